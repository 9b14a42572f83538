"""The queries that need each facility's own distance: faded weights, and the nearest."""

import numpy as np

from sole.numeric.exact import exact_sum

from libc.math cimport fabs, isfinite, ldexp

from sole.decomposition.no_path cimport NO_PATH
from sole.numeric._tree cimport HIGHEST, LOWEST, SUM, UNORDERED, Facility, precedes
from sole.numeric.kernels cimport Split, add_split
from sole.numeric.summaries cimport merge

cdef enum:
    NEAREST = 3  # as an order

cdef double EPSILON = 2.0**-52
cdef int64_t MAX_UNITS = 2**60


cdef class Measurer(Router):
    def __init__(self, geometry, combine, portable, reverse=False):
        super().__init__(geometry, combine, portable, reverse)
        self.sweep = HitSweep()

    def faded_tally(self, tuple spot, tuple reach, tuple categories, Fading fading):
        cdef Tally tally
        self.ask(categories)
        self.fade_all(Spot(spot[0], spot[1], spot[2]), Reach(reach[0], reach[1], reach[2]), fading)
        self.combine_values(&tally)
        return tally.value, tally.count

    def faded_tally_many(
        self, const Spot[::1] spots, const Reach[::1] reaches, tuple categories, Fading fading
    ):
        self.ask(categories)
        cdef double[::1] values = np.empty(spots.shape[0])
        cdef int64_t[::1] counts = np.empty(spots.shape[0], np.int64)
        cdef const int64_t[::1] by_rank = self.by_rank(spots)
        cdef Tally tally
        cdef int64_t turn, i
        with nogil:
            for turn in range(by_rank.shape[0]):
                i = by_rank[turn]
                self.fade_all(spots[i], reaches[i], fading)
                self.combine_values(&tally)
                values[i], counts[i] = tally.value, tally.count
        return values.base, counts.base

    def faded_weights(self, tuple spot, tuple reach, tuple categories, Fading fading):
        self.ask(categories)
        self.fade_all(Spot(spot[0], spot[1], spot[2]), Reach(reach[0], reach[1], reach[2]), fading)
        return self.values()

    def faded_top(
        self, tuple spot, tuple reach, Py_ssize_t k, str order, tuple categories, Fading fading
    ):
        """The pairs that `top` gives, and their faded weights."""
        self.ask(categories)
        self.fade_all(Spot(spot[0], spot[1], spot[2]), Reach(reach[0], reach[1], reach[2]), fading)
        self.keep_best(
            k, NEAREST if order == "nearest" else LOWEST if order == "lowest" else HIGHEST
        )
        return self.pairs(), self.values()

    def nearest(self, tuple spot, int64_t radius, Py_ssize_t k, tuple categories):
        self.ask(categories)
        self.find_nearest(Spot(spot[0], spot[1], spot[2]), radius, k)
        return self.pairs()

    def nearest_many(self, const Spot[::1] spots, const int64_t[::1] radii, tuple categories):
        """For each spot, the nearest facility or -1, and its distance."""
        self.ask(categories)
        cdef int32_t[::1] facilities = np.full(spots.shape[0], -1, np.int32)
        cdef int64_t[::1] distances = np.zeros(spots.shape[0], np.int64)
        cdef const int64_t[::1] by_rank = self.by_rank(spots)
        cdef int64_t turn, i
        with nogil:
            for turn in range(by_rank.shape[0]):
                i = by_rank[turn]
                self.find_nearest(spots[i], radii[i], 1)
                if self.sweep.hit_count:
                    facilities[i] = self.sweep.hits[0].facility
                    distances[i] = self.sweep.hits[0].distance
        return facilities.base, distances.base

    cdef int fade_all(self, Spot spot, Reach reach, Fading fading) except -1 nogil:
        """Leave a hit for each facility that reaches, with its faded weight as the value."""
        cdef const Facility* facility
        cdef Hit* hit
        cdef int64_t i
        self.route(spot, reach.radius, UNORDERED)
        self.sweep.start()
        self.sweep.hit_count = 0
        for i in range(self.tree_count):
            self.sweep.add_tree(&self.path[i], reach.radius)
        self.sweep.finish()
        self.sweep.measure(&self.forest)
        self.hit_neighbours()
        self.settle_ties()
        for i in range(self.sweep.hit_count):
            hit = &self.sweep.hits[i]
            facility = &self.forest.facilities[hit.facility]
            hit.distance += facility.reach.approach
            hit.value = facility.weight * fading.factor(
                hit.distance + reach.approach, whole_radius(&facility.reach) + whole_radius(&reach)
            )
        return 0

    cdef int hit_neighbours(self) except -1 nogil:
        cdef int32_t i, facility
        cdef int64_t distance
        for i in range(min(self.neighbour_count, 32)):
            self.probe.prefetch_from(&self.forest.facilities[self.neighbours[i].facility].position)
        for i in range(self.neighbour_count):
            facility = self.neighbours[i].facility
            distance = self.distance(facility)
            if distance <= self.forest.facilities[facility].reach.radius + self.radius:
                self.sweep.next_hits(1)[0] = Hit(distance, 0, facility)
        return 0

    cdef int combine_values(self, Tally* tally) except -1 nogil:
        """A sum is rounded once, so that it does not depend on the order of the hits."""
        cdef double size = 0, doubt
        cdef const Hit* hits = self.sweep.hits
        cdef int64_t i, count = self.sweep.hit_count
        cdef Split total = Split(0, 0)
        if self.forest.combine != SUM:
            tally[0] = Tally(0, 0, 0, 0)
            for i in range(count):
                merge(self.forest.combine, tally, Tally(hits[i].value, 0, 0, 1))
            tally.value = ldexp(tally.value, max(-9999, min(tally.exponent, 9999)))
            return 0
        for i in range(count):
            total, size = add_split(total, Split(hits[i].value, 0)), size + fabs(hits[i].value)
        tally[0] = Tally(total.value, total.rest, 0, count)
        doubt = count * EPSILON * count * EPSILON * size if count > 2 else 0
        if (
            tally.value + (tally.rest - doubt) == tally.value + (tally.rest + doubt)
            and isfinite(size)
        ):
            tally.value += tally.rest
        else:
            with gil:
                values = self.values()
                tally.value = exact_sum(values) if np.isfinite(values).all() else size
        return 0

    cdef list values(self):
        return [self.sweep.hits[i].value for i in range(self.sweep.hit_count)]

    cdef list pairs(self):
        cdef const Hit* hits = self.sweep.hits
        return [(hits[i].facility, hits[i].distance) for i in range(self.sweep.hit_count)]

    cdef int find_nearest(self, Spot spot, int64_t radius, int64_t k) except -1 nogil:
        """Ask the nearest cells first. Once k are known, the others are asked with a radius just
        large enough to find whatever could be nearer than the last of those.
        """
        cdef int64_t gap, bound = NO_PATH
        cdef int32_t i, j
        cdef Tree* tree
        self.find_cells(spot, radius)
        self.sweep.hit_count = 0
        if k == 0:
            return 0
        self.meet_bottoms()
        self.hit_neighbours()
        self.add_approaches(0)
        for i in range(self.tree_count - 1, -1, -1):
            if self.sweep.hit_count > k or self.sweep.hit_count == k and bound == NO_PATH:
                self.keep_best(k, NEAREST)
                bound = self.sweep.hits[k - 1].distance
                radius = min(radius, bound - self.narrowest)
            tree = &self.path[i]
            if tree.columns != NULL:
                tree.onward, gap = self.probe.distances(tree.level + 1), NO_PATH
                for j in range(tree.width):
                    gap = min(gap, tree.onward[j])
                if gap > bound or not self.open_tree(tree, radius, UNORDERED):
                    continue
            self.hit_tree(tree, radius)
        self.keep_best(k, NEAREST)
        return self.settle_ties()

    cdef int hit_tree(self, Tree* tree, int64_t radius) except -1 nogil:
        cdef int64_t first = self.sweep.hit_count
        self.sweep.start()
        self.sweep.add_tree(tree, radius)
        self.sweep.finish()
        self.sweep.measure(&self.forest)
        self.add_approaches(first)
        return 0

    cdef void add_approaches(self, int64_t first) noexcept nogil:
        cdef int64_t i
        cdef Hit* hits = self.sweep.hits
        for i in range(first, self.sweep.hit_count):
            hits[i].distance += self.forest.facilities[hits[i].facility].reach.approach

    cdef void keep_best(self, int64_t k, int order) noexcept nogil:
        """Sort the best k hits to the front, by a heap with the worst of them on top."""
        cdef Hit* hits = self.sweep.hits
        cdef int64_t i, count = min(k, self.sweep.hit_count)
        for i in range(count // 2 - 1, -1, -1):
            self.sink(i, count, order)
        for i in range(count, self.sweep.hit_count if count else 0):
            if self.before(&hits[i], &hits[0], order):
                hits[0] = hits[i]
                self.sink(0, count, order)
        for i in range(count - 1, 0, -1):
            swap(hits, 0, i)
            self.sink(0, i, order)
        self.sweep.hit_count = count

    cdef void sink(self, int64_t hole, int64_t count, int order) noexcept nogil:
        cdef Hit* hits = self.sweep.hits
        cdef int64_t child = 2 * hole + 1
        while child < count:
            child += child + 1 < count and self.before(&hits[child], &hits[child + 1], order)
            if not self.before(&hits[hole], &hits[child], order):
                return
            swap(hits, hole, child)
            hole, child = child, 2 * child + 1

    cdef inline bint before(self, const Hit* one, const Hit* other, int order) noexcept nogil:
        if order != NEAREST:
            return precedes(
                &self.forest, order, one.value, one.facility, other.value, other.facility
            )
        if one.distance != other.distance:
            return one.distance < other.distance
        return precedes(&self.forest, LOWEST, 0, one.facility, 0, other.facility)


cdef inline double whole_radius(const Reach* reach) noexcept nogil:
    cdef int64_t units = reach.radius + reach.approach
    return units if units < MAX_UNITS else reach.unbounded


cdef inline void swap(Hit* hits, int64_t one, int64_t other) noexcept nogil:
    cdef Hit held = hits[one]
    hits[one] = hits[other]
    hits[other] = held
