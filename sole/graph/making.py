"""From the arguments of `Graph.from_edges` to a graph's parts."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from sole.checks.batches import fields, iterate
from sole.checks.ids import Id, quote
from sole.checks.numbers import extent, finite_number
from sole.errors import InvalidInputError, SoleError, option
from sole.graph._vertices import Vertices
from sole.graph.coordinates import Coordinates
from sole.graph.diameter import Diameter
from sole.graph.edges import Edge, Edges, EdgeTable, pair_keys
from sole.graph.parts import GraphParts
from sole.graph.revision import Points, Rows, checked_pairs
from sole.graph.units import checked_unit
from sole.limits import Limits


def checked_options(credit: object, unit: object, snap: object, approach: object) -> dict[str, Any]:
    """The parts that hold whatever the edges are."""
    if not isinstance(credit, str | None):
        raise InvalidInputError(f"credit must be a string, not {quote(credit)}")
    if not isinstance(snap, str) or snap not in ("vertex", "edge"):
        raise InvalidInputError(f"snap must be 'vertex' or 'edge', not {quote(snap)}")
    approach, unit = _checked_flag("approach", approach), checked_unit(unit)
    if approach and unit is None:
        raise InvalidInputError(
            f"{option('approach')} adds a walk in metres to the graph's lengths, so it must know "
            f"their unit: give {option('unit', 'm')}, say"
        )
    return {"credit": credit, "unit": unit, "snap": str.__str__(snap), "approach": approach}


def make(
    rows: Rows,
    directed: object,
    reverse: object,
    others: Iterable[Id],
    resolution: object,
    limits: Limits,
) -> GraphParts:
    directed, reverse = _checked_flag("directed", directed), _checked_flag("reverse", reverse)
    step = None if resolution is None else finite_number(resolution, "resolution")
    vertices = Vertices()

    def checked(position: int, row: Any) -> Edge:
        try:
            source, target, length = fields(row, 3, "(source, target, length)")
            ends = vertices.define(source, limits), vertices.define(target, limits)
            return *ends, extent(length, "length")
        except SoleError as error:
            raise type(error)(f"edges[{position}]: {error}") from None

    sources, targets, lengths = vertices.number_edges(iterate(rows, "edges"), checked, limits)
    for vertex in iterate(others, "vertices"):
        vertices.define(vertex, limits)
    vertices.trim()
    if reverse:
        sources, targets = targets, sources
    edges = Edges(vertices.span, directed, sources, targets, lengths)
    return GraphParts(vertices, EdgeTable.of(edges), *Diameter.fitted(edges, step))


def located(parts: GraphParts, coordinates: Points | None, second_choice: Rows) -> GraphParts:
    """With what snapping needs."""
    if coordinates is not None:
        parts = replace(parts, coordinates=Coordinates.checked(coordinates, parts.vertices))
    pairs = np.array(checked_pairs(second_choice, "second_choice", parts.vertices), np.int32)
    sources, targets = pairs.reshape(-1, 2).T
    return replace(parts, second_choice=np.unique(pair_keys(sources, targets, directed=False)))


def _checked_flag(name: str, flag: object) -> bool:
    if not isinstance(flag, bool | np.bool_):
        raise InvalidInputError(f"{name} must be True or False, not {quote(flag)}")
    return bool(flag)
