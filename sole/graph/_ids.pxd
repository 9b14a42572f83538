from libc.stdint cimport int32_t, int64_t, uint64_t

cdef enum:
    ABSENT = -1


# An id as it is looked up. `text` is NULL for an integer of up to 18 digits, however it is spelt.
cdef struct Name:
    int64_t value
    const char* text
    Py_ssize_t size
    bint is_str


cdef class IdTable:
    cdef readonly int32_t count
    cdef int64_t* keys  # by number
    cdef int32_t* slots
    cdef char* texts
    cdef int64_t key_room, slot_count, text_bytes, text_room

    cpdef int32_t find(self, plain) except -2
    cpdef int32_t append(self, plain) except -1
    cpdef object id_of(self, int32_t number)
    cdef Name name_of(self, int32_t number) noexcept
    cdef int32_t* slot_of(self, const Name* name) noexcept
    cdef int rehash(self, int64_t slot_count) except -1
