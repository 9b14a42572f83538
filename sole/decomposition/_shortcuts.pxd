from libc.stdint cimport int32_t, int64_t, uint8_t


cdef class Shortcuts:
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] neighbours
    cdef int64_t[::1] up, down
    cdef bint directed

    cdef void measure(self) noexcept nogil
    cdef int64_t find(self, int32_t low, int32_t high) noexcept nogil
    cdef void bypass(self, int64_t low, int64_t end) noexcept nogil


cdef class LiveShortcuts(Shortcuts):
    cdef const int32_t[::1] positions  # by vertex
    cdef int64_t[::1] edge_up, edge_down
    cdef int64_t[::1] old_up, old_down  # of the vertex being measured again
    cdef const int64_t[::1] lower_starts
    cdef int32_t[::1] lower_neighbours

    cdef bint measure_again(self, int32_t vertex, uint8_t* due) noexcept nogil
    cdef void flag_lower_neighbours(self, int32_t vertex, uint8_t* flags) noexcept nogil


cdef inline void shorten(int64_t* distance, int64_t candidate) noexcept nogil:
    distance[0] = min(distance[0], candidate)
