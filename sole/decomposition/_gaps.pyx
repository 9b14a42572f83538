"""How close each group comes to each separator above it, in 16 bits.

The high separators are the widest, and most lie beyond a short radius. A group's **gaps** tell so
without a look at the rows.
"""

from sole.decomposition._distances cimport Door, door_distance, door_of
from sole.decomposition._groups cimport Group
from sole.decomposition._hierarchy cimport Cell
from sole.decomposition._positions cimport Geometry, half, side_of, whole_graph
from sole.decomposition.no_path cimport NO_PATH


def measure_gaps(Geometry geometry, const int32_t[::1] ranks):
    """For the groups that have new distances or new doors."""
    cdef Py_ssize_t i
    cdef int way
    with nogil:
        for way in range(1 + geometry.space.layout.directed):
            for i in range(ranks.shape[0]):
                measure_group(&geometry.space, ranks[i], way)


cdef void measure_group(const Space* space, int32_t rank, int way) noexcept nogil:
    cdef const Group* group = &space.layout.groups[rank]
    cdef Cell cell = whole_graph(space)
    cdef Door door
    cdef int64_t gap
    cdef int level, i, j
    for level in range(GAP_LEVELS):
        if cell.end - cell.first <= 1:
            return
        cell, gap = half(space, &cell, side_of(space, &cell, rank)), NO_PATH
        for i in range(group.size):
            if group.members[i].name < 0:
                door = door_of(&space.rows, ~group.members[i].name, way)
                for j in range(cell.width):
                    gap = min(gap, door_distance(&door, cell.columns[j]))
        gaps_of(space, rank, way)[level] = abridged(gap)
