# What a block knows of the facilities in its slots, and how it tells its parent.

from libc.math cimport frexp
from libc.stdint cimport int32_t, int64_t, uint32_t

from sole.numeric._tree cimport (
    HIGHEST, LOWEST, MAX, MIN, PRODUCT, SUM, Block, Branches, Combine, Forest, Lane, Tree, branches,
    facilities, first_facilities, first_weights, link_of, lower, precedes, totals, upper,
)
from sole.numeric.kernels cimport FANOUT, Split, add_split, bit_count, lowest_bit

cdef extern from "<float.h>":
    const double EPSILON "DBL_EPSILON"


# A sum is `value + rest`, where the rest is what rounding took from the value. A product is
# `value * 2**exponent`, so that no part of it overflows or vanishes on the way.
cdef struct Tally:
    double value, rest
    int64_t exponent
    int64_t count


cdef inline bint rounds_alike(Split total, double doubt) noexcept nogil:
    """Whether a sum rounds to the same float, though its rest be off by so much either way."""
    return total.value + (total.rest - doubt) == total.value + (total.rest + doubt)


cdef inline void merge(Combine combine, Tally* into, Tally other) noexcept nogil:
    cdef int left, right
    cdef Split total
    if other.count == 0:
        return
    if into.count == 0:
        into[0] = other
        return
    into.count += other.count
    if combine == SUM:
        total = add_split(Split(into.value, into.rest), Split(other.value, other.rest))
        into.value, into.rest = total.value, total.rest
    elif combine == MIN:
        into.value = min(into.value, other.value)
    elif combine == MAX:
        into.value = max(into.value, other.value)
    else:
        into.value = frexp(into.value, &left) * frexp(other.value, &right)
        into.exponent += other.exponent + left + right


cdef inline Tally fold(const Forest* forest, const Block* block, uint32_t slots) noexcept nogil:
    """Combine the weights in some of a block's slots."""
    cdef Tally tally = Tally(0, 0, 0, 0), one = Tally(0, 0, 0, 1)
    cdef Split total
    cdef int slot
    if forest.combine == SUM and slots:
        if forest.rounding:
            total = forest.kernels.masked_split_sum(
                totals(block), &branches(block).extras.rests[0] if block.height else NULL, slots
            )
            tally.value, tally.rest = total.value, total.rest
        else:
            tally.value = forest.kernels.masked_sum(totals(block), slots)
        if block.height:
            tally.count = forest.kernels.masked_count(branches(block).counts, slots)
        else:
            tally.count = bit_count(slots)
        return tally
    while slots:
        slot = lowest_bit(slots)
        slots &= slots - 1
        one.value = totals(block)[slot]
        if block.height:
            one.exponent = branches(block).extras.exponents[slot]
            one.count = branches(block).counts[slot]
        merge(forest.combine, &tally, one)
    return tally


cdef inline int first_slot(
    const Forest* forest, const Block* block, uint32_t slots, int order
) noexcept nogil:
    """Of some slots, the one whose facility comes first."""
    cdef const double* weights = first_weights(block, order)
    cdef const int32_t* firsts = first_facilities(block, order)
    slots = forest.kernels.extremes(weights, block.slots, slots, order == LOWEST)
    cdef int slot, best = lowest_bit(slots)
    slots &= slots - 1
    while slots:
        slot = lowest_bit(slots)
        slots &= slots - 1
        if precedes(forest, order, weights[slot], firsts[slot], weights[best], firsts[best]):
            best = slot
    return best


cdef inline void report_total(const Forest* forest, const Block* block) noexcept nogil:
    cdef Tally tally = fold(forest, block, block.used)
    cdef Branches* above = branches(block.parent)
    above.totals[block.slot], above.counts[block.slot] = tally.value, tally.count
    if forest.combine == PRODUCT:
        above.extras.exponents[block.slot] = tally.exponent
    elif forest.rounding:
        above.extras.rests[block.slot] = tally.rest


cdef inline void report_first(const Forest* forest, const Block* block, int order) noexcept nogil:
    cdef int slot = first_slot(forest, block, block.used, order)
    first_weights(block.parent, order)[block.slot] = first_weights(block, order)[slot]
    first_facilities(block.parent, order)[block.slot] = first_facilities(block, order)[slot]


cdef inline void report_weights(const Forest* forest, const Block* block) noexcept nogil:
    report_total(forest, block)
    report_first(forest, block, HIGHEST)
    report_first(forest, block, LOWEST)


cdef inline void report_box(const Tree* tree, const Block* block, Lane* tops) noexcept nogil:
    """`tops` is the parent's upper bounds; passing it picks the type of the lanes."""
    cdef Lane* bottoms = <Lane*>lower(tree, block.parent)
    cdef const Lane* highs = <Lane*>upper(block)
    cdef const Lane* lows = <Lane*>lower(tree, block)
    cdef Lane[FANOUT] keep  # all ones in the slots that are in use; this form vectorises
    cdef Lane top, bottom, high, low
    cdef int slot, dimension
    for slot in range(FANOUT):
        keep[slot] = -<Lane>(block.used >> slot & 1)
    for dimension in range(tree.width):
        high = top = highs[lowest_bit(block.used)]
        low = bottom = lows[lowest_bit(block.used)]
        for slot in range(FANOUT):
            top = max(top, <Lane>(highs[slot] & keep[slot] | high & ~keep[slot]))
            bottom = min(bottom, <Lane>(lows[slot] & keep[slot] | low & ~keep[slot]))
        tops[dimension * FANOUT + block.slot] = top
        bottoms[dimension * FANOUT + block.slot] = bottom
        highs += FANOUT
        lows += FANOUT


cdef inline int take_slot(Block* block) noexcept nogil:
    cdef int slot = lowest_bit(~block.used)
    block.used |= 1U << slot
    return slot


cdef inline void adopt(const Tree* tree, Block* parent, Block* child, Lane* tops) noexcept nogil:
    """Put a block in a free slot of another, whose upper bounds are `tops`."""
    child.parent, child.slot = parent, take_slot(parent)
    branches(parent).children[child.slot] = child
    report_weights(tree.forest, child)
    report_box(tree, child, tops)


cdef inline void place(Tree* tree, Block* leaf, int32_t facility, const Lane* point) noexcept nogil:
    """Put a facility in a free slot of a leaf."""
    cdef int slot = take_slot(leaf), slots = leaf.slots, dimension
    cdef Lane* columns = <Lane*>upper(leaf)
    for dimension in range(tree.width):
        columns[dimension * slots + slot] = point[dimension]
    totals(leaf)[slot] = tree.forest.facilities[facility].weight
    facilities(leaf)[slot] = facility
    link_of(tree, facility).leaf = leaf
