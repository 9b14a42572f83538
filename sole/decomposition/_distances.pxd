from libc.stdint cimport int32_t, int64_t

from sole.decomposition._hierarchy cimport Column, Hierarchy
from sole.decomposition._shortcuts cimport Shortcuts

# The two ways in which to measure: from a location to the separators, or from those to it.
cdef enum:
    OUT = 0
    IN = 1


cdef struct Rows:
    const int64_t* starts  # by rank
    int64_t* entries[2]  # by way; the same array twice in an undirected graph


# A junction's distances one way: in its own row, and in its column of the rows below.
cdef struct Door:
    const int64_t* row
    const int64_t* column
    const int64_t* starts
    int32_t own


cdef class Distances:
    cdef Rows rows
    cdef int64_t longest  # entry so far, of those with a path
    cdef object arrays
    cdef Hierarchy hierarchy


cdef class Filler:
    cdef Distances distances
    cdef Shortcuts shortcuts
    cdef const int32_t[::1] ranks  # by position in the shortcuts' order
    cdef const int32_t[::1] above  # by rank
    cdef int32_t[::1] owners  # the rank of each column, in the row being filled
    cdef int64_t[::1] owner_starts
    cdef int32_t owner_count

    cdef void fill_all(self) noexcept nogil
    cdef void find_owners(self, int32_t rank) noexcept nogil
    cdef void fill(self, int32_t position, int way, int64_t* row) noexcept nogil


cdef inline int32_t own_column(const Rows* rows, int32_t rank) noexcept nogil:
    return rows.starts[rank + 1] - rows.starts[rank] - 1


cdef inline Door door_of(const Rows* rows, int32_t rank, int way) noexcept nogil:
    cdef int32_t own = own_column(rows, rank)
    return Door(
        rows.entries[way] + rows.starts[rank], rows.entries[1 - way] + own, rows.starts, own
    )


cdef inline int64_t door_distance(const Door* door, Column to) noexcept nogil:
    """The two have their columns on one path of the hierarchy."""
    return door.row[to.column] if to.column <= door.own else door.column[door.starts[to.rank]]
