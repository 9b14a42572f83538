# Union-find: each set has one member that is its own leader.

from libc.stdint cimport int32_t


cdef inline int32_t leader(int32_t* leaders, int32_t member) noexcept nogil:
    while leaders[member] != member:
        leaders[member] = leaders[leaders[member]]
        member = leaders[member]
    return member
