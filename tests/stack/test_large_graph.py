"""A city's streets and more facilities than fit a record, through Kafka."""

import csv
import gzip
import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from streams import SyncClient
from tests.stack.harness import unique

MAX_RADIUS = 3000
QUERY_RADIUS = 250


@pytest.fixture
def edges(city):
    if not (folder := os.environ.get("SOLE_TEST_DATA")):
        pytest.skip("SOLE_TEST_DATA does not name a folder of real networks")
    with gzip.open(Path(folder) / "graphs" / f"{city}.csv.gz", "rt") as file:
        return [
            (int(row["source"]), int(row["target"]), float(row["length"]))
            for row in csv.DictReader(file)
        ]


def in_millionths(edges):
    """The graph as a matrix of whole numbers, on which Dijkstra makes no rounding error."""
    shortest = {}
    for source, target, length in edges:
        units = round(length * 10**6)
        assert units / 10**6 == length
        shortest[source, target] = min(units, shortest.get((source, target), math.inf))
    ends = np.array(list(shortest), dtype=np.int32).T
    size = ends.max() + 1
    return csr_array((np.array([*shortest.values()], float), tuple(ends)), shape=(size, size))


@pytest.mark.parametrize(
    ("city", "facilities"),
    [("amsterdam", 15_000), pytest.param("moscow", 100_000, marks=pytest.mark.soak)],
)
def test_a_city_agrees_with_dijkstra(stack, city, edges, facilities):
    random = np.random.default_rng(0)
    vertices = random.choice([edge[0] for edge in edges], facilities)
    weights = random.integers(-1000, 1000, facilities)
    radii = random.integers(0, MAX_RADIUS, facilities)
    places = vertices[:25]
    matrix = in_millionths(edges)
    graph = unique(city)

    def check(client, present):
        sums = client.sum_many(graph, places, radius=QUERY_RADIUS)
        for place, value in zip(places, sums, strict=True):
            limit = (MAX_RADIUS + QUERY_RADIUS) * 10**6
            units = dijkstra(matrix, directed=False, indices=place, limit=limit)[vertices]
            reaching = np.flatnonzero(present & (units <= (radii + QUERY_RADIUS) * 10**6))
            assert value == weights[reaching].sum()
            best = sorted(reaching, key=lambda f: (-weights[f], str(f)))[:10]
            assert client.top(graph, place, 10, radius=QUERY_RADIUS) == [
                (f, vertices[f], weights[f], radii[f], units[f] / 10**6) for f in best
            ]

    with SyncClient(settings=stack, timeout=120) as client:
        client.define(graph, edges)
        client.add_many(graph, vertices, range(facilities), weights, radii)
        present = np.ones(facilities, dtype=bool)
        check(client, present)

        present[::10] = False
        client.remove_many(graph, np.flatnonzero(~present))
        check(client, present)
        client.drop(graph)
