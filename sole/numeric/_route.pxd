from libc.stdint cimport int32_t, int64_t

from sole.decomposition._positions cimport Spot
from sole.decomposition._probe cimport Probe
from sole.numeric._cells cimport Cells
from sole.numeric._nodes cimport Node
from sole.numeric._tree cimport Tree
from sole.numeric.kernels cimport Test


# A facility from a list. Unless it is `sure` to reach, it must be measured, and has no weight here.
cdef struct Neighbour:
    double weight
    int32_t facility
    bint sure


# Where the way down ends: at a list, or at a group that is divided into sites.
cdef struct Bottom:
    Node* node
    int level


cdef class Router(Cells):
    cdef Probe probe
    cdef Test* tests
    cdef int64_t radius
    cdef bint is_stuck
    cdef bint meets_entrances  # whether a facility of the asked categories has several
    cdef int32_t* asked  # categories
    cdef Bottom* bottoms  # by asked category
    cdef Tree* path
    cdef Neighbour* neighbours
    cdef int32_t asked_count, asked_room, tree_count, tree_room, neighbour_count, neighbour_room

    cdef object ranks(self, const Spot[::1] spots)
    cdef int ask(self, tuple categories) except -1
    cdef int route(self, Spot spot, int64_t radius, int order) except -1 nogil
    cdef int find_cells(self, Spot spot, int64_t radius) except -1 nogil
    cdef int open_tree(self, Tree* tree, int64_t radius, int order) except -1 nogil
    cdef int meet_bottoms(self) except -1 nogil
    cdef int descend(self, Node* node, Bottom* bottom) except -1 nogil
    cdef int meet_list(self, Node* node, int level) except -1 nogil
    cdef int meet_sites(self, Node* group, int level) except -1 nogil
    cdef Tree* next_tree(self, Node* node, int level) except NULL nogil
    cdef int see_past_horizon(self, Tree* tree, int64_t radius) except -1 nogil
    cdef void prefetch_neighbours(self) noexcept nogil
    cdef int64_t distance(self, int32_t facility) noexcept nogil
    cdef bint reaches(self, int32_t facility) noexcept nogil
    cdef int settle_ties(self) except -1 nogil
    cdef bint may_reshape(self) noexcept nogil
