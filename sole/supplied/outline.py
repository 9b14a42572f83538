"""What the three kinds of decomposition share: a rooted tree with a separator above each node."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from sole.checks.batches import column, fields, iterate
from sole.checks.ids import Id, plain_id, quote
from sole.decomposition._hierarchy import SeparatorTree, binary_tree
from sole.errors import InvalidInputError, UnknownVertexError
from sole.graph.parts import GraphParts
from sole.limits import check_memory

NONE = -1

# For each vertex of each separator, while it is still in Python's sets and lists.
_BYTES_PER_ENTRY = 64


def checked_node(node: Any) -> Hashable:
    try:
        hash(node)
    except TypeError:
        raise InvalidInputError(f"a node's name must be hashable, not {quote(node)}") from None
    return node  # type: ignore[no-any-return]


def checked_bag(bag: Any) -> list[Id]:
    return [plain_id(vertex, "vertex") for vertex in iterate(bag, "a bag")]


def checked_links(edges: Any) -> list[tuple[Hashable, ...]]:
    return column(
        edges, "edges", lambda edge: tuple(map(checked_node, fields(edge, 2, "(node, node)")))
    )


def checked_mapping(mapping: Any, what: str) -> Mapping[Hashable, Any]:
    if not isinstance(mapping, Mapping):
        raise InvalidInputError(f"{what} must be a mapping by node, not {quote(mapping)}")
    return mapping


class Outline:
    """Nodes are numbered so that children come before their parents. A forest will do.

    Its maker fills in `above`, the separator between each node and its parent, and `held`, the
    vertices that live at each node.
    """

    def __init__(
        self,
        graph: GraphParts,
        nodes: Iterable[Hashable],
        links: Iterable[tuple[Hashable, ...]],
        memory_limit_bytes: int,
    ) -> None:
        self.graph, self._memory_limit_bytes = graph, memory_limit_bytes
        self.neighbours: dict[Hashable, list[Hashable]] = {node: [] for node in nodes}
        for one, other in links:
            self.neighbours.setdefault(one, []).append(other)
            self.neighbours.setdefault(other, []).append(one)
        self.names, self.parents = _rooted(self.neighbours)
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.above: list[set[int]] = [set() for _ in self.names]
        self.held: list[list[int]] = [[] for _ in self.names]

    def vertex_numbers(self, vertices: Iterable[Id], where: str) -> set[int]:
        try:
            return set(map(self.graph.vertices.number, vertices))
        except UnknownVertexError as error:
            raise InvalidInputError(f"{where}: {error}") from None

    def graph_edges(self) -> Iterable[tuple[int, int]]:
        edges = self.graph.edges.flat()
        return zip(edges.sources.tolist(), edges.targets.tolist(), strict=True)

    def show(self, *vertices: int) -> str:
        shown = ", ".join(quote(self.graph.vertices.id_of(vertex)) for vertex in vertices)
        return f"vertex {shown}" if len(vertices) == 1 else f"edge ({shown})"

    def check_size(self, width: int, entry_count: int) -> None:
        what = f"a decomposition whose separators are {width:,} vertices wide"
        check_memory(what, entry_count * _BYTES_PER_ENTRY, self._memory_limit_bytes)

    def separator_tree(self) -> SeparatorTree:
        """Stretch each node into a chain with one vertex to a link."""
        widths = [len(above.union(held)) for above, held in zip(self.above, self.held, strict=True)]
        lengths = [max(len(held), 1) for held in self.held]
        self.check_size(max(widths, default=0), int(np.dot(widths, lengths)))

        firsts = np.concatenate([[0], np.cumsum(lengths)]).astype(int).tolist()
        parents: list[int] = []
        vertices: list[int] = []
        starts, separators = [0], []
        for above, held, parent in zip(self.above, self.held, self.parents, strict=True):
            for position, vertex in enumerate(held or [NONE]):
                vertices.append(vertex)
                parents.append(len(vertices))
                separators += sorted(above.union(held[position + 1 :]))
                starts.append(len(separators))
            parents[-1] = NONE if parent == NONE else firsts[parent]
        for isolated in sorted(set(range(self.graph.vertices.span)).difference(vertices)):
            vertices.append(isolated)
            parents.append(NONE)
            starts.append(len(separators))
        return binary_tree(
            np.array(parents, np.int32),
            np.array(vertices, np.int32),
            np.array(starts, np.int64),
            np.array(separators, np.int32),
        )


def _rooted(neighbours: dict[Hashable, list[Hashable]]) -> tuple[list[Hashable], list[int]]:
    """Each tree hangs from a leaf, so that a node of degree 3 has only two children."""
    order: list[Hashable] = []
    parents: list[int] = []
    seen: set[Hashable] = set()
    for root in sorted(neighbours, key=lambda node: len(neighbours[node])):
        if root in seen:
            continue
        position = len(order)
        order.append(root)
        parents.append(NONE)
        seen.add(root)
        while position < len(order):
            node, onward = order[position], list(neighbours[order[position]])
            if parents[position] != NONE:
                onward.remove(order[parents[position]])
            for child in onward:
                if child in seen:
                    raise InvalidInputError(
                        "the decomposition is no tree: its edge "
                        f"({quote(node)}, {quote(child)}) closes a cycle"
                    )
                order.append(child)
                parents.append(position)
                seen.add(child)
            position += 1
    last = len(order) - 1
    return order[::-1], [NONE if parent == NONE else last - parent for parent in parents[::-1]]
