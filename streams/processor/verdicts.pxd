cimport cython
from libc.stdint cimport int64_t

from streams.processor.routing cimport Router


@cython.final
cdef class Verdicts:
    cdef readonly dict by_item
    cdef public object are_ours, inherited
    cdef Router _events
    cdef int64_t _granted
    cdef list _coming_grants

    cpdef int64_t granted(self, item) except -1
    cpdef bint is_lacking(self, message, item) except -1
