# What sum and top share: a query's tests in one cell, and a block's verdict on them.

from libc.stdint cimport int16_t, int64_t, uint32_t

from sole.numeric._tree cimport (
    UNORDERED, Block, Facility, Tree, facilities, is_exact, lower, onward_of, prefetch_branches,
    prefetch_firsts, totals, upper,
)
from sole.numeric.kernels cimport Test, Verdict, lowest_bit
from sole.numeric.points cimport HIGHEST_NARROW, LOWEST_NARROW, measure_facility, within
from sole.prefetch cimport prefetch, prefetch_bytes


cdef inline bint prefetch_root(const Tree* tree, int64_t radius, int order) noexcept nogil:
    """Ask for the columns that `first_tests` will name, and say if there are any."""
    cdef const Block* block = tree.root.block
    cdef size_t column_bytes = block.slots * (
        sizeof(int64_t) if is_exact(tree) else sizeof(int16_t)
    )
    cdef char* highs = upper(block)
    cdef char* lows = lower(tree, block) if order >= UNORDERED else highs
    cdef int64_t farthest = tree.root.farthest + radius
    cdef int dimension, count = 0
    for dimension in range(tree.width):
        if tree.onward[dimension] <= farthest:
            prefetch(highs + dimension * column_bytes)
            prefetch(lows + dimension * column_bytes)
            count += 1
    if count and order < UNORDERED:
        prefetch_firsts(block, order)
    elif count and block.height:
        prefetch_branches(tree.forest, block)
    elif count:
        prefetch_bytes(totals(block), block.slots * sizeof(double))
    return count


cdef inline int first_tests(const Tree* tree, int64_t radius, Test* tests) noexcept nogil:
    """Write a test for each dimension in which a facility might pass, and return how many."""
    cdef int shift = tree.root.shift, count = 0, dimension
    cdef int64_t need, farthest = tree.root.farthest
    cdef const int64_t* onward = onward_of(tree)
    for dimension in range(tree.width):
        need = onward[dimension] - radius
        tests[count].need, tests[count].dimension = need, dimension
        count += need <= farthest
    for dimension in range(count):
        need = tests[dimension].need
        tests[dimension].maybe = within(need >> shift, LOWEST_NARROW, HIGHEST_NARROW)
        tests[dimension].sure = within(
            ((need - 1) >> shift) + 1, LOWEST_NARROW + 1, HIGHEST_NARROW + 1
        )
    return count


cdef inline int tests_for_child(const Test* tests, int count, int slot, Test* kept) noexcept nogil:
    """Copy the tests that something in a sifted slot may pass, and return how many."""
    cdef int i, kept_count = 0
    for i in range(count):
        kept[kept_count] = tests[i]
        kept_count += tests[i].passed >> slot & 1
    return kept_count


cdef inline Verdict sift(Tree* tree, const Block* block, Test* tests, int count) noexcept nogil:
    """In a leaf's verdict, `maybe` and `sure` are the same."""
    return sift_between(tree, block, lower(tree, block), tests, count)


cdef inline uint32_t may_reach(
    Tree* tree, const Block* block, Test* tests, int count
) noexcept nogil:
    """A verdict's `maybe` alone, which leaves the lower bounds unread."""
    return sift_between(tree, block, upper(block), tests, count).maybe


cdef inline Verdict sift_between(
    Tree* tree, const Block* block, const char* bottoms, Test* tests, int count
) noexcept nogil:
    cdef Verdict verdict
    tree.forest.visits += 1
    tree.excess_ties -= 1
    if is_exact(tree):
        verdict = tree.forest.kernels.sift_exact(upper(block), bottoms, block.slots, tests, count)
    else:
        verdict = tree.forest.kernels.sift_narrow(upper(block), bottoms, block.slots, tests, count)
    verdict.maybe &= block.used
    verdict.sure &= block.used
    cdef uint32_t tied = 0 if block.height else verdict.maybe & ~verdict.sure
    cdef int slot
    while tied:
        slot = lowest_bit(tied)
        tied &= tied - 1
        tree.excess_ties += 1
        if passes_exactly(tree, block, slot, tests, count):
            verdict.sure |= 1U << slot
        else:
            verdict.maybe &= ~(1U << slot)
    return verdict


cdef inline bint passes_exactly(
    const Tree* tree, const Block* leaf, int slot, const Test* tests, int count
) noexcept nogil:
    cdef const Facility* facility = &tree.forest.facilities[facilities(leaf)[slot]]
    cdef int64_t distance
    cdef int i
    for i in range(count):
        if tests[i].passed >> slot & 1:
            measure_facility(tree, facility, tests[i].dimension, 1, &distance)
            if facility.reach.radius - distance >= tests[i].need:
                return True
    return False
