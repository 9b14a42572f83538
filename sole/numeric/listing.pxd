# All the facilities in one cell that reach a query, in no order.

from libc.stdint cimport int32_t, int64_t, uint32_t

from sole.numeric._tree cimport Block, Tree, branches, facilities, list_facilities
from sole.numeric.kernels cimport Test, Verdict, lowest_bit
from sole.numeric.sifting cimport first_tests, sift, tests_for_child


cdef inline int32_t* list_tree(
    Tree* tree, int64_t radius, Test* tests, int32_t* output
) noexcept nogil:
    """Return where the output ends. `tests` has room for the cell's width at each height."""
    cdef int count = first_tests(tree, radius, tests) if tree.root.block != NULL else 0
    return list_block(tree, tree.root.block, tests, count, output) if count else output


cdef inline int32_t* list_block(
    Tree* tree, Block* block, Test* tests, int count, int32_t* output
) noexcept nogil:
    cdef Verdict verdict = sift(tree, block, tests, count)
    cdef uint32_t slots = verdict.maybe
    cdef int slot, kept
    while slots:
        slot = lowest_bit(slots)
        slots &= slots - 1
        if block.height == 0:
            output[0] = facilities(block)[slot]
            output += 1
        elif verdict.sure >> slot & 1:
            output = list_facilities(branches(block).children[slot], output)
        else:
            kept = tests_for_child(tests, count, slot, tests + count)
            output = list_block(tree, branches(block).children[slot], tests + count, kept, output)
    return output
