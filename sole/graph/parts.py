"""What a `Graph` is made of, in numbers. This is how the rest of the library reads one."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from sole.arrays import Ints, Longs
from sole.graph._vertices import Vertices
from sole.graph.coordinates import Coordinates
from sole.graph.diameter import Diameter
from sole.graph.edges import Edges, EdgeTable, key_pairs, pair_keys
from sole.graph.obstacles import NO_LINES, Lines
from sole.graph.resolution import Resolution
from sole.graph.rides import NO_RIDES, Rides
from sole.graph.streets import NO_STREETS, Streets
from sole.graph.turns import Paths, renumbered_turns, turns_bytes
from sole.graph.units import WALKING_KM_PER_H, metres_walked

SnapTo = Literal["vertex", "edge"]


@dataclass(frozen=True, slots=True, eq=False)
class GraphParts:
    """A default here is what a pickle gets that lacks the field. `making` has a new graph's."""

    vertices: Vertices
    edges: EdgeTable
    resolution: Resolution
    diameter: Diameter
    coordinates: Coordinates | None = None
    credit: str | None = None
    unit: str | None = None
    snap: SnapTo = "vertex"
    approach: bool = False
    approach_speed: float = WALKING_KM_PER_H
    # The sorted keys of pairs, without direction. A mark outlasts its edge, but not a vertex.
    second_choice: Longs = field(default_factory=lambda: np.empty(0, np.int64))
    strays: Longs = field(default_factory=lambda: np.empty(0, np.int64))
    no_through: Longs = field(default_factory=lambda: np.empty(0, np.int64))
    streets: Streets = NO_STREETS
    obstacles: Lines = NO_LINES
    shores: Lines = NO_LINES
    no_turns: Paths = ()
    rides: Rides = NO_RIDES
    timetable: str | None = None

    @property
    def metres_walked(self) -> float:
        """The metres of approach that make a length of 1."""
        return metres_walked(self.unit or "m", self.approach_speed)

    @property
    def has_rules(self) -> bool:
        """Whether more than its edges decides where a trip may go."""
        return bool(self.no_turns or len(self.no_through) or len(self.rides.ends))

    @property
    def memory_bytes(self) -> int:
        size_bytes = (
            self.vertices.memory_bytes + self.edges.memory_bytes + self.streets.memory_bytes
        )
        if self.coordinates is not None:
            size_bytes += self.coordinates.memory_bytes
        size_bytes += self.obstacles.memory_bytes + self.shores.memory_bytes
        size_bytes += turns_bytes(self.no_turns) + self.rides.memory_bytes
        return size_bytes + self.second_choice.nbytes + self.strays.nbytes + self.no_through.nbytes

    def with_rides(self) -> Edges:
        """The edges and then the rides, with the stops numbered after the vertices."""
        count, directed, sources, targets, lengths = self.edges.flat()
        ends = np.where(self.rides.ends < 0, count + ~self.rides.ends, self.rides.ends)
        sources, targets = np.append(sources, ends[:, 0]), np.append(targets, ends[:, 1])
        lengths = np.append(lengths, self.rides.lengths)
        return Edges(count + self.rides.stops.count, directed, sources, targets, lengths)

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

        def marks_inside(marks: Longs) -> Longs:
            return np.sort(pair_keys(*inside(*key_pairs(marks))[:2], directed=False))

        old = self.edges.flat()
        sources, targets, rows = inside(old.sources, old.targets)
        edges = Edges(len(numbers), old.directed, sources, targets, old.lengths[rows])
        coordinates = self.coordinates
        if coordinates is not None:
            coordinates = Coordinates(vertices, coordinates.degrees(numbers), {})
        return replace(
            self,
            vertices=vertices,
            edges=EdgeTable.of(edges),
            coordinates=coordinates,
            second_choice=marks_inside(self.second_choice),
            strays=marks_inside(self.strays),
            no_through=marks_inside(self.no_through),
            streets=self.streets.renumbered(renumbered),
            no_turns=renumbered_turns(self.no_turns, renumbered),
            rides=self.rides.renumbered(renumbered),
        )
