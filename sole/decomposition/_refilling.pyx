"""Filling again only the rows that read a changed value, and finding the groups that read those.

A row reads its junction's shortcuts and the rows of its upper neighbours. It also reads those
neighbours' columns, but only in the rows that lie between the two. A group reads its doors' rows,
and their columns in the rows above its cell. So a changed entry concerns few rows and few groups,
even where its column belongs to the highest separator.
"""

import numpy as np

from libc.stdint cimport INT32_MAX, int32_t, int64_t

from sole.decomposition._agenda cimport Agenda
from sole.decomposition._distances cimport Distances, Filler, Rows
from sole.decomposition._groups cimport Groups
from sole.decomposition._shortcuts cimport LiveShortcuts


cdef class Refiller(Filler):
    cdef LiveShortcuts live
    cdef Groups groups
    cdef Agenda due  # positions
    cdef Agenda stale, noted  # ranks
    cdef const int32_t[:, ::1] spans
    cdef int32_t[::1] lowest  # by rank: the positions below a junction run from here up to its own
    cdef int32_t[::1] noted_from  # by rank: readers of its column are called up down to here
    cdef int64_t[::1] new_row

    def __init__(self, Distances distances, LiveShortcuts shortcuts, Groups groups):
        super().__init__(distances, shortcuts)
        cdef int32_t count = self.ranks.shape[0], position, rank
        self.live, self.groups, self.spans = shortcuts, groups, distances.hierarchy.spans
        self.due, self.stale, self.noted = Agenda(count), Agenda(count), Agenda(count)
        self.lowest, self.noted_from = np.array(shortcuts.positions), np.full(
            count, INT32_MAX, np.int32
        )
        self.new_row = np.empty(self.owners.shape[0], np.int64)
        for position in range(count):
            rank = self.ranks[position]
            if self.above[rank] >= 0:
                self.lowest[self.above[rank]] = min(
                    self.lowest[self.above[rank]], self.lowest[rank]
                )

    def refill(self):
        """After `set_lengths`. Returns the ranks of the groups that may have new distances."""
        cdef int32_t position, rank
        cdef int way
        with nogil:
            self.live.settle(self.due)
            while (position := self.due.take_highest()) >= 0:
                self.find_owners(self.ranks[position])
                for way in range(1 + self.live.directed):
                    self.fill_again(position, way)
            while (rank := self.noted.take_lowest()) >= 0:
                self.noted_from[rank] = INT32_MAX
        return self.stale.take_all()

    def refill_all(self):
        """The same in one sweep, which is faster where much has changed."""
        with nogil:
            self.live.settle_all()
            self.fill_all()
        return np.arange(self.ranks.shape[0], dtype=np.int32)

    cdef void fill_again(self, int32_t position, int way) noexcept nogil:
        cdef Rows* rows = &self.distances.rows
        cdef int32_t rank = self.ranks[position], column
        cdef int64_t* row = rows.entries[way] + rows.starts[rank]
        self.fill(position, way, &self.new_row[0])
        for column in range(self.owner_count - 1):
            if row[column] != self.new_row[column]:
                row[column] = self.new_row[column]
                self.note(rank, position, 0, 0, INT32_MAX)
                self.note(
                    self.owners[column], position, self.lowest[rank], self.spans[rank, 0],
                    self.spans[rank, 1]
                )

    cdef inline void note(
        self, int32_t rank, int32_t position, int32_t lowest, int32_t first, int32_t end
    ) noexcept nogil:
        """Call up a junction's readers: rows from `lowest` to `position`, groups in a range."""
        if position < self.noted_from[rank]:  # or else a higher row has covered this one's part
            self.noted_from[rank] = lowest
            self.noted.add(rank)
            self.live.call_up_lower(self.live.positions[rank], lowest, position, self.due)
            self.groups.call_up_behind(rank, first, end, self.stale)
