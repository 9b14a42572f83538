"""Cutting a network at the barriers that stop its traveller.

A barrier's node becomes one vertex for each side, so that every side still leads up to it:

    1 --- 2 --- 3    becomes    1 --- 2    1000000000002 --- 3

The side with the lowest neighbour keeps the node's id. A square's whole outline is one side.
At a private gate, a private link of no length joins each further side to that one.
"""

import math
from collections import defaultdict
from collections.abc import Sequence, Set
from itertools import pairwise
from typing import NamedTuple

from sole.files.networks.osm_ways import Way
from sole.files.osm.elements import Point

Segment = tuple[int, int, Way]

SIDE_STEP = 10**12
"""Added to a node's id for each further side. It is far above OpenStreetMap's own ids."""

# A side's vertex is drawn about 10 cm back, so that a point snaps to the side where it lies.
_SETBACK_DEGREES = 1e-6


class Cuts(NamedTuple):
    side_counts: dict[int, int]
    """For each barrier that cuts."""
    vertex_of: dict[tuple[int, int], int]
    """By a barrier and its neighbour, the vertex of that side, unless it keeps the node's id."""
    links: list[Segment]

    def vertices_along(self, nodes: Sequence[int]) -> tuple[int, ...]:
        """It goes from one side of a barrier to another by the links, whether or not they exist."""
        path: list[int] = []
        for u, v in pairwise(nodes):
            start = self.vertex_of.get((u, v), u)
            if path and path[-1] != start and u not in (path[-1], start):
                path.append(u)
            if not path or path[-1] != start:
                path.append(start)
            path.append(self.vertex_of.get((v, u), v))
        return tuple(path)


def cut_at_barriers(
    segments: list[Segment], barriers: Set[int], gates: Set[int], places: dict[int, Point]
) -> Cuts:
    """Change `segments` and `places` to match. `gates` are the barriers that are only private."""
    rows = [row for row, (u, v, _) in enumerate(segments) if u in barriers or v in barriers]
    steps = [
        step for u, v, way in map(segments.__getitem__, rows) for step in ((u, v, way), (v, u, way))
    ]
    # For each barrier, the side of each neighbour, named by the lowest neighbour on it.
    sides: dict[int, dict[int, int]] = defaultdict(dict)
    on_square: dict[object, int] = {}
    for node, neighbour, way in sorted(steps, key=lambda step: step[:2]):
        if node in barriers and node != neighbour:
            side = sides[node].setdefault(neighbour, neighbour)
            if way.square:
                _merge(sides[node], side, on_square.setdefault((node, way.square), neighbour))

    vertex_of: dict[tuple[int, int], int] = {}
    for node, side_of in sides.items():
        vertex = node
        for side in sorted(set(side_of.values()))[1:]:
            while vertex in places:
                vertex += SIDE_STEP if node >= 0 else -SIDE_STEP
            places[vertex] = _towards(places[node], places[side])
            vertex_of |= {(node, each): vertex for each in side_of if side_of[each] == side}
    for row in rows:
        u, v, way = segments[row]
        segments[row] = vertex_of.get((u, v), u), vertex_of.get((v, u), v), way
    links = {
        (node, vertex_of[node, neighbour]): way
        for node, neighbour, way in steps
        if node in gates and (node, neighbour) in vertex_of
    }
    return Cuts(
        {node: len(set(sides[node].values())) for node, _ in vertex_of},
        vertex_of,
        [
            (*pair, way._replace(forward=True, backward=True, is_private=True))
            for pair, way in links.items()
        ],
    )


def _merge(side_of: dict[int, int], side: int, neighbour: int) -> None:
    both = (side, side_of[neighbour])
    side_of.update({each: min(both) for each in side_of if side_of[each] in both})


def _towards(start: Point, end: Point) -> Point:
    share = _SETBACK_DEGREES / max(math.dist(start, end), 4 * _SETBACK_DEGREES)
    return start[0] + (end[0] - start[0]) * share, start[1] + (end[1] - start[1]) * share
