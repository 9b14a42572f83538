"""Searches of a whole graph. Only `strong_roots` heeds the direction of its arcs."""

import numpy as np

from sole.graph.edges import group_by_tail

from libc.stdint cimport int32_t, int64_t, uint8_t

from sole.graph._incidence cimport Incidence, other_end
from sole.graph.leaders cimport leader


def component_roots(int32_t vertex_count, const int32_t[::1] sources, const int32_t[::1] targets):
    """For each vertex, the lowest-numbered vertex of its component."""
    cdef int32_t[::1] leaders = np.arange(vertex_count, dtype=np.int32)
    cdef int32_t one, other
    cdef Py_ssize_t i
    with nogil:
        for i in range(sources.shape[0]):
            one, other = leader(&leaders[0], sources[i]), leader(&leaders[0], targets[i])
            leaders[max(one, other)] = min(one, other)
        for i in range(vertex_count):
            leaders[i] = leaders[leaders[i]]
    return leaders.base


def strong_roots(int32_t vertex_count, sources, targets):
    """For each vertex, one vertex of its strongly connected component, by Tarjan's method."""
    by_tail, order = group_by_tail(sources, vertex_count)
    cdef const int64_t[::1] starts = by_tail
    cdef int64_t[::1] next_arcs = by_tail.copy()
    cdef const int32_t[::1] heads = targets[order]
    cdef int32_t[::1] roots = np.full(vertex_count, -1, np.int32)
    # `waiting` is the stack of those with no root yet. A rank is a position on it, counted from 1.
    cdef int32_t[::1] path, waiting, ranks, lowest
    path, waiting, ranks, lowest = np.zeros((4, vertex_count), np.int32)
    cdef int32_t first, vertex, head, depth, waiting_count = 0
    with nogil:
        for first in range(vertex_count):
            path[0], depth = first, not ranks[first]
            while depth:
                vertex = path[depth - 1]
                if not ranks[vertex]:
                    waiting[waiting_count] = vertex
                    waiting_count += 1
                    ranks[vertex] = lowest[vertex] = waiting_count
                if next_arcs[vertex] == starts[vertex + 1]:
                    depth -= 1
                    while lowest[vertex] == ranks[vertex] and roots[vertex] < 0:
                        waiting_count -= 1
                        roots[waiting[waiting_count]] = vertex
                    continue
                head = heads[next_arcs[vertex]]
                if not ranks[head]:  # The search comes back to this arc.
                    path[depth] = head
                    depth += 1
                    continue
                if roots[head] < 0:
                    lowest[vertex] = min(lowest[vertex], lowest[head])
                next_arcs[vertex] += 1
    return roots.base


def eccentricity(Incidence edges, const double[::1] lengths):
    """The farthest that any vertex lies from the source of the first edge of its component."""
    cdef uint8_t[::1] settled = np.zeros(edges.starts.shape[0], np.uint8)
    cdef Frontier frontier = Frontier(edges.rows.shape[0] + 1)
    cdef double distance, farthest = 0
    cdef int32_t first, vertex, row
    cdef int64_t entry
    with nogil:
        for first in range(edges.sources.shape[0]):
            frontier.push(0, edges.sources[first])
            while frontier.size:
                distance, vertex = frontier.distances[0], frontier.vertices[0]
                frontier.pop()
                if settled[vertex]:
                    continue
                settled[vertex], farthest = True, max(farthest, distance)
                for entry in range(edges.starts[vertex], edges.starts[vertex + 1]):
                    row = edges.rows[entry]
                    if not settled[other_end(edges, row, vertex)]:
                        frontier.push(distance + lengths[row], other_end(edges, row, vertex))
    return farthest


cdef class Frontier:
    """A binary heap, with the nearest first."""

    cdef double[::1] distances
    cdef int32_t[::1] vertices
    cdef Py_ssize_t size

    def __init__(self, room):
        self.distances, self.vertices = np.empty(room), np.empty(room, np.int32)

    cdef void push(self, double distance, int32_t vertex) noexcept nogil:
        self.size += 1
        self.rise(self.size - 1, distance, vertex)

    cdef void pop(self) noexcept nogil:
        cdef Py_ssize_t hole = 0, child = 1
        self.size -= 1
        while child < self.size:
            child += self.distances[child + 1] < self.distances[child] and child + 1 < self.size
            self.distances[hole], self.vertices[hole] = self.distances[child], self.vertices[child]
            hole, child = child, 2 * child + 1
        self.rise(hole, self.distances[self.size], self.vertices[self.size])

    cdef void rise(self, Py_ssize_t hole, double distance, int32_t vertex) noexcept nogil:
        cdef Py_ssize_t parent = (hole - 1) // 2
        while hole and distance < self.distances[parent]:
            self.distances[hole] = self.distances[parent]
            self.vertices[hole] = self.vertices[parent]
            hole, parent = parent, (parent - 1) // 2
        self.distances[hole], self.vertices[hole] = distance, vertex
