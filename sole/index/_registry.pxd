from libc.stdint cimport int32_t, int64_t

from sole.decomposition._positions cimport Spot
from sole.graph._vertices cimport Vertices
from sole.index._points cimport Points
from sole.numeric._records cimport Records
from sole.numeric._tree cimport Reach


cdef struct Entry:
    Spot spot
    double weight  # unless the weights are objects
    double radius, snap_distance
    int32_t category
    int32_t id_is_int


cpdef int64_t fields_bytes(dict fields) except -1


cdef class Registry:
    cdef readonly dict numbers  # by the id's text
    cdef readonly dict categories  # their numbers, by name
    cdef readonly tuple all_categories  # those numbers
    cdef readonly dict fields  # by number, for those that have any. None is ever changed.
    cdef readonly int64_t extra_bytes  # of fields, and of ids past the length that is reckoned with
    cdef readonly dict entrances  # by the first's number: those of all, where a facility has several
    cdef Entry* entries
    cdef Py_ssize_t room
    cdef list texts, vacant
    cdef list weights  # None where they are floats
    cdef dict category_names, category_sizes  # by number
    cdef object store, to_length
    cdef double divisor
    cdef Records compiled  # the store again, or None if it is the one in Python

    cpdef list effects(self, list found, Vertices vertices, Points points, int64_t approach)
    cpdef Py_ssize_t size(self) except -1
    cdef int put(
        self, key, str text, Entry entry, weight, Reach reach, name, dict fields
    ) except -1
    cdef int remove(self, key, str text) except -1
    cdef object describe(self, type kind, Py_ssize_t number, Vertices vertices, last_field)
    cdef dict extras(self, Py_ssize_t number, Vertices vertices, Points points)
    cdef list numbers_of(self, str text)
    cdef object weight(self, Py_ssize_t number)
    cdef Py_ssize_t unused_number(self, Py_ssize_t turn) except -1
    cdef int reserve(self, Py_ssize_t more) except -1
    cdef enter(self, Py_ssize_t number, str text, Entry entry, weight, dict fields)
    cdef vacate(self, key)
    cdef strike(self, str text)
    cdef dict number_categories(self, list names)
    cdef count_in(self, name, number)
    cdef count_out(self, number)
