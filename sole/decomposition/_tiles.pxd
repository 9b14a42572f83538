from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

from sole.decomposition._distances cimport Distances
from sole.decomposition._groups cimport Groups
from sole.decomposition._hierarchy cimport Cell, Hierarchy
from sole.decomposition._shortcuts cimport Shortcuts, shorten
from sole.decomposition.no_path cimport NO_PATH


# A shortcut between two slots.
cdef packed struct Arc:
    int64_t length
    uint16_t lower, upper


# What a sweep needs of a tile, or of a cell above the tiles.
cdef struct Stage:
    Stage* halves[2]  # NULL in a tile
    Arc* arcs[2]  # by way, from the top down
    int32_t arc_counts[2]
    int32_t first_rank, end_rank
    int32_t first_junction  # in `Hierarchy.top_down`
    uint16_t first, end  # the slots that it fills
    uint16_t door_count
    uint16_t doors[1]  # and so on: the slots by which paths leave the cell


cdef class Tiling:
    cdef Hierarchy hierarchy
    cdef Distances distances
    cdef Groups groups
    cdef readonly int32_t tile_size, slot_count
    cdef Stage* top
    cdef int64_t stage_bytes
    cdef uint16_t[::1] slots  # by rank
    cdef uint8_t[:, ::1] arcs  # by way
    cdef const int32_t[::1] top_down
    cdef int32_t[::1] column_starts
    cdef uint8_t[::1] is_door  # by slot, for the stage in hand

    cdef int32_t lay_out(
        self, Stage** place, Cell cell, int32_t slot, int32_t junction, const int32_t[:, ::1] spans
    ) except -1
    cdef void renew(
        self, Stage* stage, Shortcuts shortcuts, const int32_t* ranks, const int32_t* end
    ) noexcept nogil
    cdef void list_doors(self, Stage* stage) noexcept nogil
    cdef void note_door(self, Stage* stage, int32_t slot) noexcept nogil
    cdef void list_arcs(self, Stage* stage, Shortcuts shortcuts, int way) noexcept nogil


cdef inline void carry_down(const Stage* stage, int way, int64_t* distances) noexcept nogil:
    """Shorten the distances in a stage's slots by way of those above. They run from a junction
    to the query if the way is OUT.
    """
    cdef const Arc* arc = stage.arcs[way]
    cdef const Arc* end = arc + stage.arc_counts[way]
    while arc < end:
        shorten(&distances[arc.lower], arc.length + distances[arc.upper])
        arc += 1


cdef inline void carry_up(const Stage* stage, int way, int64_t* distances) noexcept nogil:
    cdef const Arc* first = stage.arcs[1 - way]
    cdef const Arc* arc = first + stage.arc_counts[1 - way]
    while arc > first:
        arc -= 1
        shorten(&distances[arc.upper], arc.length + distances[arc.lower])


cdef inline void forget(const Stage* stage, int64_t* distances) noexcept nogil:
    cdef int32_t slot
    for slot in range(stage.first, stage.end):
        distances[slot] = NO_PATH


cdef inline bint has_rank(const Stage* stage, int32_t rank) noexcept nogil:
    return stage.first_rank <= rank < stage.end_rank
