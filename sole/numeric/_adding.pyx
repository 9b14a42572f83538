"""What `_sum` does, in a fraction of the steps, for the commonest case: a sum over narrow trees.

A tree's needs are written once, and each block is told by a mask which of them it may meet. The
blocks of all the trees wait in one queue, and the memory of each is asked for a few turns ahead.
"""

cimport cython
from libc.stdint cimport int16_t
from libc.stdlib cimport free

from sole.memory cimport resize
from sole.numeric._tree cimport (
    CACHE_LINE, SUM, Facility, branches, columns_offset, facilities, is_exact, onward_of,
    prefetch_branches, totals, upper,
)
from sole.numeric.kernels cimport FANOUT, Split, Verdict, add_split, lowest_bit
from sole.numeric.points cimport HIGHEST_NARROW, LOWEST_NARROW, measure_facility, within
from sole.numeric.summaries cimport merge
from sole.numeric.summing cimport MOST_NEEDS, Need, lowest_need, summing_for
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    AHEAD = 6


@cython.final
cdef class Adder:
    """Keeps its buffers from one sum to the next."""

    def __dealloc__(self):
        free(self.trees)
        free(self.queue)

    cdef int start(self, const Forest* forest, int64_t radius, int32_t tree_count) except -1 nogil:
        self.radius, self.tree_count, self.queue_count = radius, 0, 0
        self.sums = Sums([0, 0, 0, 0], [0, 0, 0, 0], 0, forest.rounding)
        if tree_count > self.tree_room:
            resize(<void**>&self.trees, 2 * <size_t>tree_count * sizeof(AskedTree))
            self.tree_room = 2 * tree_count
        return self.reserve_visits(tree_count)

    cdef bint take_tree(self, Tree* tree) noexcept nogil:
        """Says whether it could. If not, the tree is for a `SumSweep`."""
        cdef const Block* root = tree.root.block
        if root == NULL:
            return True
        if self.kernels == NULL or is_exact(tree):
            return False
        cdef AskedTree* asked = &self.trees[self.tree_count]
        cdef Need* needs = &asked.needs.each[0]
        cdef const int64_t* onward = onward_of(tree)
        cdef int64_t radius = self.radius, farthest = tree.root.farthest + radius, need
        cdef int shift = tree.root.shift, column_bytes = root.slots * sizeof(int16_t)
        cdef int dimension, count = 0
        asked.needs.margin = (  # It is 0 where no need is rounded, and none cut short.
            shift > 0 or -radius <= LOWEST_NARROW or tree.root.farthest > HIGHEST_NARROW
        )
        for dimension in range(tree.width):
            if count == MOST_NEEDS:
                return False
            need = (onward[dimension] - radius) >> shift
            needs[count].offset = dimension * column_bytes
            needs[count].least[0] = needs[count].least[1] = within(
                need, LOWEST_NARROW, HIGHEST_NARROW
            )
            count += onward[dimension] <= farthest
        if count:
            asked.tree, asked.needs.count = tree, count
            self.queue[self.queue_count] = Visit(root, asked, ~0ULL >> (64 - count), root.height)
            self.tree_count += 1
            self.queue_count += 1
        return True

    cdef int finish(self, Tally* tally) except -1 nogil:
        """Adds to a tally."""
        cdef int64_t turn = 0, fetched = 0
        cdef const Block* leaf
        cdef Visit visit
        cdef uint32_t tied
        while turn < self.queue_count:
            while fetched < min(self.queue_count, turn + AHEAD):
                prefetch_visit(&self.queue[fetched])
                fetched += 1
            visit, turn = self.queue[turn], turn + 1
            visit.asked.tree.excess_ties -= 1
            if visit.height:
                self.visit_inner(&visit)
                continue
            leaf = visit.block
            tied = self.kernels.add_leaf(
                &self.sums, &visit.asked.needs, visit.needs, upper(leaf), totals(leaf), leaf.slots,
                leaf.used
            )
            if tied:
                self.settle(&visit, tied)
        cdef Split total = Split(0, 0)
        cdef int lane
        for lane in range(4):
            total = add_split(total, Split(self.sums.values[lane], self.sums.rests[lane]))
        merge(SUM, tally, Tally(total.value, total.rest, 0, self.sums.count))
        return 0

    cdef inline int visit_inner(self, const Visit* visit) except -1 nogil:
        cdef const Block* block = visit.block
        cdef const Needs* needs = &visit.asked.needs
        cdef const char* highs = <char*>block + columns_offset(1, FANOUT)
        cdef uint32_t[MOST_NEEDS] passed
        cdef Verdict verdict = self.kernels.sift_inner(
            needs, visit.needs, highs, highs + visit.asked.tree.width * CACHE_LINE, passed
        )
        cdef uint32_t sure = verdict.sure & block.used
        cdef uint32_t undecided = verdict.maybe & block.used & ~sure
        cdef int slot
        if sure:
            self.kernels.add_inner(
                &self.sums, branches(block).totals, branches(block).extras.rests,
                branches(block).counts, sure
            )
        self.reserve_visits(FANOUT)
        while undecided:
            slot, undecided = lowest_bit(undecided), undecided & (undecided - 1)
            self.queue[self.queue_count] = Visit(
                branches(block).children[slot], visit.asked,
                visit.needs & self.kernels.needs_passed(passed, needs.count, slot), visit.height - 1
            )
            self.queue_count += 1
        return 0

    cdef void settle(self, const Visit* visit, uint32_t tied) noexcept nogil:
        """Add those of a leaf's tied slots that reach by their exact distances."""
        cdef Split total
        cdef int slot
        while tied:
            slot, tied = lowest_bit(tied), tied & (tied - 1)
            visit.asked.tree.excess_ties += 1
            if reaches_exactly(visit, slot, self.radius):
                total = add_split(
                    Split(self.sums.values[0], self.sums.rests[0]),
                    Split(totals(visit.block)[slot], 0)
                )
                self.sums.values[0], self.sums.rests[0] = total.value, total.rest
                self.sums.count += 1

    cdef inline int reserve_visits(self, int64_t more) except -1 nogil:
        if self.queue_count + more > self.queue_room:
            resize(<void**>&self.queue, 2 * (self.queue_count + more) * sizeof(Visit))
            self.queue_room = 2 * (self.queue_count + more)
        return 0


