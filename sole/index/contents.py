"""All of an index that belongs to one graph."""

from dataclasses import dataclass

from sole.decomposition import Decomposition
from sole.decomposition._probe import Probe
from sole.decomposition.repair import Repairer
from sole.graph import Graph
from sole.graph._vertices import Vertices
from sole.graph.parts import GraphParts
from sole.graph.snapping import snapper_bytes
from sole.index._registry import Registry
from sole.index.locating import Locator
from sole.results import Facility
from sole.store import Asked, Store
from sole.supplied import SuppliedDecomposition

# The categories that a query names, or None for all.
Names = frozenset[str | None] | None


@dataclass(frozen=True, slots=True)
class Contents:
    """A change of edges makes the next one, so that a single assignment switches over."""

    graph: Graph
    vertices: Vertices  # the graph's
    supplied: SuppliedDecomposition | None  # while it still describes the graph
    decomposition: Decomposition
    repairer: Repairer | None  # from the first change of edges
    locator: Locator
    probe: Probe  # for distances between two locations
    store: Store
    registry: Registry
    network_bytes: int

    def category_numbers(self, names: Names) -> Asked:
        if names is None:
            return self.registry.all_categories
        known = self.registry.categories
        return tuple(sorted([known[name] for name in names if name in known]))

    def facility(self, text: str) -> Facility:
        return self.registry.facility(text, self.vertices)

    def facilities(self) -> list[Facility]:
        return [self.facility(text) for text in sorted(self.registry.numbers)]


def graph_bytes(graph: GraphParts) -> int:
    """The graph with its coordinates, and the tree for snapping."""
    return graph.memory_bytes + snapper_bytes(graph)
