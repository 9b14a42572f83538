# The layout of a cell's tree, and its accessors. The package's docstring has the rules.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcmp

from sole.decomposition._hierarchy cimport MAX_DEPTH, Column
from sole.decomposition._positions cimport Position, Space, Spot
from sole.numeric.kernels cimport FANOUT, Kernels
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    CACHE_LINE = 64
    NOBODY = -1  # at the end of a list of residents

cdef enum Combine:
    SUM, MIN, MAX, PRODUCT

cdef enum:
    HIGHEST, LOWEST, NEAREST

ctypedef fused Lane:
    int16_t
    int64_t


cdef extern from *:
    # A horizon that hides only what has no path.
    const int64_t OPEN "(INT64_C(1) << 61)"


# A leaf goes on with its weights, its facilities and a column of coordinates for each dimension.
# An inner block goes on with its Branches, the columns of upper bounds and those of lower bounds.
cdef struct Block:
    Block* parent
    uint32_t used  # a bit for each slot
    uint8_t slots  # FANOUT, or fewer in a leaf that is the whole tree
    uint8_t height
    uint8_t slot  # in the parent


# What a block's slots add to their totals, for the combines that need it.
cdef union Extras:
    double rests[FANOUT]
    int64_t exponents[FANOUT]


cdef struct Branches:
    Extras extras
    double totals[FANOUT]
    int32_t counts[FANOUT]
    Block* children[FANOUT]
    double first_weights[2][FANOUT]
    int32_t first_facilities[2][FANOUT]


# As `sole.arrays.Reach`.
cdef struct Reach:
    int64_t radius, approach
    double unbounded


# Where a facility is stored in the tree of one level.
cdef packed struct Link:
    Block* leaf
    uint8_t level, merged


cdef struct Facility:
    Position position
    Reach reach
    double weight
    const char* text  # the id in UTF-8, which breaks ties
    Link* links
    int32_t text_bytes
    int32_t category
    int32_t slots[2]  # in a site's list: its category's, and the merged one
    int32_t owner  # the record of entrance 0
    uint8_t entrance  # which of its facility's this record is, from 0
    uint16_t link_count


# A facility on a copied street, in the list of its zone.
cdef struct Resident:
    Spot spot
    int32_t zone, previous, next


# What the nodes and trees of one store share.
cdef struct Forest:
    Kernels kernels
    Combine combine
    bint rounding  # whether sums of the weights may round, so that `rests` must be kept
    # Over all the weights so far: the largest in size, the lowest, and the finest binary digit.
    double heaviest, lowest, grain
    bint pinned  # whether every node keeps a tree, whatever it costs
    const Space* space
    int way  # of the facilities' distances
    int32_t longest_list
    int64_t longest  # as `Geometry.longest`
    Facility* facilities
    Resident* residents  # by facility, if there are zones
    int32_t* first_residents  # by zone
    int32_t room  # in `facilities`
    int32_t tree_count
    int64_t* distances  # room for one point
    int64_t* scratch  # room for FANOUT + 2 points
    int64_t allocated_bytes
    int64_t block_bytes[MAX_DEPTH + 1]  # of those, by level
    int64_t visits  # to blocks, lists and stages: the measure of work


cdef struct Tree:
    Block* root
    int64_t farthest  # at least 0; no coordinate is larger
    int64_t horizon
    const Column* columns  # the separator, or NULL where the cell is a site
    Forest* forest
    int32_t width
    int32_t level  # of its node's parent
    int32_t size
    uint32_t changes  # since it was built
    uint8_t shift  # from a coordinate to its narrow form
    uint8_t exact  # whether it keeps coordinates as they are
    uint8_t merged  # as its node


cdef Block* new_block(Tree* tree, int height, int slots) except NULL nogil
cdef void free_block(Tree* tree, Block* block) noexcept nogil
cdef int link(Tree* tree, int32_t facility) except -1 nogil
cdef void unlink(Tree* tree, int32_t facility) noexcept nogil
cdef void clear(Tree* tree) noexcept nogil
cdef int32_t* list_facilities(Block* block, int32_t* output) noexcept nogil


