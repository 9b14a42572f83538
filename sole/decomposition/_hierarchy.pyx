"""The balanced binary hierarchy of cells: the paper's centroid decomposition T.

It comes from cutting the separator tree in half again and again. Junctions are ranked from left to
right, so a cell is a range of ranks. A separator vertex gets its column at the highest cut that has
it, and keeps it in all the rows below. A junction that is in no separator gets one at its own cell.
"""

from collections import namedtuple

import numpy as np

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

cdef enum:
    NONE = -1

_COLUMN = np.dtype([("column", "i4"), ("rank", "i4")])

# The paper's C. Children come before their parents. A node holds one vertex or none (-1), and
# `separators[start : start + width]` is the bag of the edge to its parent.
SeparatorTree = namedtuple("SeparatorTree", "parents vertices starts widths separators")


def binary_tree(parents, const int32_t[::1] vertices, const int64_t[::1] starts, separators):
    """Make one tree of a forest, with extra nodes so that none has more than two children.

    The bag above a group of children is the union of theirs. Narrow ones are grouped first.
    """
    cdef int32_t count = vertices.shape[0]
    cdef const int32_t[::1] old_parents = np.where(parents == NONE, count, parents).astype(np.int32)
    cdef const int64_t[::1] children = np.lexsort((np.diff(starts), old_parents))
    cdef int32_t[::1] renumbered = np.empty(count + 1, np.int32)
    cdef int32_t[::1] seen_by = np.full(count, NONE, np.int32)
    tree = SeparatorTree(
        np.full(2 * count + 1, NONE, np.int32),
        np.full(2 * count + 1, NONE, np.int32),
        np.zeros(2 * count + 1, np.int64),
        np.zeros(2 * count + 1, np.int32),
        np.concatenate([separators, separators]),  # the second half is room for the unions
    )
    cdef int32_t[::1] new_parents = tree.parents, held = tree.vertices
    cdef int32_t[::1] widths = tree.widths, bags = tree.separators
    cdef int64_t[::1] new_starts = tree.starts
    cdef int64_t union_start, union_end = starts[count], entry
    cdef int32_t node, child, group, made = 0, position = 0

    with nogil:
        for node in range(count + 1):
            group, union_start = NONE, union_end
            while position < count and old_parents[children[position]] == node:
                child = children[position]
                position += 1
                new_parents[renumbered[child]] = made
                for entry in range(starts[child], starts[child + 1]):
                    if seen_by[bags[entry]] != node:
                        seen_by[bags[entry]] = node
                        bags[union_end] = bags[entry]
                        union_end += 1
                if group == NONE:
                    group = renumbered[child]
                elif position < count and old_parents[children[position]] == node:
                    group = made
                    new_starts[group], widths[group] = union_start, union_end - union_start
                    made += 1
                    new_parents[group] = made
            renumbered[node] = made
            if node < count:
                held[made] = vertices[node]
                new_starts[made], widths[made] = starts[node], starts[node + 1] - starts[node]
            made += 1
    return SeparatorTree(*[column[:made] for column in tree[:4]], tree.separators)


cdef class Hierarchy:
    def __init__(self, tree):
        cdef Cutter cutter = Cutter(self, tree)
        count = self.count = len(cutter.ranks)
        self.cuts = np.empty(count + 1, [("start", "i8"), ("width", "i4"), ("middle", "i4")])
        if count:
            with nogil:
                cutter.divide(0, cutter.nodes.shape[0], 0, 1, 0)
            self.mean_depth /= count
            self.mean_coordinates /= count

        # The cutter knew the junctions by number. From here on they go by rank.
        ranks = self.ranks = np.asarray(cutter.ranks)
        by_rank = np.argsort(ranks)
        entries = np.append(np.asarray(cutter.entries)[: cutter.entry_count], by_rank)
        columns = np.empty(len(entries), _COLUMN)
        columns["column"], columns["rank"] = np.asarray(cutter.columns)[entries], ranks[entries]
        self.columns, self.own_start = columns, cutter.entry_count
        self.own_columns = np.asarray(cutter.columns)[by_rank]
        self.distance_count = self.own_columns.sum(dtype=np.int64) + count
        self.top_down = ranks[np.asarray(cutter.top_down)]
        self.above = np.append(ranks, np.int32(NONE))[np.asarray(cutter.above)[by_rank]]
        self.spans = np.asarray(cutter.spans)[by_rank]
        self.tops = highest_nodes(tree, count)[by_rank]
        self.top_ranks = np.asarray(cutter.node_ranks)[self.tops]

    def homes(self, ones, others):
        """For edges between these ranks, the rank of the cell that each belongs in.

        The nodes that touch one junction form a subtree, and an edge's two subtrees meet at the
        lower of their tops. So every cut that parts an end from that cell has the end in its
        separator. In an elimination tree the cell is that of the end which went first.
        """
        return self.top_ranks[np.where(self.tops[ones] <= self.tops[others], ones, others)]


cdef highest_nodes(tree, int32_t count):
    """For each junction, the highest node that holds it or lies above a bag with it."""
    cdef const int32_t[::1] parents = tree.parents, vertices = tree.vertices
    cdef const int32_t[::1] widths = tree.widths, bags = tree.separators
    cdef const int64_t[::1] starts = tree.starts
    cdef int32_t[::1] tops = np.zeros(count, np.int32)
    cdef int32_t node
    cdef int64_t entry
    for node in range(parents.shape[0]):
        if vertices[node] != NONE:
            tops[vertices[node]] = max(tops[vertices[node]], node)
        for entry in range(starts[node], starts[node] + widths[node]):
            tops[bags[entry]] = max(tops[bags[entry]], parents[node])
    return tops.base


