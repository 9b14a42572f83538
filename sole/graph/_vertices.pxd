from libc.stdint cimport int32_t

from sole.graph._ids cimport IdTable


cdef class Vertices:
    cdef IdTable table
    cdef readonly dict changed  # by number, the latest last: its id, or None if it has gone
    cdef dict later  # by the id's text: the latest number of each changed vertex
    cdef dict old_neighbours  # by the number of a vertex that has gone: the texts of their ids
    cdef readonly int32_t count, span

    cpdef object find(self, vertex)
    cpdef int32_t number(self, vertex) except -1
    cpdef object id_of(self, int32_t number)
    cdef int32_t quick_number(self, vertex, int32_t most, Py_ssize_t id_bytes) except -2
