from libc.stdint cimport int64_t

cdef extern from *:
    # Far beyond every distance and radius, and yet two of them add up without overflow.
    const int64_t NO_PATH "(INT64_MAX / 2)"


cdef inline int64_t plus(int64_t one, int64_t other) noexcept nogil:
    return min(one + other, NO_PATH)
