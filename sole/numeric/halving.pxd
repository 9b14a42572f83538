# Splitting a set of points in two, across the dimension in which they vary most.

from libc.stdint cimport int32_t, int64_t, uint32_t

from sole.numeric._tree cimport Lane

cdef enum:
    SAMPLE = 24
    STRIP = 64


cdef struct Item:
    int64_t key
    int32_t point  # its place among the points
    int32_t name  # what the caller knows it by


cdef inline void halve(
    const Lane* points, int width, Item* items, int32_t count, int32_t left_count
) noexcept nogil:
    """Reorder the items so that the first `left_count` lie on one side of the rest."""
    cdef int dimension = most_varied(points, width, items, count) if width > 1 else 0
    cdef int32_t i
    for i in range(count):
        items[i].key = points[<int64_t>items[i].point * width + dimension]
    select(items, count, left_count)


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
            point = points + <int64_t>items[<int64_t>sample * count // samples].point * width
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
