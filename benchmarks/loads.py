"""The networks and the facilities that the benchmarks run on."""

import csv
import gzip
import os
from functools import cache
from pathlib import Path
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


def thinned(network: Network, junction_share: float) -> Network:
    """The same streets with fewer shape points, until junctions are this share of the vertices."""
    neighbours: list[dict[int, float]] = [{} for _ in range(network.vertex_count)]
    adjacency = network.adjacency().tocoo()
    for tail, head, length in zip(
        *(each.tolist() for each in (*adjacency.coords, adjacency.data)), strict=True
    ):
        neighbours[tail][head] = length
    count = len(neighbours)
    wanted = _junction_count(network) / junction_share
    for vertex in np.random.default_rng(0).permutation(count).tolist():
        if count > wanted and len(neighbours[vertex]) == 2:
            (one, first), (other, second) = neighbours[vertex].items()
            if other not in neighbours[one]:
                del neighbours[one][vertex], neighbours[other][vertex]
                neighbours[one][other] = neighbours[other][one] = round(first + second, 3)
                neighbours[vertex], count = {}, count - 1
    edges = [(a, b, w) for a, near in enumerate(neighbours) for b, w in near.items() if a < b]
    sources, targets, lengths = map(np.array, zip(*edges, strict=True))
    return Network(*np.unique([sources, targets], return_inverse=True)[1], lengths)


def _junction_count(network: Network) -> int:
    """The vertices that have three neighbours or more once the dead ends are gone."""
    tails, heads = network.adjacency().nonzero()
    while True:
        degrees = np.bincount(tails, minlength=network.vertex_count)
        if (through := np.minimum(degrees[tails], degrees[heads]) > 1).all():
            return int((degrees > 2).sum())
        tails, heads = tails[through], heads[through]


def country(city: Network, count: int) -> Network:
    """Copies of a city in a ring, each joined to the next by three roads of 100 to 300 km."""
    rng, size = np.random.default_rng(0), city.vertex_count
    firsts = np.arange(count)[:, None] * size
    starts, ends = rng.choice(city.largest_component(), (2, count, 3))
    return Network(
        np.append(city.sources + firsts, starts + firsts),
        np.append(city.targets + firsts, ends + np.roll(firsts, -1)),
        np.append(np.tile(city.lengths, count), rng.uniform(1e5, 3e5, 3 * count).round(3)),
    )


def street_plan(side: int) -> tuple[Network, Floats]:
    """A wavering grid at Moscow's latitude with three shape points to a block, and its degrees."""
    rows, columns = np.divmod(np.arange(side * side), side)
    rng = np.random.default_rng(0)
    north, east = (30 * (each + rng.uniform(-0.3, 0.3, len(each))) for each in (rows, columns))
    across = np.flatnonzero((rows % 4 == 0) & (columns < side - 1))
    down = np.flatnonzero((columns % 4 == 0) & (rows < side - 1))
    sources, targets = np.append(across, down), np.append(across + 1, down + side)
    lengths = np.hypot(north[sources] - north[targets], east[sources] - east[targets]).round(3)
    used, ends = np.unique([sources, targets], return_inverse=True)
    return Network(*ends, lengths), np.stack([55.6 + north / 111_195, 37.4 + east / 62_600], 1)[
        used
    ]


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
    index = Index(network.graph())
    index.add_many(*facilities)
    return index
