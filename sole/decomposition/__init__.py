"""From a graph to a balanced hierarchy of cells, and each vertex's distances to its separators.

1. `ordering` finds an order in which to eliminate the vertices with little fill.
2. `_elimination` turns that order into a tree whose edges carry separators. A user's own
   decomposition takes the place of these two steps.
3. `_hierarchy` cuts the tree in half again and again: the paper's centroid decomposition.
4. `_shortcuts` and `_distances` measure the distances between each vertex and the separators
   above it. When edges change, `repair` does that again where it is needed.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sole.arrays import Ints, Longs
from sole.decomposition._distances import Distances
from sole.decomposition._elimination import Elimination
from sole.decomposition._hierarchy import Hierarchy, SeparatorTree, binary_tree
from sole.decomposition.ordering import elimination_order
from sole.graph.edges import Edges
from sole.limits import check_memory

# Ids, edges, cells and the roots of the cells' trees, as measured on street networks.
_BYTES_PER_VERTEX = 300
_BYTES_PER_EDGE = 16

# What repairs keep: the separator tree, and the shortcuts listed by both of their ends.
_REPAIR_BYTES_PER_VERTEX = 80
_REPAIR_BYTES_PER_SHORTCUT = 16


class Decomposition(NamedTuple):
    hierarchy: Hierarchy
    distances: Distances
    memory_bytes: int
    repair_bytes: int
    make_tree: Callable[[], SeparatorTree]  # kept as a recipe, since only a new edge needs it


def decompose(
    edges: Edges, units: Longs, memory_limit_bytes: int, tree: SeparatorTree | None = None
) -> Decomposition:
    """Each step is sized, and refused if it passes the limit, before it takes its memory."""
    base_bytes = edges.vertex_count * _BYTES_PER_VERTEX + len(units) * _BYTES_PER_EDGE
    distance_bytes = 16 if edges.directed else 8
    check_memory(f"a graph of {edges.vertex_count:,} vertices", base_bytes, memory_limit_bytes)

    def check_width(width: int, needed_bytes: int) -> None:
        what = f"a graph whose separators are {width:,} vertices wide"
        check_memory(what, base_bytes + needed_bytes, memory_limit_bytes)

    if tree is None:
        order = elimination_order(edges.vertex_count, edges.sources, edges.targets)
        elimination = Elimination(order, edges.sources, edges.targets)
        # Each fill edge is later a separator's entry, a shortcut and a distance.
        check_width(elimination.width, elimination.fill * (8 + 2 * distance_bytes))
        hierarchy = Hierarchy(_elimination_tree(order, edges, elimination))
        make_tree = partial(_elimination_tree, order, edges)
    else:
        hierarchy, make_tree = Hierarchy(tree), partial(SeparatorTree, *tree)

    elimination = shortcut_elimination(hierarchy, edges)
    table_bytes = hierarchy.distance_count * distance_bytes
    check_width(hierarchy.width, table_bytes + elimination.fill * (4 + distance_bytes))
    distances = Distances(hierarchy, elimination, edges, units)
    repair_bytes = edges.vertex_count * _REPAIR_BYTES_PER_VERTEX + elimination.fill * (
        _REPAIR_BYTES_PER_SHORTCUT + 2 * distance_bytes
    )
    return Decomposition(hierarchy, distances, base_bytes + table_bytes, repair_bytes, make_tree)


def shortcut_elimination(hierarchy: Hierarchy, edges: Edges) -> Elimination:
    top_last = np.ascontiguousarray(hierarchy.top_down[::-1])
    return Elimination(top_last, edges.sources, edges.targets)


def _elimination_tree(
    order: Ints, edges: Edges, elimination: Elimination | None = None
) -> SeparatorTree:
    elimination = elimination or Elimination(order, edges.sources, edges.targets)
    starts, neighbours = elimination.upper_neighbours()
    return binary_tree(elimination.parents, order, starts, order[neighbours])
