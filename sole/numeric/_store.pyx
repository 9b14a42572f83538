"""The compiled store: `Cells`, and the queries on them.

A query goes down the nodes that hold its position. It asks the tree of each of their siblings, and
measures the facilities on the last one's list, so it meets each facility once.
"""

import numpy as np

from sole.numeric.exact import exact_sum

cimport cython
from libc.math cimport isfinite, ldexp
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

from sole.decomposition._positions cimport Position, Spot, locate_spot, prefetch_rows, side_of
from sole.decomposition._probe cimport Probe
from sole.memory cimport resize
from sole.numeric._build cimport build, rebuild
from sole.numeric._cells cimport Cells, check_whole
from sole.numeric._nodes cimport NO_SITE, Node, is_group, list_node
from sole.numeric._sum cimport tally_tree
from sole.numeric._top cimport TopSearch
from sole.numeric._tree cimport (
    CACHE_LINE, HIGHEST, LOWEST, MAX_HEIGHT, OPEN, SUM, Facility, Tree, tree_of,
)
from sole.numeric.kernels cimport Test
from sole.numeric.listing cimport list_tree
from sole.numeric.summaries cimport Tally, merge
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    MANY_TIES = 256
    ADDITIONS_IN_A_TREE = 512  # at most, between any weight and the tree's total

cdef double EPSILON = 2.0**-52


