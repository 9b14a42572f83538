"""Takes an index from one graph to the next: by repair where its cells hold, else by a rebuild.

A repair keeps the vertices' numbers, so after a vertex is removed the index's numbering has a gap
that the graph's has not. Nothing is switched over until all that can fail has been done.
"""

from collections.abc import Iterable

import numpy as np

from sole.arrays import Ints, Longs
from sole.checks.ids import Id, id_text
from sole.decomposition import Decomposition
from sole.decomposition._shortcuts import CLOSED
from sole.decomposition.repair import Arc, ChangedRows, Repairer
from sole.graph import Graph
from sole.graph.edges import Edges
from sole.graph.resolution import MAX_UNITS
from sole.graph.revision import Revision
from sole.graph.snapping import Places
from sole.graph.vertices import Vertices
from sole.index._registry import Registry
from sole.index.state import REGISTRY_BYTES_PER_FACILITY, IndexState
from sole.limits import check_memory
from sole.results import EdgeUpdate, Facility
from sole.store import Store


class Update:
    """One batch, applied while the caller holds the index's lock."""

    def __init__(self, index: IndexState, graph: Graph, revision: Revision) -> None:
        self._index, self._graph, self._revision = index, graph, revision
        self._removed = _numbers(index._vertices, revision.removed_vertices)
        on_removed = index._registry.standing_on(self._removed) if len(self._removed) else []
        self._displaced = {id_text(fields[0]): Facility(*fields) for fields in on_removed}
        same_places = graph._coordinates is index._graph._coordinates
        self._places = index._places if same_places else Places(graph.coordinates or {})
        # A supplied decomposition names vertices and edges, so a copy can use it only if they stay.
        same_shape = not revision.removed_vertices and all(
            None not in (change.before, change.after) for change in revision.changes
        )
        self._supplied = index._supplied if same_shape else None

    def apply(self) -> EdgeUpdate:
        index, revision = self._index, self._revision
        for observer in list(index._observers):
            observer.keep_in_step()
        vertices: Vertices | None = index._vertices
        if revision.removed_vertices or revision.added_vertices:
            vertices = index._vertices.reseated(revision.removed_vertices, revision.added_vertices)
        repaired = vertices is not None and self._repair(vertices)
        if not repaired:
            decomposition = index._decompose(self._graph, None, index.limits)
            self._switch(self._graph._vertices, decomposition, None, renew=True)
        return EdgeUpdate([self._displaced[text] for text in sorted(self._displaced)], not repaired)

    def _repair(self, vertices: Vertices) -> bool:
        """Returns False, having changed nothing, if an edge crosses a separator."""
        index, arcs = self._index, self._arcs(vertices)
        decomposition, repairer = index._decomposition, index._repairer
        if repairer is None:
            needed_bytes = index.memory_bytes + decomposition.repair_bytes
            check_memory("changing the edges", needed_bytes, index.limits.memory_bytes)
            repairer = Repairer(decomposition)
            memory_bytes = decomposition.memory_bytes + decomposition.repair_bytes
            decomposition = decomposition._replace(memory_bytes=memory_bytes)
        if not repairer.can_repair(arcs):
            return False

        distances = decomposition.distances
        ceiling = distances.ceiling
        try:
            rows = repairer.repair(arcs, self._edges_before)
            if distances.ceiling > ceiling:
                distances.ceiling = max(
                    distances.ceiling, min(distances.ceiling * 5 // 4, MAX_UNITS // 2)
                )
                self._switch(vertices, decomposition, repairer, renew=True)
            else:
                self._refresh(vertices, decomposition, repairer, arcs, rows)
        except BaseException:
            if index._graph is not self._graph:
                repairer.undo(arcs)
                distances.ceiling = ceiling
            raise
        return True

    def _refresh(
        self,
        vertices: Vertices,
        decomposition: Decomposition,
        repairer: Repairer,
        arcs: list[Arc],
        rows: ChangedRows,
    ) -> None:
        """Place the facilities on changed rows again, in the store that the index has."""
        index, radius = self._index, None
        if index._observers:
            affected = [*index._registry.standing_on(rows.outward), *self._displaced.values()]
            radius = max((fields[3] for fields in affected), default=None)
        ends = np.append(np.array([arc[:2] for arc in arcs], np.int32), self._removed)
        removed = self._revision.removed_vertices
        refreshed: list[object] = []
        try:
            # No bytecode runs between the change and its record, so Ctrl-C cannot part them.
            refreshed += map(index._registry.refresh, [rows.outward], [list(self._displaced)])
        finally:
            if refreshed:
                self._switch(vertices, decomposition, repairer, renew=False)
                for observer in list(index._observers):
                    observer.distances_changed(rows.inward, ends, radius, removed)

    def _switch(
        self,
        vertices: Vertices,
        decomposition: Decomposition,
        repairer: Repairer | None,
        renew: bool,
    ) -> None:
        index = self._index
        store, registry = index._store, index._registry
        if renew:
            store, registry = self._filled_registry(vertices, decomposition)
        supplied = self._supplied if repairer else None
        # CPython runs signal handlers only at calls and loops, so Ctrl-C cannot part these lines.
        index._graph, index._vertices, index._places = self._graph, vertices, self._places
        index._decomposition, index._repairer, index._supplied = decomposition, repairer, supplied
        index._store, index._registry = store, registry
        index.limits = index.limits
        for observer in list(index._observers) if renew else ():
            observer.rebuilt(self._revision.removed_vertices)

    def _filled_registry(
        self, vertices: Vertices, decomposition: Decomposition
    ) -> tuple[Store, Registry]:
        index = self._index
        store, registry = index._new_registry(decomposition)
        texts = [text for text in index._registry.numbers if text not in self._displaced]
        facilities = [index._registry.facility(text)[:] for text in texts]  # as plain tuples

        beside_bytes = index._bytes_beside_facilities() - index._decomposition.memory_bytes
        needed_bytes = decomposition.memory_bytes + beside_bytes + index._store.category_bytes()
        needed_bytes += len(texts) * (store.bytes_per_facility + REGISTRY_BYTES_PER_FACILITY)
        check_memory("the changed graph", needed_bytes, index.limits.memory_bytes)
        store.memory_limit_bytes = min(
            index.limits.memory_bytes - decomposition.memory_bytes, 2**62
        )
        if texts:
            _, places, weights, radii, _ = zip(*facilities, strict=True)
            units = index._resolution.array_to_units(np.array(radii, np.float64))
            registry.put_many(texts, facilities, _numbers(vertices, places), list(weights), units)
        return store, registry

    def _arcs(self, vertices: Vertices) -> list[Arc]:
        """The changes that can alter a distance, in the index's numbers and units."""
        known, resolution = self._index._vertices, self._index._resolution

        def number(vertex: Id) -> int:
            found = known.find(vertex)
            return vertices.number(vertex) if found is None else found

        def units(length: float | None) -> int:
            return CLOSED if length is None else resolution.to_units(length)

        arcs = [
            Arc(number(source), number(target), units(before), units(after))
            for source, target, before, after in self._revision.changes
        ]
        return [arc for arc in arcs if arc.source != arc.target and arc.before != arc.after]

    def _edges_before(self) -> tuple[Edges, Longs]:
        index = self._index
        edges, numbering = index._graph._edges, index._graph._vertices
        if numbering is not index._vertices:
            numbers = _numbers(index._vertices, numbering.ids)
            edges = edges._replace(
                vertex_count=len(index._vertices.ids),
                sources=numbers[edges.sources],
                targets=numbers[edges.targets],
            )
        return edges, index._resolution.array_to_units(edges.lengths)


def _numbers(numbering: Vertices, vertices: Iterable[Id]) -> Ints:
    return np.fromiter(map(numbering.number, vertices), np.int32)
