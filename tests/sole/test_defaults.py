"""What a graph does when nothing is said: its snapping, its strays and its approach."""

import random

import networkx
import pandas as pd
import pytest

from sole import Graph, Index, Place, Snap

ENDS = {"a": (0.0, 0.0), "b": (0.0, 0.01)}


def made_in_every_way(edges, places, **options):
    frame = pd.DataFrame(edges, columns=["source", "target", "length"])
    nodes = pd.DataFrame([(v, *at) for v, at in places.items()], columns=["id", "lat", "lon"])
    other = networkx.Graph()
    other.add_nodes_from((v, {"lat": lat, "lon": lon}) for v, (lat, lon) in places.items())
    other.add_weighted_edges_from(edges, "length")
    return [
        Graph.from_edges(edges, coordinates=places, **options),
        Graph.read(frame, nodes=nodes, **options),
        Graph.from_networkx(other, **options),
    ]


@pytest.mark.parametrize(
    ("options", "distance"),
    [
        ({"unit": "m"}, 511.195),
        ({}, 400),
        ({"unit": "m", "approach": False}, 400),
        ({"unit": "m", "snap": "vertex", "approach": False}, 0),
    ],
)
def test_a_point_snaps_to_an_edge_and_walks_there_if_the_unit_is_known(options, distance):
    for graph in made_in_every_way([("a", "b", 1000)], ENDS, **options):
        index = Index(graph)
        assert index.distance(index.snap(0.001, 0.004), "a") == pytest.approx(distance)


def test_coordinates_that_come_later_get_the_same_defaults():
    index = Index(Graph.from_edges([], unit="m"))
    index.update_edges(set=[("a", "b", 1000)], coordinates=ENDS)
    assert index.distance(index.snap(0.001, 0.004), "a") == pytest.approx(511.195)


@pytest.mark.parametrize("edges", [[], [("a", "c", 5)]])
def test_with_no_edge_to_snap_to_a_point_takes_a_vertex(edges):
    graph = Graph.from_edges(edges, vertices=ENDS, coordinates=ENDS)
    assert Index(graph).snap(0.001, 0) == Snap("a", 111.195)


@pytest.mark.parametrize(("speed", "walked"), [(3, 3), (7, 7), (15, 5), (50, 5)])
def test_with_no_profile_only_a_walking_pace_is_that_of_the_approach(speed, walked):
    edges = pd.DataFrame({"source": ["a"], "target": ["b"], "length_m": [1000]})
    nodes = pd.DataFrame({"id": ["a", "b"], "lat": [0, 0], "lon": [0, 0.01]})
    index = Index(Graph.read(edges, nodes=nodes, unit="h", speed=speed))
    hours = index.distance(index.snap(0.001, 0.004), "a")
    assert hours == pytest.approx(0.111195 / walked + 0.4 / speed)


@pytest.mark.parametrize(("profile", "speed", "walked"), [("walk", 12, 12), ("bike", 12, 5)])
def test_a_profile_says_who_is_on_foot(tmp_path, profile, speed, walked):
    (path := tmp_path / "a.osm").write_text(
        '<osm version="0.6"><node id="1" lat="0" lon="0"/><node id="2" lat="0" lon="0.01"/>'
        '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way></osm>'
    )
    assert Graph.read(path, profile=profile, unit="min", speed=speed).approach_speed == walked


def test_a_yard_is_passed_over_and_an_island_is_not():
    places = {v: (0.0, v / 10_000) for v in range(300)}
    places |= {300: (0.0005, 0.01), 301: (0.0005, 0.011), 302: (0.003, 0.01), 303: (0.003, 0.011)}
    edges = [(v, v + 1, 11) for v in range(299)] + [(300, 301, 111), (302, 303, 111)]
    for graph in made_in_every_way(edges, places):
        index = Index(graph)
        assert index.snap(0.0005, 0.01055).place == Place(105, 106, pytest.approx(0.5))
        assert index.snap(0.0031, 0.0105).place == Place(302, 303, pytest.approx(0.5))
    unmarked = Index(Graph.from_edges(edges, coordinates=places, strays=()))
    assert unmarked.snap(0.0005, 0.0105).place[:2] == (300, 301)


def test_a_village_is_no_stray_however_large_the_mainland():
    pieces = range(150_000), range(200_000, 201_000), range(300_000, 300_999)
    edges = [(v, v + 1, 1) for piece in pieces for v in piece[:-1]]
    graph = Graph.from_edges(edges, coordinates={0: (0, 0), 1: (0, 0.001)})
    assert graph.strays == [(v, v + 1) for v in pieces[2][:-1]]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_strays_are_those_of_networkx(directed, seed):
    rng = random.Random(seed)
    pairs = [(rng.randrange(900), rng.randrange(900)) for _ in range(1800 if directed else 700)]
    pairs += [(v, 900 + (v + 1) % 3) for v in range(900, 903)] + [(pairs[0][0], 900)]
    pieces = list(
        networkx.strongly_connected_components(networkx.DiGraph(pairs))
        if directed
        else networkx.connected_components(networkx.Graph(pairs))
    )
    strays = set().union(*(each for each in pieces if 100 * len(each) < max(map(len, pieces))))
    places = dict.fromkeys(set().union(*pairs), (0.0, 0.0))
    graph = Graph.from_edges([(*pair, 1) for pair in pairs], directed, coordinates=places)
    assert strays
    assert set(map(frozenset, graph.strays)) == {frozenset(p) for p in pairs if strays & set(p)}
