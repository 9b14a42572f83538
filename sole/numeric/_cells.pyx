"""The trees of all the cells, and the changes that put facilities into them and take them out.

A facility goes into the cells that hold its vertex, in the trees of its category. `_store` adds the
queries, and `sole.store` says what each method promises.
"""

import numpy as np

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport uint8_t
from libc.stdlib cimport free

from sole.decomposition._distances cimport row
from sole.decomposition._hierarchy cimport MAX_DEPTH, Cell
from sole.numeric._build cimport build
from sole.numeric._inspect cimport copy_tree
from sole.numeric._tree cimport CACHE_LINE, Block, Combine, Facility, Root, columns_offset, leaf_of
from sole.numeric._update cimport insert, remove
from sole.numeric.kernels cimport FANOUT, fastest_kernels, portable_kernels
from sole.numeric.moving cimport relocate
from sole.numeric.roots cimport (
    HASHED_ROOT_BYTES, close_roots, find_root, is_hashed, join_cell, leave_cell, open_roots,
)
from sole.prefetch cimport prefetch, prefetch_bytes

COMBINES = ("sum", "min", "max", "product")

cdef enum:
    VACANT = -1
    NARROW_RANGE = 32000
    FIRST_BLOCK_BYTES = 160  # in a cell of a few dimensions