cdef Adder adder_for(const Forest* forest):
    cdef Adder adder = Adder()
    if forest.combine == SUM:
        adder.kernels = summing_for(&forest.kernels)
    return adder


cdef bint reaches_exactly(const Visit* visit, int slot, int64_t radius) noexcept nogil:
    cdef const Tree* tree = visit.asked.tree
    cdef const Facility* facility = &tree.forest.facilities[facilities(visit.block)[slot]]
    cdef const Need* need
    cdef uint64_t needs = visit.needs
    cdef int64_t distance
    cdef int dimension
    while needs:
        need, needs = &visit.asked.needs.each[lowest_need(needs)], needs & (needs - 1)
        if (<int16_t*>(upper(visit.block) + need.offset))[slot] >= need.least[0]:
            dimension = need.offset // (visit.block.slots * sizeof(int16_t))
            measure_facility(tree, facility, dimension, 1, &distance)
            if facility.reach.radius - distance >= onward_of(tree)[dimension] - radius:
                return True
    return False


cdef inline void prefetch_visit(const Visit* visit) noexcept nogil:
    """It reads no block but a root, since that would be to wait for it."""
    cdef const Tree* tree = visit.asked.tree
    cdef const Need* each = &visit.asked.needs.each[0]
    cdef const char* columns
    cdef uint64_t needs = visit.needs
    if visit.height:
        prefetch(visit.block)
        prefetch_branches(tree.forest, visit.block)
        columns = <char*>visit.block + columns_offset(1, FANOUT)
        while needs:
            prefetch(columns + each[lowest_need(needs)].offset)
            prefetch(columns + each[lowest_need(needs)].offset + tree.width * CACHE_LINE)
            needs &= needs - 1
        return
    prefetch_bytes(visit.block, CACHE_LINE + FANOUT * sizeof(double))
    columns = <char*>visit.block + columns_offset(0, tree.root.block.slots)
    while needs:
        prefetch(columns + each[lowest_need(needs)].offset)
        needs &= needs - 1
