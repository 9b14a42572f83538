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
        """The edges join ranks."""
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
        cdef int64_t first = self.starts[low]
        return first + first_at_least(
            &self.neighbours[0] + first, self.starts[low + 1] - first, high
        )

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
        self.positions, self.due = elimination.positions, Agenda(edges.vertex_count)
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

    def joins(self, const int32_t[::1] ones, const int32_t[::1] others):
        """Whether there is a shortcut between each of these pairs, and so room for an edge."""
        cdef int32_t low, high
        cdef int64_t i, arc
        for i in range(ones.shape[0]):
            low = min(self.positions[ones[i]], self.positions[others[i]])
            high = max(self.positions[ones[i]], self.positions[others[i]])
            arc = self.find(low, high)
            if arc == self.starts[low + 1] or self.neighbours[arc] != high:
                return False
        return True

    def set_lengths(
        self, const int32_t[::1] tails, const int32_t[::1] heads, const int64_t[::1] units
    ):
        """The arcs take the place of all between their ends. `settle` must follow."""
        cdef Py_ssize_t i
        for i in range(units.shape[0]):
            self.edge(tails[i], heads[i])[0] = NO_PATH
            self.due.add(min(self.positions[tails[i]], self.positions[heads[i]]))
        for i in range(units.shape[0]):
            shorten(self.edge(tails[i], heads[i]), units[i])

    cdef int64_t* edge(self, int32_t tail, int32_t head) noexcept:
        tail, head = self.positions[tail], self.positions[head]
        if tail < head:
            return &self.edge_up[self.find(tail, head)]
        return &self.edge_down[self.find(head, tail)]

    cdef void settle(self, Agenda changed) noexcept nogil:
        """Measure again from the bottom up, and note the positions whose shortcuts change."""
        cdef int32_t vertex
        while (vertex := self.due.take_lowest()) >= 0:
            if self.measure_again(vertex):
                changed.add(vertex)

    cdef void settle_all(self) noexcept nogil:
        while self.due.take_lowest() >= 0:
            pass
        self.up[:], self.down[:] = self.edge_up, self.edge_down
        self.measure()

    cdef bint measure_again(self, int32_t vertex) noexcept nogil:
        """Say whether a vertex's shortcuts changed, and call up the vertices that build on them."""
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
            if changed:
                self.due.add(self.neighbours[arc])
        return changed

    cdef void call_up_lower(
        self, int32_t vertex, int32_t first, int32_t end, Agenda agenda
    ) noexcept nogil:
        """Add a vertex's lower neighbours within a range of positions."""
        cdef int64_t entry = self.lower_starts[vertex], last = self.lower_starts[vertex + 1]
        entry += first_at_least(&self.lower_neighbours[0] + entry, last - entry, first)
        while entry < last and self.lower_neighbours[entry] < end:
            agenda.add(self.lower_neighbours[entry])
            entry += 1


cdef inline int64_t first_at_least(
    const int32_t* ascending, int64_t count, int32_t value
) noexcept nogil:
    cdef int64_t first = 0, middle
    while first < count:
        middle = (first + count) // 2
        if ascending[middle] < value:
            first = middle + 1
        else:
            count = middle
    return first
