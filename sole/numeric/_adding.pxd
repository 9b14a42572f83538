from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from sole.numeric._tree cimport Block, Forest, Tree
from sole.numeric.summaries cimport Tally
from sole.numeric.summing cimport Needs, Summing, Sums


cdef struct AskedTree:
    Needs needs
    Tree* tree


cdef struct Visit:
    const Block* block
    AskedTree* asked
    uint64_t needs  # those that something in the block may meet
    int height


cdef class Adder:
    cdef const Summing* kernels  # NULL where it can take no tree
    cdef Sums sums
    cdef int64_t radius
    cdef AskedTree* trees
    cdef Visit* queue
    cdef int64_t tree_count, tree_room, queue_count, queue_room

    cdef int start(self, const Forest* forest, int64_t radius, int32_t tree_count) except -1 nogil
    cdef bint take_tree(self, Tree* tree) noexcept nogil
    cdef int finish(self, Tally* tally) except -1 nogil
    cdef int visit_inner(self, const Visit* visit) except -1 nogil
    cdef void settle(self, const Visit* visit, uint32_t tied) noexcept nogil
    cdef int reserve_visits(self, int64_t more) except -1 nogil


cdef Adder adder_for(const Forest* forest)
