"""A search of all the trees on a query's path, which leaves to a subclass what a block means.

The search goes breadth first. A block's memory is asked for when it joins the queue, and so arrives
while the blocks before it are read.
"""

from libc.stdint cimport int16_t
from libc.stdlib cimport free

from sole.memory cimport resize
from sole.numeric._tree cimport CACHE_LINE, branches, columns_offset, is_exact, prefetch_branches
from sole.numeric.kernels cimport FANOUT, lowest_bit
from sole.numeric.sifting cimport first_tests, tests_for_child
from sole.prefetch cimport prefetch, prefetch_bytes


cdef class Sweep:
    """Keeps its buffers from one search to the next."""

    def __dealloc__(self):
        free(self.queue)
        free(self.tests)

    cdef void start(self) noexcept nogil:
        self.queue_count = self.test_count = 0

    cdef int add_tree(self, Tree* tree, int64_t radius) except -1 nogil:
        if tree.root.block == NULL:
            return 0
        cdef int count = first_tests(tree, radius, self.spare_tests(tree.width))
        return self.enter(tree, tree.root.block, count) if count else 0

    cdef int finish(self) except -1 nogil:
        cdef Pending parent
        cdef Test* tests
        cdef int64_t turn = 0
        cdef int slot, count
        while turn < self.queue_count:
            parent, turn = self.queue[turn], turn + 1
            while parent.undecided:
                slot = lowest_bit(parent.undecided)
                parent.undecided &= parent.undecided - 1
                tests = self.spare_tests(parent.test_count)
                count = tests_for_child(
                    self.tests + parent.first_test, parent.test_count, slot, tests
                )
                self.enter(parent.tree, branches(parent.block).children[slot], count)
        return 0

    cdef inline int enter(self, Tree* tree, Block* block, int test_count) except -1 nogil:
        """The block's tests are the last ones written."""
        cdef Test* tests = self.tests + self.test_count
        cdef uint32_t undecided = self.visit(tree, block, tests, test_count)
        if undecided:
            prefetch_children(tree, block, undecided, tests, test_count)
            if self.queue_count == self.queue_room:
                resize(<void**>&self.queue, (2 * self.queue_room + 64) * sizeof(Pending))
                self.queue_room = 2 * self.queue_room + 64
            self.queue[self.queue_count] = Pending(
                tree, block, self.test_count, test_count, undecided
            )
            self.queue_count += 1
            self.test_count += test_count
        return 0

    cdef int64_t visit(self, Tree* tree, Block* block, Test* tests, int count) except -1 nogil:
        """Sift a block, and return the slots whose children are to be visited."""
        raise NotImplementedError

    cdef inline Test* spare_tests(self, int count) except NULL nogil:
        cdef int64_t needed = self.test_count + count + 1
        if needed > self.test_room:
            resize(<void**>&self.tests, 2 * needed * sizeof(Test))
            self.test_room = 2 * needed
        return self.tests + self.test_count


cdef inline void prefetch_children(
    Tree* tree, Block* block, uint32_t undecided, const Test* tests, int count
) noexcept nogil:
    cdef Block** children = &branches(block).children[0]
    cdef size_t column_bytes = FANOUT * sizeof(int16_t), offset
    cdef uint32_t slots = undecided
    cdef const char* column
    cdef int i
    while slots:
        if block.height == 1:
            prefetch_bytes(children[lowest_bit(slots)], CACHE_LINE + FANOUT * sizeof(double))
        else:
            prefetch(children[lowest_bit(slots)])
            prefetch_branches(tree.forest, children[lowest_bit(slots)])
        slots &= slots - 1
    for i in range(0 if is_exact(tree) else count):
        slots = tests[i].passed & undecided
        offset = columns_offset(block.height - 1, FANOUT) + tests[i].dimension * column_bytes
        while slots:
            column = <char*>children[lowest_bit(slots)] + offset
            prefetch(column)
            if block.height > 1:
                prefetch(column + tree.width * column_bytes)  # the lower bounds
            slots &= slots - 1
