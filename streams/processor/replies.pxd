cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Replies:
    cdef readonly object topics, max_bytes, source, traceparent
    cdef readonly int64_t unsent_bytes
    cdef list pending, _pending_codes
    cdef object _record

    cpdef begin(self, record, source)
    cpdef add(self, topic, bytes value, reply_to)
    cpdef confirm(self, change, offset, site=*, remarks=*)
    cpdef end(self, outputs)
