from libc.stdint cimport int32_t, int64_t

cdef enum:
    # Each cut leaves at most 7/8 of a cell's vertices on one side, and there are under 2^31.
    MAX_DEPTH = 168


cdef struct Cut:
    int64_t start  # of the separator's columns
    int32_t width
    int32_t middle  # the first rank on the right


cdef struct Cell:
    int64_t number
    const int32_t* columns  # where a vertex's row of distances holds the separator's
    int32_t width
    int32_t first, end  # the ranks inside


cdef class Hierarchy:
    cdef readonly int width, depth
    cdef readonly int64_t distance_count
    cdef readonly double mean_depth, mean_coordinates
    cdef readonly object top_down
    cdef int32_t vertex_count
    cdef Cut[::1] cuts
    cdef int32_t[::1] separator_columns
    cdef int32_t[::1] ranks, columns  # by vertex
    cdef int32_t[::1] own_columns, row_lengths, placed_counts  # by rank

    cdef int path(self, int32_t rank, bint siblings, Cell* cells) noexcept nogil


cdef inline int64_t cell_count(int32_t vertex_count) noexcept nogil:
    return 3 * <int64_t>vertex_count


cdef inline int64_t own_cell(int32_t vertex_count, int32_t rank) noexcept nogil:
    return 2 * <int64_t>vertex_count + rank
