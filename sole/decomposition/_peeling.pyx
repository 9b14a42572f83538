"""Greedy elimination of vertices of low degree."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

cdef enum:
    NONE = -1
    DEGREES = 8  # one bit of `queued` for each


def peel(int vertex_count, const int32_t[::1] sources, const int32_t[::1] targets, int max_degree):
    """Eliminate a vertex of least degree, joining its neighbours, while that is <= `max_degree`.

    Returns the vertices eliminated, in order, and the ends of the edges that are left.
    """
    assert max_degree < DEGREES
    cdef Peeling peeling = Peeling(vertex_count, sources.shape[0], max_degree)
    cdef Py_ssize_t edge
    with nogil:
        for edge in range(sources.shape[0]):
            peeling.join(sources[edge], targets[edge])
        peeling.run()
    ends = np.asarray(peeling.heads)[: peeling.arc_count].reshape(-1, 2)
    ends = ends[~np.asarray(peeling.gone).view(bool)[ends].any(axis=1)]
    return np.asarray(peeling.order)[: peeling.peeled], ends[:, 0].copy(), ends[:, 1].copy()


cdef class Peeling:
    cdef int max_degree
    cdef int32_t peeled
    cdef int32_t[::1] order, degrees
    cdef uint8_t[::1] gone

    # Each vertex's arcs are a linked list, in which arcs to eliminated vertices stay.
    cdef int64_t arc_count
    cdef int64_t[::1] first_arcs, next_arcs
    cdef int32_t[::1] heads

    # A hash set of the edges, so that a hub's list is never searched.
    cdef uint64_t[::1] joined
    cdef int hash_shift

    # A stack of vertices for each degree. An entry is stale once its vertex has another degree.
    cdef int32_t[:, ::1] stacks
    cdef int32_t[DEGREES] stack_sizes
    cdef uint8_t[::1] queued

    def __init__(self, vertex_count, edge_count, max_degree):
        room = edge_count + (max_degree - 1) * vertex_count + DEGREES**2
        bits = (room * 3 // 2).bit_length()
        self.max_degree = max_degree
        self.order = np.empty(vertex_count, np.int32)
        self.degrees = np.zeros(vertex_count, np.int32)
        self.gone = np.zeros(vertex_count, np.uint8)
        self.first_arcs = np.full(vertex_count, NONE, np.int64)
        self.next_arcs = np.empty(2 * room, np.int64)
        self.heads = np.empty(2 * room, np.int32)
        self.joined = np.zeros(1 << bits, np.uint64)
        self.hash_shift = 64 - bits
        self.stacks = np.empty((max_degree + 1, vertex_count), np.int32)
        self.queued = np.zeros(vertex_count, np.uint8)

    cdef void run(self) noexcept nogil:
        cdef int32_t vertex
        for vertex in range(self.order.shape[0]):
            self.queue(vertex)
        # A graph that fills the room has too many edges to be peeled to the end.
        while self.arc_count + DEGREES * DEGREES <= self.heads.shape[0]:
            vertex = self.least_degree()
            if vertex == NONE:
                break
            self.eliminate(vertex)

    cdef void eliminate(self, int32_t vertex) noexcept nogil:
        cdef int32_t[DEGREES] neighbours
        cdef int count = 0, i, j
        cdef int64_t arc = self.first_arcs[vertex]
        while arc != NONE:
            if not self.gone[self.heads[arc]]:
                neighbours[count] = self.heads[arc]
                count += 1
            arc = self.next_arcs[arc]
        self.gone[vertex] = True
        self.order[self.peeled] = vertex
        self.peeled += 1
        for i in range(count):
            self.degrees[neighbours[i]] -= 1
            for j in range(i):
                self.join(neighbours[i], neighbours[j])
        for i in range(count):
            self.queue(neighbours[i])

    cdef void join(self, int32_t one, int32_t other) noexcept nogil:
        if one == other:
            return
        cdef uint64_t key = <uint64_t>max(one, other) << 32 | <uint64_t>min(one, other)
        cdef uint64_t slot = key * 0x9E3779B97F4A7C15ULL >> self.hash_shift
        while self.joined[slot]:
            if self.joined[slot] == key:
                return
            slot = (slot + 1) & (self.joined.shape[0] - 1)
        self.joined[slot] = key
        self.add_arc(one, other)
        self.add_arc(other, one)

    cdef void add_arc(self, int32_t tail, int32_t head) noexcept nogil:
        self.heads[self.arc_count] = head
        self.next_arcs[self.arc_count] = self.first_arcs[tail]
        self.first_arcs[tail] = self.arc_count
        self.arc_count += 1
        self.degrees[tail] += 1

    cdef void queue(self, int32_t vertex) noexcept nogil:
        cdef int degree = self.degrees[vertex]
        if degree <= self.max_degree and not self.queued[vertex] >> degree & 1:
            self.queued[vertex] |= 1 << degree
            self.stacks[degree, self.stack_sizes[degree]] = vertex
            self.stack_sizes[degree] += 1

    cdef int32_t least_degree(self) noexcept nogil:
        cdef int degree
        cdef int32_t vertex
        for degree in range(self.max_degree + 1):
            while self.stack_sizes[degree]:
                self.stack_sizes[degree] -= 1
                vertex = self.stacks[degree, self.stack_sizes[degree]]
                self.queued[vertex] &= ~(1 << degree)
                if not self.gone[vertex] and self.degrees[vertex] == degree:
                    return vertex
        return NONE
