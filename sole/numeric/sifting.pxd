# What sum and top share: a query's tests in one cell, and a block's verdict on them.

from libc.stdint cimport int16_t, int64_t, uint32_t

from sole.decomposition._distances cimport row
from sole.numeric._tree cimport Block, Facility, Tree, facilities, is_exact, lower, upper
from sole.numeric.kernels cimport Test, Verdict, lowest_bit


cdef struct Query:
    const int64_t* distances  # from the separator vertices to the query's vertex
    int64_t radius


cdef inline int first_tests(const Tree* tree, const Query* query, Test* tests) noexcept nogil:
    """Write a test for each dimension in which a facility might pass, and return how many."""
    cdef int shift = tree.forest.narrow_shift, count = 0, dimension
    cdef int64_t need, least = -tree.forest.longest, farthest = tree.root.farthest
    for dimension in range(tree.cell.width):
        need = query.distances[tree.cell.columns[dimension]] - query.radius
        tests[count].need, tests[count].dimension = max(need, least), dimension
        count += need <= farthest
    for dimension in range(count):
        tests[dimension].maybe = <int16_t>(tests[dimension].need >> shift)
        tests[dimension].sure = <int16_t>(((tests[dimension].need - 1) >> shift) + 1)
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


cdef inline uint32_t may_reach(Tree* tree, const Block* block, Test* tests, int count) noexcept nogil:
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
    cdef const int64_t* distances = row(&tree.forest.outward, facility.rank)
    cdef int i
    for i in range(count):
        if tests[i].passed >> slot & 1:
            if facility.radius - distances[tree.cell.columns[tests[i].dimension]] >= tests[i].need:
                return True
    return False
