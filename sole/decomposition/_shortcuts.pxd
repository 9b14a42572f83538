from libc.stdint cimport int32_t, int64_t

from sole.decomposition._agenda cimport Agenda


cdef class Shortcuts:
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] neighbours
    cdef int64_t[::1] up, down
    cdef bint directed

    cdef void measure(self) noexcept nogil
    cdef int64_t find(self, int32_t low, int32_t high) noexcept nogil
    cdef void bypass(self, int64_t low, int64_t end) noexcept nogil


cdef class LiveShortcuts(Shortcuts):
    cdef const int32_t[::1] positions  # by rank
    cdef int64_t[::1] edge_up, edge_down
    cdef int64_t[::1] old_up, old_down  # of the vertex being measured again
    cdef const int64_t[::1] lower_starts
    cdef int32_t[::1] lower_neighbours
    cdef Agenda due

    cdef int64_t* edge(self, int32_t tail, int32_t head) noexcept
    cdef void settle(self, Agenda changed) noexcept nogil
    cdef void settle_all(self) noexcept nogil
    cdef bint measure_again(self, int32_t vertex) noexcept nogil
    cdef void call_up_lower(
        self, int32_t vertex, int32_t first, int32_t end, Agenda agenda
    ) noexcept nogil


cdef inline void shorten(int64_t* distance, int64_t candidate) noexcept nogil:
    distance[0] = min(distance[0], candidate)
