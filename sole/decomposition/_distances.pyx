"""Each vertex's distances, in the whole graph, to and from the separator vertices above it.

A path from a vertex to a higher one first rises by a shortcut to an upper neighbour, so the rows
fill from the top down, as in H2H labelling.
"""

import numpy as np

from libc.stdint cimport uint8_t
from libc.string cimport memcmp, memcpy

from sole.decomposition._hierarchy cimport MAX_DEPTH, Cell
from sole.decomposition._shortcuts cimport LiveShortcuts, Shortcuts, shorten
from sole.decomposition.no_path cimport NO_PATH

cdef enum:
    # Where a vertex's distances have changed: in one of its rows, or in its column of another's.
    OUTWARD = 1
    INWARD = 2
    COLUMN = 4


cdef class Distances:
    def __init__(self, Hierarchy hierarchy, elimination, edges, units):
        cdef int64_t[::1] starts = np.concatenate(
            [[0], np.cumsum(hierarchy.row_lengths, dtype=np.int64)]
        )
        cdef int64_t[::1] outward = np.empty(hierarchy.distance_count + 1, np.int64)
        cdef int64_t[::1] inward = np.empty_like(outward) if edges.directed else outward
        self.hierarchy, self.arrays = hierarchy, (starts, outward, inward)
        self.outward, self.inward = Table(&starts[0], &outward[0]), Table(&starts[0], &inward[0])
        cdef Shortcuts shortcuts = Shortcuts(elimination, edges, units)
        cdef Filler filler = Filler(self, hierarchy, shortcuts)
        with nogil:
            shortcuts.measure()
            filler.fill()

    @property
    def ceiling(self):
        """No entry with a path is longer. A store relies on the value that it was made with."""
        return self.longest

    @ceiling.setter
    def ceiling(self, int64_t units):
        self.longest = units

    def from_vertex(self, int32_t vertex):
        """Each cell that holds a vertex, with the distances from the vertex to its separator."""
        return self.along_path(vertex, False, &self.outward)

    def to_vertex(self, int32_t vertex):
        """Each cell that a query asks, with the distances from its separator to the vertex."""
        return self.along_path(vertex, True, &self.inward)

    cdef list along_path(self, int32_t vertex, bint siblings, const Table* table):
        cdef Cell[MAX_DEPTH] cells
        cdef int32_t rank = self.hierarchy.ranks[vertex]
        cdef const int64_t* distances = row(table, rank)
        cdef int level, j
        return [
            (
                cells[level].number,
                tuple([distances[cells[level].columns[j]] for j in range(cells[level].width)]),
            )
            for level in range(self.hierarchy.path(rank, siblings, cells))
        ]


cdef class Filler:
    cdef Distances distances
    cdef Hierarchy hierarchy
    cdef Shortcuts shortcuts
    cdef const int32_t[::1] ranks  # by position in the elimination order
    cdef int32_t[::1] column_ranks  # whose each column is, on the path being filled

    def __init__(self, distances, Hierarchy hierarchy, shortcuts):
        self.distances, self.hierarchy, self.shortcuts = distances, hierarchy, shortcuts
        self.ranks = np.asarray(hierarchy.ranks)[np.flip(hierarchy.top_down)]
        self.column_ranks = np.empty(np.max(hierarchy.row_lengths, initial=0), np.int32)

    cdef void fill(self) noexcept nogil:
        cdef Table* outward = &self.distances.outward
        cdef Table* inward = &self.distances.inward
        cdef int32_t count = self.hierarchy.vertex_count, position = count, rank
        for rank in range(count):
            while count - position < self.hierarchy.placed_counts[rank]:
                position -= 1
                self.column_ranks[self.hierarchy.own_columns[self.ranks[position]]] = (
                    self.ranks[position]
                )
                self.fill_above(position, outward, inward, &self.shortcuts.up[0])
                if self.shortcuts.directed:
                    self.fill_above(position, inward, outward, &self.shortcuts.down[0])
            self.fill_below(rank, outward, inward)
            if self.shortcuts.directed:
                self.fill_below(rank, inward, outward)

    cdef void fill_above(
        self, int32_t position, Table* table, Table* opposite, const int64_t* shortcuts
    ) noexcept nogil:
        """Fill a row as far as its own column."""
        cdef int32_t rank = self.ranks[position], own = self.hierarchy.own_columns[rank]
        cdef int64_t* distances = row(table, rank)
        cdef const int64_t* onward
        cdef int32_t column, neighbour, neighbours_own
        cdef int64_t arc, length, longest = self.distances.longest
        for column in range(own):
            distances[column] = NO_PATH
        distances[own] = 0
        for arc in range(self.shortcuts.starts[position], self.shortcuts.starts[position + 1]):
            length = shortcuts[arc]
            neighbour = self.ranks[self.shortcuts.neighbours[arc]]
            neighbours_own = self.hierarchy.own_columns[neighbour]
            onward = row(table, neighbour)
            for column in range(neighbours_own + 1):
                shorten(&distances[column], length + onward[column])
            for column in range(neighbours_own + 1, own):
                shorten(
                    &distances[column],
                    length + row(opposite, self.column_ranks[column])[neighbours_own],
                )
        for column in range(own):
            if longest < distances[column] < NO_PATH:
                longest = distances[column]
        self.distances.longest = longest

    cdef void fill_below(self, int32_t rank, Table* table, Table* opposite) noexcept nogil:
        """Fill the rest of a row from the rows of the lower separator vertices."""
        cdef int32_t own = self.hierarchy.own_columns[rank], column
        for column in range(own + 1, self.hierarchy.row_lengths[rank]):
            row(table, rank)[column] = row(opposite, self.column_ranks[column])[own]


