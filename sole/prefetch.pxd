# Asking for memory ahead of its use. Waiting for it is most of an operation's time.

cdef extern from * nogil:
    """
    #ifdef _MSC_VER
    #define prefetch(address) ((void)0)
    #else
    /* Without the empty asm, GCC drops a call to any function that does nothing but prefetch. */
    #define prefetch(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0)
    #endif

    static inline void prefetch_bytes(const void *start, size_t size) {
        for (size_t offset = 0; offset < size; offset += 64) prefetch((const char *)start + offset);
    }
    """
    void prefetch(const void* address)
    void prefetch_bytes(const void* start, size_t size)
