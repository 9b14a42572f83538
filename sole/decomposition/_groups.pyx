"""Each junction's group: a small tree of the chains, dead ends and links that belong in its cell.

Every link of the graph is in exactly one group, as the step from a member to its parent. A branch
ends in at most one other junction, its far door, which is a leaf here and has a group of its own.
"""

import numpy as np

from sole.errors import LimitExceededError

from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from sole.decomposition._distances cimport OUT
from sole.decomposition._folding cimport Folding
from sole.decomposition._hierarchy cimport Hierarchy
from sole.decomposition.no_path cimport NO_PATH, plus
from sole.graph._incidence cimport other_end
from sole.memory cimport out_of_memory, resize

cdef enum:
    ALLOCATION_BYTES = 16

MEMBER = np.dtype([("name", "i4"), ("parent", "u2"), ("far", "u2"), ("lengths", "i8", 2)])
LOOP_NAME, NO_LINK_MARK = LOOP, NO_LINK


cdef class Groups:
    def __init__(self, Folding folding, Hierarchy hierarchy):
        self.count, self.layout.directed = hierarchy.count, folding.links.directed
        self.layout.groups = <Group*>calloc(self.count + 1, sizeof(Group))
        if self.layout.groups == NULL:
            out_of_memory()
        self.reserve_seats(folding.links.vertex_count)
        self.junctions = folding.junctions[np.argsort(hierarchy.ranks)]
        self.tops, self.top_ranks = hierarchy.tops, hierarchy.top_ranks
        self.layout.tops, self.layout.top_ranks = &self.tops[0], &self.top_ranks[0]
        cdef const int32_t[::1] junctions = self.junctions
        cdef int32_t rank
        for rank in range(self.count):
            self.layout.seats[junctions[rank]] = Seat(rank, 0)
            self.layout.groups[rank].first_reader = NOWHERE
        Planter(self, folding).plant_all(hierarchy)

    def __dealloc__(self):
        cdef int32_t rank
        for rank in range(self.count if self.layout.groups != NULL else 0):
            free(self.layout.groups[rank].members)
        free(self.layout.groups)
        free(self.layout.seats)
        free(self.readers)

    @property
    def memory_bytes(self):
        return (
            self.member_count * sizeof(Member)
            + self.count * (sizeof(Group) + ALLOCATION_BYTES + sizeof(int32_t))
            + self.seat_room * sizeof(Seat)
            + self.reader_room * sizeof(Reader)
        )

    def seat(self, int32_t vertex):
        """`(rank, member)`, or None for a vertex that no group has."""
        if vertex >= self.layout.seat_count or self.layout.seats[vertex].rank == NOWHERE:
            return None
        return self.layout.seats[vertex].rank, self.layout.seats[vertex].member

    def length(self, int32_t source, int32_t target):
        return arc_length(&self.layout, source, target)

    def ranks_of(self, const int32_t[::1] sources, const int32_t[::1] targets):
        """The group of each link, or -1 where there is no link, open or closed."""
        cdef int32_t[::1] ranks = np.empty(sources.shape[0], np.int32)
        cdef Py_ssize_t i
        for i in range(sources.shape[0]):
            ranks[i] = find_link(&self.layout, sources[i], targets[i]).seat.rank
        return ranks.base

    def lengths_of(self, const int32_t[::1] sources, const int32_t[::1] targets):
        cdef int64_t[::1] units = np.empty(sources.shape[0], np.int64)
        cdef Py_ssize_t i
        for i in range(sources.shape[0]):
            units[i] = arc_length(&self.layout, sources[i], targets[i])
        return units.base

    def set_lengths(
        self, const int32_t[::1] sources, const int32_t[::1] targets, const int64_t[::1] units
    ):
        """An arc that has no link is passed over."""
        cdef Link link
        cdef Member* member
        cdef Py_ssize_t i
        for i in range(sources.shape[0]):
            link = find_link(&self.layout, sources[i], targets[i])
            if link.seat.rank != NOWHERE:
                member = &self.layout.groups[link.seat.rank].members[link.seat.member]
                member.lengths[link.forward] = units[i]
                if not self.layout.directed:
                    member.lengths[1 - link.forward] = units[i]

    def arcs(self, const int32_t[::1] ranks):
        """The tails, heads and lengths of the ways through these groups, between two junctions."""
        cdef int32_t rank, far, near
        cdef int64_t count = 0, room = 0, total
        for rank in ranks:
            room += 2 * self.layout.groups[rank].size
        cdef int32_t[::1] tails = np.empty(room, np.int32), heads = np.empty(room, np.int32)
        cdef int64_t[::1] units = np.empty(room, np.int64)
        cdef const Member* members
        for rank in ranks:
            members, total = self.layout.groups[rank].members, 0
            for far in range(1, self.layout.groups[rank].size):
                total = plus(
                    total,
                    max(members[far].lengths[UP] % NO_PATH, members[far].lengths[DOWN] % NO_PATH)
                )
                if members[far].far != far:
                    continue
                near = members[far].parent
                while members[near].name >= 0:
                    near = members[near].parent
                if members[near].name != members[far].name:
                    tails[count] = heads[count + 1] = ~members[near].name
                    heads[count] = tails[count + 1] = ~members[far].name
                    units[count] = walk(members, near, far, OUT)
                    units[count + 1] = walk(members, far, near, OUT)
                    count += 1 + self.layout.directed
            self.longest = max(self.longest, total)
        return tails.base[:count].copy(), heads.base[:count].copy(), units.base[:count].copy()

    def members(self, int32_t rank):
        """A copy, for `replace`."""
        cdef Member[::1] copy = np.empty(self.layout.groups[rank].size, MEMBER)
        memcpy(&copy[0], self.layout.groups[rank].members, copy.shape[0] * sizeof(Member))
        return copy.base

    def replace(self, int32_t rank, const Member[::1] members):
        self.store(rank, &members[0], members.shape[0])

    cdef int store(self, int32_t rank, const Member* members, int32_t size) except -1:
        cdef Group* group = &self.layout.groups[rank]
        cdef int32_t i
        for i in range(1, size):
            if members[i].name < 0:
                self.note_reader(~members[i].name, rank)
            elif members[i].name != LOOP:
                self.reserve_seats(members[i].name + 1)
        cdef Member* copy = <Member*>malloc(size * sizeof(Member))
        if copy == NULL:
            out_of_memory()
        memcpy(copy, members, size * sizeof(Member))
        for i in range(group.size):
            if 0 <= group.members[i].name < LOOP:
                self.layout.seats[group.members[i].name].rank = NOWHERE
        for i in range(size):
            if 0 <= members[i].name < LOOP:
                self.layout.seats[members[i].name] = Seat(rank, i)
        free(group.members)
        self.member_count += size - group.size
        group.members, group.size = copy, size
        return 0

    cdef int reserve_seats(self, int32_t count) except -1:
        if count > self.seat_room:
            resize(<void**>&self.layout.seats, (count + self.seat_room // 16) * sizeof(Seat))
            self.seat_room = count + self.seat_room // 16
        while self.layout.seat_count < count:
            self.layout.seats[self.layout.seat_count] = Seat(NOWHERE, 0)
            self.layout.seat_count += 1
        return 0

    cdef int note_reader(self, int32_t door, int32_t rank) except -1:
        cdef Group* group = &self.layout.groups[rank]
        cdef int32_t i
        for i in range(group.size):
            if group.members[i].name == ~door:
                return 0
        if self.reader_count == self.reader_room:
            resize(<void**>&self.readers, (self.reader_room * 5 // 4 + 16) * sizeof(Reader))
            self.reader_room = self.reader_room * 5 // 4 + 16
        self.readers[self.reader_count] = Reader(rank, self.layout.groups[door].first_reader)
        self.layout.groups[door].first_reader = self.reader_count
        self.reader_count += 1
        return 0

    cdef void call_up_behind(
        self, int32_t door, int32_t first, int32_t end, Agenda agenda
    ) noexcept nogil:
        """Add the groups in a range of ranks that have this door."""
        cdef int32_t reader = self.layout.groups[door].first_reader
        if first <= door < end:
            agenda.add(door)
        while reader != NOWHERE:
            if first <= self.readers[reader].rank < end:
                agenda.add(self.readers[reader].rank)
            reader = self.readers[reader].next


cdef class Planter:
    """Lays out the groups of a new decomposition, one after another."""

    cdef Groups groups
    cdef Folding folding
    cdef const int64_t[:, ::1] lengths  # by link
    cdef Member[::1] members
    cdef int32_t size, far

    def __init__(self, groups, Folding folding):
        self.groups, self.folding, self.lengths = groups, folding, folding.links.lengths
        self.members = np.empty(min(NO_LINK, 2 * len(folding.links.lows) + 1), MEMBER)

    cdef plant_all(self, Hierarchy hierarchy):
        end_ranks = hierarchy.ranks[np.searchsorted(self.folding.junctions, self.folding.ends)]
        ones, others = end_ranks.T
        homes_array = np.where(ones == others, ones, hierarchy.homes(ones, others))
        cdef const int32_t[::1] homes = homes_array
        cdef const int64_t[::1] by_home = np.argsort(homes_array, kind="stable")
        cdef const int32_t[:, ::1] ranks = end_ranks, ends = self.folding.ends
        cdef const int32_t[:, ::1] links = self.folding.first_links
        cdef int64_t turn = 0, branch
        cdef int32_t rank, near, parent, member
        for rank in range(self.groups.count):
            self.size = 0
            self.append(~rank, 0, NO_LINK)
            while turn < by_home.shape[0] and homes[by_home[turn]] == rank:
                branch, turn = by_home[turn], turn + 1
                near, parent = ranks[branch, 0] != rank, 0
                if ranks[branch, near] != rank:  # Under a supplied tree, both ends may be away.
                    parent = self.append(~ranks[branch, near], 0, NO_LINK)
                member, self.far = self.size, 0
                self.hang(parent, ends[branch, near], links[branch, near])
                for member in range(member, self.size):
                    self.members[member].far = self.far
            self.groups.store(rank, &self.members[0], self.size)

    cdef int hang(self, int32_t parent, int32_t start, int32_t link) except -1:
        """Add the member that a link leads to from a vertex, and all that lies behind it."""
        cdef int32_t vertex = other_end(self.folding.incidence, link, start)
        cdef Seat seat = self.groups.layout.seats[vertex]
        cdef int32_t name = vertex if seat.rank == NOWHERE else ~seat.rank
        if vertex == start:
            name = LOOP
        cdef int32_t member = self.append(name, parent, 0)
        cdef int64_t entry
        self.members[member].lengths[UP] = self.lengths[link, vertex > start]
        self.members[member].lengths[DOWN] = self.lengths[link, vertex <= start]
        if name < 0:
            self.far = member
        elif name != LOOP:
            for entry in range(
                self.folding.incidence.starts[vertex], self.folding.incidence.starts[vertex + 1]
            ):
                if self.folding.incidence.rows[entry] != link:
                    self.hang(member, vertex, self.folding.incidence.rows[entry])
        return 0

    cdef int32_t append(self, int32_t name, int32_t parent, int32_t far) except -1:
        if self.size == NO_LINK:
            raise LimitExceededError(f"a separator of over {NO_LINK // 2:,} vertices is too wide")
        self.members[self.size] = Member(name, parent, far, [NO_PATH, NO_PATH])
        self.size += 1
        return self.size - 1


cdef Link find_link(const Layout* layout, int32_t source, int32_t target) noexcept nogil:
    """Open or closed. A loop's own direction is UP."""
    cdef Link link = Link(Seat(NOWHERE, 0), UP)
    if max(source, target) >= layout.seat_count:
        return link
    cdef Seat one = layout.seats[source], other = layout.seats[target]
    if one.rank == NOWHERE or other.rank == NOWHERE:
        return link
    cdef int32_t source_name = source if one.member else ~one.rank
    cdef int32_t target_name = target if other.member else ~other.rank
    if source == target:
        return search(layout, one.rank, LOOP, target_name)
    if one.member or other.member:
        return search(layout, one.rank if one.member else other.rank, source_name, target_name)
    cdef bint first = layout.tops[one.rank] <= layout.tops[other.rank]
    return search(
        layout, layout.top_ranks[one.rank if first else other.rank], source_name, target_name
    )


cdef inline Link search(
    const Layout* layout, int32_t rank, int32_t source, int32_t target
) noexcept nogil:
    """The ends go by their names as members."""
    cdef const Member* members = layout.groups[rank].members
    cdef int32_t i, name
    for i in range(1, layout.groups[rank].size):
        name = members[i].name
        if (name == source or name == target) and members[i].far != NO_LINK:
            if members[members[i].parent].name == name ^ source ^ target:
                return Link(Seat(rank, i), UP if name == source else DOWN)
    return Link(Seat(NOWHERE, 0), UP)


cdef int64_t arc_length(const Layout* layout, int32_t source, int32_t target) noexcept nogil:
    cdef Link link = find_link(layout, source, target)
    if link.seat.rank == NOWHERE:
        return NO_PATH
    return layout.groups[link.seat.rank].members[link.seat.member].lengths[link.forward]


cdef int64_t walk(const Member* members, int32_t start, int32_t end, int way) noexcept nogil:
    """The distance within a group's tree. The way IN measures from the end to the start."""
    cdef int64_t distance = 0
    while start != end:
        if start > end:
            distance, start = plus(
                distance, members[start].lengths[UP ^ way]
            ), members[start].parent
        else:
            distance, end = plus(distance, members[end].lengths[DOWN ^ way]), members[end].parent
    return distance
