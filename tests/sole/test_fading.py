"""Each decay, the nearest, statistics, distances and catchments, against Dijkstra."""

import copy
import math
import operator
import random
import statistics

import numpy as np
import pytest

from sole import Graph, Index, InvalidInputError, Place, Stats, SumOverflowError, Watches
from sole.index.point_sets import PointSet, locate
from tests import networks
from tests.place_oracle import PlaceOracle
from tests.sole.streets import Town, plain, streets
from tests.sole.twins import Twins

pytestmark = pytest.mark.usefixtures("some_cache")

# Each decay, and its factor by the distance and by that distance's share of the two radii.
DECAYS = [
    ("linear", lambda d, p: 1 - p),
    ("exponential", lambda d, p: math.exp(-p)),
    ({"kind": "exponential", "half": 3}, lambda d, p: 2 ** (-d / 3)),
    ({"kind": "gaussian", "sigma": 4}, lambda d, p: math.exp(-(d**2) / 32)),
    ({"kind": "power", "exponent": 1.5, "floor": 2}, lambda d, p: (max(d, 2) / 2) ** -1.5),
    ({"kind": "logistic", "middle": 5, "width": 2}, lambda d, p: 1 / (1 + math.exp((d - 5) / 2))),
    (
        {"kind": "steps", "steps": [[0, 2], [1.3, 1], [6, -0.5]]},
        lambda d, p: 2 if d == 0 else 1 if d <= 1.3 else -0.5 * (d <= 6),
    ),
]
either_kind = pytest.mark.parametrize("directed", [False, True])


def filled_town(directed, combine="sum", count=150):
    rng = random.Random(f"{directed} {count}")
    town = Town(streets(rng, directed), directed, rng, combine)
    town.add(count)
    return town


def faded(town, location, radius, factor):
    values = {}
    for facility, _, weight, distance in town.effects(location, radius):
        radii = town.facilities[facility][2] + radius
        values[facility] = weight * factor(distance, distance / radii if radii else 0)
    return values


@pytest.mark.parametrize(("decay", "factor"), DECAYS, ids=range(len(DECAYS)))
@either_kind
def test_faded_sums_tops_and_statistics(decay, factor, directed):
    town = filled_town(directed)
    index, twin, reached = town.index, copy.copy(town.index), 0
    for _ in range(12):
        at, radius = town.location(), town.rng.choice([0, 0, 3, 1e300])
        expected = faded(town, at, radius, factor)
        values, reached = list(expected.values()), reached + len(expected)
        value, count = index.tally(at, radius, decay=decay)
        assert (value, count) == (pytest.approx(sum(values), abs=1e-11), len(values))
        assert twin.sum_many([at], radius, decay=decay).tolist() == [value]
        for order, sign in (("highest", -1), ("lowest", 1)):
            top = index.top(at, 999, radius, order, decay=decay)
            assert {each.facility: each.value for each in top} == pytest.approx(expected, abs=1e-12)
            assert top == sorted(top, key=lambda each: (sign * each.value, str(each.facility)))
            assert index.top(at, 3, radius, order, decay=decay) == top[:3]
        if values:
            figures = sum, statistics.mean, min, max, statistics.median, statistics.pstdev
            stats = [len(values), *(figure(values) for figure in figures)]
            assert index.stats(at, radius, decay=decay) == pytest.approx(stats, abs=1e-11)
    assert reached > 200


@pytest.mark.parametrize("combine", [min, max, math.prod])
def test_the_other_combines_take_faded_weights(combine):
    town = filled_town(False, count=30)
    index = Index(town.index.graph, {min: "min", max: "max", math.prod: "product"}[combine])
    for facility, (at, weight, radius) in town.facilities.items():
        index.add(at, facility, weight, radius)
    for at in (town.location() for _ in range(10)):
        values = faded(town, at, 1, DECAYS[1][1]).values()
        assert index.sum(at, 1, decay="exponential") == pytest.approx(combine(values))


