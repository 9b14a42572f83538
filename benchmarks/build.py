"""From a list of edges to an index, beside METIS ordering the whole graph and no more.

The index gives METIS only the junctions, so its whole build can take less.
"""

from collections.abc import Iterator
from statistics import median

import pymetis

from benchmarks import baselines
from benchmarks.cities import City
from benchmarks.report import Row, compare, within
from benchmarks.timing import once
from sole import Graph, Index

ROUNDS = 3


def rows(city: City) -> Iterator[Row]:
    edges, adjacency = city.network.edges(), city.adjacency
    neighbours = pymetis.CSRAdjacency(adjacency.indptr.astype(int), adjacency.indices.astype(int))
    facilities = city.facilities("mixed")
    vertices, search = city.visits(20), baselines.search(city, facilities)

    def measure() -> tuple[float, float, float]:
        metis_s, _ = once(lambda: pymetis.nested_dissection(neighbours))
        empty_s, index = once(lambda: Index(Graph.from_edges(edges)))
        filling_s, _ = once(lambda: index.add_many(*facilities))
        compare("build", index.sum_many(vertices), [search.sum(vertex) for vertex in vertices])
        return metis_s, empty_s, empty_s + filling_s

    metis_s, empty_s, full_s = map(median, zip(*(measure() for _ in range(ROUNDS)), strict=True))
    yield within("build", empty_s, "METIS", metis_s, 3)
    yield within("the same with its facilities", full_s, "METIS", metis_s, 3)
