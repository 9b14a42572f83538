"""A query's answer, from the hits of its sweep and the trees that the sweep has left."""

import numpy as np

from sole.numeric.exact import exact_sum

cimport cython
from libc.math cimport INFINITY, isfinite, ldexp

from sole.numeric._fading cimport STEPS
from sole.numeric._hits cimport Hit
from sole.numeric._search cimport Lead
from sole.numeric._sweep cimport TO_ADD, TO_RANK, TO_SCAN
from sole.numeric._tree cimport NEAREST, NOBODY, SUM
from sole.numeric.kernels cimport FANOUT, Faded, Split
from sole.numeric.summaries cimport EPSILON, rounds_alike

cdef enum:
    ADDITIONS_IN_A_TREE = 512  # at most, between any weight and the total of a block above it
    FEW = 256  # Trees add up more hits than so many in less time than a doorway lists them.


@cython.final
cdef class Query:
    def __init__(self, geometry, reverse):
        self.sweep = Sweep(geometry, reverse)
        self.hits, self.doorway = self.sweep.hits, Doorway(geometry, self.sweep)

    cdef inline bint takes_trees(self) noexcept nogil:
        """Whether their totals will do. They know no distance or field, and count each entrance."""
        return self.fading is None and self.hits.filter is None and not self.hits.has_entrances

    cdef int list_hits(self, Spot spot, Reach reach) except -1 nogil:
        self.sweep.list_hits(spot, reach)
        return self.finish_hits(&reach)

    cdef int list_weights(self, Spot spot, Reach reach) except -1 nogil:
        """As `list_hits`, where distances matter only as far as they fade the weights."""
        if not self.takes_trees():
            return self.list_hits(spot, reach)
        self.sweep.run(spot, reach, TO_ADD)
        self.sweep.search.list_into(self.hits)
        self.sweep.bill_search()
        return 0

    cdef inline int finish_hits(self, const Reach* reach) except -1 nogil:
        if self.hits.filter is not None:
            self.hits.sift(self.sweep.scanner.bound)
        if self.hits.has_entrances or self.sweep.has_repeats:
            self.hits.keep_nearest_entrances()
        if self.fading is not None:
            self.hits.fade(self.fading, reach)
        return 0

    cdef int rank(self, Spot spot, Reach reach, int64_t k, int order) except -1 nogil:
        """Leave the first k hits, in order."""
        if order == NEAREST:
            self.sweep.run(spot, reach, TO_SCAN, max(k, 1))
            self.finish_hits(&reach)
        elif self.takes_trees() and self.sweep.first_neighbour(spot) == NOBODY:
            self.sweep.run(spot, reach, TO_RANK)
            return self.add_best_of_trees(k, order)
        else:
            self.list_hits(spot, reach)
        self.hits.keep_best(k, order)
        return 0

    cdef int add_best_of_trees(self, int64_t k, int order) except -1 nogil:
        """Each that is better than the last hit that it would leave among the k."""
        cdef Lead found
        cdef Hit best
        cdef int64_t i, listed
        self.sweep.search.start_ranking(order)
        self.hits.keep_best(k, order)
        listed = self.hits.count
        for i in range(k - 1, -1, -1):
            if not self.sweep.search.next_best(&found):
                break
            best = Hit(0, 0, found.weight, found.facility, found.visit * FANOUT + found.slot)
            if i < listed and self.hits.before(&self.hits.each[i], &best, order):
                break
            self.hits.add(best)
        self.sweep.measure_found(listed)
        if self.hits.count > listed > 0:
            self.hits.keep_best(k, order)
        return 0

    cdef int add_up_first(
        self, const Spot* spots, const Reach* reaches, const int64_t* rows, int64_t count,
        Tally* tally
    ) except -1 nogil:
        """The first of the rows that are left of a batch, in the order of their ranks.

        `tally` comes with the last row's, which tells whether the hits are few enough to list.
        """
        cdef Faded total
        cdef double steps
        cdef bint takes_all = self.hits.filter is None and not self.hits.has_entrances
        cdef bint fades = self.fading is not None
        if self.forest.combine == SUM and takes_all:
            self.doorway.foresee(spots, reaches, rows, count, fades, fades or tally.count < FEW)
        if self.doorway.is_open and self.doorway.add_up(
            spots[rows[0]], reaches[rows[0]], self.fading, &total
        ):
            steps = EPSILON * (total.count + 2) if total.count > 2 else 0
            if isfinite(total.size) and rounds_alike(total.sum, steps * steps * total.size):
                tally[0] = Tally(total.sum.value + total.sum.rest, 0, 0, total.count)
                return 0
        return self.add_up(spots[rows[0]], reaches[rows[0]], tally)

    cdef int add_up(self, Spot spot, Reach reach, Tally* tally) except -1 nogil:
        """A sum is rounded once, so that it depends on no order."""
        self.gather(spot, reach, tally)
        if self.forest.combine != SUM:
            tally.value = ldexp(tally.value, max(-9999, min(tally.exponent, 9999)))
            return 0
        cdef double error = self.rest_error(tally)
        if error and not (error < INFINITY and rounds_alike(Split(tally.value, tally.rest), error)):
            if tally.count > self.hits.count:
                self.list_weights(spot, reach)
            tally.value = sum_slowly(self.hits)
        else:
            tally.value += tally.rest
        return 0

    cdef int gather(self, Spot spot, Reach reach, Tally* tally) except -1 nogil:
        if not self.takes_trees():
            self.list_hits(spot, reach)
            tally[0] = self.hits.combined()
            return 0
        self.sweep.run(spot, reach, TO_ADD)
        tally[0] = self.hits.combined()
        self.sweep.search.add_up(tally)
        self.sweep.bill_search()
        return 0

    cdef double rest_error(self, const Tally* tally) noexcept nogil:
        """How far `value + rest` may lie from the exact sum.

        Only the additions of the rests round, and none does if they all fit above the finest digit
        of any weight.
        """
        if self.fading is None and not self.forest.rounding:
            return 0
        if not isfinite(tally.value + tally.rest):
            return INFINITY
        if tally.count <= 2:
            return 0
        cdef int64_t visits = self.sweep.search.visit_count * (tally.count > self.hits.count)
        cdef double size = tally.value, steps = EPSILON * (
            self.hits.count + visits + (ADDITIONS_IN_A_TREE if visits else 0)
        )
        if self.forest.lowest < 0 or self.fading is not None and self.fading.kind == STEPS:
            size = tally.count * self.forest.heaviest if visits else self.hits.magnitude()
        if self.fading is None and steps * size * EPSILON < self.forest.grain:
            return 0
        return steps * steps * size


cdef double sum_slowly(Hits hits) except? -1 with gil:
    """Apart, since a function with a Python variable takes the GIL whenever it ends."""
    values = hits.values()
    return exact_sum(values) if np.isfinite(values).all() else INFINITY