@cython.final
cdef class NumericStore(Cells):
    cdef Probe probe
    cdef TopSearch search
    cdef Test* tests
    # The query in hand: its categories, the trees that it asks, and the listed that reach it.
    cdef int32_t* asked
    cdef Tree* path
    cdef int32_t* nearby
    cdef int32_t asked_count, asked_room, tree_count, tree_room, nearby_count, nearby_room

    def __init__(self, geometry, combine, portable, reverse=False):
        super().__init__(geometry, combine, portable, reverse)
        self.probe, self.search = Probe(geometry, reverse), TopSearch()
        resize(<void**>&self.tests, (MAX_HEIGHT + 1) * sizeof(Test) * (geometry.hierarchy.width + 2))

    def __dealloc__(self):
        free(self.tests)
        free(self.asked)
        free(self.path)
        free(self.nearby)

    def tally(self, tuple spot, int64_t radius, tuple categories):
        cdef Tally tally
        self.start(spot, radius, categories)
        self.add_up(radius, &tally)
        return tally.value, tally.count

    def tally_many(self, const Spot[::1] spots, const int64_t[::1] radii, tuple categories):
        self.ask(categories)
        cdef int32_t[::1] ranks = np.empty(spots.shape[0], np.int32)
        cdef double[::1] values = np.empty(spots.shape[0])
        cdef int64_t[::1] counts = np.empty(spots.shape[0], np.int64)
        cdef Tally tally
        cdef int64_t turn, i
        for i in range(spots.shape[0]):
            ranks[i] = self.forest.space.layout.seats[spots[i].source].rank
        # Neighbours in rank read much the same blocks.
        cdef const int64_t[::1] by_rank = np.argsort(ranks)
        with nogil:
            for turn in range(by_rank.shape[0]):
                i = by_rank[turn]
                self.prepare(spots[i], radii[i])
                self.add_up(radii[i], &tally)
                values[i], counts[i] = tally.value, tally.count
        return np.asarray(values), np.asarray(counts)

    def top(self, tuple spot, int64_t radius, Py_ssize_t k, bint lowest, tuple categories):
        cdef int32_t i, count = 0
        self.start(spot, radius, categories)
        self.search.start(&self.forest, radius, LOWEST if lowest else HIGHEST)
        for i in range(self.tree_count):
            self.search.add_tree(&self.path[i])
        for i in range(self.nearby_count):
            self.search.add_facility(self.nearby[i])
        while count < k and self.search.next(&self.listed[count]):
            count += 1
        self.prefetch_doors(self.listed, count)
        answer = [(self.listed[i], self.distance(self.listed[i])) for i in range(count)]
        self.settle_ties()
        return answer

    def reaching(self, tuple spot, int64_t radius, tuple categories):
        """The facilities that reach, in no order."""
        self.start(spot, radius, categories)
        return [self.listed[i] for i in range(self.list_reaching(radius))]

    def weights(self, tuple spot, int64_t radius, tuple categories):
        self.start(spot, radius, categories)
        return self.list_weights(radius)

    cdef int start(self, tuple spot, int64_t radius, tuple categories) except -1:
        self.ask(categories)
        return self.prepare(Spot(spot[0], spot[1], spot[2]), radius)

    cdef int ask(self, tuple categories) except -1:
        """Name the categories of the next queries."""
        cdef int32_t category
        if len(categories) > self.asked_room:
            resize(<void**>&self.asked, len(categories) * sizeof(int32_t))
            self.asked_room = len(categories)
        self.asked_count = 0
        for category in categories:
            self.asked[self.asked_count] = category
            self.asked_count += category < self.category_count
        return 0

    cdef int prepare(self, Spot spot, int64_t radius) except -1 nogil:
        """Fill `path` and `nearby`."""
        cdef Position position
        cdef int32_t i
        check_whole(self.torn)
        locate_spot(self.forest.space, spot, self.probe.way, &position)
        self.probe.aim(&position)
        self.tree_count = self.nearby_count = 0
        for i in range(self.asked_count):
            self.descend(&self.tops[self.asked[i]], radius)
        return 0

    cdef int descend(self, Node* node, int64_t radius) except -1 nogil:
        cdef int32_t i, side, level = 0, first = self.tree_count
        cdef Tree* tree
        while node.children != NULL and not is_group(self.probe.cell(level)):
            side = side_of(self.forest.space, self.probe.cell(level), self.probe.position.rank)
            if node.children[1 - side].count and self.probe.cell(level + 1).width:
                tree = self.next_tree(&node.children[1 - side], level)
                tree.columns = self.probe.cell(level + 1).columns
                prefetch(tree.columns)
            node, level = &node.children[side], level + 1
        # What is asked for here arrives while the probe's own distances are worked out.
        for i in range(node.count if node.children == NULL else 0):
            prefetch_bytes(&self.forest.facilities[node.listed[i]], CACHE_LINE + 1)
        for i in range(first, self.tree_count):
            tree = &self.path[i]
            tree.onward = self.probe.distances(tree.level + 1)
            if radius > tree.root.horizon:
                self.see_past_horizon(tree, radius)
        if node.children == NULL:
            self.prefetch_doors(node.listed, node.count)
            return self.scan(node, radius)
        for i in range(node.room):
            self.ask_site(&node.children[i], level, radius)
        return 0

    cdef int ask_site(self, Node* node, int level, int64_t radius) except -1 nogil:
        if node.site == self.probe.position.site and node.site & 1:
            return self.scan(node, radius)  # A path along the query's own link passes neither end.
        cdef Tree* tree = self.next_tree(node, level)
        cdef int end
        for end in range(tree.width):
            tree.onward_from_ends[end] = self.probe.from_end(node.site, end)
        return 0

    cdef inline Tree* next_tree(self, Node* node, int level) except NULL nogil:
        if self.tree_count == self.tree_room:
            resize(<void**>&self.path, (2 * self.tree_room + 32) * sizeof(Tree))
            self.tree_room = 2 * self.tree_room + 32
        if node.root.block != NULL:
            prefetch_bytes(node.root.block, 4 * CACHE_LINE)
        self.path[self.tree_count] = tree_of(&self.forest, &node.root, NULL, level)
        self.tree_count += 1
        return &self.path[self.tree_count - 1]

    cdef int scan(self, const Node* node, int64_t radius) except -1 nogil:
        cdef int32_t i, facility
        if self.nearby_count + node.count > self.nearby_room:
            resize(<void**>&self.nearby, 2 * <size_t>(self.nearby_count + node.count) * sizeof(int32_t))
            self.nearby_room = 2 * (self.nearby_count + node.count)
        self.forest.visits += 1
        for i in range(node.count):
            facility = self.nearby[self.nearby_count] = node.listed[i]
            self.nearby_count += self.distance(facility) <= self.forest.facilities[facility].radius + radius
        return 0

    cdef inline int64_t distance(self, int32_t facility) noexcept nogil:
        return self.probe.from_position(&self.forest.facilities[facility].position)

    cdef void prefetch_doors(self, const int32_t* facilities, int32_t count) noexcept nogil:
        """The columns of the lowest separators, at the ends of the rows, are read most."""
        cdef const Position* position
        cdef const int64_t* end
        cdef int32_t i, door
        for i in range(count):
            position = &self.forest.facilities[facilities[i]].position
            for door in range(1 + (position.doors[1] >= 0)):
                end = self.forest.space.rows.entries[self.forest.way] + self.forest.space.rows.starts[position.doors[door] + 1]
                prefetch_bytes(<const char*>end - 3 * CACHE_LINE, 3 * CACHE_LINE)

    cdef int see_past_horizon(self, Tree* tree, int64_t radius) except -1 nogil:
        """The horizon at least doubles, so a cell is built anew only a few times in its life."""
        cdef int dimension
        for dimension in range(tree.width):
            if radius - tree.onward[dimension] > tree.root.horizon:
                self.begin_change()
                radius = max(radius, 2 * tree.root.horizon)
                tree.root.horizon = radius if radius < self.forest.longest else OPEN
                build(tree, self.listed, list_node(<Node*>tree.root, self.listed) - self.listed)
                self.torn = False
                break
        return 0

    cdef Py_ssize_t list_reaching(self, int64_t radius) except -1:
        """Fill `listed`, and return the count."""
        cdef int32_t* end = self.listed + self.nearby_count
        cdef int32_t i
        for i in range(self.nearby_count):
            self.listed[i] = self.nearby[i]
        for i in range(self.tree_count):
            end = list_tree(&self.path[i], radius, self.tests, end)
        self.settle_ties()
        return end - self.listed

    cdef list list_weights(self, int64_t radius):
        return [self.forest.facilities[self.listed[i]].weight for i in range(self.list_reaching(radius))]

    cdef int add_up(self, int64_t radius, Tally* tally) except -1 nogil:
        cdef int32_t i
        tally[0] = Tally(0, 0, 0, 0)
        for i in range(self.tree_count):
            merge(self.forest.combine, tally, tally_tree(&self.path[i], radius, self.tests))
        for i in range(self.nearby_count):
            merge(self.forest.combine, tally, Tally(self.forest.facilities[self.nearby[i]].weight, 0, 0, 1))
        self.settle_ties()
        if tally.exponent:
            tally.value = ldexp(tally.value, max(-9999, min(tally.exponent, 9999)))
        if self.forest.combine != SUM:
            return 0
        if self.forest.rounding and not self.rounds_surely(tally):
            with gil:
                tally.value, tally.rest = exact_sum(self.list_weights(radius)), 0
        tally.value += tally.rest
        return 0

    cdef bint rounds_surely(self, const Tally* tally) noexcept nogil:
        """Whether `value + rest` is the float nearest to the exact sum.

        Only the additions of the rests round. None does if they all fit above the finest digit of
        any weight, and otherwise their error matters only next to a tie.
        """
        cdef double steps = (ADDITIONS_IN_A_TREE + self.tree_count + self.nearby_count) * EPSILON
        cdef double largest_rest = steps * (tally.count * self.heaviest if self.lowest else tally.value)
        if not isfinite(tally.value + tally.rest):
            return False
        if largest_rest * EPSILON < self.grain:
            return True
        cdef double doubt = steps * largest_rest
        return tally.value + (tally.rest - doubt) == tally.value + (tally.rest + doubt)

    cdef inline int settle_ties(self) except -1 nogil:
        """Turn a tree exact before settling its ties one by one becomes a scan of its facilities."""
        cdef Tree* tree
        cdef int32_t i
        for i in range(self.tree_count):
            tree = &self.path[i]
            if tree.excess_ties > MANY_TIES and not tree.root.many_ties:
                if self.forest.allocated_bytes + 16 * <int64_t>tree.root.size * tree.width <= self.memory_limit_bytes:
                    self.begin_change()
                    rebuild(tree, True)
                    self.torn = False
        return 0
