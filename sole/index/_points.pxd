from libc.stdint cimport int32_t

from sole.decomposition._positions cimport Spot


cdef class Points:
    cdef const double[:, :] degrees
    cdef dict changes

    cdef tuple at(self, Spot spot)
    cdef (double, double) of(self, int32_t vertex) except *
