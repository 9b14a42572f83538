from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t

cdef extern from "sole/numeric/kernels.h" nogil:
    enum:
        FANOUT

    int lowest_bit(uint32_t mask)
    int bit_count(uint32_t mask)
    void* allocate_aligned(size_t size)
    void free_aligned(void* address)

    ctypedef struct Test:
        int64_t need
        int32_t dimension
        int16_t maybe, sure
        uint32_t passed

    ctypedef struct Verdict:
        uint32_t maybe, sure

    ctypedef struct Split:
        double value, rest

    Split add_split(Split one, Split other)

    ctypedef struct Fit:
        int slot
        bint grows

    ctypedef struct Kernels:
        const char* name
        Verdict (*sift_narrow)(const void*, const void*, int, Test*, int) noexcept nogil
        Verdict (*sift_exact)(const void*, const void*, int, Test*, int) noexcept nogil
        double (*masked_sum)(const double*, uint32_t) noexcept nogil
        Split (*masked_split_sum)(const double*, const double*, uint32_t) noexcept nogil
        int32_t (*masked_count)(const int32_t*, uint32_t) noexcept nogil
        uint32_t (*extremes)(const double*, int, uint32_t, bint) noexcept nogil
        void (*best_tests)(const int16_t*, int, int, Test*, int) noexcept nogil
        Fit (*fit_narrow)(
            const int16_t*, const int16_t*, int, const int16_t*, const int16_t*, uint32_t
        ) noexcept nogil

    Fit fit_exact(const int64_t*, const int64_t*, int, const int64_t*, const int64_t*, uint32_t)
    Kernels portable_kernels()
    Kernels fastest_kernels()
