from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint16_t

from sole.decomposition._hierarchy cimport Cell
from sole.decomposition._positions cimport Position, Space
from sole.decomposition._tiles cimport Stage
from sole.numeric._tree cimport Forest, Tree
from sole.numeric.accounts cimport Account
from sole.prefetch cimport prefetch_bytes

cdef enum:
    NO_SITE = -1
    BY_SITES = -1  # as `middle`
    HEAP_ARITY = 16
    MOST_LONERS = 12  # in a list above the tiles


# The slots of a position's two doors.
cdef union Doors:
    uint16_t slots[2]
    int32_t both


# A facility in a list. Its lengths include its approach.
cdef struct Entry:
    int64_t via[2]
    int64_t radius
    double weight
    Doors doors
    int32_t facility


# A cell or a site, as far as one category's facilities go. It has children or entries, not both.
cdef struct Node:
    Node* children  # a cell's two halves, or a group's sites
    int32_t middle  # the first rank of the second half
    int32_t count  # of facilities
    int32_t most  # that it may list
    int32_t room  # in `entries`, or in `children`, where it is also their number
    int64_t widest  # the largest radius below
    Tree* tree  # all its facilities, as its siblings see them
    const Stage* stage  # NULL below a tile
    Entry* entries  # the widest first: sorted, or on a site as a heap
    int32_t site
    bint merged  # whether it belongs to no category, but has the facilities of all
    Account account


cdef int add_facility(Forest* forest, Node* top, int32_t facility) except -1 nogil
cdef int remove_facility(Forest* forest, Node* top, int32_t facility) except -1 nogil
cdef int plant(Forest* forest, Node* node, Cell cell, int level, int64_t horizon) except -1 nogil
cdef int plant_below(Forest* forest, Node* node, Cell cell, int level) except -1 nogil
cdef void fell(Node* node) noexcept nogil
cdef void fell_below(Node* node, int spared) noexcept nogil
cdef void empty_node(Forest* forest, Node* node) noexcept nogil
cdef int32_t* list_ranks(
    const Forest* forest, const Node* node, Cell cell, const int32_t* ranks, int32_t count,
    int32_t* output
) noexcept nogil


cdef inline Node blank_node(
    const Forest* forest, const Stage* stage, int32_t site, bint merged
) noexcept nogil:
    """Where there is under one facility to a tile, to measure each takes less than a sweep."""
    cdef int32_t most = forest.longest_list if site == NO_SITE else INT32_MAX
    if stage != NULL and stage.halves[0] != NULL:
        most = min((stage.end_rank - stage.first_rank) // forest.space.tile_size, MOST_LONERS)
    return Node(NULL, BY_SITES, 0, most, 0, 0, NULL, stage, NULL, site, merged, Account(0, 0, 0, 0))


cdef inline bint is_group(const Cell* cell) noexcept nogil:
    return cell.end - cell.first <= 1


cdef inline bint is_above_tiles(const Node* node) noexcept nogil:
    return node.stage != NULL and node.stage.halves[0] != NULL


cdef inline bint is_sparse(const Node* node) noexcept nogil:
    """Whether it takes less to measure those that a tree finds than to sweep the cell."""
    return node.stage != NULL and 2 * <int64_t>node.count < (
        node.stage.end_rank - node.stage.first_rank
    )


cdef inline void prefetch_list(const Node* node, int32_t rank) noexcept nogil:
    while node.children != NULL and node.middle != BY_SITES:
        node = &node.children[rank >= node.middle]
    if node.entries != NULL:
        prefetch_bytes(node.entries, min(node.count + 1, 64) * sizeof(Entry))


cdef inline Cell site_cell(int32_t site) noexcept nogil:
    """A site has no separator. Its ends take that place."""
    return Cell(NULL, 1 + site % 2, 0, 0, 0)


cdef inline Doors doors_of(const Space* space, const Position* position) noexcept nogil:
    """A missing door has no path, so the other may stand for it."""
    cdef Doors doors
    doors.slots[0] = space.slots[position.doors[0]]
    doors.slots[1] = space.slots[position.doors[position.doors[1] >= 0]]
    return doors
