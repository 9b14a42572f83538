from libc.stdint cimport int64_t

from sole.decomposition._probe cimport Probe
from sole.decomposition._tiles cimport Stage
from sole.numeric._hits cimport Hits
from sole.numeric._nodes cimport Doors, Entry, Node

cdef extern from *:
    const int64_t UNBOUNDED "(INT64_MAX / 2 - 1)"  # all that has a path


cdef class Scanner:
    cdef Probe probe
    cdef Hits hits
    cdef int64_t[::1] distances  # by slot, from the junctions of the tile in hand
    cdef Doors own_doors
    cdef int64_t radius
    cdef bint measures_all  # or else a hit's distance may be too long
    cdef const Stage* home  # if not NULL, only those in this tile matter
    cdef int64_t wanted  # if not 0, only so many of the nearest matter
    cdef int64_t bound  # past which none matters
    cdef bint is_tight  # whether that is the distance of a hit
    cdef int64_t visits

    cdef int64_t scan(self, const Node* node, int64_t gap, bint is_own) except -1 nogil
    cdef int64_t gap_to_site(self, const Entry* entry, bint is_own) noexcept nogil
    cdef int64_t read_heap(
        self, const Node* site, int64_t parent, int64_t least, bint is_own
    ) except -1 nogil
    cdef int64_t read(
        self, const Entry* first, int64_t count, int64_t least, bint is_own
    ) except -1 nogil
    cdef int64_t measure_loners(self, const Node* node, int64_t gap) except -1 nogil
    cdef int tighten(self) except -1 nogil
