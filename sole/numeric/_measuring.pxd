from libc.stdint cimport int32_t, int64_t

from sole.decomposition._positions cimport Spot
from sole.numeric._fading cimport Fading
from sole.numeric._hits cimport Hit, HitSweep
from sole.numeric._route cimport Router
from sole.numeric._tree cimport Reach, Tree
from sole.numeric.summaries cimport Tally


cdef class Measurer(Router):
    cdef HitSweep sweep

    cdef int hit_neighbours(self) except -1 nogil
    cdef int fade_all(self, Spot spot, Reach reach, Fading fading) except -1 nogil
    cdef int combine_values(self, Tally* tally) except -1 nogil
    cdef list values(self)
    cdef int find_nearest(self, Spot spot, int64_t radius, int64_t k) except -1 nogil
    cdef int hit_tree(self, Tree* tree, int64_t radius) except -1 nogil
    cdef void add_approaches(self, int64_t first) noexcept nogil
    cdef void keep_best(self, int64_t k, int order) noexcept nogil
    cdef bint before(self, const Hit* one, const Hit* other, int order) noexcept nogil
    cdef void sink(self, int64_t hole, int64_t count, int order) noexcept nogil
    cdef list pairs(self)
