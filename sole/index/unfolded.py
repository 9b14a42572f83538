"""The graph that an index measures: its streets as they are travelled, their copies, and rides."""

from dataclasses import dataclass, replace

import numpy as np

from sole.arrays import Flags, Ints, Spot
from sole.decomposition.regrouping import NoRoomError
from sole.graph.copies import NO_ZONE, copy_streets
from sole.graph.diameter import Diameter
from sole.graph.edges import Edges, EdgeTable, both_ways, key_pairs, pair_keys
from sole.graph.parts import GraphParts
from sole.graph.revision import Revision


@dataclass(frozen=True, slots=True, eq=False)
class Unfolded:
    """The arrays are those of `Copies`. A vertex that comes later has its node after all those."""

    edges: EdgeTable
    diameter: Diameter
    origins: Ints
    arcs: Ints
    places: Ints
    streets: EdgeTable  # as they were when they were copied
    is_ruled: Flags  # by vertex: whether a rule of travel or a ride names it

    @classmethod
    def of(cls, graph: GraphParts, limit_bytes: int) -> "Unfolded | None":
        """None for a graph that is measured as it is."""
        if not graph.has_rules:
            return None
        edges, origins, arcs, places = copy_streets(graph, limit_bytes)
        is_ruled = np.zeros(graph.vertices.span, bool)
        turning = [vertex for path in graph.no_turns for vertex in path]
        for vertices in (turning, *key_pairs(graph.no_through), graph.rides.vertices):
            is_ruled[vertices] = True
        _, diameter = Diameter.fitted(edges, graph.resolution.step)
        return cls(EdgeTable.of(edges), diameter, origins, arcs, places, graph.edges, is_ruled)

    @property
    def vertex_count(self) -> int:
        return len(self.is_ruled)

    @property
    def added_count(self) -> int:
        return len(self.origins) - self.vertex_count

    @property
    def memory_bytes(self) -> int:
        arrays = self.origins, self.arcs, self.places, self.is_ruled
        size_bytes = sum(each.nbytes for each in arrays) + 4 * self.vertex_count
        return size_bytes + self.edges.memory_bytes

    def vertex_of(self, node: int) -> int:
        """`NO_VERTEX` for a stop."""
        return self.origins.item(node) if node < len(self.origins) else node - self.added_count

    def zones_of(self, edges: Edges) -> list[Spot]:
        """A spot on each vertex and each edge of the zones that these edges lie in."""
        sources, targets, zones = self.places[:, :3].T
        keys = pair_keys(edges.sources, edges.targets, directed=True)
        chosen = zones[np.isin(pair_keys(sources, targets, directed=True), keys)]
        rows = np.isin(zones, chosen[chosen != NO_ZONE])
        return [(source, target, 0.0) for source, target in self.places[rows, :2].tolist()]

    def after(self, revision: Revision, changes: Edges) -> tuple["Unfolded", Edges, bool]:
        """With the changes between its nodes, and whether any of them is to a copy.

        `NoRoomError` says that other copies may be needed now.
        """
        is_new = self.streets.counts(changes.sources, changes.targets) == 0
        touched = np.concatenate([changes.sources[is_new], changes.targets[is_new]])
        touched = np.append(touched, np.array(revision.removed, np.int32))
        if self.is_ruled[touched[touched < self.vertex_count]].any():
            raise NoRoomError
        if self.edges.directed and not changes.directed:
            changes = both_ways(changes)
        keys = pair_keys(self.arcs[:, 0], self.arcs[:, 1], directed=True)
        wanted = pair_keys(changes.sources, changes.targets, directed=True)
        firsts, ends = keys.searchsorted(wanted), keys.searchsorted(wanted, "right")
        counts = ends - firsts
        copies = self.arcs[np.repeat(ends - counts.cumsum(), counts) + np.arange(counts.sum())]
        plain = changes.rows(counts == 0)
        sources, targets = (
            np.append(each + np.int32(self.added_count) * (each >= self.vertex_count), copied)
            for each, copied in ((plain.sources, copies[:, 2]), (plain.targets, copies[:, 3]))
        )
        lengths = np.append(plain.lengths, changes.lengths.repeat(counts))
        count = changes.vertex_count + self.added_count
        changes = Edges(count, changes.directed, sources, targets, lengths)
        edges = self.edges.changed(changes, int(self.edges.counts(sources, targets).sum()))
        diameter = self.diameter.after(self.edges, changes, edges, revision.graph.resolution)
        return replace(self, edges=edges, diameter=diameter), changes, len(copies) > 0
