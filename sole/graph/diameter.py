"""Upper bounds on a graph's longest distance, for choosing a resolution at which it fits."""

import heapq
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sole.arrays import Floats
from sole.graph.edges import Edges, group_by_tail

# Lengths are added at this scale, so that no total overflows.
_SCALE = 2**64

# The searches for ways round long arcs may take this many steps for each arc of the graph.
_STEPS_PER_ARC = 20


def distance_bounds(edges: Edges) -> Iterator[Fraction]:
    """Ever tighter bounds. Nearly every graph needs only the first, which takes no search."""
    lengths = edges.lengths / float(_SCALE)
    yield Fraction(float(lengths.sum())) * _SCALE
    tighter = _without_needless_arcs if edges.directed else _twice_the_eccentricity
    yield Fraction(tighter(edges, lengths)) * _SCALE


def _twice_the_eccentricity(edges: Edges, lengths: Floats) -> float:
    """Any two vertices of a component are joined by way of the source of its first edge.

    That does not depend on the numbering, so a changed graph that fits also fits when made anew.
    """
    tails = np.concatenate([edges.sources, edges.targets])
    arc_starts, order = group_by_tail(tails, edges.vertex_count)
    starts = arc_starts.tolist()
    heads = np.concatenate([edges.targets, edges.sources])[order].tolist()
    arc_lengths = np.tile(lengths, 2)[order].tolist()
    settled, farthest = bytearray(edges.vertex_count), 0.0
    for first in edges.sources.tolist():
        frontier = [(0.0, first)]
        while frontier:
            distance, vertex = heapq.heappop(frontier)
            if not settled[vertex]:
                settled[vertex], farthest = True, max(farthest, distance)
                for arc in range(starts[vertex], starts[vertex + 1]):
                    if not settled[heads[arc]]:
                        heapq.heappush(frontier, (distance + arc_lengths[arc], heads[arc]))
    return 2 * farthest


def _without_needless_arcs(edges: Edges, lengths: Floats) -> float:
    """Leave out the longest arcs while there is a way round each, and add up what is left."""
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
    return float(longest_out.sum())
