"""Reading lists: which of their facilities reach a query, and from how far."""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MIN, int32_t

from sole.decomposition._positions cimport Geometry, Position
from sole.decomposition._tiles cimport has_rank
from sole.memory cimport reserve
from sole.numeric._hits cimport Hit
from sole.numeric._nodes cimport HEAP_ARITY, NO_SITE
from sole.numeric._tree cimport NEAREST, Facility
from sole.numeric.accounts cimport ENTRY_STEPS, MEASURE_STEPS
from sole.numeric.kernels cimport FANOUT


@cython.final
cdef class Scanner:
    def __init__(self, Geometry geometry, Probe probe, Hits hits):
        self.probe, self.hits = probe, hits
        self.distances = np.empty(geometry.tiling.slot_count + 1, np.int64)

    cdef int64_t scan(self, const Node* node, int64_t gap, bint is_own) except -1 nogil:
        """All the lists of a node in the tile that has just been measured. Returns the steps."""
        cdef int64_t i, count = 0
        if not node.count or gap > node.widest + self.radius:
            return 0
        if node.children != NULL:
            for i in range(node.room):
                count += self.scan(&node.children[i], gap, is_own)
            return count
        if node.site == NO_SITE:
            count = self.read(node.entries, node.count, gap - self.radius, is_own)
        elif (gap := self.gap_to_site(node.entries, is_own)) <= self.bound:
            count = self.read(node.entries, 1, INT64_MIN, is_own)
            count += self.read_heap(node, 0, gap - self.radius, is_own)
        self.visits += (count + FANOUT - 1) // FANOUT
        if self.wanted:
            self.tighten()
        return ENTRY_STEPS * count

    cdef int64_t gap_to_site(self, const Entry* entry, bint is_own) noexcept nogil:
        """All on a vertex are equally far. Those along a link are no nearer than their doors."""
        cdef const Position* position = &self.hits.forest.facilities[entry.facility].position
        cdef int64_t one = self.distances[entry.doors.slots[0]]
        cdef int64_t other = self.distances[entry.doors.slots[1]]
        if position.site & 1:
            return 0 if is_own else min(one, other)
        return min(
            position.via[0] + one, position.via[1] + other, self.probe.past_no_door(position)
        )

    cdef int64_t read_heap(
        self, const Node* site, int64_t parent, int64_t least, bint is_own
    ) except -1 nogil:
        """Below one entry, as far as radii are large enough. Returns how many were read."""
        cdef int64_t first = parent * HEAP_ARITY + 1, child, count
        cdef int64_t end = min(first + HEAP_ARITY, site.count)
        if first >= end or site.entries[parent].radius < least:
            return 0
        count = self.read(site.entries + first, end - first, INT64_MIN, is_own)
        for child in range(first, min(end, site.count // HEAP_ARITY + 1)):
            count += self.read_heap(site, child, least, is_own)
        return count

    cdef inline int64_t read(
        self, const Entry* first, int64_t count, int64_t least, bint is_own
    ) except -1 nogil:
        """Up to the first entry whose radius is below the least. Returns how many were read."""
        reserve(<void**>&self.hits.each, &self.hits.room, self.hits.count + count, sizeof(Hit))
        cdef const int64_t* distances = &self.distances[0]
        cdef const Facility* record
        cdef const Entry* entry = first
        cdef const Entry* end = first + count
        cdef Hit* hit = self.hits.each + self.hits.count
        cdef int64_t distance, radius = self.radius
        cdef int32_t own_doors = self.own_doors.both if is_own else -1
        while entry < end and entry.radius >= least:
            distance = min(
                entry.via[0] + distances[entry.doors.slots[0]],
                entry.via[1] + distances[entry.doors.slots[1]],
            )
            # It may be on the query's own branch.
            if entry.doors.both == own_doors and (
                self.measures_all or distance > entry.radius + radius
            ):
                record = &self.hits.forest.facilities[entry.facility]
                distance = min(
                    distance, self.probe.past_no_door(&record.position) + record.reach.approach
                )
            hit[0] = Hit(distance, entry.radius, entry.weight, entry.facility, -1)
            hit += distance <= entry.radius + radius
            entry += 1
        self.hits.count = hit - self.hits.each
        return entry - first

    cdef int64_t measure_loners(self, const Node* node, int64_t gap) except -1 nogil:
        """A list above the tiles, by the rows. Returns the steps."""
        cdef const Facility* records = self.hits.forest.facilities
        cdef const Entry* entry
        cdef int64_t distance
        cdef int32_t i, count = 0
        while count < node.count and gap <= node.entries[count].radius + self.radius:
            self.probe.prefetch_from(&records[node.entries[count].facility].position)
            count += 1
        for i in range(count):
            entry = &node.entries[i]
            if self.home != NULL and not has_rank(self.home, records[entry.facility].position.rank):
                continue
            distance = self.probe.from_position(&records[entry.facility].position)
            distance += records[entry.facility].reach.approach
            if distance <= entry.radius + self.radius:
                self.hits.add(Hit(distance, entry.radius, entry.weight, entry.facility, -1))
        self.visits += count > 0
        if self.wanted:
            self.tighten()
        return MEASURE_STEPS * count

    cdef int tighten(self) except -1 nogil:
        """Once enough of the nearest are known, nothing past the last of them matters."""
        cdef int64_t spare = 1 + self.wanted // 4 if self.is_tight else 0
        if self.hits.count < self.wanted + spare:
            return 0
        if self.hits.filter is not None:
            self.hits.sift(self.bound)
        if self.hits.has_entrances:
            self.hits.keep_nearest_entrances()
        if self.hits.count >= self.wanted:
            self.hits.keep_best(self.wanted, NEAREST)
            self.bound, self.is_tight = self.hits.each[self.wanted - 1].distance, True
        return 0
