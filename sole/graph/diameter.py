"""Upper bounds on a graph's longest distance, which must fit its resolution."""

import heapq
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats
from sole.errors import InvalidInputError
from sole.graph._incidence import Incidence
from sole.graph._searches import eccentricity
from sole.graph.edges import Edges, EdgeTable, group_by_tail
from sole.graph.resolution import Resolution

# Lengths are added at this scale, so that no total overflows.
_SCALE = 2**64

# The same lengths in another order may add up to this much more.
_ROUNDING = Fraction(1_000_001, 1_000_000)

# The searches for ways round long arcs may take this many steps for each arc of the graph.
_STEPS_PER_ARC = 20

# A batch's searches for ways round its own edges may settle this many vertices.
_DETOUR_STEPS = 2000


class Diameter(NamedTuple):
    """A bound that a change can keep up without reading the whole graph."""

    bound: Fraction
    of_any_path: bool  # and not only of the shortest, so that no removal can break it
    needless_from: float = math.inf  # in a directed graph, arcs this long have shorter ways round

    @classmethod
    def bounds(cls, edges: Edges) -> Iterator["Diameter"]:
        """Ever tighter ones. Nearly every graph needs only the first, which takes no search."""
        yield cls(_total(edges.lengths), True)
        lengths = edges.lengths / float(_SCALE)
        if edges.directed:
            bound, least = _without_needless_arcs(edges, lengths)
            yield cls(Fraction(bound) * _SCALE, least == math.inf, least * _SCALE)
        else:
            # This does not depend on the numbering, so what fits also fits when it is made anew.
            incidence = Incidence(edges.vertex_count, edges.sources, edges.targets)
            yield cls(2 * Fraction(eccentricity(incidence, lengths)) * _SCALE, False)

    @classmethod
    def fitted(cls, edges: Edges, step: float | None) -> tuple[Resolution, "Diameter"]:
        """Check the caller's step, or find the finest default that holds every distance."""
        finest = Resolution(1e-9 if step is None else step)
        for diameter in cls.bounds(edges):
            if finest.holds(diameter.bound):
                return finest, diameter
        powers_of_ten = (Resolution(float(f"1e{exponent}")) for exponent in range(-9, 301))
        fitting = next(each for each in powers_of_ten if each.holds(diameter.bound))
        if step is not None:
            raise InvalidInputError(
                f"resolution {step!r} is too fine for this graph's distances; {fitting.step!r} fits"
            )
        return fitting, diameter

    def after(
        self, old: EdgeTable, changes: Edges, new: EdgeTable, resolution: Resolution
    ) -> "Diameter":
        """The bound of the changed graph. Raises if that no longer fits the resolution."""
        bound = self.bound + _total(changes.lengths[changes.lengths < math.inf])
        if self.of_any_path or (new.directed and (changes.lengths < self.needless_from).all()):
            if resolution.holds(bound * _ROUNDING):
                return self._replace(bound=bound)
        elif not new.directed and (detours := _detours(old, changes, new)) < math.inf:
            bound += Fraction(detours)
            # Made anew, the graph is held to what may be twice its true diameter.
            if resolution.holds(2 * bound):
                return Diameter(bound, False)
        for diameter in self.bounds(new.flat()):
            if resolution.holds(diameter.bound):
                return diameter
        raise InvalidInputError(
            f"the distances would no longer fit the graph's resolution of {resolution.step!r}; "
            "define the graph again with a coarser one"
        )


def _total(lengths: Floats) -> Fraction:
    return Fraction(float((lengths / float(_SCALE)).sum())) * _SCALE


def _detours(old: EdgeTable, changes: Edges, new: EdgeTable) -> float:
    """What a batch can add to a distance beyond its own lengths, or infinity if that is unknown.

    A removed edge adds the way round it. A new one that joins two components adds the smaller.
    """
    present = changes.lengths < math.inf
    reshaped = present != (old.counts(changes.sources, changes.targets) > 0)
    if reshaped.sum() > _DETOUR_STEPS // 20:
        return math.inf
    sources, targets = changes.sources[reshaped].tolist(), changes.targets[reshaped].tolist()
    ends, total = sources + targets, 0.0
    for source, target, added in zip(sources, targets, present[reshaped], strict=True):
        # A short search from either end comes first, since one of them is often a dead end.
        searches = (
            _way_round(old if added else new, *pair, ends, steps)
            for steps in (_DETOUR_STEPS // 100, _DETOUR_STEPS // len(sources))
            for pair in ((source, target), (target, source))
        )
        total += next((found for found in searches if found < math.inf), math.inf)
    return total


def _way_round(edges: EdgeTable, source: int, target: int, ends: list[int], steps: int) -> float:
    """The distance to the target, or across a small component that only this edge leads to."""
    settled: dict[int, float] = {}
    frontier = [(0.0, source)]
    while frontier and len(settled) < steps:
        distance, vertex = heapq.heappop(frontier)
        if vertex == target:
            return distance
        if vertex not in settled:
            settled[vertex] = distance
            for one, other, length in edges.at([vertex]):
                heapq.heappush(frontier, (distance + length, one + other - vertex))
    if frontier or sum(end in settled for end in ends) > 1:
        return math.inf
    return 2 * max(settled.values())


def _without_needless_arcs(edges: Edges, lengths: Floats) -> tuple[float, float]:
    """Leave out the longest arcs while there is a way round each, and add up what is left.

    Returns that total, and the least length that was left out.
    """
    shortest_first = np.argsort(lengths, kind="stable")
    tails, heads = edges.sources[shortest_first], edges.targets[shortest_first].tolist()
    starts, arcs = (each.tolist() for each in group_by_tail(tails, edges.vertex_count))
    steps_left = _STEPS_PER_ARC * len(arcs)

    def has_way_round(long_arc: int) -> bool:
        nonlocal steps_left
        queue = [int(tails[long_arc])]
        seen = set(queue)
        for vertex in queue:
            if heads[long_arc] in seen or steps_left < 0:
                break
            steps_left -= 1 + starts[vertex + 1] - starts[vertex]
            for arc in arcs[starts[vertex] : starts[vertex + 1]]:
                if arc < long_arc and heads[arc] not in seen:
                    seen.add(heads[arc])
                    queue.append(heads[arc])
        return heads[long_arc] in seen

    kept = len(arcs)
    while kept and has_way_round(kept - 1):
        kept -= 1
    # A shortest path leaves each vertex once at most.
    longest_out = np.zeros(edges.vertex_count)
    np.maximum.at(longest_out, tails[:kept], lengths[shortest_first[:kept]])
    return float(longest_out.sum()), float(lengths[shortest_first[kept:]].min(initial=math.inf))
