"""Snapping to edges, against a search along every edge, and the approach."""

import copy
import random

import numpy as np
import pytest

from sole import Graph, Index, InvalidInputError, Place, Snap, TooFarError, Watches
from sole.graph.sphere import EARTH_RADIUS_M, on_unit_sphere

ENDS = {"a": (0.0, 0.0), "b": (0.0, 0.01), "c": (0.003, 0.0), "d": (0.003, 0.01)}
STREETS = [("a", "b", 1000), ("c", "d", 1000), ("a", "c", 300)]


def town(edges=STREETS, **options):
    return Index(Graph.from_edges(edges, coordinates=ENDS, **options))


def metres_along(points, place, ends):
    """From a point to fractions of the way along great circles."""
    one, other = (on_unit_sphere(np.array(each)) for each in ends)
    angle = 2 * np.arcsin(np.linalg.norm(one - other, axis=1, keepdims=True) / 2)
    there = (np.sin((1 - place) * angle) * one + np.sin(place * angle) * other) / np.sin(angle)
    chords = np.linalg.norm(there - on_unit_sphere(np.array([points])), axis=1, keepdims=True)
    return 2 * EARTH_RADIUS_M * np.arcsin(chords / 2)


def nearest_by_search(point, ends):
    low, high = np.zeros((len(ends[0]), 1)), np.ones((len(ends[0]), 1))
    for _ in range(60):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        nearer = metres_along(point, left, ends) < metres_along(point, right, ends)
        low, high = np.where(nearer, low, left), np.where(nearer, right, high)
    return metres_along(point, low, ends).min()


