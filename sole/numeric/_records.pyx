"""The facilities' records, and the changes that put them into the nodes and take them out.

`_store` adds the queries, and `sole.store` says what each method promises.
"""

import numpy as np

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from sole.decomposition._distances cimport IN, OUT
from sole.decomposition._hierarchy cimport MAX_DEPTH
from sole.decomposition._positions cimport (
    NO_ZONE, Space, copy_of, locate_spot, on_nodes, prefetch_spots, rank_of, whole_graph
)
from sole.memory cimport resize
from sole.numeric._inspect cimport copy_node
from sole.numeric._nodes cimport (
    NO_SITE, add_facility, blank_node, empty_node, fell_below, list_ranks, plant_below,
    prefetch_list, remove_facility,
)
from sole.numeric._tree cimport NOBODY, SUM, Combine, Facility, Resident
from sole.numeric.kernels cimport FANOUT, fastest_kernels, portable_kernels
from sole.numeric.zero cimport with_plain_zero
from sole.prefetch cimport prefetch_bytes

COMBINES = ("sum", "min", "max", "product")
NARROW = 4  # the widest separator of a graph that keeps the paper's structure throughout
LONGEST_LIST = 128
LONGEST_NARROW_LIST = 12

cdef enum:
    RECORD_BYTES = 176  # with its place in `texts`, and among a query's hits
    LIST_BYTES = 70  # an entry, the spare room beside it, and its share of the nodes
    SPARE_BYTES = 48  # for each junction, since small trees take more for their size


