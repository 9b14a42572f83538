"""The combined weight of the facilities in one cell that reach a query."""

from libc.stdint cimport int16_t, uint32_t

from sole.numeric._tree cimport (
    CACHE_LINE, Block, branches, columns_offset, is_exact, prefetch_branches,
)
from sole.numeric.kernels cimport FANOUT, Verdict, lowest_bit
from sole.numeric.sifting cimport first_tests, sift, tests_for_child
from sole.numeric.summaries cimport fold, merge
from sole.prefetch cimport prefetch, prefetch_bytes


cdef Tally tally_tree(Tree* tree, int64_t radius, Test* tests) noexcept nogil:
    """`tests` has room for the cell's width at each height of its tree."""
    cdef int count = first_tests(tree, radius, tests) if tree.root.block != NULL else 0
    return tally_block(tree, tree.root.block, tests, count) if count else Tally(0, 0, 0, 0)


cdef Tally tally_block(Tree* tree, Block* block, Test* tests, int count) noexcept nogil:
    # Each block adds up its own part, so rounding errors grow with the height, not the count.
    if block.height:
        prefetch_branches(tree.forest, block)
    cdef Verdict verdict = sift(tree, block, tests, count)
    cdef Tally tally = fold(tree.forest, block, verdict.sure)
    cdef uint32_t undecided = verdict.maybe & ~verdict.sure
    cdef int slot, kept
    if undecided and block.height == 1:
        prefetch_leaves(tree, block, undecided, tests, count)
    while undecided:
        slot = lowest_bit(undecided)
        undecided &= undecided - 1
        kept = tests_for_child(tests, count, slot, tests + count)
        merge(
            tree.forest.combine,
            &tally,
            tally_block(tree, branches(block).children[slot], tests + count, kept),
        )
    return tally


cdef inline void prefetch_leaves(
    Tree* tree, Block* block, uint32_t undecided, const Test* tests, int count
) noexcept nogil:
    """Ask for all the memory at once: waiting for it is most of a query's time."""
    cdef char** leaves = <char**>&branches(block).children[0]
    cdef size_t columns = columns_offset(0, FANOUT), offset
    cdef uint32_t slots = undecided
    cdef int i
    while slots:
        prefetch_bytes(leaves[lowest_bit(slots)], CACHE_LINE + FANOUT * sizeof(double))
        slots &= slots - 1
    if is_exact(tree):
        return
    for i in range(count):
        slots = tests[i].passed & undecided
        offset = columns + tests[i].dimension * FANOUT * sizeof(int16_t)
        while slots:
            prefetch(leaves[lowest_bit(slots)] + offset)
            slots &= slots - 1
