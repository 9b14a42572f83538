"""The trees of all the cells, and the walk down the hierarchy that each operation makes.

A facility goes into the cells that hold its vertex. A query asks their siblings, so it meets each
facility once. `sole.store` says what each method promises.
"""

import numpy as np

cimport cython
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport ldexp
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, malloc, realloc

from sole.decomposition._distances cimport Distances, Table, row
from sole.decomposition._hierarchy cimport MAX_DEPTH, Cell, Hierarchy, cell_count, own_cell
from sole.numeric._build cimport build, rebuild
from sole.numeric._inspect cimport copy_tree
from sole.numeric._sum cimport tally_tree
from sole.numeric._top cimport Found, TopSearch
from sole.numeric._tree cimport (
    CACHE_LINE, HIGHEST, LOWEST, MAX_HEIGHT, Block, Combine, Facility, Forest, Root, Tree, clear,
    columns_offset, horizon, leaf_of, list_facilities, out_of_memory,
)
from sole.numeric._update cimport insert, remove
from sole.numeric.kernels cimport (
    FANOUT, Test, fastest_kernels, portable_kernels, prefetch, prefetch_bytes,
)
from sole.numeric.sifting cimport Query
from sole.numeric.summaries cimport Tally, merge

COMBINES = ("sum", "min", "max", "product")

cdef enum:
    VACANT = -1
    NARROW_RANGE = 32000
    MANY_TIES = 256


