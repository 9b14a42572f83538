"""The paper's t-separator decompositions (Section 3)."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

from sole.checks.batches import column, fields
from sole.checks.ids import Id, quote
from sole.errors import InvalidInputError
from sole.graph.parts import GraphParts
from sole.supplied.outline import Outline, checked_bag, checked_node
from sole.supplied.tree import uncovered_edge


class SeparatorDecomposition:
    """A tree of `(node, node, bag)` edges. Each bag separates the bags on its two sides.

    Where no node has more than three edges, no separator is wider than the largest bag.
    """

    def __init__(self, edges: Iterable[Iterable[Any]]) -> None:
        self._edges = column(edges, "edges", _checked_edge)

    def _outline(self, graph: GraphParts, memory_limit_bytes: int) -> Outline:
        outline = Outline(graph, (), (edge[:2] for edge in self._edges), memory_limit_bytes)
        touching: list[set[int]] = [set() for _ in outline.names]
        placed: set[int] = set()
        for one, other, vertices in self._edges:
            bag = outline.vertex_numbers(vertices, f"the bag of {quote((one, other))}")
            child, parent = sorted((outline.numbers[one], outline.numbers[other]))
            outline.above[child] = bag
            outline.held[child] = sorted(bag - placed)  # the paper's e_v
            for vertices_so_far in (placed, touching[child], touching[parent]):
                vertices_so_far |= bag

        # Edges are connected if they touch one node more than they are many.
        pieces = Counter(vertex for bag in touching for vertex in bag)
        pieces.subtract(vertex for bag in outline.above for vertex in bag)
        for vertex, count in pieces.items():
            if count > 1:
                raise InvalidInputError(
                    f"{outline.show(vertex)} is in two bags, but not in every bag between them"
                )
        if edge := uncovered_edge(outline, touching):
            raise InvalidInputError(f"{outline.show(*edge)} crosses a bag that holds neither end")
        return outline


def _checked_edge(edge: Any) -> tuple[Hashable, Hashable, list[Id]]:
    one, other, bag = fields(edge, 3, "(node, node, bag)")
    return checked_node(one), checked_node(other), checked_bag(bag)
