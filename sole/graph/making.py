"""From the arguments of `Graph.from_edges` to a graph's parts.

Every graph is made here, so this is where the defaults for snapping and the approach are settled.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from sole.arrays import Longs
from sole.checks.batches import fields, iterate
from sole.checks.ids import Id, quote
from sole.checks.numbers import extent, finite_number
from sole.errors import InvalidInputError, SoleError, option
from sole.graph._vertices import Vertices
from sole.graph.coordinates import Coordinates
from sole.graph.copies import copy_streets
from sole.graph.diameter import Diameter
from sole.graph.edges import Edge, Edges, EdgeTable, pair_keys
from sole.graph.parts import GraphParts, SnapTo
from sole.graph.revision import Points, Rows, checked_pairs
from sole.graph.rides import checked_rides
from sole.graph.strays import stray_edges
from sole.graph.turns import checked_turns
from sole.graph.units import checked_unit
from sole.limits import Limits

_SLOWEST_KM_PER_H = 0.001
_MOST_LANES = 16  # of an average edge, so that few graphs need be copied to tell their resolution


def checked_options(
    credit: object, unit: object, snap: object, approach: object, approach_speed: object
) -> dict[str, Any]:
    """The parts that hold whatever the edges are."""
    if not isinstance(credit, str | None):
        raise InvalidInputError(f"credit must be a string, not {quote(credit)}")
    if snap is not None and (not isinstance(snap, str) or snap not in ("vertex", "edge")):
        raise InvalidInputError(f"snap must be 'vertex' or 'edge', not {quote(snap)}")
    unit = checked_unit(unit)
    approach = unit is not None if approach is None else _checked_flag("approach", approach)
    if approach and unit is None:
        raise InvalidInputError(
            f"{option('approach')} adds a walk in metres to the graph's lengths, so it must know "
            f"their unit: give {option('unit', 'm')}, say"
        )
    if (speed := finite_number(approach_speed, "approach_speed")) < _SLOWEST_KM_PER_H:
        raise InvalidInputError(
            f"the approach is walked at {_SLOWEST_KM_PER_H} km/h or more, not {speed:g}"
        )
    return {"credit": credit, "unit": unit, "approach": approach, "approach_speed": speed}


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


def located(
    parts: GraphParts,
    coordinates: Points | None,
    snap: SnapTo | None,
    second_choice: Rows,
    strays: Rows | None,
) -> GraphParts:
    """With what snapping needs. Coordinates may come later, so the defaults hold without them."""
    edges = parts.edges.flat()
    points = None if coordinates is None else Coordinates.checked(coordinates, parts.vertices)
    if snap is None:
        snap = "vertex" if points is not None and _only_vertices_lie(points, edges) else "edge"
    if strays is None and points is not None and snap == "edge":
        found = stray_edges(edges)
        stray_marks = np.unique(pair_keys(found.sources, found.targets, directed=False))
    else:
        stray_marks = _marks(() if strays is None else strays, "strays", parts.vertices)
    return replace(
        parts,
        coordinates=points,
        snap="edge" if snap == "edge" else "vertex",  # A plain string, whatever its class was.
        second_choice=_marks(second_choice, "second_choice", parts.vertices),
        strays=stray_marks,
    )


def with_travel(
    parts: GraphParts,
    reverse: bool,
    no_turns: Rows,
    no_through: Rows,
    stops: Points | None,
    rides: Rows,
    timetable: object,
    limits: Limits,
) -> GraphParts:
    """With what else decides where a trip may go."""
    if not isinstance(timetable, str | None):
        raise InvalidInputError(f"timetable must be a string, not {quote(timetable)}")
    vertices, directed, step = parts.vertices, parts.edges.directed, -1 if reverse else 1
    links = checked_rides(stops, rides, vertices, directed, limits)
    return replace(
        parts,
        no_turns=tuple(path[::step] for path in checked_turns(no_turns, vertices, directed)),
        no_through=_marks(no_through, "no_through", vertices),
        rides=replace(links, ends=links.ends[:, ::step].copy()),
        timetable=timetable,
    )


def with_room_for_detours(parts: GraphParts, limits: Limits) -> GraphParts:
    """With a default resolution that holds the trips which the rules make longer, too."""
    if not parts.has_rules:
        return parts
    plain = next(Diameter.bounds(parts.with_rides()))
    if parts.resolution.holds(_MOST_LANES * plain.bound):
        return parts
    needed, _ = Diameter.fitted(copy_streets(parts, limits.memory_bytes).edges, None)
    return replace(parts, resolution=max(parts.resolution, needed, key=lambda each: each.step))


def _only_vertices_lie(points: Coordinates, edges: Edges) -> bool:
    """Whether some vertex has coordinates, but no edge has them at both ends."""
    known = ~np.isnan(points.degrees(np.arange(edges.vertex_count, dtype=np.int32))[:, 0])
    return bool(known.any() and not (known[edges.sources] & known[edges.targets]).any())


def _marks(rows: Rows, what: str, vertices: Vertices) -> Longs:
    sources, targets = np.array(checked_pairs(rows, what, vertices), np.int32).reshape(-1, 2).T
    return np.unique(pair_keys(sources, targets, directed=False))


def _checked_flag(name: str, flag: object) -> bool:
    if not isinstance(flag, bool | np.bool_):
        raise InvalidInputError(f"{name} must be True or False, not {quote(flag)}")
    return bool(flag)
