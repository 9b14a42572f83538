from libc.stdint cimport int32_t, int64_t

from sole.decomposition._positions cimport Spot
from sole.numeric._crowd cimport Asker, Crowd, Subtotal
from sole.numeric._fading cimport Fading
from sole.numeric._hits cimport Hit, HitSweep
from sole.numeric._route cimport Router
from sole.numeric._tree cimport Reach, Tree
from sole.numeric.summaries cimport Tally


cdef class Measurer(Router):
    cdef HitSweep sweep

    cdef void keep_nearest_entrances(self) noexcept nogil
    cdef int hit_neighbours(self) except -1 nogil
    cdef int fade_all(self, Spot spot, Reach reach, Fading fading) except -1 nogil
    cdef int fade_route(self, Reach reach, Fading fading) except -1 nogil
    cdef int fade_from_afar(
        self, Crowd crowd, const Spot* spots, const Reach* reaches, const int64_t* by_rank,
        int64_t count
    ) except -1 nogil
    cdef int fade_nearby(self, Spot spot, Asker* asker, Fading fading, Tally* tally) except -1 nogil
    cdef void add_values(self, Subtotal* subtotal) noexcept nogil
    cdef int combine_values(self, Tally* tally) except -1 nogil
    cdef list values(self)
    cdef int find_nearest(self, Spot spot, int64_t radius, int64_t k) except -1 nogil
    cdef int64_t keep_nearest(self, int64_t first, int64_t k) noexcept nogil
    cdef void keep_best(self, int64_t k, int order) noexcept nogil
    cdef bint before(self, const Hit* one, const Hit* other, int order) noexcept nogil
    cdef void sink(self, int64_t hole, int64_t count, int order) noexcept nogil
    cdef list pairs(self)
