# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False
# cython: binding=False, always_allow_keywords=False
"""The two ways to answer without an index: search at each query, or push at each change."""

import numpy as np

cimport cython
from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t

cdef enum:
    NONE = -1

cdef int64_t FAR = 2**62


cdef struct Entry:
    int64_t distance
    int32_t vertex


cdef struct Arc:
    int64_t length
    int64_t head


cdef struct Vertex:
    int64_t distance
    int32_t first_arc
    int32_t first_facility


cdef struct Facility:
    int64_t radius
    double weight
    int32_t next, vertex


cdef inline int64_t to_units(double length) noexcept:
    return <int64_t>(length * 1e9 + 0.5)


@cython.final
cdef class Dijkstra:
    """Integer lengths, a 4-ary heap, and no work for vertices that a search does not reach.

    Vertices are renumbered so that neighbours are close in memory, and one with a single way on
    passes its distance along without the heap.
    """

    cdef const int32_t[::1] numbers
    cdef Vertex[::1] vertices
    cdef Arc[::1] arcs
    cdef Entry[::1] heap
    cdef int32_t[::1] reached
    cdef int32_t heap_size, reached_count

    def __init__(self, adjacency, order):
        self.numbers = np.argsort(order).astype(np.int32)
        adjacency = adjacency[order][:, order]
        vertices = np.empty(len(order) + 1, "i8,i4,i4")
        vertices["f0"], vertices["f1"], vertices["f2"] = FAR, adjacency.indptr, NONE
        arcs = np.empty(adjacency.nnz + 1, "i8,i8")
        arcs["f0"][: adjacency.nnz] = np.rint(adjacency.data * 1e9)
        arcs["f1"][: adjacency.nnz] = adjacency.indices
        self.vertices, self.arcs = vertices, arcs
        self.heap = np.empty(2 * adjacency.nnz + 1, np.dtype("i8,i4", align=True))
        self.reached = np.empty(len(order), np.int32)

    def distance(self, int32_t source, int32_t target):
        self.run(self.numbers[source], FAR - 1, self.numbers[target])
        return <object>self.vertices[self.numbers[target]].distance / 1_000_000_000

    cdef void run(self, int32_t source, int64_t limit, int32_t target=NONE, int wanted=0) noexcept:
        """List the vertices within the limit in `reached`, each with its distance.

        It stops early at the target, or once so many vertices with a facility are settled.
        """
        cdef Vertex* vertices = &self.vertices[0]
        cdef const Arc* arcs = &self.arcs[0]
        cdef int32_t* reached = &self.reached[0]
        cdef int32_t i, arc, tail, head, onward, count = 1
        cdef int64_t distance
        cdef Entry nearest
        for i in range(self.reached_count):
            vertices[reached[i]].distance = FAR
        vertices[source].distance, reached[0] = 0, source
        self.push(Entry(0, source))
        while self.heap_size:
            nearest = self.pop()
            if nearest.distance > vertices[nearest.vertex].distance:
                continue
            if target != NONE and nearest.distance >= vertices[target].distance:
                break
            if wanted and vertices[nearest.vertex].first_facility != NONE:
                wanted -= 1
                if not wanted:
                    break
            for i in range(
                vertices[nearest.vertex].first_arc, vertices[nearest.vertex + 1].first_arc
            ):
                arc, tail, distance = i, nearest.vertex, nearest.distance
                while True:
                    head = arcs[arc].head
                    distance += arcs[arc].length
                    if distance > limit or distance >= vertices[head].distance:
                        break
                    if vertices[head].distance == FAR:
                        reached[count] = head
                        count += 1
                    vertices[head].distance = distance
                    arc = vertices[head].first_arc
                    onward = vertices[head + 1].first_arc - arc - 1
                    if onward > 1 or wanted and vertices[head].first_facility != NONE:
                        self.push(Entry(distance, head))
                        break
                    if not onward:
                        break
                    arc += arcs[arc].head == tail
                    tail = head
        self.reached_count, self.heap_size = count, 0

    cdef inline void push(self, Entry entry) noexcept:
        cdef Entry* heap = &self.heap[0]
        cdef int32_t hole = self.heap_size
        while hole and entry.distance < heap[(hole - 1) >> 2].distance:
            heap[hole] = heap[(hole - 1) >> 2]
            hole = (hole - 1) >> 2
        heap[hole] = entry
        self.heap_size += 1

    cdef inline Entry pop(self) noexcept:
        cdef Entry* heap = &self.heap[0]
        self.heap_size -= 1
        cdef Entry nearest = heap[0], last = heap[self.heap_size]
        cdef int32_t hole = 0, child, best
        while 4 * hole + 1 < self.heap_size:
            best = 4 * hole + 1
            for child in range(best + 1, min(best + 4, self.heap_size)):
                best = child if heap[child].distance < heap[best].distance else best
            if last.distance <= heap[best].distance:
                break
            heap[hole] = heap[best]
            hole = best
        heap[hole] = last
        return nearest


