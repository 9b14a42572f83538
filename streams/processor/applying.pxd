cimport cython

from streams.processor.changes cimport Changes
from streams.processor.graphs cimport Graphs
from streams.processor.live_graph cimport LiveGraph
from streams.processor.replies cimport Replies
from streams.processor.routing cimport Router


@cython.final
cdef class Applier:
    cdef public bint answers, keeps_watches
    cdef Router _events, _queries
    cdef Changes _changes
    cdef Replies _replies
    cdef Graphs _graphs
    cdef dict _watched, _op_counts, _graph_counts
    cdef object _verdicts, _watching, _clock
    cdef int _until_pause

    @cython.locals(graph=LiveGraph)
    cdef bint _is_any_due(self, name) except -1
    cdef _take(self, message, item, outputs)
    cdef _answer(self, query, offset)
