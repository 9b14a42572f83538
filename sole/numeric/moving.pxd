# Bringing a facility's place in a cell's tree up to date after its distances have changed.

from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t

from sole.numeric._tree cimport Block, Lane, Tree, facilities, is_exact, leaf_of, upper
from sole.numeric._update cimport insert, remove
from sole.numeric.kernels cimport lowest_bit
from sole.numeric.points cimport locate


cdef inline int relocate(Tree* tree, int32_t facility) except -1 nogil:
    """Most points stay: the change is in another cell's columns, or beyond the horizon."""
    cdef bint moved
    if is_exact(tree):
        moved = has_moved(tree, facility, <int64_t*>tree.forest.scratch)
    else:
        moved = has_moved(tree, facility, <int16_t*>tree.forest.scratch)
    if moved:
        remove(tree, facility)
        insert(tree, facility)
    return 0


cdef inline bint has_moved(Tree* tree, int32_t facility, Lane* point) noexcept nogil:
    cdef Block* leaf = leaf_of(tree, facility)[0]
    cdef bint belongs = locate(tree, facility, point)
    if leaf == NULL or not belongs:
        return belongs or leaf != NULL
    cdef uint32_t slots = leaf.used
    while facilities(leaf)[lowest_bit(slots)] != facility:
        slots &= slots - 1
    cdef const Lane* stored = <Lane*>upper(leaf) + lowest_bit(slots)
    cdef int dimension
    for dimension in range(tree.width):
        if stored[dimension * leaf.slots] != point[dimension]:
            return True
    return False
