"""The compiled store: the queries that take whole slots at once, and so need few distances."""

import numpy as np

from sole.numeric.exact import exact_sum

from libc.math cimport INFINITY, isfinite, ldexp
from libc.stdlib cimport free

from sole.memory cimport resize
from sole.numeric._adding cimport adder_for
from sole.numeric._tree cimport FOR_ADDER, HIGHEST, LOWEST, SUM, UNORDERED, Reach
from sole.numeric.kernels cimport FANOUT, Split
from sole.numeric.listing cimport list_tree
from sole.numeric.summaries cimport EPSILON, merge, rounds_alike

cdef enum:
    ADDITIONS_IN_A_TREE = 512  # at most, between any weight and the total of a block above it


cdef class NumericStore(Measurer):
    def __init__(self, geometry, combine, portable, reverse=False):
        super().__init__(geometry, combine, portable, reverse)
        self.adder, self.sums, self.search = adder_for(&self.forest), SumSweep(), TopSearch()

    def __dealloc__(self):
        free(self.found)

    def tally(self, tuple spot, int64_t radius, tuple categories):
        cdef Tally tally
        self.ask(categories)
        self.add_up(Spot(spot[0], spot[1], spot[2]), radius, &tally)
        return tally.value, tally.count

    def exact_tally(self, tuple spot, int64_t radius, tuple categories):
        """Two floats whose sum is the exact one, and the count. None if those are not at hand."""
        cdef Tally tally
        self.ask(categories)
        if self.meets_entrances:
            return None
        self.gather(Spot(spot[0], spot[1], spot[2]), radius, &tally)
        return None if self.rest_error(&tally) else (tally.value, tally.rest, tally.count)

    def tally_many(self, const Spot[::1] spots, const int64_t[::1] radii, tuple categories):
        values, counts = np.empty(spots.shape[0]), np.empty(spots.shape[0], np.int64)
        self.tally_in_turn(spots, radii, categories, self.turns(spots), values, counts)
        return values, counts

    def turns(self, const Spot[::1] spots):
        return self.ranks(spots).argsort()

    def tally_in_turn(
        self, const Spot[::1] spots, const int64_t[::1] radii, tuple categories,
        const int64_t[::1] turns, double[::1] values, int64_t[::1] counts
    ):
        """Answer the queries that `turns` names. Returns how many: all, unless this is a view."""
        cdef Tally tally
        cdef int64_t done = 0, i
        self.ask(categories)
        with nogil:
            while done < turns.shape[0]:
                i = turns[done]
                self.add_up(spots[i], radii[i], &tally)
                if self.is_stuck:
                    break
                values[i], counts[i], done = tally.value, tally.count, done + 1
        return done

    def view(self):
        """A store for one `tally_in_turn`, which may run beside others while this one rests."""
        cdef NumericStore view = NumericStore(self.geometry, "sum", True)
        cdef int64_t* distances = view.forest.distances
        cdef int64_t* scratch = view.forest.scratch
        view.is_view, view.viewed, view.forest = True, self, self.forest
        view.forest.distances, view.forest.scratch = distances, scratch
        view.tops, view.category_count, view.torn = self.tops, self.category_count, self.torn
        view.further_entrances = self.further_entrances
        view.heaviest, view.lowest, view.grain = self.heaviest, self.lowest, self.grain
        view.memory_limit_bytes, view.adder.kernels = self.memory_limit_bytes, self.adder.kernels
        return view

    def top(self, tuple spot, int64_t radius, Py_ssize_t k, bint lowest, tuple categories):
        cdef int32_t i, count = 0
        cdef int order = LOWEST if lowest else HIGHEST
        self.ask(categories)
        if self.meets_entrances:
            self.fade_all(Spot(spot[0], spot[1], spot[2]), Reach(radius, 0, 0), None)
            self.keep_best(k, order)
            return self.pairs()
        k = min(k, self.size)
        if k > self.found_room:
            resize(<void**>&self.found, k * sizeof(Lead))
            self.found_room = k
        self.route(Spot(spot[0], spot[1], spot[2]), radius, order)
        self.search.start(&self.forest, radius, order)
        for i in range(self.tree_count):
            self.search.add_tree(&self.path[i])
        for i in range(self.neighbour_count):
            self.search.add_facility(self.neighbours[i].facility, self.weight(&self.neighbours[i]))
        while count < k and self.search.next(&self.found[count]):
            count += self.found[count].block != NULL or self.reaches(self.found[count].facility)
        for i in range(count):
            if self.found[i].block != NULL:
                self.search.distance(&self.found[i], True)
        answer = [
            (self.found[i].facility, self.found_distance(&self.found[i])) for i in range(count)
        ]
        self.settle_ties()
        return answer

    def reaching(self, tuple spot, int64_t radius, tuple categories):
        """The records that reach, in no order."""
        self.ask(categories)
        self.route(Spot(spot[0], spot[1], spot[2]), radius, UNORDERED)
        return [self.listed[i] for i in range(self.list_reaching())]

    def weights(self, tuple spot, int64_t radius, tuple categories):
        self.ask(categories)
        if self.meets_entrances:
            return self.faded_weights(spot, (radius, 0, 0), categories, None)
        self.route(Spot(spot[0], spot[1], spot[2]), radius, UNORDERED)
        return self.list_weights()

    cdef int64_t found_distance(self, const Lead* found) noexcept nogil:
        cdef int64_t approach = self.forest.facilities[found.facility].reach.approach
        if found.block == NULL:
            return approach + self.distance(found.facility)
        return approach + self.search.distance(found, False)

    cdef inline double weight(self, const Neighbour* neighbour) noexcept nogil:
        if neighbour.sure:
            return neighbour.weight
        return self.forest.facilities[neighbour.facility].weight

    cdef Py_ssize_t list_reaching(self) except -1:
        """Fill `listed`, and return the count."""
        cdef int32_t* end = self.listed
        cdef int32_t i
        for i in range(self.tree_count):
            end = list_tree(&self.path[i], self.radius, self.tests, end)
        for i in range(self.neighbour_count):
            if self.neighbours[i].sure or self.reaches(self.neighbours[i].facility):
                end[0] = self.neighbours[i].facility
                end += 1
        self.settle_ties()
        return end - self.listed

    cdef list list_weights(self):
        return [self.forest.facilities[self.listed[i]].weight for i in range(self.list_reaching())]

    cdef int add_up(self, Spot spot, int64_t radius, Tally* tally) except -1 nogil:
        if self.meets_entrances:
            if self.may_reshape():  # A view has no room to tell the facilities apart.
                self.fade_all(spot, Reach(radius, 0, 0), None)
                self.combine_values(tally)
            return 0
        self.gather(spot, radius, tally)
        if tally.exponent:
            tally.value = ldexp(tally.value, max(-9999, min(tally.exponent, 9999)))
        if self.forest.combine != SUM:
            return 0
        cdef double error = self.rest_error(tally)
        if error and not (error < INFINITY and rounds_alike(Split(tally.value, tally.rest), error)):
            if self.may_reshape():  # A view has no room to list the weights.
                with gil:
                    tally.value, tally.rest = exact_sum(self.list_weights()), 0
        tally.value += tally.rest
        return 0

    cdef int gather(self, Spot spot, int64_t radius, Tally* tally) except -1 nogil:
        cdef int32_t i
        self.route(spot, radius, UNORDERED if self.adder.kernels == NULL else FOR_ADDER)
        self.adder.start(&self.forest, radius, self.tree_count)
        self.sums.start()
        for i in range(self.tree_count):
            if not self.adder.take_tree(&self.path[i]):
                self.sums.add_tree(&self.path[i], radius)
        self.prefetch_neighbours()
        self.sums.finish()
        tally[0] = self.sums.tally
        self.adder.finish(tally)
        self.forest.visits += self.adder.queue_count
        for i in range(self.neighbour_count):
            if self.neighbours[i].sure or self.reaches(self.neighbours[i].facility):
                merge(self.forest.combine, tally, Tally(self.weight(&self.neighbours[i]), 0, 0, 1))
        return self.settle_ties()

    cdef double rest_error(self, const Tally* tally) noexcept nogil:
        """How far `value + rest` may lie from the exact sum.

        Only the additions of the rests round, and none does if they all fit above the finest digit
        of any weight.
        """
        if not self.forest.rounding:
            return 0
        if not isfinite(tally.value + tally.rest):
            return INFINITY
        cdef double steps = EPSILON * (
            ADDITIONS_IN_A_TREE + self.sums.additions + FANOUT * self.adder.queue_count
            + self.neighbour_count
        )
        cdef double largest_rest = steps * (
            tally.count * self.heaviest if self.lowest else tally.value
        )
        return 0 if largest_rest * EPSILON < self.grain else steps * largest_rest
