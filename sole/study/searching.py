"""A plain search from many starts at once, for what a study must know apart from its index."""

import numpy as np

from sole.arrays import Floats
from sole.graph.edges import Edges, both_ways, group_by_tail


class Search:
    """Bellman and Ford's method, a front at a time. It obeys no rules of travel."""

    def __init__(self, edges: Edges) -> None:
        self.vertex_count, _, tails, heads, lengths = both_ways(edges)
        self._firsts, order = group_by_tail(tails, self.vertex_count)
        self._heads, self._lengths = heads[order], lengths[order]

    def distances(self, starts: Floats, limit: float) -> Floats:
        """By vertex, the least of a start plus the way from there. Exact up to `limit`.

        `starts` go by vertex too, and are infinite where no way starts.
        """
        distances, front = starts.copy(), np.flatnonzero(np.isfinite(starts))
        while len(front):
            firsts = self._firsts[front]
            counts = self._firsts[front + 1] - firsts
            arcs = np.repeat(firsts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
            heads, found = self._heads[arcs], distances[front].repeat(counts) + self._lengths[arcs]
            is_better = (found < distances[heads]) & (found <= limit)
            np.minimum.at(distances, heads[is_better], found[is_better])
            front = np.unique(heads[is_better])
        return distances
