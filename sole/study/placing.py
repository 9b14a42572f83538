"""Puts a table's rows on the network, and says why some cannot be."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Longs
from sole.checks.ids import Id
from sole.errors import SoleError
from sole.files.tables.places import Places
from sole.graph import Graph
from sole.graph.sphere import point_along
from sole.index import Index
from sole.index.point_sets import Located, locate, snap_points
from sole.places import Place


class Placed(NamedTuple):
    """The arrays go by the rows that were asked for."""

    is_placed: Flags
    at: Located
    """Of those rows that are placed: of each entrance, where one has several."""
    owners: Longs
    """For each of those, its row among the placed."""
    snap_distances: Floats
    """In metres, with NaN for a row that did not snap."""
    problems: dict[int, str]


def place(
    index: Index,
    places: Places,
    rows: Longs,
    max_snap_distance: float,
    entrances: Mapping[int, Floats],
    threads: int = 1,
) -> Placed:
    """`entrances` has points in range for some rows, which stand for theirs."""
    bad = np.flatnonzero(np.isin(rows, list(places.faults))).tolist()
    problems = {at: places.faults[rows[at]].problem for at in bad}
    is_named = places.is_named[rows]
    for at in np.flatnonzero(is_named).tolist():
        named = places.named[rows[at]]
        if named not in index.graph and (problem := _refusal(index.tally, named)):
            problems.setdefault(at, problem)
    is_placed = np.ones(len(rows), bool)
    is_placed[list(problems)] = False

    shapes = np.flatnonzero(np.isin(rows, list(entrances)))
    points = places.degrees[rows]
    points[shapes] = np.reshape([entrances[row][0] for row in rows[shapes]], (-1, 2))
    is_snapping, metres = is_placed & ~is_named, np.full(len(rows), np.nan)
    points = points.T.compress(is_snapping, axis=1).T  # Snapping needs each axis in one piece.
    located, metres[is_snapping] = snap_points(index, points, max_snap_distance, threads)
    is_far = np.isnan(metres[is_snapping])
    for at, point in zip(np.flatnonzero(is_snapping)[is_far].tolist(), points[is_far], strict=True):
        problems[at], is_placed[at] = _refusal(index.snap, *point, max_snap_distance), False
    del points

    naming = np.flatnonzero(is_placed & is_named)
    further = [entrances[row][1:] for row in rows[shapes]]
    others = snap_points(index, np.concatenate([np.empty((0, 2)), *further]), max_snap_distance)[0]
    located = np.concatenate([located, locate(index, places.named[rows[naming]].tolist()), others])
    repeated = np.repeat(shapes, np.fromiter(map(len, further), int))
    owners = np.concatenate([np.flatnonzero(is_snapping), naming, repeated])
    order = np.argsort(owners, kind="stable")
    order = order[is_placed[owners[order]]]
    owners = (np.cumsum(is_placed) - 1)[owners[order]]
    return Placed(is_placed, located.take(order), owners, metres, problems)


def degrees(graph: Graph, places: Places) -> Floats:
    """A row of `(lat, lon)` for each, with NaN where it is not known."""
    coordinates, unknown = graph.coordinates or {}, (np.nan, np.nan)

    def point(at: Id | Place) -> tuple[float, float]:
        if not isinstance(at, Place):
            return coordinates.get(graph.spelling(at), unknown) if at in graph else unknown
        return point_along(point(at.source), point(at.target), at.fraction)

    found = places.degrees.copy()
    found[places.is_named] = np.reshape([*map(point, places.named[places.is_named])], (-1, 2))
    return found


def _refusal(call: Callable[..., object], *arguments: object) -> str:
    try:
        call(*arguments)
    except SoleError as error:
        return str(error)
    return ""
