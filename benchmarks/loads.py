"""The networks and the facilities that the benchmarks run on."""

import csv
import gzip
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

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

    def adjacency(self) -> csr_array:
        """Both directions of the shortest edge between each pair."""
        tails = np.concatenate([self.sources, self.targets])
        heads = np.concatenate([self.targets, self.sources])
        lengths = np.tile(self.lengths, 2)
        order = np.argsort(lengths, kind="stable")
        _, firsts = np.unique((tails * self.vertex_count + heads)[order], return_index=True)
        kept = order[firsts]
        kept = kept[tails[kept] != heads[kept]]
        return csr_array((lengths[kept], (tails[kept], heads[kept])), (self.vertex_count,) * 2)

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


@cache
def streets(city: str) -> Network:
    folder = os.environ.get("SOLE_TEST_DATA")
    if not folder:
        raise SystemExit(f"Set SOLE_TEST_DATA to a folder that has graphs/{city}.csv.gz.")
    with gzip.open(Path(folder, "graphs", f"{city}.csv.gz"), "rt") as lines:
        sources, targets, lengths = zip(*list(csv.reader(lines))[1:], strict=True)
    _, ends = np.unique(np.array([sources, targets], dtype=np.int64), return_inverse=True)
    return Network(ends[0], ends[1], np.array(lengths, dtype=np.float64))


def random_tree(vertex_count: int) -> Network:
    """Each vertex hangs from any earlier one, by an edge of 10 to 500."""
    rng = np.random.default_rng(0)
    children = np.arange(1, vertex_count)
    return Network(rng.integers(children), children, rng.uniform(10, 500, len(children)).round(3))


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
    index = Index(Graph.from_edges(network.edges()))
    index.add_many(*facilities)
    return index
