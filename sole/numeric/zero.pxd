# Of 0.0 and -0.0, a minimum keeps whichever came first. So a store never holds or makes the second.

cdef inline double with_plain_zero(double value) noexcept nogil:
    return value + 0.0
