"""A graph's edges: flat arrays, and the few changes that have been made to them since."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Floats, Ints, Longs
from sole.graph._incidence import Incidence

Edge = tuple[int, int, float]

_BYTES_PER_CHANGE = 250


class Edges(NamedTuple):
    vertex_count: int
    directed: bool
    sources: Ints
    targets: Ints
    lengths: Floats

    def rows(self, chosen: NDArray[Any]) -> "Edges":
        return Edges(*self[:2], self.sources[chosen], self.targets[chosen], self.lengths[chosen])


def both_ways(edges: Edges) -> Edges:
    """As arcs."""
    count, directed, sources, targets, lengths = edges
    if directed:
        return edges
    return Edges(
        count, True, np.append(sources, targets), np.append(targets, sources), np.tile(lengths, 2)
    )


def pair_keys(sources: Ints, targets: Ints, directed: bool) -> Longs:
    """One number for each pair of vertices. Without direction, their order does not count."""
    if not directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    return sources.astype(np.int64) << 32 | targets


def key_pairs(keys: Longs) -> tuple[Ints, Ints]:
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)


def group_by_tail(tails: Ints, vertex_count: int) -> tuple[Longs, Longs]:
    """Where each vertex's arcs start, and the order of the arcs that puts them there."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=vertex_count))])
    return starts, np.argsort(tails, kind="stable")


def few_changes(size: int) -> int:
    """How many changes to keep beside arrays of this size, before making the arrays anew.

    Each batch copies the changes, so the square root balances that against the rare long copy.
    """
    return 64 + 8 * math.isqrt(size)


@dataclass(eq=False)
class _Arrays:
    edges: Edges

    @cached_property
    def incidence(self) -> Incidence:
        """Made when an edge is first looked up, which most indexes never do."""
        return Incidence(self.edges.vertex_count, self.edges.sources, self.edges.targets)

    def rewritten(self, changes: Edges) -> Edges:
        old = self.edges.rows(
            ~self.incidence.joining(changes.sources, changes.targets, changes.directed)
        )
        new = changes.rows(changes.lengths < math.inf)
        return new._replace(
            sources=np.append(old.sources, new.sources),
            targets=np.append(old.targets, new.targets),
            lengths=np.append(old.lengths, new.lengths),
        )


@dataclass(frozen=True, eq=False)
class EdgeTable:
    """It never changes. A change sets the one length of a pair, and an infinite one removes."""

    vertex_count: int
    directed: bool
    count: int
    _arrays: _Arrays
    _changes: dict[int, Edge] = field(default_factory=dict)  # by the pair's key, the latest last

    @classmethod
    def of(cls, edges: Edges) -> "EdgeTable":
        return cls(edges.vertex_count, edges.directed, len(edges.lengths), _Arrays(edges))

    @property
    def memory_bytes(self) -> int:
        return 16 * len(self._arrays.edges.lengths) + _BYTES_PER_CHANGE * len(self._changes)

    @property
    def lookup_bytes(self) -> int:
        """What the first change adds."""
        return 8 * (self.vertex_count + self.count)

    def flat(self) -> Edges:
        """Takes linear time if there have been changes."""
        if not self._changes:
            return self._arrays.edges._replace(vertex_count=self.vertex_count)
        sources, targets, lengths = zip(*self._changes.values(), strict=True)
        ends = np.array([sources, targets], np.int32)
        changes = Edges(self.vertex_count, self.directed, ends[0], ends[1], np.array(lengths))
        return self._arrays.rewritten(changes)

    def counts(self, sources: Ints, targets: Ints) -> Ints:
        """How many edges join each pair."""
        counts = self._arrays.incidence.counts(sources, targets, self.directed)
        if self._changes:
            for row, key in enumerate(pair_keys(sources, targets, self.directed).tolist()):
                if key in self._changes:
                    counts[row] = self._changes[key][2] < math.inf
        return counts

    def at(self, vertices: list[int]) -> list[Edge]:
        """The edges that have an end among these vertices, some of them twice."""
        if not vertices:
            return []
        rows = np.concatenate([self._arrays.incidence.rows_at(each) for each in vertices])
        sources, targets, lengths = (column[rows] for column in self._arrays.edges[2:])
        keys = pair_keys(sources, targets, self.directed).tolist()
        old = zip(keys, sources.tolist(), targets.tolist(), lengths.tolist(), strict=True)
        ends = set(vertices)
        return [edge[1:] for edge in old if edge[0] not in self._changes] + [
            edge
            for edge in self._changes.values()
            if (edge[0] in ends or edge[1] in ends) and edge[2] < math.inf
        ]

    def neighbours(self) -> Callable[[int], set[int]]:
        """Gives those at the other ends of a vertex's edges, and perhaps of some that have gone."""
        (*_, sources, targets, _), incidence = self._arrays.edges, self._arrays.incidence
        later = defaultdict(list)
        for source, target, _ in self._changes.values():
            later[source].append(target)
            later[target].append(source)

        def of(vertex: int) -> set[int]:
            rows = incidence.rows_at(vertex)
            return {*(sources[rows] ^ targets[rows] ^ vertex).tolist(), *later.get(vertex, ())}

        return of

    def changed(self, changes: Edges, replaced_count: int) -> "EdgeTable":
        """The changes name each pair once, and take the place of so many edges."""
        if len(self._changes) + len(changes.lengths) > few_changes(self.count):
            arrays = _Arrays(self.flat()) if self._changes else self._arrays
            return EdgeTable.of(arrays.rewritten(changes))
        latest = self._changes.copy()
        keys = pair_keys(changes.sources, changes.targets, self.directed)
        for key, *edge in zip(keys.tolist(), *(each.tolist() for each in changes[2:]), strict=True):
            latest.pop(key, None)
            latest[key] = tuple(edge)
        count = self.count - replaced_count + int(np.count_nonzero(changes.lengths < math.inf))
        return EdgeTable(changes.vertex_count, self.directed, count, self._arrays, latest)
