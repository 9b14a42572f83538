"""A query's position, with its distances worked out as far as they are asked for.

A probe that looks IN measures from other positions to itself, and those must run OUT. One that
looks OUT measures the other way round; the names here read for the first.
"""

import numpy as np

cimport cython
from libc.string cimport memset

from sole.decomposition._distances cimport IN, OUT, Door, door_distance, door_of
from sole.decomposition._gaps cimport gaps_of
from sole.decomposition._groups cimport DOWN, NOWHERE, UP, Member, walk
from sole.decomposition._positions cimport (
    NO_ZONE, UPPER, copy_of, end_member, half, locate_member, locate_spot, measure, on_nodes,
    prefetch_spots, prefetch_starts, rank_of, side_of, whole_graph,
)
from sole.decomposition.no_path cimport NO_PATH
from sole.prefetch cimport prefetch, prefetch_bytes


@cython.final
cdef class Probe:
    def __init__(self, Geometry geometry, bint outward=False):
        self.geometry, self.space, self.way = geometry, &geometry.space, OUT if outward else IN
        self.buffer = np.empty(geometry.hierarchy.most_coordinates + 1, np.int64)
        self.levels[0] = Level(whole_graph(self.space), &self.buffer[0], True)

    def move_to(self, spot):
        """Returns the rank of its group and its site there."""
        self.aim(Spot(spot[0], spot[1], spot[2]))
        self.locate()
        return self.position.rank, self.position.site

    def cells(self, bint siblings):
        """Each cell that holds the probe, or its sibling: a number, and its distances."""
        cdef int level = 0, j
        cdef const Cell* cell = self.cell(0)
        cdef const int64_t* distances
        cells = []
        while cell.end - cell.first > 1:
            number = 2 * <int64_t>cell.cut + (
                side_of(self.space, cell, self.position.rank) ^ siblings
            )
            level += 1
            cell, distances = self.cell(level), self.distances(level)
            if cell.width:  # An empty separator parts two components: nothing reaches across it.
                cells.append((number, tuple([distances[j] for j in range(cell.width)])))
        return cells

    def own_ends(self):
        """The distances to the ends of the probe's site: one for a vertex, two for a link."""
        return tuple(self.position.ends)[: 1 + self.position.site % 2]

    def site_count(self):
        return 2 * self.space.layout.groups[self.position.rank].size

    def site_ends(self, int32_t site):
        """The distances from the ends of a site in the probe's group."""
        return tuple([self.from_end(site, end) for end in range(1 + site % 2)])

    def distance(self, spot):
        return self.from_spot(Spot(spot[0], spot[1], spot[2]))

    def distance_by_lanes(self, spot):
        """As the cells' trees have it: too long, perhaps, for a spot in the probe's own zone."""
        return self.from_copy(Spot(spot[0], spot[1], spot[2]), 1 - self.way)

    def distances_between(self, const Spot[::1] sources, const Spot[::1] targets):
        """For a probe that looks IN. `CLOSED` stands for no path."""
        cdef int64_t[::1] units = np.empty(sources.shape[0], np.int64)
        cdef Py_ssize_t i
        with nogil:
            for i in range(sources.shape[0]):
                prefetch_spots(self.space, &sources[i], sources.shape[0] - i)
                prefetch_spots(self.space, &targets[i], sources.shape[0] - i)
                self.aim(targets[i])
                self.locate()
                units[i] = self.from_spot(sources[i])
        return units.base

    cdef void aim(self, Spot spot) noexcept nogil:
        """This is enough for `cell`, so a caller can go down the cells while memory arrives."""
        self.spot = copy_of(self.space, spot, self.way, &self.zone)
        self.position.rank = rank_of(self.space, self.spot)
        prefetch(gaps_of(self.space, self.position.rank, self.way))
        self.depth = 1
        memset(self.doors, NOWHERE, sizeof(self.doors))
        prefetch_bytes(self.space.layout.groups[self.position.rank].members, 256)

    cdef int locate(self) except -1 nogil:
        """For all that measures."""
        locate_spot(self.space, self.spot, self.way, &self.position)
        prefetch_starts(self.space, &self.position)
        return 0

    cdef const Cell* cell(self, int level) noexcept nogil:
        """Below the cell of one junction comes one more, with that junction as its separator."""
        cdef const Level* last
        cdef Cell cell
        while self.depth <= level:
            last = &self.levels[self.depth - 1]
            if last.cell.end - last.cell.first > 1:
                cell = half(
                    self.space, &last.cell, side_of(self.space, &last.cell, self.position.rank)
                )
            else:
                cell = Cell(self.space.own_columns + self.position.rank, 1, 0, 0, 0)
            self.levels[self.depth] = Level(cell, last.distances + last.cell.width, False)
            self.depth += 1
        return &self.levels[level].cell

    cdef const int64_t* distances(self, int level) noexcept nogil:
        """`cell` has been asked for this level."""
        cdef Level* known = &self.levels[level]
        if not known.measured:
            measure(
                self.space, &self.position, self.way, known.cell.columns, known.cell.width,
                known.distances
            )
            known.measured = True
        return known.distances

    cdef int level_between(self, int32_t rank) noexcept nogil:
        """A path from a junction crosses the separator of the highest cell that lacks it."""
        cdef int level = self.depth - 1
        while not holds(&self.levels[level].cell, rank):
            level -= 1
        while holds(self.cell(level), rank):
            level += 1
        return level

    cdef void prefetch_from(self, const Position* position) noexcept nogil:
        """Ask for what `from_position` will read."""
        cdef const Cell* cell
        cdef Door door
        cdef int i, j
        for i in range(1 + (position.doors[1] != NOWHERE)):
            door = door_of(&self.space.rows, position.doors[i], 1 - self.way)
            cell = &self.levels[self.level_between(position.doors[i])].cell
            for j in range(cell.width):
                prefetch(door.row + min(cell.columns[j].column, door.own))

    cdef int64_t from_door(self, int32_t rank) noexcept nogil:
        cdef int slot = rank % REMEMBERED_DOORS, j
        if self.doors[slot] == rank:
            return self.door_distances[slot]
        cdef int level = self.level_between(rank)
        cdef const Cell* cell = self.cell(level)
        cdef const int64_t* onward = self.distances(level)
        cdef Door door = door_of(&self.space.rows, rank, 1 - self.way)
        cdef int64_t shortest = NO_PATH
        for j in range(cell.width):
            shortest = min(shortest, door_distance(&door, cell.columns[j]) + onward[j])
        self.doors[slot], self.door_distances[slot] = rank, shortest
        return shortest

    cdef int64_t from_end(self, int32_t site, int end) noexcept nogil:
        cdef Position position
        cdef int32_t rank = self.position.rank
        locate_member(
            self.space, rank, end_member(self.space, rank, site, end), 1 - self.way, &position
        )
        return self.from_position(&position)

    cdef int64_t from_position(self, const Position* position) noexcept nogil:
        cdef int64_t shortest = self.past_no_door(position)
        cdef int i
        for i in range(2):
            if position.via[i] < shortest:
                shortest = min(shortest, position.via[i] + self.from_door(position.doors[i]))
        return shortest

    cdef int64_t from_copy(self, Spot spot, int way) except -1 nogil:
        """From a spot on its copy for that way. The probe's own way serves within its zone."""
        cdef Position position
        locate_spot(self.space, on_nodes(self.space, spot, way), 1 - self.way, &position)
        self.prefetch_from(&position)
        return self.from_position(&position)

    cdef int64_t from_spot(self, Spot spot) except -1 nogil:
        cdef int64_t shortest = self.from_copy(spot, 1 - self.way)
        cdef int32_t zone
        if self.zone != NO_ZONE:
            copy_of(self.space, spot, self.way, &zone)
            if zone == self.zone:
                return min(shortest, self.from_copy(spot, self.way))
        return shortest

    cdef int64_t past_no_door(self, const Position* position) noexcept nogil:
        """By the paths that stay in the probe's own group."""
        cdef int64_t shortest = NO_PATH
        cdef int32_t member
        cdef int end
        if position.rank != self.position.rank:
            return shortest
        if position.site == self.position.site and position.site & 1:
            shortest = self.along_link(position)
        for end in range(1 + position.site % 2):
            member = end_member(self.space, position.rank, position.site, end)
            shortest = min(shortest, position.ends[end] + self.within_group(member))
        return shortest

    cdef int64_t along_link(self, const Position* position) noexcept nogil:
        """From a place on the probe's own link, straight along either arc."""
        cdef const Member* members = self.space.layout.groups[position.rank].members
        cdef const Member* member = &members[position.site >> 1]
        cdef int64_t shortest = NO_PATH, direct
        cdef int end
        for end in range(2):
            if position.ends[end] < NO_PATH and self.position.ends[1 - end] < NO_PATH:
                direct = position.ends[end] + self.position.ends[1 - end]
                direct -= member.lengths[(UP if end == UPPER else DOWN) ^ (1 - self.way)]
                if direct >= 0:
                    shortest = min(shortest, direct)
        return shortest

    cdef int64_t within_group(self, int32_t member) noexcept nogil:
        cdef const Member* members = self.space.layout.groups[self.position.rank].members
        cdef int64_t shortest = NO_PATH
        cdef int32_t own
        cdef int end
        for end in range(1 + self.position.site % 2):
            own = end_member(self.space, self.position.rank, self.position.site, end)
            shortest = min(shortest, self.position.ends[end] + walk(members, own, member, self.way))
        return shortest


cdef inline bint holds(const Cell* cell, int32_t rank) noexcept nogil:
    return cell.first <= rank < cell.end
