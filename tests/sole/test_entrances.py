"""Facilities with several entrances, against Dijkstra from each entrance."""

import math
import operator
import pickle
import random

import pytest

from sole import (
    Graph,
    Index,
    InvalidInputError,
    LimitExceededError,
    Limits,
    Place,
    Snap,
    UnknownFacilityError,
    UnknownVertexError,
    Watches,
)
from tests.networks import grid, with_lengths
from tests.place_oracle import PlaceOracle

pytestmark = pytest.mark.usefixtures("some_cache")

ROAD = Graph.from_edges([("a", "b", 5), ("b", "c", 3)])


class Town:
    """An index, and beside it plain lists of the same edges and facilities."""

    def __init__(self, rng, directed, combine):
        self.rng, self.directed = rng, directed
        self.edges = {(u, v): length for u, v, length in with_lengths(grid(64, rng), rng)}
        if directed:
            self.edges |= {(v, u): n + 1 for (u, v), n in list(self.edges.items())[::2]}
        self.index = Index(Graph.from_edges(self.listed(), directed), combine)
        self.facilities = {}

    def listed(self):
        return [(*ends, length) for ends, length in self.edges.items()]

    def location(self):
        source, target = self.rng.choice(list(self.edges))
        return self.rng.choice([source, Place(source, target, self.rng.choice([0.25, 0.5]))])

    def change(self):
        rng, index = self.rng, self.index
        name, dice = f"f{rng.randrange(40)}", rng.random()
        rest = rng.choice([-3, 1, 1, 8]), rng.choice([2, 6, 15]), rng.choice(["park", None])
        if dice < 0.5:
            entrances = [self.location() for _ in range(rng.randint(1, 6))]
            index.add(None, name, *rest[:2], category=rest[2], entrances=entrances)
            self.facilities[name] = (entrances, *rest)
        elif dice < 0.65:
            index.add(at := self.location(), name, *rest[:2], category=rest[2])
            self.facilities[name] = ([at], *rest)
        elif dice < 0.72:
            names, places = [name, "f1", name], [self.location() for _ in range(3)]
            index.add_many(places, names, *rest[:2], categories=[rest[2]] * 3)
            self.facilities |= {n: ([at], *rest) for n, at in zip(names, places, strict=True)}
        elif dice < 0.9 and self.facilities.pop(name, None):
            index.remove(name) if dice < 0.82 else index.remove_many([name])
        elif dice >= 0.9:
            ends = rng.choice(list(self.edges))
            if dice > 0.97 and not {(0, 63), (63, 0)} & self.edges.keys():
                ends = 0, 63  # It crosses separators, so the index is rebuilt.
            self.edges[ends] = rng.randint(1, 9)
            index.update_edges(set=[(*ends, self.edges[ends])])

    def reaching(self, location, radius, categories):
        """For each its id, weight, distance, nearest entrance and radius."""
        stands = [at for entrances, *_ in self.facilities.values() for at in entrances]
        units = iter(PlaceOracle(self.listed(), self.directed).distances(stands, location))
        found = []
        for name, (entrances, weight, own, category) in self.facilities.items():
            distances = [next(units) / 1e9 for _ in entrances]
            nearest = entrances[distances.index(min(distances))]
            if min(distances) <= own + radius and (not categories or category in categories):
                found.append((name, weight, min(distances), nearest, own))
        return found


def ranked(found, order, k):
    keys = {"highest": lambda f: -f[1], "lowest": lambda f: f[1], "nearest": lambda f: f[2]}
    return [each[:4] for each in sorted(found, key=lambda f: (keys[order](f), f[0]))[:k]]


def described(effects):
    return [(e.facility, e.weight, e.distance, e.place or e.vertex) for e in effects]


