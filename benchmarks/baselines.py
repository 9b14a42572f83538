"""What the index is measured against.

Search and push share a Dijkstra with integer lengths, a 4-ary heap, vertices renumbered for
locality, and no heap work along chains. The buckets climb with stall-on-demand. Like the index they
are called from Python, but they check no argument, take no lock, need ids that count from 0, and
are compiled for the processor that runs them.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order, dijkstra

from benchmarks.cities import City
from benchmarks.compiling import compiled
from benchmarks.loads import Facilities, Network


def plain_search(city: City) -> Any:
    return compiled("_dijkstra").Dijkstra(city.adjacency, city.local_order)


def search(city: City, facilities: Facilities, id_count: int | None = None) -> Any:
    empty = compiled("_dijkstra").Search(plain_search(city), id_count or len(facilities.ids))
    return filled(empty, facilities)


def push(city: City, facilities: Facilities, id_count: int) -> Any:
    return filled(compiled("_dijkstra").Push(plain_search(city), id_count), facilities)


class Hierarchy:
    """A contraction hierarchy, numbered so that a climb stays close together in memory."""

    def __init__(self, network: Network) -> None:
        adjacency, count = network.adjacency(), network.vertex_count
        rows = adjacency.indptr, adjacency.indices, np.rint(adjacency.data * 1e9).astype(np.int64)
        contracted = compiled("_contraction").contract(*(each.tolist() for each in rows))
        tails, heads, lengths, order = (np.array(each, np.int64) for each in contracted)

        # Each vertex hangs from the lowest that it leads up to, or else from a common root.
        lowest = np.full(count, count)
        np.minimum.at(lowest, tails, np.argsort(order)[heads])
        hanging = np.append(order, count)[lowest], np.arange(count)
        tree = csr_array((np.ones(count), hanging), (count + 1,) * 2)
        numbers = np.argsort(depth_first_order(tree, count, return_predecessors=False)[1:])

        arcs = np.lexsort((lengths, numbers[tails]))
        firsts = np.searchsorted(numbers[tails[arcs]], np.arange(count + 1))
        self._columns = numbers, firsts, numbers[heads[arcs]], lengths[arcs]

    def buckets(self, id_count: int) -> Any:
        """Empty, for facilities whose ids are below the count."""
        return compiled("_buckets").Buckets(*(each.tolist() for each in self._columns), id_count)


def filled(baseline: Any, facilities: Facilities) -> Any:
    for row in facilities.rows():
        baseline.add(*row)
    return baseline


class ScipySearch:
    def __init__(self, city: City, facilities: Facilities) -> None:
        self._adjacency = city.adjacency.copy()
        self._adjacency.data = np.rint(self._adjacency.data * 1e9)
        self._facilities, self._radii = facilities, np.rint(facilities.radii * 1e9)
        self._limit = self._radii.max()

    def sum(self, vertex: int) -> float:
        distances = dijkstra(self._adjacency, indices=vertex, limit=self._limit)
        reaching = distances[self._facilities.vertices] <= self._radii
        return float(self._facilities.weights[reaching].sum())
