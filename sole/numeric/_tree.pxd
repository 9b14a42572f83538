# The layout of a cell's tree, and its accessors. The package's docstring has the rules.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcmp

from sole.decomposition._hierarchy cimport Column
from sole.decomposition._positions cimport Position, Space
from sole.numeric.kernels cimport FANOUT, Kernels
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    MAX_HEIGHT = 12  # blocks below the root are a quarter full, and there are under 2^31 points
    CACHE_LINE = 64

cdef enum Combine:
    SUM, MIN, MAX, PRODUCT

cdef enum:
    HIGHEST, LOWEST, UNORDERED
    FOR_ADDER  # as UNORDERED, but an `Adder` will ask for the memory of the trees that it takes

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


# What a query reads, from the position's rank to the weight, takes 64 bytes.
cdef struct Facility:
    Position position
    Reach reach
    double weight
    const char* text  # the id in UTF-8, which breaks ties
    Block** leaves  # by level: where it is stored, or NULL
    int32_t text_bytes
    int32_t category
    int32_t slot  # in the list of its lowest node
    int32_t levels  # in `leaves`
    int32_t entrance  # which of its facility's this record is, from 0
    int32_t owner  # the record of entrance 0


cdef struct Root:
    Block* block
    int64_t horizon
    int64_t farthest  # at least 0; no coordinate is larger
    int32_t size
    uint32_t changes  # since the tree was built
    int32_t width
    uint8_t shift  # from a coordinate to its narrow form
    uint8_t many_ties


# What the trees of one store share.
cdef struct Forest:
    Kernels kernels
    Combine combine
    bint rounding  # whether sums of the weights may round, so that `rests` must be kept
    const Space* space
    int way  # of the facilities' distances
    int64_t longest  # as `Geometry.longest`
    int64_t first_horizon
    Facility* facilities
    int64_t* distances  # room for one point
    int64_t* scratch  # room for FANOUT + 2 points
    int64_t allocated_bytes
    int64_t visits  # to blocks: the measure of work


# One cell's tree, for the length of a call.
cdef struct Tree:
    Forest* forest
    Root* root
    const Column* columns  # the separator, or NULL where the cell is a site
    int width
    int level  # in each facility's `leaves`
    int excess_ties  # between narrow coordinates and needs, beyond one for each block sifted
    const int64_t* onward  # a query's distances from the separator
    int64_t onward_from_ends[2]  # the same at a site


cdef Block* new_block(Tree* tree, int height, int slots) except NULL nogil
cdef void free_block(Tree* tree, Block* block) noexcept nogil
cdef void clear(Tree* tree) noexcept nogil
cdef int32_t* list_facilities(Block* block, int32_t* output) noexcept nogil


cdef inline Tree tree_of(
    Forest* forest, Root* root, const Column* columns, int level
) noexcept nogil:
    return Tree(forest, root, columns, root.width, level, 0, NULL, [0, 0])


cdef inline const int64_t* onward_of(const Tree* tree) noexcept nogil:
    return tree.onward if tree.columns != NULL else &tree.onward_from_ends[0]


cdef inline bint is_exact(const Tree* tree) noexcept nogil:
    return tree.width == 1 or tree.root.many_ties


cdef inline Block** leaf_of(const Tree* tree, int32_t facility) noexcept nogil:
    return &tree.forest.facilities[facility].leaves[tree.level]


cdef inline void prefetch_record(const Facility* facility) noexcept nogil:
    prefetch(&facility.position.rank)
    prefetch(&facility.weight)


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
