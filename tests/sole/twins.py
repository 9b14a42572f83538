"""An index and the oracle, changed together and compared."""

import pytest

from sole import Graph, Index
from sole.index.index import state_of
from tests.oracle import Oracle, ranked


def store_of(index):
    return state_of(index).contents.store


class Twins:
    def __init__(self, edges, directed=False, combine="sum", **options):
        graph = Graph.from_edges(edges, directed)
        self.index = Index(graph, combine, **options)
        self.oracle = Oracle(edges, directed, combine=combine, resolution=graph.resolution)
        self.vertices = graph.vertices

    def add(self, *facility):
        self.index.add(*facility[:4], category=facility[4] if facility[4:] else None)
        self.oracle.add(*facility)

    def add_many(self, facilities):
        columns = list(zip(*facilities, strict=True))
        self.index.add_many(*columns[:4], categories=columns[4] if columns[4:] else None)
        for facility in facilities:
            self.oracle.add(*facility)

    def remove(self, facility):
        self.index.remove(facility)
        self.oracle.remove(facility)

    def remove_many(self, facilities):
        self.index.remove_many(facilities)
        for facility in facilities:
            self.oracle.remove(facility)

    def compare(self, vertex, radius=0, k=5, categories=None):
        """Returns how many facilities reach."""
        effects = self.oracle.effects(vertex, radius, categories)
        expected = self.oracle.tally_of(effects)
        found = self.index.tally(vertex, radius, categories=categories)
        assert found.count == expected.count
        if self.oracle.combine == "sum":
            allowed = 1e-12 * sum(abs(effect.weight) for effect in effects)
            assert abs(found.value - expected.value) <= allowed
        elif self.oracle.combine == "product" and effects:
            assert found.value == pytest.approx(expected.value, rel=1e-12, abs=0)
        else:
            assert found.value == expected.value
        for order in ("highest", "lowest"):
            top = self.index.top(vertex, k, radius, order, categories=categories)
            assert top == ranked(effects, order)[:k]
        return found.count

    def on_the_boundary(self, vertex, count, rng, limit=float("inf")):
        """Facilities that reach the vertex exactly, each with a twin that falls one unit short."""
        distances = list(self.oracle.distances_to(vertex, limit).items())
        return [
            (source, f"{vertex}/{i}/{short}", rng.randint(-9, 9), float(units * self.oracle.step))
            for i, (source, distance) in enumerate(rng.choices(distances, k=count))
            for short in (0, 1)
            if (units := distance - short) >= 0
        ]
