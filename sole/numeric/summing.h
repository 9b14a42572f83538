/* The loops of `_adding`, for AVX2. A set of a tree's needs is a 64-bit mask. */
#ifndef SOLE_SUMMING_H
#define SOLE_SUMMING_H

#include <string.h>

#include "sole/numeric/kernels.h"

#define MOST_NEEDS 64

typedef struct {
    int32_t offset;   /* of its column, in bytes */
    int16_t least[2]; /* the narrow coordinate that may meet it; twice, since that loads faster */
} Need;

typedef struct {
    Need each[MOST_NEEDS];
    int count;
    int16_t margin; /* by which a coordinate must pass a need to meet it surely */
} Needs;

/* Four running sums, side by side. */
typedef struct {
    double values[4], rests[4];
    int64_t count;
    int rounding; /* whether the rests are kept */
} Sums;

typedef struct {
    /* Adds the weights that surely reach, and returns the slots that tie. */
    uint32_t (*add_leaf)(Sums *, const Needs *, uint64_t asked, const char *columns,
                         const double *weights, int slots, uint32_t used);
    /* Leaves in `passed`, for each need that is asked, the slots that may meet it. */
    Verdict (*sift_inner)(const Needs *, uint64_t asked, const char *upper, const char *lower,
                          uint32_t *passed);
    void (*add_inner)(Sums *, const double *totals, const double *rests, const int32_t *counts,
                      uint32_t slots);
    /* Of the first `count` needs, those that a slot has passed. */
    uint64_t (*needs_passed)(const uint32_t *passed, int count, int slot);
} Summing;

#ifdef AVX2
#define lowest_need(mask) __builtin_ctzll(mask)
#define LOAD(address) _mm256_loadu_si256((const __m256i *)(address))
#define LANES_OF(bits) {-(bits & 1), -(bits >> 1 & 1), -(bits >> 2 & 1), -(bits >> 3)}

static const int64_t LANE_MASKS[16][4] __attribute__((aligned(32))) = {
    LANES_OF(0),  LANES_OF(1),  LANES_OF(2),  LANES_OF(3), LANES_OF(4),  LANES_OF(5),
    LANES_OF(6),  LANES_OF(7),  LANES_OF(8),  LANES_OF(9), LANES_OF(10), LANES_OF(11),
    LANES_OF(12), LANES_OF(13), LANES_OF(14), LANES_OF(15)};

AVX2 static inline __m256d four_of(const double *values, int first, uint32_t slots) {
    return (__m256d)(LOAD(values + first) & LOAD(LANE_MASKS[slots >> first & 15]));
}

AVX2 static inline void add_slots(Sums *sums, const double *values, int count, uint32_t slots) {
    __m256d totals = _mm256_loadu_pd(sums->values), lost = _mm256_loadu_pd(sums->rests);
    if (sums->rounding) {
        for (int first = 0; first < count; first += 4)
            ADD_EXACTLY(__m256d, totals, lost, four_of(values, first, slots));
        _mm256_storeu_pd(sums->rests, lost);
    } else if (count == FANOUT) {
        __m256d others = _mm256_setzero_pd();
        for (int first = 0; first < FANOUT; first += 8) {
            totals += four_of(values, first, slots);
            others += four_of(values, first + 4, slots);
        }
        totals += others;
    } else {
        for (int first = 0; first < count; first += 4) totals += four_of(values, first, slots);
    }
    _mm256_storeu_pd(sums->values, totals);
}

/* For each slot, the least by which it falls short of any need. */
typedef struct {
    __m256i front, back;
} Shortfall;

AVX2 static inline __m256i spread(const Need *need) {
    int32_t both;
    memcpy(&both, need->least, sizeof(both));
    return _mm256_set1_epi32(both);
}

AVX2 static inline void narrow_down(Shortfall *least, __m256i need, const char *column) {
    least->front = _mm256_min_epi16(least->front, _mm256_subs_epi16(need, LOAD(column)));
    least->back = _mm256_min_epi16(least->back, _mm256_subs_epi16(need, LOAD(column + 32)));
}

AVX2 static inline uint32_t ahead_by(Shortfall least, int16_t margin) {
    __m256i most = _mm256_set1_epi16(-margin);
    return other_slots(_mm256_cmpgt_epi16(least.front, most), _mm256_cmpgt_epi16(least.back, most));
}

AVX2 static uint32_t add_leaf(Sums *sums, const Needs *needs, uint64_t asked, const char *columns,
                              const double *weights, int slots, uint32_t used) {
    Shortfall least = {_mm256_set1_epi16(1), _mm256_set1_epi16(1)};
    for (; asked; asked &= asked - 1) {
        const Need *need = &needs->each[lowest_need(asked)];
        narrow_down(&least, spread(need), columns + need->offset);
    }
    uint32_t sure = ahead_by(least, needs->margin) & used;
    add_slots(sums, weights, slots, sure);
    sums->count += __builtin_popcount(sure);
    return ahead_by(least, 0) & used & ~sure;
}

AVX2 static Verdict sift_inner(const Needs *needs, uint64_t asked, const char *upper,
                               const char *lower, uint32_t *passed) {
    Shortfall least = {_mm256_set1_epi16(1), _mm256_set1_epi16(1)};
    uint32_t maybe = 0;
    for (; asked; asked &= asked - 1) {
        const Need *need = &needs->each[lowest_need(asked)];
        const char *highs = upper + need->offset;
        __m256i lanes = spread(need);
        narrow_down(&least, lanes, lower + need->offset);
        maybe |= passed[lowest_need(asked)] = other_slots(
            _mm256_cmpgt_epi16(lanes, LOAD(highs)), _mm256_cmpgt_epi16(lanes, LOAD(highs + 32)));
    }
    return (Verdict){maybe, ahead_by(least, needs->margin)};
}

AVX2 static void add_inner(Sums *sums, const double *totals, const double *rests,
                           const int32_t *counts, uint32_t slots) {
    add_slots(sums, totals, FANOUT, slots);
    sums->count += masked_count_avx2(counts, slots);
    for (int first = 0; sums->rounding && first < FANOUT; first += 4)
        _mm256_storeu_pd(sums->rests, _mm256_loadu_pd(sums->rests) + four_of(rests, first, slots));
}

AVX2 static uint64_t needs_passed(const uint32_t *passed, int count, int slot) {
    __m128i to_sign = _mm_cvtsi32_si128(31 - slot);
    uint64_t needs = 0;
    for (int first = 0; first < count; first += 8) {
        __m256 signs = (__m256)_mm256_sll_epi32(LOAD(passed + first), to_sign);
        needs |= (uint64_t)_mm256_movemask_ps(signs) << first;
    }
    return needs;
}

/* NULL unless the store's own kernels are those for AVX2. */
static inline const Summing *summing_for(const Kernels *kernels) {
    static const Summing summing = {add_leaf, sift_inner, add_inner, needs_passed};
    return strcmp(kernels->name, "avx2") ? NULL : &summing;
}
#else
#define lowest_need(mask) ((uint32_t)(mask) ? lowest_bit(mask) : 32 + lowest_bit((mask) >> 32))
#define summing_for(kernels) NULL
#endif

#endif
