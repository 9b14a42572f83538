"""Every facility that reaches a query, with its exact distance.

A leaf's narrow coordinates leave each facility only one or two separator vertices by which its
shortest path can go. Those are collected, and then looked up in the rows in one long run.
"""

cimport cython
from libc.stdint cimport int16_t, uint32_t
from libc.stdlib cimport free

from sole.decomposition._positions cimport prefetch_column
from sole.decomposition.no_path cimport NO_PATH
from sole.memory cimport resize
from sole.numeric._tree cimport Block, facilities, is_exact, onward_of, prefetch_record, upper
from sole.numeric.kernels cimport FANOUT, Test, bit_count, lowest_bit
from sole.numeric.points cimport measure_facility
from sole.numeric.sifting cimport may_reach

cdef enum:
    AHEAD = 12  # crossings between asking for a record, asking for its rows, and reading those


@cython.final
cdef class HitSweep(Sweep):
    """The hits stay from one sweep to the next, until the caller sets their count to 0."""

    def __dealloc__(self):
        free(self.hits)
        free(self.crossings)

    cdef void start(self) noexcept nogil:
        Sweep.start(self)
        self.crossing_count = 0

    cdef int64_t visit(self, Tree* tree, Block* block, Test* tests, int count) except -1 nogil:
        cdef uint32_t reaching = may_reach(tree, block, tests, count), slots = reaching
        if block.height or not reaching:
            return reaching
        cdef int32_t[FANOUT] hit_of
        cdef Hit* hit = self.next_hits(bit_count(reaching))
        cdef int i, slot
        while slots:
            slot, slots = lowest_bit(slots), slots & (slots - 1)
            hit[0], hit_of[slot] = Hit(NO_PATH, 0, facilities(block)[slot]), hit - self.hits
            hit += 1
        if not is_exact(tree):
            tree.forest.kernels.best_tests(
                <int16_t*>upper(block), block.slots, tree.root.shift, tests, count
            )
        if self.crossing_count + FANOUT * count > self.crossing_room:
            resize(
                <void**>&self.crossings,
                2 * (self.crossing_count + FANOUT * count) * sizeof(Crossing)
            )
            self.crossing_room = 2 * (self.crossing_count + FANOUT * count)
        cdef Crossing* crossing = self.crossings + self.crossing_count
        cdef const int64_t* onward = onward_of(tree)
        for i in range(count):
            slots = tests[i].passed & reaching
            while slots:
                slot, slots = lowest_bit(slots), slots & (slots - 1)
                crossing[0] = Crossing(
                    tree, onward[tests[i].dimension], hit_of[slot], facilities(block)[slot],
                    tests[i].dimension
                )
                crossing += 1
        self.crossing_count = crossing - self.crossings
        if self.crossing_count > 4096:  # Their memory stays small, however many reach.
            self.measure(tree.forest)
        return 0

    cdef Hit* next_hits(self, int64_t count) except NULL nogil:
        if self.hit_count + count >= self.hit_room:
            resize(<void**>&self.hits, 2 * (self.hit_count + count + 1) * sizeof(Hit))
            self.hit_room = 2 * (self.hit_count + count + 1)
        self.hit_count += count
        return self.hits + self.hit_count - count

    cdef void measure(self, const Forest* forest) noexcept nogil:
        """After `finish`: give the hits their distances."""
        cdef const Crossing* crossing
        cdef int64_t i, there, count = self.crossing_count
        for i in range(-2 * AHEAD, count):
            if i + 2 * AHEAD < count:
                prefetch_record(&forest.facilities[self.crossings[i + 2 * AHEAD].facility])
            if 0 <= i + AHEAD < count:
                crossing = &self.crossings[i + AHEAD]
                if crossing.tree.columns != NULL:
                    prefetch_column(
                        forest.space, &forest.facilities[crossing.facility].position, forest.way,
                        crossing.tree.columns[crossing.dimension],
                    )
            if i >= 0:
                crossing = &self.crossings[i]
                measure_facility(
                    crossing.tree, &forest.facilities[crossing.facility], crossing.dimension, 1,
                    &there
                )
                self.hits[crossing.hit].distance = min(
                    self.hits[crossing.hit].distance, there + crossing.onward
                )
        self.crossing_count = 0
