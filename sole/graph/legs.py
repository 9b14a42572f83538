"""The steps of a route that go by public transport. The index tells only their two vertices."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from sole.checks.ids import Id
from sole.graph.coordinates import Point
from sole.graph.graph import Graph, parts_of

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
    rides, links, legs = parts.rides, defaultdict(list), {}
    for (source, target), length in zip(rides.ends.tolist(), rides.lengths.tolist(), strict=True):
        links[source].append((target, length))
    for at, step in enumerate(pairwise(vertices) if links else ()):
        source, target = map(parts.vertices.number, step)
        if source not in links:
            continue
        walks = (length for *ends, length in parts.edges.at([source]) if ends == [source, target])
        if found := _shortest(links, source, target, min(walks, default=math.inf)):
            length, path = found
            ids = [rides.stops.id_of(~stop) for stop in path]
            stops = [each for each in ids if not str(each).startswith(ABOARD)]
            line = [(lat, lon) for lat, lon in rides.degrees[[~stop for stop in path]].tolist()]
            legs[at] = Leg(*step, length, stops, line, len(stops) == len(ids))
    return legs


def _shortest(
    links: dict[int, list[tuple[int, float]]], source: int, target: int, bound: float
) -> tuple[float, tuple[int, ...]] | None:
    """The length and the stops of the best way through stops alone, if it is under the bound."""
    heap: list[tuple[float, int, tuple[int, ...]]] = [(n, end, ()) for end, n in links[source]]
    heapq.heapify(heap)
    settled = set()
    while heap and heap[0][0] < bound:
        length, node, path = heapq.heappop(heap)
        if node == target:
            return length, path
        if node < 0 and node not in settled:
            settled.add(node)
            for end, more in links[node]:
                heapq.heappush(heap, (length + more, end, (*path, node)))
    return None
