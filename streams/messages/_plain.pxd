cimport cython
from libc.stdint cimport int64_t

cdef enum Op:
    ADD, REMOVE, SUM


cdef struct Text:  # JSON as it was sent, with its quotes. That of an absent field is empty.
    const char* start
    Py_ssize_t size


cdef struct Plain:
    Op op
    Text graph, id, vertex, facility, category
    double weight, radius


@cython.final
cdef class PlainRecord:
    cdef readonly str graph
    cdef readonly bint is_array
    cdef readonly Py_ssize_t message_count
    cdef Plain* messages  # They point into `value`.
    cdef Py_ssize_t room
    cdef bytes key, value
    cdef object limits
    cdef Py_ssize_t id_bytes
    cdef bint queries_only
    cdef list models

    cdef bint scan_like(self, value, Plain* message) except -1
    cdef const char* scan(self, const char* at, Plain* message) except? NULL
    cdef Plain* append(self) except NULL


cdef object decoded(Text text)
cdef str text_of_id(Text text)
cdef bytes sum_answer(const Plain* query, respelt, value, int64_t count, int64_t offset)
cdef bytes receipt(const Plain* change, int64_t offset, bint replaced, bint category_changed)
