"""Each vertex's distances, in the whole graph, to and from the separator vertices above it.

Vertices are eliminated from the bottom of the hierarchy up, and the edges that this adds become
shortcuts, as in a customisable contraction hierarchy. A path from a vertex to a higher one first
rises by a shortcut to an upper neighbour, so the rows fill from the top down, as in H2H labelling.
"""

import numpy as np

from sole.decomposition._hierarchy cimport MAX_DEPTH, Cell


cdef class Distances:
    def __init__(self, Hierarchy hierarchy, elimination, edges, units):
        cdef int64_t[::1] starts = np.concatenate(
            [[0], np.cumsum(hierarchy.row_lengths, dtype=np.int64)]
        )
        cdef int64_t[::1] outward = np.empty(hierarchy.distance_count + 1, np.int64)
        cdef int64_t[::1] inward = np.empty_like(outward) if edges.directed else outward
        self.hierarchy, self.arrays = hierarchy, (starts, outward, inward)
        self.outward, self.inward = Table(&starts[0], &outward[0]), Table(&starts[0], &inward[0])
        cdef Filler filler = Filler(self, hierarchy, Shortcuts(elimination, edges, units))
        with nogil:
            filler.fill()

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


cdef class Shortcuts:
    """The shortest paths, through lower vertices only, to and from each upper neighbour.

    Vertices are known by their position in the elimination order.
    """

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] neighbours
    cdef int64_t[::1] up, down
    cdef bint directed

    def __init__(self, elimination, edges, const int64_t[::1] units):
        self.starts, self.neighbours = elimination.upper_neighbours()
        self.directed = edges.directed
        self.up = np.full(elimination.fill, NO_PATH, np.int64)
        self.down = np.array(self.up) if self.directed else self.up
        cdef const int32_t[::1] tails = elimination.positions[edges.sources]
        cdef const int32_t[::1] heads = elimination.positions[edges.targets]
        cdef Py_ssize_t edge, vertex
        with nogil:
            for edge in range(units.shape[0]):
                if tails[edge] < heads[edge]:
                    shorten(&self.up[self.find(tails[edge], heads[edge])], units[edge])
                elif heads[edge] < tails[edge]:
                    shorten(&self.down[self.find(heads[edge], tails[edge])], units[edge])
            for vertex in range(self.starts.shape[0] - 1):
                self.bypass(vertex)

    cdef int64_t find(self, int32_t low, int32_t high) noexcept nogil:
        cdef int64_t first = self.starts[low], last = self.starts[low + 1] - 1, middle
        while first < last:
            middle = (first + last) // 2
            if self.neighbours[middle] < high:
                first = middle + 1
            else:
                last = middle
        return first

    cdef void bypass(self, int32_t vertex) noexcept nogil:
        cdef int64_t low, high, across, end = self.starts[vertex + 1]
        for low in range(self.starts[vertex], end):
            across = self.starts[self.neighbours[low]]
            for high in range(low + 1, end):
                while self.neighbours[across] != self.neighbours[high]:
                    across += 1
                shorten(&self.up[across], self.down[low] + self.up[high])
                shorten(&self.down[across], self.down[high] + self.up[low])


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


cdef inline void shorten(int64_t* distance, int64_t candidate) noexcept nogil:
    distance[0] = min(distance[0], candidate)
