from libc.stdint cimport int32_t

from sole.numeric._tree cimport Tree


cdef int build(Tree* tree, const int32_t* candidates, int32_t count) except -1 nogil
cdef int rebuild(Tree* tree) except -1 nogil