@pytest.mark.parametrize("simd", ["on", "off"])
@either_kind
def test_exact_distances_come_out_of_deep_trees(directed, simd, monkeypatch):
    """With lengths so alike that narrow coordinates cannot tell the ways apart."""
    monkeypatch.setenv("SOLE_SIMD", simd)
    rng = random.Random(simd)
    pairs = networks.grid(144, rng) * (1 + 2 * directed)
    twins = Twins(networks.with_lengths(pairs, rng, lambda: 1 + rng.randrange(300) / 1e6), directed)
    radii = [0, 3, 8, 20, 1e6]
    twins.add_many(
        [(rng.randrange(144), i, 1, rng.choice(radii), rng.choice("ab")) for i in range(3000)]
    )
    for vertex in rng.sample(range(144), 6):
        radius, names = rng.choice([0, 2.5, 1e300]), rng.choice([None, ["a"]])
        effects = twins.oracle.effects(vertex, radius, names)
        effects.sort(key=lambda each: (each.distance, str(each.facility)))
        for k in (0, 1, 40, 9999):
            assert twins.index.top(vertex, k, radius, "nearest", categories=names) == effects[:k]
        top = twins.index.top(vertex, 9999, radius, "nearest", categories=names, decay="linear")
        assert list(map(tuple, top)) == effects


@pytest.mark.parametrize("combine", ["sum", operator.add])
@either_kind
def test_the_nearest_and_distances_between_places(directed, combine):
    town = filled_town(directed, combine, 80)
    oracle = PlaceOracle(town.edges, directed, town.resolution)
    for _ in range(15):
        at, radius, k = town.location(), town.radius(), town.rng.choice([1, 5, 99])
        nearest = sorted(town.effects(at, radius), key=lambda each: (each[3], str(each[0])))
        assert plain(town.index.top(at, k, radius, "nearest")) == nearest[:k]
        assert town.index.stats(at, radius)[:2] == (len(nearest), sum(each[2] for each in nearest))
        sources = [town.location() for _ in range(8)]
        expected = [units / 10 for units in oracle.distances(sources, at)]
        assert town.index.distance_many(sources, [at] * 8).tolist() == expected
        singly = [town.index.distance(source, at) for source in sources]
        assert singly == [None if each == math.inf else each for each in expected]


@either_kind
def test_a_catchment_holds_the_places_within_the_radius(directed):
    rng = random.Random(directed)
    edges = [(a, b, 10 * length) for a, b, length in streets(rng, directed, size=4)]
    town = Town(edges, directed, rng, resolution=1e-9)
    places = [Place(a, b, share) for a, b, _ in edges for share in (0.013, 0.337, 0.671, 0.987)]
    for _ in range(15):
        start, radius = town.location(), rng.choice([0, 2, 12, 40, 1e300])
        stretches = town.index.catchment(start, radius)
        assert all(0 <= each.start < each.end <= 1 for each in stretches)
        for place, distance in zip(
            places, town.index.distance_many([start] * len(places), places), strict=True
        ):
            ways = [place] + [Place(place[1], place[0], 1 - place[2])] * (place[0] != place[1])
            covered = any(
                s[:2] == way[:2] and s.start <= way[2] <= s.end for s in stretches for way in ways
            )
            assert covered == (distance <= radius)


def test_watches_follow_faded_sums_the_nearest_and_statistics():
    town = filled_town(True, count=40)
    index, watches, at = town.index, Watches(town.index), town.vertices[0]
    answers = {
        "sum": watches.add_sum("sum", at, 3, decay="linear"),
        "stats": watches.add_stats("stats", at, 3),
        "top": watches.add_top("top", at, 2, 3, decay="exponential"),
        "near": watches.add_top("near", at, 2, 99, "nearest"),
    }
    changed = set()
    for _ in range(60):
        town.add(2)
        town.remove(1)
        town.update(set=[(*town.rng.choice(town.edges)[:2], town.rng.randrange(4))])
        news = watches.changes().answers
        answers, changed = answers | news, changed | news.keys()
        assert answers == {
            "sum": index.tally(at, 3, decay="linear"),
            "stats": index.stats(at, 3),
            "top": index.top(at, 2, 3, decay="exponential"),
            "near": index.top(at, 2, 99, "nearest"),
        }
    assert changed == answers.keys()


