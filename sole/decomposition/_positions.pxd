from libc.stdint cimport int32_t, int64_t, uint16_t

from sole.decomposition._distances cimport Distances, Door, Rows, door_distance, door_of
from sole.decomposition._groups cimport Groups, Layout
from sole.decomposition._hierarchy cimport Cell, Column, Cut, Hierarchy
from sole.decomposition._tiles cimport Stage, Tiling
from sole.decomposition.no_path cimport NO_PATH
from sole.prefetch cimport prefetch, prefetch_bytes

cdef enum:
    LOWER = 0
    UPPER = 1
    NODE = -2  # as a target: the source is a node, and stands for no other
    NO_ZONE = -1
    GAP_LEVELS = 16  # from the top; the separators below are near anyway


# As `sole.arrays.Spot`.
cdef struct Spot:
    int32_t source, target
    double fraction


# A row of `sole.graph.copies.Copies.places`.
cdef struct Copy:
    int32_t source, target, zone
    int32_t ends[2][2]  # by way


# A spot in its group, with distances that all run one way: OUT from it, or IN to it.
cdef struct Position:
    int64_t ends[2]  # along a link, to its LOWER member and to the UPPER
    int32_t rank
    int32_t site  # twice the member's number at its vertex, and one more along its link
    int32_t doors[2]  # ranks; the second may be NOWHERE
    int64_t via[2]  # to each door


# All that it takes to measure.
cdef struct Space:
    Rows rows
    const Layout* layout
    const Cut* cuts
    const Column* columns
    const Column* own_columns  # by rank
    uint16_t* gaps[2]  # by way, rank and level: see `_gaps`
    const Stage* top_stage
    const uint16_t* slots  # by rank
    int32_t count, tile_size
    const Copy* copies
    const int32_t* first_copies  # by vertex, or NULL if every vertex is its own node
    int32_t vertex_count, added_count  # of nodes, when the copies were made


cdef class Geometry:
    cdef Space space
    cdef readonly Hierarchy hierarchy
    cdef readonly Distances distances
    cdef readonly Groups groups
    cdef readonly Tiling tiling
    cdef readonly object gaps
    cdef readonly int32_t zone_count
    cdef object copy_arrays

    cdef int64_t longest(self) noexcept


cdef Spot copy_of(const Space* space, Spot spot, int way, int32_t* zone) noexcept nogil
cdef int32_t rank_of(const Space* space, Spot spot) noexcept nogil
cdef int locate_spot(const Space* space, Spot spot, int way, Position* position) except -1 nogil
cdef void locate_member(
    const Space* space, int32_t rank, int32_t member, int way, Position* position
) noexcept nogil
cdef int32_t end_member(const Space* space, int32_t rank, int32_t site, int end) noexcept nogil
cdef void measure(
    const Space* space, const Position* position, int way, const Column* columns, int width,
    int64_t* distances
) noexcept nogil
cdef void prefetch_measure(
    const Space* space, const Position* position, int way, const Column* columns, int width
) noexcept nogil
cdef void prefetch_row(const Space* space, int32_t rank, int way) noexcept nogil


cdef inline Spot on_nodes(const Space* space, Spot spot, int way) noexcept nogil:
    cdef int32_t zone
    return copy_of(space, spot, way, &zone)


cdef inline int64_t measure_one(
    const Space* space, const Position* position, int way, Column to
) noexcept nogil:
    """As `measure`, for one column. A missing door has no path, so any row may stand for it."""
    cdef Door one = door_of(&space.rows, position.doors[0], way)
    cdef Door other = door_of(&space.rows, position.doors[position.doors[1] >= 0], way)
    return min(
        position.via[0] + door_distance(&one, to), position.via[1] + door_distance(&other, to),
        NO_PATH
    )


cdef inline void prefetch_spots(
    const Space* space, const Spot* coming, Py_ssize_t count
) noexcept nogil:
    """While a list of spots is located, ask ahead for each step from a seat to its members."""
    cdef const Layout* layout = space.layout
    if count > 12:
        prefetch(&layout.seats[coming[12].source])
        prefetch(&layout.groups[layout.seats[coming[8].source].rank])
        prefetch_bytes(layout.groups[layout.seats[coming[4].source].rank].members, 256)


cdef inline void prefetch_starts(const Space* space, const Position* position) noexcept nogil:
    prefetch(space.rows.starts + position.doors[0])
    prefetch(space.rows.starts + max(position.doors[1], 0))


cdef inline void prefetch_rows(
    const Space* space, const Position* position, int way
) noexcept nogil:
    prefetch_row(space, position.doors[0], way)
    if position.doors[1] >= 0:
        prefetch_row(space, position.doors[1], way)


cdef inline Cell whole_graph(const Space* space) noexcept nogil:
    return Cell(NULL, 0, 0, space.count, 0)


cdef inline int side_of(const Space* space, const Cell* cell, int32_t rank) noexcept nogil:
    return rank >= space.cuts[cell.cut].middle


cdef inline Cell half(const Space* space, const Cell* cell, int side) noexcept nogil:
    """The cell has more than one junction."""
    cdef const Cut* cut = &space.cuts[cell.cut]
    if side:
        return Cell(
            space.columns + cut.start, cut.width, cut.middle, cell.end,
            cell.cut + cut.middle - cell.first
        )
    return Cell(space.columns + cut.start, cut.width, cell.first, cut.middle, cell.cut + 1)


cdef inline Cell cell_at(const Space* space, int32_t rank, int level) noexcept nogil:
    """The cell that holds a rank, so many cuts down."""
    cdef Cell cell = whole_graph(space)
    for _ in range(level):
        cell = half(space, &cell, side_of(space, &cell, rank))
    return cell
