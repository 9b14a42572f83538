/* The loops that run across a block's slots or a strip's lanes, in a portable form and for AVX2.
 * A set of slots is a 32-bit mask. Bits for slots that are not in use hold noise. */
#ifndef SOLE_KERNELS_H
#define SOLE_KERNELS_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define FANOUT 32

#ifdef _MSC_VER
#include <intrin.h>
#define lowest_bit(mask) ((int)_tzcnt_u64(mask))
#define allocate_aligned(size) _aligned_malloc(size, 64)
#define free_aligned(address) _aligned_free(address)
#else
#include <stdlib.h>
#define lowest_bit(mask) __builtin_ctzll(mask)
#define allocate_aligned(size) aligned_alloc(64, ((size) + 63) / 64 * 64)
#define free_aligned(address) free(address)
#endif

/* Without a flag that not every processor could run, the built-in one is a call to a library. */
static inline int bit_count(uint32_t mask) {
    mask -= mask >> 1 & 0x55555555;
    mask = (mask & 0x33333333) + (mask >> 2 & 0x33333333);
    return ((mask + (mask >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24;
}

/* One way to reach a query: a coordinate of at least `exact` in this dimension. */
typedef struct {
    int64_t exact;
    int32_t dimension;
    int16_t narrow[2]; /* rounded down; twice, since that loads faster */
} Need;

/* Those of a query's needs in one tree that are still live. Bit i stands for the needs i, i + 64
 * and so on. */
typedef struct {
    const Need *each;
    int count;
    uint64_t live;
} Needs;

#define FOR_EACH_LIVE(need, needs)                                                                \
    for (uint64_t bits = (needs)->live, i, end = (needs)->count; bits; bits &= bits - 1)          \
        for (const Need *need = (needs)->each + (i = lowest_bit(bits)); need;                     \
             need = (i += 64) < end ? need + 64 : NULL)

/* The slots whose coordinates may meet some need, and those whose coordinates surely do. */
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

#define LANES 8

/* So many facilities, and their trips to one query. An empty lane has no path. */
typedef struct {
    double radii[LANES], weights[LANES], trips[LANES];
} Strip;

typedef struct {
    Split sum;
    double size; /* the absolute values, added up */
    int64_t count;
} Faded;

/* The slot whose box must grow least to hold another, and whether it must at all. */
typedef struct {
    int slot, grows;
} Fit;

typedef Verdict (*Sift)(const void *columns, int slots, const Needs *needs);

typedef struct {
    const char *name;
    Sift sift_narrow, sift_exact;
    /* Of some slots of an inner block, those that may reach, and the live needs of each. */
    uint32_t (*pass_down)(const int16_t *upper, const Needs *needs, uint32_t slots, uint64_t *live);
    double (*masked_sum)(const double *values, uint32_t mask);
    Split (*masked_split_sum)(const double *values, const double *rests, uint32_t mask);
    int32_t (*masked_count)(const int32_t *counts, uint32_t mask);
    uint32_t (*extremes)(const double *values, int slots, uint32_t mask, int lowest);
    void (*cross_doors)(Strip *strips, int64_t count, const double *there, const double *onward,
                        int doors);
    Faded (*add_linear)(const Strip *strips, int64_t count, double radius);
    Fit (*fit_narrow)(const int16_t *upper, const int16_t *lower, int width, const int16_t *high,
                      const int16_t *low, uint32_t slots);
} Kernels;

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

/* `there` has the distances to the doors, by strip, door and lane. */
#define DEFINE_CROSS_DOORS(name, attributes)                                                      \
    attributes static void name(Strip *strips, int64_t count, const double *there,                \
                                const double *onward, int doors) {                                \
        for (Strip *strip = strips; strip < strips + count; strip++) {                            \
            double trips[LANES];                                                                  \
            FOR_EACH_LANE trips[lane] = INFINITY;                                                 \
            for (int door = 0; door < doors; door++, there += LANES)                              \
                FOR_EACH_LANE trips[lane] = LESSER(there[lane] + onward[door], trips[lane]);      \
            FOR_EACH_LANE strip->trips[lane] = trips[lane];                                       \
        }                                                                                         \
    }

#define DEFINE_ADD_LINEAR(name, attributes)                                                       \
    attributes static Faded name(const Strip *strips, int64_t count, double radius) {             \
        double values[LANES] = {0}, rests[LANES] = {0}, sizes[LANES] = {0}, counts[LANES] = {0};  \
        for (const Strip *strip = strips; strip < strips + count; strip++) {                      \
            FOR_EACH_LANE {                                                                       \
                double radii = LESSER(strip->radii[lane] + radius, DBL_MAX);                      \
                double reaches = strip->trips[lane] <= radii;                                     \
                double share = LESSER(strip->trips[lane] / (radii + (radii == 0)), 1);            \
                double faded = strip->weights[lane] * (1 - share);                                \
                ADD_EXACTLY(double, values[lane], rests[lane], faded);                            \
                sizes[lane] += fabs(faded), counts[lane] += reaches;                              \
            }                                                                                     \
        }                                                                                         \
        Faded all = {{0, 0}, 0, 0};                                                               \
        FOR_EACH_LANE {                                                                           \
            all.sum = add_split(all.sum, (Split){values[lane], rests[lane]});                     \
            all.size += sizes[lane], all.count += (int64_t)counts[lane];                          \
        }                                                                                         \
        return all;                                                                               \
    }

/* Unrolled too early, such a loop is not vectorised. */
#define FOR_EACH_LANE _Pragma("GCC unroll 2") for (int lane = 0; lane < LANES; lane++)
#define LESSER(one, other) ((one) < (other) ? (one) : (other))

#define PORTABLE
DEFINE_CROSS_DOORS(cross_doors, PORTABLE)
DEFINE_ADD_LINEAR(add_linear, PORTABLE)
DEFINE_FIT(fit_narrow, PORTABLE)

/* Both a coordinate and a need are rounded down, so where they are equal it takes a closer look. */
static Verdict sift_narrow(const void *columns, int slots, const Needs *needs) {
    int16_t maybe[FANOUT] = {0}, sure[FANOUT] = {0};
    FOR_EACH_LIVE(need, needs) {
        const int16_t *column = (const int16_t *)columns + (int64_t)need->dimension * slots;
        for (int slot = 0; slot < FANOUT; slot++) {
            maybe[slot] |= column[slot] >= need->narrow[0];
            sure[slot] |= column[slot] > need->narrow[0];
        }
    }
    Verdict verdict = {0, 0};
    for (int slot = 0; slot < FANOUT; slot++) {
        verdict.maybe |= (uint32_t)maybe[slot] << slot;
        verdict.sure |= (uint32_t)sure[slot] << slot;
    }
    return verdict;
}

static Verdict sift_exact(const void *columns, int slots, const Needs *needs) {
    uint32_t met = 0;
    FOR_EACH_LIVE(need, needs) {
        const int64_t *column = (const int64_t *)columns + (int64_t)need->dimension * slots;
        for (int slot = 0; slot < slots; slot++)
            met |= (uint32_t)(column[slot] >= need->exact) << slot;
    }
    return (Verdict){met, met};
}

static uint32_t pass_down(const int16_t *upper, const Needs *needs, uint32_t slots,
                          uint64_t *live) {
    slots &= sift_narrow(upper, FANOUT, needs).maybe;
    for (uint32_t left = slots; left; left &= left - 1, live++) {
        *live = 0;
        FOR_EACH_LIVE(need, needs)
            if (upper[need->dimension * FANOUT + lowest_bit(left)] >= need->narrow[0])
                *live |= bits & -bits;
    }
    return slots;
}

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
    return (Kernels){"portable", sift_narrow, sift_exact, pass_down, masked_sum,
                     masked_split_sum, masked_count, extremes, cross_doors,
                     add_linear, fit_narrow};
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define AVX2 __attribute__((target("avx2")))

#define LOAD(address) _mm256_loadu_si256((const __m256i *)(address))

AVX2 static inline uint32_t slots_above(__m256i front, __m256i back, int16_t bound) {
    __m256i bounds = _mm256_set1_epi16(bound);
    __m256i both = _mm256_packs_epi16(_mm256_cmpgt_epi16(front, bounds),
                                      _mm256_cmpgt_epi16(back, bounds));
    return _mm256_movemask_epi8(_mm256_permute4x64_epi64(both, 0xD8));
}

/* It finds the most by which each slot passes any need. */
AVX2 static Verdict sift_narrow_avx2(const void *columns, int slots, const Needs *needs) {
    __m256i front = _mm256_set1_epi16(-1), back = front;
    FOR_EACH_LIVE(need, needs) {
        const int16_t *column = (const int16_t *)columns + (int64_t)need->dimension * slots;
        __m256i least = _mm256_broadcastd_epi32(_mm_loadu_si32(need->narrow));
        front = _mm256_max_epi16(front, _mm256_subs_epi16(LOAD(column), least));
        back = _mm256_max_epi16(back, _mm256_subs_epi16(LOAD(column + 16), least));
    }
    return (Verdict){slots_above(front, back, -1), slots_above(front, back, 0)};
}

/* It finds the slots for each need, and then reads those masks across. */
AVX2 static uint32_t pass_down_avx2(const int16_t *upper, const Needs *needs, uint32_t slots,
                                    uint64_t *live) {
    uint32_t passing[64], maybe = 0;
    for (int i = 0; i < 64; i += 8) _mm256_storeu_si256((__m256i *)(passing + i), (__m256i){0});
    FOR_EACH_LIVE(need, needs) {
        const int16_t *column = upper + need->dimension * FANOUT;
        maybe |= passing[lowest_bit(bits)] |=
            slots_above(LOAD(column), LOAD(column + 16), need->narrow[0] - 1);
    }
    for (uint32_t left = slots & maybe; left; left &= left - 1) {
        __m128i to_sign = _mm_cvtsi32_si128(31 - lowest_bit(left));
        uint64_t passed = 0;
        for (int i = 0; i < needs->count && i < 64; i += 8) {
            __m256 signs = (__m256)_mm256_sll_epi32(LOAD(passing + i), to_sign);
            passed |= (uint64_t)_mm256_movemask_ps(signs) << i;
        }
        *live++ = passed;
    }
    return slots & maybe;
}

AVX2 static Verdict sift_exact_avx2(const void *columns, int slots, const Needs *needs) {
    uint32_t met = 0;
    FOR_EACH_LIVE(need, needs) {
        const int64_t *column = (const int64_t *)columns + (int64_t)need->dimension * slots;
        __m256i too_little = _mm256_set1_epi64x(need->exact - 1);
        for (int slot = 0; slot < slots; slot += 4) {
            __m256i meets = _mm256_cmpgt_epi64(LOAD(column + slot), too_little);
            met |= (uint32_t)_mm256_movemask_pd(_mm256_castsi256_pd(meets)) << slot;
        }
    }
    return (Verdict){met, met};
}

/* A masked load looks at each lane's sign bit, so each slot's bit is shifted there. */
AVX2 static double masked_sum_avx2(const double *values, uint32_t mask) {
    __m256i bits = _mm256_sllv_epi64(_mm256_set1_epi64x(mask), _mm256_setr_epi64x(35, 34, 33, 32));
    __m256d totals[2] = {{0}, {0}};
    for (int i = FANOUT / 4 - 1; i >= 0; i--, bits = _mm256_slli_epi64(bits, 4))
        totals[i % 2] += _mm256_maskload_pd(values + 4 * i, bits);
    totals[0] += totals[1];
    return (totals[0][0] + totals[0][1]) + (totals[0][2] + totals[0][3]);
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

DEFINE_CROSS_DOORS(cross_doors_avx2, AVX2)
DEFINE_ADD_LINEAR(add_linear_avx2, AVX2)
DEFINE_FIT(fit_narrow_avx2, AVX2)

static inline Kernels fastest_kernels(void) {
    if (!__builtin_cpu_supports("avx2")) return portable_kernels();
    return (Kernels){"avx2", sift_narrow_avx2, sift_exact_avx2, pass_down_avx2, masked_sum_avx2,
                     masked_split_sum_avx2, masked_count_avx2, extremes_avx2, cross_doors_avx2,
                     add_linear_avx2, fit_narrow_avx2};
}
#else
#define fastest_kernels portable_kernels
#endif

#endif
