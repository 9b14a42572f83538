"""The distance from each of some positions to each of others.

Each pair is parted by one cut, or else lies in one group. At a cut, every source and target is
measured against the separator once, and the pairs across it take an addition for each vertex of
that. Sorted by rank, the positions of a cell stand together.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from sole.decomposition._distances cimport IN, OUT
from sole.decomposition._hierarchy cimport Cell
from sole.decomposition._positions cimport (
    NO_ZONE, Geometry, Position, Space, Spot, copy_of, half, locate_spot, measure, on_nodes,
    rank_of, whole_graph,
)
from sole.decomposition._probe cimport Probe
from sole.decomposition.no_path cimport NO_PATH

cdef enum:
    BLOCK = 256  # targets, whose distances from a separator then stay in the cache


cdef struct Run:  # of the sorted positions
    Py_ssize_t first, end


@cython.final
cdef class Side:
    """The sources or the targets, by rank."""

    cdef const Spot[::1] spots
    cdef const int64_t[::1] rows  # where each stands among those given
    cdef int32_t[::1] zones  # as given
    cdef Position* positions
    cdef object room

    def __init__(self, Geometry geometry, const Spot[::1] spots, int way):
        cdef int32_t[::1] ranks = np.empty(spots.shape[0], np.int32)
        cdef const Space* space = &geometry.space
        cdef Py_ssize_t i
        self.zones = np.empty(spots.shape[0], np.int32)
        for i in range(spots.shape[0]):
            ranks[i] = rank_of(space, copy_of(space, spots[i], way, &self.zones[i]))
        self.spots, self.rows = spots, np.argsort(ranks, kind="stable")
        cdef int64_t[::1] room = np.empty(spots.shape[0] * sizeof(Position) // 8 + 1, np.int64)
        self.room, self.positions = room, <Position*>&room[0]
        for i in range(spots.shape[0]):
            locate_spot(space, on_nodes(space, spots[self.rows[i]], way), way, &self.positions[i])

    cdef Py_ssize_t split(self, Run run, int32_t rank) noexcept nogil:
        while run.first < run.end and self.positions[run.first].rank < rank:
            run.first += 1
        return run.first


@cython.final
cdef class Matrix:
    cdef const Space* space
    cdef Side sources, targets
    cdef Probe probe
    cdef int64_t limit
    cdef int64_t[:, ::1] units
    cdef int64_t[::1] ways  # of one position, by the separator's vertex
    cdef int64_t[:, ::1] onward  # by that vertex, to each target of a block

    cdef int fill(self, Cell cell, Run sources, Run targets) except -1 nogil:
        if sources.first == sources.end or targets.first == targets.end:
            return 0
        if cell.end - cell.first == 1:
            return self.fill_group(sources, targets)
        cdef Cell left = half(self.space, &cell, 0), right = half(self.space, &cell, 1)
        cdef Py_ssize_t source = self.sources.split(sources, right.first)
        cdef Py_ssize_t target = self.targets.split(targets, right.first)
        self.cross(&left, Run(sources.first, source), Run(target, targets.end))
        self.cross(&left, Run(source, sources.end), Run(targets.first, target))
        self.fill(left, Run(sources.first, source), Run(targets.first, target))
        return self.fill(right, Run(source, sources.end), Run(target, targets.end))

    cdef void cross(self, const Cell* cut, Run sources, Run targets) noexcept nogil:
        cdef int64_t[BLOCK] shortest
        cdef int64_t* ways = &self.ways[0]
        cdef const int64_t* onward
        cdef int64_t* row
        cdef int64_t way
        cdef Py_ssize_t first = targets.first, count, source, i
        cdef int j
        while first < targets.end and sources.first < sources.end:
            count = min(<Py_ssize_t>BLOCK, targets.end - first)
            for i in range(count):
                measure(
                    self.space, &self.targets.positions[first + i], IN, cut.columns, cut.width, ways
                )
                for j in range(cut.width):
                    self.onward[j, i] = ways[j]
            for source in range(sources.first, sources.end):
                measure(
                    self.space, &self.sources.positions[source], OUT, cut.columns, cut.width, ways
                )
                for i in range(count):
                    shortest[i] = NO_PATH
                for j in range(cut.width):
                    way, onward = ways[j], &self.onward[j, 0]
                    for i in range(count if way <= self.limit else 0):
                        shortest[i] = min(shortest[i], way + onward[i])
                row = &self.units[self.sources.rows[source], 0]
                for i in range(count):
                    row[self.targets.rows[first + i]] = shortest[i]
            first += count

    cdef int fill_group(self, Run sources, Run targets) except -1 nogil:
        cdef Py_ssize_t source, target
        for target in range(targets.first, targets.end):
            self.probe.aim(self.targets.spots[self.targets.rows[target]])
            self.probe.locate()
            for source in range(sources.first, sources.end):
                self.units[self.sources.rows[source], self.targets.rows[target]] = (
                    self.probe.from_position(&self.sources.positions[source])
                )
        return 0

    cdef int fill_zones(self) except -1 nogil:
        """A trip within a zone may be shorter than any that leaves it."""
        cdef Py_ssize_t source, target
        for target in range(self.targets.zones.shape[0]):
            if self.targets.zones[target] == NO_ZONE:
                continue
            self.probe.aim(self.targets.spots[target])
            self.probe.locate()
            for source in range(self.sources.zones.shape[0]):
                if self.sources.zones[source] == self.probe.zone:
                    self.units[source, target] = self.probe.from_spot(self.sources.spots[source])
        return 0


def all_distances(Geometry geometry, sources, targets, int64_t limit):
    """A row for each source, with `CLOSED` for no path. One past the limit may be too long."""
    cdef Matrix matrix = Matrix.__new__(Matrix)
    cdef Run all_sources = Run(0, len(sources)), all_targets = Run(0, len(targets))
    units, width = np.empty((len(sources), len(targets)), np.int64), geometry.hierarchy.width + 1
    matrix.space, matrix.probe, matrix.limit = &geometry.space, Probe(geometry), limit
    matrix.sources, matrix.targets = Side(geometry, sources, OUT), Side(geometry, targets, IN)
    matrix.units, matrix.ways = units, np.empty(width, np.int64)
    matrix.onward = np.empty((width, BLOCK), np.int64)
    with nogil:
        matrix.fill(whole_graph(matrix.space), all_sources, all_targets)
        matrix.fill_zones()
    return units
