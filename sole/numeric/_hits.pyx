"""The facilities that reach a query, each with its exact distance."""

cimport cython
from libc.math cimport fabs
from libc.stdlib cimport free

from sole.decomposition.no_path cimport NO_PATH
from sole.memory cimport reserve
from sole.numeric._fading cimport factor, whole_radius
from sole.numeric._tree cimport LOWEST, NEAREST, SUM, Facility, precedes
from sole.numeric.kernels cimport add_split
from sole.numeric.summaries cimport merge
from sole.numeric.zero cimport with_plain_zero


@cython.final
cdef class Hits:
    def __dealloc__(self):
        free(self.each)
        free(self.places)

    cdef int add(self, Hit hit) except -1 nogil:
        reserve(<void**>&self.each, &self.room, self.count + 1, sizeof(Hit))
        self.each[self.count], self.count = hit, self.count + 1
        return 0

    cdef int sift(self, int64_t bound) except -1 with gil:
        """Leave those that are no farther than the bound, and pass the filter."""
        cdef int64_t i
        for i in range(self.sifted, self.count):
            if self.each[i].distance <= bound and self.filter.admits(self.each[i].facility):
                self.each[self.sifted] = self.each[i]
                self.sifted += 1
        self.count = self.sifted
        return 0

    cdef int keep_nearest_entrances(self) except -1 nogil:
        """Leave one hit for each facility."""
        reserve(<void**>&self.places, &self.place_room, self.forest.room, sizeof(int32_t))
        cdef const Facility* records = self.forest.facilities
        cdef Hit* hits = self.each
        cdef int32_t owner, kept, count = 0
        cdef int64_t i
        for i in range(self.count):
            owner = records[hits[i].facility].owner
            kept = self.places[owner]  # Whatever was here before this call fails the next test.
            if not 0 <= kept < count or records[hits[kept].facility].owner != owner:
                hits[count], self.places[owner], count = hits[i], count, count + 1
            elif hits[i].distance < hits[kept].distance or (
                hits[i].distance == hits[kept].distance
                and records[hits[i].facility].entrance < records[hits[kept].facility].entrance
            ):
                hits[kept] = hits[i]
        self.count = self.sifted = count
        return 0

    cdef void fade(self, Fading fading, const Reach* reach) noexcept nogil:
        cdef double own_radius = whole_radius(reach), radius
        cdef Hit* hit = self.each
        cdef Hit* end = hit + self.count
        cdef int64_t approach = reach.approach
        cdef bint is_within = self.filter is not None and self.filter.is_within
        while hit < end:
            radius = 0 if is_within else hit.radius
            if not is_within and hit.radius > NO_PATH // 4:  # As floats, the two would be equal.
                radius = whole_radius(&self.forest.facilities[hit.facility].reach)
            hit.value = with_plain_zero(
                hit.value * factor(fading, hit.distance + approach, radius + own_radius)
            )
            hit += 1

    cdef Tally combined(self) noexcept nogil:
        """A sum takes two hits at a time, so that one addition need not wait for the last."""
        cdef const Hit* hits = self.each
        cdef Tally tally = Tally(0, 0, 0, 0)
        cdef Split even = Split(0, 0), odd = even
        cdef int64_t i, count = self.count
        if self.forest.combine != SUM:
            for i in range(count):
                merge(self.forest.combine, &tally, Tally(hits[i].value, 0, 0, 1))
            return tally
        if count % 2:
            even.value = hits[count - 1].value
        for i in range(count // 2):
            even = add_split(even, Split(hits[2 * i].value, 0))
            odd = add_split(odd, Split(hits[2 * i + 1].value, 0))
        even = add_split(even, odd)
        return Tally(even.value, even.rest, 0, count)

    cdef double magnitude(self) noexcept nogil:
        cdef double total = 0
        cdef int64_t i
        for i in range(self.count):
            total += fabs(self.each[i].value)
        return total

    cdef void keep_best(self, int64_t k, int order) noexcept nogil:
        """Sort the best k hits to the front, by a heap with the worst of them on top."""
        cdef Hit* hits = self.each
        cdef int64_t i, count = min(k, self.count)
        for i in range(count // 2 - 1, -1, -1):
            self.sink(i, count, order)
        for i in range(count, self.count if count else 0):
            if self.before(&hits[i], &hits[0], order):
                hits[0] = hits[i]
                self.sink(0, count, order)
        for i in range(count - 1, 0, -1):
            swap(hits, 0, i)
            self.sink(0, i, order)
        self.count = self.sifted = count

    cdef void sink(self, int64_t hole, int64_t count, int order) noexcept nogil:
        cdef Hit* hits = self.each
        cdef int64_t child = 2 * hole + 1
        while child < count:
            child += child + 1 < count and self.before(&hits[child], &hits[child + 1], order)
            if not self.before(&hits[hole], &hits[child], order):
                return
            swap(hits, hole, child)
            hole, child = child, 2 * child + 1

    cdef inline bint before(self, const Hit* one, const Hit* other, int order) noexcept nogil:
        if order != NEAREST:
            return precedes(
                self.forest, order, one.value, one.facility, other.value, other.facility
            )
        if one.distance != other.distance:
            return one.distance < other.distance
        return precedes(self.forest, LOWEST, 0, one.facility, 0, other.facility)

    cdef void spread(self, double amount, Split* totals) noexcept nogil:
        """Add each value times an amount to the total of its facility's first entrance."""
        cdef int64_t i, owner
        for i in range(self.count):
            owner = self.forest.facilities[self.each[i].facility].owner
            totals[owner] = add_split(totals[owner], Split(amount * self.each[i].value, 0))

    cdef list values(self):
        return [self.each[i].value for i in range(self.count)]


cdef inline void swap(Hit* hits, int64_t one, int64_t other) noexcept nogil:
    cdef Hit held = hits[one]
    hits[one] = hits[other]
    hits[other] = held
