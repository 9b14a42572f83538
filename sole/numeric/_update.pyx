"""Adding a facility to a cell's tree and taking one out, as an R-tree does."""

from libc.stdint cimport int16_t, int64_t, uint32_t

from sole.numeric._build cimport rebuild
from sole.numeric._tree cimport (
    Block, Lane, branches, clear, columns_bytes, columns_offset, facilities, first_facilities,
    first_weights, free_block, is_exact, is_full, link, link_of, lower, new_block, precedes,
    prefetch_branches, unlink, upper,
)
from sole.numeric.halving cimport Item, halve
from sole.numeric.kernels cimport FANOUT, Fit, bit_count, fit_exact, lowest_bit
from sole.numeric.points cimport fitting_shift, locate
from sole.numeric.summaries cimport (
    adopt, place, report_box, report_first, report_total, report_weights,
)
from sole.prefetch cimport prefetch_bytes

cdef enum:
    MIN_FILL = FANOUT // 4
    FIRST_SLOTS = 4  # and the step by which a lone leaf grows


cdef int insert(Tree* tree, int32_t facility) except -1 nogil:
    """Says whether it lies within the horizon."""
    if is_exact(tree):
        return insert_point(tree, facility, <int64_t*>tree.forest.scratch)
    cdef int64_t radius = tree.forest.facilities[facility].reach.radius
    if tree.root == NULL:
        tree.shift = fitting_shift(tree, 2 * radius)
    if not insert_point(tree, facility, <int16_t*>tree.forest.scratch):
        return False
    if fitting_shift(tree, radius) > tree.shift:
        rebuild(tree)  # Its point is right as it stands, but would tie with many needs.
    return True


cdef int insert_point(Tree* tree, int32_t facility, Lane* point) except -1 nogil:
    if not locate(tree, facility, point):
        return False
    cdef Block* block = make_room(tree, point, point, 0)
    link(tree, facility)
    place(tree, block, facility, point)
    cdef double weight = tree.forest.facilities[facility].weight
    cdef double* rivals
    cdef int32_t* rival
    cdef int order
    while block.parent != NULL:
        report_total(tree.forest, block)
        for order in range(2):
            rivals = &first_weights(block.parent, order)[block.slot]
            rival = &first_facilities(block.parent, order)[block.slot]
            if precedes(tree.forest, order, weight, facility, rivals[0], rival[0]):
                rivals[0], rival[0] = weight, facility
        block = block.parent
    tree.size += 1
    count_change(tree)
    return True


cdef int remove(Tree* tree, int32_t facility) except -1 nogil:
    """It is in the tree."""
    cdef Block* leaf = link_of(tree, facility).leaf
    tree.forest.visits += 1
    tree.size -= 1
    if tree.size == 0:
        clear(tree)
        return 0
    cdef uint32_t slots = leaf.used
    while facilities(leaf)[lowest_bit(slots)] != facility:
        slots &= slots - 1
    leaf.used &= ~(1U << lowest_bit(slots))
    unlink(tree, facility)

    cdef Block* block = leaf
    cdef int order
    while block.parent != NULL:
        tree.forest.visits += 1
        report_total(tree.forest, block)
        for order in range(2):
            if first_facilities(block.parent, order)[block.slot] == facility:
                report_first(tree.forest, block, order)
        block = block.parent
    if is_exact(tree):
        condense(tree, leaf, <int64_t*>tree.forest.scratch)
    else:
        condense(tree, leaf, <int16_t*>tree.forest.scratch)
    return count_change(tree)


cdef int count_change(Tree* tree) except -1 nogil:
    """Boxes come to overlap as facilities come and go, except in one dimension.

    A small tree is also built anew once a single leaf of fewer slots would hold it with ease.
    """
    cdef Block* root = tree.root
    if tree.size + 2 * FIRST_SLOTS <= root.slots:
        return rebuild(tree)
    if tree.width > 1 and root.height:
        tree.changes += 1
        if tree.changes > 2 * <uint32_t>tree.size:
            rebuild(tree)
    return 0


cdef Block* make_room(Tree* tree, Lane* high, Lane* low, int height) except NULL nogil:
    """Descend to a block of this height with a free slot, widening the boxes on the way.

    Full blocks are split before they are entered, so a split always finds room in the parent.
    """
    if tree.root == NULL:
        tree.root = new_block(tree, 0, FIRST_SLOTS)
    elif is_full(tree.root):
        grow(tree, high)
    cdef Block* block = tree.root
    cdef Block* child
    cdef Lane* tops
    cdef Lane* bottoms
    cdef Fit fit
    cdef int dimension, width = tree.width
    tree.forest.visits += 1
    while block.height > height:
        fit = best_fit(tree, block, block.used, high, low)
        child = branches(block).children[fit.slot]
        prefetch_bytes(child, columns_offset(0, FANOUT) + columns_bytes(tree, FANOUT))
        if is_full(child):
            fit = best_fit(tree, block, split(tree, child, high), high, low)
            child = branches(block).children[fit.slot]
        tops, bottoms = <Lane*>upper(block) + fit.slot, <Lane*>lower(tree, block) + fit.slot
        for dimension in range(width if fit.grows else 0):
            tops[dimension * FANOUT] = max(tops[dimension * FANOUT], high[dimension])
            bottoms[dimension * FANOUT] = min(bottoms[dimension * FANOUT], low[dimension])
        block = child
    return block


