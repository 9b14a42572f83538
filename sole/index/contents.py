"""All of an index that belongs to one graph."""

from dataclasses import dataclass

from sole.checks.ids import Id, id_text, plain_id, quote
from sole.decomposition import Decomposition
from sole.decomposition._probe import Probe
from sole.decomposition.repair import Repairer
from sole.errors import UnknownFacilityError
from sole.graph import Graph
from sole.graph._vertices import Vertices
from sole.graph.parts import GraphParts
from sole.graph.snapping import snapper_bytes
from sole.index._registry import Registry
from sole.index.conditions import Conditions, Pair
from sole.index.locating import Locator, describe
from sole.index.unfolded import Unfolded
from sole.places import Location
from sole.results import Facility, stands
from sole.store import Store
from sole.supplied import SuppliedDecomposition

_CONDITION_BYTES = 450

# The categories that a query names, or None for all.
Names = frozenset[str | None] | None


@dataclass(frozen=True, slots=True)
class Contents:
    """A change of edges makes the next one, so that a single assignment switches over."""

    graph: Graph
    conditions: Conditions
    travelled: Graph  # the graph under those, which is what the distances are of
    unfolded: Unfolded | None  # that, with copies of its streets where there are rules of travel
    vertices: Vertices  # of all
    supplied: SuppliedDecomposition | None  # while it still describes the graph
    decomposition: Decomposition
    repairer: Repairer | None  # from the first change of edges
    locator: Locator
    probe: Probe  # for distances between two locations
    store: Store
    registry: Registry
    network_bytes: int

    def category_numbers(self, names: Names) -> tuple[int, ...]:
        if names is None:
            return self.registry.all_categories
        known = self.registry.categories
        return tuple(sorted([known[name] for name in names if name in known]))

    def known_text(self, facility: object) -> str:
        text = id_text(plain_id(facility, "facility"))
        if text not in self.registry.numbers:
            raise UnknownFacilityError(f"there is no facility {quote(facility)}")
        return text

    def check_stands_at(self, facility: Id, location: Location) -> None:
        entrances = stands(self.facility(self.known_text(facility)))
        if not any(self.locator.coincide(each, location) for each in entrances):
            raise UnknownFacilityError(
                f"facility {quote(facility)} stands on {describe(entrances[0])}, "
                f"not on {describe(location).removeprefix('vertex ')}"
            )

    def facility(self, text: str) -> Facility:
        return self.registry.facility(text, self.vertices, self.locator.points)

    def vertex_of(self, node: int) -> int:
        """`NO_VERTEX` for a stop."""
        return self.unfolded.vertex_of(node) if self.unfolded else node

    def named(self, pair: Pair) -> tuple[Id, Id]:
        """Without direction, the ends go by their ids as text, which no renumbering changes."""
        source, target = map(self.vertices.id_of, pair)
        is_turned = not self.graph.directed and id_text(target) < id_text(source)
        return (target, source) if is_turned else (source, target)

    def facilities(self) -> list[Facility]:
        return [self.facility(text) for text in sorted(self.registry.numbers)]


def conditions_bytes(conditions: Conditions, graph: GraphParts) -> int:
    """With the copy of the edges that they bring."""
    count = sum(map(len, conditions))
    return _CONDITION_BYTES * count + graph.edges.memory_bytes if count else 0


def graph_bytes(graph: GraphParts) -> int:
    """The graph with its coordinates, and the tree for snapping."""
    return graph.memory_bytes + snapper_bytes(graph)
