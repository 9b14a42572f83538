/* The loops that run across all the slots of a block at once, in a portable form and for AVX2.
 * A set of slots is a 32-bit mask. Bits for slots that are not in use hold noise. */
#ifndef SOLE_KERNELS_H
#define SOLE_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define FANOUT 32

#ifdef _MSC_VER
#include <intrin.h>
#define lowest_bit(mask) ((int)_tzcnt_u32(mask))
#define allocate_aligned(size) _aligned_malloc(size, 64)
#define free_aligned(address) _aligned_free(address)
#else
#include <stdlib.h>
#define lowest_bit(mask) __builtin_ctz(mask)
#define allocate_aligned(size) aligned_alloc(64, ((size) + 63) / 64 * 64)
#define free_aligned(address) free(address)
#endif

/* Without a flag that not every processor could run, the built-in one is a call to a library. */
static inline int bit_count(uint32_t mask) {
    mask -= mask >> 1 & 0x55555555;
    mask = (mask & 0x33333333) + (mask >> 2 & 0x33333333);
    return ((mask + (mask >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24;
}

/* One way to reach a query: a coordinate of at least `need` in this dimension. */
typedef struct {
    int64_t need;
    int32_t dimension;
    int16_t maybe, sure; /* `need` for narrow coordinates, rounded down and up */
    uint32_t passed;     /* written by a sift: the slots that may pass this test */
} Test;

/* The slots in which some facility may pass a test, and those in which all surely do. */
typedef struct {
    uint32_t maybe, sure;
} Verdict;

/* A sum, and what rounding has taken from it. */
typedef struct {
    double value, rest;
} Split;

/* Knuth's two-sum, for doubles or vectors of them: `value + rest` grows by exactly `term`. */
#define ADD_EXACTLY(Type, value, rest, term)                                                      \
    do {                                                                                          \
        Type addend = (term), sum = (value) + addend, taken = sum - (value);                      \
        (rest) += ((value) - (sum - taken)) + (addend - taken);                                   \
        (value) = sum;                                                                            \
    } while (0)

static inline Split add_split(Split one, Split other) {
    one.rest += other.rest;
    ADD_EXACTLY(double, one.value, one.rest, other.value);
    return one;
}

/* The slot whose box must grow least to hold another, and whether it must at all. */
typedef struct {
    int slot, grows;
} Fit;

typedef Verdict (*Sift)(const void *upper, const void *lower, int slots, Test *tests, int count);

typedef struct {
    const char *name;
    Sift sift_narrow, sift_exact;
    double (*masked_sum)(const double *values, uint32_t mask);
    Split (*masked_split_sum)(const double *values, const double *rests, uint32_t mask);
    int32_t (*masked_count)(const int32_t *counts, uint32_t mask);
    uint32_t (*extremes)(const double *values, int slots, uint32_t mask, int lowest);
    void (*best_tests)(const int16_t *columns, int slots, int shift, Test *tests, int count);
    Fit (*fit_narrow)(const int16_t *upper, const int16_t *lower, int width, const int16_t *high,
                      const int16_t *low, uint32_t slots);
} Kernels;

#define DEFINE_SIFT(name, attributes, Lane, at_least, maybe_field, sure_field)                    \
    attributes static Verdict name(const void *upper, const void *lower, int slots, Test *tests,  \
                                   int count) {                                                   \
        Verdict verdict = {0, 0};                                                                 \
        for (Test *test = tests; test < tests + count; test++) {                                  \
            int64_t column = (int64_t)test->dimension * slots;                                    \
            test->passed = at_least((const Lane *)upper + column, slots, test->maybe_field);      \
            verdict.maybe |= test->passed;                                                        \
            verdict.sure |= at_least((const Lane *)lower + column, slots, test->sure_field);      \
        }                                                                                         \
        return verdict;                                                                           \
    }

/* Of boxes that grow alike, the smallest is taken. Growth past 16 bits all counts the same. */
#define DEFINE_FIT(name, attributes)                                                              \
    attributes static Fit name(const int16_t *upper, const int16_t *lower, int width,             \
                               const int16_t *high, const int16_t *low, uint32_t slots) {         \
        uint16_t growth[FANOUT] = {0}, extent[FANOUT] = {0};                                      \
        int scale = 0; /* keeps the extents within 16 bits */                                     \
        while ((width - 1) >> scale) scale++;                                                     \
        for (int j = 0; j < width; j++, upper += FANOUT, lower += FANOUT) {                       \
            int16_t new_top = high[j], new_bottom = low[j];                                       \
            for (int slot = 0; slot < FANOUT; slot++) {                                           \
                int16_t top = upper[slot], bottom = lower[slot];                                  \
                uint16_t span = top - bottom, room = ~growth[slot];                               \
                uint16_t grown = (top > new_top ? top : new_top) -                                \
                                 (bottom < new_bottom ? bottom : new_bottom) - span;              \
                growth[slot] += grown < room ? grown : room;                                      \
                extent[slot] += span >> (scale & 15);                                             \
            }                                                                                     \
        }                                                                                         \
        uint32_t best = UINT32_MAX;                                                               \
        for (uint32_t slot = 0; slot < FANOUT; slot++) {                                          \
            uint32_t key = (uint32_t)growth[slot] << 16 | (extent[slot] & -FANOUT) | slot;        \
            key |= (slots >> slot & 1) - 1;                                                       \
            best = key < best ? key : best;                                                       \
        }                                                                                         \
        return (Fit){best % FANOUT, best >> 16 != 0};                                             \
    }

/* In a sifted leaf, leave each slot only in those tests that it may pass by the most. A narrow
 * coordinate and a need are each known to one step, unless the coordinate lies at a limit. */
#define DEFINE_BEST_TESTS(name, attributes)                                                       \
    attributes static void name(const int16_t *columns, int slots, int shift, Test *tests,        \
                                int count) {                                                      \
        int32_t most[FANOUT] = {0};                                                               \
        for (Test *test = tests; test < tests + count; test++) {                                  \
            const int16_t *column = columns + (int64_t)test->dimension * slots;                   \
            int64_t need = test->need >> shift;                                                   \
            if (need < -(1 << 30) || need > 1 << 30) return;                                      \
            for (int slot = 0; test->passed && slot < FANOUT; slot++) {                           \
                int32_t spare = column[slot] > -32767 ? column[slot] - (int32_t)need : 0;         \
                most[slot] = spare > most[slot] ? spare : most[slot];                             \
            }                                                                                     \
        }                                                                                         \
        for (Test *test = tests; test < tests + count; test++) {                                  \
            const int16_t *column = columns + (int64_t)test->dimension * slots;                   \
            int32_t need = (int32_t)(test->need >> shift);                                        \
            uint32_t close = 0;                                                                   \
            for (int slot = 0; test->passed && slot < FANOUT; slot++)                             \
                close |= (uint32_t)((column[slot] - need + 1 >= most[slot]) |                     \
                                    (column[slot] == 32766)) << slot;                             \
            test->passed &= close;                                                                \
        }                                                                                         \
    }

#define DEFINE_AT_LEAST(name, Lane)                                                               \
    static inline uint32_t name(const Lane *column, int slots, Lane need) {                       \
        uint32_t mask = 0;                                                                        \
        for (int slot = 0; slot < slots; slot++) mask |= (uint32_t)(column[slot] >= need) << slot; \
        return mask;                                                                              \
    }

#define PORTABLE
DEFINE_AT_LEAST(at_least_narrow, int16_t)
DEFINE_AT_LEAST(at_least_exact, int64_t)
DEFINE_SIFT(sift_narrow, PORTABLE, int16_t, at_least_narrow, maybe, sure)
DEFINE_SIFT(sift_exact, PORTABLE, int64_t, at_least_exact, need, need)
DEFINE_BEST_TESTS(best_tests, PORTABLE)
DEFINE_FIT(fit_narrow, PORTABLE)

/* In one dimension this keeps the children's ranges from overlapping. */
static inline Fit fit_exact(const int64_t *upper, const int64_t *lower, int width,
                            const int64_t *high, const int64_t *low, uint32_t slots) {
    uint64_t least_growth = UINT64_MAX, least_extent = UINT64_MAX;
    int best = lowest_bit(slots);
    for (; slots; slots &= slots - 1) {
        uint64_t growth = 0, extent = 0;
        for (int j = 0, at = lowest_bit(slots); j < width; j++, at += FANOUT) {
            uint64_t span = (uint64_t)upper[at] - lower[at];
            growth += (uint64_t)(upper[at] > high[j] ? upper[at] : high[j]) -
                      (lower[at] < low[j] ? lower[at] : low[j]) - span;
            extent += span;
        }
        if (growth < least_growth || (growth == least_growth && extent < least_extent))
            best = lowest_bit(slots), least_growth = growth, least_extent = extent;
    }
    return (Fit){best, 1};
}

static double masked_sum(const double *values, uint32_t mask) {
    double total = 0;
    for (; mask; mask &= mask - 1) total += values[lowest_bit(mask)];
    return total;
}

/* A leaf has no rests. */
static Split masked_split_sum(const double *values, const double *rests, uint32_t mask) {
    Split total = {0, 0};
    for (; mask; mask &= mask - 1) {
        int slot = lowest_bit(mask);
        total = add_split(total, (Split){values[slot], rests ? rests[slot] : 0});
    }
    return total;
}

static int32_t masked_count(const int32_t *counts, uint32_t mask) {
    int32_t total = 0;
    for (; mask; mask &= mask - 1) total += counts[lowest_bit(mask)];
    return total;
}

/* Of the slots in a mask, those that hold the highest value, or the lowest. */
static uint32_t extremes(const double *values, int slots, uint32_t mask, int lowest) {
    double best = -INFINITY;
    uint32_t found = 0;
    for (; mask; mask &= mask - 1) {
        double value = lowest ? -values[lowest_bit(mask)] : values[lowest_bit(mask)];
        if (value > best) best = value, found = 0;
        if (value == best) found |= 1U << lowest_bit(mask);
    }
    return found;
}

static inline Kernels portable_kernels(void) {
    return (Kernels){"portable", sift_narrow, sift_exact, masked_sum, masked_split_sum,
                     masked_count, extremes, best_tests, fit_narrow};
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define AVX2 __attribute__((target("avx2")))

/* Half a narrow column: all ones in the lanes that fall short. */
AVX2 static inline __m256i short_of(const int16_t *lanes, int16_t need) {
    return _mm256_cmpgt_epi16(_mm256_set1_epi16(need), _mm256_loadu_si256((const __m256i *)lanes));
}

AVX2 static inline uint32_t other_slots(__m256i front, __m256i back) {
    __m256i in_order = _mm256_permute4x64_epi64(_mm256_packs_epi16(front, back), 0xD8);
    return ~(uint32_t)_mm256_movemask_epi8(in_order);
}

/* Reads 32 lanes however few slots there are: small blocks are padded for it. */
AVX2 static Verdict sift_narrow_avx2(const void *upper, const void *lower, int slots, Test *tests,
                                     int count) {
    __m256i unsure_front = _mm256_set1_epi16(-1), unsure_back = unsure_front;
    uint32_t maybe = 0;
    for (Test *test = tests; test < tests + count; test++) {
        const int16_t *highs = (const int16_t *)upper + (int64_t)test->dimension * slots;
        const int16_t *lows = (const int16_t *)lower + (int64_t)test->dimension * slots;
        unsure_front &= short_of(lows, test->sure);
        unsure_back &= short_of(lows + 16, test->sure);
        test->passed = other_slots(short_of(highs, test->maybe), short_of(highs + 16, test->maybe));
        maybe |= test->passed;
    }
    return (Verdict){maybe, other_slots(unsure_front, unsure_back)};
}

AVX2 static inline uint32_t at_least_exact_avx2(const int64_t *column, int slots, int64_t need) {
    __m256i needs = _mm256_set1_epi64x(need);
    uint32_t below = 0;
    for (int slot = 0; slot < slots; slot += 4) {
        __m256i lanes = _mm256_loadu_si256((const __m256i *)(column + slot));
        __m256d verdicts = _mm256_castsi256_pd(_mm256_cmpgt_epi64(needs, lanes));
        below |= (uint32_t)_mm256_movemask_pd(verdicts) << slot;
    }
    return ~below;
}

AVX2 static double masked_sum_avx2(const double *values, uint32_t mask) {
    /* A masked load looks at each lane's sign bit, so each slot's bit is shifted there. */
    __m256i bits = _mm256_set1_epi64x(mask), shifts = _mm256_setr_epi64x(63, 62, 61, 60);
    __m256d totals = _mm256_setzero_pd();
    for (int slot = 0; slot < FANOUT; slot += 4, bits = _mm256_srli_epi64(bits, 4)) {
        __m256i chosen = _mm256_sllv_epi64(bits, shifts);
        totals = _mm256_add_pd(totals, _mm256_maskload_pd(values + slot, chosen));
    }
    return (totals[0] + totals[1]) + (totals[2] + totals[3]);
}

AVX2 static Split masked_split_sum_avx2(const double *values, const double *rests, uint32_t mask) {
    __m256i bits = _mm256_set1_epi64x(mask), shifts = _mm256_setr_epi64x(63, 62, 61, 60);
    __m256d totals = _mm256_setzero_pd(), lost = totals;
    for (int slot = 0; slot < FANOUT; slot += 4, bits = _mm256_srli_epi64(bits, 4)) {
        __m256i chosen = _mm256_sllv_epi64(bits, shifts);
        ADD_EXACTLY(__m256d, totals, lost, _mm256_maskload_pd(values + slot, chosen));
        if (rests) lost += _mm256_maskload_pd(rests + slot, chosen);
    }
    __m128d half = _mm256_castpd256_pd128(totals);
    __m128d half_lost = _mm256_castpd256_pd128(lost) + _mm256_extractf128_pd(lost, 1);
    ADD_EXACTLY(__m128d, half, half_lost, _mm256_extractf128_pd(totals, 1));
    return add_split((Split){half[0], half_lost[0]}, (Split){half[1], half_lost[1]});
}

AVX2 static int32_t masked_count_avx2(const int32_t *counts, uint32_t mask) {
    int32_t total = 0;
    for (int slot = 0; slot < FANOUT; slot++) total += counts[slot] & -(mask >> slot & 1);
    return total;
}

AVX2 static uint32_t extremes_avx2(const double *values, int slots, uint32_t mask, int lowest) {
    __m256i bits = _mm256_set1_epi64x(mask), shifts = _mm256_setr_epi64x(63, 62, 61, 60);
    __m256d sign = _mm256_set1_pd(lowest ? -0.0 : 0.0), nothing = _mm256_set1_pd(-INFINITY);
    __m256d lanes[FANOUT / 4], best = nothing;
    for (int i = 0; i < slots / 4; i++, bits = _mm256_srli_epi64(bits, 4)) {
        __m256d chosen = _mm256_castsi256_pd(_mm256_sllv_epi64(bits, shifts));
        __m256d signed_values = _mm256_xor_pd(_mm256_loadu_pd(values + 4 * i), sign);
        lanes[i] = _mm256_blendv_pd(nothing, signed_values, chosen);
        best = _mm256_max_pd(best, lanes[i]);
    }
    best = _mm256_max_pd(best, _mm256_permute2f128_pd(best, best, 1));
    best = _mm256_max_pd(best, _mm256_permute_pd(best, 5));
    uint32_t found = 0;
    for (int i = 0; i < slots / 4; i++)
        found |= (uint32_t)_mm256_movemask_pd(_mm256_cmp_pd(lanes[i], best, _CMP_EQ_OQ)) << 4 * i;
    return found;
}

DEFINE_SIFT(sift_exact_avx2, AVX2, int64_t, at_least_exact_avx2, need, need)
DEFINE_BEST_TESTS(best_tests_avx2, AVX2)
DEFINE_FIT(fit_narrow_avx2, AVX2)

static inline Kernels fastest_kernels(void) {
    if (!__builtin_cpu_supports("avx2")) return portable_kernels();
    return (Kernels){"avx2", sift_narrow_avx2, sift_exact_avx2, masked_sum_avx2,
                     masked_split_sum_avx2, masked_count_avx2, extremes_avx2, best_tests_avx2,
                     fit_narrow_avx2};
}
#else
#define fastest_kernels portable_kernels
#endif

#endif