cdef inline Fit best_fit(
    Tree* tree, Block* block, uint32_t slots, Lane* high, Lane* low
) noexcept nogil:
    cdef Lane* tops = <Lane*>upper(block)
    cdef Lane* bottoms = <Lane*>lower(tree, block)
    tree.forest.visits += 1
    prefetch_branches(tree.forest, block)
    if Lane is int64_t:
        return fit_exact(tops, bottoms, tree.width, high, low, slots)
    else:
        return tree.forest.kernels.fit_narrow(tops, bottoms, tree.width, high, low, slots)


cdef int grow(Tree* tree, Lane* in_use) except -1 nogil:
    """Give a full root more slots or, where it has all, a parent."""
    cdef Block* old = tree.root
    cdef int slot
    if old.slots == FANOUT:
        tree.root = new_block(tree, old.height + 1, FANOUT)
        adopt(tree, tree.root, old, <Lane*>upper(tree.root))
        return 0
    tree.root = new_block(tree, 0, old.slots + FIRST_SLOTS)
    for slot in range(old.slots):
        move(tree, old, slot, tree.root, in_use + 2 * tree.width)
    free_block(tree, old)
    return 0


cdef uint32_t split(Tree* tree, Block* block, Lane* in_use) except 0 nogil:
    """Move half of a block to a new sibling, and return the slots of the two."""
    cdef int width = tree.width, count = 0, slot, dimension
    cdef Lane* centres = in_use + 2 * width
    cdef const Lane* highs = <Lane*>upper(block)
    cdef const Lane* lows = <Lane*>lower(tree, block)
    cdef Item[FANOUT] items
    cdef int64_t doubled
    for slot in range(FANOUT):
        if not block.used >> slot & 1:
            continue
        items[count] = Item(0, slot, slot)
        count += 1
        for dimension in range(width):
            doubled = <int64_t>highs[dimension * FANOUT + slot] + lows[dimension * FANOUT + slot]
            centres[slot * width + dimension] = <Lane>(doubled if Lane is int64_t else doubled >> 1)
    halve(centres, width, items, count, count // 2)

    cdef Block* sibling = new_block(tree, block.height, FANOUT)
    for slot in range(count // 2, count):
        move(tree, block, items[slot].name, sibling, centres)
    report_weights(tree.forest, block)
    report_box(tree, block, <Lane*>upper(block.parent))
    adopt(tree, block.parent, sibling, <Lane*>upper(block.parent))
    return 1U << block.slot | 1U << sibling.slot


cdef int condense(Tree* tree, Block* block, Lane* high) except -1 nogil:
    """Dissolve each block, from this one up, that has too few slots in use."""
    cdef Block* parent
    while block.parent != NULL and bit_count(block.used) < MIN_FILL:
        parent = block.parent
        parent.used &= ~(1U << block.slot)
        if tree.width == 1:
            join_neighbour(tree, block, high)
        else:
            scatter(tree, block, high)
        free_block(tree, block)
        block = parent
    if block.height and tree.width == 1:
        report_upwards(tree, block)

    block = tree.root
    if block.height and bit_count(block.used) == 1:
        tree.root = branches(block).children[lowest_bit(block.used)]
        tree.root.parent = NULL
        free_block(tree, block)
    return 0


cdef int join_neighbour(Tree* tree, Block* block, Lane* high) except -1 nogil:
    """Empty a block into the sibling next to it, as a B-tree does.

    Going back to the root at each height would make the worst removal O(lg^2 m) in each tree.
    """
    cdef Block* parent = block.parent
    cdef Lane* low = high + tree.width
    read_box(tree, parent, block.slot, high, low)
    cdef Block** siblings = &branches(parent).children[0]
    cdef Block* target = siblings[best_fit(tree, parent, parent.used, high, low).slot]
    if bit_count(target.used) + bit_count(block.used) > FANOUT:
        # The block has left a slot free in the parent.
        target = siblings[best_fit(tree, parent, split(tree, target, high), high, low).slot]
    while block.used:
        move(tree, block, lowest_bit(block.used), target, high)
    report_weights(tree.forest, target)
    report_box(tree, target, <Lane*>upper(parent))
    return 0


cdef int scatter(Tree* tree, Block* block, Lane* high) except -1 nogil:
    """Empty a block, each slot to where it fits best in the whole tree."""
    cdef Lane* low = high + tree.width
    cdef Block* target
    cdef int slot
    report_upwards(tree, block.parent)
    while block.used:
        slot = lowest_bit(block.used)
        read_box(tree, block, slot, high, low)
        target = make_room(tree, high, low, block.height)
        move(tree, block, slot, target, high)
        report_upwards(tree, target)
    return 0


cdef void report_upwards(Tree* tree, Block* block) noexcept nogil:
    while block.parent != NULL:
        tree.forest.visits += 1
        report_weights(tree.forest, block)
        block = block.parent


cdef void move(Tree* tree, Block* source, int slot, Block* target, Lane* spare) noexcept nogil:
    source.used &= ~(1U << slot)
    if source.height:
        adopt(tree, target, branches(source).children[slot], <Lane*>upper(target))
    else:
        read_box(tree, source, slot, spare, spare)
        place(tree, target, facilities(source)[slot], spare)


cdef void read_box(Tree* tree, Block* block, int slot, Lane* high, Lane* low) noexcept nogil:
    cdef const Lane* highs = <Lane*>upper(block) + slot
    cdef const Lane* lows = <Lane*>lower(tree, block) + slot
    cdef int dimension, slots = block.slots
    for dimension in range(tree.width):
        high[dimension], low[dimension] = highs[dimension * slots], lows[dimension * slots]