cdef inline bint is_exact(const Tree* tree) noexcept nogil:
    return tree.exact


cdef inline Link* link_of(const Tree* tree, int32_t facility) noexcept nogil:
    """For a facility of the tree's cell. NULL if it lies past the horizon."""
    cdef const Facility* record = &tree.forest.facilities[facility]
    cdef int i
    for i in range(record.link_count):
        if record.links[i].level == tree.level and record.links[i].merged == tree.merged:
            return &record.links[i]
    return NULL


cdef inline int64_t most_bytes(int64_t points, int64_t width) noexcept nogil:
    """That a new tree of narrow coordinates takes, with its facilities' links."""
    return (points + (4 * FANOUT if points > FANOUT else 8)) * (32 + 5 * width // 2)


cdef inline bint is_full(const Block* block) noexcept nogil:
    return block.used == 0xFFFFFFFFU >> (FANOUT - block.slots)


cdef inline size_t header_bytes(int slots) noexcept nogil:
    # In a block of full size, each narrow column is then one cache line.
    return CACHE_LINE if slots == FANOUT else sizeof(Block)


cdef inline Branches* branches(const Block* block) noexcept nogil:
    return <Branches*>(<char*>block + CACHE_LINE)


cdef inline void prefetch_branches(const Forest* forest, const Block* block) noexcept nogil:
    """Ask for an inner block's totals, counts and children, to arrive while its boxes are read."""
    cdef const char* start = <char*>branches(block) + (0 if forest.rounding else sizeof(Extras))
    prefetch_bytes(start, <char*>branches(block).first_weights - start)


cdef inline double* totals(const Block* block) noexcept nogil:
    """A leaf's weights, or an inner block's combined weights."""
    return &branches(block).totals[0] if block.height else <double*>(
        <char*>block + header_bytes(block.slots)
    )


cdef inline int32_t* facilities(const Block* leaf) noexcept nogil:
    return <int32_t*>(<char*>leaf + header_bytes(leaf.slots) + leaf.slots * sizeof(double))


cdef inline size_t columns_offset(int height, int slots) noexcept nogil:
    if height:
        return CACHE_LINE + sizeof(Branches)
    return header_bytes(slots) + slots * (sizeof(double) + sizeof(int32_t))


cdef inline size_t columns_bytes(const Tree* tree, int slots) noexcept nogil:
    return <size_t>tree.width * slots * (sizeof(int64_t) if is_exact(tree) else sizeof(int16_t))


cdef inline char* upper(const Block* block) noexcept nogil:
    return <char*>block + columns_offset(block.height, block.slots)


cdef inline char* lower(const Tree* tree, const Block* block) noexcept nogil:
    """In a leaf, a box is a point: the two bounds are one."""
    return upper(block) + (columns_bytes(tree, FANOUT) if block.height else 0)


cdef inline double* first_weights(const Block* block, int order) noexcept nogil:
    return &branches(block).first_weights[order][0] if block.height else totals(block)


cdef inline int32_t* first_facilities(const Block* block, int order) noexcept nogil:
    return &branches(block).first_facilities[order][0] if block.height else facilities(block)


cdef inline void prefetch_firsts(const Block* block, int order) noexcept nogil:
    prefetch_bytes(first_weights(block, order), block.slots * sizeof(double))
    prefetch_bytes(first_facilities(block, order), block.slots * sizeof(int32_t))


cdef inline bint precedes(
    const Forest* forest, int order, double weight, int32_t facility, double rivals, int32_t rival
) noexcept nogil:
    """Whether a facility comes before its rival in a top-k answer."""
    if weight != rivals:
        return (weight > rivals) == (order == HIGHEST)
    cdef const Facility* one = &forest.facilities[facility]
    cdef const Facility* other = &forest.facilities[rival]
    cdef int difference = memcmp(one.text, other.text, min(one.text_bytes, other.text_bytes))
    return difference < 0 if difference else one.text_bytes < other.text_bytes
