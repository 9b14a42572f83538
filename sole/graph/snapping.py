"""Snaps a latitude and longitude to a graph: to its nearest vertex, or to its nearest edge.

The result depends on the graph alone, never on the changes that led to it, so a replay snaps as
the first run did. After a change the tree stays. The segments that have gone are hidden, and those
that have come get a small tree of their own, until there are too many of either.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import NO_VERTEX, SPOT, Floats, Ints, Spot, Spots
from sole.batches import in_batches
from sole.checks.batches import column
from sole.checks.numbers import extent, finite_number, plain_floats
from sole.errors import InvalidInputError, TooFarError, option
from sole.graph._segments import Finder, Segments, neighbours_together
from sole.graph.coordinates import Point
from sole.graph.edges import few_changes, pair_keys
from sole.graph.obstacles import TREE_BYTES_PER_POINT
from sole.graph.parts import GraphParts
from sole.graph.revision import Revision
from sole.places import MAX_SNAP_DISTANCE

_LARGEST_MAXIMUM_M = 1_000_000  # From the far side of the globe, a search would prune nothing.
_REPORTED_M = 50_000  # A refusal looks this far for the nearest.

# Vertices tie to the millimetre. Along an edge that would leave the place open by up to a metre.
_STEPS_PER_METRE = {"vertex": 1e3, "edge": 1e6}

# How much nearer than the earlier choices a street, a stray and a second choice must be to win.
# A stray is often a yard that the file fails to join, but far from any street it is the point's own
# lane. A tunnel or a motorway has no doors, however near it is. Replays rely on these figures.
_MARGINS_M = (0, 100, math.inf)

_BATCH_POINTS = 4_096
_BYTES_PER_VERTEX = 28
_BYTES_PER_SEGMENT = 15

Pair = tuple[int, int]
Degrees = list[Any] | Floats


class _Trees(NamedTuple):
    whole: list[Segments]  # by choice
    obstacles: Segments
    hidden: frozenset[Pair] = frozenset()
    extra: frozenset[Pair] = frozenset()


class Snapper:
    """It never changes, so a batch that is refused leaves no trace in it."""

    def __init__(self, graph: GraphParts, trees: _Trees | None = None) -> None:
        self._graph = graph
        trees = trees or _Trees(_by_choice(graph, _all_segments(graph)), _obstacles(graph))
        self._trees = trees
        extra = _by_choice(graph, np.array(list(trees.extra), np.int32).reshape(-1, 2))
        tiers: Any = [
            [(whole, trees.hidden), (later, frozenset())]
            for whole, later in zip(trees.whole, extra, strict=True)
        ]
        self._has_segments = any(map(len, extra)) or sum(map(len, trees.whole)) > len(trees.hidden)
        directed, steps = graph.edges.directed, _STEPS_PER_METRE[graph.snap]
        self.finder = Finder(tiers, graph.vertices, directed, steps, _MARGINS_M, trees.obstacles)

    def after(self, revision: Revision) -> "Snapper":
        graph, old = revision.graph, self._trees
        if revision.renumbered or (graph.coordinates is None) != (self._graph.coordinates is None):
            return Snapper(graph)
        come, gone = _segment_changes(revision)
        if graph.coordinates is None or not (come or gone or revision.added or revision.removed):
            return self
        trees = old._replace(hidden=old.hidden | come | gone, extra=(old.extra - gone) | come)
        return Snapper(graph, None if len(trees.hidden) > few_changes(graph.edges.count) else trees)

    def snap(self, lat: object, lon: object, max_distance: object) -> tuple[Spot, float]:
        """Where a point snaps, and the metres to there. Takes O(log n) steps near a network."""
        point, limit = _checked_point(lat, lon), _checked_limit(max_distance)
        if (found := self.finder.nearest(*point, limit)) is None:
            raise self._refusal(point, limit)
        source, target, fraction, metres = found
        if source == target or fraction in (0, 1):
            return (target if fraction else source, NO_VERTEX, 0.0), metres
        return (source, target, fraction), metres

    def snap_many(
        self, lats: Degrees, lons: Degrees, max_distance: object, strict: bool, threads: int = 1
    ) -> tuple[Spots, Floats]:
        """A point that lies too far raises if `strict`, and else gets the source `NO_VERTEX`."""
        (north, east), limit = _checked_points(lats, lons), _checked_limit(max_distance)
        order = neighbours_together(north, east)
        spots, metres = np.empty(len(order), SPOT), np.empty(len(order))

        def search(batch: slice) -> None:
            rows = order[batch]
            found = self.finder.nearest_many(north[rows], east[rows], limit)
            sources, targets, fractions = found["source"], found["target"], found["fraction"]
            along = (sources != targets) & (fractions > 0) & (fractions < 1)
            spots["source"][rows] = np.where(fractions == 1, targets, sources)
            spots["target"][rows] = np.where(along, targets, NO_VERTEX)
            spots["fraction"][rows], metres[rows] = np.where(along, fractions, 0), found["metres"]

        list(in_batches(search, len(order), _BATCH_POINTS, threads))
        for row in np.flatnonzero(spots["source"] == NO_VERTEX)[:1]:
            error = self._refusal((float(north[row]), float(east[row])), limit)
            if strict or not isinstance(error, TooFarError):
                raise type(error)(f"places[{row}]: {error}")
        return spots, metres

    def _refusal(self, point: Point, limit: float) -> InvalidInputError | TooFarError:
        graph = self._graph
        if graph.coordinates is None or not (self._has_segments or graph.coordinates):
            return InvalidInputError("the graph has no coordinates, so lat and lon cannot be used")
        lat, lon = (round(each, 9) for each in point)
        reason = f"no {graph.snap} lies within {limit:,.10g} m of lat {lat}, lon {lon}"
        if abs(lon) <= 90 and self.finder.nearest(lon, lat, max(limit, MAX_SNAP_DISTANCE)):
            reason += "; lat and lon look swapped"
        elif (metres := self.finder.least_distance(lat, lon, _REPORTED_M)) < math.inf:
            reason += f"; the nearest is {metres:,.10g} m away"
        return TooFarError(reason)


def snapper_bytes(graph: GraphParts) -> int:
    size_bytes = (len(graph.obstacles.points) + len(graph.shores.points)) * TREE_BYTES_PER_POINT
    if graph.coordinates is None:
        return size_bytes
    segment_count = graph.edges.count if graph.snap == "edge" else graph.vertices.span
    return size_bytes + graph.vertices.span * _BYTES_PER_VERTEX + segment_count * _BYTES_PER_SEGMENT


def _all_segments(graph: GraphParts) -> Ints:
    if graph.coordinates is None:
        return np.empty((0, 2), np.int32)
    if graph.snap == "vertex":
        return np.repeat(graph.vertices.numbers(), 2).reshape(-1, 2)
    edges = graph.edges.flat()
    return np.stack([edges.sources, edges.targets], axis=1)


def _segment_changes(revision: Revision) -> tuple[set[Pair], set[Pair]]:
    """Those that come, and those that go. An undirected edge goes in both its spellings."""
    if revision.graph.snap == "vertex":
        return {(each, each) for each in revision.added}, {
            (each, each) for each in revision.removed
        }
    columns = (each[revision.reshaped].tolist() for each in revision.changes[2:])
    edges = list(zip(*columns, strict=True))
    gone = {(source, target) for source, target, _ in edges}
    if not revision.changes.directed:
        gone |= {(target, source) for source, target in gone}
    return {(source, target) for source, target, length in edges if length < np.inf}, gone


def _by_choice(graph: GraphParts, ends: Ints) -> list[Segments]:
    """Streets, strays and second choices."""
    choices = np.zeros(len(ends), np.int8)
    for choice, marked in enumerate((graph.strays, graph.second_choice), 1):
        if graph.snap == "edge" and len(marked):
            keys = pair_keys(ends[:, 0], ends[:, 1], directed=False)
            choices[marked[np.searchsorted(marked, keys) % len(marked)] == keys] = choice
    return [_segments(graph, ends[choices == choice]) for choice in range(len(_MARGINS_M))]


def _segments(graph: GraphParts, ends: Ints) -> Segments:
    """Those whose two ends have coordinates."""
    numbers, positions = np.unique(ends, return_inverse=True)
    degrees = np.empty((0, 2)) if graph.coordinates is None else graph.coordinates.degrees(numbers)
    points = positions.astype(np.int32).reshape(-1, 2)
    return Segments(numbers, degrees, points[~np.isnan(degrees[:, 0])[points].any(axis=1)])


def _obstacles(graph: GraphParts) -> Segments:
    """With the shores, whose points have the number 1."""
    lines, shores = graph.obstacles, graph.shores
    is_shore = np.repeat(np.array([0, 1], np.int32), [len(lines.points), len(shores.points)])
    starts = np.concatenate([lines.steps(), shores.steps() + len(lines.points)])
    degrees = np.concatenate([lines.degrees(), shores.degrees()])
    return Segments(is_shore, degrees, np.stack([starts, starts + 1], axis=1))


def _checked_limit(max_distance: object) -> float:
    limit = extent(max_distance, "max_snap_distance")
    if limit > _LARGEST_MAXIMUM_M:
        name = option("max_snap_distance")
        raise InvalidInputError(f"{name} may be at most {_LARGEST_MAXIMUM_M:,} m")
    return limit


def _checked_point(lat: object, lon: object) -> Point:
    north, east = finite_number(lat, "lat"), finite_number(lon, "lon")
    if abs(north) > 90:
        hint = "; lat and lon look swapped" if abs(north) <= 180 and abs(east) <= 90 else ""
        raise InvalidInputError(f"lat must be from -90 to 90 degrees, not {north}{hint}")
    if abs(east) > 180:
        raise InvalidInputError(f"lon must be from -180 to 180 degrees, not {east}")
    return north, east


def _checked_points(lats: Degrees, lons: Degrees) -> Sequence[Floats]:
    if len(lats) != len(lons):
        raise InvalidInputError(f"there are {len(lats):,} values of lat but {len(lons):,} of lon")
    north, east = (plain_floats(each) if isinstance(each, list) else each for each in (lats, lons))
    if north is not None and east is not None:
        north, east = np.ascontiguousarray(north), np.ascontiguousarray(east)
        if (abs(north) <= 90).all() and (abs(east) <= 180).all():
            return north, east
    points = column(zip(lats, lons, strict=True), "places", lambda at: _checked_point(*at))
    return list(np.array(points).reshape(-1, 2).T.copy())
