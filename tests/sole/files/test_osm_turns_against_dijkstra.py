"""Trips on whole towns, held to an edge-based Dijkstra that reads the relations itself."""

import random

import networkx as nx
import numpy as np
import pytest

from benchmarks.restricted import add_restrictions, write_town
from sole import Graph, Index, Place
from tests.networks import data_file
from tests.turn_oracle import Traveller

TOWNS = ("town 1", "town 2", "town 3", "Helsinki", "São Paulo")
METRES = 0.01


@pytest.fixture(scope="module", params=TOWNS)
def extract(request, tmp_path_factory):
    if request.param == "Helsinki":
        return data_file("formats", "Helsinki.osm.pbf")
    folder = tmp_path_factory.mktemp("town")
    if request.param == "São Paulo":  # Its extract has no relations.
        source = data_file("cities", "sao-paulo", "spo_osm.pbf")
        return add_restrictions(source, folder / "turns.pbf", 0.1)
    seed = int(request.param[-1])
    return add_restrictions(write_town(folder / "town.pbf", 9, seed), folder / "turns.pbf", 1, seed)


@pytest.fixture(scope="module", params=["drive", "bike"])
def town(request, extract):
    graph = Graph.read(extract, profile=request.param)
    return graph, Traveller(extract, request.param, graph)


def locations(graph, rng, count):
    """A third each are anywhere, on bans and on private streets. Half are vertices."""
    edges = [edge[:2] for edge in graph.edges() if edge[2]]
    banned = {vertex for path in graph.no_turns for vertex in path}
    private = set(map(frozenset, graph.no_through))
    kinds = (
        edges,
        [edge for edge in edges if edge[0] in banned],
        [edge for edge in edges if frozenset(edge) in private],
    )
    chosen = [rng.choice(kinds[n % 3]) for n in range(count)]
    return [Place(u, v, rng.uniform(0.1, 0.9)) if n % 2 else u for n, (u, v) in enumerate(chosen)]


def test_the_index_goes_where_a_traveller_may(town):
    graph, traveller = town
    rng, index = random.Random(1), Index(graph)
    sources = locations(graph, rng, 6 if graph.vertex_count > 10_000 else 24)
    targets = locations(graph, rng, 300)
    expected = np.array([traveller.distances(source, targets) for source in sources])
    assert np.isfinite(expected).mean() > 0.3
    assert index.distance_matrix(sources, targets) == pytest.approx(expected, abs=METRES)
    for source, row in zip(sources, expected, strict=True):
        found = [index.distance(source, target) for target in targets[:30]]
        found = [np.inf if each is None else each for each in found]
        assert found == pytest.approx(row[:30], abs=METRES)

    radius, weights = np.median(expected[np.isfinite(expected)]) + 1, 2 ** np.arange(len(sources))
    index.add_many(sources, range(len(sources)), weights, radius)
    assert [index.sum(target) for target in targets] == (weights @ (expected <= radius)).tolist()


def test_private_streets_cut_nobody_off_and_close_no_main_street(town):
    graph, traveller = town
    roads, no_through = traveller.roads, set(map(frozenset, graph.no_through))
    assert traveller.signed_private <= no_through

    def without(pairs):
        return nx.DiGraph(edge for edge in roads.edges if frozenset(edge) not in pairs)

    main = max(nx.strongly_connected_components(without(traveller.signed_private)), key=len)
    assert not any(pair <= main for pair in no_through - traveller.signed_private)

    public = without(no_through)
    private = nx.DiGraph(roads.edges - public.edges)
    for onward in (nx.descendants, nx.ancestors):
        reached = onward(public, min(main))
        reached |= {v for gate in reached & private.nodes for v in onward(private, gate)}
        assert reached | main == onward(roads, min(main)) | main
