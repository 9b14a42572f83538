"""Decompositions that users bring. Each is checked against the graph and becomes the paper's C."""

from sole.checks.ids import quote
from sole.decomposition._hierarchy import SeparatorTree
from sole.errors import InvalidInputError
from sole.graph.parts import GraphParts
from sole.limits import Limits
from sole.supplied.branch import BranchDecomposition
from sole.supplied.separator import SeparatorDecomposition
from sole.supplied.tree import TreeDecomposition

SuppliedDecomposition = TreeDecomposition | BranchDecomposition | SeparatorDecomposition

__all__ = [
    "BranchDecomposition",
    "SeparatorDecomposition",
    "SuppliedDecomposition",
    "TreeDecomposition",
    "separator_tree",
]


def separator_tree(supplied: object, graph: GraphParts, limits: Limits) -> SeparatorTree | None:
    if supplied is None:
        return None
    if not isinstance(supplied, SuppliedDecomposition):
        raise InvalidInputError(
            "decomposition must be a TreeDecomposition, a BranchDecomposition or a "
            f"SeparatorDecomposition, not {quote(supplied)}"
        )
    return supplied._outline(graph, limits.memory_bytes).separator_tree()
