# C's memory, with Python's MemoryError where it runs out.

from libc.stdlib cimport realloc


cdef inline int out_of_memory() except -1 with gil:
    raise MemoryError


cdef inline int resize(void** buffer, size_t size) except -1 nogil:
    """The buffer stays as it was if this fails."""
    cdef void* resized = realloc(buffer[0], size if size else 1)
    if resized == NULL:
        out_of_memory()
    buffer[0] = resized
    return 0
