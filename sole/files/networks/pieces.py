"""Finds where a network falls apart: pieces that are cut off, and one-way traps."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Ints
from sole.graph._searches import component_roots, strong_roots
from sole.graph.edges import Edges, group_by_tail
from sole.graph.strays import in_scraps

Mask = NDArray[np.bool_]


class Piece(NamedTuple):
    vertex: int
    size: int


class Trap(NamedTuple):
    piece: Piece
    can_enter: bool
    can_leave: bool


class Pieces:
    """Takes linear time. Each list has the largest first."""

    def __init__(self, edges: Edges) -> None:
        self._edges = edges
        self.roots = component_roots(edges.vertex_count, edges.sources, edges.targets)

    def strays(self) -> list[Piece]:
        """All the connected pieces but the one that `Graph.largest_component` keeps."""
        return self._pieces(self.roots, np.arange(len(self.roots), dtype=np.int32))[1:]

    def traps(self) -> list[Trap]:
        """The connected stretches with no way to the core of their piece, or none from it.

        A core is a piece's largest strongly connected part. Scraps are strays, and have no traps.
        """
        count, directed, sources, targets, _ = self._edges
        if not directed:
            return []
        by_size = np.argsort(-np.bincount(self._strong)[self._strong], kind="stable")
        cores = by_size[np.unique(self.roots[by_size], return_index=True)[1]].tolist()
        entered = _reached(count, sources, targets, cores)
        left = _reached(count, targets, sources, cores)
        kinds = 2 * entered + left
        alike = kinds[sources] == kinds[targets]
        stretches = component_roots(count, sources[alike], targets[alike])
        # Each stretch is named by a vertex on its border, which is where the fault lies.
        borders_first = np.concatenate([sources[~alike], targets[~alike]])
        trapped = ~(entered & left) & ~in_scraps(self.roots)
        return [
            Trap(piece, bool(entered[piece.vertex]), bool(left[piece.vertex]))
            for piece in self._pieces(stretches, borders_first[trapped[borders_first]])
        ]

    @cached_property
    def _strong(self) -> Ints:
        count, directed, sources, targets, _ = self._edges
        return strong_roots(count, sources, targets) if directed else self.roots

    def _pieces(self, roots: Ints, vertices: Ints) -> list[Piece]:
        """Those that hold the `vertices`, each named by the first of them."""
        firsts = vertices[np.sort(np.unique(roots[vertices], return_index=True)[1])]
        sizes = np.bincount(roots)[roots[firsts]]
        pieces = map(Piece, firsts.tolist(), sizes.tolist())
        return sorted(pieces, key=lambda each: -each.size)


def _reached(count: int, sources: Ints, targets: Ints, origins: list[int]) -> Mask:
    starts, order = group_by_tail(sources, count)
    firsts, heads = starts.tolist(), targets[order].tolist()
    seen, stack = [False] * count, list(origins)
    while stack:
        if not seen[vertex := stack.pop()]:
            seen[vertex] = True
            stack += heads[firsts[vertex] : firsts[vertex + 1]]
    return np.array(seen)
