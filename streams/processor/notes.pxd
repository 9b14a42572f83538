cimport cython

from streams.processor.expiry cimport Deadlines


@cython.final
cdef class Notes:
    cdef readonly dict values
    cdef readonly Deadlines deadlines
    cdef public set changed
    cdef object _size_bytes
