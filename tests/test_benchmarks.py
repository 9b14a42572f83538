"""The benchmarks' exit statuses, their reading of networks, and their strongest rival."""

import random
import sys

import networkx
import numpy as np
import pytest

from benchmarks import baselines, categories, cities, country, generated
from benchmarks.__main__ import main
from benchmarks.loads import Network
from sole import Index, Limits


@pytest.fixture
def lane(tmp_path):
    path = tmp_path / "lane.csv"
    path.write_text("source,target,length_m\na,b,100\nb,c,250\nc,d,75\n")
    return ["--network", str(path)]


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--strict"], 3)])
def test_a_missed_target_fails_only_a_strict_run(lane, monkeypatch, capsys, flags, status):
    monkeypatch.setattr(categories, "TARGETS", {"sum": 0})
    assert main(["categories", *lane, *flags]) == status
    table, notes = capsys.readouterr()
    assert "| lane.csv | sum of all 10 categories |" in table
    assert "Short of the target: sum of all 10 categories" in notes


def test_a_strict_run_passes_if_every_target_is_met(lane, monkeypatch):
    row = categories.within("sum", 1, "no categories", 1, at_most=1)
    monkeypatch.setattr(categories, "rows", lambda city: [row])
    assert main(["categories", *lane, "--strict"]) == 0


def test_a_network_that_the_index_refuses_is_told_from_a_wrong_answer(lane, monkeypatch, capsys):
    def rows(city):
        yield Index(city.graph, limits=Limits(memory_bytes=1))

    monkeypatch.setattr(categories, "rows", rows)
    assert main(["categories", *lane]) == 2
    assert "The index refuses categories on lane.csv" in capsys.readouterr().err


def test_a_network_too_large_to_copy_leaves_out_the_country(lane, monkeypatch, capsys):
    monkeypatch.setattr(country, "MOST_VERTICES", 7)
    assert main(["country", *lane]) == 0
    assert "a country already" in capsys.readouterr().err


def test_answers_that_differ_end_the_run(lane, monkeypatch):
    def counts_everyone(index, vertex, categories=None):
        return index.sum(vertex)

    monkeypatch.setattr(categories, "QUERIES", {"sum": counts_everyone})
    with pytest.raises(SystemExit, match="The answers differ"):
        main(["categories", *lane])


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--strict"], 3)])
def test_a_missing_rival_is_named_and_the_run_goes_on(lane, monkeypatch, capsys, flags, status):
    monkeypatch.setitem(sys.modules, "pandana", None)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(categories, "rows", lambda city: [categories.within("next", 1, "one", 1)])
    assert main(["everywhere", "categories", *lane, *flags]) == status
    table, notes = capsys.readouterr()
    assert "| next |" in table
    assert "it needs Pandana" in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot read the network"),
        ("source,target,length\na,b,ten\n", "line 2"),
        ("source,target,length\na,a,5\na,b,0\n", "no edge with a length above 0"),
        ("source,target,length_m\na,b,1e12\n", "too long"),
    ],
)
def test_a_bad_network_is_refused_with_the_cause(tmp_path, capsys, text, cause):
    path = tmp_path / "bad.csv"
    if text:
        path.write_text(text)
    with pytest.raises(SystemExit) as stop:
        main(["--network", str(path)])
    assert stop.value.code == 2
    assert cause in capsys.readouterr().err


def test_a_data_folder_without_the_cities_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("SOLE_TEST_DATA", str(tmp_path))
    with pytest.raises(cities.BadNetworkError, match=r"moscow\.csv\.gz cannot be read"):
        cities.chosen(None)


@pytest.mark.parametrize(
    ("column", "length", "metres"),
    [("length_km", 1.5, 1500), ("minutes", 3, 250), ("length", 40, 40), ("length", 0.004, 40)],
)
def test_lengths_become_metres(tmp_path, column, length, metres):
    path = tmp_path / "edge.csv"
    path.write_text(f"source,target,{column}\nhere,there,{length}\n")
    assert cities.read(path).edges() == [(0, 1, metres)]


def test_a_directed_network_becomes_two_way_and_says_so(tmp_path, capsys):
    path = tmp_path / "arcs.gr"
    path.write_text("p sp 3 3\na 1 2 50\na 2 1 30\na 3 2 20\n")
    assert cities.read(path).edges() == [(0, 1, 30), (1, 2, 20)]
    assert "each arc counts both ways" in capsys.readouterr().err


def test_the_generated_city_has_the_junctions_and_dead_ends_of_a_real_one():
    city = generated.city()
    degrees = np.diff(city.adjacency().indptr)
    assert 0.15 < generated.junction_count(city) / city.vertex_count < 0.25
    assert 0.03 < np.mean(degrees == 1) < 0.1


def tangle(seed):
    """Ties, zero lengths, loops, parallel edges, a hub and several pieces."""
    rng = np.random.default_rng(seed)
    sources, targets = rng.integers(150, size=(2, 260))
    sources[:80] = 0
    return Network(sources, targets, rng.integers(0, 6, 260) * 100.0)


@pytest.mark.soak  # Compiling the rival takes longer than the quick suite can spare.
@pytest.mark.parametrize("radii", [[300], [0, 100, 200, 500, 1_000], range(6_000)], ids=len)
@pytest.mark.parametrize("network", [tangle(0), tangle(1), generated.city(60)], ids=range(3))
def test_the_buckets_agree_with_dijkstra_through_adds_and_removes(network, radii):
    streets = networkx.MultiGraph()
    streets.add_nodes_from(range(network.vertex_count))
    streets.add_weighted_edges_from((a, b, round(1000 * m)) for a, b, m in network.edges())
    buckets, held, rng = baselines.Hierarchy(network).buckets(3_000), {}, random.Random(0)
    # The share of adds first fills and splits the blocks, then empties them, then fills them again.
    for step, adding in enumerate([0.9] * 6_000 + [0.02] * 9_000 + [0.7] * 3_000):
        facility, vertex = rng.randrange(3_000), rng.randrange(network.vertex_count)
        if held.pop(facility, None):
            buckets.remove(facility)
        if rng.random() < adding:
            held[facility] = vertex, rng.randrange(10**6), rng.choice(radii)
            buckets.add(vertex, facility, *held[facility][1:])
        if step % 100 == 0:
            vertex = rng.randrange(network.vertex_count)
            far = networkx.single_source_dijkstra_path_length(streets, vertex)
            reaching = [
                w for at, w, radius in held.values() if far.get(at, np.inf) <= 1000 * radius
            ]
            assert buckets.sum(vertex) == sum(reaching)