def test_the_approach_fades_too():
    at = {"a": (0, 0), "b": (0, 0.01)}
    index = Index(
        Graph.from_edges([("a", "b", 1000)], coordinates=at, snap="edge", unit="m", approach=True)
    )
    shop, kiosk, home = index.snap(0.001, 0.002), index.snap(0, 0.0015), index.snap(0.002, 0.007)
    index.add_many([shop, kiosk], ["shop", "kiosk"], [1, 0], 600)
    trip = 111.195 + 500 + 222.39
    assert (
        index.distance(shop, home) == index.distance_many([shop], [home])[0] == pytest.approx(trip)
    )
    assert index.sum(home, 400, decay="linear") == pytest.approx(1 - trip / 1000)
    assert [each.facility for each in index.top(home, 2, 400, "nearest")] == ["kiosk", "shop"]
    assert index.catchment(shop, 211.195) == [("a", "b", pytest.approx(0.1), pytest.approx(0.3))]


def test_layers_share_a_network_in_either_direction():
    index = Index(Graph.from_edges([("a", "b", 4), ("b", "a", 8)], directed=True))
    points, queries = locate(index, ["a", "a"]), locate(index, ["b"])
    for reverse, distance in ((False, 4), (True, 8)):
        layer = PointSet(
            index, points, np.array([1.0, 2]), np.zeros(2), ["y", "x"], reverse=reverse
        )
        assert np.ravel(layer.sums(queries, np.array([16.0]), "linear")).tolist() == [
            3 * (1 - distance / 16),
            2,
        ]
        assert np.ravel(layer.nearest(queries, np.array([8.0]))).tolist() == [1, distance]
        assert np.ravel(layer.nearest(queries, np.array([3.0]))).tolist() == [-1, math.inf]


def test_statistics_at_the_edges_of_floats():
    index = Index(Graph.from_edges([("a", "b", 5)]))
    assert index.stats("a") == Stats(0, 0, None, None, None, None, None)
    index.add_many(["a"] * 3, range(3), 0.1, 0)
    assert index.stats("a")[2:] == (0.1, 0.1, 0.1, 0.1, 0)
    index.add_many(["b"] * 2, ["high", "low"], [1.7e308, -1.7e308], 0)
    assert index.stats("b") == (2, 0, 0, -1.7e308, 1.7e308, 0, 1.7e308)
    for ask in (index.sum, index.stats, lambda *at, **decay: index.top(*at, 1, **decay)):
        with pytest.raises(SumOverflowError):
            ask("b", decay={"kind": "steps", "steps": [[1, 10]]})


@pytest.mark.parametrize(
    ("decay", "cause"),
    [
        ("gauss", "one of linear, exponential, .* not 'gauss'; write 'linear' or"),
        (3, "not 3"),
        ({"sigma": 3}, "not None"),
        ("gaussian", "sigma is missing; write {'kind': 'gaussian', 'sigma': 400}"),
        ({"kind": "gaussian", "sigma": 0}, "sigma must be more than 0"),
        ({"kind": "linear", "half": 3}, "no parameter 'half'"),
        ({"kind": "power", "exponent": -2, "floor": 1}, "exponent must be 0 or more"),
        ({"kind": "logistic", "middle": "5", "width": 1}, "middle must be a number"),
        ({"kind": "steps", "steps": []}, "must be a step"),
        ({"kind": "steps", "steps": [[5, 1], [5, 2]]}, "farther than the last"),
        ({"kind": "steps", "steps": [[5, math.nan]]}, r"steps\[0\]: a factor must be finite"),
    ],
)
def test_a_bad_decay_is_refused_with_a_right_one(decay, cause):
    with pytest.raises(InvalidInputError, match=cause):
        Index(Graph.from_edges([("a", "b", 5)])).sum("a", decay=decay)


def test_a_decay_that_is_changed_between_calls_is_read_again():
    index = Index(Graph.from_edges([("a", "b", 5)]))
    index.add("a", "school", 8, 9)
    halving, steps = {"kind": "exponential", "half": 5}, {"kind": "steps", "steps": [[9, 1]]}
    assert [index.sum("b", decay=each) for each in (steps, halving, halving)] == [8, 4, 4]
    halving["half"], steps["steps"][0][1] = 1, 2
    assert [index.sum("b", decay=each) for each in (halving, steps, halving)] == [0.25, 16, 0.25]
    for wrong in ({"half": True}, {"sigma": 1}):
        with pytest.raises(InvalidInputError):
            index.sum("b", decay=halving | wrong)


def test_a_function_as_combine_takes_no_decay():
    with pytest.raises(InvalidInputError, match="named combine"):
        Index(Graph.from_edges([("a", "b", 5)]), max).sum("a", decay="linear")
