"""Chooses the junctions, and lists the branches that hang from them or run between them.

Dead ends and chains fold away, but only in parts of bounded size: a long one keeps a junction
every so often. So whatever is done inside a group, by a walk or a scan, takes bounded time.
"""

import numpy as np

from sole.graph._searches import component_roots

from sole.graph._incidence cimport other_end

cdef enum:
    NONE = -1
    MOST_FOLDED = 64  # in one chain with its dead ends, and in the dead ends of one junction
    MOST_CHAINS = 8  # at one junction

cdef enum:
    UNDECIDED, JUNCTION, DEAD_END, CHAIN


cdef class Folding:
    def __init__(self, links, bint fold):
        """Without `fold`, every vertex is a junction."""
        count, lows, highs = links.vertex_count, links.lows, links.highs
        self.links, self.incidence = links, Incidence(count, lows, highs)
        lows, highs = lows[lows != highs], highs[lows != highs]
        self.degrees = np.bincount(np.append(lows, highs), minlength=count).astype(np.int32)
        self.loads = np.ones(count, np.int32)
        # A tree's rows are short anyway, and unfolded it keeps the bounds of the paper's Theorem 1.
        roots = component_roots(count, lows, highs)
        has_cycle = np.bincount(roots[lows], minlength=count) >= np.bincount(roots, minlength=count)
        kinds = self.kinds = np.where(
            has_cycle[roots] & bool(fold), UNDECIDED, JUNCTION
        ).astype(np.uint8)
        with nogil:
            self.fold_dead_ends()
            self.fold_chains()
        self.junctions = np.flatnonzero(np.asarray(kinds) == JUNCTION).astype(np.int32)
        self.list_branches()

    cdef void fold_dead_ends(self) noexcept nogil:
        cdef int32_t start, vertex, parent
        for start in range(self.kinds.shape[0]):
            vertex = start
            while self.kinds[vertex] == UNDECIDED and self.degrees[vertex] == 1:
                parent = other_end(self.incidence, self.onward(vertex, NONE), vertex)
                if self.loads[parent] + self.loads[vertex] > MOST_FOLDED:
                    self.kinds[vertex] = JUNCTION
                    break
                self.kinds[vertex] = DEAD_END
                self.loads[parent] += self.loads[vertex]
                self.degrees[parent] -= 1
                vertex = parent

    cdef void fold_chains(self) noexcept nogil:
        cdef int32_t vertex
        for vertex in range(self.kinds.shape[0]):
            if self.kinds[vertex] == UNDECIDED and self.degrees[vertex] != 2:
                self.kinds[vertex] = JUNCTION
        for vertex in range(self.kinds.shape[0]):
            if self.kinds[vertex] == JUNCTION:
                self.cut_chains_from(vertex)
        for vertex in range(self.kinds.shape[0]):
            if self.kinds[vertex] == UNDECIDED:  # on a ring with no junction
                self.kinds[vertex] = JUNCTION
                self.cut_chains_from(vertex)

    cdef void cut_chains_from(self, int32_t junction) noexcept nogil:
        cdef int32_t vertex, link, load, before
        cdef int64_t entry
        for entry in range(self.incidence.starts[junction], self.incidence.starts[junction + 1]):
            link, before, load = self.incidence.rows[entry], junction, 0
            vertex = other_end(self.incidence, link, junction)
            while self.kinds[vertex] == UNDECIDED:
                load += self.loads[vertex]
                link = self.onward(vertex, link)
                self.kinds[vertex] = CHAIN
                if load > MOST_FOLDED or MOST_CHAINS < max(
                    self.degrees[before], self.degrees[other_end(self.incidence, link, vertex)]
                ):
                    self.kinds[vertex], load = JUNCTION, 0
                before, vertex = vertex, other_end(self.incidence, link, vertex)

    cdef int32_t onward(self, int32_t vertex, int32_t link) noexcept nogil:
        """A link other than this one that is no loop and leads into no dead end."""
        cdef int64_t entry
        cdef int32_t other, end
        for entry in range(self.incidence.starts[vertex], self.incidence.starts[vertex + 1]):
            other = self.incidence.rows[entry]
            end = other_end(self.incidence, other, vertex)
            if other != link and end != vertex and self.kinds[end] != DEAD_END:
                return other
        return NONE

    cdef list_branches(self):
        """A dead end or a loop has its junction at both ends."""
        cdef const int32_t[::1] junctions = self.junctions
        room = np.diff(self.incidence.starts)[self.junctions].sum()
        cdef int32_t[:, ::1] ends = np.empty((room, 2), np.int32)
        cdef int32_t[:, ::1] links = np.empty((room, 2), np.int32)
        cdef int32_t junction, first, last, end
        cdef int64_t entry, count = 0
        for junction in junctions:
            for entry in range(
                self.incidence.starts[junction], self.incidence.starts[junction + 1]
            ):
                first = last = self.incidence.rows[entry]
                end = other_end(self.incidence, first, junction)
                while self.kinds[end] == CHAIN:
                    last = self.onward(end, last)
                    end = other_end(self.incidence, last, end)
                if self.kinds[end] == DEAD_END:
                    end = junction
                if junction < end or junction == end and first <= last:  # each chain only once
                    ends[count, 0], ends[count, 1] = junction, end
                    links[count, 0], links[count, 1] = first, last
                    count += 1
        self.ends, self.first_links = ends.base[:count], links.base[:count]
