# Splitting a set of points in two, across the direction in which they vary most.
#
# Distances to neighbouring separator vertices rise and fall together. So a cut across all those
# dimensions at once gives thinner boxes than a cut across one, and a sum meets a quarter fewer.

from libc.math cimport fabs
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t

from sole.numeric._tree cimport Lane

cdef enum:
    SAMPLE = 32
    STRIP = 64
    MOST_SLANTED = 256  # dimensions; with factors of at most `STEEPEST`, a key then fits 32 bits
    STEEPEST = 127


cdef struct Item:
    int64_t key
    int32_t point  # its place among the points
    int32_t name  # what the caller knows it by


cdef inline void halve(
    const Lane* points, int width, Item* items, int32_t count, int32_t left_count
) noexcept nogil:
    """Reorder the items so that the first `left_count` lie on one side of the rest."""
    cdef int dimension = most_varied(points, width, items, count) if width > 1 else 0
    cdef int16_t[MOST_SLANTED] factors
    cdef const Lane* point
    cdef int32_t i, key
    cdef int j
    cdef bint slanted = Lane is int16_t and 1 < width <= MOST_SLANTED
    if slanted:
        slanted = find_slant(points, width, items, count, dimension, factors)
    for i in range(count):
        point, key = points + <int64_t>items[i].point * width, 0
        for j in range(width if slanted else 0):
            key += <int16_t>point[j] * factors[j]
        items[i].key = key if slanted else point[dimension]
    select(items, count, left_count)


cdef inline bint find_slant(
    const Lane* points, int width, const Item* items, int32_t count, int dimension, int16_t* factors
) noexcept nogil:
    """How much each dimension goes along with one, in a sample. False if that one never varies."""
    cdef float[MOST_SLANTED] covariances
    cdef float mean = 0, deviation, largest = 0
    cdef int samples = min(count, <int>SAMPLE), sample, j
    cdef const Lane* origin = sampled(points, width, items, count, 0)
    cdef const Lane* point
    for sample in range(samples):
        mean += sampled(points, width, items, count, sample)[dimension]
    for j in range(width):
        covariances[j] = 0
    for sample in range(samples):
        point = sampled(points, width, items, count, sample)
        deviation = point[dimension] - mean / samples
        for j in range(width):
            covariances[j] += deviation * (point[j] - origin[j])
    for j in range(width):
        largest = max(largest, <float>fabs(covariances[j]))
    for j in range(width if largest else 0):
        factors[j] = <int16_t>(covariances[j] / largest * <int>STEEPEST)
    return largest > 0


cdef inline const Lane* sampled(
    const Lane* points, int width, const Item* items, int32_t count, int sample
) noexcept nogil:
    cdef int32_t item = sample if count <= SAMPLE else <int64_t>sample * count // <int>SAMPLE
    return points + <int64_t>items[item].point * width


cdef inline int most_varied(
    const Lane* points, int width, const Item* items, int32_t count
) noexcept nogil:
    cdef float[STRIP] sums, squares
    cdef float value, spread, widest = -1
    cdef int samples = min(count, <int>SAMPLE), first = 0, best = 0, strip, sample, j
    cdef const Lane* point
    cdef const Lane* origin = points + <int64_t>items[0].point * width
    while first < width:
        strip = min(width - first, <int>STRIP)
        for j in range(strip):
            sums[j] = squares[j] = 0
        for sample in range(samples):
            point = sampled(points, width, items, count, sample)
            for j in range(strip):
                value = point[first + j] - origin[first + j]
                sums[j] += value
                squares[j] += value * value
        for j in range(strip):
            spread = squares[j] - sums[j] / samples * sums[j]
            if spread > widest:
                best, widest = first + j, spread
        first += strip
    return best


cdef inline void select(Item* items, int32_t count, int32_t place) noexcept nogil:
    """Hoare's selection. The pivots are scattered, so that no natural order is its worst case."""
    cdef int32_t first = 0, last = count - 1, left, right
    cdef uint32_t scatter = count
    cdef int64_t pivot
    while first < last:
        scatter = scatter * 1664525U + 1013904223U
        pivot = items[first + (<int64_t>(scatter >> 1) * (last - first + 1) >> 31)].key
        left, right = first, last
        while left <= right:
            while items[left].key < pivot:
                left += 1
            while items[right].key > pivot:
                right -= 1
            if left <= right:
                items[left], items[right] = items[right], items[left]
                left += 1
                right -= 1
        if right < place:
            first = left
        if place < left:
            last = right
