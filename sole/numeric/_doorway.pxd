from libc.stdint cimport int32_t, int64_t

from sole.decomposition._positions cimport Spot
from sole.decomposition._tiles cimport Stage
from sole.numeric._fading cimport Fading
from sole.numeric._hits cimport Hit
from sole.numeric._sweep cimport Sweep
from sole.numeric._tree cimport Reach
from sole.numeric.kernels cimport Faded, Strip

cdef enum:
    MOST_DOORS = 32


cdef class Doorway:
    cdef Sweep sweep
    cdef const int32_t[::1] junctions  # the vertices, by rank
    cdef const Stage* tile
    cdef int64_t queries_left  # in the tile or the group
    cdef bint by_groups, is_open
    cdef int64_t radius  # up to which
    cdef int32_t[MOST_DOORS] doors  # ranks
    cdef int32_t door_count
    # The facilities outside that reach a door
    cdef int32_t* outsiders
    cdef int32_t* places  # by facility: among those
    cdef Strip* strips
    cdef double* distances  # by strip, door and lane
    cdef int64_t count, room, place_room, strip_room, distance_room

    cdef int foresee(
        self, const Spot* spots, const Reach* reaches, const int64_t* rows, int64_t count,
        bint tiles_pay=*, bint groups_pay=*
    ) except -1 nogil
    cdef int64_t count_inside(self, int32_t first, int32_t end) noexcept nogil
    cdef bint find_doors(self, int32_t first, int32_t end, int64_t most) noexcept nogil
    cdef int open(self) except -1 nogil
    cdef int64_t place_of(self, const Hit* hit) except -1 nogil
    cdef int cross(self, Spot spot, Reach reach) except -1 nogil
    cdef int list_hits(self, Spot spot, Reach reach) except -1 nogil
    cdef int add_up(self, Spot spot, Reach reach, Fading fading, Faded* total) except -1 nogil
    cdef Faded add_outsiders(self, Fading fading, double radius) noexcept nogil