cdef class Records:
    def __init__(self, Geometry geometry, combine, portable, bint reverse=False):
        """With `reverse`, as for watches, distances run from the query to what is stored."""
        self.geometry, self.texts, self.forest.grain = geometry, [], INFINITY
        self.forest.kernels = portable_kernels() if portable else fastest_kernels()
        self.forest.combine = <Combine><int>COMBINES.index(combine)
        self.forest.space, self.forest.longest = &geometry.space, geometry.longest()
        self.forest.way = IN if reverse else OUT
        self.is_narrow = self.forest.pinned = geometry.hierarchy.width <= NARROW and not reverse
        self.forest.longest_list = LONGEST_NARROW_LIST if self.is_narrow else LONGEST_LIST
        self.merged = blank_node(&self.forest, geometry.space.top_stage, NO_SITE, True)
        cdef size_t point_bytes = (geometry.hierarchy.width + 2) * sizeof(int64_t)
        resize(<void**>&self.forest.distances, point_bytes)
        resize(<void**>&self.forest.scratch, (FANOUT + 2) * point_bytes)
        resize(<void**>&self.forest.first_residents, geometry.zone_count * sizeof(int32_t))
        memset(self.forest.first_residents, NOBODY, geometry.zone_count * sizeof(int32_t))
        # For trees of any horizon, on nearly all levels.
        self.bytes_per_facility = RECORD_BYTES + LIST_BYTES + int(
            (10 if self.is_narrow else 2.5) * geometry.hierarchy.mean_coordinates
            + 18 * (geometry.hierarchy.mean_depth + 1)
        )
        self.bytes_per_facility += sizeof(Resident) if geometry.zone_count else 0
        if not (self.is_narrow or reverse):
            self.spare_bytes = SPARE_BYTES * geometry.hierarchy.count

    def __dealloc__(self):
        cdef int32_t i
        for i in range(self.category_count):
            empty_node(&self.forest, &self.tops[i])
        self.unmerge()
        free(self.tops)
        free(self.further_entrances)
        free(self.forest.facilities)
        free(self.forest.residents)
        free(self.forest.first_residents)
        free(self.forest.distances)
        free(self.forest.scratch)

    @property
    def kernels(self):
        return self.forest.kernels.name.decode()

    @property
    def tree_count(self):
        return self.forest.tree_count

    @property
    def is_merged(self):
        return self.merged_end == ALL

    @property
    def visits(self):
        return self.forest.visits

    @property
    def reserved_bytes(self):
        return self.room_bytes()

    @property
    def allocated_bytes(self):
        return self.taken_bytes()

    def put(
        self, int32_t facility, str text, tuple spot, double weight, tuple reach, int32_t category
    ):
        self.put_one(facility, text, spot_of(spot), weight, reach_of(reach), category)

    def put_many(
        self,
        const int32_t[::1] facilities,
        list texts,
        const Spot[::1] spots,
        list weights,
        const Reach[::1] reaches,
        const int32_t[::1] categories,
        const int32_t[::1] entrances,
    ):
        cdef Py_ssize_t i, count = spots.shape[0]
        self.begin_change(facilities.shape[0])
        for i in range(facilities.shape[0]):
            self.take_out(facilities[i])
        for i in range(count):
            prefetch_spots(self.forest.space, &spots[i], count - i)
            self.record(
                facilities[i], texts[i], spots[i], weights[i], reaches[i], categories[i],
                entrances[i], facilities[i - entrances[i]]
            )
        with nogil:
            for i in range(count):
                self.enter(facilities[i])
        self.end_change()

    def remove(self, int32_t facility):
        self.remove_one(facility)

    def remove_many(self, const int32_t[::1] facilities):
        cdef Py_ssize_t i
        self.begin_change(facilities.shape[0])
        with nogil:
            for i in range(facilities.shape[0]):
                self.take_out(facilities[i])
        self.end_change()

    def facilities_in(self, const int32_t[::1] ranks):
        check_whole(self.torn)
        cdef int32_t[::1] found = np.empty(self.size + 1, np.int32)
        cdef int32_t* end = &found[0]
        cdef int32_t category
        for category in range(self.category_count):
            end = list_ranks(
                &self.forest, &self.tops[category], whole_graph(self.forest.space), &ranks[0],
                ranks.shape[0], end
            )
        return found.base[: end - &found[0]].copy()

    def refresh(self, const int32_t[::1] stale, const Spot[::1] spots, const int32_t[::1] removed):
        cdef Facility* record
        cdef Spot spot
        cdef Py_ssize_t i
        self.begin_change(stale.shape[0] + removed.shape[0])
        self.forest.longest = self.geometry.longest()
        with nogil:
            for i in range(removed.shape[0]):
                self.take_out(removed[i])
            for i in range(stale.shape[0]):
                prefetch_spots(self.forest.space, &spots[i], stale.shape[0] - i)
                record = &self.forest.facilities[stale[i]]
                self.leave(stale[i])
                spot = on_nodes(self.forest.space, spots[i], self.forest.way)
                locate_spot(self.forest.space, spot, self.forest.way, &record.position)
                self.enter(stale[i])
        self.end_change()

    def copy_of_nodes(self, int32_t category=0):
        """For tests: a category's top node, and all below it."""
        cdef Node blank = blank_node(&self.forest, self.forest.space.top_stage, NO_SITE, False)
        cdef Node* top = &self.tops[category] if category < self.category_count else &blank
        return copy_node(&self.forest, top, whole_graph(self.forest.space))

    cdef int64_t taken_bytes(self) noexcept:
        return self.forest.allocated_bytes + <int64_t>self.numbered * RECORD_BYTES

    cdef int64_t room_bytes(self) noexcept:
        """Vacant records come out of the trees' share, up to one for each facility."""
        cdef int64_t idle = max(0, self.numbered - 2 * <int64_t>self.size)
        return self.spare_bytes + self.size * self.bytes_per_facility + idle * RECORD_BYTES

    cdef int put_one(
        self, int32_t facility, str text, Spot spot, double weight, Reach reach, int32_t category
    ) except -1:
        cdef const Space* space = self.forest.space
        cdef int32_t rank = rank_of(space, on_nodes(space, spot, self.forest.way))
        self.begin_change(1)
        prefetch_bytes(space.layout.groups[rank].members, 256)
        if category < self.category_count:
            prefetch_list(&self.tops[category], rank)
        self.take_out(facility)
        self.record(facility, text, spot, weight, reach, category, 0, facility)
        self.enter(facility)
        return self.end_change()

    cdef int remove_one(self, int32_t facility) except -1:
        self.begin_change(1)
        self.take_out(facility)
        return self.end_change()

    cdef int begin_change(self, int64_t count) except -1:
        """A large batch fells the trees, since to build them takes less than to change them."""
        check_whole(self.torn)
        self.torn = True
        if count > 1 and 3 * count > self.size:
            self.unmerge()
            self.fell_from(0)
            self.forest.pinned = False
        return 0

    cdef int end_change(self) except -1:
        cdef int32_t i
        if not self.is_narrow:
            self.trim_caches()
        elif not self.forest.pinned:
            self.forest.pinned = True
            with nogil:
                for i in range(self.category_count):
                    plant_below(&self.forest, &self.tops[i], whole_graph(self.forest.space), 0)
        self.torn = False
        return 0

    cdef void trim_caches(self) noexcept:
        cdef int level = MAX_DEPTH + 1
        if (self.merged_end or self.forest.tree_count) and self.taken_bytes() > self.room_bytes():
            level = self.level_to_fell(0)
        if level < 0 or self.unpaid_changes > self.size:
            self.unmerge()
        self.fell_from(max(level, 0))

    cdef void fell_from(self, int level) noexcept:
        cdef int32_t i
        if level > MAX_DEPTH or not self.forest.tree_count:
            return
        for i in range(self.category_count):
            fell_below(&self.tops[i], level)
        fell_below(&self.merged, level)

    cdef int level_to_fell(self, int64_t size_bytes) noexcept:
        """The trees from this level down must go, to leave so much room, and some for changes.

        Trees live in the room that the budget keeps for the facilities. The lowest save least.
        """
        cdef int64_t room_bytes = self.room_bytes() // 32 * 31
        cdef int level = MAX_DEPTH + 1
        size_bytes += self.taken_bytes()
        while level >= 0 and size_bytes > room_bytes:
            level -= 1
            size_bytes -= self.forest.block_bytes[max(level, 0)]
        return level

    cdef int record(
        self, int32_t facility, str text, Spot spot, double weight, Reach reach,
        int32_t category, int32_t entrance, int32_t owner
    ) except -1:
        self.reserve(facility, category)
        self.texts[facility] = text
        cdef Facility* record = &self.forest.facilities[facility]
        cdef Py_ssize_t text_bytes
        cdef int32_t zone
        cdef Spot copy = copy_of(self.forest.space, spot, self.forest.way, &zone)
        locate_spot(self.forest.space, copy, self.forest.way, &record.position)
        record.text = PyUnicode_AsUTF8AndSize(text, &text_bytes)
        record.text_bytes, record.category = text_bytes, category
        record.entrance, record.owner, record.links, record.link_count = entrance, owner, NULL, 0
        self.further_entrances[category] += entrance > 0
        record.weight, record.reach = with_plain_zero(weight), reach
        self.size += 1
        self.note_weight(weight)
        if self.forest.residents != NULL:
            self.move_in(facility, spot, zone)
        return 0

    cdef void move_in(self, int32_t facility, Spot spot, int32_t zone) noexcept nogil:
        cdef Resident* residents = self.forest.residents
        residents[facility] = Resident(spot, zone, NOBODY, NOBODY)
        if zone != NO_ZONE:
            residents[facility].next = self.forest.first_residents[zone]
            self.forest.first_residents[zone] = facility
            if residents[facility].next != NOBODY:
                residents[residents[facility].next].previous = facility

    cdef void move_out(self, int32_t facility) noexcept nogil:
        cdef Resident* residents = self.forest.residents
        cdef Resident gone = residents[facility]
        if gone.next != NOBODY:
            residents[gone.next].previous = gone.previous
        if gone.previous != NOBODY:
            residents[gone.previous].next = gone.next
        elif gone.zone != NO_ZONE:
            self.forest.first_residents[gone.zone] = gone.next

    cdef void note_weight(self, double weight) noexcept:
        """No sum rounds while the largest that is possible has at most 53 binary digits."""
        cdef Forest* forest = &self.forest
        forest.lowest = min(forest.lowest, weight)
        if weight and forest.combine == SUM:
            forest.grain = min(forest.grain, finest_digit(fabs(weight)))
            forest.heaviest = max(forest.heaviest, fabs(weight))
        if forest.heaviest and not self.size * forest.heaviest < forest.grain * 2.0**52:
            forest.rounding = True

    cdef int reserve(self, int32_t facility, int32_t category) except -1:
        cdef int32_t room = facility + facility // 4 + 16
        if facility >= self.forest.room:
            resize(<void**>&self.forest.facilities, room * sizeof(Facility))
            if self.geometry.zone_count:
                resize(<void**>&self.forest.residents, room * sizeof(Resident))
            self.forest.room = room
        while self.numbered <= facility:
            self.texts.append(None)
            self.forest.facilities[self.numbered].category = VACANT
            self.numbered += 1
        while self.category_count <= category:
            resize(<void**>&self.tops, (self.category_count + 1) * sizeof(Node))
            resize(<void**>&self.further_entrances, (self.category_count + 1) * sizeof(int32_t))
            self.tops[self.category_count] = blank_node(
                &self.forest, self.forest.space.top_stage, NO_SITE, False
            )
            self.further_entrances[self.category_count] = 0
            self.category_count += 1
        return 0

    cdef int merge_more(self, int64_t count) except -1:
        """Copy so many more facilities into the merged nodes, if there is room for all."""
        cdef int level = self.level_to_fell((self.size - self.merged.count) * <int64_t>LIST_BYTES)
        cdef int32_t facility, end = min(self.merged_end + count, self.numbered)
        if level < 0:
            return 0
        self.fell_from(level)
        try:
            for facility in range(self.merged_end, end):
                if self.forest.facilities[facility].category != VACANT:
                    add_facility(&self.forest, &self.merged, facility)
            self.merged_end = ALL if end == self.numbered else end
        except MemoryError:
            self.unmerge()
        return 0

    cdef void unmerge(self) noexcept:
        empty_node(&self.forest, &self.merged)
        self.merged.widest = self.merged_end = self.unpaid_changes = 0

    cdef inline int enter(self, int32_t facility) except -1 nogil:
        add_facility(&self.forest, &self.tops[self.forest.facilities[facility].category], facility)
        if facility < self.merged_end:
            self.unpaid_changes += 1
            add_facility(&self.forest, &self.merged, facility)
        return 0

    cdef inline int leave(self, int32_t facility) except -1 nogil:
        remove_facility(
            &self.forest, &self.tops[self.forest.facilities[facility].category], facility
        )
        if facility < self.merged_end:
            self.unpaid_changes += 1
            remove_facility(&self.forest, &self.merged, facility)
        return 0

    cdef int take_out(self, int32_t facility) except -1 nogil:
        cdef Facility* record = &self.forest.facilities[facility]
        if facility < self.numbered and record.category != VACANT:
            self.leave(facility)
            if self.forest.residents != NULL:
                self.move_out(facility)
            self.further_entrances[record.category] -= record.entrance > 0
            record.category = VACANT
            self.size -= 1
        return 0


cdef inline double finest_digit(double size) noexcept:
    """The value of the last 1 among its binary digits."""
    cdef uint64_t bits
    cdef double without
    memcpy(&bits, &size, sizeof(bits))
    if bits << 12 == 0:  # a power of two
        return size
    bits &= bits - 1
    memcpy(&without, &bits, sizeof(bits))
    return size - without
