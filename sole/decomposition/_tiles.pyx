"""The shortcuts laid out by cell, so that a query can measure all the junctions around it.

A **tile** is a highest cell with few junctions. It and each cell above it is a **stage**, which has
the junctions that got their columns there. Once a query knows its distances to the stages above,
one pass over a stage's shortcuts gives those to its junctions: PHAST's sweep, a cell at a time.

The distances lie in one short array, in which each junction has a **slot**. Above the tiles that is
its column. A stage's slots follow its parent's, so siblings take turns in the same ones.
"""

import numpy as np

from sole.errors import LimitExceededError

cimport cython
from libc.stdint cimport UINT16_MAX
from libc.stdlib cimport calloc, free

from sole.decomposition._distances cimport OUT, own_column
from sole.decomposition._groups cimport Group
from sole.memory cimport out_of_memory

ARC_BYTES = sizeof(Arc)


@cython.final
cdef class Tiling:
    def __init__(self, Hierarchy hierarchy, Distances distances, Groups groups, tile_size):
        """`refresh` must follow, with all the ranks."""
        self.hierarchy, self.distances, self.groups = hierarchy, distances, groups
        self.tile_size, self.top_down = tile_size, hierarchy.top_down
        self.slots = np.empty(hierarchy.count + 1, np.uint16)
        self.lay_out(&self.top, Cell(NULL, 0, 0, hierarchy.count, 0), 0, 0, hierarchy.spans)
        self.column_starts = np.zeros(self.slot_count + 1, np.int32)
        self.is_door = np.zeros(self.slot_count + 1, np.uint8)
        self.arcs = np.empty((1, 0), np.uint8)

    def __dealloc__(self):
        free_stages(self.top)

    @property
    def memory_bytes(self):
        return self.stage_bytes + self.slots.nbytes + self.arcs.nbytes

    def refresh(self, Shortcuts shortcuts, const int32_t[::1] ranks):
        """The ranks, ascending, of groups with new distances or links. All, for new shortcuts."""
        size_bytes = (shortcuts.up.shape[0] + 1) * sizeof(Arc)
        if ranks.shape[0] == self.hierarchy.count and self.arcs.shape[1] != size_bytes:
            self.arcs = np.empty((1 + shortcuts.directed, size_bytes), np.uint8)
        with nogil:
            self.renew(self.top, shortcuts, &ranks[0], &ranks[0] + ranks.shape[0])

    cdef int32_t lay_out(
        self, Stage** place, Cell cell, int32_t slot, int32_t junction, const int32_t[:, ::1] spans
    ) except -1:
        """Make the stages of a cell, from this slot and junction on. Returns the next junction."""
        cdef size_t size_bytes = sizeof(Stage) + slot * sizeof(uint16_t)
        cdef Stage* stage = <Stage*>calloc(1, size_bytes)
        if stage == NULL:
            out_of_memory()
        place[0], self.stage_bytes = stage, self.stage_bytes + size_bytes
        stage.first_rank, stage.end_rank = cell.first, cell.end
        stage.first, stage.first_junction = slot, junction
        cdef bint is_tile = cell.end - cell.first <= self.tile_size
        cdef int32_t rank
        while junction < self.hierarchy.count:
            rank = self.top_down[junction]
            if spans[rank, 0] >= cell.end:
                break
            if not is_tile and spans[rank, 1] - spans[rank, 0] < cell.end - cell.first:
                break
            self.slots[rank], slot, junction = slot, slot + 1, junction + 1
        if slot >= UINT16_MAX:
            raise LimitExceededError(f"separators of over {UINT16_MAX:,} vertices are too wide")
        stage.end, self.slot_count = slot, max(self.slot_count, slot)
        if is_tile:
            return junction
        cdef int32_t middle = self.hierarchy.cuts[cell.cut].middle
        cdef Cell left = Cell(NULL, 0, cell.first, middle, cell.cut + 1)
        cdef Cell right = Cell(NULL, 0, middle, cell.end, cell.cut + middle - cell.first)
        junction = self.lay_out(&stage.halves[0], left, slot, junction, spans)
        return self.lay_out(&stage.halves[1], right, slot, junction, spans)

    cdef void renew(
        self, Stage* stage, Shortcuts shortcuts, const int32_t* ranks, const int32_t* end
    ) noexcept nogil:
        cdef const int32_t* middle = ranks
        cdef int32_t i
        if ranks == end:
            return
        if stage.halves[0] != NULL:
            while middle < end and middle[0] < stage.halves[0].end_rank:
                middle += 1
            self.renew(stage.halves[0], shortcuts, ranks, middle)
            self.renew(stage.halves[1], shortcuts, middle, end)
        self.list_doors(stage)
        self.list_arcs(stage, shortcuts, 0)
        if shortcuts.directed:
            self.list_arcs(stage, shortcuts, 1)
        else:
            stage.arcs[1], stage.arc_counts[1] = stage.arcs[0], stage.arc_counts[0]
        for i in range(stage.door_count):
            self.is_door[stage.doors[i]] = False

    cdef void list_doors(self, Stage* stage) noexcept nogil:
        """They are those of its groups' doors that belong to a stage above."""
        cdef const Group* group
        cdef int32_t i, j
        stage.door_count = 0
        if stage.halves[0] != NULL:
            for i in range(2):
                for j in range(stage.halves[i].door_count):
                    self.note_door(stage, stage.halves[i].doors[j])
        else:
            for i in range(stage.first_rank, stage.end_rank):
                group = &self.groups.layout.groups[i]
                for j in range(group.size):
                    if group.members[j].name < 0:
                        self.note_door(stage, self.slots[~group.members[j].name])

    cdef inline void note_door(self, Stage* stage, int32_t slot) noexcept nogil:
        if slot < stage.first and not self.is_door[slot]:
            self.is_door[slot], stage.doors[stage.door_count] = True, slot
            stage.door_count += 1

    cdef void list_arcs(self, Stage* stage, Shortcuts shortcuts, int way) noexcept nogil:
        """A shortcut is needed only if it is a shortest path, and leads no further than a door.

        They are sorted by their upper end's column, so that one seldom waits for the one before.
        """
        cdef const int64_t* lengths = &shortcuts.up[0] if way == OUT else &shortcuts.down[0]
        cdef const int64_t* row
        cdef int32_t last = self.hierarchy.count - 1  # Shortcuts count from the bottom up.
        cdef int32_t lowest = last + 1 - stage.first_junction - (stage.end - stage.first)
        cdef int32_t* starts = &self.column_starts[0]
        cdef Arc* arcs = <Arc*>&self.arcs[way, 0] + shortcuts.starts[lowest]
        cdef int32_t is_counted, position, lower, upper, column, count = 0
        cdef int64_t arc
        for is_counted in range(2):
            for position in range(lowest, last + 1 - stage.first_junction):
                lower = self.top_down[last - position]
                row = self.distances.rows.entries[way] + self.distances.rows.starts[lower]
                for arc in range(shortcuts.starts[position], shortcuts.starts[position + 1]):
                    upper = self.top_down[last - shortcuts.neighbours[arc]]
                    column = own_column(&self.distances.rows, upper)
                    if column < stage.first and not self.is_door[column]:
                        continue
                    if lengths[arc] == row[column] < NO_PATH:
                        if is_counted:
                            arcs[starts[column]] = Arc(
                                lengths[arc], self.slots[lower], self.slots[upper]
                            )
                        starts[column] += 1
            for column in range(stage.end):
                if is_counted:
                    starts[column] = 0
                else:
                    starts[column], count = count, count + starts[column]
        stage.arcs[way], stage.arc_counts[way] = arcs, count


cdef void free_stages(Stage* stage) noexcept:
    if stage != NULL:
        free_stages(stage.halves[0])
        free_stages(stage.halves[1])
        free(stage)
