from libc.stdint cimport int64_t

from sole.numeric._tree cimport Tree
from sole.numeric.kernels cimport Test
from sole.numeric.summaries cimport Tally


cdef Tally tally_tree(Tree* tree, int64_t radius, Test* tests) noexcept nogil
