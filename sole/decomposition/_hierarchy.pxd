from libc.stdint cimport int32_t, int64_t

cdef enum:
    # Each cut leaves at most 7/8 of a cell's junctions on one side, and there are under 2^31.
    MAX_DEPTH = 168


# A separator vertex, and where the rows below it hold their distance to it.
cdef struct Column:
    int32_t column, rank


# Cuts are numbered in preorder, and a cell of k junctions has k - 1 of them.
cdef struct Cut:
    int64_t start  # of the separator, in `columns`
    int32_t width
    int32_t middle  # the first rank on the right


cdef struct Cell:
    const Column* columns  # the separator between it and its sibling
    int32_t width
    int32_t first, end  # the ranks inside
    int32_t cut  # the number of the cut that divides it


cdef class Hierarchy:
    cdef readonly int32_t count
    cdef readonly int width, depth
    cdef readonly int64_t distance_count
    cdef readonly double mean_depth, mean_coordinates
    cdef int64_t most_coordinates  # the widths on one path, added up
    cdef readonly object ranks  # by junction number
    cdef readonly object top_down  # the ranks, in the order in which they got their columns
    cdef Cut[::1] cuts
    cdef Column[::1] columns  # the separators; then, from `own_start`, each junction by itself
    cdef int64_t own_start
    # By rank: its column; the junction with the column before; the cell whose cut gave it its own.
    cdef object own_columns, above, spans
    cdef object tops, top_ranks  # by rank: see `homes`
