"""What the index is measured against. `_dijkstra.pyx` is compiled on first use."""

import importlib
from typing import Any

import numpy as np
import pyximport
from scipy.sparse.csgraph import dijkstra, reverse_cuthill_mckee

from benchmarks.loads import Facilities, Network

pyximport.install(build_dir="build/benchmarks", setup_args={"script_args": ["--quiet"]})
_compiled = importlib.import_module("benchmarks._dijkstra")


def plain_search(network: Network) -> Any:
    adjacency = network.adjacency()
    return _compiled.Dijkstra(adjacency, reverse_cuthill_mckee(adjacency, symmetric_mode=True))


def search(network: Network, facilities: Facilities, id_count: int | None = None) -> Any:
    return _filled(
        _compiled.Search(plain_search(network), id_count or len(facilities.ids)), facilities
    )


def push(network: Network, facilities: Facilities, id_count: int) -> Any:
    return _filled(_compiled.Push(plain_search(network), id_count), facilities)


def _filled(baseline: Any, facilities: Facilities) -> Any:
    for row in facilities.rows():
        baseline.add(*row)
    return baseline


class ScipySearch:
    def __init__(self, network: Network, facilities: Facilities) -> None:
        self._adjacency = network.adjacency()
        self._adjacency.data = np.rint(self._adjacency.data * 1e9)
        self._facilities, self._radii = facilities, np.rint(facilities.radii * 1e9)
        self._limit = self._radii.max()

    def sum(self, vertex: int) -> float:
        distances = dijkstra(self._adjacency, indices=vertex, limit=self._limit)
        reaching = distances[self._facilities.vertices] <= self._radii
        return float(self._facilities.weights[reaching].sum())