@cython.final
cdef class Search:
    """Keeps a list of facilities on each vertex, and searches out to the largest radius."""

    cdef Dijkstra graph
    cdef Facility[::1] facilities
    cdef int64_t largest_radius

    def __init__(self, Dijkstra graph, id_count):
        self.graph = graph
        self.facilities = np.empty(id_count, "i8,f8,i4,i4")

    def add(self, int32_t vertex, int32_t facility, double weight, double radius):
        vertex = self.graph.numbers[vertex]
        cdef int32_t* first = &self.graph.vertices[vertex].first_facility
        self.facilities[facility] = Facility(to_units(radius), weight, first[0], vertex)
        first[0] = facility
        self.largest_radius = max(self.largest_radius, to_units(radius))

    def remove(self, int32_t facility):
        cdef int32_t* link = &self.graph.vertices[self.facilities[facility].vertex].first_facility
        while link[0] != facility:
            link = &self.facilities[link[0]].next
        link[0] = self.facilities[facility].next

    def sum(self, int32_t vertex):
        self.graph.run(self.graph.numbers[vertex], self.largest_radius)
        cdef const Vertex* place
        cdef int32_t i, facility
        cdef double total = 0
        for i in range(self.graph.reached_count):
            place = &self.graph.vertices[self.graph.reached[i]]
            facility = place.first_facility
            while facility != NONE:
                if place.distance <= self.facilities[facility].radius:
                    total += self.facilities[facility].weight
                facility = self.facilities[facility].next
        return total

    def faded_sum(self, int32_t vertex, double sigma):
        """Gaussian, or linear if sigma is 0."""
        self.graph.run(self.graph.numbers[vertex], self.largest_radius)
        cdef const Vertex* place
        cdef int32_t i, facility
        cdef double total = 0, distance, factor
        for i in range(self.graph.reached_count):
            place = &self.graph.vertices[self.graph.reached[i]]
            facility, distance = place.first_facility, place.distance
            while facility != NONE:
                if place.distance <= self.facilities[facility].radius:
                    if sigma:
                        factor = exp(-0.5e-18 * distance * distance / (sigma * sigma))
                    else:
                        factor = 1 - distance / self.facilities[facility].radius
                    total += self.facilities[facility].weight * factor
                facility = self.facilities[facility].next
        return total

    def nearest(self, int32_t vertex, int k):
        """The k least distances."""
        self.graph.run(self.graph.numbers[vertex], FAR - 1, NONE, k)
        cdef const Vertex* place
        cdef int32_t i, facility
        cdef list distances = []
        for i in range(self.graph.reached_count):
            place = &self.graph.vertices[self.graph.reached[i]]
            facility = place.first_facility
            while facility != NONE:
                distances.append(place.distance / 1e9)
                facility = self.facilities[facility].next
        return sorted(distances)[:k]

    def top(self, int32_t vertex, Py_ssize_t k):
        """The k highest weights."""
        self.graph.run(self.graph.numbers[vertex], self.largest_radius)
        cdef const Vertex* place
        cdef int32_t i, facility
        cdef double weight, worst = -np.inf
        cdef list best = []
        for i in range(self.graph.reached_count):
            place = &self.graph.vertices[self.graph.reached[i]]
            facility = place.first_facility
            while facility != NONE:
                weight = self.facilities[facility].weight
                if weight > worst and place.distance <= self.facilities[facility].radius:
                    best.append(weight)
                    best.sort(reverse=True)
                    del best[k:]
                    if len(best) == k:
                        worst = best[k - 1]
                facility = self.facilities[facility].next
        return best


@cython.final
cdef class Push:
    """Keeps a total on each vertex, and searches out from each facility that comes or goes."""

    cdef Dijkstra graph
    cdef Facility[::1] facilities
    cdef double[::1] totals

    def __init__(self, Dijkstra graph, id_count):
        self.graph = graph
        self.facilities = np.empty(id_count, "i8,f8,i4,i4")
        self.totals = np.zeros(len(graph.numbers))

    def add(self, int32_t vertex, int32_t facility, double weight, double radius):
        self.facilities[facility] = Facility(
            to_units(radius), weight, NONE, self.graph.numbers[vertex]
        )
        self.spread(&self.facilities[facility], weight)

    def remove(self, int32_t facility):
        self.spread(&self.facilities[facility], -self.facilities[facility].weight)

    def sum(self, int32_t vertex):
        return self.totals[self.graph.numbers[vertex]]

    cdef void spread(self, const Facility* facility, double weight) noexcept:
        self.graph.run(facility.vertex, facility.radius)
        cdef int32_t i
        for i in range(self.graph.reached_count):
            self.totals[self.graph.reached[i]] += weight
