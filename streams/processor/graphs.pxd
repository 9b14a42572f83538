cimport cython

from streams.processor.live_graph cimport LiveGraph


@cython.final
cdef class Graphs:
    cdef readonly dict by_name, timed
    cdef public object loss, limits
    cdef set _used
    cdef dict _unsaved, _dropped, _pages
    cdef object _partition, _budget, _tables, _definitions

    cpdef check_whole(self)
    cpdef LiveGraph find(self, name)
