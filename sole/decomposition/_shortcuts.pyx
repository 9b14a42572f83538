"""The shortest paths, through lower vertices only, to and from each upper neighbour.

Vertices are eliminated from the bottom of the hierarchy up, and the edges that this adds become
shortcuts, as in a customisable contraction hierarchy. In this module a vertex is known by its
position in that order.
"""

import numpy as np

from sole.decomposition.no_path cimport NO_PATH

CLOSED = NO_PATH


cdef class Shortcuts:
    def __init__(self, elimination, edges, const int64_t[::1] units):
        self.starts, self.neighbours = elimination.upper_neighbours()
        self.directed = edges.directed
        self.up = np.full(elimination.fill, NO_PATH, np.int64)
        self.down = np.array(self.up) if self.directed else self.up
        cdef const int32_t[::1] tails = elimination.positions[edges.sources]
        cdef const int32_t[::1] heads = elimination.positions[edges.targets]
        cdef Py_ssize_t edge
        with nogil:
            for edge in range(units.shape[0]):
                if tails[edge] < heads[edge]:
                    shorten(&self.up[self.find(tails[edge], heads[edge])], units[edge])
                elif heads[edge] < tails[edge]:
                    shorten(&self.down[self.find(heads[edge], tails[edge])], units[edge])

    cdef void measure(self) noexcept nogil:
        """Turn the lengths of the edges into those of the shortcuts."""
        cdef Py_ssize_t vertex
        cdef int64_t low
        for vertex in range(self.starts.shape[0] - 1):
            for low in range(self.starts[vertex], self.starts[vertex + 1]):
                self.bypass(low, self.starts[vertex + 1])

    cdef int64_t find(self, int32_t low, int32_t high) noexcept nogil:
        cdef int64_t first = self.starts[low], last = self.starts[low + 1] - 1, middle
        while first < last:
            middle = (first + last) // 2
            if self.neighbours[middle] < high:
                first = middle + 1
            else:
                last = middle
        return first

    cdef void bypass(self, int64_t low, int64_t end) noexcept nogil:
        """Offer one upper neighbour of a vertex the ways through it to the higher ones."""
        cdef int64_t high, across = self.starts[self.neighbours[low]]
        for high in range(low + 1, end):
            while self.neighbours[across] != self.neighbours[high]:
                across += 1
            shorten(&self.up[across], self.down[low] + self.up[high])
            shorten(&self.down[across], self.down[high] + self.up[low])


cdef class LiveShortcuts(Shortcuts):
    """Shortcuts that follow changes of length. An edge that is absent has the length `CLOSED`."""

    def __init__(self, elimination, edges, units):
        super().__init__(elimination, edges, units)
        self.positions = elimination.positions
        self.edge_up = np.array(self.up)
        self.edge_down = np.array(self.down) if self.directed else self.edge_up
        self.old_up, self.old_down = np.empty((2, elimination.width + 1), np.int64)
        counts = np.bincount(self.neighbours, minlength=edges.vertex_count)
        self.lower_starts = np.concatenate([[0], np.cumsum(counts)])
        self.lower_neighbours = np.empty(elimination.fill, np.int32)
        cdef int64_t[::1] ends = np.array(self.lower_starts)
        cdef int32_t vertex
        cdef int64_t arc
        with nogil:
            for vertex in range(self.positions.shape[0]):
                for arc in range(self.starts[vertex], self.starts[vertex + 1]):
                    self.lower_neighbours[ends[self.neighbours[arc]]] = vertex
                    ends[self.neighbours[arc]] += 1
            self.measure()

    def joins(self, int32_t one, int32_t other):
        """Whether there is a shortcut between two vertices, and so a place for an edge."""
        cdef int32_t low = min(self.positions[one], self.positions[other])
        cdef int32_t high = max(self.positions[one], self.positions[other])
        cdef int64_t arc = self.find(low, high)
        return arc < self.starts[low + 1] and self.neighbours[arc] == high

    def change(self, list arcs):
        """Set each `(source, target, units)`, and flag the positions whose shortcuts change."""
        cdef uint8_t[::1] due = np.zeros(self.positions.shape[0], np.uint8)
        cdef int32_t source, target, tail, head, vertex
        for source, target, units in arcs:
            tail, head = self.positions[source], self.positions[target]
            if tail < head:
                self.edge_up[self.find(tail, head)] = units
            else:
                self.edge_down[self.find(head, tail)] = units
            due[min(tail, head)] = True
        with nogil:
            for vertex in range(due.shape[0]):
                if due[vertex]:
                    due[vertex] = self.measure_again(vertex, &due[0])
        return due.base

    cdef bint measure_again(self, int32_t vertex, uint8_t* due) noexcept nogil:
        """Say whether a vertex's shortcuts changed, and flag the vertices that build on them."""
        cdef int64_t first = self.starts[vertex], end = self.starts[vertex + 1], arc, entry
        cdef int32_t lower
        cdef bint changed = False
        for arc in range(first, end):
            self.old_up[arc - first], self.old_down[arc - first] = self.up[arc], self.down[arc]
            self.up[arc], self.down[arc] = self.edge_up[arc], self.edge_down[arc]
        for entry in range(self.lower_starts[vertex], self.lower_starts[vertex + 1]):
            lower = self.lower_neighbours[entry]
            self.bypass(self.find(lower, vertex), self.starts[lower + 1])
        # A shortcut between two upper neighbours belongs to the lower of them.
        for arc in range(end - 1, first - 1, -1):
            changed |= self.up[arc] != self.old_up[arc - first]
            changed |= self.down[arc] != self.old_down[arc - first]
            due[self.neighbours[arc]] |= changed
        return changed

    cdef void flag_lower_neighbours(self, int32_t vertex, uint8_t* flags) noexcept nogil:
        """The vertex is given by its number, and the flags go by position."""
        cdef int32_t position = self.positions[vertex]
        cdef int64_t entry
        for entry in range(self.lower_starts[position], self.lower_starts[position + 1]):
            flags[self.lower_neighbours[entry]] = True
