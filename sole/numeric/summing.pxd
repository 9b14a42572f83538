from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t

from sole.numeric.kernels cimport Kernels, Verdict

cdef extern from "sole/numeric/summing.h" nogil:
    enum:
        MOST_NEEDS

    int lowest_need(uint64_t mask)

    ctypedef struct Need:
        int32_t offset
        int16_t least[2]

    ctypedef struct Needs:
        Need each[MOST_NEEDS]
        int count
        int16_t margin

    ctypedef struct Sums:
        double values[4]
        double rests[4]
        int64_t count
        bint rounding

    ctypedef struct Summing:
        uint32_t (*add_leaf)(
            Sums*, const Needs*, uint64_t, const char*, const double*, int, uint32_t
        ) noexcept nogil
        Verdict (*sift_inner)(
            const Needs*, uint64_t, const char*, const char*, uint32_t*
        ) noexcept nogil
        void (*add_inner)(
            Sums*, const double*, const double*, const int32_t*, uint32_t
        ) noexcept nogil
        uint64_t (*needs_passed)(const uint32_t*, int, int) noexcept nogil

    const Summing* summing_for(const Kernels* kernels)
