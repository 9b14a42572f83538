"""The store of an index. It keeps a copy without categories, for queries that ask for them all.

Each category has trees of its own, so that a small one does not pay for a large one. But a query
over ten would then ask ten times as many trees. The copy is a cache: such queries fill it, a few
facilities each so that none waits long, and it goes when they get rare or memory gets short.
It does not count against the budget, or a query could get a change refused.
"""

from sole.numeric._cells import COMBINES

cimport cython

from sole.decomposition._positions cimport Spot
from sole.numeric._cells cimport VACANT, check_whole
from sole.numeric._nodes cimport add_facility
from sole.numeric._tree cimport Facility, Reach

cdef enum:
    COPIED_BY_A_QUERY = 16
    CHANGES_FOR_A_QUERY = 8  # to the copy, which take about as long as it saves the query
    ALL = 0x7FFFFFFF  # as `copied`


@cython.final
cdef class MergingStore(NumericStore):
    @property
    def visits(self):
        return self.forest.visits + (0 if self.merged is None else self.merged.forest.visits)

    def put_many(self, const int32_t[::1] facilities, *columns):
        if 3 * facilities.shape[0] > self.size:
            self.merged = None
        NumericStore.put_many(self, facilities, *columns)
        for facility in facilities if self.merged is not None else ():
            self.follow(facility)

    def remove_many(self, const int32_t[::1] facilities):
        NumericStore.remove_many(self, facilities)
        for facility in facilities if self.merged is not None else ():
            self.follow(facility)

    def refresh(self, stale, spots, removed):
        merged, self.merged = self.merged, None  # Until it is refreshed, its trees are wrong.
        NumericStore.refresh(self, stale, spots, removed)
        if merged is not None and self.copied == ALL:
            try:
                merged.refresh(stale, spots, removed)
                self.merged = merged
            except MemoryError:
                pass

    cpdef NumericStore merged_store(self, int64_t queries):
        """For so many queries: the copy, with all in category 0, or None while it is not whole."""
        check_whole(self.torn)
        if self.is_copying:  # Batches run side by side, and a long build lets go of the GIL.
            return None
        self.unpaid_changes = max(0, self.unpaid_changes - queries * CHANGES_FOR_A_QUERY)
        if not self.has_room_to_merge() or self.merged is not None and self.merged.torn:
            self.merged = None
        elif self.merged is None or self.copied != ALL:
            self.is_copying = True
            try:
                self.copy_more(queries * COPIED_BY_A_QUERY)
            except MemoryError:
                self.merged = None
            finally:
                self.is_copying = False
        return self.merged if self.copied == ALL else None

    cdef int put_one(
        self, int32_t facility, str text, Spot spot, double weight, Reach reach, int32_t category
    ) except -1:
        NumericStore.put_one(self, facility, text, spot, weight, reach, category)
        return self.follow(facility)

    cdef int remove_one(self, int32_t facility) except -1:
        NumericStore.remove_one(self, facility)
        return self.follow(facility)

    cdef bint has_room_to_merge(self) noexcept:
        """Whether the two together would leave half the budget free."""
        return 4 * self.numbered * self.bytes_per_facility <= self.memory_limit_bytes

    cdef int copy_more(self, int64_t count) except -1:
        if self.merged is None:
            combine, portable = COMBINES[<int>self.forest.combine], self.kernels == "portable"
            self.merged, self.copied = NumericStore(self.geometry, combine, portable), 0
            self.merged.memory_limit_bytes, self.unpaid_changes = self.memory_limit_bytes // 4, 0
        cdef int32_t facility, end = min(self.copied + count, self.numbered)
        cdef bint at_once = 3 * <int64_t>(end - self.copied) > self.numbered
        for facility in range(self.copied, end):
            if self.copy_record(facility) and not at_once:
                add_facility(&self.merged.forest, self.merged.tops, facility, self.merged.trees)
        if at_once and self.merged.size:
            self.merged.build_all()
        self.copied = ALL if end == self.numbered else end
        return 0

    cdef int copy_record(self, int32_t facility) except -1:
        """Says whether there is one."""
        cdef const Facility* record = &self.forest.facilities[facility]
        if facility >= self.numbered or record.category == VACANT:
            return False
        self.merged.record(
            facility, self.texts[facility], &record.position, record.weight, record.reach, 0,
            record.entrance, record.owner
        )
        return True

    cdef int follow(self, int32_t facility) except -1:
        """Bring a change of one facility to the copy. That never fails the change itself."""
        if self.merged is None:
            return 0
        self.unpaid_changes += 1
        if self.merged.torn or self.unpaid_changes > self.numbered or not self.has_room_to_merge():
            self.merged = None
        elif facility < self.copied:
            try:
                self.merged.take_out(facility)
                if self.copy_record(facility):
                    add_facility(&self.merged.forest, self.merged.tops, facility, self.merged.trees)
            except MemoryError:
                self.merged = None
        return 0
