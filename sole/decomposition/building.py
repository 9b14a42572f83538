"""Builds a decomposition. Each step is sized, and refused past the limit, before it is taken."""

import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sole.arrays import Ints, Longs
from sole.decomposition._distances import Distances
from sole.decomposition._elimination import Elimination
from sole.decomposition._folding import Folding
from sole.decomposition._gaps import measure_gaps
from sole.decomposition._groups import Groups
from sole.decomposition._hierarchy import Hierarchy, SeparatorTree, binary_tree
from sole.decomposition._positions import Geometry
from sole.decomposition._shortcuts import Shortcuts
from sole.decomposition._tiles import ARC_BYTES, Tiling
from sole.decomposition.links import make_links
from sole.decomposition.ordering import elimination_order
from sole.graph.edges import Edges

log = logging.getLogger(__name__)

TILE_JUNCTIONS = 64  # at most

_SLOW_WIDTH = 1500  # The time grows with the junctions times the square of the width.
_BYTES_PER_VERTEX = 8
_BYTES_PER_EDGE = 24
_HIERARCHY_BYTES_PER_JUNCTION = 130
_GAP_BYTES_PER_JUNCTION = 32  # for each direction

# What repairs keep: the separator tree, and the shortcuts listed by both of their ends.
_REPAIR_BYTES_PER_JUNCTION = 100
_REPAIR_BYTES_PER_SHORTCUT = 16


class Decomposition(NamedTuple):
    geometry: Geometry
    directed: bool
    fixed_bytes: int
    repair_bytes: int
    make_tree: Callable[[], SeparatorTree]  # kept as a recipe, since only a new edge needs it

    @property
    def memory_bytes(self) -> int:
        geometry = self.geometry
        return self.fixed_bytes + geometry.groups.memory_bytes + geometry.tiling.memory_bytes


def decompose(
    edges: Edges,
    units: Longs,
    check_room: Callable[[str, int], None],
    tree: SeparatorTree | None = None,
) -> Decomposition:
    """`check_room(what, size_bytes)` raises if the decomposition may not be so large."""
    base_bytes = edges.vertex_count * _BYTES_PER_VERTEX + len(units) * _BYTES_PER_EDGE
    distance_bytes = 16 if edges.directed else 8
    check_room(f"a graph of {edges.vertex_count:,} vertices", base_bytes)
    folding = Folding(make_links(edges, units), fold=tree is None)
    count = len(folding.junctions)
    hierarchy_bytes = count * (
        _HIERARCHY_BYTES_PER_JUNCTION + _GAP_BYTES_PER_JUNCTION * (1 + edges.directed)
    )

    def check_width(width: int, needed_bytes: int) -> None:
        what = f"a graph whose separators are {width:,} vertices wide"
        check_room(what, base_bytes + hierarchy_bytes + needed_bytes)

    if tree is None:
        ends = np.searchsorted(folding.junctions, folding.ends).astype(np.int32)
        ones, others = ends[ends[:, 0] != ends[:, 1]].T.copy()
        order = elimination_order(count, ones, others)
        elimination = Elimination(order, ones, others)
        # Each fill edge is later a separator's entry, a shortcut and a distance.
        check_width(elimination.width, elimination.fill * (8 + 2 * distance_bytes))
        hierarchy = Hierarchy(_elimination_tree(order, ones, others, elimination))
        make_tree = partial(_elimination_tree, order, ones, others)
    else:
        hierarchy, make_tree = Hierarchy(tree), partial(SeparatorTree, *tree)

    groups = Groups(folding, hierarchy)
    del folding
    elimination, arcs, lengths = junction_graph(hierarchy, groups, edges.directed)
    row_bytes = hierarchy.distance_count * distance_bytes
    shortcut_bytes = 4 + distance_bytes + ARC_BYTES * (1 + edges.directed)
    check_width(hierarchy.width, row_bytes + elimination.fill * shortcut_bytes)
    if hierarchy.width > _SLOW_WIDTH:
        note = "The graph's separators are %s vertices wide, so its index may take minutes."
        log.warning(note, f"{hierarchy.width:,}")
    shortcuts, ranks = Shortcuts(elimination, arcs, lengths), np.arange(count, dtype=np.int32)
    distances = Distances(hierarchy, shortcuts)
    tiling = Tiling(hierarchy, distances, groups, TILE_JUNCTIONS)
    tiling.refresh(shortcuts, ranks)
    geometry = Geometry(hierarchy, distances, groups, tiling)
    measure_gaps(geometry, ranks)
    repair_bytes = count * _REPAIR_BYTES_PER_JUNCTION + elimination.fill * (
        _REPAIR_BYTES_PER_SHORTCUT + 2 * distance_bytes
    )
    return Decomposition(
        geometry, edges.directed, hierarchy_bytes + row_bytes, repair_bytes, make_tree
    )


def junction_graph(
    hierarchy: Hierarchy, groups: Groups, directed: bool
) -> tuple[Elimination, Edges, Longs]:
    """The arcs between ranks, their lengths, and what eliminating from the bottom up adds."""
    tails, heads, units = groups.arcs(np.arange(hierarchy.count, dtype=np.int32))
    elimination = Elimination(hierarchy.top_down[::-1].copy(), tails, heads)
    return elimination, Edges(hierarchy.count, directed, tails, heads, np.empty(0)), units


def _elimination_tree(
    order: Ints, ones: Ints, others: Ints, elimination: Elimination | None = None
) -> SeparatorTree:
    elimination = elimination or Elimination(order, ones, others)
    starts, neighbours = elimination.upper_neighbours()
    return binary_tree(elimination.parents, order, starts, order[neighbours])
