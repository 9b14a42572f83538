"""Which networks a run is on. Each is read once, and shared by the groups.

With no data, the large one is a generated city and the small one the demo's Helsinki. With
SOLE_TEST_DATA they are Moscow and Amsterdam, and a user's own file serves as both. In that file,
times count as walked, and each pair of vertices keeps its shortest edge.
"""

import csv
import gzip
import os
from functools import cached_property
from math import log10
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from benchmarks import generated
from benchmarks.loads import FACILITIES, Facilities, Network, scatter, visits
from benchmarks.report import note
from benchmarks.timing import ROUNDS
from sole import Graph, Index, SoleError
from sole.arrays import Longs
from sole.graph.units import metres_walked
from streams.demo.town import load_helsinki

# A network with fewer vertices gets fewer facilities and calls, in proportion.
FULL_SIZE = 60_000
LEAST_SHARE = 0.01
# The baselines count nanometres in 64 bits.
MOST_METRES = 4e9
STREET_EDGE_M = (3, 300)


class BadNetworkError(Exception):
    pass


class City:
    """A network, and all that is made from it without being timed."""

    def __init__(self, name: str, network: Network) -> None:
        self.name, self.network = name, network
        self._share = min(max(float(f"{network.vertex_count / FULL_SIZE:.1g}"), LEAST_SHARE), 1)
        self.facility_count = self.scaled(FACILITIES)

    def scaled(self, count: int) -> int:
        """So many on a network of full size, and on any enough for each round to have some."""
        return ROUNDS * max(round(count * self._share / ROUNDS), 2)

    @cached_property
    def graph(self) -> Graph:
        return self.network.graph()

    @cached_property
    def adjacency(self) -> csr_array:
        return self.network.adjacency()

    @cached_property
    def local_order(self) -> Longs:
        """The vertices in an order that keeps neighbours close."""
        return reverse_cuthill_mckee(self.adjacency, symmetric_mode=True)

    @cached_property
    def places(self) -> Longs:
        """Where facilities and queries stand."""
        return self.network.largest_component()

    def facilities(self, load: str) -> Facilities:
        return scatter(self.places, self.facility_count, load)

    def visits(self, count: int) -> list[int]:
        return visits(self.places, self.scaled(count))

    def indexed(self, facilities: Facilities) -> Index:
        index = Index(self.graph)
        index.add_many(*facilities)
        return index

    def warmed(self, index: Index, **options: Any) -> Index:
        """After enough sums for it to have built the trees that they pay for."""
        count = max(len(index), self.facility_count)
        index.sum_many(np.random.default_rng(3).choice(self.places, count), **options)
        return index


class Cities(NamedTuple):
    large: City
    small: City


def chosen(path: Path | None) -> Cities:
    if path:
        city = _announced(path.name, read(path))
        return Cities(city, city)
    if folder := os.environ.get("SOLE_TEST_DATA"):
        names = "Moscow", "Amsterdam"
        return Cities(*(_announced(name, _streets(Path(folder), name)) for name in names))
    note("SOLE_TEST_DATA is not set, so the networks are a generated city and the demo's Helsinki.")
    helsinki = _numbered(*zip(*load_helsinki().edges, strict=True))
    return Cities(_announced("generated city", generated.city()), _announced("Helsinki", helsinki))


def read(path: Path) -> Network:
    """Whatever `Graph.read` takes, made two-way and in metres, to the millimetre."""
    try:
        graph = Graph.read(path)
    except (SoleError, OSError, ImportError) as error:
        raise BadNetworkError(f"cannot read the network: {error}") from None
    numbers = {vertex: number for number, vertex in enumerate(graph.vertices)}
    edges = [(numbers[one], numbers[other], length) for one, other, length in graph.edges()]
    edges = [edge for edge in edges if edge[0] != edge[1]]
    if not any(length for _, _, length in edges):
        raise BadNetworkError(f"{path} has no edge with a length above 0 between two vertices")
    if graph.directed:
        note(f"{path.name} is directed. The baselines are not, so each arc counts both ways.")
    network = _numbered(*zip(*edges, strict=True)).simple()
    factor = metres_walked(graph.unit) if graph.unit else _guessed_metres(np.array(edges)[:, 2])
    if graph.unit != "m":
        stated = f"is in {graph.unit}" if graph.unit else "states no unit"
        note(f"{path.name} {stated}, and a length of 1 counts as {factor:g} m.")
    if network.lengths.sum() * factor > MOST_METRES:
        raise BadNetworkError(f"{path} is too long: its edges add up to over {MOST_METRES:g} m")
    return network._replace(lengths=(network.lengths * factor).round(3))


def _guessed_metres(lengths: np.ndarray) -> float:
    """One, if the median edge is like a street's. Or else the power of ten that makes it so."""
    median = float(np.median(lengths[lengths > 0]))
    shortest, longest = STREET_EDGE_M
    return 1 if shortest <= median <= longest else 10.0 ** round(log10(30) - log10(median))


def _streets(folder: Path, name: str) -> Network:
    path = folder / "graphs" / f"{name.lower()}.csv.gz"
    try:
        with gzip.open(path, "rt") as lines:
            return _numbered(*zip(*list(csv.reader(lines))[1:], strict=True))
    except (OSError, EOFError, ValueError, TypeError) as error:
        raise BadNetworkError(
            f"SOLE_TEST_DATA is set, but {path} cannot be read: {error}"
        ) from None


def _numbered(sources: tuple, targets: tuple, lengths: tuple) -> Network:
    _, ends = np.unique(np.array([sources, targets], dtype=np.int64), return_inverse=True)
    return Network(*ends, np.array(lengths, dtype=np.float64))


def _announced(name: str, network: Network) -> City:
    city = City(name, network)
    note(f"{name}: {network.vertex_count:,} vertices, {city.facility_count:,} facilities")
    return city
