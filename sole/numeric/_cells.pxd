from libc.stdint cimport int32_t, int64_t

from sole.decomposition._hierarchy cimport MAX_DEPTH
from sole.decomposition._positions cimport Geometry, Position, Spot
from sole.numeric._nodes cimport Node
from sole.numeric._tree cimport Forest, Reach, Tree

cdef enum:
    VACANT = -1  # as a category


cdef class Cells:
    cdef Geometry geometry
    cdef Forest forest
    cdef Node* tops  # by category
    cdef int32_t* further_entrances  # by category: how many records are not a facility's first
    cdef Tree[MAX_DEPTH + 1] trees  # of the change in hand
    cdef int32_t* listed  # room to list every facility
    cdef list texts  # keeps alive the strings that `forest.facilities` points into
    cdef int32_t size, numbered, room, category_count
    # Over all the weights so far: the largest in size, the lowest, and the finest binary digit.
    cdef double heaviest, lowest, grain
    cdef int64_t narrowest  # radius so far
    cdef bint torn  # stays set if a change fails part-way
    cdef bint is_view  # of another's nodes and records, which it only reads
    cdef readonly int64_t bytes_per_facility
    cdef public int64_t memory_limit_bytes

    cdef int64_t taken_bytes(self) noexcept
    cdef int put_one(
        self, int32_t facility, str text, Spot spot, double weight, Reach reach, int32_t category
    ) except -1
    cdef int remove_one(self, int32_t facility) except -1
    cdef int begin_change(self) except -1 nogil
    cdef int record(
        self, int32_t facility, str text, const Position* position, double weight, Reach reach,
        int32_t category, int32_t entrance, int32_t owner
    ) except -1
    cdef void note_weight(self, double weight) noexcept
    cdef int reserve(self, int32_t facility, int32_t category) except -1
    cdef void vacate(self, int32_t facility) noexcept nogil
    cdef Node* top_of(self, int32_t facility) noexcept nogil
    cdef int take_out(self, int32_t facility) except -1 nogil
    cdef int build_all(self) except -1


cdef inline int check_whole(bint torn) except -1 nogil:
    if torn:
        with gil:
            raise MemoryError("memory ran out during an earlier change; copy the index anew")
    return 0
