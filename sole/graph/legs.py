"""The steps of a route that go by public transport. The index tells only their two vertices."""

import heapq
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sole.arrays import Ints, Longs
from sole.checks.ids import Id
from sole.graph.coordinates import Point
from sole.graph.graph import Graph, parts_of
from sole.graph.rides import Rides

ABOARD, ABOARD_ANY = "aboard ", "aboard any "
"""How a stop's id starts if it stands for a vehicle: of one pattern, or of any of several."""


class Leg(NamedTuple):
    """From leaving the streets to coming back to them."""

    source: Id
    target: Id
    length: float
    stops: list[Id]
    """Where one boards, changes and alights."""
    line: list[Point]
    """Between the two vertices."""
    is_walked: bool
    """Whether it only passes through a station."""


def legs_of(vertices: Sequence[Id], graph: Graph) -> dict[int, Leg]:
    """By the position of each leg's source among a route's vertices."""
    parts = parts_of(graph)
    rides, legs = parts.rides, {}
    for at, step in enumerate(pairwise(vertices) if len(rides.lengths) else ()):
        source, target = map(parts.vertices.number, step)
        if not _links_from(rides, source):
            continue
        walks = (length for *ends, length in parts.edges.at([source]) if ends == [source, target])
        if found := _shortest(rides, source, target, min(walks, default=math.inf)):
            length, path = found
            ids = [rides.stops.id_of(~stop) for stop in path]
            stops = [each for each in ids if not str(each).startswith(ABOARD)]
            line = [(lat, lon) for lat, lon in rides.degrees[[~stop for stop in path]].tolist()]
            legs[at] = Leg(*step, length, stops, line, len(stops) == len(ids))
    return legs


def _shortest(
    rides: Rides, source: int, target: int, bound: float
) -> tuple[float, tuple[int, ...]] | None:
    """The length and the stops of the best way through stops alone, if it is under the bound."""
    heap: list[tuple[float, int, tuple[int, ...]]] = [(0, source, ())]
    settled = set()
    while heap and heap[0][0] < bound:
        length, node, path = heapq.heappop(heap)
        if node == target:
            return length, path[1:]
        if node not in settled and (node < 0 or node == source):
            settled.add(node)
            for end, more in _links_from(rides, node):
                heapq.heappush(heap, (length + more, end, (*path, node)))
    return None


def _links_from(rides: Rides, node: int) -> list[tuple[int, float]]:
    sources, rows = _by_source(rides)
    own = rows[slice(*sources.searchsorted(np.array([node, node + 1], np.int32)))]
    return list(zip(rides.ends[own, 1].tolist(), rides.lengths[own].tolist(), strict=True))


@lru_cache(4)  # A server is asked for many routes on the same few graphs.
def _by_source(rides: Rides) -> tuple[Ints, Longs]:
    rows = np.argsort(rides.ends[:, 0], kind="stable")
    return rides.ends[rows, 0], rows
