from libc.stdint cimport int64_t

from sole._lock cimport Lock
from sole.decomposition._positions cimport Spot
from sole.numeric._fading cimport Fading
from sole.numeric._query cimport Query
from sole.numeric._records cimport Records
from sole.numeric._sweep cimport Bill, Sweep
from sole.numeric._tree cimport Reach
from sole.numeric.summaries cimport Tally


cdef class NumericStore(Records):
    cdef Query query  # for all but large batches
    cdef readonly Lock trees_lock  # among the batches
    cdef public double favour  # for tests: added to a tree's credit by each query

    cdef int tally_one(self, Spot spot, Reach reach, tuple terms, Tally* tally) except -1
    cdef Query asking(self, Query query, tuple terms, int64_t count=*)
    cdef int prefer_merged(self, Sweep sweep, int64_t count) except -1
    cdef int settle(self, Query query) except -1
    cdef int settle_bill(self, const Bill* bill) except -1
    cdef int grant_tree(self, const Bill* bill) except -1
