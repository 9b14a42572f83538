"""What a query must ask: the `path` of trees, and the `neighbours` on its own cell's list.

It goes down the nodes that hold its position, and asks the tree of each of their siblings. So it
meets each facility once. Waiting for memory is most of its time, so each step here asks for what a
later one will read.
"""

import numpy as np

from libc.stdint cimport uint16_t, uint32_t
from libc.stdlib cimport free

from sole.decomposition._gaps cimport gaps_of, is_beyond
from sole.decomposition._hierarchy cimport Cell
from sole.decomposition._positions cimport prefetch_measure, prefetch_starts, rank_of, side_of
from sole.decomposition._probe cimport step_down
from sole.memory cimport resize
from sole.numeric._build cimport build, rebuild
from sole.numeric._cells cimport check_whole
from sole.numeric._nodes cimport NO_SITE, is_group, list_node
from sole.numeric._tree cimport (
    CACHE_LINE, FOR_ADDER, MAX_HEIGHT, OPEN, Block, facilities, is_exact,
    prefetch_record, totals, tree_of,
)
from sole.numeric.kernels cimport lowest_bit
from sole.numeric.sifting cimport first_tests, prefetch_root, sift
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    MANY_TIES = 256


cdef class Router(Cells):
    def __init__(self, geometry, combine, portable, reverse=False):
        super().__init__(geometry, combine, portable, reverse)
        self.probe = Probe(geometry, reverse)
        resize(
            <void**>&self.tests, (MAX_HEIGHT + 1) * sizeof(Test) * (geometry.hierarchy.width + 2)
        )

    def __dealloc__(self):
        free(self.tests)
        free(self.asked)
        free(self.bottoms)
        free(self.path)
        free(self.neighbours)

    cdef object ranks(self, const Spot[::1] spots):
        """A batch is answered in their order, since neighbours read much the same blocks."""
        cdef int32_t[::1] ranks = np.empty(spots.shape[0], np.int32)
        cdef Py_ssize_t i
        for i in range(spots.shape[0]):
            ranks[i] = rank_of(self.forest.space, spots[i])
        return ranks.base

    cdef int ask(self, tuple categories) except -1:
        """Name the categories of the next queries."""
        cdef int32_t category
        if len(categories) > self.asked_room:
            resize(<void**>&self.asked, len(categories) * sizeof(int32_t))
            resize(<void**>&self.bottoms, len(categories) * sizeof(Bottom))
            self.asked_room = len(categories)
        self.asked_count, self.meets_entrances = 0, False
        for category in categories:
            if category < self.category_count:
                self.asked[self.asked_count] = category
                self.asked_count += 1
                self.meets_entrances |= self.further_entrances[category] > 0
        return 0

    cdef int route(self, Spot spot, int64_t radius, int order) except -1 nogil:
        cdef int32_t i, kept = 0
        self.find_cells(spot, radius)
        cdef int32_t cell_count = self.tree_count
        for i in range(cell_count):
            prefetch_measure(
                self.forest.space, &self.probe.position, self.probe.way, self.path[i].columns,
                self.path[i].width
            )
        self.meet_bottoms()
        for i in range(self.tree_count):
            if i >= cell_count or self.open_tree(&self.path[i], radius, order):
                self.path[kept], kept = self.path[i], kept + 1
        self.tree_count = kept
        for i in range(min(self.neighbour_count, 64)):
            if not self.neighbours[i].sure:
                prefetch_starts(
                    self.forest.space, &self.forest.facilities[self.neighbours[i].facility].position
                )
        return 0

    cdef int find_cells(self, Spot spot, int64_t radius) except -1 nogil:
        cdef int32_t i
        check_whole(self.torn)
        self.probe.aim(spot)
        self.radius, self.tree_count, self.neighbour_count = radius, 0, 0
        for i in range(self.asked_count):
            self.descend(&self.tops[self.asked[i]], &self.bottoms[i])
        return self.probe.locate()

    cdef inline int open_tree(self, Tree* tree, int64_t radius, int order) except -1 nogil:
        """Make a cell's tree ready for a query of this radius, and say if it is worth asking."""
        tree.onward = self.probe.distances(tree.level + 1)
        if radius > tree.root.horizon:
            self.see_past_horizon(tree, radius)
        if tree.root.block == NULL:
            return False
        if order == FOR_ADDER and not is_exact(tree):
            return True
        return prefetch_root(tree, radius, order)

    cdef int meet_bottoms(self) except -1 nogil:
        cdef int32_t i
        for i in range(self.asked_count):
            if self.bottoms[i].node.children == NULL:
                self.meet_list(self.bottoms[i].node, self.bottoms[i].level)
            else:
                self.meet_sites(self.bottoms[i].node, self.bottoms[i].level)
        return 0

    cdef int descend(self, Node* node, Bottom* bottom) except -1 nogil:
        cdef int32_t rank = self.probe.position.rank
        cdef const uint16_t* gaps = gaps_of(self.forest.space, rank, self.probe.way)
        cdef const Cell* cell = &self.probe.levels[0].cell
        cdef Node* sibling
        cdef int side, level = 0
        while node.children != NULL and not is_group(cell):
            side = side_of(self.forest.space, cell, rank)
            cell, sibling = step_down(self.probe, level + 1), &node.children[1 - side]
            if sibling.count and cell.width and not is_beyond(
                gaps, level, sibling.root.farthest + self.radius
            ):
                self.next_tree(sibling, level).columns = cell.columns
                prefetch(cell.columns)
            node, level = &node.children[side], level + 1
        bottom[0] = Bottom(node, level)
        if node.root.block != NULL:
            prefetch(node.listed)
            prefetch_bytes(node.root.block, 6 * CACHE_LINE)
        return 0

    cdef int meet_list(self, Node* node, int level) except -1 nogil:
        """Most reach even by way of their cell's separator, which its tree tells at a glance."""
        cdef int32_t first = self.neighbour_count, i, j, sure_end
        cdef Block* leaf = node.root.block
        cdef uint32_t slots = 0
        cdef Tree tree
        if first + node.count > self.neighbour_room:
            resize(<void**>&self.neighbours, 2 * <size_t>(first + node.count) * sizeof(Neighbour))
            self.neighbour_room = 2 * (first + node.count)
        cdef Neighbour* end = self.neighbours + first
        if (
            leaf != NULL and node.site == NO_SITE
            and leaf.height == 0 and self.radius <= node.root.horizon
        ):
            tree = tree_of(&self.forest, &node.root, self.probe.cell(level).columns, level - 1)
            tree.onward = self.probe.distances(level)
            slots = sift(&tree, leaf, self.tests, first_tests(&tree, self.radius, self.tests)).sure
        while slots:
            end[0] = Neighbour(
                totals(leaf)[lowest_bit(slots)], facilities(leaf)[lowest_bit(slots)], True
            )
            end, slots = end + 1, slots & (slots - 1)
        sure_end = end - self.neighbours
        for i in range(node.count if sure_end - first < node.count else 0):
            for j in range(first, sure_end):
                if self.neighbours[j].facility == node.listed[i]:
                    break
            else:
                prefetch_record(&self.forest.facilities[node.listed[i]])
                end[0] = Neighbour(0, node.listed[i], False)
                end += 1
        self.neighbour_count = first + node.count
        self.forest.visits += node.count > 0
        return 0

    cdef int meet_sites(self, Node* group, int level) except -1 nogil:
        cdef Node* node
        cdef Tree* tree
        cdef int i, end
        for i in range(group.room):
            node = &group.children[i]
            if node.site == self.probe.position.site and node.site & 1:
                # A path along the query's own link passes neither end.
                self.meet_list(node, level + 1)
            else:
                tree = self.next_tree(node, level)
                for end in range(tree.width):
                    tree.onward_from_ends[end] = self.probe.from_end(node.site, end)
        return 0

    cdef inline Tree* next_tree(self, Node* node, int level) except NULL nogil:
        if self.tree_count == self.tree_room:
            resize(<void**>&self.path, (2 * self.tree_room + 32) * sizeof(Tree))
            self.tree_room = 2 * self.tree_room + 32
        if node.root.block != NULL:
            prefetch(node.root.block)
        self.path[self.tree_count] = tree_of(&self.forest, &node.root, NULL, level)
        self.tree_count += 1
        return &self.path[self.tree_count - 1]

    cdef int see_past_horizon(self, Tree* tree, int64_t radius) except -1 nogil:
        """The horizon at least doubles, so a cell is built anew only a few times in its life."""
        cdef int64_t horizon = max(radius, 2 * tree.root.horizon)
        cdef int dimension
        for dimension in range(tree.width):
            if radius - tree.onward[dimension] > tree.root.horizon and self.may_reshape():
                self.begin_change()
                tree.root.horizon = horizon if horizon < self.forest.longest else OPEN
                build(tree, self.listed, list_node(<Node*>tree.root, self.listed) - self.listed)
                self.torn = False
                break
        return 0

    cdef void prefetch_neighbours(self) noexcept nogil:
        cdef int32_t i
        for i in range(min(self.neighbour_count, 64)):
            if not self.neighbours[i].sure:
                self.probe.prefetch_from(
                    &self.forest.facilities[self.neighbours[i].facility].position
                )

    cdef int64_t distance(self, int32_t facility) noexcept nogil:
        return self.probe.from_position(&self.forest.facilities[facility].position)

    cdef bint reaches(self, int32_t facility) noexcept nogil:
        cdef int64_t radius = self.forest.facilities[facility].reach.radius
        return self.distance(facility) <= radius + self.radius

    cdef int settle_ties(self) except -1 nogil:
        """Turn a tree exact before settling its ties one by one becomes a scan."""
        cdef int64_t extra_bytes
        cdef Tree* tree
        cdef int32_t i
        for i in range(self.tree_count):
            tree = &self.path[i]
            if tree.excess_ties > MANY_TIES and not tree.root.many_ties:
                extra_bytes = 16 * <int64_t>tree.root.size * tree.width
                if (
                    self.forest.allocated_bytes + extra_bytes <= self.memory_limit_bytes
                    and self.may_reshape()
                ):
                    self.begin_change()
                    rebuild(tree, True)
                    self.torn = False
        return 0

    cdef inline bint may_reshape(self) noexcept nogil:
        """A view may not. It is stuck from then on, and leaves the query in hand to its store."""
        self.is_stuck = self.is_view
        return not self.is_view
