"""The facilities' records, and the changes that put them into the nodes and take them out.

`_store` adds the queries, and `sole.store` says what each method promises.
"""

import numpy as np

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport INFINITY, fabs, frexp, ldexp
from libc.stdlib cimport free

from sole.decomposition._distances cimport IN, OUT
from sole.decomposition._positions cimport locate_spot, prefetch_rows, prefetch_spots, whole_graph
from sole.memory cimport resize
from sole.numeric._inspect cimport copy_node
from sole.numeric._nodes cimport (
    MOST_LISTED, NO_SITE, add_facility, blank_node, empty_node, fill_node, list_ranks,
    remove_facility, trees_of,
)
from sole.numeric._tree cimport OPEN, SUM, Block, Combine, Facility
from sole.numeric.kernels cimport FANOUT, fastest_kernels, portable_kernels
from sole.numeric.moving cimport relocate
from sole.numeric.zero cimport with_plain_zero

COMBINES = ("sum", "min", "max", "product")
LONGEST_LIST = MOST_LISTED

cdef enum:
    RECORD_BYTES = 148  # with its entries in `listed` and `texts`, and its leaves' allocation


cdef class Cells:
    def __init__(self, Geometry geometry, combine, portable, bint reverse=False):
        """`reverse` is for watches: distances run from the query to what is stored.

        Its queries have facilities' radii, so its horizons start open.
        """
        self.geometry, self.texts, self.grain = geometry, [], INFINITY
        self.forest.kernels = portable_kernels() if portable else fastest_kernels()
        self.forest.combine = <Combine><int>COMBINES.index(combine)
        self.forest.space, self.forest.longest = &geometry.space, geometry.longest()
        self.forest.way = IN if reverse else OUT
        self.forest.first_horizon = OPEN if reverse else 0
        cdef size_t point_bytes = (geometry.hierarchy.width + 2) * sizeof(int64_t)
        resize(<void**>&self.forest.distances, point_bytes)
        resize(<void**>&self.forest.scratch, (FANOUT + 2) * point_bytes)
        # With every horizon wide open, and blocks as empty as churn leaves them.
        self.bytes_per_facility = RECORD_BYTES + int(
            3.5 * geometry.hierarchy.mean_coordinates + 36 * (geometry.hierarchy.mean_depth + 1)
        )

    def __dealloc__(self):
        cdef int32_t i
        free(self.listed)
        free(self.forest.distances)
        free(self.forest.scratch)
        if self.is_view:
            return
        for i in range(self.category_count):
            empty_node(&self.forest, &self.tops[i])
        for i in range(self.numbered):
            free(self.forest.facilities[i].leaves)
        free(self.tops)
        free(self.further_entrances)
        free(self.forest.facilities)

    @property
    def kernels(self):
        return self.forest.kernels.name.decode()

    @property
    def visits(self):
        return self.forest.visits

    @property
    def allocated_bytes(self):
        return self.taken_bytes()

    def put(
        self, int32_t facility, str text, tuple spot, double weight, tuple reach, int32_t category
    ):
        self.put_one(
            facility, text, Spot(spot[0], spot[1], spot[2]), weight,
            Reach(reach[0], reach[1], reach[2]), category
        )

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
        cdef Position position
        cdef Py_ssize_t i, count = spots.shape[0]
        self.remove_many(facilities)
        self.begin_change()
        for i in range(count):
            prefetch_spots(self.forest.space, &spots[i], count - i)
            locate_spot(self.forest.space, spots[i], self.forest.way, &position)
            self.record(
                facilities[i], texts[i], &position, weights[i], reaches[i], categories[i],
                entrances[i], facilities[i - entrances[i]]
            )
        if 3 * count > self.size:
            self.build_all()
        else:
            with nogil:
                for i in range(count):
                    add_facility(&self.forest, &self.tops[categories[i]], facilities[i], self.trees)
        self.torn = False

    def remove(self, int32_t facility):
        self.remove_one(facility)

    def remove_many(self, const int32_t[::1] facilities):
        cdef Py_ssize_t i
        self.begin_change()
        with nogil:
            for i in range(facilities.shape[0]):
                self.take_out(facilities[i])
        self.torn = False

    def facilities_in(self, const int32_t[::1] ranks):
        check_whole(self.torn)
        cdef int32_t* end = self.listed
        cdef int32_t category
        for category in range(self.category_count):
            end = list_ranks(
                &self.forest, &self.tops[category], whole_graph(self.forest.space), &ranks[0],
                ranks.shape[0], end
            )
        return np.array([self.listed[i] for i in range(end - self.listed)], np.int32)

    def refresh(self, const int32_t[::1] stale, const Spot[::1] spots, removed):
        cdef Node* nodes[MAX_DEPTH + 2]
        cdef Facility* record
        cdef Position position
        cdef int32_t i, level, moved = 0
        cdef bint anew = 2 * stale.shape[0] > self.size
        self.remove_many(removed)
        self.begin_change()
        self.forest.longest = self.geometry.longest()
        with nogil:
            # Every position is brought up to date first, since any step below may rebuild a tree.
            for i in range(stale.shape[0]):
                record = &self.forest.facilities[stale[i]]
                locate_spot(self.forest.space, spots[i], self.forest.way, &position)
                if (
                    not anew and (position.rank != record.position.rank
                    or position.site != record.position.site)
                ):
                    remove_facility(&self.forest, self.top_of(stale[i]), stale[i], self.trees)
                    self.listed[moved], moved = stale[i], moved + 1
                record.position = position
            for i in range(moved):
                add_facility(&self.forest, self.top_of(self.listed[i]), self.listed[i], self.trees)
            for i in range(0 if anew else stale.shape[0]):
                prefetch_rows(
                    self.forest.space, &self.forest.facilities[stale[i]].position, self.forest.way
                )
                for level in range(
                    trees_of(&self.forest, self.top_of(stale[i]), stale[i], self.trees, nodes)
                ):
                    relocate(&self.trees[level], stale[i])
        if anew:
            self.build_all()
        self.torn = False

    def copy_of_nodes(self, int32_t category=0):
        """For tests: a category's top node, and all below it."""
        cdef Node blank = blank_node(NO_SITE)
        cdef Node* top = &self.tops[category] if category < self.category_count else &blank
        return copy_node(&self.forest, top, whole_graph(self.forest.space), -1)

    cdef int64_t taken_bytes(self) noexcept:
        return self.forest.allocated_bytes + <int64_t>self.numbered * RECORD_BYTES

    cdef int put_one(
        self, int32_t facility, str text, Spot spot, double weight, Reach reach, int32_t category
    ) except -1:
        cdef Position position
        self.begin_change()
        self.take_out(facility)
        locate_spot(self.forest.space, spot, self.forest.way, &position)
        self.record(facility, text, &position, weight, reach, category, 0, facility)
        add_facility(&self.forest, &self.tops[category], facility, self.trees)
        self.torn = False
        return 0

    cdef int remove_one(self, int32_t facility) except -1:
        self.begin_change()
        self.take_out(facility)
        self.torn = False
        return 0

    cdef int begin_change(self) except -1 nogil:
        check_whole(self.torn)
        self.torn = True
        return 0

    cdef int record(
        self, int32_t facility, str text, const Position* position, double weight, Reach reach,
        int32_t category, int32_t entrance, int32_t owner
    ) except -1:
        self.reserve(facility, category)
        self.texts[facility] = text
        cdef Facility* record = &self.forest.facilities[facility]
        cdef Py_ssize_t text_bytes
        record.position = position[0]
        record.text = PyUnicode_AsUTF8AndSize(text, &text_bytes)
        record.text_bytes, record.category = text_bytes, category
        record.entrance, record.owner = entrance, owner
        self.further_entrances[category] += entrance > 0
        record.weight, record.reach = with_plain_zero(weight), reach
        self.narrowest = min(self.narrowest, reach.radius) if self.size else reach.radius
        self.size += 1
        self.note_weight(weight)
        return 0

    cdef void note_weight(self, double weight) noexcept:
        """No sum rounds while the largest that is possible has at most 53 binary digits."""
        cdef int exponent
        cdef int64_t digits = <int64_t>ldexp(frexp(fabs(weight), &exponent), 53)
        if digits and self.forest.combine == SUM:
            self.grain = min(self.grain, ldexp(digits & -digits, exponent - 53))
            self.heaviest, self.lowest = max(self.heaviest, fabs(weight)), min(self.lowest, weight)
        if self.heaviest and not self.size * self.heaviest < ldexp(self.grain, 52):
            self.forest.rounding = True

    cdef int reserve(self, int32_t facility, int32_t category) except -1:
        cdef int32_t room = facility + facility // 4 + 16
        if facility >= self.room:
            resize(<void**>&self.forest.facilities, room * sizeof(Facility))
            resize(<void**>&self.listed, room * sizeof(int32_t))
            self.room = room
        while self.numbered <= facility:
            self.texts.append(None)
            self.vacate(self.numbered)
            self.numbered += 1
        while self.category_count <= category:
            resize(<void**>&self.tops, (self.category_count + 1) * sizeof(Node))
            resize(<void**>&self.further_entrances, (self.category_count + 1) * sizeof(int32_t))
            self.tops[self.category_count] = blank_node(NO_SITE)
            self.further_entrances[self.category_count] = 0
            self.category_count += 1
        return 0

    cdef inline void vacate(self, int32_t facility) noexcept nogil:
        cdef Facility* record = &self.forest.facilities[facility]
        record.leaves, record.levels, record.category = NULL, 0, VACANT

    cdef inline Node* top_of(self, int32_t facility) noexcept nogil:
        return &self.tops[self.forest.facilities[facility].category]

    cdef int take_out(self, int32_t facility) except -1 nogil:
        cdef const Facility* record = &self.forest.facilities[facility]
        if facility < self.numbered and record.category != VACANT:
            remove_facility(&self.forest, self.top_of(facility), facility, self.trees)
            self.forest.allocated_bytes -= record.levels * sizeof(Block*)
            self.further_entrances[record.category] -= record.entrance > 0
            free(record.leaves)
            self.vacate(facility)
            self.size -= 1
        return 0

    cdef int build_all(self) except -1:
        cdef int64_t[::1] keys = np.empty(self.numbered, np.int64)
        cdef int32_t i, first = 0, end
        for i in range(self.numbered):
            keys[i] = VACANT
            if self.forest.facilities[i].category != VACANT:
                keys[i] = <int64_t>self.forest.facilities[i].category << 32
                keys[i] |= self.forest.facilities[i].position.rank
        # The method, unlike the function, runs no bytecode, so Ctrl-C waits for the change to end.
        cdef int32_t[::1] by_key = keys.base.argsort()[self.numbered - self.size :].astype(np.int32)
        with nogil:
            for i in range(self.category_count):
                end = first
                while end < self.size and self.forest.facilities[by_key[end]].category == i:
                    end += 1
                empty_node(&self.forest, &self.tops[i])
                fill_node(
                    &self.forest, &self.tops[i], whole_graph(self.forest.space), 0,
                    &by_key[0] + first, end - first
                )
                first = end
        return 0
