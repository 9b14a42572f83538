# cython: language_level=3, cdivision=True, binding=False, always_allow_keywords=False
# distutils: language = c++
"""The specialist's way: buckets on a contraction hierarchy.

A shortest path climbs from both ends to one hub. So a facility is listed at each hub that a climb
within its radius finds, with its slack: the radius less the distance. A query climbs too, and at
each hub stamps those whose slack covers its own distance. It adds up the stamped, each once.

A facility's stamp and weight are in a slot, on a page that it shares with others nearby. Slot 0
weighs nothing, and is stamped in place of a facility that falls short, which saves a branch.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from sole.prefetch cimport prefetch, prefetch_bytes

cdef extern from *:
    int trailing_zeros "__builtin_ctz"(unsigned) noexcept

include "_hub_lists.pxi"

cdef enum:
    PAGE = 64  # slots
    REGION = 1024  # vertices that share pages
    # Stamping an entry is cheaper than listing it too, but all the pages must then be swept.
    PAGES_WORTH_A_SHELF = 64
    BLOCKS_AHEAD = 2
    LANES = 16  # running totals, so that one addition need not wait for the last


cdef packed struct Step:  # an upward arc, or a vertex with its distance or a slack
    int64_t length
    int32_t vertex


cdef struct Stop:  # the block of a hub's list where a length belongs
    Block* block
    int32_t shelf


@cython.final
cdef class Buckets:
    """Takes a hierarchy's upward arcs as compressed rows, and each vertex's number in them."""

    cdef Arena arena
    cdef int32_t* numbers
    cdef Vertex* vertices
    cdef Step* arcs
    cdef int64_t largest_radius
    # For each facility
    cdef vector[vector[Step]] listings
    cdef vector[int32_t] slots
    # For each slot
    cdef vector[double] weights
    cdef vector[uint8_t] stamps
    # For each region
    cdef vector[vector[int32_t]] free_slots
    # Room for one call
    cdef vector[Step] queue, hubs
    cdef vector[Stop] stops
    cdef vector[BlockPointer] covered
    cdef vector[int32_t] reached, found

    def __init__(self, list numbers, list firsts, list heads, list lengths, id_count):
        self.arena = Arena()
        self.vertices = <Vertex*>self.arena.take(len(firsts) * sizeof(Vertex))
        self.arcs = <Step*>self.arena.take(len(heads) * sizeof(Step))
        self.numbers = <int32_t*>self.arena.take(len(numbers) * sizeof(int32_t))
        self.arena.take(-self.arena.taken_bytes & 7)  # so that what follows is aligned
        for i in range(len(numbers)):
            self.numbers[i] = numbers[i]
        for i in range(len(firsts)):
            self.vertices[i] = Vertex(INT64_MAX, firsts[i], 0, NULL, NULL)
        for i in range(len(heads)):
            self.arcs[i] = Step(lengths[i], heads[i])
        self.listings.resize(id_count)
        self.slots.resize(id_count)
        self.free_slots.resize(len(numbers) // REGION + 1)
        self.add_page()

    @property
    def memory_bytes(self):
        """Without the room for ids that are not in use."""
        cdef size_t i, total = self.arena.taken_bytes
        total += self.weights.size() * (sizeof(double) + sizeof(uint8_t) + sizeof(int32_t))
        for i in range(self.listings.size()):
            if not self.listings[i].empty():
                total += sizeof(vector[Step]) + sizeof(int32_t)
                total += self.listings[i].capacity() * sizeof(Step)
        return total

    def add(self, int32_t vertex, int32_t facility, double weight, double radius):
        cdef int64_t slack, reach = <int64_t>(radius * 1e9 + 0.5)
        cdef int32_t slot = self.slot_near(self.numbers[vertex])
        cdef Block* block
        cdef size_t i
        self.slots[facility], self.weights[slot] = slot, weight
        self.largest_radius = max(self.largest_radius, reach)
        self.climb(self.numbers[vertex], reach)
        for i in range(self.hubs.size()):
            self.hubs[i].length = reach - self.hubs[i].length
        self.find_stops(self.hubs)
        self.listings[facility] = self.hubs
        for i in range(self.hubs.size()):
            block, slack = self.stops[i].block, self.hubs[i].length
            if not block or block.count == block.capacity:
                block = with_room(self.arena, &self.vertices[self.hubs[i].vertex], slack)
            append(block, slot, slack)

    def remove(self, int32_t facility):
        cdef vector[Step] listing
        cdef int32_t i, position, slot = self.slots[facility]
        listing.swap(self.listings[facility])
        self.free_slots[listing[0].vertex // REGION].push_back(slot)
        self.find_stops(listing)
        for stop in self.stops:
            position = 0
            for i in range(stop.block.count):  # With no early exit, the compiler vectorises it.
                position += i if members(stop.block)[i] == slot else 0
            discard(stop.block, position)

    def sum(self, int32_t vertex):
        cdef size_t shelves = 0
        self.climb(self.numbers[vertex], self.largest_radius)
        self.find_stops(self.hubs)
        for stop in self.stops:
            shelves += stop.shelf
        if shelves * PAGES_WORTH_A_SHELF * PAGE < self.stamps.size():
            return self.sum_of_few()
        self.stamp_many()
        return self.sweep()

    cdef void add_page(self):
        self.weights.resize(self.weights.size() + PAGE)
        self.stamps.resize(self.weights.size())
        self.found.resize(self.weights.size() + 1)

    cdef inline int32_t slot_near(self, int32_t vertex) except -1:
        cdef vector[int32_t]* free = &self.free_slots[vertex // REGION]
        cdef int32_t slot
        if free.empty():
            for slot in range(PAGE):
                free.push_back(self.weights.size() + slot)
            self.add_page()
        slot = free.back()
        free.pop_back()
        return slot

    cdef void climb(self, int32_t source, int64_t limit):
        """Lists in `hubs` what an upward search settles, less those that are nearer from above."""
        cdef Vertex* vertices = self.vertices
        cdef const Step* arcs = self.arcs
        cdef int32_t arc, first, end, head
        cdef int64_t distance
        cdef bint stalled
        cdef Step nearest
        self.hubs.clear()
        self.reached.assign(1, source)
        self.queue.assign(1, Step(0, source))
        vertices[source].distance = 0
        while not self.queue.empty():
            nearest = self.queue.back()
            self.queue.pop_back()
            if nearest.length > vertices[nearest.vertex].distance:
                continue
            first, end = vertices[nearest.vertex].first_arc, vertices[nearest.vertex + 1].first_arc
            stalled = False
            for arc in range(first, end):  # The arcs are in order of length.
                if arcs[arc].length >= nearest.length:
                    break
                stalled |= vertices[arcs[arc].vertex].distance < nearest.length - arcs[arc].length
            if stalled:
                continue
            self.hubs.push_back(nearest)
            prefetch(vertices[nearest.vertex].shelves)
            for arc in range(first, end):
                head, distance = arcs[arc].vertex, nearest.length + arcs[arc].length
                if distance > limit:
                    break
                if distance < vertices[head].distance:
                    vertices[head].distance = distance
                    prefetch(arcs + vertices[head].first_arc)
                    self.reached.push_back(head)
                    self.enqueue(Step(distance, head))
        for head in self.reached:
            vertices[head].distance = INT64_MAX

    cdef inline void enqueue(self, Step step):
        """The queue is short, so it is kept sorted."""
        cdef size_t hole = self.queue.size()
        self.queue.push_back(step)
        cdef Step* queue = self.queue.data()
        while hole and queue[hole - 1].length < step.length:
            queue[hole] = queue[hole - 1]
            hole -= 1
        queue[hole] = step

    cdef inline void find_stops(self, vector[Step]& hubs):
        """All before any is read, so that the waits for memory overlap."""
        cdef Stop stop
        self.stops.clear()
        for step in hubs:
            stop.shelf = shelf_for(&self.vertices[step.vertex], step.length)
            stop.block = block_at(&self.vertices[step.vertex], stop.shelf)[0]
            prefetch(stop.block)
            prefetch(<char*>stop.block + 64)
            self.stops.push_back(stop)

    cdef double sum_of_few(self) noexcept:
        """Lists each slot as it is first stamped."""
        cdef uint8_t* stamps = self.stamps.data()
        cdef int32_t* found = self.found.data()
        cdef int32_t hub, shelf, i, slot, count = 0
        cdef double total = 0
        for hub in range(<int32_t>self.hubs.size()):
            distance = self.hubs[hub].length
            for shelf in range(self.stops[hub].shelf + 1):
                block = block_at(&self.vertices[self.hubs[hub].vertex], shelf)[0]
                for i in range(block.count if block else 0):
                    slot = members(block)[i] & -<int32_t>(slacks(block)[i] >= distance)
                    found[count] = slot
                    count += 1 - stamps[slot]
                    stamps[slot] = 1
        for i in range(count):
            total += self.weights[found[i]]
            stamps[found[i]] = 0
        return total

    cdef void stamp_many(self) noexcept:
        """All the blocks are listed first, so that each can be asked for well ahead of its use."""
        cdef uint8_t* stamps = self.stamps.data()
        cdef int32_t i, shelf, count = self.stops.size()
        self.covered.clear()
        for i in range(count):
            if i + BLOCKS_AHEAD < count and self.stops[i + BLOCKS_AHEAD].block:
                prefetch_entries(self.stops[i + BLOCKS_AHEAD].block)
            if self.stops[i].block:
                stamp_covering(stamps, self.stops[i].block, self.hubs[i].length)
            for shelf in range(self.stops[i].shelf):
                self.covered.push_back(self.vertices[self.hubs[i].vertex].shelves[shelf].block)
        count = self.covered.size()
        for i in range(count):
            prefetch_bytes(self.covered[min(i + BLOCKS_AHEAD, count - 1)], USUAL_BYTES)
            stamp_all(stamps, members(self.covered[i]), self.covered[i].count)

    cdef double sweep(self) noexcept:
        """Adds up the stamped weights, and wipes the stamps."""
        cdef uint8_t* stamps = self.stamps.data()
        cdef const double* weights = self.weights.data()
        cdef uint64_t word, stamped
        cdef double[LANES] totals
        cdef int32_t page, row, i
        memset(totals, 0, sizeof(totals))
        for page in range(<int32_t>self.stamps.size() // PAGE):
            stamped = 0
            for i in range(PAGE // 8):
                memcpy(&word, stamps + 8 * i, 8)
                stamped |= word
            if stamped:
                for row in range(PAGE // LANES):
                    for i in range(LANES):
                        totals[i] += weights[row * LANES + i] * stamps[row * LANES + i]
                memset(stamps, 0, PAGE)
            stamps += PAGE
            weights += PAGE
        for i in range(1, LANES):
            totals[0] += totals[i]
        return totals[0]
