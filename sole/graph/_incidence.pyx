"""The edges at each vertex, whichever way they run. A loop is listed once."""

import numpy as np


cdef class Incidence:
    def __init__(self, int32_t vertex_count, sources, targets):
        self.sources, self.targets = sources, targets
        degrees = np.bincount(sources, minlength=vertex_count)
        degrees += np.bincount(targets[sources != targets], minlength=vertex_count)
        self.starts = np.concatenate([[0], np.cumsum(degrees)])
        self.rows = np.empty(degrees.sum(), np.int32)
        cdef int64_t[::1] ends = np.array(self.starts)
        cdef int32_t row, source, target
        with nogil:
            for row in range(self.sources.shape[0]):
                source, target = self.sources[row], self.targets[row]
                self.rows[ends[source]] = self.rows[ends[target]] = row
                ends[source] += 1
                ends[target] += source != target

    def rows_at(self, int32_t vertex):
        if vertex >= self.starts.shape[0] - 1:
            return np.empty(0, np.int32)
        return np.asarray(self.rows)[self.starts[vertex] : self.starts[vertex + 1]]

    def counts(self, const int32_t[::1] sources, const int32_t[::1] targets, bint directed):
        """How many edges join each of these pairs."""
        cdef int32_t[::1] counts = np.empty(sources.shape[0], np.int32)
        cdef Py_ssize_t i
        for i in range(sources.shape[0]):
            counts[i] = self.match(sources[i], targets[i], directed, NULL)
        return counts.base

    def joining(self, const int32_t[::1] sources, const int32_t[::1] targets, bint directed):
        """For each edge, whether it joins one of these pairs."""
        cdef uint8_t[::1] marks = np.zeros(self.sources.shape[0] + 1, np.uint8)
        cdef Py_ssize_t i
        for i in range(sources.shape[0]):
            self.match(sources[i], targets[i], directed, &marks[0])
        return marks.base[: self.sources.shape[0]].view(bool)

    cdef int32_t match(
        self, int32_t source, int32_t target, bint directed, uint8_t* marks
    ) noexcept nogil:
        if max(source, target) >= self.starts.shape[0] - 1:
            return 0
        cdef int32_t end = source, count = 0, row
        cdef int64_t entry
        cdef const int64_t* starts = &self.starts[0]
        if starts[target + 1] - starts[target] < starts[source + 1] - starts[source]:
            end = target  # A hub's list is never searched for its neighbour.
        for entry in range(self.starts[end], self.starts[end + 1]):
            row = self.rows[entry]
            if other_end(self, row, end) == source ^ target ^ end:
                if not directed or self.sources[row] == source:
                    count += 1
                    if marks != NULL:
                        marks[row] = True
        return count
