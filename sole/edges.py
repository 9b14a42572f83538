"""A graph's edges as flat arrays, and the resolution at which their distances fit."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats, Ints
from sole.errors import InvalidInputError
from sole.units import Resolution

# Lengths are added at this scale, so that no total overflows.
_SCALE = 2**64


class Edges(NamedTuple):
    vertex_count: int
    directed: bool
    sources: Ints
    targets: Ints
    lengths: Floats

    def choose_resolution(self, step: float | None) -> Resolution:
        """Check the caller's resolution, or find the finest default that holds every distance."""
        finest = next(Resolution.defaults()) if step is None else Resolution(step)
        if finest.holds(_total(self.lengths)):
            return finest
        bound = _total(self._connecting_lengths())
        if finest.holds(bound):
            return finest
        fitting = next(each for each in Resolution.defaults() if each.holds(bound))
        if step is not None:
            raise InvalidInputError(
                f"resolution {step!r} is too fine for this graph's distances; {fitting.step!r} fits"
            )
        return fitting

    def _connecting_lengths(self) -> Floats:
        """Lengths of edges that by themselves connect whatever the graph connects.

        Their total bounds every distance. Leaving out the rest keeps one needless huge edge from
        coarsening all others. Undirected, they are a minimum spanning forest.
        """
        shortest_first = np.argsort(self.lengths, kind="stable")
        sources, targets = self.sources[shortest_first], self.targets[shortest_first]
        if self.directed:
            arcs = sources.astype(np.int64) * self.vertex_count + targets
            _, first_of_each = np.unique(arcs, return_index=True)
            kept = first_of_each[sources[first_of_each] != targets[first_of_each]].tolist()
        else:
            kept = _spanning_forest(self.vertex_count, sources.tolist(), targets.tolist())
        return self.lengths.take(shortest_first[kept])


def _total(lengths: Floats) -> Fraction:
    return Fraction(float((lengths / float(_SCALE)).sum())) * _SCALE


def _spanning_forest(vertex_count: int, sources: list[int], targets: list[int]) -> list[int]:
    leaders = list(range(vertex_count))

    def leader(vertex: int) -> int:
        while leaders[vertex] != vertex:
            leaders[vertex] = leaders[leaders[vertex]]
            vertex = leaders[vertex]
        return vertex

    kept = []
    for edge, (source, target) in enumerate(zip(sources, targets, strict=True)):
        first, second = leader(source), leader(target)
        if first != second:
            leaders[first] = second
            kept.append(edge)
    return kept
