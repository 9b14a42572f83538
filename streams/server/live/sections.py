"""A section is a street from one junction to the next. It is what the map closes and reopens."""

import json
import secrets
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

import numpy as np

from sole import Snap
from sole.graph.graph import parts_of
from sole.index.conditions import Pair, pair_of
from sole.maps.projection import project
from streams.server.live.streets import Streets

MOST_EDGES = 1_000
"""On either side of the spot, so that a section's edges fit one message."""
MOST_LISTED = 1_000


class Sections:
    """Of one graph, with these edges closed. Within it, vertices go by their numbers."""

    def __init__(self, streets: Streets, closures: frozenset[Pair]) -> None:
        self.name = secrets.token_hex(8)
        """By this a page says that it has the list of the closed ones already."""
        self.streets, self.closures, self._parts = streets, closures, parts_of(streets.graph)

    def at(self, snap: Snap, lat: float, lon: float) -> dict[str, Any] | None:
        """The one that this point has snapped to, if it has snapped to any."""
        number = self._parts.vertices.number
        if snap.place:
            pair = number(snap.place.source), number(snap.place.target)
        elif (nearest := self._nearest_edge(number(snap.vertex), lat, lon)) is None:
            return None
        else:
            pair = nearest
        path = self._path(pair, lambda _: True)
        edges = self._edges(pairwise(path))
        still_open = [edge for edge in edges if edge not in self.closures]
        return self._described(path, pair, still_open or edges) | {"closed": not still_open}

    @cached_property
    def closed(self) -> dict[str, Any]:
        """The closed part of each section, by name, and whether there are more than these."""
        found = list(islice(self._closed_parts(), MOST_LISTED + 1))
        listed = sorted(found[:MOST_LISTED], key=lambda each: (each["name"], each["edges"]))
        return {"sections": listed, "has_more": len(found) > MOST_LISTED}

    def _closed_parts(self) -> Iterator[dict[str, Any]]:
        left = set(self.closures)
        for pair in sorted(left):
            if pair in left:
                path = self._path(pair, lambda step: not left.isdisjoint(self._edges([step])))
                edges = self._edges(pairwise(path))
                closed = [edge for edge in edges if edge in left]
                left.difference_update(closed)
                yield self._described(path, pair, closed) | {"one_way": closed != edges}

    def _path(self, pair: Pair, belongs: Callable[[Pair], bool]) -> list[int]:
        """The vertices through this edge, up to a junction or a dead end on each side."""
        path = list(pair)
        for _side in range(2):
            for _ in range(MOST_EDGES):
                onward = self._neighbours(path[-1]) - {path[-2]}
                if path[-1] == path[0] or len(onward) != 1 or not belongs((path[-1], min(onward))):
                    break
                path += onward
            path.reverse()
        return path if path[0] <= path[-1] else path[::-1]

    def _nearest_edge(self, vertex: int, lat: float, lon: float) -> Pair | None:
        """Of those at a vertex. As in snapping, a tunnel comes last."""
        points = self.streets.points
        aside = project(np.array([(lat, lon)]), np.array([self.streets.centre]))[0] - points[vertex]

        def rank(other: int) -> tuple[bool, float]:
            way = points[other] - points[vertex]
            along = np.clip(aside @ way / max(way @ way, 1e-12), 0, 1)
            is_last = (min(vertex, other) << 32 | max(vertex, other)) in self._parts.second_choice
            return is_last, float(np.hypot(*(aside - along * way)))

        placed = [each for each in sorted(self._neighbours(vertex)) if np.isfinite(points[each, 0])]
        return (vertex, min(placed, key=rank)) if placed else None

    def _described(self, path: list[int], named_by: Pair, edges: list[Pair]) -> dict[str, Any]:
        """`edges` is JSON, since a page would round ids past 2^53."""
        id_of, name = self._parts.vertices.id_of, self._name(named_by)
        ends = [self._crossing(path[0], path[1], name), self._crossing(path[-1], path[-2], name)]
        lines = self.streets.points[list(pairwise(path))].reshape(-1, 4)
        return {
            "name": name or f"unnamed street {id_of(path[0])}\N{EN DASH}{id_of(path[-1])}",
            "crossings": list(dict.fromkeys(filter(None, ends))),
            "lines": lines[np.isfinite(lines).all(axis=1)].round(2).tolist(),
            "edges": json.dumps([[id_of(source), id_of(target)] for source, target in edges]),
        }

    def _crossing(self, end: int, inner: int, own_name: str | None) -> str | None:
        names = {self._name((end, other)) for other in self._neighbours(end) - {inner}}
        return min(filter(None, names - {own_name}), default=None)

    def _name(self, pair: Pair) -> str | None:
        street = self._parts.streets.between(*pair)
        return street.name if street else None

    def _neighbours(self, vertex: int) -> set[int]:
        return {end for edge in self._parts.edges.at([vertex]) for end in edge[:2]} - {vertex}

    def _edges(self, steps: Iterable[Pair]) -> list[Pair]:
        """Those that join the two vertices of each step, whichever way they run."""
        joining = (
            pair_of(source, target, self._parts.edges.directed)
            for step in steps
            for source, target, _ in self._parts.edges.at([step[0]])
            if {source, target} == set(step)
        )
        return list(dict.fromkeys(joining))
