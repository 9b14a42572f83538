from libc.stdint cimport int32_t, int64_t, uint32_t

from sole.numeric._tree cimport Block, Tree
from sole.numeric.kernels cimport Test


# An inner block that has been sifted, and the children that it could not decide.
cdef struct Pending:
    Tree* tree
    Block* block
    int64_t first_test
    int32_t test_count
    uint32_t undecided


cdef class Sweep:
    cdef Pending* queue
    cdef Test* tests
    cdef int64_t queue_count, queue_room, test_count, test_room

    cdef void start(self) noexcept nogil
    cdef int add_tree(self, Tree* tree, int64_t radius) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef int enter(self, Tree* tree, Block* block, int test_count) except -1 nogil
    cdef int64_t visit(self, Tree* tree, Block* block, Test* tests, int count) except -1 nogil
    cdef Test* spare_tests(self, int count) except NULL nogil