@pytest.mark.parametrize("combine", ["sum", "min", operator.add], ids=["sum", "min", "own"])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.soak) for n in (1, 2))])
def test_every_answer_goes_by_the_nearest_entrance(seed, directed, combine):
    town = Town(rng := random.Random(seed), directed, combine)
    index, watches, told, asked = town.index, Watches(town.index), {}, {}
    for order in ("highest", "nearest", None):
        asked[order] = town.location(), rng.choice([0, 4, 1000])
        at, radius = asked[order]
        start = watches.add_top(order, at, 3, radius, order) if order else None
        told[order or "sum"] = start if order else watches.add_sum("sum", at, radius)
    for step in range(120):
        town.change()
        if step % 3:
            continue
        at, radius, names = town.location(), rng.choice([0, 3]), rng.choice([None, ["park"]])
        found = town.reaching(at, radius, names)
        weights = [each[1] for each in found]
        value = (min if combine == "min" else sum)(weights) if found or combine == "sum" else None
        assert index.tally(at, radius, categories=names) == (value, len(found))
        assert index.stats(at, radius, categories=names)[:2] == (len(found), sum(weights))
        if found:
            assert set(index.sum_many([at] * 64, radius, categories=names)) == {value}
        for order in ("highest", "lowest", "nearest"):
            k = rng.choice([1, 4, 50])
            effects = index.top(at, k, radius, order, categories=names)
            assert described(effects) == ranked(found, order, k)
        if combine == "sum":
            faded = math.fsum(w * (1 - d / (own + radius)) for _, w, d, _, own in found)
            sums = index.sum_many([at] * 9, radius, categories=names, decay="linear")
            assert sums.tolist() == pytest.approx([faded] * 9)

        told |= watches.changes().answers
        assert told["sum"].count == len(town.reaching(*asked[None], None))
        for order in ("highest", "nearest"):
            assert described(told[order]) == ranked(town.reaching(*asked[order], None), order, 3)
    copy = pickle.loads(pickle.dumps(index))
    assert list(copy.facilities()) == list(index.facilities())
    assert len(copy) == len(town.facilities)


def test_each_entrance_has_its_own_approach():
    places = {"a": (0, 0), "b": (0, 0.002)}
    index = Index(Graph.from_edges([("a", "b", 200)], coordinates=places, unit="m"))
    index.add(entrances=[Snap("a", 150), Snap("b", 10)], facility="park", weight=1, radius=140)
    (effect,) = index.top(Place("a", "b", 0.4), 1)
    assert (effect.vertex, effect.distance, index.sum("a")) == ("b", 130, 0)
    assert index.facility("park").entrances == (Snap("a", 150), Snap("b", 10))


def test_a_facility_goes_with_the_vertex_of_any_entrance():
    index = Index(ROAD)
    index.add(entrances=["a", "c"], facility="park", weight=1, radius=9)
    (gone,) = index.update_edges(remove_vertices=["c"]).displaced
    assert (len(gone.entrances), len(index), index.sum("a")) == (2, 0, 0)


def test_any_entrance_is_where_it_stands():
    index = Index(ROAD)
    index.add(entrances=["a", "c"], facility="park", weight=1, radius=9)
    with pytest.raises(UnknownFacilityError):
        index.remove("park", "b")
    index.remove("park", "c")
    assert not len(index)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"entrances": []}, InvalidInputError),
        ({"entrances": "ac"}, InvalidInputError),
        ({"entrances": Place("a", "b", 0.5)}, InvalidInputError),
        ({"entrances": ["a"], "vertex": "b"}, InvalidInputError),
        ({"entrances": ["a", "nowhere"]}, UnknownVertexError),
        ({"entrances": ["a"] * 257}, LimitExceededError),
    ],
)
def test_a_refusal_changes_nothing(arguments, error):
    index = Index(ROAD)
    index.add(entrances=["a", "c"], facility="park", weight=1, radius=9)
    before = list(index.facilities())
    with pytest.raises(error):
        index.add(facility="park", weight=2, radius=1, **arguments)
    assert (list(index.facilities()), index.sum("b")) == (before, 1)


def test_entrances_count_against_the_budget_but_not_as_facilities():
    index = Index(ROAD, limits=Limits(facilities=1))
    empty = index.memory_bytes
    index.add("a", "park", 1, 9)
    each = index.memory_bytes - empty
    index.add(entrances=["a"] * 100, facility="park", weight=1, radius=9)
    assert index.memory_bytes >= empty + 100 * each
    index.limits = Limits(memory_bytes=index.memory_bytes)
    with pytest.raises(LimitExceededError):
        index.add(entrances=["a"] * 101, facility="park", weight=1, radius=9)
    index.add("c", "park", 1, 9)
    assert index.memory_bytes < empty + 50 * each


@pytest.mark.parametrize("gate", [0, Place(0, 1, 0.5)], ids=["vertex", "far from both ends"])
def test_watches_at_one_entrance_hear_that_the_vertex_of_another_is_gone(gate):
    index = Index(Graph.from_edges([(vertex, vertex + 1, 1000) for vertex in range(200)]))
    index.add(entrances=[gate, 200], facility="park", weight=1, radius=5)
    watches = Watches(index)
    watches.add_sum("sum", gate)
    watches.add_top("nearest", gate, 1, order="nearest")
    assert not index.update_edges(remove_vertices=[200]).rebuilt
    assert watches.changes().answers == {"sum": (0, 0), "nearest": []}