cdef class Refiller(Filler):
    """Goes the same way, but fills only the rows that have a changed input, and notes what changes.

    A row's inputs are its vertex's shortcuts and the distances of its upper neighbours.
    """

    cdef const int32_t[::1] vertices  # by rank
    cdef uint8_t[::1] changes  # by rank
    cdef uint8_t[::1] due  # by position
    cdef int64_t[::1] old_row

    def __init__(self, Distances distances, LiveShortcuts shortcuts):
        super().__init__(distances, distances.hierarchy, shortcuts)
        self.vertices = np.argsort(self.hierarchy.ranks).astype(np.int32)
        self.old_row = np.empty(self.column_ranks.shape[0] + 1, np.int64)

    def refill(self, changed_shortcuts):
        """Returns the vertices whose outward rows are now different, and those whose inward are."""
        changes = np.zeros(self.hierarchy.vertex_count, np.uint8)
        self.changes, self.due = changes, changed_shortcuts
        with nogil:
            self.fill()
        vertices = np.asarray(self.vertices)
        outward = vertices[changes & OUTWARD != 0]
        return outward, vertices[changes & INWARD != 0] if self.shortcuts.directed else outward

    cdef void fill_above(
        self, int32_t position, Table* table, Table* opposite, const int64_t* shortcuts
    ) noexcept nogil:
        if not self.due[position]:
            return
        cdef int32_t rank = self.ranks[position], own = self.hierarchy.own_columns[rank], column
        cdef const int64_t* distances = row(table, rank)
        memcpy(&self.old_row[0], distances, own * sizeof(int64_t))
        Filler.fill_above(self, position, table, opposite, shortcuts)
        for column in range(own):
            if distances[column] != self.old_row[column]:
                self.note(rank, self.side(table))
                self.note(self.column_ranks[column], COLUMN)

    cdef void fill_below(self, int32_t rank, Table* table, Table* opposite) noexcept nogil:
        if not self.changes[rank] & COLUMN:
            return
        cdef size_t size = self.hierarchy.row_lengths[rank] * sizeof(int64_t)
        memcpy(&self.old_row[0], row(table, rank), size)
        Filler.fill_below(self, rank, table, opposite)
        if memcmp(&self.old_row[0], row(table, rank), size):
            self.changes[rank] |= self.side(table)

    cdef inline void note(self, int32_t rank, uint8_t change) noexcept nogil:
        if not self.changes[rank]:
            (<LiveShortcuts>self.shortcuts).flag_lower_neighbours(self.vertices[rank], &self.due[0])
        self.changes[rank] |= change

    cdef inline uint8_t side(self, const Table* table) noexcept nogil:
        return OUTWARD if table.entries == self.distances.outward.entries else INWARD
