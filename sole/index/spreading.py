"""The streets within a radius of one origin, as arrays. One search serves every smaller radius."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import NO_VERTEX, SPOT, Flags, Floats, Ints, Longs, Spot, Spots
from sole.graph import parts_of
from sole.graph.edges import pair_keys
from sole.index.state import IndexState
from sole.results import Stretch, measured_stretch

# Stepping to a vertex takes about as long as measuring this many edges in one call.
_EDGES_PER_STEP = 40


class Stretches(NamedTuple):
    """The columns of `Stretch`, with the vertices by number."""

    sources: Ints
    targets: Ints
    starts: Floats
    ends: Floats
    distances: Floats


class Spread:
    """Lengths are in units, and count the origin's `approach`. The caller holds the index's lock.

    With `inward` the trips end at the origin, and every arc is turned round.
    """

    def __init__(
        self, state: IndexState, origin: Spot, approach: int, radius: int, inward: bool = False
    ) -> None:
        self._state, self._origin, self._approach, self._inward = state, origin, approach, inward
        self._edges = parts_of(state.contents.travelled).edges
        sources, targets = self._edges_near(radius)
        units = self._to_ends(np.append(sources, targets), np.append(targets, sources))
        rows = np.flatnonzero((units.min(axis=0) <= radius) | self._holds_origin(sources, targets))
        keys = pair_keys(sources[rows], targets[rows], self._edges.directed)
        rows = rows[np.unique(keys, return_index=True)[1]]
        self._sources, self._targets, self._units = sources[rows], targets[rows], units[:, rows]
        self._lengths = state.contents.decomposition.geometry.lengths_of(
            self._sources, self._targets
        )

    def distances(self, spots: Spots) -> Longs:
        """`CLOSED` or more stands for no path."""
        origins = np.full(len(spots), np.array(self._origin, SPOT))
        ends = (spots, origins) if self._inward else (origins, spots)
        return self._state.contents.probe.distances_between(*ends) + self._approach

    def stretches(self, radius: int) -> Stretches:
        """A single point is no stretch, unless the whole edge is one."""
        rows, starts, ends, units = _merged(self._spans(radius))
        lengths = self._lengths[rows]
        is_point, kept = lengths == 0, (starts < ends) | (lengths == 0)
        sources, targets = self._sources[rows], self._targets[rows]
        if self._inward and self._edges.directed:
            sources, targets, starts, ends = targets, sources, lengths - ends, lengths - starts
        fractions = starts / (lengths + is_point), (ends + is_point) / (lengths + is_point)
        distances = self._state.resolution.array_to_lengths(units)
        return Stretches(*(each[kept] for each in (sources, targets, *fractions, distances)))

    def _edges_near(self, radius: int) -> tuple[Ints, Ints]:
        """Spreads one ring of neighbours at a time, until it is quicker to take every edge."""
        seen = {self._origin[0], self._origin[1]} - {NO_VERTEX}
        stations = parts_of(self._state.contents.graph).rides.vertices
        seen.update(stations[self._to_vertices(stations) <= radius].tolist())
        ring, pairs = list(seen), []
        while ring:
            if len(seen) * _EDGES_PER_STEP > self._edges.count:
                edges = self._edges.flat()
                return edges.sources, edges.targets
            met = [edge[:2] for edge in self._edges.at(ring)]
            new = np.array(list({end for pair in met for end in pair} - seen), np.int32)
            pairs += met
            seen.update(new.tolist())
            ring = new[self._to_vertices(new) <= radius].tolist()
        sources, targets = np.array(pairs, np.int32).reshape(-1, 2).T
        return sources, targets

    def _to_ends(self, vertices: Ints, others: Ints) -> Longs:
        """Two rows. At a copied vertex, only the trips that may take that edge count."""
        distinct, positions = np.unique(vertices, return_inverse=True)
        units = self._to_vertices(distinct)[positions]
        spots = self._state.contents.decomposition.geometry.ends(vertices, others)
        is_copied = spots["target"] != NO_VERTEX
        units[is_copied] = self.distances(spots[is_copied])
        return units.reshape(2, -1)

    def _to_vertices(self, vertices: Ints) -> Longs:
        spots = np.zeros(len(vertices), SPOT)
        spots["source"], spots["target"] = vertices, NO_VERTEX
        return self.distances(spots)

    def _holds_origin(self, sources: Ints, targets: Ints) -> Flags:
        one, other, _ = self._origin
        holds: Flags = (sources == one) & (targets == other) | (sources == other) & (targets == one)
        return holds

    def _spans(self, radius: int) -> Longs:
        """What is reached past either end of each edge, and straight from the origin.

        The rows are each span's edge, its start, its end and the distance to its nearest point.
        """
        directed, lengths = self._edges.directed, self._lengths
        goes_ahead, goes_back = not (directed and self._inward), not directed or self._inward
        rows, own = np.arange(len(lengths)), self._holds_origin(self._sources, self._targets)
        gates: list[Any] = [
            [[row], [self._offset(row)], [self._approach]] for row in rows[own].tolist()
        ]
        if goes_ahead:
            gates.append([rows, np.zeros_like(lengths), self._units[0]])
        if goes_back:
            gates.append([rows, lengths, self._units[1]])
        found = np.concatenate(gates, axis=1)
        rows, offsets, units = found[:, found[2] <= radius]
        starts = np.maximum(offsets - (radius - units) * goes_back, 0)
        ends = np.minimum(offsets + (radius - units) * goes_ahead, lengths[rows])
        return np.array([rows, starts, ends, units])

    def _offset(self, row: int) -> int:
        """How far along this edge the origin lies."""
        share, length = Fraction(repr(self._origin[2])), self._lengths.item(row)
        if self._origin[0] == self._sources[row]:
            return round(share * length)
        if self._state.contents.decomposition.directed:
            return round((1 - share) * length)
        return length - round(share * length)


def _merged(spans: Longs) -> tuple[Longs, Longs, Longs, Longs]:
    """Joins those that touch."""
    rows, starts, ends, units = spans[:, np.lexsort(spans[1::-1])]
    follows = np.flatnonzero(rows[1:] == rows[:-1]) + 1
    for _ in range(2):  # An edge has at most three.
        ends[follows] = np.maximum(ends[follows], ends[follows - 1])
    firsts = np.delete(np.arange(len(rows)), follows[starts[follows] <= ends[follows - 1]])
    ends, units = np.maximum.reduceat(ends, firsts), np.minimum.reduceat(units, firsts)
    return rows[firsts], starts[firsts], ends, units


def catchment(state: IndexState, origin: Spot, approach: int, radius: int) -> list[Stretch]:
    found = Spread(state, origin, approach, radius).stretches(radius)
    sources, targets, *numbers = (column.tolist() for column in found)
    id_of = state.contents.vertices.id_of
    stretches = map(measured_stretch, map(id_of, sources), map(id_of, targets), *numbers)
    return sorted(stretches, key=lambda each: (str(each.source), str(each.target), each.start))
