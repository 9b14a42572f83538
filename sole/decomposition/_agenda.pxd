from libc.stdint cimport int32_t, uint32_t


cdef class Agenda:
    cdef uint32_t[::1] words
    cdef int32_t lowest, highest  # no word outside them has a bit

    cdef void add(self, int32_t number) noexcept nogil
    cdef int32_t take_lowest(self) noexcept nogil
    cdef int32_t take_highest(self) noexcept nogil
    cdef object take_all(self)
