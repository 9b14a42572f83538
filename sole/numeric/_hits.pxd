from libc.stdint cimport int32_t, int64_t

from sole.numeric._fading cimport Fading
from sole.numeric._filter cimport Filter
from sole.numeric._tree cimport Forest, Reach
from sole.numeric.kernels cimport Split
from sole.numeric.summaries cimport Tally


# A facility that reaches. Its distance and its radius include its approach.
cdef struct Hit:
    int64_t distance, radius
    double value
    int32_t facility
    int32_t lead  # where a tree has it, unless it is from a list


cdef class Hits:
    cdef const Forest* forest
    cdef Hit* each
    cdef int64_t count, room
    cdef bint has_entrances  # whether a facility of the asked categories has several
    cdef Filter filter  # or None
    cdef int64_t sifted  # So many of the first have passed it.
    cdef int32_t* places  # by owner, while entrances are told apart
    cdef int64_t place_room

    cdef int add(self, Hit hit) except -1 nogil
    cdef int sift(self, int64_t bound) except -1 with gil
    cdef int keep_nearest_entrances(self) except -1 nogil
    cdef void fade(self, Fading fading, const Reach* reach) noexcept nogil
    cdef Tally combined(self) noexcept nogil
    cdef double magnitude(self) noexcept nogil
    cdef void keep_best(self, int64_t k, int order) noexcept nogil
    cdef void sink(self, int64_t hole, int64_t count, int order) noexcept nogil
    cdef bint before(self, const Hit* one, const Hit* other, int order) noexcept nogil
    cdef void spread(self, double amount, Split* totals) noexcept nogil
    cdef list values(self)
