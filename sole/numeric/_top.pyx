"""The facilities that reach a query, best first: one search over all the trees on its path."""

cimport cython
from libc.stdint cimport int16_t
from libc.stdlib cimport free

from sole.decomposition._positions cimport prefetch_column, prefetch_starts
from sole.decomposition.no_path cimport NO_PATH
from sole.memory cimport resize
from sole.numeric._tree cimport (
    Facility, branches, columns_offset, first_facilities, first_weights, is_exact, precedes,
    prefetch_firsts, prefetch_record, upper,
)
from sole.numeric.kernels cimport FANOUT
from sole.numeric.points cimport HIGHEST_NARROW, LOWEST_NARROW, measure_facility
from sole.numeric.sifting cimport first_tests, may_reach, tests_for_child
from sole.numeric.summaries cimport first_slot
from sole.prefetch cimport prefetch, prefetch_bytes


@cython.final
cdef class TopSearch:
    """Keeps its buffers from one search to the next."""

    def __dealloc__(self):
        free(self.heap)
        free(self.tests)

    cdef void start(self, const Forest* forest, int64_t radius, int order) noexcept nogil:
        self.forest, self.radius, self.order = forest, radius, order
        self.lead_count = self.test_count = 0

    cdef int add_tree(self, Tree* tree) except -1 nogil:
        if tree.root.block == NULL:
            return 0
        self.reserve_tests(tree.width)
        cdef int count = first_tests(tree, self.radius, self.tests + self.test_count)
        return self.enter(tree, tree.root.block, count) if count else 0

    cdef int add_facility(self, int32_t facility, double weight) except -1 nogil:
        return self.push(Lead(weight, facility, 0, NULL, NULL, 0, 0, 0))

    cdef int next(self, Lead* found) except -1 nogil:
        """Find the next facility, or return 0 if there are no more."""
        cdef Lead lead, rest
        cdef int count
        while self.lead_count:
            rest = lead = self.heap[0]
            rest.maybe &= ~(1U << lead.slot)
            if rest.maybe:
                self.choose(&rest)
            else:
                self.lead_count -= 1
                rest = self.heap[self.lead_count]
            self.sink(&rest)
            if self.lead_count:
                prefetch_child(&self.heap[0], self.tests + self.heap[0].first_test)
            if lead.block == NULL or lead.block.height == 0:
                found[0] = lead
                prefetch_starts(self.forest.space, &self.forest.facilities[lead.facility].position)
                return 1
            self.reserve_tests(lead.test_count)
            count = tests_for_child(
                self.tests + lead.first_test, lead.test_count, lead.slot,
                self.tests + self.test_count
            )
            self.enter(lead.tree, branches(lead.block).children[lead.slot], count)
        return 0

    cdef int64_t distance(self, const Lead* found, bint only_prefetch) noexcept nogil:
        """Of a facility from a tree. Its leaf shows where in the separator its path may cross."""
        cdef const Facility* facility = &self.forest.facilities[found.facility]
        cdef const Test* tests = self.tests + found.first_test
        cdef int64_t most = 0, there, shortest = NO_PATH
        cdef int i
        for i in range(found.test_count):
            if tests[i].passed >> found.slot & 1:
                most = max(most, spare(found, &tests[i], False))
        for i in range(found.test_count):
            if not tests[i].passed >> found.slot & 1 or spare(found, &tests[i], True) < most:
                continue
            if not only_prefetch:
                measure_facility(found.tree, facility, tests[i].dimension, 1, &there)
                shortest = min(shortest, there + tests[i].need + self.radius)
            elif found.tree.columns != NULL:
                prefetch_column(
                    self.forest.space, &facility.position, self.forest.way,
                    found.tree.columns[tests[i].dimension]
                )
        return shortest

    cdef int enter(self, Tree* tree, Block* block, int test_count) except -1 nogil:
        """The block's tests are the last ones written."""
        prefetch_firsts(block, self.order)
        cdef uint32_t maybe = may_reach(tree, block, self.tests + self.test_count, test_count)
        cdef Lead lead = Lead(0, 0, 0, tree, block, maybe, self.test_count, test_count)
        if maybe:
            self.choose(&lead)
            self.push(lead)
            self.test_count += test_count
        return 0

    cdef inline void choose(self, Lead* lead) noexcept nogil:
        """Name the best of its slots."""
        lead.slot = first_slot(self.forest, lead.block, lead.maybe, self.order)
        lead.weight = first_weights(lead.block, self.order)[lead.slot]
        lead.facility = first_facilities(lead.block, self.order)[lead.slot]
        if lead.block.height:
            prefetch(&branches(lead.block).children[lead.slot])
        else:
            prefetch_record(&self.forest.facilities[lead.facility])

    cdef inline int push(self, Lead lead) except -1 nogil:
        if self.lead_count == self.lead_room:
            resize(<void**>&self.heap, (2 * self.lead_room + 64) * sizeof(Lead))
            self.lead_room = 2 * self.lead_room + 64
        cdef int64_t hole = self.lead_count
        while hole and self.before(&lead, &self.heap[(hole - 1) // 2]):
            self.heap[hole] = self.heap[(hole - 1) // 2]
            hole = (hole - 1) // 2
        self.heap[hole] = lead
        self.lead_count += 1
        return 0

    cdef inline void sink(self, const Lead* lead) noexcept nogil:
        """Put a lead in the place of the heap's first."""
        cdef int64_t hole = 0, child = 1
        while child < self.lead_count:
            if (
                child + 1 < self.lead_count
                and self.before(&self.heap[child + 1], &self.heap[child])
            ):
                child += 1
            if not self.before(&self.heap[child], lead):
                break
            self.heap[hole] = self.heap[child]
            hole, child = child, 2 * child + 1
        self.heap[hole] = lead[0]

    cdef inline bint before(self, const Lead* one, const Lead* other) noexcept nogil:
        return precedes(
            self.forest, self.order, one.weight, one.facility, other.weight, other.facility
        )

    cdef int reserve_tests(self, int count) except -1 nogil:
        cdef int64_t needed = self.test_count + count + 1
        if needed > self.test_room:
            resize(<void**>&self.tests, 2 * needed * sizeof(Test))
            self.test_room = 2 * needed
        return 0


cdef inline int64_t spare(const Lead* found, const Test* test, bint at_most) noexcept nogil:
    """A bound on how far a facility's coordinate exceeds a need."""
    cdef int64_t place = test.dimension * found.block.slots + found.slot
    if is_exact(found.tree):
        return (<int64_t*>upper(found.block))[place] - test.need
    cdef int64_t narrow = (<int16_t*>upper(found.block))[place]
    if narrow == (HIGHEST_NARROW if at_most else LOWEST_NARROW):
        return NO_PATH if at_most else -1
    return (narrow + at_most) * (<int64_t>1 << found.tree.root.shift) - test.need


cdef inline void prefetch_child(const Lead* lead, const Test* tests) noexcept nogil:
    """Ask for the leaf that is likely to be entered next, while the search works on another."""
    if lead.block == NULL or lead.block.height != 1 or is_exact(lead.tree):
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
