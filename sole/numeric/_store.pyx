"""The compiled store: `Cells`, and the queries on them.

A query asks the siblings of the cells that hold its vertex, so it meets each facility once.
"""

import numpy as np

cimport cython
from libc.math cimport ldexp
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

from sole.decomposition._distances cimport row
from sole.numeric._build cimport rebuild
from sole.numeric._cells cimport Cells, check_whole, resize
from sole.numeric._sum cimport tally_tree
from sole.numeric._top cimport Found, TopSearch
from sole.numeric._tree cimport HIGHEST, LOWEST, MAX_HEIGHT, Tree
from sole.numeric.horizons cimport Census, looks_past_horizon, widen
from sole.numeric.kernels cimport Test
from sole.numeric.listing cimport list_tree
from sole.numeric.sifting cimport Query
from sole.numeric.summaries cimport Tally, merge

cdef enum:
    MANY_TIES = 256


@cython.final
cdef class NumericStore(Cells):
    cdef int32_t* asked  # the categories of the query in hand
    cdef int asked_count, asked_room
    cdef Test* tests
    cdef TopSearch search

    def __init__(self, decomposition, combine, portable, reverse=False):
        super().__init__(decomposition, combine, portable, reverse)
        self.search = TopSearch()
        resize(<void**>&self.tests, (MAX_HEIGHT + 1) * sizeof(Test) * (self.hierarchy.width + 1))

    def __dealloc__(self):
        free(self.asked)
        free(self.tests)

    def tally(self, int32_t vertex, int64_t radius, tuple categories):
        cdef Tally tally
        self.ask(categories)
        self.tally_one(self.hierarchy.ranks[vertex], radius, &tally)
        return tally.value, tally.count

    def tally_many(self, vertices, const int64_t[::1] radii, tuple categories):
        self.ask(categories)
        cdef const int32_t[::1] ranks = np.asarray(self.hierarchy.ranks)[vertices]
        # Neighbours in rank read much the same blocks.
        cdef const int64_t[::1] by_rank = np.argsort(ranks)
        cdef double[::1] values = np.empty(len(ranks))
        cdef int64_t[::1] counts = np.empty(len(ranks), np.int64)
        cdef Tally tally
        cdef int64_t turn, i
        with nogil:
            for turn in range(by_rank.shape[0]):
                i = by_rank[turn]
                self.tally_one(ranks[i], radii[i], &tally)
                values[i], counts[i] = tally.value, tally.count
        return np.asarray(values), np.asarray(counts)

    def top(self, int32_t vertex, int64_t radius, Py_ssize_t k, bint lowest, tuple categories):
        self.ask(categories)
        cdef Query query
        cdef Found found
        cdef list answer = []
        cdef int level, depth = self.prepare(self.hierarchy.ranks[vertex], radius, &query)
        self.search.start(&query, LOWEST if lowest else HIGHEST)
        for level in range(depth):
            self.search.add_tree(&self.path[level])
        while len(answer) < k and self.search.next(&found):
            answer.append((found.facility, found.distance))
        for level in range(depth):
            self.settle_ties(&self.path[level])
        return answer

    def reaching(self, int32_t vertex, int64_t radius, tuple categories):
        """The facilities that reach, in no order."""
        cdef Py_ssize_t i, count = self.list_reaching(vertex, radius, categories)
        return [self.listed[i] for i in range(count)]

    def weights(self, int32_t vertex, int64_t radius, tuple categories):
        cdef Py_ssize_t i, count = self.list_reaching(vertex, radius, categories)
        return [self.forest.facilities[self.listed[i]].weight for i in range(count)]

    cdef int ask(self, tuple categories) except -1:
        """Name the categories of the next queries."""
        cdef int i, count = len(categories)
        if count > self.asked_room:
            resize(<void**>&self.asked, count * sizeof(int32_t))
            resize(<void**>&self.path, count * sizeof(Tree) * self.forest.levels)
            self.asked_room = count
        for i in range(count):
            self.asked[i] = categories[i]
        self.asked_count = count
        return 0

    cdef int prepare(self, int32_t rank, int64_t radius, Query* query) except -1 nogil:
        """Fill `path` with the trees that a query asks, and see that no horizon hides a facility."""
        check_whole(self.torn)
        query[0] = Query(row(self.inward, rank), radius)
        cdef int i, level, first, count = 0
        cdef Census census = Census(&self.roots, &self.hierarchy.cuts[0], 0, 0, 0, self.listed)
        for i in range(self.asked_count):
            first, census.category = count, self.asked[i]
            count += self.walk(rank, self.asked[i], True, self.path + first)
            for level in range(first, count if radius else first):
                if looks_past_horizon(&self.path[level], query):
                    census.first, census.end = self.path[level].cell.first, self.path[level].cell.end
                    self.begin_change()
                    widen(&self.path[level], radius, census)
                    self.torn = False
        return count

    cdef Py_ssize_t list_reaching(self, int32_t vertex, int64_t radius, tuple categories) except -1:
        """Fill `listed`, and return the count."""
        cdef Query query
        cdef int32_t* end = self.listed
        cdef int level
        self.ask(categories)
        for level in range(self.prepare(self.hierarchy.ranks[vertex], radius, &query)):
            end = list_tree(&self.path[level], &query, self.tests, end)
            self.settle_ties(&self.path[level])
        return end - self.listed

    cdef int tally_one(self, int32_t rank, int64_t radius, Tally* tally) except -1 nogil:
        cdef Query query
        cdef int level
        tally[0] = Tally(0, 0, 0)
        for level in range(self.prepare(rank, radius, &query)):
            merge(self.forest.combine, tally, tally_tree(&self.path[level], &query, self.tests))
            self.settle_ties(&self.path[level])
        if tally.exponent:
            tally.value = ldexp(tally.value, max(-9999, min(tally.exponent, 9999)))
        return 0

    cdef inline int settle_ties(self, Tree* tree) except -1 nogil:
        """Turn a tree exact before settling its ties one by one becomes a scan of its facilities."""
        if tree.excess_ties <= MANY_TIES:
            return 0
        cdef int64_t extra_bytes = <int64_t>tree.root.size * tree.cell.width * 2 * sizeof(int64_t)
        if self.forest.block_bytes + extra_bytes <= self.memory_limit_bytes:
            self.begin_change()
            rebuild(tree, True)
            self.torn = False
        return 0