cdef class Cells:
    def __init__(self, decomposition, combine, portable, bint reverse=False):
        """`reverse` is for watches: distances run from the query to what is stored.

        All its roots are hashed. Its queries have facilities' radii, so its horizons start open.
        """
        self.hierarchy, self.distances = decomposition.hierarchy, decomposition.distances
        self.texts = []
        self.forest.kernels = portable_kernels() if portable else fastest_kernels()
        self.forest.combine = <Combine><int>COMBINES.index(combine)
        self.forest.outward = self.distances.inward if reverse else self.distances.outward
        self.inward = &self.distances.outward if reverse else &self.distances.inward
        self.forest.longest = self.distances.longest
        self.forest.narrow_shift = int(self.distances.longest // NARROW_RANGE).bit_length()
        self.forest.levels = self.hierarchy.depth + 1
        cdef size_t width = self.hierarchy.width + 1
        open_roots(&self.roots, self.hierarchy.vertex_count, not reverse)
        self.roots.first_horizon = self.forest.longest if reverse else 0
        resize(<void**>&self.path, self.forest.levels * sizeof(Tree))
        resize(<void**>&self.forest.scratch, (FANOUT + 2) * width * sizeof(int64_t))
        # With every horizon wide open, and blocks as empty as churn leaves them.
        self.bytes_per_facility = self.record_bytes() + int(
            4 * self.hierarchy.mean_coordinates + 36 * self.hierarchy.mean_depth
        )

    def __dealloc__(self):
        cdef Tree tree = Tree(&self.forest, NULL, Cell(0, NULL, 0, 0, 0), 0, 0)
        close_roots(&self.roots, &tree)
        free(self.path)
        free(self.categories)
        free(self.listed)
        free(self.forest.scratch)
        free(self.forest.facilities)
        free(self.forest.leaves)

    @property
    def kernels(self):
        return self.forest.kernels.name.decode()

    @property
    def visits(self):
        return self.forest.visits

    @property
    def allocated_bytes(self):
        cdef int64_t root_bytes = self.roots.hashed_count * HASHED_ROOT_BYTES
        return self.forest.block_bytes + root_bytes + len(self.texts) * self.record_bytes()

    def category_bytes(self, sizes=()):
        cdef int64_t count = self.roots.hashed_count
        for size in sizes:
            # Facilities share the cells of about the first lg(size) levels.
            count += size * max(3, self.forest.levels + 2 - size.bit_length())
        return count * (HASHED_ROOT_BYTES + FIRST_BLOCK_BYTES)

    def put(
        self, int32_t facility, str text, int32_t vertex, double weight, int64_t radius, int category
    ):
        self.begin_change()
        self.record(facility, text, vertex, weight, radius, category)
        self.add_recorded(facility)
        self.torn = False

    def put_many(
        self,
        const int32_t[::1] facilities,
        list texts,
        const int32_t[::1] vertices,
        list weights,
        const int64_t[::1] radii,
        const int32_t[::1] categories,
    ):
        cdef Py_ssize_t i
        self.begin_change()
        with nogil:
            for i in range(facilities.shape[0]):
                self.take_out(facilities[i])
        for i in range(facilities.shape[0]):
            self.record(facilities[i], texts[i], vertices[i], weights[i], radii[i], categories[i])
        self.add_all_recorded(facilities)
        self.torn = False

    def remove(self, int32_t facility):
        self.begin_change()
        self.take_out(facility)
        self.torn = False

    def remove_many(self, const int32_t[::1] facilities):
        cdef Py_ssize_t i
        self.begin_change()
        with nogil:
            for i in range(facilities.shape[0]):
                self.take_out(facilities[i])
        self.torn = False

    def facilities_on(self, vertices):
        flags = np.zeros(self.hierarchy.vertex_count + 1, np.uint8)
        flags[np.asarray(self.hierarchy.ranks)[vertices] - VACANT] = True
        cdef const uint8_t[::1] wanted = flags
        cdef int32_t i
        return [i for i in range(self.numbered) if wanted[self.forest.facilities[i].rank - VACANT]]

    def refresh(self, const int32_t[::1] stale, removed):
        cdef Py_ssize_t i, level
        self.remove_many(removed)
        self.begin_change()
        if 2 * stale.shape[0] > self.size:
            self.build_all()
        else:
            with nogil:
                for i in range(stale.shape[0]):
                    for level in range(self.walk_to(stale[i])):
                        relocate(&self.path[level], stale[i])
        self.torn = False

    def cells_of(self, int32_t vertex):
        """For tests: each cell that holds a vertex, and its distances to that cell's separator."""
        cdef const int64_t* distances = row(&self.forest.outward, self.hierarchy.ranks[vertex])
        cdef int level, i
        cdef Cell cell
        cells = []
        for level in range(self.walk(self.hierarchy.ranks[vertex], 0, False, self.path)):
            cell = self.path[level].cell
            cells.append((cell.number, [distances[cell.columns[i]] for i in range(cell.width)]))
        return cells

    def copy_of_tree(self, int32_t vertex, int level):
        """For tests: the tree of one of the cells that `cells_of` lists."""
        if not 0 <= level < self.walk(self.hierarchy.ranks[vertex], 0, False, self.path):
            raise IndexError(f"vertex {vertex} has no cell at level {level}")
        return copy_tree(&self.path[level])

    cdef int begin_change(self) except -1 nogil:
        check_whole(self.torn)
        self.torn = True
        return 0

    cdef int64_t record_bytes(self) noexcept:
        return sizeof(Facility) + 2 * sizeof(int32_t) + self.forest.levels * sizeof(Block*)

    cdef int record(
        self, int32_t facility, str text, int32_t vertex, double weight, int64_t radius, int category
    ) except -1:
        self.take_out(facility)
        if facility >= self.room:
            self.reserve(facility + facility // 4 + 16)
        if facility == len(self.texts):
            self.texts.append(text)
            self.numbered += 1
        else:
            self.texts[facility] = text
        cdef Py_ssize_t text_bytes
        cdef const char* utf8 = PyUnicode_AsUTF8AndSize(text, &text_bytes)
        self.forest.facilities[facility] = Facility(
            weight, radius, utf8, text_bytes, self.hierarchy.ranks[vertex]
        )
        self.categories[facility] = category
        cdef Cell[MAX_DEPTH] cells
        cdef int level
        if is_hashed(&self.roots, category):
            for level in range(self.hierarchy.path(self.hierarchy.ranks[vertex], False, cells)):
                join_cell(&self.roots, category, cells[level].number)
        self.size += 1
        return 0

    cdef int reserve(self, int32_t room) except -1:
        resize(<void**>&self.forest.facilities, room * sizeof(Facility))
        resize(<void**>&self.forest.leaves, room * sizeof(Block*) * self.forest.levels)
        resize(<void**>&self.categories, room * sizeof(int32_t))
        resize(<void**>&self.listed, room * sizeof(int32_t))
        self.room = room
        return 0

    cdef int walk(self, int32_t rank, int category, bint siblings, Tree* path) noexcept nogil:
        """List a category's trees in a vertex's cells or in their siblings, where it has roots."""
        cdef Cell[MAX_DEPTH] cells
        cdef const Table* table = self.inward if siblings else &self.forest.outward
        prefetch_bytes(row(table, rank), (table.starts[rank + 1] - table.starts[rank]) * sizeof(int64_t))
        cdef int level, count = 0
        cdef Root* root
        for level in range(self.hierarchy.path(rank, siblings, cells)):
            root = find_root(&self.roots, category, cells[level].number)
            if root != NULL:
                path[count] = Tree(&self.forest, root, cells[level], level, 0)
                count += 1
                prefetch(root)
                prefetch(cells[level].columns)
        # Each tree would otherwise wait for its memory in turn.
        for level in range(count):
            if path[level].root.block != NULL:
                prefetch_bytes(path[level].root.block, 4 * CACHE_LINE)
        return count

    cdef int walk_to(self, int32_t facility) noexcept nogil:
        cdef int32_t rank = self.forest.facilities[facility].rank
        return self.walk(rank, self.categories[facility], False, self.path)

    cdef int add_recorded(self, int32_t facility) except -1 nogil:
        cdef int level
        for level in range(self.walk_to(facility)):
            insert(&self.path[level], facility)
        return 0

    cdef int add_all_recorded(self, const int32_t[::1] facilities) except -1:
        cdef Py_ssize_t i
        if 3 * facilities.shape[0] > self.size:
            return self.build_all()
        with nogil:
            for i in range(facilities.shape[0]):
                self.add_recorded(facilities[i])
        return 0

    cdef int take_out(self, int32_t facility) except -1 nogil:
        if facility >= self.numbered or self.forest.facilities[facility].rank == VACANT:
            return 0
        cdef int level, depth = self.walk_to(facility)
        for level in range(depth):
            if leaf_of(&self.path[level], facility)[0] != NULL:
                prefetch_bytes(leaf_of(&self.path[level], facility)[0], columns_offset(0, FANOUT))
        for level in range(depth):
            remove(&self.path[level], facility)
        if is_hashed(&self.roots, self.categories[facility]):
            for level in range(depth):
                leave_cell(&self.roots, self.categories[facility], self.path[level].cell.number)
        self.forest.facilities[facility].rank = VACANT
        self.size -= 1
        return 0

    cdef int build_all(self) except -1:
        """Build each tree that has a facility. By category and rank, a tree's are adjacent."""
        cdef int64_t[::1] all_keys = np.empty(len(self.texts), np.int64)
        cdef int32_t i, level, end
        cdef int64_t base
        for i in range(all_keys.shape[0]):
            all_keys[i] = self.forest.facilities[i].rank
            if all_keys[i] != VACANT:
                all_keys[i] += <int64_t>self.categories[i] << 32
        # The method, unlike the function, runs no bytecode, so Ctrl-C waits for the change to end.
        by_key = all_keys.base.argsort()[len(self.texts) - self.size :].astype(np.int32)
        cdef const int32_t[::1] facilities = by_key
        cdef const int64_t[::1] keys = all_keys.base[by_key]
        with nogil:
            for i in range(self.size):
                if i and keys[i] == keys[i - 1]:
                    continue
                end, base = i, <int64_t>self.categories[facilities[i]] << 32
                for level in range(self.walk_to(facilities[i]) - 1, -1, -1):
                    if i and keys[i - 1] >= base + self.path[level].cell.first:
                        break
                    while end < self.size and keys[end] < base + self.path[level].cell.end:
                        end += 1
                    build(&self.path[level], &facilities[i], end - i)
        return 0
