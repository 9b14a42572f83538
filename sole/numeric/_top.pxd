from libc.stdint cimport int32_t, int64_t, uint32_t

from sole.numeric._tree cimport Block, Forest, Tree
from sole.numeric.kernels cimport Test


# The slots of a block that are yet to be tried, known by the best facility among them.
# A lead with no block is one listed facility, which may not reach.
cdef struct Lead:
    double weight
    int32_t facility
    int32_t slot
    Tree* tree
    Block* block
    uint32_t maybe
    int64_t first_test
    int32_t test_count


cdef class TopSearch:
    cdef const Forest* forest
    cdef int64_t radius
    cdef int order
    cdef Lead* heap
    cdef Test* tests
    cdef int64_t lead_count, lead_room, test_count, test_room

    cdef void start(self, const Forest* forest, int64_t radius, int order) noexcept nogil
    cdef int add_tree(self, Tree* tree) except -1 nogil
    cdef int add_facility(self, int32_t facility, double weight) except -1 nogil
    cdef int next(self, Lead* found) except -1 nogil
    cdef int64_t distance(self, const Lead* found, bint only_prefetch) noexcept nogil
    cdef int enter(self, Tree* tree, Block* block, int test_count) except -1 nogil
    cdef void choose(self, Lead* lead) noexcept nogil
    cdef int push(self, Lead lead) except -1 nogil
    cdef void sink(self, const Lead* lead) noexcept nogil
    cdef bint before(self, const Lead* one, const Lead* other) noexcept nogil
    cdef int reserve_tests(self, int count) except -1 nogil
