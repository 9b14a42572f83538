"""Siting, against brute force over plain Dijkstra."""

import math
import random
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import sole
from sole import Graph, InvalidInputError
from sole.siting import choosing
from tests.place_oracle import PlaceOracle

RADIUS = 9
WORTH = {
    None: lambda length: 1.0,
    "linear": lambda length: 1 - length / RADIUS,
    "exponential": lambda length: np.exp(-length / RADIUS),
    "gaussian:4": lambda length: np.exp(-(length**2) / 32),
    "steps:3=1,6=0.5": lambda length: np.select([length <= 3, length <= 6], [1, 0.5]),
}


class Town:
    def __init__(self, seed, side, directed=False, from_facility=False):
        rng, count = random.Random(seed), side * side
        pairs = [(n, (n + step) % count) for n in range(count) for step in (1, side)]
        edges = [(*pair, rng.randint(1, 6)) for pair in pairs]
        self.graph, self.from_facility = Graph.from_edges(edges, directed), from_facility
        self.people = np.array([rng.randrange(50) for _ in range(count)], float)
        oracle = PlaceOracle(edges, directed, resolution=1)
        to_each = np.array([oracle.distances(range(count), site) for site in range(count)], float)
        self.trips = to_each.T if from_facility else to_each

    def site(self, add, goal, existing=(), **options):
        demand = pd.DataFrame({"vertex": range(len(self.people)), "people": self.people})
        options |= {"population": "people", "from_facility": self.from_facility}
        existing = pd.DataFrame({"vertex": existing}) if existing else None
        return sole.site(self.graph, demand, add=add, goal=goal, existing=existing, **options)

    def nearest(self, sites):
        return self.trips[list(sites)].min(axis=0, initial=1e9)

    def cover(self, sites, decay=None):
        nearest = self.nearest(sites)
        return self.people @ np.where(nearest <= RADIUS, WORTH[decay](nearest), 0)

    def mean(self, sites):
        return np.average(self.nearest(sites), weights=self.people)


WAYS = [(False, False), (True, False), (True, True)]


@pytest.mark.parametrize(("directed", "from_facility"), WAYS)
@pytest.mark.parametrize("decay", WORTH)
def test_a_cover_is_the_best_and_its_bound_holds(decay, directed, from_facility):
    town = Town(len(str(decay)), 6, directed, from_facility)
    found = town.site(2, f"cover:{RADIUS}", [7], decay=decay)
    facts = found.attrs["sole"]
    best = max(town.cover([7, *sites], decay) for sites in combinations(range(36), 2))
    assert facts["before"] == pytest.approx(town.cover([7], decay))
    assert facts["after"] == pytest.approx(town.cover([7, *found.id], decay))
    assert facts["after"] == pytest.approx(best)
    assert best - 1e-6 <= facts["bound"] <= 1.2 * best
    assert found.gain.sum() == pytest.approx(facts["after"] - facts["before"])


def test_the_bound_holds_for_a_poor_choice_too(monkeypatch):
    monkeypatch.setattr(choosing, "_MOST_STARTS", 0)
    monkeypatch.setattr(choosing.Search, "swapped", lambda self, plan: plan)
    short = 0
    for town in (Town(seed, 6, directed=True) for seed in range(6)):
        facts = town.site(3, f"cover:{RADIUS}").attrs["sole"]
        best = max(map(town.cover, combinations(range(36), 3)))
        assert facts["bound"] >= best - 1e-6
        short += facts["after"] < best
    assert short


@pytest.mark.parametrize(("directed", "from_facility"), WAYS)
@pytest.mark.parametrize("existing", [[], [3]])
def test_a_median_is_the_best(existing, directed, from_facility):
    town = Town(2, 5, directed, from_facility)
    found = town.site(3, "median", existing)
    facts = found.attrs["sole"]
    best = min(town.mean([*existing, *sites]) for sites in combinations(range(25), 3))
    assert facts["after"] == pytest.approx(best) == town.mean([*existing, *found.id])
    assert facts["before"] == (pytest.approx(town.mean(existing)) if existing else None)
    nearer = town.nearest(found.id) < town.nearest(existing)
    assert found.load.sum() == town.people[nearer].sum()
    assert found.equals(town.site(3, "median", existing))


