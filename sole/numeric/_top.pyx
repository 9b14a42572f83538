"""The facilities that reach a query, best first: one search over all the trees on its path."""

cimport cython
from libc.stdint cimport int16_t
from libc.stdlib cimport free, realloc

from sole.decomposition._distances cimport row
from sole.decomposition.no_path cimport NO_PATH
from sole.numeric._tree cimport (
    branches, columns_offset, first_facilities, first_weights, is_exact, out_of_memory, precedes,
)
from sole.numeric.kernels cimport FANOUT
from sole.numeric.sifting cimport first_tests, may_reach, tests_for_child
from sole.numeric.summaries cimport first_slot
from sole.prefetch cimport prefetch, prefetch_bytes


@cython.final
cdef class TopSearch:
    """Keeps its buffers from one search to the next."""

    def __dealloc__(self):
        free(self.heap)
        free(self.tests)

    cdef void start(self, Query* query, int order) noexcept nogil:
        self.query, self.order = query, order
        self.lead_count = self.test_count = 0

    cdef int add_tree(self, Tree* tree) except -1 nogil:
        if tree.root.block == NULL:
            return 0
        self.reserve_tests(tree.cell.width)
        cdef int count = first_tests(tree, self.query, self.tests + self.test_count)
        return self.enter(tree, tree.root.block, count) if count else 0

    cdef int next(self, Found* found) except -1 nogil:
        """Find the next facility, or return 0 if there are no more."""
        cdef Lead lead, rest
        cdef int count
        while self.lead_count:
            rest = lead = self.pop()
            rest.maybe &= ~(1U << lead.slot)
            self.push(rest)
            if self.lead_count:
                prefetch_child(&self.heap[0], self.tests + self.heap[0].first_test)
            if lead.block.height == 0:
                found[0] = Found(lead.facility, distance(lead.tree, self.query, lead.facility))
                return 1
            self.reserve_tests(lead.test_count)
            count = tests_for_child(
                self.tests + lead.first_test, lead.test_count, lead.slot, self.tests + self.test_count
            )
            self.enter(lead.tree, branches(lead.block).children[lead.slot], count)
        return 0

    cdef int enter(self, Tree* tree, Block* block, int test_count) except -1 nogil:
        """The block's tests are the last ones written."""
        prefetch_bytes(first_weights(block, self.order), block.slots * sizeof(double))
        prefetch_bytes(first_facilities(block, self.order), block.slots * sizeof(int32_t))
        cdef uint32_t maybe = may_reach(tree, block, self.tests + self.test_count, test_count)
        self.push(Lead(0, 0, 0, tree, block, maybe, self.test_count, test_count))
        if block.height:
            self.test_count += test_count
        return 0

    cdef int push(self, Lead lead) except -1 nogil:
        if not lead.maybe:
            return 0
        lead.slot = first_slot(lead.tree.forest, lead.block, lead.maybe, self.order)
        lead.weight = first_weights(lead.block, self.order)[lead.slot]
        lead.facility = first_facilities(lead.block, self.order)[lead.slot]
        if lead.block.height:
            prefetch(&branches(lead.block).children[lead.slot])
        else:
            prefetch(&lead.tree.forest.facilities[lead.facility])
        if self.lead_count == self.lead_room:
            self.heap = <Lead*>resized(self.heap, (2 * self.lead_room + 64) * sizeof(Lead))
            self.lead_room = 2 * self.lead_room + 64
        cdef int64_t hole = self.lead_count
        while hole and self.before(&lead, &self.heap[(hole - 1) // 2]):
            self.heap[hole] = self.heap[(hole - 1) // 2]
            hole = (hole - 1) // 2
        self.heap[hole] = lead
        self.lead_count += 1
        return 0

    cdef Lead pop(self) noexcept nogil:
        self.lead_count -= 1
        cdef Lead best = self.heap[0], last = self.heap[self.lead_count]
        cdef int64_t hole = 0, child = 1
        while child < self.lead_count:
            if child + 1 < self.lead_count and self.before(&self.heap[child + 1], &self.heap[child]):
                child += 1
            if not self.before(&self.heap[child], &last):
                break
            self.heap[hole] = self.heap[child]
            hole, child = child, 2 * child + 1
        self.heap[hole] = last
        return best

    cdef inline bint before(self, const Lead* one, const Lead* other) noexcept nogil:
        return precedes(
            one.tree.forest, self.order, one.weight, one.facility, other.weight, other.facility
        )

    cdef int reserve_tests(self, int count) except -1 nogil:
        cdef int64_t needed = self.test_count + count + 1
        if needed > self.test_room:
            self.tests = <Test*>resized(self.tests, 2 * needed * sizeof(Test))
            self.test_room = 2 * needed
        return 0


cdef inline void prefetch_child(const Lead* lead, const Test* tests) noexcept nogil:
    """Ask for the leaf that is likely to be entered next, while the search works on another."""
    if lead.block.height != 1 or is_exact(lead.tree):
        return
    cdef const char* leaf = <char*>branches(lead.block).children[lead.slot]
    cdef const char* columns = leaf + columns_offset(0, FANOUT)
    cdef int i
    prefetch_bytes(leaf, columns - leaf)
    for i in range(lead.test_count):
        # Asking again for the leaf's first line is cheaper than a branch.
        prefetch(
            columns + tests[i].dimension * FANOUT * sizeof(int16_t)
            if tests[i].passed >> lead.slot & 1
            else leaf
        )


cdef int64_t distance(const Tree* tree, const Query* query, int32_t facility) noexcept nogil:
    cdef const int64_t* outward = row(&tree.forest.outward, tree.forest.facilities[facility].rank)
    cdef int64_t shortest = NO_PATH
    cdef int32_t dimension, column
    for dimension in range(tree.cell.width):
        column = tree.cell.columns[dimension]
        shortest = min(shortest, outward[column] + query.distances[column])
    return shortest


cdef void* resized(void* buffer, size_t size) except NULL nogil:
    buffer = realloc(buffer, size)
    if buffer == NULL:
        out_of_memory()
    return buffer
