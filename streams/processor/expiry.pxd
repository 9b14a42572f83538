cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Deadlines:
    cdef readonly dict by_key
    cdef readonly int64_t memory_bytes
    cdef object _queue, _front_ms
    cdef dict _queued

    cpdef set(self, key, time_ms)
    cpdef bint any_due(self, time_ms) except -1
