"""A query's way through the cells. It changes nothing, so several can run at once.

It goes down the cells that hold its position, and notes the sibling of each. Those and its own list
have every facility once. A sibling is left to its tree if it has one that serves. Otherwise the
query carries its distances down into the tiles that are in reach, and reads their lists. It leaves
a bill for each sibling, by which the store decides on its trees.

On a copied street, the facilities of its own zone are its **neighbours**. The cells know only the
ways from them that leave the zone, so each is measured within it too.
"""

import numpy as np

cimport cython
from libc.stdint cimport uint16_t
from libc.stdlib cimport free, qsort

from sole.decomposition._distances cimport Door, door_of
from sole.decomposition._gaps cimport gaps_of, is_beyond
from sole.decomposition._hierarchy cimport Column
from sole.decomposition._positions cimport NO_ZONE, Geometry, Position, copy_of, prefetch_rows
from sole.decomposition._tiles cimport Arc, carry_down, carry_up, forget
from sole.decomposition.no_path cimport NO_PATH
from sole.memory cimport reserve
from sole.numeric._hits cimport Hit
from sole.numeric._nodes cimport BY_SITES, NO_SITE, Entry, doors_of, is_above_tiles, is_sparse
from sole.numeric._scanner cimport UNBOUNDED
from sole.numeric._search cimport Visit
from sole.numeric._tree cimport NOBODY, Facility, Tree
from sole.numeric.accounts cimport BLOCK_STEPS, DIMENSION_STEPS, MEASURE_STEPS, STAGE_STEPS
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    AHEAD = 4  # stops between asking for memory and reading it


