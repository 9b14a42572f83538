from libc.stdint cimport int32_t, int64_t

from sole.decomposition._hierarchy cimport Hierarchy


cdef struct Table:
    const int64_t* starts  # of the rows, by rank
    int64_t* entries


cdef class Distances:
    cdef Table outward  # from a vertex to the separator vertices above it
    cdef Table inward  # from those to the vertex
    cdef int64_t longest  # entry, of those with a path
    cdef object arrays
    cdef Hierarchy hierarchy

    cdef list along_path(self, int32_t vertex, bint siblings, const Table* table)


cdef inline int64_t* row(const Table* table, int32_t rank) noexcept nogil:
    return table.entries + table.starts[rank]
