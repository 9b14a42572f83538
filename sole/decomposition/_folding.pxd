from libc.stdint cimport int32_t, int64_t, uint8_t

from sole.graph._incidence cimport Incidence


cdef class Folding:
    cdef readonly object links, junctions
    cdef Incidence incidence
    cdef uint8_t[::1] kinds
    cdef int32_t[::1] degrees  # leaving out loops, and links to dead ends
    cdef int32_t[::1] loads  # the vertex itself, and those of the dead ends that hang from it
    # Each chain, dead end or loop at a junction: its two ends, and its link at either.
    cdef readonly object ends, first_links

    cdef void fold_dead_ends(self) noexcept nogil
    cdef void fold_chains(self) noexcept nogil
    cdef void cut_chains_from(self, int32_t junction) noexcept nogil
    cdef int32_t onward(self, int32_t vertex, int32_t link) noexcept nogil
    cdef list_branches(self)
