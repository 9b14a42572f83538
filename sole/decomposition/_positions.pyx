"""Any vertex or place as a position with at most two doors, and its distances to a separator."""

from decimal import Decimal

import numpy as np

from sole.arrays import SPOT
from sole.graph import resolution

from libc.math cimport fabs, rint

from sole.decomposition._distances cimport IN, OUT, Door, door_distance, door_of, own_column
from sole.decomposition._groups cimport (
    LOOP, NOWHERE, UP, Link, Member, arc_length, find_link, walk
)
from sole.decomposition.no_path cimport NO_PATH, plus
from sole.prefetch cimport prefetch, prefetch_bytes

cdef double PRODUCT_ERROR = resolution.PRODUCT_ERROR


cdef class Geometry:
    """Keeps alive what a `Space` points into."""

    def __init__(self, Hierarchy hierarchy, Distances distances, Groups groups, Tiling tiling):
        self.hierarchy, self.distances, self.groups = hierarchy, distances, groups
        self.tiling = tiling
        cdef const Column* columns = &hierarchy.columns[0]
        self.gaps = np.zeros(
            (1 + groups.layout.directed, hierarchy.count + 1, GAP_LEVELS), np.uint16
        )
        cdef uint16_t[:, :, ::1] gaps = self.gaps
        self.space = Space(
            distances.rows, &groups.layout, &hierarchy.cuts[0], columns,
            columns + hierarchy.own_start, [&gaps[0, 0, 0], &gaps[groups.layout.directed, 0, 0]],
            tiling.top, &tiling.slots[0], hierarchy.count, tiling.tile_size, NULL, NULL, 0, 0
        )

    def use_copies(self, const int32_t[:, ::1] places, int32_t vertex_count, int32_t added_count):
        """From now on, spots name the vertices of streets, and stand on these copies."""
        firsts = np.searchsorted(places.base[:, 0], np.arange(vertex_count + 1)).astype(np.int32)
        cdef const int32_t[::1] first_copies = firsts
        self.copy_arrays, self.zone_count = (places, firsts), places.base[:, 2].max(initial=-1) + 1
        self.space.copies, self.space.first_copies = <const Copy*>&places[0, 0], &first_copies[0]
        self.space.vertex_count, self.space.added_count = vertex_count, added_count

    def copy(self, spot, bint outward):
        """A spot between the nodes at which trips start there, or else end."""
        cdef Spot found = Spot(spot[0], spot[1], spot[2])
        found = on_nodes(&self.space, found, OUT if outward else IN)
        return found.source, found.target, found.fraction

    def length(self, int32_t source, int32_t target):
        cdef Spot arc = on_nodes(&self.space, Spot(source, target, 0), IN)
        return arc_length(self.space.layout, arc.source, arc.target)

    def lengths_of(self, const int32_t[::1] sources, const int32_t[::1] targets):
        cdef int64_t[::1] units = np.empty(sources.shape[0], np.int64)
        cdef Py_ssize_t i
        cdef Spot arc
        for i in range(sources.shape[0]):
            arc = on_nodes(&self.space, Spot(sources[i], targets[i], 0), IN)
            units[i] = arc_length(self.space.layout, arc.source, arc.target)
        return units.base

    def ends(self, const int32_t[::1] vertices, const int32_t[::1] others):
        """A spot at each vertex, for a trip that runs along its edge to the other."""
        cdef Spot[::1] spots = np.empty(vertices.shape[0], SPOT)
        cdef const int32_t* firsts = self.space.first_copies
        cdef Py_ssize_t i
        cdef int32_t vertex
        for i in range(vertices.shape[0]):
            vertex = vertices[i]
            spots[i] = Spot(vertex, NOWHERE, 0)
            if vertex < self.space.vertex_count and firsts[vertex] < firsts[vertex + 1]:
                spots[i].target = others[i]
        return spots.base

    def by_rank(self, const Spot[::1] spots, bint outward=False):
        """The order in which to answer them, since neighbours share memory and work."""
        cdef int32_t[::1] ranks = np.empty(spots.shape[0], np.int32)
        cdef int way = OUT if outward else IN
        cdef Py_ssize_t i
        for i in range(spots.shape[0]):
            ranks[i] = rank_of(&self.space, on_nodes(&self.space, spots[i], way))
        return ranks.base.argsort()

    cdef int64_t longest(self) noexcept:
        """No position has ever been farther from a separator vertex above it."""
        return min(self.distances.longest + self.groups.longest, NO_PATH // 4)


cdef Spot copy_of(const Space* space, Spot spot, int way, int32_t* zone) noexcept nogil:
    """Between the nodes, for trips that run this way. All below takes only such spots."""
    cdef const Copy* copy
    cdef int32_t row
    zone[0] = NO_ZONE
    if spot.target == NODE:
        return Spot(spot.source, NOWHERE, 0)
    if space.first_copies == NULL:
        return spot
    if spot.source < space.vertex_count:
        for row in range(space.first_copies[spot.source], space.first_copies[spot.source + 1]):
            copy = &space.copies[row]
            if copy.target == spot.target:
                zone[0] = copy.zone
                return Spot(copy.ends[way][0], copy.ends[way][1], spot.fraction)
    else:
        spot.source += space.added_count
    if spot.target >= space.vertex_count:
        spot.target += space.added_count
    return spot


cdef int32_t rank_of(const Space* space, Spot spot) noexcept nogil:
    """The group of a spot. It also asks for what `locate_spot` and `measure` will read first."""
    cdef int32_t rank = NOWHERE
    if spot.target != NOWHERE:
        rank = find_link(space.layout, spot.source, spot.target).seat.rank
    if rank == NOWHERE:
        rank = space.layout.seats[spot.source].rank
    prefetch(&space.layout.groups[rank])
    prefetch(&space.rows.starts[rank])
    return rank


cdef int locate_spot(const Space* space, Spot spot, int way, Position* position) except -1 nogil:
    cdef Link link
    if spot.target != NOWHERE:
        link = find_link(space.layout, spot.source, spot.target)
        if link.seat.rank != NOWHERE:
            return locate_along(space, link, spot.fraction, way, position)
    locate_member(
        space, space.layout.seats[spot.source].rank, space.layout.seats[spot.source].member, way,
        position
    )
    if spot.target != NOWHERE:  # Its edge has gone: it waits beside its source, with no way out.
        position.site += 1
        position.via[0] = position.via[1] = position.ends[LOWER] = position.ends[UPPER] = NO_PATH
    return 0


cdef void locate_member(
    const Space* space, int32_t rank, int32_t member, int way, Position* position
) noexcept nogil:
    cdef const Member* members = space.layout.groups[rank].members
    cdef int32_t near = member, far = members[member].far
    cdef int64_t distance = 0
    while members[near].name >= 0:
        distance, near = plus(distance, members[near].lengths[UP ^ way]), members[near].parent
    position[0] = Position(
        [0, 0], rank, 2 * member, [~members[near].name, NOWHERE], [distance, NO_PATH]
    )
    if near != member and far:
        position.doors[1], position.via[1] = ~members[far].name, walk(members, member, far, way)


cdef int locate_along(
    const Space* space, Link link, double fraction, int way, Position* position
) except -1 nogil:
    cdef int32_t rank = link.seat.rank, member = link.seat.member
    cdef const Member* members = space.layout.groups[rank].members
    cdef int64_t[2] lengths = [
        measurable(members[member].lengths[0]), measurable(members[member].lengths[1])
    ]
    cdef int64_t[2] gone  # how far along each arc the place lies
    gone[link.forward] = share(lengths[link.forward], fraction, False)
    if space.layout.directed:
        gone[1 - link.forward] = share(lengths[1 - link.forward], fraction, True)
    else:
        gone[1 - link.forward] = lengths[link.forward] - gone[link.forward]

    locate_member(space, rank, members[member].parent, way, position)
    position.site = 2 * member + 1
    cdef int arc
    for arc in range(2):  # The arc UP starts at the LOWER end, and leads to the UPPER.
        if lengths[arc] == NO_PATH:
            position.ends[arc ^ (way == OUT)] = NO_PATH
        else:
            position.ends[arc ^ (way == OUT)] = (
                lengths[arc] - gone[arc] if way == OUT else gone[arc]
            )

    cdef int32_t far = members[member].far, lower = end_member(space, rank, position.site, LOWER)
    cdef int64_t to_parent = position.ends[UPPER]
    if lower != member:
        to_parent = min(to_parent, position.ends[LOWER])
    position.via[0] = plus(position.via[0], to_parent)
    if far:
        position.doors[1] = ~members[far].name
        position.via[1] = min(
            plus(to_parent, walk(members, members[member].parent, far, way)),
            plus(position.ends[LOWER], walk(members, lower, far, way)),
        )
    return 0


cdef int32_t end_member(const Space* space, int32_t rank, int32_t site, int end) noexcept nogil:
    """The member at one end of a site. Both ends of a vertex are the vertex."""
    cdef const Member* member = &space.layout.groups[rank].members[site >> 1]
    return member.parent if site & 1 and (end == UPPER or member.name == LOOP) else site >> 1


cdef inline int64_t measurable(int64_t length) noexcept nogil:
    """An arc longer than any distance may have had its length cut. For a place, it is closed."""
    return length if length <= NO_PATH // 8 + 1 else NO_PATH


cdef int64_t share(int64_t length, double fraction, bint from_the_end) except -1 nogil:
    """A fraction counts as the decimal that it prints as, and a half goes to the even unit."""
    if length == NO_PATH:
        return 0
    cdef double scaled = length * (1 - fraction if from_the_end else fraction)
    if 0.5 - fabs(scaled - rint(scaled)) > length * PRODUCT_ERROR:
        return <int64_t>rint(scaled)
    with gil:
        return exact_share(length, fraction, from_the_end)


cdef exact_share(length, fraction, bint from_the_end):
    numerator, denominator = Decimal(repr(fraction)).as_integer_ratio()
    whole, rest = divmod(
        length * (denominator - numerator if from_the_end else numerator), denominator
    )
    return whole + (2 * rest + whole % 2 > denominator)


cdef void measure(
    const Space* space, const Position* position, int way, const Column* columns, int width,
    int64_t* distances
) noexcept nogil:
    """The distances between a position and a separator above its cell, by the better door."""
    cdef Door one = door_of(&space.rows, position.doors[0], way), other = one
    cdef int64_t via_one = position.via[0], via_other = position.via[1]
    cdef int j
    if position.doors[1] != NOWHERE:
        other = door_of(&space.rows, position.doors[1], way)
    cdef int32_t in_both = min(one.own, other.own), column
    for j in range(width):
        column = columns[j].column
        if column <= in_both:
            distances[j] = min(via_one + one.row[column], via_other + other.row[column], NO_PATH)
        else:
            distances[j] = min(
                via_one + door_distance(&one, columns[j]),
                via_other + door_distance(&other, columns[j]), NO_PATH
            )


cdef inline const int64_t* door_entry(const Door* door, Column to) noexcept nogil:
    return door.row + to.column if to.column <= door.own else door.column + door.starts[to.rank]


cdef void prefetch_measure(
    const Space* space, const Position* position, int way, const Column* columns, int width
) noexcept nogil:
    cdef Door one = door_of(&space.rows, position.doors[0], way)
    cdef Door other = door_of(&space.rows, position.doors[position.doors[1] != NOWHERE], way)
    cdef int j
    for j in range(width):
        prefetch(door_entry(&one, columns[j]))
        prefetch(door_entry(&other, columns[j]))


cdef void prefetch_row(const Space* space, int32_t rank, int way) noexcept nogil:
    cdef size_t size = own_column(&space.rows, rank) * sizeof(int64_t)
    prefetch_bytes(space.rows.entries[way] + space.rows.starts[rank], size)
