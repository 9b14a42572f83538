"""Finds dead ends that almost touch an edge which is far off along the network.

Both distances are in metres and come from the coordinates, so the graph's own unit does not
matter. Nor does direction.
"""

import heapq
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Floats, Ints
from sole.graph._segments import Finder, Segments
from sole.graph.edges import group_by_tail, key_pairs, pair_keys
from sole.graph.parts import GraphParts
from sole.graph.sphere import EARTH_RADIUS_M, on_unit_sphere

DETOUR_M = 50.0
"""An edge is far off if the network leads to neither of its ends within this distance."""

_STEPS_PER_METRE = 1e6
_BENT = 1.05  # An edge that is so much longer than the straight line runs somewhere else.


class NearMiss(NamedTuple):
    vertex: int
    other: int
    """The nearer end of the edge that is missed."""
    gap_m: float


def near_misses(graph: GraphParts, widest_m: float, per_metre: float | None) -> list[NearMiss]:
    """The narrowest gap first. Two dead ends that miss each other count once.

    `per_metre` is the length of a straight metre. With it, only the ends of a bent edge count.
    """
    if graph.coordinates is None:
        return []
    count, _, sources, targets, lengths = graph.edges.flat()
    numbers = np.arange(count, dtype=np.int32)
    degrees = graph.coordinates.degrees(numbers)
    points = on_unit_sphere(degrees) * EARTH_RADIUS_M
    streets = _Streets(sources, targets, points)

    ends = np.stack([sources, targets], axis=1)
    if per_metre is not None:
        bent = lengths / per_metre > _BENT * _chords(points, sources, targets) + 1
        ends = np.concatenate([ends[~bent], np.repeat(np.unique(ends[bent]), 2).reshape(-1, 2)])
    located = ~np.isnan(degrees[:, 0])
    segments = Segments(numbers, degrees, ends[located[ends].all(axis=1)])

    found: dict[int, NearMiss] = {}
    for vertex in np.flatnonzero((streets.neighbour_counts == 1) & located).tolist():
        tiers: Any = [[(segments, _Nearby(streets, vertex))]]
        finder = Finder(tiers, graph.vertices, False, _STEPS_PER_METRE, margins_m=[0])
        lat, lon = degrees[vertex].tolist()
        if nearest := finder.nearest(lat, lon, widest_m):
            source, target, fraction, gap_m = nearest
            other = source if fraction <= 0.5 else target
            if other not in found or found[other].other != vertex:
                found[vertex] = NearMiss(vertex, other, gap_m)
    return sorted(found.values(), key=lambda each: each.gap_m)


def _chords(points: Floats, sources: Ints, targets: Ints) -> Floats:
    """An edge with an end that has no coordinates counts as 0, so it raises no alarm."""
    chords: Floats = np.nan_to_num(np.linalg.norm(points[sources] - points[targets], axis=1))
    return chords


class _Streets:
    """The network without its directions, loops and parallel edges."""

    def __init__(self, sources: Ints, targets: Ints, points: Floats) -> None:
        low, high = key_pairs(np.unique(pair_keys(sources, targets, False)[sources != targets]))
        tails, heads = np.append(low, high), np.append(high, low)
        starts, order = group_by_tail(tails, len(points))
        self.neighbour_counts = np.diff(starts)
        self._starts, self._heads = starts.data, heads[order].data
        self._metres = np.tile(_chords(points, low, high), 2)[order].data

    def around(self, start: int) -> set[int]:
        """The vertices within `DETOUR_M`, by Dijkstra's method."""
        reached: set[int] = set()
        heap = [(0.0, start)]
        while heap:
            metres, vertex = heapq.heappop(heap)
            if vertex not in reached:
                reached.add(vertex)
                for arc in range(self._starts[vertex], self._starts[vertex + 1]):
                    if (farther := metres + self._metres[arc]) <= DETOUR_M:
                        heapq.heappush(heap, (farther, self._heads[arc]))
        return reached


class _Nearby:
    """The edges that are not far off from a dead end. Most dead ends never need the search."""

    def __init__(self, streets: _Streets, vertex: int) -> None:
        self._streets, self._vertex = streets, vertex

    def __contains__(self, edge: tuple[int, int]) -> bool:
        return self._vertex in edge or not self._around.isdisjoint(edge)

    @cached_property
    def _around(self) -> set[int]:
        return self._streets.around(self._vertex)
