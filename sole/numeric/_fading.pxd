from libc.stdint cimport int64_t


cdef enum Kind:
    LINEAR, BY_SHARE, BY_HALVES, GAUSSIAN, POWER, LOGISTIC, STEPS


cdef class Fading:
    cdef Kind kind
    cdef double first, second  # its parameters
    cdef double step  # the length of one unit
    cdef const int64_t[::1] step_ends
    cdef const double[::1] step_factors

    cdef double factor(self, int64_t distance, double radii) noexcept nogil
