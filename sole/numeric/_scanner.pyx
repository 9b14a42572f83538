"""Reading lists: which of their facilities reach a query, and from how far."""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MIN, int32_t

from sole.decomposition._positions cimport Geometry
from sole.memory cimport reserve
from sole.numeric._hits cimport Hit
from sole.numeric._nodes cimport NO_SITE, Entry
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
        cdef int64_t i, steps = 0
        if node.children != NULL:
            for i in range(node.room):
                steps += self.scan(&node.children[i], gap, is_own)
            return steps
        reserve(
            <void**>&self.hits.each, &self.hits.room, self.hits.count + node.count, sizeof(Hit)
        )
        cdef const int64_t* distances = &self.distances[0]
        cdef const Facility* record
        cdef const Entry* entry = node.entries
        cdef const Entry* end = entry + node.count
        cdef Hit* hit = self.hits.each + self.hits.count
        cdef int64_t distance, radius = self.radius
        cdef int64_t least = gap - radius if node.site == NO_SITE else INT64_MIN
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
        self.visits += (entry - node.entries + FANOUT - 1) // FANOUT
        if self.wanted:
            self.tighten()
        return ENTRY_STEPS * (entry - node.entries)

    cdef int64_t measure_strays(self, const Node* node, int64_t gap) except -1 nogil:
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
            if self.home != NULL and not (
                self.home.first_rank <= records[entry.facility].position.rank < self.home.end_rank
            ):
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
        cdef int64_t spare = 0 if self.bound == UNBOUNDED else 1 + self.wanted // 4
        if self.hits.count < self.wanted + spare:
            return 0
        if self.hits.has_entrances:
            self.hits.keep_nearest_entrances()
        if self.hits.count >= self.wanted:
            self.hits.keep_best(self.wanted, NEAREST)
            self.bound = self.hits.each[self.wanted - 1].distance
        return 0