@cython.final
cdef class Sweep:
    def __init__(self, Geometry geometry, bint reverse):
        self.probe, self.hits, self.search = Probe(geometry, reverse), Hits(), TreeSearch()
        self.scanner = Scanner(geometry, self.probe, self.hits)
        self.onward = np.empty(geometry.hierarchy.width + 2, np.int64)

    def __dealloc__(self):
        free(self.tops)
        free(self.parts)
        free(self.stops)
        free(self.door_distances)
        free(self.bills)

    cdef int run(
        self, Spot spot, Reach reach, int purpose, int64_t wanted=0, const Stage* home=NULL
    ) except -1 nogil:
        """Leave the hits, and the trees that are yet to be searched.

        `wanted` and `home` are as in `Scanner`.
        """
        cdef int64_t i, first_bill = self.bill_count
        self.probe.aim(spot)
        self.radius, self.approach, self.purpose = reach.radius, reach.approach, purpose
        self.scanner.radius, self.scanner.measures_all = reach.radius, purpose != TO_ADD
        self.scanner.wanted, self.scanner.home, self.scanner.bound = wanted, home, UNBOUNDED
        self.hits.count = self.hits.sifted = self.last_level = self.scanner.is_tight = 0
        if self.hits.filter is not None and self.hits.filter.is_within:
            self.scanner.bound, self.purpose = reach.radius, TO_SCAN
        self.part_count = self.stop_count = self.distance_count = self.has_repeats = 0
        self.search.start(self.forest, purpose == TO_ADD)
        if not self.top_count:
            return 0
        for i in range(self.top_count):
            self.descend(self.tops[i])
        self.probe.locate()
        prefetch_rows(self.forest.space, &self.probe.position, self.probe.way)
        self.choose_trees(first_bill)
        self.measure_above()
        if home == NULL:
            self.meet_far_siblings(first_bill)
        self.meet_own_tile(first_bill)
        self.visit_stops()
        return 0 if self.probe.zone == NO_ZONE else self.meet_neighbours()

    cdef int32_t first_neighbour(self, Spot spot) noexcept nogil:
        cdef int32_t zone
        copy_of(self.forest.space, spot, self.probe.way, &zone)
        return NOBODY if zone == NO_ZONE else self.forest.first_residents[zone]

    cdef int meet_neighbours(self) except -1 nogil:
        cdef int32_t number = self.forest.first_residents[self.probe.zone]
        cdef const Facility* record
        cdef int64_t direct, around, approach, reach
        while number != NOBODY:
            record = &self.forest.facilities[number]
            approach, reach = record.reach.approach, record.reach.radius + self.radius
            direct = around = NO_PATH
            if self.is_asked(record.category):
                direct = self.probe.from_copy(self.forest.residents[number].spot, self.probe.way)
            if direct <= reach:
                around = self.probe.from_position(&record.position)
            if direct <= reach and direct < around and (around > reach or self.purpose != TO_ADD):
                self.has_repeats |= around <= reach
                self.hits.add(
                    Hit(direct + approach, record.reach.radius + approach, record.weight, number, -1)
                )
            number = self.forest.residents[number].next
        return 0

    cdef bint is_asked(self, int32_t category) noexcept nogil:
        cdef int64_t i
        for i in range(self.top_count):
            if self.tops_by_category == NULL or self.tops[i] == &self.tops_by_category[category]:
                return True
        return False

    cdef int list_hits(self, Spot spot, Reach reach) except -1 nogil:
        """All of them, with their distances."""
        self.run(spot, reach, TO_LIST)
        cdef int64_t listed = self.hits.count
        self.search.list_into(self.hits)
        self.measure_found(listed)
        return 0

    cdef void measure_found(self, int64_t first) noexcept nogil:
        """The hits from this one on come from the trees, whose search is over."""
        self.search.measure(self.hits.each + first, self.hits.each + self.hits.count, self.radius)
        self.bill_search()

    cdef inline int descend(self, Node* node) except -1 nogil:
        """Open a bill for each sibling that may reach. The last node becomes one of the parts."""
        cdef int32_t rank = self.probe.position.rank
        cdef const uint16_t* gaps = gaps_of(self.forest.space, rank, self.probe.way)
        cdef Node* sibling
        cdef int side, level = 0
        self.path[0] = node.stage
        while node.children != NULL and node.middle != BY_SITES:
            side = rank >= node.middle
            node, sibling = &node.children[side], &node.children[1 - side]
            if sibling.count and not is_beyond(gaps, level, sibling.widest + self.radius):
                self.bill(sibling, level)
                prefetch_bytes(<void*>sibling.stage if sibling.tree == NULL else sibling.tree, 65)
            level += 1
            if node.stage != NULL:
                self.path[level], self.last_level = node.stage, max(self.last_level, level)
                prefetch(node.stage)
        prefetch_bytes(node.entries, min(node.count, 48) * sizeof(Entry) if node.entries else 0)
        return self.add_part(node, level)

    cdef inline int bill(self, Node* node, int level) except -1 nogil:
        reserve(<void**>&self.bills, &self.bill_room, self.bill_count + 1, sizeof(Bill))
        self.bills[self.bill_count] = Bill(
            node, max(self.radius + self.approach, 0), 0, self.probe.position.rank, level, True
        )
        self.bill_count += 1
        return 0

    cdef inline void choose_trees(self, int64_t first) noexcept nogil:
        cdef const Tree* tree
        cdef int64_t i
        for i in range(first, self.bill_count):
            tree = self.bills[i].node.tree
            if self.purpose == TO_SCAN or (
                self.purpose == TO_LIST and not is_sparse(self.bills[i].node)
            ):
                self.bills[i].radius = NO_TREE
            elif tree != NULL and self.radius <= tree.horizon:
                self.bills[i].swept = False
                prefetch(tree.root)
                prefetch_bytes(tree.columns, tree.width * sizeof(Column))

    cdef inline int ask_tree(self, int64_t number) except -1 nogil:
        cdef Bill* bill = &self.bills[number]
        cdef const Tree* tree = bill.node.tree
        cdef int64_t* onward = &self.onward[0]
        cdef const int64_t* distances = &self.scanner.distances[0]
        cdef int i
        if bill.node.stage != NULL:
            for i in range(tree.width):
                onward[i] = distances[tree.columns[i].column]
        elif bill.node.site == NO_SITE:
            for i in range(tree.width):
                onward[i] = distances[self.forest.space.slots[tree.columns[i].rank]]
        else:
            for i in range(tree.width):
                onward[i] = self.probe.from_end(bill.node.site, i)
        bill.steps = DIMENSION_STEPS * tree.width
        return self.search.add_tree(tree, onward, self.radius, number)

    cdef inline void measure_above(self) noexcept nogil:
        """The rows have the distances above the last stage, unless a door lies higher."""
        cdef const Position* position = &self.probe.position
        cdef const Stage* last = self.path[self.last_level]
        cdef int64_t* distances = &self.scanner.distances[0]
        cdef int64_t via
        cdef int32_t slot, end, i, known = last.first
        cdef Door door
        prefetch_bytes(last.arcs[self.forest.way], last.arc_counts[self.forest.way] * sizeof(Arc))
        self.scanner.own_doors = doors_of(self.forest.space, position)
        for slot in range(known):
            distances[slot] = NO_PATH
        for i in range(1 + (position.doors[1] >= 0)):
            door = door_of(&self.forest.space.rows, position.doors[i], self.probe.way)
            via, end = position.via[i], min(last.first, door.own + 1)
            for slot in range(end):
                distances[slot] = min(distances[slot], via + door.row[slot])
            known = min(known, end)
        if known == last.first:
            return
        for i in range(self.last_level):
            if self.path[i].end > known:
                carry_down(self.path[i], self.forest.way, distances)

    cdef inline int meet_far_siblings(self, int64_t first) except -1 nogil:
        """Those outside the query's tile. Where several categories have one, they share a stop."""
        cdef int64_t i, first_part = self.part_count
        cdef Bill* bill
        cdef bint is_last
        if self.top_count > 1:
            qsort(self.bills + first, self.bill_count - first, sizeof(Bill), by_level)
        for i in range(self.bill_count - 1, first - 1, -1):
            bill = &self.bills[i]
            if bill.node.stage == NULL:
                continue
            if not bill.swept:
                self.ask_tree(i)
            else:
                self.add_part(bill.node, i)
            is_last = i == first or self.bills[i - 1].level != bill.level
            if is_last and self.part_count > first_part:
                self.add_stop(bill.node.stage, first_part)
                first_part = self.part_count
        for i in range(min(self.stop_count, AHEAD)):
            self.prefetch_stop(&self.stops[i])
        return 0

    cdef inline int meet_own_tile(self, int64_t first) except -1 nogil:
        """The first parts are the last nodes of the descents, each with its level."""
        cdef const Node* node
        cdef int64_t i
        if self.path[self.last_level].halves[0] == NULL:
            self.measure_own_tile()
        for i in range(self.top_count):
            if is_above_tiles(self.parts[i].node):
                self.scanner.measure_loners(self.parts[i].node, 0)
            elif self.parts[i].node.children == NULL:
                self.scanner.scan(self.parts[i].node, 0, True)
            else:
                self.meet_sites(self.parts[i].node, self.parts[i].bill)
        for i in range(first, self.bill_count):
            node = self.bills[i].node
            if node.stage == NULL and self.bills[i].swept:
                self.bills[i].steps = self.scanner.scan(node, 0, node.site != NO_SITE)
            elif node.stage == NULL:
                self.ask_tree(i)
        return 0

    cdef inline void measure_own_tile(self) noexcept nogil:
        cdef const Stage* tile = self.path[self.last_level]
        cdef int64_t* distances = &self.scanner.distances[0]
        cdef int i, slot
        forget(tile, distances)
        for i in range(2):
            slot = self.scanner.own_doors.slots[i]
            distances[slot] = min(distances[slot], self.probe.position.via[i])
        carry_up(tile, self.forest.way, distances)
        carry_down(tile, self.forest.way, distances)

    cdef int meet_sites(self, Node* group, int level) except -1 nogil:
        cdef int64_t i, first = self.bill_count
        cdef Node* node
        for i in range(group.room):
            node = &group.children[i]
            if node.site == self.probe.position.site and node.site & 1:
                self.scanner.scan(node, 0, True)  # A path along the link passes neither end.
            else:
                self.bill(node, level)
        self.choose_trees(first)
        return 0

    cdef inline int add_part(self, Node* node, int64_t bill) except -1 nogil:
        reserve(<void**>&self.parts, &self.part_room, self.part_count + 1, sizeof(Part))
        self.parts[self.part_count] = Part(node, bill)
        self.part_count += 1
        return 0

    cdef inline int add_stop(self, const Stage* stage, int64_t first_part) except -1 nogil:
        """For the latest parts, which lie in this cell. Those out of reach are struck off."""
        reserve(<void**>&self.stops, &self.stop_room, self.stop_count + 1, sizeof(Stop))
        reserve(
            <void**>&self.door_distances, &self.distance_room,
            self.distance_count + stage.door_count, sizeof(int64_t)
        )
        cdef const int64_t* distances = &self.scanner.distances[0]
        cdef int64_t* kept = self.door_distances + self.distance_count
        cdef int64_t i, gap = NO_PATH, end_part = first_part
        cdef const Node* node
        for i in range(stage.door_count):
            kept[i] = distances[stage.doors[i]]
            gap = min(gap, kept[i])
        for i in range(first_part, self.part_count):
            self.parts[end_part], node = self.parts[i], self.parts[i].node
            end_part += (node.count > 0) & (gap <= node.widest + self.radius)
        if gap > self.scanner.bound:
            end_part = first_part
        self.stops[self.stop_count] = Stop(stage, gap, self.distance_count, first_part, end_part)
        self.part_count, self.stop_count = end_part, self.stop_count + (end_part > first_part)
        self.distance_count += stage.door_count * (end_part > first_part)
        return 0

    cdef int visit_stops(self) except -1 nogil:
        """Breadth first, so that memory arrives while others are visited. Or else nearest first."""
        cdef int64_t turn = 0, fetched = min(self.stop_count, AHEAD), nearest, i
        cdef Stop stop
        while turn < self.stop_count:
            while fetched < min(self.stop_count, turn + 1 + AHEAD):
                self.prefetch_stop(&self.stops[fetched])
                fetched += 1
            nearest = turn
            for i in range(turn + 1, self.stop_count if self.scanner.wanted else 0):
                nearest = i if self.stops[i].gap < self.stops[nearest].gap else nearest
            stop = self.stops[nearest]
            if stop.gap > self.scanner.bound:
                break
            self.stops[nearest], turn = self.stops[turn], turn + 1
            self.visit(stop)
        return 0

    cdef inline void prefetch_stop(self, const Stop* stop) noexcept nogil:
        cdef const Stage* stage = stop.stage
        cdef const Node* node = self.parts[stop.first_part].node
        cdef float share
        prefetch_bytes(stage.arcs[self.forest.way], stage.arc_counts[self.forest.way] * sizeof(Arc))
        if node.children == NULL:
            # About so much of the list is wide enough to be read.
            share = <float>(node.widest + self.radius - stop.gap) / (node.widest + 1)
            prefetch_bytes(node.entries, <int>min(1 + share * node.count, 32) * sizeof(Entry))
        else:
            prefetch_bytes(node.children, 2 * sizeof(Node))
            prefetch_bytes(stage.halves[0], 128)
            prefetch_bytes(stage.halves[1], 128)

    cdef inline int visit(self, Stop stop) except -1 nogil:
        cdef const Stage* stage = stop.stage
        cdef const int64_t* kept = self.door_distances + stop.first_distance
        cdef int64_t* distances = &self.scanner.distances[0]
        cdef int64_t i, first_part, end_part = stop.first_part
        cdef int32_t steps = STAGE_STEPS + stage.arc_counts[self.forest.way]
        cdef Part part
        cdef int side
        for i in range(stop.first_part, stop.end_part):
            part = self.parts[i]
            if part.node.children == NULL and stage.halves[0] != NULL:
                self.bills[part.bill].steps += self.scanner.measure_loners(part.node, stop.gap)
            else:
                self.parts[end_part], end_part = part, end_part + 1
        if end_part == stop.first_part:
            return 0
        for i in range(stage.door_count):
            distances[stage.doors[i]] = kept[i]
        forget(stage, distances)
        carry_down(stage, self.forest.way, distances)
        self.scanner.visits += 1
        steps //= <int32_t>(end_part - stop.first_part)
        for i in range(stop.first_part, end_part):
            part = self.parts[i]
            self.bills[part.bill].steps += steps
            if stage.halves[0] == NULL:
                self.bills[part.bill].steps += self.scanner.scan(part.node, stop.gap, False)
        if stage.halves[0] == NULL:
            return 0
        for side in range(2):
            first_part = self.part_count
            for i in range(stop.first_part, end_part):
                self.add_part(&self.parts[i].node.children[side], self.parts[i].bill)
            self.add_stop(stage.halves[side], first_part)
        return 0

    cdef void bill_search(self) noexcept nogil:
        """After the trees have been searched."""
        cdef const Visit* visit
        cdef int64_t i
        for i in range(self.search.visit_count):
            visit = &self.search.visits[i]
            self.bills[visit.bill].steps += BLOCK_STEPS + MEASURE_STEPS * visit.measured
        self.scanner.visits += self.search.visit_count


cdef int by_level(const void* one, const void* other) noexcept nogil:
    return (<const Bill*>one).level - (<const Bill*>other).level
