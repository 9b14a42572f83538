from libc.stdint cimport int32_t, int64_t

from sole.decomposition._hierarchy cimport MAX_DEPTH, Cell
from sole.decomposition._positions cimport Geometry, Position, Space, Spot

cdef enum:
    REMEMBERED_DOORS = 32


cdef struct Level:
    Cell cell
    int64_t* distances  # to its separator
    bint measured


cdef class Probe:
    cdef Geometry geometry
    cdef const Space* space
    cdef int way
    cdef Spot spot  # between the nodes
    cdef readonly int32_t zone
    cdef Position position
    cdef Level[MAX_DEPTH + 2] levels  # 0 is the whole graph
    cdef int depth  # how many levels are known
    cdef int64_t[::1] buffer
    cdef int32_t[REMEMBERED_DOORS] doors
    cdef int64_t[REMEMBERED_DOORS] door_distances

    cdef void aim(self, Spot spot) noexcept nogil
    cdef int locate(self) except -1 nogil
    cdef const Cell* cell(self, int level) noexcept nogil
    cdef const int64_t* distances(self, int level) noexcept nogil
    cdef int level_between(self, int32_t rank) noexcept nogil
    cdef void prefetch_from(self, const Position* position) noexcept nogil
    cdef int64_t from_door(self, int32_t rank) noexcept nogil
    cdef int64_t from_end(self, int32_t site, int end) noexcept nogil
    cdef int64_t from_position(self, const Position* position) noexcept nogil
    cdef int64_t from_copy(self, Spot spot, int way) except -1 nogil
    cdef int64_t from_spot(self, Spot spot) except -1 nogil
    cdef int64_t past_no_door(self, const Position* position) noexcept nogil
    cdef int64_t along_link(self, const Position* position) noexcept nogil
    cdef int64_t within_group(self, int32_t member) noexcept nogil
