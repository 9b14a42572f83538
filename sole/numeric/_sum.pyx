"""The combined weight of the facilities that reach a query. A sure slot counts whole."""

cimport cython

from sole.numeric._tree cimport Block, Tree
from sole.numeric.kernels cimport Test, Verdict
from sole.numeric.sifting cimport sift
from sole.numeric.summaries cimport fold, merge


@cython.final
cdef class SumSweep(Sweep):
    cdef void start(self) noexcept nogil:
        Sweep.start(self)
        self.tally, self.additions = Tally(0, 0, 0, 0), 0

    cdef int64_t visit(self, Tree* tree, Block* block, Test* tests, int count) except -1 nogil:
        cdef Verdict verdict = sift(tree, block, tests, count)
        if verdict.sure:
            merge(tree.forest.combine, &self.tally, fold(tree.forest, block, verdict.sure))
            self.additions += 1
        return verdict.maybe & ~verdict.sure
