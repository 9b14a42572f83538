cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Router:
    cdef public object topic, partitions, position, sent_ms, traceparent, last
    cdef public object replay_end, defaults_from
    cdef public int64_t volume, size_bytes
    cdef int64_t _max_value_bytes
    cdef object _partition, _wanted, _queries_only, _reply_prefix, _repeats, _last_earlier
    cdef object _limits, _home_key

    cdef _parse(self, record)
