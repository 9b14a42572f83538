# C's memory, with Python's MemoryError where it runs out.

from libc.stdint cimport int64_t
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


cdef inline int reserve(void** buffer, int64_t* room, int64_t count, size_t size) except -1 nogil:
    """Make room in a buffer for so many items of a size."""
    if count > room[0]:
        resize(buffer, (count + count // 2) * size)
        room[0] = count + count // 2
    return 0
