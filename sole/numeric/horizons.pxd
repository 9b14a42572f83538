# Widening a cell's horizon, for a query that looks further than any before it.

from libc.stdint cimport int32_t, int64_t

from sole.decomposition._hierarchy cimport Cut, own_cell
from sole.numeric._build cimport build
from sole.numeric._tree cimport Root, Tree, horizon, list_facilities
from sole.numeric.roots cimport Roots, find_root
from sole.numeric.sifting cimport Query


# The facilities of a category that stand on some ranks, as they are being listed.
cdef struct Census:
    const Roots* roots
    const Cut* cuts
    int32_t category, first, end
    int32_t* output


cdef inline void take_census(Census* census, int32_t cut, int32_t first, int32_t end) noexcept nogil:
    """Descend from a cell with these ranks to the vertices' own cells, which leave nothing out."""
    cdef Root* own
    if end <= census.first or census.end <= first:
        return
    if end - first == 1:
        own = find_root(census.roots, census.category, own_cell(census.roots.vertex_count, first))
        if own != NULL:
            census.output = list_facilities(own.block, census.output)
        return
    cdef int32_t middle = census.cuts[cut].middle
    cdef bint rootless = census.cuts[cut].width == 0
    if rootless or find_root(census.roots, census.category, 2 * <int64_t>cut) != NULL:
        take_census(census, cut + 1, first, middle)
    if rootless or find_root(census.roots, census.category, 2 * <int64_t>cut + 1) != NULL:
        take_census(census, cut + middle - first, middle, end)


cdef inline bint looks_past_horizon(const Tree* tree, const Query* query) noexcept nogil:
    cdef int dimension
    if horizon(tree) < min(query.radius, tree.forest.longest):
        for dimension in range(tree.cell.width):
            if query.radius - query.distances[tree.cell.columns[dimension]] > horizon(tree):
                return True
    return False


cdef inline int widen(Tree* tree, int64_t needed, Census census) except -1 nogil:
    """The horizon at least doubles, so a cell does this only a few times in its life."""
    cdef int32_t* inside = census.output
    take_census(&census, 0, 0, census.roots.vertex_count)
    tree.root.horizon = min(max(needed, 2 * tree.root.horizon), tree.forest.longest)
    return build(tree, inside, census.output - inside)
