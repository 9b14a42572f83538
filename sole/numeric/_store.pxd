from libc.stdint cimport int32_t, int64_t

from sole.decomposition._positions cimport Spot
from sole.numeric._adding cimport Adder
from sole.numeric._measuring cimport Measurer
from sole.numeric._route cimport Neighbour
from sole.numeric._sum cimport SumSweep
from sole.numeric._top cimport Lead, TopSearch
from sole.numeric.summaries cimport Tally


cdef class NumericStore(Measurer):
    cdef Adder adder
    cdef SumSweep sums
    cdef TopSearch search
    cdef Lead* found
    cdef Py_ssize_t found_room
    cdef NumericStore viewed  # kept alive by its view

    cdef int add_up(self, Spot spot, int64_t radius, Tally* tally) except -1 nogil
    cdef int gather(self, Spot spot, int64_t radius, Tally* tally) except -1 nogil
    cdef double rest_error(self, const Tally* tally) noexcept nogil
    cdef int64_t found_distance(self, const Lead* found) noexcept nogil
    cdef double weight(self, const Neighbour* neighbour) noexcept nogil
    cdef Py_ssize_t list_reaching(self) except -1
    cdef list list_weights(self)