cdef class Cutter:
    """Fills a hierarchy. A piece of the tree is a slice of `nodes`, with its root last."""

    cdef Hierarchy hierarchy
    cdef const int32_t[::1] parents, vertices, widths, separators
    cdef const int64_t[::1] starts
    cdef int32_t[::1] nodes, spare, sizes, node_ranks
    cdef uint8_t[::1] below
    cdef int32_t[::1] ranks, columns, above  # by junction
    cdef int32_t[:, ::1] spans
    cdef int32_t[::1] top_down, entries, owners  # junctions; the last, by column on the way down
    cdef int32_t cut_count, ranked, placed
    cdef int64_t entry_count

    def __init__(self, hierarchy, tree):
        count, node_count = np.count_nonzero(tree.vertices != NONE), len(tree.parents)
        self.hierarchy = hierarchy
        self.parents, self.vertices, self.starts, self.widths, self.separators = tree
        self.nodes = np.arange(node_count, dtype=np.int32)
        self.spare, self.sizes, self.node_ranks = np.empty((3, node_count), np.int32)
        self.below = np.empty(node_count, np.uint8)
        self.ranks, self.columns = np.empty(count, np.int32), np.full(count, NONE, np.int32)
        self.above, self.top_down, self.owners = np.empty((3, count), np.int32)
        self.spans = np.empty((count, 2), np.int32)
        self.entries = np.empty(int(tree.widths.sum()), np.int32)

    cdef void divide(
        self, int32_t first, int32_t end, int row_length, int depth, int64_t coordinates
    ) noexcept nogil:
        cdef int32_t size = self.weigh(first, end)
        if size == 1:
            self.rank(first, end, row_length, depth, coordinates + 1)
            return

        cdef int32_t node = self.sparsest_cut(first, end, size), width = self.widths[node]
        self.hierarchy.cuts[self.cut_count] = Cut(
            self.entry_count, width, self.ranked + self.sizes[node]
        )
        self.cut_count += 1
        self.hierarchy.width = max(self.hierarchy.width, width)
        cdef int64_t entry
        for entry in range(self.starts[node], self.starts[node] + width):
            self.place(self.separators[entry], size, &row_length)
            self.entries[self.entry_count] = self.separators[entry]
            self.entry_count += 1

        cdef int32_t middle = self.gather_subtree(first, end, node)
        self.divide(first, middle, row_length, depth + (width > 0), coordinates + width)
        self.divide(middle, end, row_length, depth + (width > 0), coordinates + width)

    cdef void rank(
        self, int32_t first, int32_t end, int row_length, int depth, int64_t coordinates
    ) noexcept nogil:
        """The piece has one junction left."""
        cdef int32_t position, node
        for position in range(first, end):
            node = self.nodes[position]
            self.node_ranks[node] = self.ranked
            if self.vertices[node] != NONE:
                self.ranks[self.vertices[node]] = self.ranked
                self.place(self.vertices[node], 1, &row_length)
        self.hierarchy.depth = max(self.hierarchy.depth, depth)
        self.hierarchy.most_coordinates = max(self.hierarchy.most_coordinates, coordinates)
        self.hierarchy.mean_depth += depth
        self.hierarchy.mean_coordinates += coordinates
        self.ranked += 1

    cdef void place(self, int32_t junction, int32_t cell_size, int* row_length) noexcept nogil:
        """A junction that has no column yet gets the next one."""
        if self.columns[junction] != NONE:
            return
        self.columns[junction], self.owners[row_length[0]] = row_length[0], junction
        self.above[junction] = self.owners[row_length[0] - 1] if row_length[0] else NONE
        self.spans[junction, 0], self.spans[junction, 1] = self.ranked, self.ranked + cell_size
        self.top_down[self.placed] = junction
        self.placed += 1
        row_length[0] += 1

    cdef int32_t weigh(self, int32_t first, int32_t end) noexcept nogil:
        """Count the piece's vertices, and those in each of its subtrees."""
        cdef int32_t position
        for position in range(first, end):
            self.sizes[self.nodes[position]] = self.vertices[self.nodes[position]] != NONE
        for position in range(first, end - 1):
            self.sizes[self.parents[self.nodes[position]]] += self.sizes[self.nodes[position]]
        return self.sizes[self.nodes[end - 1]]

    cdef int32_t sparsest_cut(self, int32_t first, int32_t end, int32_t size) noexcept nogil:
        """The balanced cut that parts the most pairs of vertices for its width."""
        cdef int32_t position, node, best = NONE
        cdef int64_t smaller
        cdef double merit, best_merit = 0
        for position in range(first, end - 1):
            node = self.nodes[position]
            smaller = min(self.sizes[node], size - self.sizes[node])
            if 8 * smaller >= size:
                merit = smaller * (size - smaller) / (self.widths[node] + 0.5)
                if merit > best_merit:
                    best, best_merit = node, merit
        return best

    cdef int32_t gather_subtree(self, int32_t first, int32_t end, int32_t top) noexcept nogil:
        """Move `top` and the nodes below it to the piece's front, and return where they end."""
        cdef int32_t position, node, others = 0, middle = first
        self.below[self.nodes[end - 1]] = False
        for position in range(end - 2, first - 1, -1):
            node = self.nodes[position]
            self.below[node] = node == top or self.below[self.parents[node]]
        for position in range(first, end):
            node = self.nodes[position]
            if self.below[node]:
                self.nodes[middle] = node
                middle += 1
            else:
                self.spare[others] = node
                others += 1
        memcpy(&self.nodes[middle], &self.spare[0], others * sizeof(int32_t))
        return middle
