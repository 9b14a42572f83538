cimport cython

from streams.processor.graphs cimport Graphs
from streams.processor.live_graph cimport LiveGraph
from streams.processor.replies cimport Replies
from streams.processor.routing cimport Router
from streams.processor.verdicts cimport Verdicts


@cython.final
cdef class Changes:
    cdef Router _events
    cdef Verdicts _verdicts
    cdef Replies _replies
    cdef object _budget, _uploads, _watching
    cdef Graphs _graphs

    @cython.locals(graph=LiveGraph, fields=dict)
    cdef apply_to_facility(self, change, item, outputs)
