from libc.stdint cimport int64_t

from sole.numeric._sweep cimport Sweep
from sole.numeric.summaries cimport Tally


cdef class SumSweep(Sweep):
    cdef Tally tally
    cdef int64_t additions  # to `tally`
