"""The faded sums or the hits of many queries in one tile, for the price of a few.

Whatever reaches them from outside comes through the tile's doors. So only the doors ask the whole
store. Each query then adds its own distance from each door, to a strip of outsiders at a time.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free
from libc.string cimport memset

from sole.decomposition._groups cimport NOWHERE, Group
from sole.decomposition._positions cimport Space, rank_of
from sole.decomposition._tiles cimport has_rank
from sole.decomposition.no_path cimport NO_PATH
from sole.memory cimport reserve
from sole.numeric._fading cimport LINEAR, factor, whole_radius
from sole.numeric._sweep cimport TO_SCAN
from sole.numeric._tree cimport Facility, Forest
from sole.numeric.kernels cimport LANES, Split, add_split
from sole.numeric.summaries cimport Tally

cdef enum:
    QUERIES_FOR_A_DOOR = 2  # from which this pays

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
        self, const Spot* spots, const Reach* reaches, const int64_t* rows, int64_t count
    ) except -1 nogil:
        """At a tile's first query, open its doors if enough others follow."""
        cdef const Space* space = self.sweep.forest.space
        cdef int64_t i, end = 0, served = 0, radius = 0
        cdef double total = 0
        if self.queries_left:
            self.queries_left -= 1
            return 0
        cdef int32_t rank = rank_of(space, spots[rows[0]])
        self.tile = space.top_stage
        while self.tile.halves[0] != NULL:
            self.tile = self.tile.halves[rank >= self.tile.halves[0].end_rank]
        while end < count and rank_of(space, spots[rows[end]]) < self.tile.end_rank:
            total, end = total + reaches[rows[end]].radius + reaches[rows[end]].approach, end + 1
        for i in range(end):  # One that is far wider than the rest goes alone, or all would pay.
            if reaches[rows[i]].radius <= 2 * total / end:
                radius, served = max(radius, reaches[rows[i]].radius), served + 1
        self.queries_left, self.radius = end - 1, radius
        self.is_open = self.sweep.top_count and self.tile.door_count <= min(
            served // QUERIES_FOR_A_DOOR, MOST_DOORS
        )
        return self.open() if self.is_open else 0

    cdef void find_doors(self) noexcept nogil:
        """A stage knows them only by their slots."""
        cdef const Space* space = self.sweep.forest.space
        cdef const Group* group
        cdef int32_t rank, i, j
        for rank in range(self.tile.first_rank, self.tile.end_rank):
            group = &space.layout.groups[rank]
            for i in range(group.size):
                for j in range(self.tile.door_count if group.members[i].name < 0 else 0):
                    if self.tile.doors[j] == space.slots[~group.members[i].name]:
                        self.doors[j] = ~group.members[i].name

    cdef int open(self) except -1 nogil:
        cdef const Hit* hit
        cdef int64_t i, place, door, door_count = self.tile.door_count
        reserve(<void**>&self.places, &self.place_room, self.sweep.forest.room, sizeof(int32_t))
        self.find_doors()
        self.count = 0
        for door in range(door_count):
            spot = Spot(self.junctions[self.doors[door]], NOWHERE, 0)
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
        cdef int64_t i, place = self.places[hit.facility], size = LANES * self.tile.door_count
        if 0 <= place < self.count and self.outsiders[place] == hit.facility:
            return place  # Whatever an earlier tile left in `places` fails that test.
        cdef const Facility* record = &self.sweep.forest.facilities[hit.facility]
        place = self.count
        if has_rank(self.tile, record.position.rank):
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
        cdef int64_t i, distance
        if reach.radius > self.radius:
            return False
        self.sweep.run(spot, reach, TO_SCAN, 0, self.tile)
        for i in range(self.tile.door_count):
            distance = self.sweep.probe.from_door(self.doors[i]) + reach.approach
            if LONGEST <= distance < NO_PATH:
                return False
            onward[i] = <double>distance if distance < LONGEST else INFINITY
        forest.kernels.cross_doors(
            self.strips, (self.count + LANES - 1) // LANES, self.distances, onward,
            self.tile.door_count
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
        if fading.kind == LINEAR:
            return self.sweep.forest.kernels.add_linear(
                self.strips, (self.count + LANES - 1) // LANES, radius
            )
        for i in range(self.count):
            strip = &self.strips[i // LANES]
            trip, radii = strip.trips[i % LANES], strip.radii[i % LANES] + radius
            if trip <= radii and trip < INFINITY:
                faded = strip.weights[i % LANES] * factor(fading, <int64_t>trip, radii)
                total = Faded(
                    add_split(total.sum, Split(faded, 0)), total.size + fabs(faded), total.count + 1
                )
        return total
