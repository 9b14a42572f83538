from libc.stdint cimport int32_t

from sole.numeric._tree cimport Tree


cdef int insert(Tree* tree, int32_t facility) except -1 nogil
cdef int remove(Tree* tree, int32_t facility) except -1 nogil
