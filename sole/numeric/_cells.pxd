from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport realloc

from sole.decomposition._distances cimport Distances, Table
from sole.decomposition._hierarchy cimport Hierarchy
from sole.numeric._tree cimport Forest, Tree, out_of_memory
from sole.numeric.roots cimport Roots


cdef class Cells:
    cdef Hierarchy hierarchy
    cdef Distances distances
    cdef Forest forest
    cdef const Table* inward
    cdef Roots roots
    cdef Tree* path  # the trees of the operation in hand
    cdef int32_t* categories  # by facility
    cdef int32_t* listed  # room to list every facility
    cdef list texts  # keeps alive the strings that `forest.facilities` points into
    cdef int32_t size, numbered, room
    cdef bint torn  # stays set if a change fails part-way
    cdef readonly int64_t bytes_per_facility
    cdef public int64_t memory_limit_bytes

    cdef int begin_change(self) except -1 nogil
    cdef int64_t record_bytes(self) noexcept
    cdef int record(
        self, int32_t facility, str text, int32_t vertex, double weight, int64_t radius, int category
    ) except -1
    cdef int reserve(self, int32_t room) except -1
    cdef int walk(self, int32_t rank, int category, bint siblings, Tree* path) noexcept nogil
    cdef int walk_to(self, int32_t facility) noexcept nogil
    cdef int add_recorded(self, int32_t facility) except -1 nogil
    cdef int add_all_recorded(self, const int32_t[::1] facilities) except -1
    cdef int take_out(self, int32_t facility) except -1 nogil
    cdef int build_all(self) except -1


cdef inline int check_whole(bint torn) except -1 nogil:
    if torn:
        with gil:
            raise MemoryError("memory ran out during an earlier change; copy the index anew")
    return 0


cdef inline int resize(void** buffer, size_t size) except -1:
    cdef void* resized = realloc(buffer[0], size)
    if resized == NULL:
        out_of_memory()
    buffer[0] = resized
    return 0
