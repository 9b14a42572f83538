"""The sums or the hits of many queries in one tile, for the price of a few.

Whatever reaches them from outside comes through the tile's doors. So only the doors ask the whole
store. Each query then adds its own distance from each door, to a strip of outsiders at a time.

In a crowded tile, each group that holds no facility does so by itself. It has only a few doors, and
a query knows its distances from them without a sweep.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free
from libc.string cimport memset

from sole.decomposition._groups cimport Group
from sole.decomposition._positions cimport NODE, Position, Space, locate_spot, on_nodes, rank_of
from sole.decomposition._tiles cimport has_rank
from sole.decomposition.no_path cimport NO_PATH
from sole.memory cimport reserve
from sole.numeric._fading cimport LINEAR, factor, whole_radius
from sole.numeric._nodes cimport BY_SITES, Node
from sole.numeric._sweep cimport TO_SCAN
from sole.numeric._tree cimport NOBODY, Facility, Forest
from sole.numeric.kernels cimport LANES, Split, add_split
from sole.numeric.summaries cimport Tally

cdef enum:
    QUERIES_FOR_A_DOOR = 2  # from which this pays
    QUERIES_FOR_A_GROUP = 8  # on average, from which a tile goes by groups

cdef int64_t LONGEST = 2**50  # Floats add up a few such lengths exactly.


@cython.final
cdef class Doorway:
    def __init__(self, geometry, Sweep sweep):
        self.junctions, self.sweep = geometry.groups.junctions, sweep

    def __dealloc__(self):
        free(self.outsiders)
        free(self.places)
        free(self.strips)
        free(self.distances)

    cdef int foresee(
        self, const Spot* spots, const Reach* reaches, const int64_t* rows, int64_t count,
        bint tiles_pay=True, bint groups_pay=True
    ) except -1 nogil:
        """At the first query of a tile or of a group, open its doors if enough others follow."""
        cdef const Space* space = self.sweep.forest.space
        cdef int64_t i, end, served = 0, radius = 0
        cdef double total = 0
        if self.queries_left:
            self.queries_left -= 1
            return 0
        cdef int way = self.sweep.probe.way
        cdef int32_t size, rank = rank_at(space, spots[rows[0]], way)
        if self.tile == NULL or not has_rank(self.tile, rank):
            self.tile = space.top_stage
            while self.tile.halves[0] != NULL:
                self.tile = self.tile.halves[rank >= self.tile.halves[0].end_rank]
            size = self.tile.end_rank - self.tile.first_rank
            end = size * QUERIES_FOR_A_GROUP
            self.by_groups = (
                end < count and rank_at(space, spots[rows[end]], way) < self.tile.end_rank
                and 2 * self.count_inside(self.tile.first_rank, self.tile.end_rank) <= size
            )
        cdef int32_t end_rank = rank + 1 if self.by_groups else self.tile.end_rank
        end = count_before(space, spots, rows, count, end_rank, way)
        self.queries_left = end - 1
        self.is_open = self.sweep.top_count and (
            groups_pay and not self.count_inside(rank, end_rank) if self.by_groups else tiles_pay
        )
        if not self.is_open:
            return 0
        for i in range(end):
            total += reaches[rows[i]].radius + reaches[rows[i]].approach
        for i in range(end):  # One that is far wider than the rest goes alone, or all would pay.
            if reaches[rows[i]].radius <= 2 * total / end:
                radius, served = max(radius, reaches[rows[i]].radius), served + 1
        self.radius = radius
        self.is_open = self.find_doors(
            rank if self.by_groups else self.tile.first_rank, end_rank,
            min(served // QUERIES_FOR_A_DOOR, MOST_DOORS)
        )
        return self.open() if self.is_open else 0

    cdef int64_t count_inside(self, int32_t first, int32_t end) noexcept nogil:
        """The facilities in the cell of these ranks."""
        cdef const Facility* records = self.sweep.forest.facilities
        cdef const Node* node
        cdef int64_t i, j, count = 0
        for i in range(self.sweep.top_count):
            node = self.sweep.tops[i]
            while node.children != NULL and node.middle != BY_SITES and not (
                first < node.middle < end
            ):
                node = &node.children[first >= node.middle]
            if node.children != NULL:
                count += node.count
            else:
                for j in range(node.count):
                    count += first <= records[node.entries[j].facility].position.rank < end
        return count

    cdef bint find_doors(self, int32_t first, int32_t end, int64_t most) noexcept nogil:
        """Says whether they are so few. A group's own junction is one of its doors."""
        cdef const Space* space = self.sweep.forest.space
        cdef const Group* group
        cdef int32_t rank, door, i, known
        self.door_count = 0
        if not self.by_groups and self.tile.door_count > most:
            return False
        for rank in range(first, end):
            group = &space.layout.groups[rank]
            for i in range(group.size):
                door, known = ~group.members[i].name, 0
                if door < 0 or not self.by_groups and space.slots[door] >= self.tile.first:
                    continue
                while known < self.door_count and self.doors[known] != door:
                    known += 1
                if known == most:
                    return False
                self.doors[known], self.door_count = door, max(self.door_count, known + 1)
        return True

    cdef int open(self) except -1 nogil:
        cdef const Hit* hit
        cdef int64_t i, place, door, door_count = self.door_count
        reserve(<void**>&self.places, &self.place_room, self.sweep.forest.room, sizeof(int32_t))
        self.count = 0
        for door in range(door_count):
            spot = Spot(self.junctions[self.doors[door]], NODE, 0)
            self.sweep.list_hits(spot, Reach(self.radius, 0, 0))
            for i in range(self.sweep.hits.count):
                hit = &self.sweep.hits.each[i]
                self.is_open &= hit.distance < LONGEST
                if (place := self.place_of(hit)) < self.count:
                    place = (place // LANES * door_count + door) * LANES + place % LANES
                    self.distances[place] = hit.distance
        return 0

    cdef inline int64_t place_of(self, const Hit* hit) except -1 nogil:
        """Among the outsiders, or past them for a facility inside."""
        cdef int64_t i, place = self.places[hit.facility], size = LANES * self.door_count
        if 0 <= place < self.count and self.outsiders[place] == hit.facility:
            return place  # Whatever an earlier tile left in `places` fails that test.
        cdef const Facility* record = &self.sweep.forest.facilities[hit.facility]
        place = self.count
        if not self.by_groups and has_rank(self.tile, record.position.rank):
            return place
        cdef int64_t strip = place // LANES, lane = place % LANES
        if lane == 0:
            reserve(<void**>&self.outsiders, &self.room, place + LANES, sizeof(int32_t))
            reserve(<void**>&self.strips, &self.strip_room, strip + 1, sizeof(Strip))
            reserve(
                <void**>&self.distances, &self.distance_room, (strip + 1) * size, sizeof(double)
            )
            memset(&self.strips[strip], 0, sizeof(Strip))
            for i in range(size):
                self.distances[strip * size + i] = INFINITY
        self.strips[strip].weights[lane] = hit.value
        self.strips[strip].radii[lane] = whole_radius(&record.reach)
        self.outsiders[place], self.places[hit.facility] = hit.facility, place
        self.count += 1
        return place

    cdef int cross(self, Spot spot, Reach reach) except -1 nogil:
        """List the hits inside, and measure the outsiders' trips. Says whether it could."""
        cdef const Forest* forest = self.sweep.forest
        cdef double[MOST_DOORS] onward
        cdef Position position
        cdef int64_t i, distance
        cdef int way = self.sweep.probe.way
        if reach.radius > self.radius or self.sweep.first_neighbour(spot) != NOBODY:
            return False
        if self.by_groups:
            locate_spot(forest.space, on_nodes(forest.space, spot, way), way, &position)
            self.sweep.hits.count = self.sweep.hits.sifted = self.sweep.has_repeats = 0
        else:
            self.sweep.run(spot, reach, TO_SCAN, 0, self.tile)
        for i in range(self.door_count):
            if self.by_groups:
                distance = to_door(&position, self.doors[i]) + reach.approach
            else:
                distance = self.sweep.probe.from_door(self.doors[i]) + reach.approach
            if LONGEST <= distance < NO_PATH:
                return False
            onward[i] = <double>distance if distance < LONGEST else INFINITY
        forest.kernels.cross_doors(
            self.strips, (self.count + LANES - 1) // LANES, self.distances, onward, self.door_count
        )
        return True

    cdef int list_hits(self, Spot spot, Reach reach) except -1 nogil:
        """As a sweep's, but the outsiders' have no radius or value. Says whether it could."""
        cdef double radius = whole_radius(&reach), trip
        cdef const Strip* strip
        cdef Hit* hit
        cdef int64_t i
        cdef bint reaches
        if not self.cross(spot, reach):
            return False
        reserve(
            <void**>&self.sweep.hits.each, &self.sweep.hits.room,
            self.sweep.hits.count + self.count, sizeof(Hit)
        )
        hit = self.sweep.hits.each + self.sweep.hits.count
        for i in range(self.count):
            strip = &self.strips[i // LANES]
            trip = strip.trips[i % LANES]
            reaches = (trip <= strip.radii[i % LANES] + radius) & (trip < INFINITY)
            trip = min(trip, <double>NO_PATH)
            hit[0] = Hit(<int64_t>trip - reach.approach, 0, 0, self.outsiders[i], -1)
            hit += reaches
        self.sweep.hits.count = hit - self.sweep.hits.each
        return True

    cdef int add_up(self, Spot spot, Reach reach, Fading fading, Faded* total) except -1 nogil:
        """Says whether it could."""
        if not self.cross(spot, reach):
            return False
        total[0] = self.add_outsiders(fading, whole_radius(&reach))
        if fading is not None:
            self.sweep.hits.fade(fading, &reach)
        cdef Tally inside = self.sweep.hits.combined()
        total.sum = add_split(total.sum, Split(inside.value, inside.rest))
        total.size += self.sweep.hits.magnitude()
        total.count += inside.count
        return True

    cdef Faded add_outsiders(self, Fading fading, double radius) noexcept nogil:
        cdef Faded total = Faded(Split(0, 0), 0, 0)
        cdef const Strip* strip
        cdef double trip, radii, faded
        cdef int64_t i
        if fading is not None and fading.kind == LINEAR:
            return self.sweep.forest.kernels.add_linear(
                self.strips, (self.count + LANES - 1) // LANES, radius
            )
        for i in range(self.count):
            strip = &self.strips[i // LANES]
            trip, radii = strip.trips[i % LANES], strip.radii[i % LANES] + radius
            if trip <= radii and trip < INFINITY:
                faded = strip.weights[i % LANES]
                if fading is not None:
                    faded *= factor(fading, <int64_t>trip, radii)
                total = Faded(
                    add_split(total.sum, Split(faded, 0)), total.size + fabs(faded), total.count + 1
                )
        return total


cdef inline int32_t rank_at(const Space* space, Spot spot, int way) noexcept nogil:
    return rank_of(space, on_nodes(space, spot, way))


cdef inline int64_t count_before(
    const Space* space, const Spot* spots, const int64_t* rows, int64_t count, int32_t rank, int way
) noexcept nogil:
    """The rows with a lower rank. They are sorted by it, and the first is one of them."""
    cdef int64_t known = 1, step = 1
    while step:
        if known + step <= count and rank_at(space, spots[rows[known + step - 1]], way) < rank:
            known, step = known + step, 2 * step
        else:
            step //= 2
    return known


cdef inline int64_t to_door(const Position* position, int32_t door) noexcept nogil:
    """Within its group."""
    return min(
        position.via[0] if position.doors[0] == door else NO_PATH,
        position.via[1] if position.doors[1] == door else NO_PATH,
    )