@pytest.mark.parametrize(
    "box",
    [(60.1, 60.2, 24.9, 25), (-17, -16.9, 179.9, 180.1), (89.99, 90, -180, 180), (50, 55, 0, 9)],
    ids=["city", "antimeridian", "pole", "ferries"],
)
def test_the_nearest_is_that_of_a_search(box):
    rng = random.Random(1)

    def point():
        return rng.uniform(*box[:2]), (rng.uniform(*box[2:]) + 180) % 360 - 180

    at = {vertex: point() for vertex in range(200)}
    edges = [(vertex, vertex + 1, 1) for vertex in range(0, 200, 2)]
    index = Index(Graph.from_edges(edges, coordinates=at))
    points = [point() for _ in range(12)]
    snaps = index.snap_many(*zip(*points, strict=True), 1e6)
    for here, snap in zip(points, snaps, strict=True):
        assert snap == index.snap(*here, 1e6)
        ends = [[at[edge[end]] for edge in edges] for end in (0, 1)]
        assert snap.distance == pytest.approx(nearest_by_search(here, ends), abs=0.001)
        source, target, fraction = snap.place or (snap.vertex, snap.vertex ^ 1, 0)
        named = metres_along(here, fraction, [[at[source]], [at[target]]]).item()
        assert named == pytest.approx(snap.distance, abs=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_the_choice_among_streets_strays_and_tunnels_is_that_of_a_search(seed):
    rng = random.Random(seed)
    at, kinds = {}, {"street": [], "strays": [], "second_choice": []}
    for vertex in range(0, 60, 2):
        lat, lon = at[vertex] = rng.uniform(0, 0.02), rng.uniform(0, 0.02)
        at[vertex + 1] = lat + rng.uniform(-0.002, 0.002), lon + rng.uniform(-0.002, 0.002)
        kinds[list(kinds)[vertex % 3]].append((vertex, vertex + 1))
    edges = [(*pair, 1) for pairs in kinds.values() for pair in pairs]
    marks = {name: kinds[name] for name in ("strays", "second_choice")}
    index = Index(Graph.from_edges(edges, coordinates=at, **marks))
    points = [(rng.uniform(0, 0.02), rng.uniform(0, 0.02)) for _ in range(40)]
    for here, snap in zip(points, index.snap_many(*zip(*points, strict=True), 300), strict=True):
        street, stray, tunnel = (
            nearest_by_search(here, [[at[pair[end]] for pair in pairs] for end in (0, 1)])
            for pairs in kinds.values()
        )
        ranked = [(0, street, street), (0, stray + 100, stray), (1, tunnel, tunnel)]
        if in_range := [each for each in ranked if each[2] <= 300]:
            assert snap.distance == pytest.approx(min(in_range)[2], abs=0.001)
            assert snap == index.snap(*here, 300)
        else:
            assert snap is None


def test_a_point_beside_a_long_street_lands_on_it():
    snap = town().snap(0.001, 0.004)
    assert (snap.place, *snap) == (Place("a", "b", pytest.approx(0.4)), "a", 111.195)
    assert town().snap(0, 0.011) == Snap("b", 111.195)
    assert town().snap_many([0, 5], [0.011, 5]) == [Snap("b", 111.195), None]
    with pytest.raises(TooFarError, match=r"no edge lies within 100 m.* 111.195 m away"):
        town().snap(0.001, 0.009, 100)


def test_a_second_choice_is_taken_only_if_nothing_else_is_in_range():
    index = town(second_choice=[("b", "a")])
    index.update_edges(remove=[("a", "b")])
    index.update_edges(set=[("b", "a", 900)])
    for each in (index, copy.copy(index)):
        assert each.snap(0, 0.005).place[:2] == ("c", "d")
        assert each.snap(0, 0.005, 300).place == Place("a", "b", 0.5)


def test_a_stray_keeps_its_mark_until_an_end_goes():
    index = town(strays=[("b", "a")])
    index.update_edges(remove=[("a", "b")])
    index.update_edges(set=[("b", "a", 900)])
    for each in (index, copy.deepcopy(index)):
        assert each.snap(0.001, 0.005).place[:2] == ("a", "b")  # 111 m against 222
        assert each.snap(0.0011, 0.005).place[:2] == ("c", "d")  # 122 m against 211
    assert index.graph.updated(remove_vertices=["b"]).strays == []


@pytest.mark.parametrize("snap", ["vertex", "edge"])
@pytest.mark.parametrize("directed", [False, True])
def test_a_changed_graph_snaps_as_one_made_anew(snap, directed):
    """On a lattice, so that ties are common."""
    rng = random.Random(f"{snap} {directed}")

    def point():
        return rng.randrange(6) / 1000, rng.randrange(6) / 1000

    at = {vertex: point() for vertex in range(12)}
    edges = [(rng.randrange(12), rng.randrange(12), 1) for _ in range(15)]
    index = Index(Graph.from_edges(edges, directed, vertices=at, coordinates=at, snap=snap))
    lats, lons = zip(*(point() for _ in range(30)), strict=True)
    for _ in range(150):
        graph = index.graph
        gone = rng.sample(graph.vertices, rng.random() < 0.2)
        ends = rng.sample(range(30), 2)
        new = {end: point() for end in ends if end not in graph or end in gone}
        closed = [edge[:2] for edge in rng.sample(list(graph.edges()), rng.random() < 0.5)]
        index.update_edges([(*ends, 1)], closed, gone, coordinates=new)
        graph = index.graph
        shuffled = rng.sample(list(graph.edges()), graph.edge_count)
        anew = Graph.from_edges(
            shuffled, directed, vertices=graph.vertices, coordinates=graph.coordinates, snap=snap
        )
        assert index.snap_many(lats, lons) == Index(anew).snap_many(lats, lons)


def test_only_a_new_vertex_gets_coordinates():
    index = town()
    for _ in range(2):  # A batch may be sent twice.
        index.update_edges(set=[("b", "e", 5)], coordinates={"e": (0, 0.02)})
    assert index.snap(0, 0.015).place == Place("b", "e", 0.5)
    with pytest.raises(InvalidInputError, match="only a vertex that the same batch adds"):
        index.update_edges(set=[("a", "b", 1)], coordinates={"a": (1, 1)})


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("km", 1000), ("min", 5000 / 60)])
def test_the_approach_counts_at_both_ends(unit, metres):
    index = town([(a, b, w / metres) for a, b, w in STREETS], unit=unit)
    shop, home = {"lat": -0.001, "lon": 0.002}, {"lat": -0.002, "lon": 0.007}
    trip = (111.195 + 500 + 222.39) / metres
    index.add(facility="shop", weight=1, radius=trip + 0.001 / metres, **shop)
    index.add_many(None, ["short"], 1, trip - 0.001 / metres, lat=[-0.001], lon=[0.002])
    for each in (index, copy.copy(index)):
        assert [(e.facility, e.distance) for e in each.top(k=9, **home)] == [
            ("shop", pytest.approx(trip))
        ]
        assert each.sum_many(lat=[-0.002], lon=[0.007]).tolist() == [1]
        assert each.sum(each.snap(**home)) == 1
        assert each.sum(each.snap(**home).place) == 2
    watches = Watches(index)
    assert watches.add_sum("home", index.snap(**home)) == (1, 1)
    index.add(facility="short", weight=5, radius=trip + 0.001 / metres, **shop)
    assert watches.changes().answers == {"home": (6, 2)}


def test_a_facility_whose_approach_passes_its_radius_needs_the_query_to_make_up_for_it():
    index = town(unit="m")
    snap = index.add(facility="farm", weight=1, radius=100, lat=-0.001, lon=0.002)
    assert [index.sum(snap.place, radius) for radius in (0, 11.194, 11.195)] == [0, 0, 1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"snap": "street"}, "'vertex' or 'edge'"),
        ({"approach": True}, "must know their unit"),
        ({"approach": 1, "unit": "m"}, "True or False"),
        ({"approach_speed": 0}, "km/h or more"),
        ({"approach_speed": "5"}, "approach_speed"),
        ({"strays": [("a", "b", 1)]}, r"strays\[0\]"),
        ({"second_choice": [("a", "b", 1)]}, r"second_choice\[0\]"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InvalidInputError, match=cause):
        town(**options)
