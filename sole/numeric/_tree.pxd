# Seen from outside its cell, a facility is a point with one coordinate for each vertex of the
# separator: its radius less its distance to that vertex. It reaches a query if any coordinate
# meets the query's need there: the distance on to the query, less the query's radius.
#
# Each cell keeps its points in a balanced tree of blocks. The rules:
#
# 1. An inner block holds, for each child, a box around its points, their combined weight, and
#    the first facility in either order. A box may be too large, never too small.
# 2. Combined weights are made anew from a block's slots after each change, so a weight that has
#    gone leaves no rounding trace.
# 3. Coordinates are narrow: their top 16 bits. One that ties with a need is settled from the
#    distances. They are exact where there is one dimension, and the tree is then a B-tree, and
#    where ties have proved common.
# 4. A cell leaves out facilities that miss its separator by more than its horizon. A query that
#    looks past the horizon widens it first. With one dimension the horizon hides nothing.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcmp

from sole.decomposition._distances cimport Table, row
from sole.decomposition._hierarchy cimport Cell
from sole.numeric.kernels cimport FANOUT, Kernels, bit_count
from sole.prefetch cimport prefetch_bytes

cdef enum:
    MAX_HEIGHT = 12  # blocks below the root are a quarter full, and there are under 2^31 points
    CACHE_LINE = 64

cdef enum Combine:
    SUM, MIN, MAX, PRODUCT

cdef enum:
    HIGHEST, LOWEST

ctypedef fused Lane:
    int16_t
    int64_t


cdef struct Facility:
    double weight
    int64_t radius
    const char* text  # the id in UTF-8, which breaks ties
    int32_t text_bytes
    int32_t rank


# A leaf goes on with its weights, its facilities and a column of coordinates for each dimension.
# An inner block goes on with its Branches, the columns of upper bounds and those of lower bounds.
cdef struct Block:
    Block* parent
    uint32_t used  # a bit for each slot
    uint8_t slots  # FANOUT, or fewer in a leaf that is the whole tree
    uint8_t height
    uint8_t slot  # in the parent


cdef struct Branches:
    double totals[FANOUT]
    int32_t counts[FANOUT]
    Block* children[FANOUT]
    double first_weights[2][FANOUT]
    int32_t first_facilities[2][FANOUT]
    int64_t exponents[FANOUT]


cdef struct Root:
    Block* block
    int64_t horizon
    int64_t farthest  # no coordinate is larger
    int32_t size
    uint32_t changes  # since the tree was built
    bint many_ties


# What the trees of one index share.
cdef struct Forest:
    Kernels kernels
    Combine combine
    Table outward
    int64_t longest  # distance between a vertex and a separator vertex above it
    int narrow_shift
    Facility* facilities
    Block** leaves  # by facility and level: where it is stored, or NULL
    int levels
    int64_t* scratch  # room for FANOUT + 2 points
    int64_t block_bytes
    int64_t visits  # to blocks: the measure of work


# One cell's tree, for the length of a call.
cdef struct Tree:
    Forest* forest
    Root* root
    Cell cell
    int level
    int excess_ties  # between narrow coordinates and needs, beyond one for each block sifted


cdef Block* new_block(Tree* tree, int height, int slots) except NULL nogil
cdef void free_block(Tree* tree, Block* block) noexcept nogil
cdef void clear(Tree* tree) noexcept nogil
cdef int32_t* list_facilities(Block* block, int32_t* output) noexcept nogil


cdef inline int out_of_memory() except -1 with gil:
    raise MemoryError


cdef inline bint is_exact(const Tree* tree) noexcept nogil:
    return tree.cell.width == 1 or tree.root.many_ties


cdef inline int64_t horizon(const Tree* tree) noexcept nogil:
    return tree.forest.longest if tree.cell.width == 1 else tree.root.horizon


cdef inline Block** leaf_of(const Tree* tree, int32_t facility) noexcept nogil:
    return &tree.forest.leaves[<int64_t>facility * tree.forest.levels + tree.level]


cdef inline bint locate(Tree* tree, int32_t facility, Lane* point) noexcept nogil:
    """Work out a facility's point, and say whether it belongs in the tree."""
    cdef const int64_t* distances = row(&tree.forest.outward, tree.forest.facilities[facility].rank)
    cdef int64_t radius = tree.forest.facilities[facility].radius, longest = tree.forest.longest
    cdef int shift = 0 if Lane is int64_t else tree.forest.narrow_shift
    # All that lies beyond the horizon is alike, which keeps the boxes small.
    cdef int64_t beyond = (-horizon(tree) >> shift) - 1
    cdef int64_t coordinate, farthest = -longest - 1
    cdef int dimension
    for dimension in range(tree.cell.width):
        coordinate = min(radius - distances[tree.cell.columns[dimension]], longest)
        farthest = max(farthest, coordinate)
        point[dimension] = <Lane>max(coordinate >> shift, beyond)
    if farthest < -horizon(tree):
        return False
    tree.root.farthest = max(tree.root.farthest, farthest)
    return True


cdef inline bint is_full(const Block* block) noexcept nogil:
    return bit_count(block.used) == block.slots


cdef inline size_t header_bytes(int slots) noexcept nogil:
    # In a block of full size, each narrow column is then one cache line.
    return CACHE_LINE if slots == FANOUT else sizeof(Block)


cdef inline Branches* branches(const Block* block) noexcept nogil:
    return <Branches*>(<char*>block + CACHE_LINE)


cdef inline void prefetch_branches(const Block* block) noexcept nogil:
    """Ask for an inner block's totals, counts and children, to arrive while its boxes are read."""
    prefetch_bytes(branches(block), <char*>branches(block).first_weights - <char*>branches(block))


cdef inline double* totals(const Block* block) noexcept nogil:
    """A leaf's weights, or an inner block's combined weights."""
    return <double*>(<char*>block + header_bytes(block.slots))


cdef inline int32_t* facilities(const Block* leaf) noexcept nogil:
    return <int32_t*>(totals(leaf) + leaf.slots)


cdef inline size_t columns_offset(int height, int slots) noexcept nogil:
    if height:
        return CACHE_LINE + sizeof(Branches)
    return header_bytes(slots) + slots * (sizeof(double) + sizeof(int32_t))


cdef inline size_t columns_bytes(const Tree* tree, int slots) noexcept nogil:
    return <size_t>tree.cell.width * slots * (sizeof(int64_t) if is_exact(tree) else sizeof(int16_t))


cdef inline char* upper(const Block* block) noexcept nogil:
    return <char*>block + columns_offset(block.height, block.slots)


cdef inline char* lower(const Tree* tree, const Block* block) noexcept nogil:
    """In a leaf, a box is a point: the two bounds are one."""
    return upper(block) + (columns_bytes(tree, FANOUT) if block.height else 0)


cdef inline double* first_weights(const Block* block, int order) noexcept nogil:
    return &branches(block).first_weights[order][0] if block.height else totals(block)


cdef inline int32_t* first_facilities(const Block* block, int order) noexcept nogil:
    return &branches(block).first_facilities[order][0] if block.height else facilities(block)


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
