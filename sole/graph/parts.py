"""What a `Graph` is made of, in numbers. This is how the rest of the library reads one."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from sole.arrays import Ints, Longs
from sole.graph._vertices import Vertices
from sole.graph.coordinates import Coordinates
from sole.graph.diameter import Diameter
from sole.graph.edges import Edges, EdgeTable, key_pairs, pair_keys
from sole.graph.resolution import Resolution

SnapTo = Literal["vertex", "edge"]


@dataclass(frozen=True, slots=True, eq=False)
class GraphParts:
    vertices: Vertices
    edges: EdgeTable
    resolution: Resolution
    diameter: Diameter
    coordinates: Coordinates | None = None
    credit: str | None = None
    unit: str | None = None
    snap: SnapTo = "vertex"
    approach: bool = False
    # The sorted keys of pairs, without direction. A mark outlasts its edge, but not a vertex.
    second_choice: Longs = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def memory_bytes(self) -> int:
        size_bytes = self.vertices.memory_bytes + self.edges.memory_bytes
        if self.coordinates is not None:
            size_bytes += self.coordinates.memory_bytes
        return size_bytes + self.second_choice.nbytes

    def compacted(self) -> "GraphParts":
        """The same graph, numbered without gaps and with no changes beside its arrays."""
        return self.restricted_to(self.vertices.numbers())

    def restricted_to(self, numbers: Ints) -> "GraphParts":
        """These vertices, numbered anew in this order, and the edges between them."""
        vertices = Vertices.of(map(self.vertices.id_of, numbers.tolist()))
        renumbered = np.full(self.vertices.span, -1, np.int32)
        renumbered[numbers] = np.arange(len(numbers), dtype=np.int32)

        def inside(sources: Ints, targets: Ints) -> tuple[Ints, Ints, Longs]:
            rows = np.flatnonzero(np.minimum(renumbered[sources], renumbered[targets]) >= 0)
            return renumbered[sources[rows]], renumbered[targets[rows]], rows

        old = self.edges.flat()
        sources, targets, rows = inside(old.sources, old.targets)
        edges = Edges(len(numbers), old.directed, sources, targets, old.lengths[rows])
        sources, targets, _ = inside(*key_pairs(self.second_choice))
        coordinates = self.coordinates
        if coordinates is not None:
            coordinates = Coordinates(vertices, coordinates.degrees(numbers), {})
        return replace(
            self,
            vertices=vertices,
            edges=EdgeTable.of(edges),
            coordinates=coordinates,
            second_choice=np.sort(pair_keys(sources, targets, directed=False)),
        )
