# A facility as a point in a cell's tree, with exact coordinates or narrow ones.

from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t

from sole.decomposition._gaps cimport gaps_of, is_beyond
from sole.decomposition._positions cimport measure, measure_one
from sole.numeric._tree cimport Facility, Lane, Tree

cdef enum:
    # Whatever lies beyond these counts as these. One lower is for what the horizon hides.
    LOWEST_NARROW = -32767
    HIGHEST_NARROW = 32766


cdef inline int16_t within(int64_t value, int64_t least, int64_t most) noexcept nogil:
    return <int16_t>max(least, min(value, most))


cdef inline int fitting_shift(const Tree* tree, int64_t radius) noexcept nogil:
    """The finest scale at which narrow coordinates span such a radius, and the horizon."""
    cdef int64_t span = min(max(radius, tree.horizon), tree.forest.longest)
    cdef int shift = tree.shift if tree.root != NULL else 0
    while span >> shift >= HIGHEST_NARROW:
        shift += 1
    return shift


cdef inline int64_t distance_in(
    const Tree* tree, const Facility* facility, int dimension
) noexcept nogil:
    if tree.columns == NULL:
        return facility.position.ends[dimension]
    return measure_one(
        tree.forest.space, &facility.position, tree.forest.way, tree.columns[dimension]
    )


cdef inline bint locate(Tree* tree, int32_t facility, Lane* point) noexcept nogil:
    """Work out a facility's point, and say whether it belongs in the tree."""
    cdef int64_t* distances = tree.forest.distances
    cdef const Facility* record = &tree.forest.facilities[facility]
    cdef int64_t radius = record.reach.radius, horizon = tree.horizon
    cdef int dimension, width = tree.width, shift = tree.shift
    cdef const uint16_t* gaps = gaps_of(tree.forest.space, record.position.rank, tree.forest.way)
    if is_beyond(gaps, tree.level, radius + horizon):
        return False
    if tree.columns == NULL:
        distances[0], distances[1] = record.position.ends[0], record.position.ends[1]
    else:
        measure(
            tree.forest.space, &record.position, tree.forest.way, tree.columns, width, distances
        )
    cdef int64_t coordinate, farthest = -horizon - 1
    for dimension in range(width):
        farthest = max(farthest, radius - distances[dimension])
    if farthest < -horizon:
        return False
    tree.farthest = max(tree.farthest, farthest)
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
