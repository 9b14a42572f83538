"""Copies the streets at which a trip's past decides where it may go, so that a plain graph does.

A **node** is a vertex in a **state**: the last vertices passed, as far as they begin a forbidden
path, and the trip's **phase**. A trip uses `no_through` edges only before and after all its others.
Between the nodes, an edge has a **lane** for each state in which it may be taken.

A place could stand on no one lane, since a trip leaves it and comes to it either way. So the copied
edges make up **zones**, each with two more copies: one that only leads out, and one that only leads
in. A zone is a street between two junctions, or an estate of `no_through` edges.

                 .---<--- out --->---.
        junction o ==== the lanes ==== o junction
                 '--->--- in ---<----'

A trip starts on the first and ends on the second. One that stays in its zone needs neither a lane
nor a junction, and is measured on a single copy. All other vertices and edges keep their numbers.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sole.arrays import NO_VERTEX, Flags, Ints
from sole.graph._searches import component_roots
from sole.graph.edges import Edge, Edges, both_ways, pair_keys
from sole.graph.parts import GraphParts
from sole.graph.turns import Path, Paths
from sole.limits import check_memory

NO_ZONE = -1

_BYTES_PER_LANE = 400  # while the copies are made


class Phase(IntEnum):
    LEAVING = 0
    THROUGH = 1
    ARRIVING = 2


class Copies(NamedTuple):
    edges: Edges
    """Between the nodes. It is directed unless nothing is copied."""
    origins: Ints
    """The vertex of each node, or `NO_VERTEX` for a stop."""
    arcs: Ints
    """A row for each copy of an arc: its source and its target, and then those of the copy."""
    places: Ints
    """A row for each copied vertex, and each copied edge from either end, sorted: the source, the
    target or `NO_VERTEX`, the zone, both of the copy that leads out, and both of the other."""


def copy_streets(graph: GraphParts, limit_bytes: int) -> Copies:
    edges, rides = graph.edges.flat(), graph.rides
    count = edges.vertex_count
    is_turning = _among(count, (vertex for path in graph.no_turns for vertex in path[1:-1]))
    is_private, is_public = _private_edges(graph, edges, is_turning)
    is_copied = is_private | is_turning[edges.sources] | is_turning[edges.targets]
    if not (is_copied.any() or len(rides.ends)):
        nothing = np.empty((0, 7), np.int32)
        return Copies(edges, np.arange(count, dtype=np.int32), nothing[:, :4], nothing)

    needed_bytes = _making_bytes(graph.no_turns, edges.rows(is_copied))
    check_memory(
        "the copies of streets that the rules of travel ask for", needed_bytes, limit_bytes
    )
    copier = _Copier(graph, is_turning, is_public)
    for private in (False, True):
        copier.add(both_ways(edges.rows(is_copied & (is_private == private))), private)
    places = copier.copy()
    ends = rides.ends.copy()
    for side, node_of in enumerate((copier.boarding, copier.alighting)):
        rows = ends[:, side] >= 0
        ends[rows, side] = list(map(node_of, ends[rows, side].tolist()))
    ends = np.where(ends < 0, len(copier.origins) + ~ends, ends)
    origins = np.array(copier.origins + [NO_VERTEX] * rides.stops.count, np.int32)

    kept, links = both_ways(edges.rows(~is_copied)), np.array(copier.links).reshape(-1, 3)
    sources, targets = (
        np.concatenate([own, links[:, side].astype(np.int32), ends[:, side]])
        for side, own in enumerate((kept.sources, kept.targets))
    )
    lengths = np.concatenate([kept.lengths, links[:, 2], rides.lengths])
    return Copies(
        Edges(len(origins), True, sources, targets, lengths),
        origins,
        np.array(sorted(copier.arcs), np.int32).reshape(-1, 4),
        np.array(sorted(places), np.int32).reshape(-1, 7),
    )


def _private_edges(graph: GraphParts, edges: Edges, is_turning: Flags) -> tuple[Flags, Flags]:
    """The `no_through` edges that need copies, and the vertices that any other edge leads to.

    Most estates have one gate, so that no way through them is shorter, unless to turn round.
    """
    count, _, sources, targets, _ = edges
    is_marked = np.isin(pair_keys(sources, targets, directed=False), graph.no_through)
    is_public = np.zeros(count, bool)
    for ends in (sources[~is_marked], targets[~is_marked], graph.rides.vertices):
        is_public[ends] = True
    estates = component_roots(count, sources[is_marked], targets[is_marked])
    gates = np.bincount(estates, is_public + 2 * is_turning, count)
    return is_marked & (gates[estates[sources]] > 1), is_public


def _making_bytes(turns: Paths, copied: Edges) -> int:
    """Each inner vertex of a turn is a state, with a lane for each edge there."""
    degrees = np.bincount(copied.sources, minlength=copied.vertex_count)
    lanes = sum(degrees.item(vertex) for path in turns for vertex in path[1:-1])
    beginnings_bytes = 4 * sum(len(path) ** 2 for path in turns)
    return _BYTES_PER_LANE * (lanes + 3 * len(copied.sources)) + beginnings_bytes


def _among(count: int, vertices: Iterable[int]) -> Flags:
    flags = np.zeros(count, bool)
    flags[list(vertices)] = True
    return flags


class _Copier:
    """A vertex keeps its number for one of its nodes. That is the one for through traffic, wherever
    an edge that is not copied may lead to it.
    """

    def __init__(self, graph: GraphParts, is_turning: Flags, is_public: Flags) -> None:
        self.origins = list(range(len(is_turning)))
        self.links: list[Edge] = []
        self.arcs: list[tuple[int, int, int, int]] = []
        self._bans, self._is_public = set(graph.no_turns), is_public
        self._beginnings = {path[:end] for path in self._bans for end in range(2, len(path))}
        self._turning = set(np.flatnonzero(is_turning).tolist())
        self._ride_ends = set(graph.rides.vertices.tolist())
        # A trip within a zone passes no vertex at which more than turning round is forbidden.
        self._borders = self._ride_ends.union(
            *((path[1], path[-2]) for path in self._bans if len(path) > 3 or path[0] != path[2])
        )
        self._onward: dict[int, dict[int, float]] = defaultdict(dict)
        self._is_private: dict[int, dict[int, bool]] = defaultdict(dict)  # by either end
        self._inside: set[int] = set()  # the vertices that are within a zone
        self._states: dict[tuple[Path, Phase], int] = {}
        self._waiting: list[tuple[Path, Phase]] = []
        self._zone_ends: dict[tuple[int, int, Phase], int] = {}
        self._platforms: dict[int, int] = {}

    def add(self, arcs: Edges, private: bool) -> None:
        for source, target, length in zip(*(each.tolist() for each in arcs[2:]), strict=True):
            self._onward[source][target] = min(length, self._onward[source].get(target, math.inf))
            self._is_private[source][target] = self._is_private[target][source] = private

    def copy(self) -> list[tuple[int, ...]]:
        """Makes the nodes and their links, and returns the rows of `Copies.places`."""
        self._inside = set(filter(self._is_inside, self._is_private))
        zones = self._zones()
        places: list[tuple[int, ...]] = []
        for vertex, neighbours in self._is_private.items():
            for other in neighbours:
                out, into = (
                    (self._zone_end(vertex, other, phase), self._zone_end(other, vertex, phase))
                    for phase in (Phase.LEAVING, Phase.ARRIVING)
                )
                places.append((vertex, other, zones[vertex, other], *out, *into))
                if other in self._onward[vertex]:
                    self._copy_arc(vertex, other, *out)
                    self._copy_arc(vertex, other, *into)
                    self._lead_out(vertex, other, out[1])
            zone, start, end = zones[vertex, other], out[0], into[0]
            if vertex not in self._inside:
                zone, start = NO_ZONE, self._state((vertex,), Phase.LEAVING)
                end = vertex if vertex in self._turning else self._state((vertex,), Phase.ARRIVING)
            places.append((vertex, NO_VERTEX, zone, start, NO_VERTEX, end, NO_VERTEX))
        while self._waiting:
            self._lead_on(*self._waiting.pop())
        return places

    def boarding(self, vertex: int) -> int:
        return self._platforms.get(vertex, vertex)

    def alighting(self, vertex: int) -> int:
        return self._states.get(((vertex,), Phase.THROUGH), vertex)

    def _is_inside(self, vertex: int) -> bool:
        neighbours = self._is_private[vertex]
        if vertex not in self._turning:
            return not self._is_public[vertex] and self._turning.isdisjoint(neighbours)
        is_plain = len(neighbours) == 2 and len(set(neighbours.values())) == 1
        return is_plain and vertex not in neighbours and vertex not in self._borders

    def _zones(self) -> dict[tuple[int, int], int]:
        """By edge, from either end. They are numbered from 0."""
        pairs = [(vertex, other) for vertex, each in self._is_private.items() for other in each]
        rows = {pair: row for row, pair in enumerate(pairs)}
        joints = [(row, rows[other, vertex]) for (vertex, other), row in rows.items()]
        for vertex in self._inside:
            first, *others = (rows[vertex, other] for other in self._is_private[vertex])
            joints += [(first, row) for row in others]
        roots = component_roots(len(pairs), *np.array(joints, np.int32).reshape(-1, 2).T.copy())
        return dict(zip(pairs, np.unique(roots, return_inverse=True)[1].tolist(), strict=True))

    def _has_lanes(self, vertex: int, other: int) -> bool:
        """Where no turn is forbidden, an estate's two copies serve as its lanes too."""
        return vertex in self._turning or other in self._turning

    def _zone_end(self, vertex: int, other: int, phase: Phase) -> int:
        """The node at this end of an edge, on the copy that leads out or the one that leads in."""
        if vertex in self._inside:
            if phase == Phase.ARRIVING:
                return vertex
            other = NO_VERTEX
        elif not self._has_lanes(vertex, other):
            return self._state((vertex,), phase)
        if (node := self._zone_ends.get((vertex, other, phase))) is None:
            node = self._zone_ends[vertex, other, phase] = self._new_node(vertex)
        return node

    def _lead_out(self, source: int, target: int, node: int) -> None:
        if target not in self._inside and self._has_lanes(source, target):
            passed = (source, target) if (source, target) in self._beginnings else (target,)
            phase = Phase.LEAVING if self._is_private[source][target] else Phase.THROUGH
            self.links.append((node, self._state(passed, phase), 0))

    def _state(self, passed: Path, phase: Phase) -> int:
        vertex = passed[-1]
        if not any(self._is_private[vertex].values()):
            phase = Phase.THROUGH
        if (node := self._states.get((passed, phase))) is None:
            keeps_number = phase == Phase.THROUGH and vertex not in self._turning
            node = self._states[passed, phase] = vertex if keeps_number else self._new_node(vertex)
            self._waiting.append((passed, phase))
        return node

    def _lead_on(self, passed: Path, phase: Phase) -> None:
        vertex, node = passed[-1], self._states[passed, phase]
        is_border = vertex not in self._inside
        for other in self._onward[vertex]:
            private = self._is_private[vertex][other]
            if private == (phase == Phase.THROUGH) or not self._has_lanes(vertex, other):
                continue
            if (ahead := self._ahead(passed, other)) is not None:
                self._copy_arc(vertex, other, node, self._state(ahead, phase))
                if is_border and phase != Phase.LEAVING:
                    self.links.append((node, self._zone_end(vertex, other, Phase.ARRIVING), 0))
        if not is_border:
            return
        if phase != Phase.ARRIVING and any(self._is_private[vertex].values()):
            self.links.append((node, self._state(passed, Phase(phase + 1)), 0))
        elif vertex in self._turning:
            self.links.append((node, vertex, 0))
        if phase == Phase.THROUGH and vertex in self._turning and vertex in self._ride_ends:
            if vertex not in self._platforms:
                self._platforms[vertex] = self._new_node(vertex)
            self.links.append((node, self._platforms[vertex], 0))

    def _ahead(self, passed: Path, vertex: int) -> Path | None:
        """The state after one more step, or None if that is forbidden."""
        endings = [(*passed[start:], vertex) for start in range(len(passed))]
        if not self._bans.isdisjoint(endings):
            return None
        return next(filter(self._beginnings.__contains__, endings), (vertex,))

    def _copy_arc(self, source: int, target: int, tail: int, head: int) -> None:
        self.links.append((tail, head, self._onward[source][target]))
        self.arcs.append((source, target, tail, head))

    def _new_node(self, vertex: int) -> int:
        self.origins.append(vertex)
        return len(self.origins) - 1
