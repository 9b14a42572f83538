"""Branch decompositions."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from sole.checks.batches import fields
from sole.checks.ids import Id, quote
from sole.errors import InvalidInputError
from sole.graph.parts import GraphParts
from sole.supplied.outline import NONE, Outline, checked_bag, checked_links, checked_mapping


class BranchDecomposition:
    """A tree of `(node, node)` edges, with one of the graph's edges at each of its `leaves`.

    Direction does not matter. Loops, parallel edges and isolated vertices need no leaves.
    """

    def __init__(self, leaves: Mapping[Any, Iterable[Id]], edges: Iterable[Iterable[Any]]) -> None:
        self._leaves = {
            leaf: checked_bag(fields(ends, 2, f"(source, target) at leaf {quote(leaf)}"))
            for leaf, ends in checked_mapping(leaves, "leaves").items()
        }
        self._links = checked_links(edges)

    def _outline(self, graph: GraphParts, memory_limit_bytes: int) -> Outline:
        outline = Outline(graph, self._leaves, self._links, memory_limit_bytes)
        ends_below = self._ends_at_leaves(outline)
        degrees = Counter(vertex for ends in ends_below for vertex in ends)
        placed: set[int] = set()
        for node, ends in enumerate(ends_below):
            outline.held[node] = sorted(ends.keys() - placed)
            placed.update(ends)

        # A vertex separates until all of its edges are below.
        entry_count = 0
        for node, parent in enumerate(outline.parents):
            open_ends = {v: count for v, count in ends_below[node].items() if count < degrees[v]}
            outline.above[node] = set(open_ends)
            entry_count += len(open_ends)
            outline.check_size(len(open_ends), entry_count)
            ends_below[node].clear()
            if parent != NONE:
                ends_below[parent].update(open_ends)
            elif open_ends:
                raise InvalidInputError(
                    f"{outline.show(min(open_ends))} has edges in trees that are not joined"
                )
        return outline

    def _ends_at_leaves(self, outline: Outline) -> list[Counter[int]]:
        """For each node, the ends of its edge of the graph, if it has one."""
        has_leaf = {frozenset(edge): edge[0] == edge[1] for edge in outline.graph_edges()}
        ends_at: list[Counter[int]] = [Counter() for _ in outline.names]
        for leaf, edge in self._leaves.items():
            ends = frozenset(outline.vertex_numbers(edge, f"leaf {quote(leaf)}"))
            if ends not in has_leaf:
                raise InvalidInputError(
                    f"leaf {quote(leaf)}: the graph has no edge {quote(tuple(edge))}"
                )
            if len(outline.neighbours[leaf]) > 1:
                raise InvalidInputError(
                    f"edge {quote(tuple(edge))} is at node {quote(leaf)}, which is no leaf"
                )
            has_leaf[ends] = True
            ends_at[outline.numbers[leaf]].update(ends)
        for ends, covered in has_leaf.items():
            if not covered:
                raise InvalidInputError(f"{outline.show(*sorted(ends))} is at no leaf")
        return ends_at
