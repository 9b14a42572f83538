from libc.stdint cimport int32_t, int64_t, uint32_t

from sole.numeric._tree cimport Block, Tree
from sole.numeric.kernels cimport Test
from sole.numeric.sifting cimport Query


# The slots of a block that are yet to be tried, known by the best facility among them.
cdef struct Lead:
    double weight
    int32_t facility
    int32_t slot
    Tree* tree
    Block* block
    uint32_t maybe
    int64_t first_test
    int32_t test_count


cdef struct Found:
    int32_t facility
    int64_t distance


cdef class TopSearch:
    cdef Query* query
    cdef int order
    cdef Lead* heap
    cdef Test* tests
    cdef int64_t lead_count, lead_room, test_count, test_room

    cdef void start(self, Query* query, int order) noexcept nogil
    cdef int add_tree(self, Tree* tree) except -1 nogil
    cdef int next(self, Found* found) except -1 nogil
    cdef int enter(self, Tree* tree, Block* block, int test_count) except -1 nogil
    cdef int push(self, Lead lead) except -1 nogil
    cdef Lead pop(self) noexcept nogil
    cdef bint before(self, const Lead* one, const Lead* other) noexcept nogil
    cdef int reserve_tests(self, int count) except -1 nogil
