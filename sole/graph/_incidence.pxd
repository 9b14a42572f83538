from libc.stdint cimport int32_t, int64_t, uint8_t


cdef class Incidence:
    cdef const int32_t[::1] sources, targets
    cdef int64_t[::1] starts  # by vertex
    cdef int32_t[::1] rows

    cdef int32_t match(
        self, int32_t source, int32_t target, bint directed, uint8_t* marks
    ) noexcept nogil


cdef inline int32_t other_end(Incidence edges, int32_t row, int32_t vertex) noexcept nogil:
    return edges.sources[row] ^ edges.targets[row] ^ vertex
