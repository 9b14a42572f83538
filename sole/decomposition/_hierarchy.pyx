"""The balanced binary hierarchy of cells: the paper's centroid decomposition T.

Each cut splits a cell in two, and has a separator that every path in the whole graph between
the two halves must touch. Vertices are ranked from left to right, so a cell is a range of ranks.
Below its last cut a vertex has a cell of its own, whose separator is the vertex itself.

A vertex has one row of distances, with a column for each separator vertex on its path. A
separator vertex gets its column at the highest cut that has it, and keeps it in all rows below.
"""

from collections import namedtuple

import numpy as np

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from sole.prefetch cimport prefetch_bytes

cdef enum:
    NONE = -1
    NEARBY_CUTS = 48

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
        count = self.vertex_count = np.count_nonzero(tree.vertices != NONE)
        self.cuts = np.empty(count, [("start", "i8"), ("width", "i4"), ("middle", "i4")])
        self.separator_columns = np.empty(int(tree.widths.sum()) + 1, np.int32)
        self.columns = np.full(count, NONE, np.int32)
        self.ranks, self.own_columns, self.row_lengths, self.placed_counts, self.top_down = (
            np.empty((5, count), np.int32)
        )
        cdef Cutter cutter = Cutter(self, tree)
        if count:
            with nogil:
                cutter.divide(0, cutter.nodes.shape[0], 0, 1)
            self.mean_depth /= count
            self.mean_coordinates /= count
        self.separator_columns = self.separator_columns[: cutter.entry_count + 1].copy()

    cdef int path(self, int32_t rank, bint siblings, Cell* cells) noexcept nogil:
        """List the cells that hold a vertex, top down, or their siblings; last, its own cell.

        Each other vertex that it is connected to lies in exactly one of those siblings.
        """
        cdef int32_t first = 0, end = self.vertex_count, number = 0
        cdef int count = 0
        cdef bint right
        cdef const Cut* cut
        # The last cuts on the path have numbers close to the rank.
        cdef int32_t nearby = max(0, rank - NEARBY_CUTS // 3)
        prefetch_bytes(&self.cuts[nearby], min(<int>NEARBY_CUTS, end - nearby) * sizeof(Cut))
        while end - first > 1:
            cut = &self.cuts[number]
            right = rank >= cut.middle
            if cut.width:
                cells[count].number = 2 * <int64_t>number + (right != siblings)
                cells[count].columns = &self.separator_columns[cut.start]
                cells[count].width = cut.width
                cells[count].first = cut.middle if right != siblings else first
                cells[count].end = end if right != siblings else cut.middle
                count += 1
            # Cuts are numbered in preorder, and a cell of k vertices has k - 1 of them.
            if right:
                number += cut.middle - first
                first = cut.middle
            else:
                number += 1
                end = cut.middle
        cells[count] = Cell(own_cell(self.vertex_count, rank), &self.own_columns[rank], 1, rank, end)
        return count + 1


cdef class Cutter:
    """Fills a hierarchy. A piece of the tree is a slice of `nodes`, with its root last."""

    cdef Hierarchy hierarchy
    cdef const int32_t[::1] parents, vertices, widths, separators
    cdef const int64_t[::1] starts
    cdef int32_t[::1] nodes, spare, sizes, top_down
    cdef uint8_t[::1] below
    cdef int32_t cut_count, ranked, placed
    cdef int64_t entry_count

    def __init__(self, hierarchy, tree):
        self.hierarchy = hierarchy
        self.top_down = hierarchy.top_down
        self.parents, self.vertices, self.starts, self.widths, self.separators = tree
        self.nodes = np.arange(len(tree.parents), dtype=np.int32)
        self.spare, self.sizes = np.empty((2, len(tree.parents)), np.int32)
        self.below = np.empty(len(tree.parents), np.uint8)

    cdef void divide(self, int32_t first, int32_t end, int row_length, int depth) noexcept nogil:
        cdef int32_t size = self.weigh(first, end)
        if size == 1:
            while self.vertices[self.nodes[first]] == NONE:
                first += 1
            self.rank(self.vertices[self.nodes[first]], row_length, depth)
            return

        cdef int32_t node = self.sparsest_cut(first, end, size), width = self.widths[node]
        self.hierarchy.cuts[self.cut_count] = Cut(
            self.entry_count, width, self.ranked + self.sizes[node]
        )
        self.cut_count += 1
        self.hierarchy.width = max(self.hierarchy.width, width)
        self.hierarchy.mean_coordinates += <double>width * size
        cdef int64_t entry
        for entry in range(self.starts[node], self.starts[node] + width):
            self.hierarchy.separator_columns[self.entry_count] = self.column(
                self.separators[entry], &row_length
            )
            self.entry_count += 1

        cdef int32_t middle = self.gather_subtree(first, end, node)
        self.divide(first, middle, row_length, depth + (width > 0))
        self.divide(middle, end, row_length, depth + (width > 0))

    cdef void rank(self, int32_t vertex, int row_length, int depth) noexcept nogil:
        self.hierarchy.ranks[vertex] = self.ranked
        self.hierarchy.own_columns[self.ranked] = self.column(vertex, &row_length)
        self.hierarchy.row_lengths[self.ranked] = row_length
        self.hierarchy.placed_counts[self.ranked] = self.placed
        self.hierarchy.distance_count += row_length
        self.hierarchy.depth = max(self.hierarchy.depth, depth)
        self.hierarchy.mean_depth += depth
        self.hierarchy.mean_coordinates += 1
        self.ranked += 1

    cdef int32_t column(self, int32_t vertex, int* row_length) noexcept nogil:
        """A vertex that has no column yet is placed in the next one."""
        if self.hierarchy.columns[vertex] == NONE:
            self.hierarchy.columns[vertex] = row_length[0]
            row_length[0] += 1
            self.top_down[self.placed] = vertex
            self.placed += 1
        return self.hierarchy.columns[vertex]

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
