"""The arguments of a call, as the fields of messages."""

from collections.abc import Mapping
from typing import Any

from sole import Graph, InvalidInputError, Place, Snap
from sole.checks.ids import quote
from sole.graph.coordinates import Coordinates
from sole.places import check_stand_in
from streams.client.requests import as_list
from streams.messages.definition import GRAPH_OPTIONS, LONG_FIELDS


def given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def place_fields(
    vertex: object, lat: object, lon: object, maximum: float | None, entrances: object = None
) -> dict[str, Any]:
    ends = None if entrances is None else end_column("entrances", entrances)
    return given(**_naming(vertex), lat=lat, lon=lon, max_snap_distance=maximum, entrances=ends)


def place_columns(
    vertices: object, lat: object, lon: object, maximum: float | None
) -> tuple[int, dict[str, list[Any]]]:
    """How many locations a batch has, and the columns that name them."""
    check_stand_in(vertices, lat, lon)
    if isinstance(vertices, Place | Snap):
        raise InvalidInputError(f"vertices must be a sequence of locations, not {quote(vertices)}")
    named = given(vertex=vertices, lat=lat, lon=lon)
    columns = {name: as_list(name, values) for name, values in named.items()}
    count = max(map(len, columns.values()))
    if any(issubclass(kind, Place | Snap) for kind in set(map(type, columns.get("vertex", ())))):
        rows = list(map(_naming, columns["vertex"]))
        columns = {name: [row.get(name) for row in rows] for name in sorted(set().union(*rows))}
    if maximum is not None:
        columns["max_snap_distance"] = [maximum] * count
    return count, columns


def _naming(location: object) -> dict[str, Any]:
    """The fields for whatever stands where a vertex does."""
    if isinstance(location, Snap):
        return _naming(location.place or location.vertex) | {"snap_distance": location.distance}
    return {"place" if isinstance(location, Place) else "vertex": location}


def as_end(location: object) -> object:
    """An end of a `distance`. Only a `Snap` needs more than one field."""
    return _naming(location) if isinstance(location, Snap) else location


def end_column(name: str, locations: object) -> list[object]:
    if isinstance(locations, Place | Snap):
        raise InvalidInputError(f"{name} must be a sequence of locations, not {quote(locations)}")
    return list(map(as_end, as_list(name, locations)))


def query_fields(
    radius: object, categories: object, decay: object, within: object, where: object, **more: object
) -> dict[str, Any]:
    optional = given(
        categories=category_list(categories), decay=decay, within=within, where=where, **more
    )
    return {"radius": radius, **optional}


def category_list(categories: object) -> list[Any] | None:
    """A query's categories, which may be one name or several."""
    if categories is None:
        return None
    return [categories] if isinstance(categories, str) else as_list("categories", categories)


def by_text(points: object) -> object:
    """Coordinates under keys that JSON allows. What is no mapping is left to be refused."""
    if isinstance(points, Coordinates):
        points = points.copy()
    if not isinstance(points, Mapping):
        return points
    return {str(vertex): point for vertex, point in points.items()}


def option_fields(options: Mapping[str, object]) -> dict[str, Any]:
    """From the arguments of `Graph.from_edges`."""
    for name in options.keys() - {"directed", "vertices", "coordinates", *GRAPH_OPTIONS}:
        raise TypeError(f"define() got an unexpected keyword argument {name!r}")
    fields = given(**options)
    for name in fields.keys() & LONG_FIELDS:
        value = fields[name]
        fields[name] = by_text(value) if LONG_FIELDS[name] is dict else as_list(name, value)
    return fields


def graph_fields(graph: Graph) -> dict[str, Any]:
    edges = list(graph.edges())
    joined = {vertex for edge in edges for vertex in edge[:2]}
    options = {name: getattr(graph, name) for name in ("directed", "coordinates", *GRAPH_OPTIONS)}
    options["vertices"] = [vertex for vertex in graph.vertices if vertex not in joined]
    return {"edges": edges, **option_fields(options)}
