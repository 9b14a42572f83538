from libc.stdint cimport int32_t

from sole.decomposition._hierarchy cimport Cell
from sole.numeric._tree cimport Forest, Root, Tree

cdef enum:
    MOST_LISTED = 12  # facilities in a node that is not divided, unless it is a site
    FEWEST_DIVIDED = 9
    NO_SITE = -1


# A cell or a site, as far as one category's facilities go.
cdef struct Node:
    Root root  # all its facilities, as its siblings see them; first, so that it leads to its node
    Node* children  # a cell's two halves or a group's sites; NULL where `listed` has the facilities
    int32_t* listed
    int32_t count  # of facilities
    int32_t room  # in `listed`, or in `children`, where it is also their number
    int32_t site


cdef int add_facility(Forest* forest, Node* top, int32_t facility, Tree* trees) except -1 nogil
cdef int remove_facility(Forest* forest, Node* top, int32_t facility, Tree* trees) except -1 nogil
cdef int trees_of(
    Forest* forest, Node* top, int32_t facility, Tree* trees, Node** nodes
) noexcept nogil
cdef int fill_node(
    Forest* forest, Node* node, Cell cell, int level, int32_t* facilities, int32_t count
) except -1 nogil
cdef void empty_node(Forest* forest, Node* node) noexcept nogil
cdef int32_t* list_node(const Node* node, int32_t* output) noexcept nogil
cdef int32_t* list_ranks(
    const Forest* forest, const Node* node, Cell cell, const int32_t* ranks, int32_t count,
    int32_t* output
) noexcept nogil


cdef inline Node blank_node(int32_t site) noexcept nogil:
    return Node(Root(NULL, 0, 0, 0, 0, 0, 0, False), NULL, NULL, 0, 0, site)


cdef inline bint is_group(const Cell* cell) noexcept nogil:
    return cell.end - cell.first <= 1
