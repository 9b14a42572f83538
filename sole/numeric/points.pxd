# A facility as a point in a cell's tree, with exact coordinates or narrow ones.

from libc.stdint cimport int16_t, int32_t, int64_t

from sole.decomposition._positions cimport measure
from sole.numeric._tree cimport Facility, Lane, Tree

cdef enum:
    # Whatever lies beyond these counts as these. One lower is for what the horizon hides.
    LOWEST_NARROW = -32767
    HIGHEST_NARROW = 32766


cdef inline int16_t within(int64_t value, int64_t least, int64_t most) noexcept nogil:
    return <int16_t>max(least, min(value, most))


cdef inline int fitting_shift(const Tree* tree, int64_t radius) noexcept nogil:
    """The finest scale at which narrow coordinates span such a radius, and the horizon."""
    cdef int64_t span = min(max(radius, tree.root.horizon), tree.forest.longest)
    cdef int shift = tree.root.shift if tree.root.block != NULL else 0
    while span >> shift >= HIGHEST_NARROW:
        shift += 1
    return shift


cdef inline void measure_facility(
    const Tree* tree, const Facility* facility, int first, int count, int64_t* distances
) noexcept nogil:
    """Its distances in some of the tree's dimensions."""
    cdef int j
    if tree.columns != NULL:
        measure(
            tree.forest.space, &facility.position, tree.forest.way, tree.columns + first, count,
            distances
        )
    else:
        for j in range(count):
            distances[j] = facility.position.ends[first + j]


cdef inline bint locate(Tree* tree, int32_t facility, Lane* point) noexcept nogil:
    """Work out a facility's point, and say whether it belongs in the tree."""
    cdef int64_t* distances = tree.forest.distances
    cdef int64_t radius = tree.forest.facilities[facility].reach.radius, horizon = tree.root.horizon
    cdef int dimension, width = tree.width, shift = tree.root.shift
    measure_facility(tree, &tree.forest.facilities[facility], 0, width, distances)
    cdef int64_t coordinate, farthest = -horizon - 1
    for dimension in range(width):
        farthest = max(farthest, radius - distances[dimension])
    if farthest < -horizon:
        return False
    tree.root.farthest = max(tree.root.farthest, farthest)
    # All that lies beyond the horizon is alike, which keeps the boxes small.
    cdef int16_t beyond = within((-horizon >> shift) - 1, LOWEST_NARROW - 1, 0)
    for dimension in range(width):
        coordinate = radius - distances[dimension]
        if Lane is int64_t:
            point[dimension] = max(coordinate, -horizon - 1)
        elif coordinate < -horizon:
            point[dimension] = beyond
        else:
            point[dimension] = within(coordinate >> shift, LOWEST_NARROW, HIGHEST_NARROW)
    return True
