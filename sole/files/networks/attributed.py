"""Graphs whose vertices and edges carry attributes, named as OSMnx names them."""

from collections.abc import Container, Mapping
from os import PathLike
from typing import Any

import numpy as np

from sole.checks.ids import Id, quote
from sole.checks.numbers import finite_number
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.geodesy import WGS84, crs_name, on_earth, to_degrees
from sole.files.networks.parsed import OSM_CREDIT, Edge, Network, parse_length, parse_number
from sole.graph.units import unit_in_name

Attributes = Mapping[str, Any]

_OSMNX_UNITS = {"length": "m", "travel_time": "s"}


def from_networkx(graph: Any, length: str) -> Network:
    if not (hasattr(graph, "is_directed") and hasattr(graph, "nodes")):
        raise InvalidInputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    edges: list[Edge] = []
    names: set[str] = set()
    for source, target, attributes in graph.edges(data=True):
        names.update(attributes)
        try:
            edges.append((source, target, length_of(attributes, length)))
        except InvalidInputError as error:
            raise InvalidInputError(f"edge {quote((source, target))}: {error}") from None
    crs = graph.graph.get("crs")
    coordinates, _ = locate("the graph", dict(graph.nodes(data=True)), crs and str(crs))
    unit = unit_for(length, names)
    return Network(
        edges, graph.is_directed(), list(graph.nodes), coordinates, credit_for(names), unit=unit
    )


def length_of(attributes: Attributes, name: str) -> float:
    if name not in attributes:
        others = f"; it has {quote(list(attributes))}" if attributes else ""
        raise InvalidInputError(f"the length is missing: no attribute {quote(name)}{others}")
    return parse_length(attributes[name])


def credit_for(edge_attributes: Container[str]) -> str | None:
    return OSM_CREDIT if "osmid" in edge_attributes else None


def unit_for(length: str, edge_attributes: Container[str]) -> str | None:
    of_osmnx = _OSMNX_UNITS.get(length) if "osmid" in edge_attributes else None
    return of_osmnx or unit_in_name(length)


def locate(
    source: str | PathLike[str], vertices: Mapping[Id, Attributes], crs: str | None
) -> tuple[dict[Id, tuple[float, float]] | None, str]:
    """The vertices' (lat, lon), and a note on where they come from.

    With no coordinate system `x` and `y` are passed over, since they may be a drawing's layout.
    """

    def having(*names: str) -> list[Id]:
        return [vertex for vertex, has in vertices.items() if all(name in has for name in names)]

    if crs and (located := having("x", "y")):
        axes = ("x", "y")
    elif located := having("lon", "lat"):
        axes, crs = ("lon", "lat"), WGS84
    else:
        unused = f"unknown, so x and y are not used; give {option('crs')}"
        return None, unused if having("x", "y") else "none"

    def degree(vertex: Id, axis: str) -> float:
        try:
            return finite_number(parse_number(vertices[vertex][axis], axis), axis)
        except InvalidInputError as error:
            raise FileError(source, str(error), item=f"vertex {quote(vertex)}") from None

    xs, ys = ([degree(vertex, axis) for vertex in located] for axis in axes)
    lats, lons = to_degrees(source, crs, xs, ys)
    if not (valid := on_earth(lats, lons)).all():
        at = int(np.argmin(valid))
        problem = f"{xs[at], ys[at]} is no ({', '.join(axes)}) in {crs_name(crs)}"
        raise FileError(source, problem, item=f"vertex {quote(located[at])}")
    places = zip(lats.tolist(), lons.tolist(), strict=True)
    return dict(zip(located, places, strict=True)), crs_name(crs)
