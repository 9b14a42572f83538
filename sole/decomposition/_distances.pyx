"""Each junction's distances, in the whole graph, to and from the separator vertices above it.

A path from a junction to a higher one first rises by a shortcut to an upper neighbour, so the rows
fill from the top down, as in H2H labelling. A row ends at the junction's own column: its distance
to a lower separator vertex is in that vertex's row.
"""

import numpy as np

from sole.decomposition._shortcuts cimport shorten
from sole.decomposition.no_path cimport NO_PATH


cdef class Distances:
    def __init__(self, Hierarchy hierarchy, Shortcuts shortcuts):
        cdef int64_t[::1] starts = np.append(
            0, np.cumsum(hierarchy.own_columns + 1, dtype=np.int64)
        )
        cdef int64_t[::1] outward = np.empty(hierarchy.distance_count + 1, np.int64)
        cdef int64_t[::1] inward = np.empty_like(outward) if shortcuts.directed else outward
        self.hierarchy, self.arrays = hierarchy, (starts, outward, inward)
        self.rows.starts = &starts[0]
        self.rows.entries[OUT], self.rows.entries[IN] = &outward[0], &inward[0]
        cdef Filler filler = Filler(self, shortcuts)
        with nogil:
            shortcuts.measure()
            filler.fill_all()


cdef class Filler:
    def __init__(self, Distances distances, shortcuts):
        self.distances, self.shortcuts = distances, shortcuts
        self.ranks = distances.hierarchy.top_down[::-1].copy()
        self.above = distances.hierarchy.above
        longest_row = np.max(distances.hierarchy.own_columns, initial=0) + 1
        self.owners = np.empty(longest_row, np.int32)
        self.owner_starts = np.empty(longest_row, np.int64)

    cdef void fill_all(self) noexcept nogil:
        cdef Rows* rows = &self.distances.rows
        cdef int32_t position
        cdef int way
        for position in range(self.ranks.shape[0] - 1, -1, -1):
            self.find_owners(self.ranks[position])
            for way in range(1 + self.shortcuts.directed):
                self.fill(position, way, rows.entries[way] + rows.starts[self.ranks[position]])

    cdef void find_owners(self, int32_t rank) noexcept nogil:
        """Climb until the path joins that of the row before."""
        cdef int32_t column = own_column(&self.distances.rows, rank), known = self.owner_count
        self.owner_count = column + 1
        while column >= 0 and (column >= known or self.owners[column] != rank):
            self.owners[column], self.owner_starts[column] = rank, self.distances.rows.starts[rank]
            rank, column = self.above[rank], column - 1

    cdef void fill(self, int32_t position, int way, int64_t* row) noexcept nogil:
        cdef Rows* rows = &self.distances.rows
        cdef int32_t own = self.owner_count - 1, column, neighbour, neighbours_own
        cdef const int64_t* onward
        cdef const int64_t* back
        cdef const int64_t* owner_starts = &self.owner_starts[0]
        cdef int64_t arc, length, longest = self.distances.longest
        for column in range(own):
            row[column] = NO_PATH
        row[own] = 0
        for arc in range(self.shortcuts.starts[position], self.shortcuts.starts[position + 1]):
            length = self.shortcuts.up[arc] if way == OUT else self.shortcuts.down[arc]
            neighbour = self.ranks[self.shortcuts.neighbours[arc]]
            neighbours_own = own_column(rows, neighbour)
            onward = rows.entries[way] + rows.starts[neighbour]
            back = rows.entries[1 - way] + neighbours_own
            for column in range(neighbours_own + 1):
                shorten(&row[column], length + onward[column])
            for column in range(neighbours_own + 1, own):
                shorten(&row[column], length + back[owner_starts[column]])
        for column in range(own):
            if longest < row[column] < NO_PATH:
                longest = row[column]
        self.distances.longest = longest
