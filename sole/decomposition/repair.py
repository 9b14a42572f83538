"""Keeps a decomposition's distances right while edges change, for as long as its cells hold.

Closing an edge or changing a length leaves every separator a separator. So does a new edge that
crosses none, which means that each bag between its two ends holds one of them.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sole.arrays import Ints, Longs
from sole.decomposition import Decomposition, shortcut_elimination
from sole.decomposition._distances import Refiller
from sole.decomposition._hierarchy import SeparatorTree
from sole.decomposition._shortcuts import CLOSED, LiveShortcuts
from sole.graph.edges import Edges


class Arc(NamedTuple):
    """Lengths are in units, and `CLOSED` where there is no edge."""

    source: int
    target: int
    before: int
    after: int


class ChangedRows(NamedTuple):
    """The vertices that have a new distance to a separator, and those that have one from one."""

    outward: Ints
    inward: Ints


class Repairer:
    """Takes its memory, `decomposition.repair_bytes`, only when it is first used."""

    def __init__(self, decomposition: Decomposition) -> None:
        self._decomposition = decomposition
        self._tools: tuple[LiveShortcuts, Refiller] | None = None

    def can_repair(self, arcs: list[Arc]) -> bool:
        return not any(
            self._crosses(arc.source, arc.target) for arc in arcs if arc.before == CLOSED
        )

    def repair(
        self, arcs: list[Arc], edges_before: Callable[[], tuple[Edges, Longs]]
    ) -> ChangedRows:
        """Change the distances in place. The edges are asked for if the shortcuts lack an arc."""
        if self._placed(arcs) != arcs:
            shortcuts = self._shortcuts_with(arcs, *edges_before())
            self._tools = shortcuts, Refiller(self._decomposition.distances, shortcuts)
        return self._set([(arc.source, arc.target, arc.after) for arc in arcs])

    def undo(self, arcs: list[Arc]) -> None:
        """Take back a repair, wherever it was interrupted."""
        self._set([(arc.source, arc.target, arc.before) for arc in self._placed(arcs)])

    def _placed(self, arcs: list[Arc]) -> list[Arc]:
        return [arc for arc in arcs if self._tools and self._tools[0].joins(arc.source, arc.target)]

    def _set(self, lengths: list[tuple[int, int, int]]) -> ChangedRows:
        if not (lengths and self._tools):
            return ChangedRows(np.empty(0, np.int32), np.empty(0, np.int32))
        shortcuts, refiller = self._tools
        return ChangedRows(*refiller.refill(shortcuts.change(lengths)))

    def _shortcuts_with(self, arcs: list[Arc], edges: Edges, units: Longs) -> LiveShortcuts:
        """Each arc gets a place as a closed edge, which changes no distance."""
        edges = edges._replace(
            sources=np.append(edges.sources, np.array([arc.source for arc in arcs], np.int32)),
            targets=np.append(edges.targets, np.array([arc.target for arc in arcs], np.int32)),
        )
        units = np.append(units, np.full(len(arcs), CLOSED))
        elimination = shortcut_elimination(self._decomposition.hierarchy, edges)
        return LiveShortcuts(elimination, edges, units)

    @cached_property
    def _tree(self) -> tuple[SeparatorTree, Longs]:
        """The tree, and each vertex's node in it."""
        tree = self._decomposition.make_tree()
        holders = np.flatnonzero(tree.vertices >= 0)
        return tree, holders[np.argsort(tree.vertices[holders])]

    def _crosses(self, one: int, other: int) -> bool:
        tree, nodes = self._tree
        low, high = sorted((nodes[one], nodes[other]))
        # Children come before their parents, so the lower node is never above the other.
        while low != high:
            bag = tree.separators[tree.starts[low] :][: tree.widths[low]]
            if one not in bag and other not in bag:
                return True
            low, high = sorted((tree.parents[low], high))
        return False
