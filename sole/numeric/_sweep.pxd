from libc.stdint cimport int32_t, int64_t

from sole.decomposition._hierarchy cimport MAX_DEPTH
from sole.decomposition._positions cimport Spot
from sole.decomposition._probe cimport Probe
from sole.decomposition._tiles cimport Stage
from sole.numeric._hits cimport Hits
from sole.numeric._nodes cimport Node
from sole.numeric._scanner cimport Scanner
from sole.numeric._search cimport TreeSearch
from sole.numeric._tree cimport Forest, Reach


# What a sweep is for.
cdef enum:
    TO_ADD  # Trees may stand for their facilities, and a hit's distance may be too long.
    TO_RANK  # Trees may stand for their facilities.
    TO_LIST  # So they may where facilities are sparse.
    TO_SCAN  # They may not.

cdef enum:
    NO_TREE = -1  # as a bill's radius: a tree would not have helped


# What a query spent on one sibling.
cdef struct Bill:
    Node* node
    int64_t radius  # with the approach, which differs from query to query
    int64_t steps
    int32_t rank, level  # of the query, and of the sibling's parent
    bint swept


# A node that is yet to be met, and the sibling that pays for it.
cdef struct Part:
    Node* node
    int64_t bill  # or for one of the query's own nodes, its level


# A cell in reach: its distances at the doors, and its node in each category.
cdef struct Stop:
    const Stage* stage
    int64_t gap  # the least of those distances
    int64_t first_distance, first_part, end_part


cdef class Sweep:
    cdef const Forest* forest
    cdef Probe probe
    cdef Hits hits
    cdef Scanner scanner
    cdef TreeSearch search
    # What is asked
    cdef Node** tops  # one for each category
    cdef int64_t top_count, top_room
    cdef const Node* tops_by_category  # or NULL, where one node has all the categories
    cdef bint earns_trees  # whether its bills count
    cdef int purpose
    cdef int64_t radius, approach
    # What is known
    cdef int64_t[::1] onward  # from a tree's separator
    cdef const Stage* path[MAX_DEPTH + 1]  # the query's own stages, from the top
    cdef int last_level  # in the path
    cdef bint has_repeats  # whether a neighbour may be among the hits twice
    # What is yet to be met
    cdef Part* parts
    cdef Stop* stops
    cdef int64_t* door_distances
    cdef int64_t part_count, part_room, stop_count, stop_room, distance_count, distance_room
    # What it has cost
    cdef Bill* bills
    cdef int64_t bill_count, bill_room

    cdef int run(
        self, Spot spot, Reach reach, int purpose, int64_t wanted=*, const Stage* home=*
    ) except -1 nogil
    cdef int32_t first_neighbour(self, Spot spot) noexcept nogil
    cdef int meet_neighbours(self) except -1 nogil
    cdef bint is_asked(self, int32_t category) noexcept nogil
    cdef int list_hits(self, Spot spot, Reach reach) except -1 nogil
    cdef void measure_found(self, int64_t first) noexcept nogil
    cdef int descend(self, Node* node) except -1 nogil
    cdef int bill(self, Node* node, int level) except -1 nogil
    cdef void choose_trees(self, int64_t first) noexcept nogil
    cdef void measure_above(self) noexcept nogil
    cdef void measure_own_tile(self) noexcept nogil
    cdef int meet_far_siblings(self, int64_t first) except -1 nogil
    cdef int meet_own_tile(self, int64_t first) except -1 nogil
    cdef int meet_sites(self, Node* group, int level) except -1 nogil
    cdef int ask_tree(self, int64_t number) except -1 nogil
    cdef int add_part(self, Node* node, int64_t bill) except -1 nogil
    cdef int add_stop(self, const Stage* stage, int64_t first_part) except -1 nogil
    cdef int visit_stops(self) except -1 nogil
    cdef void prefetch_stop(self, const Stop* stop) noexcept nogil
    cdef int visit(self, Stop stop) except -1 nogil
    cdef void bill_search(self) noexcept nogil
