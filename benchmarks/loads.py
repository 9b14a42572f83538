"""A network in numbers, and the facilities and queries that stand on it.

They stand at random on the largest component, with log-uniform radii. Weights are whole numbers, so
that all methods must agree exactly.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sole import Graph, Index
from sole.arrays import Floats, Longs

FACILITIES = 100_000

# Radii are log-uniform between these, in metres.
RADII = {"walk": (200, 1_000), "mixed": (200, 10_000), "wide": (5_000, 20_000)}


class Network(NamedTuple):
    """Undirected, with vertices numbered from 0."""

    sources: Longs
    targets: Longs
    lengths: Floats

    @property
    def vertex_count(self) -> int:
        return int(max(self.sources.max(), self.targets.max())) + 1

    def edges(self) -> list[tuple[int, int, float]]:
        return list(zip(*(column.tolist() for column in self), strict=True))

    def graph(self, **options: Any) -> Graph:
        """Made without a list of the edges, which would leave freed memory behind."""
        return Graph.from_edges(zip(*(column.data for column in self), strict=True), **options)

    def simple(self) -> "Network":
        """The shortest edge between each pair, from the lower vertex to the higher. No loops."""
        count, ends = self.vertex_count, (self.sources, self.targets)
        pairs = np.minimum(*ends, dtype=np.int64) * count + np.maximum(*ends)
        order = np.argsort(pairs, kind="stable")
        order = order[self.sources[order] != self.targets[order]]
        firsts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
        shortest = np.minimum.reduceat(self.lengths[order], firsts)
        return Network(*np.divmod(pairs[order[firsts]], count), shortest)

    def adjacency(self) -> csr_array:
        """Both directions of the shortest edge between each pair."""
        lower, higher, lengths = self.simple()
        ends = np.append(lower, higher), np.append(higher, lower)
        return csr_array((np.tile(lengths, 2), ends), (self.vertex_count,) * 2)

    def largest_component(self) -> Longs:
        _, labels = connected_components(self.adjacency(), directed=False)
        return np.flatnonzero(labels == np.bincount(labels).argmax())


class Facilities(NamedTuple):
    """The arguments of `add_many`."""

    vertices: Longs
    ids: Longs
    weights: Floats
    radii: Floats

    def part(self, first: int, end: int | None) -> "Facilities":
        return Facilities(*(column[first:end] for column in self))

    def rows(self) -> list[tuple[int, int, float, float]]:
        return list(zip(*(column.tolist() for column in self), strict=True))


def scatter(places: Longs, count: int, load: str, seed: int = 0, first_id: int = 0) -> Facilities:
    """Whole-number weights, so that every method must give the very same sums."""
    rng = np.random.default_rng(seed)
    return Facilities(
        rng.choice(places, count),
        np.arange(first_id, first_id + count),
        rng.integers(1, 10**6, count).astype(np.float64),
        np.exp(rng.uniform(*np.log(RADII[load]), count)).round(3),
    )


def visits(places: Longs, count: int) -> list[int]:
    """The vertices that queries ask about."""
    return np.random.default_rng(1).choice(places, count).tolist()


def indexed(network: Network, facilities: Facilities) -> Index:
    """From the edges, for a build that is timed."""
    index = Index(network.graph())
    index.add_many(*facilities)
    return index
