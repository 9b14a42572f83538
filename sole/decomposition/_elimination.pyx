"""What eliminating the vertices in a given order does to a graph.

Eliminating a vertex joins its remaining, or upper, neighbours to one another. The first of them
to go is its parent in the elimination tree, and together they separate its subtree from the rest
of the graph. In this module a vertex is known by its position in the order.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from sole.graph.leaders cimport leader

cdef enum:
    NONE = -1


cdef class Elimination:
    """Knows the tree, its width and its fill in near-linear time, however large the fill is."""

    cdef readonly object positions, parents, width, fill
    cdef object lows, highs, counts

    def __init__(self, order, sources, targets):
        self.positions = np.empty(len(order), np.int32)
        self.positions[order] = np.arange(len(order), dtype=np.int32)
        tails, heads = self.positions[sources], self.positions[targets]
        lows, highs = np.minimum(tails, heads), np.maximum(tails, heads)
        by_high = np.argsort(highs)
        by_high = by_high[lows[by_high] != highs[by_high]]
        self.lows, self.highs = lows[by_high], highs[by_high]
        self.parents = find_parents(len(order), self.lows, self.highs)
        self.counts = count_upper_neighbours(self.parents, self.lows, self.highs)
        self.width = int(self.counts.max(initial=0))
        self.fill = int(self.counts.sum())

    def upper_neighbours(self):
        """Return where each vertex's list starts, and the lists, each ascending."""
        starts = np.concatenate([[0], np.cumsum(self.counts)])
        cdef int64_t[::1] ends = starts.copy()
        cdef int32_t[::1] neighbours = np.empty(self.fill, np.int32)
        cdef int32_t[::1] latest = np.full(len(self.parents), NONE, np.int32)
        cdef const int32_t[::1] lows = self.lows, highs = self.highs, parents = self.parents
        cdef int32_t vertex, high
        cdef Py_ssize_t edge
        with nogil:
            for edge in range(lows.shape[0]):
                vertex, high = lows[edge], highs[edge]
                while vertex != high and latest[vertex] != high:
                    latest[vertex] = high
                    neighbours[ends[vertex]] = high
                    ends[vertex] += 1
                    vertex = parents[vertex]
        return starts, np.asarray(neighbours)


cdef find_parents(int vertex_count, const int32_t[::1] lows, const int32_t[::1] highs):
    """Liu's algorithm. The edges come sorted by their high ends."""
    cdef int32_t[::1] parents = np.full(vertex_count, NONE, np.int32)
    cdef int32_t[::1] leaders = np.arange(vertex_count, dtype=np.int32)
    cdef int32_t root
    cdef Py_ssize_t edge
    with nogil:
        for edge in range(lows.shape[0]):
            root = leader(&leaders[0], lows[edge])
            if root != highs[edge]:
                parents[root] = leaders[root] = highs[edge]
    return np.asarray(parents)


cdef count_upper_neighbours(const int32_t[::1] parents, edge_lows, edge_highs):
    """Gilbert, Ng and Peyton's algorithm.

    A vertex is an upper neighbour all along the tree paths from its lower neighbours up to itself.
    Count +1 where a path starts and -1 where it meets the one before, then add up each subtree.
    """
    turns = postorder_turns(parents)
    by_turn = np.argsort(turns[edge_lows])
    cdef const int32_t[::1] lows = edge_lows[by_turn], highs = edge_highs[by_turn]
    cdef const int64_t[::1] postorder = np.argsort(turns)
    cdef int32_t[::1] leaders = np.arange(parents.shape[0], dtype=np.int32)
    cdef int32_t[::1] previous = np.arange(parents.shape[0], dtype=np.int32)
    cdef int64_t[::1] counts = np.zeros(parents.shape[0], np.int64)
    cdef Py_ssize_t turn, edge = 0
    cdef int32_t vertex
    with nogil:
        for turn in range(parents.shape[0]):
            vertex = postorder[turn]
            while edge < lows.shape[0] and lows[edge] == vertex:
                counts[vertex] += 1
                counts[leader(&leaders[0], previous[highs[edge]])] -= 1
                previous[highs[edge]] = vertex
                edge += 1
            if parents[vertex] != NONE:
                leaders[vertex] = parents[vertex]
                counts[parents[vertex]] += counts[vertex]
    return np.asarray(counts)


cdef postorder_turns(const int32_t[::1] parents):
    cdef int32_t[::1] sizes = np.ones(parents.shape[0], np.int32)
    cdef int32_t[::1] turns = np.empty(parents.shape[0], np.int32)
    cdef int32_t[::1] next_free = np.empty(parents.shape[0], np.int32)
    cdef int32_t next_for_roots = 0, vertex
    cdef int32_t* free
    with nogil:
        for vertex in range(parents.shape[0]):
            if parents[vertex] != NONE:
                sizes[parents[vertex]] += sizes[vertex]
        for vertex in range(parents.shape[0] - 1, -1, -1):
            free = &next_for_roots if parents[vertex] == NONE else &next_free[parents[vertex]]
            next_free[vertex] = free[0]
            free[0] += sizes[vertex]
            turns[vertex] = free[0] - 1
    return np.asarray(turns)