@cython.final
cdef class NumericStore:
    cdef Hierarchy hierarchy
    cdef Distances distances
    cdef Forest forest
    cdef Root* roots
    cdef int64_t root_count
    cdef Tree[MAX_DEPTH] path
    cdef Test* tests
    cdef TopSearch search
    cdef list texts  # keeps alive the strings that `forest.facilities` points into
    cdef int32_t size, numbered, room
    cdef bint torn  # stays set if a change fails part-way
    cdef readonly int64_t bytes_per_facility
    cdef public int64_t memory_limit_bytes

    def __init__(self, decomposition, combine, portable):
        self.hierarchy, self.distances = decomposition.hierarchy, decomposition.distances
        self.search, self.texts = TopSearch(), []
        self.forest.kernels = portable_kernels() if portable else fastest_kernels()
        self.forest.combine = <Combine><int>COMBINES.index(combine)
        self.forest.outward, self.forest.longest = self.distances.outward, self.distances.longest
        self.forest.narrow_shift = int(self.distances.longest // NARROW_RANGE).bit_length()
        self.forest.levels = self.hierarchy.depth + 1
        cdef size_t width = self.hierarchy.width + 1
        self.roots = <Root*>calloc(cell_count(self.hierarchy.vertex_count) + 1, sizeof(Root))
        self.tests = <Test*>malloc((MAX_HEIGHT + 1) * width * sizeof(Test))
        self.forest.scratch = <int64_t*>malloc((FANOUT + 2) * width * sizeof(int64_t))
        if self.roots == NULL or self.tests == NULL or self.forest.scratch == NULL:
            out_of_memory()
        self.root_count = cell_count(self.hierarchy.vertex_count)
        # With every horizon wide open, and blocks as empty as churn leaves them.
        self.bytes_per_facility = sizeof(Facility) + self.forest.levels * sizeof(Block*) + int(
            4 * self.hierarchy.mean_coordinates + 36 * self.hierarchy.mean_depth
        )

    def __dealloc__(self):
        cdef Tree tree = Tree(&self.forest, NULL, Cell(0, NULL, 0, 0, 0), 0, 0)
        cdef int64_t cell
        for cell in range(self.root_count):
            if self.roots[cell].block != NULL:
                tree.root = &self.roots[cell]
                clear(&tree)
        free(self.roots)
        free(self.tests)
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
        return self.forest.block_bytes + <int64_t>len(self.texts) * (
            sizeof(Facility) + self.forest.levels * sizeof(Block*)
        )

    def put(self, int32_t facility, str text, int32_t vertex, double weight, int64_t radius):
        self.begin_change()
        self.record(facility, text, vertex, weight, radius)
        self.add_recorded(facility)
        self.torn = False

    def put_many(
        self,
        const int32_t[::1] facilities,
        list texts,
        const int32_t[::1] vertices,
        list weights,
        const int64_t[::1] radii,
    ):
        cdef Py_ssize_t i
        self.begin_change()
        with nogil:
            for i in range(facilities.shape[0]):
                self.take_out(facilities[i])
        for i in range(facilities.shape[0]):
            self.record(facilities[i], texts[i], vertices[i], weights[i], radii[i])
        if 3 * facilities.shape[0] > self.size:
            self.build_all()
        else:
            with nogil:
                for i in range(facilities.shape[0]):
                    self.add_recorded(facilities[i])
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

    def tally(self, int32_t vertex, int64_t radius):
        cdef Tally tally
        self.tally_one(self.hierarchy.ranks[vertex], radius, &tally)
        return tally.value, tally.count

    def tally_many(self, vertices, const int64_t[::1] radii):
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

    def top(self, int32_t vertex, int64_t radius, Py_ssize_t k, bint lowest):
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

    def cells_of(self, int32_t vertex):
        """For tests: each cell that holds a vertex, and its distances to that cell's separator."""
        cdef const int64_t* distances = row(&self.forest.outward, self.hierarchy.ranks[vertex])
        cdef int level, i
        cdef Cell cell
        cells = []
        for level in range(self.walk(self.hierarchy.ranks[vertex], False)):
            cell = self.path[level].cell
            cells.append((cell.number, [distances[cell.columns[i]] for i in range(cell.width)]))
        return cells

    def copy_of_tree(self, int32_t vertex, int level):
        """For tests: the tree of one of the cells that `cells_of` lists."""
        if not 0 <= level < self.walk(self.hierarchy.ranks[vertex], False):
            raise IndexError(f"vertex {vertex} has no cell at level {level}")
        return copy_tree(&self.path[level])

    cdef int begin_change(self) except -1 nogil:
        self.check_whole()
        self.torn = True
        return 0

    cdef inline int check_whole(self) except -1 nogil:
        if self.torn:
            with gil:
                raise MemoryError("memory ran out during an earlier change; copy the index anew")
        return 0

    cdef int record(
        self, int32_t facility, str text, int32_t vertex, double weight, int64_t radius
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
        self.size += 1
        return 0

    cdef int reserve(self, int32_t room) except -1:
        cdef void* facilities = realloc(self.forest.facilities, room * sizeof(Facility))
        if facilities == NULL:
            out_of_memory()
        self.forest.facilities = <Facility*>facilities
        cdef void* leaves = realloc(self.forest.leaves, room * sizeof(Block*) * self.forest.levels)
        if leaves == NULL:
            out_of_memory()
        self.forest.leaves = <Block**>leaves
        self.room = room
        return 0

    cdef int walk(self, int32_t rank, bint siblings) noexcept nogil:
        """Fill `path` with the trees of a vertex's cells or of their siblings."""
        cdef Cell[MAX_DEPTH] cells
        cdef const Table* table = &self.distances.inward if siblings else &self.forest.outward
        prefetch_bytes(row(table, rank), (table.starts[rank + 1] - table.starts[rank]) * sizeof(int64_t))
        cdef int level, depth = self.hierarchy.path(rank, siblings, cells)
        for level in range(depth):
            self.path[level] = Tree(
                &self.forest, &self.roots[cells[level].number], cells[level], level, 0
            )
            prefetch(self.path[level].root)
            prefetch(cells[level].columns)
        # Each tree would otherwise wait for its memory in turn.
        for level in range(depth):
            if self.path[level].root.block != NULL:
                prefetch_bytes(self.path[level].root.block, 4 * CACHE_LINE)
        return depth

    cdef int add_recorded(self, int32_t facility) except -1 nogil:
        cdef int level
        for level in range(self.walk(self.forest.facilities[facility].rank, False)):
            insert(&self.path[level], facility)
        return 0

    cdef int take_out(self, int32_t facility) except -1 nogil:
        if facility >= self.numbered or self.forest.facilities[facility].rank == VACANT:
            return 0
        cdef int level, depth = self.walk(self.forest.facilities[facility].rank, False)
        for level in range(depth):
            if leaf_of(&self.path[level], facility)[0] != NULL:
                prefetch_bytes(leaf_of(&self.path[level], facility)[0], columns_offset(0, FANOUT))
        for level in range(depth):
            remove(&self.path[level], facility)
        self.forest.facilities[facility].rank = VACANT
        self.size -= 1
        return 0

    cdef int build_all(self) except -1:
        """Build each tree that has a facility. Sorted by rank, a cell's facilities are adjacent."""
        cdef int32_t[::1] all_ranks = np.empty(len(self.texts), np.int32)
        cdef int32_t i, level
        for i in range(all_ranks.shape[0]):
            all_ranks[i] = self.forest.facilities[i].rank
        # The method, unlike the function, runs no bytecode, so Ctrl-C waits for the change to end.
        by_rank = all_ranks.base.argsort()[len(self.texts) - self.size :].astype(np.int32)
        cdef const int32_t[::1] facilities = by_rank, ranks = all_ranks.base[by_rank]
        cdef int32_t end
        with nogil:
            for i in range(self.size):
                if i and ranks[i] == ranks[i - 1]:
                    continue
                end = i
                for level in range(self.walk(ranks[i], False) - 1, -1, -1):
                    if i and ranks[i - 1] >= self.path[level].cell.first:
                        break
                    while end < self.size and ranks[end] < self.path[level].cell.end:
                        end += 1
                    build(&self.path[level], &facilities[i], end - i)
        return 0

    cdef int prepare(self, int32_t rank, int64_t radius, Query* query) except -1 nogil:
        """Walk to a query's vertex, and see that no horizon hides a facility from it."""
        self.check_whole()
        query[0] = Query(row(&self.distances.inward, rank), radius)
        cdef int level, dimension, depth = self.walk(rank, True)
        cdef int64_t overshoot = min(radius, self.forest.longest)
        cdef Tree* tree
        for level in range(depth if radius else 0):
            tree = &self.path[level]
            if horizon(tree) < overshoot:
                for dimension in range(tree.cell.width):
                    if radius - query.distances[tree.cell.columns[dimension]] > horizon(tree):
                        self.widen(tree, overshoot)
                        break
        return depth

    cdef int widen(self, Tree* tree, int64_t needed) except -1 nogil:
        """The horizon at least doubles, so a cell does this only a few times in its life."""
        cdef Root* own = &self.roots[own_cell(self.hierarchy.vertex_count, 0)]
        cdef int32_t rank, count = 0
        for rank in range(tree.cell.first, tree.cell.end):
            count += own[rank].size
        cdef int32_t* inside = <int32_t*>malloc((count + 1) * sizeof(int32_t))
        if inside == NULL:
            out_of_memory()
        cdef int32_t* end = inside
        for rank in range(tree.cell.first, tree.cell.end):
            end = list_facilities(own[rank].block, end)
        tree.root.horizon = min(max(needed, 2 * tree.root.horizon), self.forest.longest)
        try:
            self.begin_change()
            build(tree, inside, count)
            self.torn = False
            return 0
        finally:
            free(inside)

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