def test_samples_come_close_to_the_whole_search(monkeypatch):
    town = Town(1, 16)
    whole = town.site(4, "median").attrs["sole"]["after"]
    sizes = {"_MOST_WORK": 0, "_SAMPLE_ROWS": 0, "_SAMPLE_CANDIDATES": 60, "_CLOSE_CANDIDATES": 0}
    for name, size in sizes.items():
        monkeypatch.setattr(choosing, name, size)
    found = town.site(4, "median")
    assert found.attrs["sole"]["after"] == pytest.approx(town.mean(found.id))
    assert town.mean(found.id) <= 1.05 * whole


LANE = Graph.from_edges([("a", "b", 4), ("b", "c", 4), ("x", "y", 1)])
HOMES = pd.DataFrame({"vertex": ["a", "c", "x", "nowhere"], "people": [5, 7, 2, 100]})


def test_it_counts_those_whom_no_candidate_reaches_and_adds_no_idle_site(caplog):
    plots = pd.DataFrame({"id": ["west", "middle"], "vertex": ["a", "b"]})
    found = sole.site(LANE, HOMES, population="people", add=2, goal="cover:4", candidates=plots)
    assert found[["id", "gain", "load"]].values.tolist() == [["middle", 12, 12]]
    facts = found.attrs["sole"]
    assert (facts["unreachable"], facts["unplaced"], facts["bound"]) == (2, 100, 12)
    assert "Only 1 of 2 sites" in caplog.text


def test_an_island_does_not_draw_the_median_to_itself():
    found = sole.site(LANE, HOMES, population="people", add=1, goal="median")
    assert found.id.tolist() == ["c"]
    assert math.isnan(found.gain[0])
    assert (found.attrs["sole"]["after"], found.attrs["sole"]["unserved"]) == (40 / 12, 2)


def test_with_everyone_served_there_are_no_sites():
    found = sole.site(LANE, HOMES, population="people", add=1, goal="median", existing=HOMES)
    assert (len(found), found.attrs["sole"]["after"]) == (0, 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"goal": "cover"}, "as in cover:15min"),
        ({"goal": "cover:0"}, "above 0"),
        ({"decay": "linear"}, "not for the median"),
        ({"goal": "cover:5", "decay": "steps:1=1,2=3"}, "must fall"),
        ({"add": 0}, "1 or more"),
        ({"population": "folk"}, "folk"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InvalidInputError, match=words):
        sole.site(LANE, HOMES, **{"population": "people", "add": 1, "goal": "median"} | options)


ROAD = [("a", "b", 100), ("b", "c", 900)]
ROAD_HOMES = pd.DataFrame({"vertex": ["a", "c"], "people": [10, 4]})


def site_on_road(**options):
    options = {"population": "people", "add": 1, "goal": "cover:200", **options}
    return sole.site(Graph.from_edges(ROAD), ROAD_HOMES, **options)


@pytest.mark.parametrize(("clinics", "before"), [([0, 2], 4), ([0, 0], 0), ([None, 0], 10)])
def test_an_existing_row_whose_weight_is_0_is_no_facility(clinics, before, caplog):
    grid = pd.DataFrame({"vertex": ["a", "c"], "clinics": clinics, "radius": 50})
    sites = site_on_road(existing=grid, existing_columns={"weight": "clinics"})
    assert sites.attrs["sole"]["before"] == before
    assert "whose weight is 0" in caplog.text
    assert "radius column, which siting does not use" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": "folk"}, "^demand: has no column 'folk'"),
        ({"existing": pd.DataFrame({"floors": [1]})}, "^existing: has no column"),
        ({"goal": "cover:"}, "as in cover:15min or cover:800m, not 'cover:'"),
    ],
)
def test_a_refusal_names_what_was_given(options, message):
    with pytest.raises(sole.SoleError, match=message):
        site_on_road(**options)


@pytest.mark.parametrize(("index", "id"), [([7, 3], 3), (["p", "q"], "q"), ([0, 0], 2)])
def test_candidates_with_no_id_are_named_by_an_index_that_tells_them_apart(index, id):
    road = Graph.from_edges([("a", "b", 100)], coordinates={"a": (0, 0), "b": (0, 0.001)})
    plots = pd.DataFrame({"lat": 0, "lon": [0, 0.001]}, index)
    homes = pd.DataFrame({"vertex": ["b"], "people": 1})
    found = sole.site(road, homes, population="people", add=1, goal="cover:5", candidates=plots)
    assert found["id"].tolist() == [id]
