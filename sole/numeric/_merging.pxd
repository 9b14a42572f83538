from libc.stdint cimport int32_t, int64_t

from sole.numeric._store cimport NumericStore


cdef class MergingStore(NumericStore):
    cdef NumericStore merged
    cdef int32_t copied  # `merged` has the facilities of all lower numbers
    cdef int64_t unpaid_changes  # to `merged`, beyond what it has saved the queries
    cdef bint is_copying

    cpdef NumericStore merged_store(self, int64_t queries)
    cdef bint has_room_to_merge(self) noexcept
    cdef int copy_more(self, int64_t count) except -1
    cdef int copy_record(self, int32_t facility) except -1
    cdef int follow(self, int32_t facility) except -1
