from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t

cdef extern from "sole/numeric/kernels.h" nogil:
    enum:
        FANOUT
        LANES

    int lowest_bit(uint64_t mask)
    int bit_count(uint32_t mask)
    void* allocate_aligned(size_t size)
    void free_aligned(void* address)

    ctypedef struct Need:
        int64_t exact
        int32_t dimension
        int16_t narrow[2]

    ctypedef struct Needs:
        const Need* each
        int count
        uint64_t live

    ctypedef struct Verdict:
        uint32_t maybe, sure

    ctypedef struct Split:
        double value, rest

    Split add_split(Split one, Split other)

    ctypedef struct Strip:
        double radii[LANES]
        double weights[LANES]
        double trips[LANES]

    ctypedef struct Faded:
        Split sum
        double size
        int64_t count

    ctypedef struct Fit:
        int slot
        bint grows

    ctypedef struct Kernels:
        const char* name
        Verdict (*sift_narrow)(const void*, int, const Needs*) noexcept nogil
        Verdict (*sift_exact)(const void*, int, const Needs*) noexcept nogil
        uint32_t (*pass_down)(const int16_t*, const Needs*, uint32_t, uint64_t*) noexcept nogil
        double (*masked_sum)(const double*, uint32_t) noexcept nogil
        Split (*masked_split_sum)(const double*, const double*, uint32_t) noexcept nogil
        int32_t (*masked_count)(const int32_t*, uint32_t) noexcept nogil
        uint32_t (*extremes)(const double*, int, uint32_t, bint) noexcept nogil
        void (*cross_doors)(Strip*, int64_t, const double*, const double*, int) noexcept nogil
        Faded (*add_linear)(const Strip*, int64_t, double) noexcept nogil
        Fit (*fit_narrow)(
            const int16_t*, const int16_t*, int, const int16_t*, const int16_t*, uint32_t
        ) noexcept nogil

    Fit fit_exact(const int64_t*, const int64_t*, int, const int64_t*, const int64_t*, uint32_t)
    Kernels portable_kernels()
    Kernels fastest_kernels()
