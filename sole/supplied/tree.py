"""Tree decompositions."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from sole.checks.ids import Id, quote
from sole.errors import InvalidInputError
from sole.graph.parts import GraphParts
from sole.supplied.outline import NONE, Outline, checked_bag, checked_links, checked_mapping
from sole.supplied.pace import read_td


class TreeDecomposition:
    """A bag of vertices on each node of a tree. At treewidth w, separators are at most w + 1 wide.

    >>> from sole import Graph, Index
    >>> graph = Graph.from_edges([("a", "b", 5), ("b", "c", 3)])
    >>> bags = TreeDecomposition({1: ["a", "b"], 2: ["b", "c"]}, [(1, 2)])
    >>> Index(graph, decomposition=bags).width
    1
    """

    def __init__(self, bags: Mapping[Any, Iterable[Id]], edges: Iterable[Iterable[Any]]) -> None:
        self._bags = {node: checked_bag(bag) for node, bag in checked_mapping(bags, "bags").items()}
        self._links = checked_links(edges)
        for link in self._links:
            if not all(node in self._bags for node in link):
                raise InvalidInputError(f"an end of the tree's edge {quote(link)} has no bag")

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "TreeDecomposition":
        """Read a PACE `.td` file. Its vertices are the integers from 1."""
        return cls(*read_td(path))

    @classmethod
    def from_networkx(cls, tree: Any) -> "TreeDecomposition":
        """Take what NetworkX's `treewidth_min_degree` returns, or just the tree of it."""
        if isinstance(tree, tuple) and len(tree) == 2:
            _, tree = tree
        if not (hasattr(tree, "nodes") and hasattr(tree, "edges")):
            raise InvalidInputError(f"expected a NetworkX graph of bags, not {quote(tree)}")
        return cls({bag: bag for bag in tree.nodes}, tree.edges())

    def _outline(self, graph: GraphParts, memory_limit_bytes: int) -> Outline:
        outline = Outline(graph, self._bags, self._links, memory_limit_bytes)
        bags = [outline.vertex_numbers(self._bags[n], f"bag {quote(n)}") for n in outline.names]
        for node, parent in enumerate(outline.parents):
            if parent != NONE:
                outline.above[node] = bags[node] & bags[parent]
            outline.held[node] = sorted(bags[node] - outline.above[node])
        if edge := uncovered_edge(outline, bags):
            raise InvalidInputError(f"no bag holds both ends of {outline.show(*edge)}")
        return outline


def uncovered_edge(outline: Outline, bags: list[set[int]]) -> tuple[int, int] | None:
    """Check that each vertex's bags form one subtree, and find an edge whose two do not meet."""
    highest: dict[int, int] = {}
    for node, parent in enumerate(outline.parents):
        for vertex in bags[node] if parent == NONE else bags[node] - bags[parent]:
            if highest.setdefault(vertex, node) != node:
                nodes = " and ".join(quote(outline.names[each]) for each in (highest[vertex], node))
                raise InvalidInputError(
                    f"{outline.show(vertex)} is at nodes {nodes}, but not in every bag between them"
                )
    for vertex in outline.graph.vertices.numbers().tolist():
        if vertex not in highest:
            raise InvalidInputError(f"{outline.show(vertex)} is in no bag")
    # Two subtrees that meet do so at the root of one of them.
    for one, other in outline.graph_edges():
        if one not in bags[highest[other]] and other not in bags[highest[one]]:
            return one, other
    return None
