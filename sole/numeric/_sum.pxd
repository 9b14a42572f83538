from sole.numeric._tree cimport Tree
from sole.numeric.kernels cimport Test
from sole.numeric.sifting cimport Query
from sole.numeric.summaries cimport Tally


cdef Tally tally_tree(Tree* tree, Query* query, Test* tests) noexcept nogil
