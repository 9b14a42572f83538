"""A driving index with turn restrictions and private streets, beside one of the public streets."""

import os
import random
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.cities import City
from benchmarks.report import Row, within
from benchmarks.restricted import add_restrictions, write_town
from benchmarks.timing import cpu, side_by_side
from sole import Graph, Index
from sole.files.networks import read_network
from sole.files.networks.parsed import Network

ROUNDS = 5
TARGET = 1.5
RESTRICTED_SHARE = 0.05
TOWN_SIDE = 50
QUERIES = 5_000
RADIUS_M = 1_000


def rows(city: City) -> Iterator[Row]:
    """The city is not used, since it has no directions or tags."""
    with TemporaryDirectory() as scratch:
        if folder := os.environ.get("SOLE_TEST_DATA"):
            name, source = "São Paulo", Path(folder, "cities", "sao-paulo", "spo_osm.pbf")
            files = {"Helsinki": Path(folder, "formats", "Helsinki.osm.pbf"), name: source}
        else:
            name, source = "generated town", write_town(Path(scratch, "town.pbf"), TOWN_SIDE)
            files = {}
        # Neither has restrictions of its own.
        restricted = add_restrictions(source, Path(scratch, "turns.pbf"), RESTRICTED_SHARE)
        files[f"{name}, made-up restrictions"] = restricted
        networks = {name: read_network(path, profile="drive") for name, path in files.items()}
    for name, network in networks.items():
        yield from (row.on(name) for row in _rows(network))


def _rows(network: Network) -> Iterator[Row]:
    private = set(map(frozenset, network.no_through))
    public = [edge for edge in network.edges if frozenset(edge[:2]) not in private]

    points = dict(network.coordinates or {})
    public_points = {vertex: points[vertex] for edge in public for vertex in edge[:2]}

    def ruled() -> Index:
        rules = {"no_turns": network.no_turns, "no_through": network.no_through}
        return Index(Graph.from_edges(network.edges, True, coordinates=points, **rules))

    def plain() -> Index:
        return Index(Graph.from_edges(public, True, coordinates=public_points))

    builds = [(cpu(ruled).seconds, cpu(plain).seconds) for _ in range(ROUNDS)]
    ruled_s, plain_s = map(median, zip(*builds, strict=True))
    against = "no rules or private streets"
    yield within("build a driving index", ruled_s, against, plain_s, TARGET)
    indexes = ruled(), plain()
    ruled_bytes, plain_bytes = (index.memory_bytes for index in indexes)
    yield within("its memory", ruled_bytes, against, plain_bytes, TARGET, "B")

    draw = partial(random.Random(1).choices, list(indexes[1].graph.vertices))
    sites, queries = draw(k=len(public) // 10), draw(k=QUERIES)
    for index in indexes:
        index.add_many(sites, range(len(sites)), 1, RADIUS_M)
        index.sum_many(queries)
    ruled_sum, plain_sum = side_by_side(*((index.sum, queries) for index in indexes))
    yield within("a sum", ruled_sum.seconds, against, plain_sum.seconds)
