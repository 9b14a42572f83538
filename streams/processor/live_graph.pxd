cimport cython

from streams.processor.expiry cimport Deadlines
from streams.processor.notes cimport Notes


@cython.final
cdef class LiveGraph:
    cdef readonly object name, index, calls
    cdef public object stored_bytes, charged_bytes
    cdef public Notes notes
    cdef readonly Deadlines deadlines
    cdef public dict ttls, versions, changed

    cpdef bint any_due(self, time_ms) except -1
    cpdef bint is_stale(self, dict change) except -1
    cpdef change(self, dict change, sent_ms)
    cdef _last_version(self, text)
