from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from sole.numeric._hits cimport Hit, Hits
from sole.numeric._tree cimport Block, Forest, Tree
from sole.numeric.kernels cimport Need, Needs, Verdict
from sole.numeric.summaries cimport Tally


# A block, and the needs that something in it may meet.
cdef struct Visit:
    const Tree* tree
    const Block* block
    uint64_t live  # as in `Needs`
    int32_t first_need, need_count
    int32_t height  # the block's, which is known before its memory has arrived
    int32_t bill  # the caller's number for the tree
    int32_t measured  # of its facilities, by the rows


# The slots of a visit that are yet to be tried, known by the best facility among them.
cdef struct Lead:
    double weight
    int32_t facility, slot
    int32_t visit
    uint32_t untried


cdef class TreeSearch:
    cdef const Forest* forest
    cdef Visit* visits
    cdef Need* needs
    cdef Lead* heap
    cdef int64_t visit_count, visit_room, need_count, need_room, lead_count, lead_room
    cdef bint for_sum
    cdef int order  # of a ranking

    cdef void start(self, const Forest* forest, bint for_sum) noexcept nogil
    cdef int add_tree(
        self, const Tree* tree, const int64_t* onward, int64_t radius, int32_t bill
    ) except -1 nogil
    cdef int add_children(self, int64_t parent, uint32_t slots) except -1 nogil
    cdef int add_up(self, Tally* tally) except -1 nogil
    cdef Needs needs_of(self, const Visit* visit) noexcept nogil
    cdef Verdict verdict_on(self, const Visit* visit, const char* columns) noexcept nogil
    cdef uint32_t sift(self, Visit* visit) noexcept nogil
    cdef int64_t spare(self, Visit* visit, int slot) noexcept nogil
    cdef int64_t prefetch_ahead(self, int64_t fetched, int64_t turn) noexcept nogil
    cdef void prefetch_visit(self, const Visit* visit) noexcept nogil
    cdef int list_into(self, Hits hits) except -1 nogil
    cdef void measure(self, Hit* first, Hit* end, int64_t radius) noexcept nogil
    cdef int start_ranking(self, int order) except -1 nogil
    cdef int next_best(self, Lead* found) except -1 nogil
    cdef int open(self, int64_t number) except -1 nogil
    cdef void choose(self, Lead* lead) noexcept nogil
    cdef void sink(self, const Lead* lead) noexcept nogil
    cdef bint before(self, const Lead* one, const Lead* other) noexcept nogil
