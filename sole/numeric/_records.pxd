from libc.stdint cimport int32_t, int64_t

from sole.decomposition._positions cimport Geometry, Spot
from sole.numeric._nodes cimport Node
from sole.numeric._tree cimport Forest, Reach

cdef enum:
    VACANT = -1  # as a category
    ALL = 0x7FFFFFFF  # as `merged_end`


cdef class Records:
    cdef Geometry geometry
    cdef Forest forest
    cdef Node* tops  # by category
    cdef int32_t* further_entrances  # by category: how many records are not a facility's first
    # The facilities of all the categories, as far as this number, or none if it is 0
    cdef Node merged
    cdef int32_t merged_end
    cdef int64_t unpaid_changes  # to that copy
    cdef list texts  # keeps alive the strings that `forest.facilities` points into
    cdef int32_t size, numbered, category_count
    cdef bint is_narrow
    cdef bint torn  # stays set if a change fails part-way
    cdef readonly int64_t bytes_per_facility
    cdef int64_t spare_bytes

    cdef int64_t taken_bytes(self) noexcept
    cdef int64_t room_bytes(self) noexcept
    cdef int put_one(
        self, int32_t facility, str text, Spot spot, double weight, Reach reach, int32_t category
    ) except -1
    cdef int remove_one(self, int32_t facility) except -1
    cdef int begin_change(self, int64_t count) except -1
    cdef int end_change(self) except -1
    cdef void trim_caches(self) noexcept
    cdef void fell_from(self, int level) noexcept
    cdef int level_to_fell(self, int64_t size_bytes) noexcept
    cdef int record(
        self, int32_t facility, str text, Spot spot, double weight, Reach reach,
        int32_t category, int32_t entrance, int32_t owner
    ) except -1
    cdef void move_in(self, int32_t facility, Spot spot, int32_t zone) noexcept nogil
    cdef void move_out(self, int32_t facility) noexcept nogil
    cdef void note_weight(self, double weight) noexcept
    cdef int reserve(self, int32_t facility, int32_t category) except -1
    cdef int merge_more(self, int64_t count) except -1
    cdef void unmerge(self) noexcept
    cdef int enter(self, int32_t facility) except -1 nogil
    cdef int leave(self, int32_t facility) except -1 nogil
    cdef int take_out(self, int32_t facility) except -1 nogil


cdef inline int check_whole(bint torn) except -1 nogil:
    if torn:
        with gil:
            raise MemoryError("memory ran out during an earlier change; copy the index anew")
    return 0


cdef inline Spot spot_of(tuple spot) except *:
    return Spot(spot[0], spot[1], spot[2])


cdef inline Reach reach_of(tuple reach) except *:
    return Reach(reach[0], reach[1], reach[2])
