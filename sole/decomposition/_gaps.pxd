from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memcpy

from sole.decomposition._positions cimport GAP_LEVELS, Space


cdef inline uint16_t abridged(int64_t distance) noexcept nogil:
    """The first bits of its float. A longer distance never has a lower one."""
    cdef double value = max(distance, 0)
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(bits))
    return bits >> 47


cdef inline uint16_t* gaps_of(const Space* space, int32_t rank, int way) noexcept nogil:
    return space.gaps[way] + <int64_t>rank * GAP_LEVELS


cdef inline bint is_beyond(const uint16_t* gaps, int level, int64_t distance) noexcept nogil:
    """Whether all of a group surely lies farther than that from a level's separator."""
    return level < GAP_LEVELS and gaps[level] > abridged(distance)
