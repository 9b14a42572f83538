"""The queries that need each facility's own distance: faded weights, the nearest, and all that
meet a facility with several entrances. A tree's totals would count that once for each.
"""

import numpy as np

from sole.numeric.exact import exact_sum

from libc.math cimport fabs, isfinite, ldexp

from sole.decomposition._positions cimport locate_spot, whole_graph
from sole.decomposition.no_path cimport NO_PATH
from sole.numeric._cells cimport check_whole
from sole.numeric._fading cimport whole_radius
from sole.numeric._tree cimport FOR_ADDER, HIGHEST, LOWEST, SUM, UNORDERED, Facility, precedes
from sole.numeric.kernels cimport Split, add_split
from sole.numeric.summaries cimport EPSILON, merge, rounds_alike
from sole.numeric.zero cimport with_plain_zero
from sole.prefetch cimport prefetch

cdef enum:
    NEAREST = FOR_ADDER + 1  # as an order
    CLOSE_RANKS = 8  # between two queries that are reached by much the same facilities
    FEW = 32  # of the nearest, up to which insertion beats a heap
    AHEAD = 8  # hits between asking for a record and reading it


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
        ranks = self.ranks(spots)
        cdef const int64_t[::1] by_rank = ranks.argsort()
        cdef Crowd crowd = None
        if self.forest.combine == SUM and not self.meets_entrances:
            if is_crowded(ranks[by_rank.base]):
                crowd = Crowd(self, fading, spots.shape[0])
        cdef Tally tally
        cdef int64_t turn, i
        with nogil:
            if crowd is not None:
                self.fade_from_afar(crowd, &spots[0], &reaches[0], &by_rank[0], spots.shape[0])
            for turn in range(by_rank.shape[0]):
                i = by_rank[turn]
                if crowd is None or not self.fade_nearby(
                    spots[i], &crowd.askers[turn], fading, &tally
                ):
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
        cdef const int64_t[::1] by_rank = self.ranks(spots).argsort()
        cdef int64_t turn, i
        with nogil:
            for turn in range(by_rank.shape[0]):
                i = by_rank[turn]
                self.find_nearest(spots[i], radii[i], 1)
                if self.sweep.hit_count:
                    facilities[i] = self.sweep.hits[0].facility
                    distances[i] = self.sweep.hits[0].distance
        return facilities.base, distances.base

    def spread(
        self, const Spot[::1] spots, const Reach[::1] reaches, const double[::1] amounts,
        tuple categories, Fading fading
    ):
        """For each facility, by its first entrance: its faded weight times the amounts at the
        spots that it reaches, added up.
        """
        self.ask(categories)
        cdef double[:, ::1] totals = np.zeros((self.numbered, 2))
        cdef Split total
        cdef int64_t i, j, owner
        with nogil:
            for i in range(spots.shape[0]):
                self.fade_all(spots[i], reaches[i], fading)
                for j in range(self.sweep.hit_count):
                    owner = self.forest.facilities[self.sweep.hits[j].facility].owner
                    total = add_split(
                        Split(totals[owner, 0], totals[owner, 1]),
                        Split(amounts[i] * self.sweep.hits[j].value, 0),
                    )
                    totals[owner, 0], totals[owner, 1] = total.value, total.rest
        return totals.base.sum(axis=1)

    cdef int fade_from_afar(
        self, Crowd crowd, const Spot* spots, const Reach* reaches, const int64_t* by_rank,
        int64_t count
    ) except -1 nogil:
        """Give each query the sum over the siblings of its cells."""
        cdef Asker* asker
        cdef int64_t i
        check_whole(self.torn)
        for i in range(count):
            asker = &crowd.askers[i]
            asker.reach, asker.subtotal = reaches[by_rank[i]], Subtotal(0, 0, 0, 0)
            locate_spot(self.forest.space, spots[by_rank[i]], 1 - self.forest.way, &asker.position)
        for i in range(self.asked_count):
            crowd.meet_siblings(
                &self.tops[self.asked[i]], whole_graph(self.forest.space), 0, crowd.askers,
                crowd.askers + count
            )
        return 0

    cdef int fade_nearby(
        self, Spot spot, Asker* asker, Fading fading, Tally* tally
    ) except -1 nogil:
        """Add the query's lowest cell, and say whether the sum then rounds surely."""
        self.find_cells(spot, asker.reach.radius)
        self.tree_count = 0
        self.meet_bottoms()
        self.fade_route(asker.reach, fading)
        self.add_values(&asker.subtotal)
        return round_sum(&asker.subtotal, tally)

    cdef int fade_all(self, Spot spot, Reach reach, Fading fading) except -1 nogil:
        """Leave a hit for each facility that reaches, with its weight, faded if need be."""
        self.route(spot, reach.radius, UNORDERED)
        return self.fade_route(reach, fading)

    cdef int fade_route(self, Reach reach, Fading fading) except -1 nogil:
        cdef const Facility* facility
        cdef Hit* hit
        cdef double factor
        cdef int64_t i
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
            if i + AHEAD < self.sweep.hit_count:
                prefetch(&self.forest.facilities[hit[AHEAD].facility].weight)
                prefetch(&self.forest.facilities[hit[AHEAD].facility].reach)
            facility = &self.forest.facilities[hit.facility]
            hit.distance += facility.reach.approach
            factor = 1 if fading is None else fading.factor(
                hit.distance + reach.approach, whole_radius(&facility.reach) + whole_radius(&reach)
            )
            hit.value = with_plain_zero(facility.weight * factor)
        self.keep_nearest_entrances()
        return 0

    cdef void keep_nearest_entrances(self) noexcept nogil:
        """Leave one hit for each facility, where its first was."""
        if not self.meets_entrances:
            return
        cdef const Facility* records = self.forest.facilities
        cdef Hit* hits = self.sweep.hits
        cdef int32_t owner, kept, count = 0
        cdef int64_t i
        for i in range(self.sweep.hit_count):
            owner = records[hits[i].facility].owner
            kept = self.listed[owner]  # What an earlier query left here fails the next test.
            if not 0 <= kept < count or records[hits[kept].facility].owner != owner:
                hits[count], self.listed[owner], count = hits[i], count, count + 1
            elif hits[i].distance < hits[kept].distance or (
                hits[i].distance == hits[kept].distance
                and records[hits[i].facility].entrance < records[hits[kept].facility].entrance
            ):
                hits[kept] = hits[i]
        self.sweep.hit_count = count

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
        cdef Subtotal subtotal = Subtotal(0, 0, 0, 0)
        cdef int64_t i
        if self.forest.combine != SUM:
            tally[0] = Tally(0, 0, 0, 0)
            for i in range(self.sweep.hit_count):
                merge(self.forest.combine, tally, Tally(self.sweep.hits[i].value, 0, 0, 1))
            tally.value = ldexp(tally.value, max(-9999, min(tally.exponent, 9999)))
            return 0
        self.add_values(&subtotal)
        if not round_sum(&subtotal, tally):
            with gil:
                values = self.values()
                tally.value = exact_sum(values) if np.isfinite(values).all() else subtotal.size
        return 0

    cdef void add_values(self, Subtotal* subtotal) noexcept nogil:
        cdef const Hit* hits = self.sweep.hits
        cdef Split total = Split(subtotal.value, subtotal.rest)
        cdef double size = subtotal.size
        cdef int64_t i, count = self.sweep.hit_count
        for i in range(count):
            total, size = add_split(total, Split(hits[i].value, 0)), size + fabs(hits[i].value)
        subtotal[0] = Subtotal(total.value, total.rest, size, subtotal.count + count)

    cdef list values(self):
        return [self.sweep.hits[i].value for i in range(self.sweep.hit_count)]

    cdef list pairs(self):
        cdef const Hit* hits = self.sweep.hits
        return [(hits[i].facility, hits[i].distance) for i in range(self.sweep.hit_count)]

    cdef int find_nearest(self, Spot spot, int64_t radius, int64_t k) except -1 nogil:
        """Ask the nearest cells first. Once k are known, the others are asked with a radius just
        large enough to find whatever could be nearer than the last of those.
        """
        cdef int64_t gap, first, bound
        cdef int32_t i, j
        cdef Tree* tree
        self.find_cells(spot, radius)
        self.sweep.hit_count = 0
        if k == 0:
            return 0
        self.meet_bottoms()
        self.hit_neighbours()
        bound = self.keep_nearest(0, k)
        for i in range(self.tree_count - 1, -1, -1):
            tree, radius = &self.path[i], min(radius, bound - self.narrowest)
            if tree.columns != NULL:
                tree.onward, gap = self.probe.distances(tree.level + 1), NO_PATH
                for j in range(tree.width):
                    gap = min(gap, tree.onward[j])
                if gap > bound or not self.open_tree(tree, radius, UNORDERED):
                    continue
            first = self.sweep.hit_count
            self.sweep.start()
            self.sweep.within = bound
            self.sweep.add_tree(tree, radius)
            self.sweep.finish()
            self.sweep.measure(&self.forest)
            bound = self.keep_nearest(first, k)
        if k > FEW and bound == NO_PATH:
            self.keep_best(k, NEAREST)
        return self.settle_ties()

    cdef int64_t keep_nearest(self, int64_t first, int64_t k) noexcept nogil:
        """Take in the hits from `first` on. Return the kth distance, if there are as many."""
        cdef Hit* hits = self.sweep.hits
        cdef Hit hit
        cdef int64_t i, hole, count = first
        for i in range(first, self.sweep.hit_count):
            hits[i].distance += self.forest.facilities[hits[i].facility].reach.approach
        if self.meets_entrances:  # A hit that is kept may have to give way.
            self.keep_nearest_entrances()
            self.keep_best(k, NEAREST)
        elif k <= FEW:  # They are kept in order, by insertion.
            for i in range(first, self.sweep.hit_count):
                hit, hole = hits[i], count
                while hole and self.before(&hit, &hits[hole - 1], NEAREST):
                    hits[hole], hole = hits[hole - 1], hole - 1
                hits[hole], count = hit, min(count + 1, k)
            self.sweep.hit_count = count
        elif self.sweep.hit_count >= max(k, first + 1):
            self.keep_best(k, NEAREST)
        return hits[k - 1].distance if self.sweep.hit_count >= k else NO_PATH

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


cdef inline bint is_crowded(const int32_t[::1] ranks) noexcept:
    """Whether most queries of a batch have a neighbour close enough to share work with."""
    cdef Py_ssize_t i, close = 0
    for i in range(1, ranks.shape[0]):
        close += ranks[i] - ranks[i - 1] <= CLOSE_RANKS
    return 2 * close > ranks.shape[0]


cdef inline bint round_sum(const Subtotal* subtotal, Tally* tally) noexcept nogil:
    """Round it once, and say whether that is surely the float nearest to the exact sum."""
    cdef double steps = subtotal.count * EPSILON if subtotal.count > 2 else 0
    tally[0] = Tally(subtotal.value + subtotal.rest, 0, 0, subtotal.count)
    return isfinite(subtotal.size) and rounds_alike(
        Split(subtotal.value, subtotal.rest), steps * steps * subtotal.size
    )


cdef inline void swap(Hit* hits, int64_t one, int64_t other) noexcept nogil:
    cdef Hit held = hits[one]
    hits[one] = hits[other]
    hits[other] = held
