"""Many sums from one listing of each query's hits: for each radius, group and column of weights.

Each is the float nearest to the exact sum, as a store's is.
"""

import numpy as np

from sole.numeric.exact import exact_sum

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport INT64_MAX, int32_t, int64_t
from libc.string cimport memset

from sole.decomposition._positions cimport Spot
from sole.numeric._fading cimport Fading, factor, whole_radius
from sole.numeric._hits cimport Hit, Hits
from sole.numeric._query cimport Query
from sole.numeric._store cimport NumericStore
from sole.numeric._tree cimport NEAREST, Reach
from sole.numeric.kernels cimport Split, add_split
from sole.numeric.summaries cimport EPSILON, rounds_alike

cdef enum:
    TURN = 256  # queries between two chances to build a tree


# The exact sum lies within about `doubt` of `value + rest`.
cdef struct Total:
    double value, rest, doubt


# What has reached of one group.
cdef struct Group:
    int64_t count, distance, hit  # The last two are the nearest's.


@cython.final
cdef class Columns:
    """The store has its facilities at their widest. Every array goes by its numbers for them.

    `reaches` and `weights` have a row for each radius. The groups of facility `f` are
    `groups[starts[f]:starts[f + 1]]`.
    """

    cdef NumericStore store
    cdef Fading fading
    cdef const Reach[:, ::1] reaches
    cdef const double[:, :, ::1] weights
    cdef const int64_t[::1] starts, groups
    # By group, for one query and one radius
    cdef double[:, :, ::1] totals
    cdef int64_t[:, ::1] found

    def __init__(self, store, reaches, weights, starts, groups, group_count, fading):
        self.store, self.reaches, self.weights, self.fading = store, reaches, weights, fading
        self.starts, self.groups = starts, groups
        self.totals = np.empty((group_count, weights.shape[2], 3))
        self.found = np.empty((group_count, 3), np.int64)

    def fold_many(self, const Spot[::1] spots, const Reach[::1] reaches, tuple terms):
        """By radius, group and spot: the sums, with an axis of weights before the last; the
        counts; and the nearest facility or -1, and its distance. `terms` have no decay.
        """
        cdef Query query = self.store.asking(self.store.query, terms, spots.shape[0])
        cdef Hits hits = query.hits
        cdef const int64_t[::1] rows = self.store.by_rank(spots)
        shape = self.reaches.shape[0], self.found.shape[0], spots.shape[0]
        cdef double[:, :, :, ::1] sums = np.zeros((*shape[:2], self.weights.shape[2], shape[2]))
        cdef int64_t[:, :, ::1] counts = np.zeros(shape, np.int64)
        cdef int32_t[:, :, ::1] facilities = np.full(shape, -1, np.int32)
        cdef int64_t[:, :, ::1] distances = np.zeros(shape, np.int64)
        cdef const Group* found = <Group*>&self.found[0, 0]
        cdef int64_t first, i, row, radius, group, column
        for first in range(0, rows.shape[0], TURN):
            with nogil:
                for i in range(first, min(first + TURN, rows.shape[0])):
                    row = rows[i]
                    query.doorway.foresee(&spots[0], &reaches[0], &rows[i], rows.shape[0] - i)
                    if query.doorway.is_open and query.doorway.list_hits(spots[row], reaches[row]):
                        query.finish_hits(&reaches[row])
                    else:
                        query.list_hits(spots[row], reaches[row])
                    for radius in range(self.reaches.shape[0] if hits.count else 0):
                        self.fold(hits, &reaches[row], radius)
                        for group in range(self.found.shape[0]):
                            if not found[group].count:
                                continue
                            counts[radius, group, row] = found[group].count
                            facilities[radius, group, row] = hits.each[found[group].hit].facility
                            distances[radius, group, row] = found[group].distance
                            for column in range(self.weights.shape[2]):
                                sums[radius, group, column, row] = self.rounded(
                                    hits, &reaches[row], radius, group, column
                                )
            self.store.settle(query)
        return sums.base, counts.base, facilities.base, distances.base

    cdef inline double share(self, const Hit* hit, const Reach* own, int64_t radius) noexcept nogil:
        """How much of its weight counts."""
        if self.fading is None:
            return 1
        cdef double radii = whole_radius(&self.reaches[radius, hit.facility]) + whole_radius(own)
        return factor(self.fading, hit.distance + own.approach, radii)

    cdef void fold(self, Hits hits, const Reach* own, int64_t radius) noexcept nogil:
        """The arrays are held in locals, or each write would have them looked up anew."""
        cdef int64_t i, at, column, width = self.weights.shape[2]
        cdef Total* totals = <Total*>&self.totals[0, 0, 0]
        cdef Group* found = <Group*>&self.found[0, 0]
        cdef const double* weights = &self.weights[radius, 0, 0]
        cdef const Reach* reaches = &self.reaches[radius, 0]
        cdef const int64_t* starts = &self.starts[0]
        cdef const int64_t* groups = &self.groups[0]
        cdef Group* group
        cdef Hit hit
        cdef double share
        cdef bint is_nearer
        memset(totals, 0, self.found.shape[0] * width * sizeof(Total))
        for i in range(self.found.shape[0]):
            found[i] = Group(0, INT64_MAX, 0)
        for i in range(hits.count):
            hit = hits.each[i]
            if not is_within(&hit, &reaches[hit.facility], own):
                continue
            share = self.share(&hit, own, radius)
            for at in range(starts[hit.facility], starts[hit.facility + 1]):
                group = &found[groups[at]]
                is_nearer = hit.distance < group.distance
                if hit.distance == group.distance:
                    is_nearer = hits.before(&hits.each[i], &hits.each[group.hit], NEAREST)
                group.hit += is_nearer * (i - group.hit)  # A branch would often be guessed wrong.
                group.distance = min(group.distance, hit.distance)
                group.count += 1
                for column in range(width):
                    add(
                        &totals[groups[at] * width + column],
                        weights[hit.facility * width + column] * share,
                    )

    cdef inline double rounded(
        self, Hits hits, const Reach* own, int64_t radius, int64_t group, int64_t column
    ) except? -1 nogil:
        cdef const Total* total = <Total*>&self.totals[group, column, 0]
        if isfinite(total.value + total.rest) and (
            total.doubt == 0
            or rounds_alike(
                Split(total.value, total.rest), 2 * (total.doubt + EPSILON * fabs(total.rest))
            )
        ):
            return total.value + total.rest
        return self.sum_slowly(hits, own, radius, group, column)

    cdef double sum_slowly(
        self, Hits hits, const Reach* own, int64_t radius, int64_t group, int64_t column
    ) except? -1 with gil:
        cdef const Hit* hit
        cdef int64_t i, at
        values = []
        for i in range(hits.count):
            hit = &hits.each[i]
            if not is_within(hit, &self.reaches[radius, hit.facility], own):
                continue
            for at in range(self.starts[hit.facility], self.starts[hit.facility + 1]):
                if self.groups[at] == group:
                    values.append(
                        self.weights[radius, hit.facility, column] * self.share(hit, own, radius)
                    )
        return exact_sum(values) if np.isfinite(values).all() else INFINITY


cdef inline bint is_within(const Hit* hit, const Reach* reach, const Reach* own) noexcept nogil:
    return hit.distance <= reach.radius + reach.approach + own.radius


cdef inline void add(Total* total, double value) noexcept nogil:
    cdef Split high = add_split(Split(total.value, 0), Split(value, 0)), low
    total.value = high.value
    if high.rest != 0:
        low = add_split(Split(total.rest, 0), Split(high.rest, 0))
        total.rest, total.doubt = low.value, total.doubt + fabs(low.rest)
