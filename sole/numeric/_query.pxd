from libc.stdint cimport int64_t

from sole.decomposition._positions cimport Spot
from sole.numeric._doorway cimport Doorway
from sole.numeric._fading cimport Fading
from sole.numeric._hits cimport Hits
from sole.numeric._sweep cimport Sweep
from sole.numeric._tree cimport Forest, Reach
from sole.numeric.summaries cimport Tally


cdef class Query:
    cdef const Forest* forest
    cdef Sweep sweep
    cdef Hits hits
    cdef Doorway doorway
    cdef Fading fading

    cdef int add_up_first(
        self, const Spot* spots, const Reach* reaches, const int64_t* rows, int64_t count,
        Tally* tally
    ) except -1 nogil
    cdef int finish_hits(self, const Reach* reach) except -1 nogil
    cdef int list_hits(self, Spot spot, Reach reach) except -1 nogil
    cdef int list_weights(self, Spot spot, Reach reach) except -1 nogil
    cdef int rank(self, Spot spot, Reach reach, int64_t k, int order) except -1 nogil
    cdef int add_best_of_trees(self, int64_t k, int order) except -1 nogil
    cdef int add_up(self, Spot spot, Reach reach, Tally* tally) except -1 nogil
    cdef int gather(self, Spot spot, Reach reach, Tally* tally) except -1 nogil
    cdef double rest_error(self, const Tally* tally) noexcept nogil
    cdef bint takes_trees(self) noexcept nogil
