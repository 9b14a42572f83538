"""Fields, `where`, `within`, updates, zones, closures and traffic, against plain Dijkstra."""

import math
import operator
import pickle
import random
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from sole import (
    Effect,
    Graph,
    Index,
    InvalidInputError,
    LimitExceededError,
    Members,
    Place,
    UnknownEdgeError,
    UnknownFacilityError,
    Watches,
)
from tests.oracle import Oracle, ranked
from tests.sole.numeric import networks

WHERES = [
    (None, lambda fields: True),
    ({"load": 1}, lambda fields: fields.get("load") == 1),
    ({"load": {"min": 1, "max": 2}}, lambda fields: fields.get("load") in (1, 2)),
    ({"load": [0, 3], "idle": True}, lambda it: it.get("load") in (0, 3) and it["idle"]),
]


def grid(side):
    pairs = [(n, n + 1) for n in range(side * side) if (n + 1) % side]
    return networks.with_lengths(pairs + [(n, n + side) for n in range(side * (side - 1))])


@pytest.fixture
def index():
    points = {"a": (60, 25), "b": (60, 25.002), "c": (60, 25.004)}
    return Index(
        Graph.from_edges([("a", "b", 5), ("b", "c", 3), ("a", "c", 20)], coordinates=points)
    )


@pytest.mark.parametrize(
    ("edges", "directed", "combine", "count"),
    [
        (grid(40), False, "sum", 3000),
        (grid(12) + [(b, a, 7) for a, b, _ in grid(12)[::2]], True, "sum", 300),
        (networks.random_tree(400), False, "sum", 1500),
        (grid(7), False, operator.add, 60),
    ],
    ids=["grid", "one-way", "tree", "function"],
)
def test_a_fleet_on_changing_streets(edges, directed, combine, count):
    rng, lengths = random.Random(count), {edge[:2]: edge[2] for edge in edges}
    index = Index(Graph.from_edges(edges, directed), combine)
    vertices, watches = index.graph.vertices, Watches(index)
    fleet, closed, factors, zones, lists = {}, set(), {}, {}, {}

    def ping(name):
        at, fields = rng.choice(vertices), {"load": rng.randrange(4), "idle": rng.random() < 0.5}
        if name in fleet and rng.random() < 0.5:
            index.update(name, at, fields={"load": fields["load"]})
            fleet[name] = at, *fleet[name][1:3], fleet[name][3] | {"load": fields["load"]}
        else:
            fleet[name] = at, rng.randint(1, 9), rng.choice([0, 5, 30, 1000]), fields
            index.add(at, name, *fleet[name][1:3], fields=fields)

    def question():
        reach = rng.choice([{"radius": 3}, {"within": rng.choice([0, 6, 25, 90])}])
        return rng.choice(vertices), reach, rng.choice(WHERES)

    def expected(oracle, vertex, reach, where):
        found = oracle.effects(vertex, reach.get("radius", reach.get("within")))
        found = [each for each in found if each.distance <= reach.get("within", math.inf)]
        return [each for each in found if where[1](fleet[each.facility][3])]

    def nearest(effects):
        return sorted(effects, key=lambda each: (each.distance, str(each.facility)))[:5]

    for name in range(count):
        ping(name)
    index.sum_many(vertices * 3)  # Trees, which know no fields, must be passed by.
    asked = [question() for _ in range(6)]
    for n, (vertex, reach, (where, _)) in enumerate(asked):
        zones[n] = set(watches.add_members(n, vertex, **reach, where=where).entered)
        lists[f"top{n}"] = watches.add_top(
            f"top{n}", vertex, 5, order="nearest", **reach, where=where
        )
        lists[f"sum{n}"] = watches.add_sum(f"sum{n}", vertex, **reach, where=where)
    for turn in range(25):
        for name in rng.sample(range(count), 20):
            ping(name)
        pairs = rng.sample(sorted(lengths), 4)
        if turn % 2:
            index.close(pairs[:2])
            index.reopen(opened := rng.sample(sorted(closed), len(closed) // 3))
            closed = (closed | {*pairs[:2]}) - {*opened}
            index.traffic(rows := [(*pair, rng.choice([0.5, 1, 4])) for pair in pairs[1:]])
            factors |= {row[:2]: row[2] for row in rows}
        if turn % 6 == 5:  # The last of these is a new junction, which takes a rebuild.
            lengths |= {pairs[1]: 2, (rng.choice(vertices), -turn): 1, (-turn, vertices[0]): 1}
            index.update_edges([(*pair, lengths[pair]) for pair in [pairs[1], *list(lengths)[-2:]]])
        travelled = [(*it, lengths[it] * factors.get(it, 1)) for it in lengths.keys() - closed]
        oracle = Oracle(travelled, directed, vertices, combine)
        for name, (at, weight, radius, _) in fleet.items():
            oracle.add(at, name, weight, radius)
        for id, answer in watches.changes().answers.items():
            if id in zones:
                assert zones[id].issuperset(answer.left)
                assert zones[id].isdisjoint(answer.entered)
                zones[id] ^= {*answer.entered, *answer.left}
            else:
                lists[id] = answer
        for n, (vertex, reach, where) in enumerate([*asked, question(), question()]):
            effects, options = expected(oracle, vertex, reach, where), reach | {"where": where[0]}
            tally = oracle.tally_of(effects)
            assert index.tally(vertex, **options) == tally
            assert index.sum_many([vertex], **options).tolist() == [tally.value]
            assert index.stats(vertex, **options).count == tally.count
            assert [*map(tuple, index.top(vertex, 3, **options))] == ranked(effects, "highest")[:3]
            found = index.top(vertex, 5, order="nearest", **options)
            assert [*map(tuple, found)] == nearest(effects)
            if n in zones:
                assert zones[n] == {each.facility for each in effects}
                assert (lists[f"top{n}"], lists[f"sum{n}"]) == (found, tally)
    copy = pickle.loads(pickle.dumps(index))
    assert (copy.closures(), copy.factors()) == (index.closures(), index.factors())
    assert list(copy.facilities()) == list(index.facilities())
    assert [*copy.sum_many(vertices, 2)] == [*index.sum_many(vertices, 2)]
    assert len(index.closures()) == len(closed) > 0


@pytest.mark.parametrize(
    ("wanted", "ids"),
    [
        (1, ["float", "int"]),
        (True, ["bool"]),
        ("1", ["text"]),
        ({"min": 1}, ["float", "huge", "int"]),
        (2**60, []),
        ([True, np.int64(2**60 + 1)], ["bool", "huge"]),
        ([], []),
    ],
)
def test_where_tells_numbers_booleans_and_text_apart(index, wanted, ids):
    values = {"int": 1, "float": 1.0, "bool": True, "text": "1", "huge": 2**60 + 1, "none": None}
    index.add_many(["a"] * 6, list(values), 1, 0, fields=[{"x": it} for it in values.values()])
    assert [each.facility for each in index.top("a", 9, where={"x": wanted})] == ids


@pytest.mark.parametrize(
    "options",
    [
        *({"where": {"x": it}} for it in (None, {}, {"least": 1}, {"min": "a"}, [[1]], math.nan)),
        *({"where": "idle"}, {"within": -1}, {"within": 1, "radius": 1}),
    ],
)
def test_a_question_that_means_nothing_is_refused(index, options):
    for ask in index.sum, index.stats, lambda at, **more: index.sum_many([at], **more):
        with pytest.raises(InvalidInputError):
            ask("a", **options)


def test_fields_have_a_limit_to_the_byte_and_are_never_shared(index):
    index.add("a", "van", 1, 0, fields=(fields := {"n": "é" * 508}))
    for more in {"n": "é" * 508 + "x"}, {"m": 1}:
        with pytest.raises(LimitExceededError, match="the limit is 1,024"):
            index.update("van", fields=more)
    for bad in {"n": [1]}, {1: 1}, {"n": math.inf}, {"n": "\ud800"}, ["n"]:
        with pytest.raises(InvalidInputError):
            index.add("a", "van", 1, 0, fields=bad)
    fields["n"] = index.facility("van").fields["n"] = index.top("a", 1)[0].fields["n"] = "other"
    assert index.facility("van").fields == {"n": "é" * 508}


@pytest.mark.parametrize("value", ["idle", "x" * 200, 2.5])
def test_the_budget_counts_fields(index, value):
    index.add_many(["a"] * 2000, range(2000), 1, 0)
    before_bytes = index.memory_bytes
    tracemalloc.start()
    for n in range(2000):
        index.update(n, fields={f"{name}{n}": value * 2 for name in "ab"})
    taken_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert taken_bytes < index.memory_bytes - before_bytes < 3 * taken_bytes
    index.limits = replace(index.limits, memory_bytes=index.memory_bytes)
    index.update(0, "b")
    with pytest.raises(LimitExceededError):
        index.update(0, fields={"more": 1})


def test_an_update_keeps_the_entrances_that_it_does_not_name(index):
    index.add(entrances=["a", "c"], facility=7, weight=1, radius=3, category="x", fields={"n": 1})
    index.update("7", weight=2)
    (effect,) = index.top("b", 1)
    assert (*effect, effect.category, effect.fields) == (7, "c", 2, 3, 3, "x", {"n": 1})
    assert index.update(7, lat=60, lon=25.001).place == Place("a", "b", pytest.approx(0.5))
    assert index.facility(7).entrances == ()
    with pytest.raises(UnknownFacilityError):
        index.update(8, weight=1)


def test_an_effect_with_a_category_and_coordinates_is_still_its_five_fields(index):
    index.add("b", "van", 1, 0, category="courier")
    (effect,) = index.top("b", 1)
    assert (effect.category, effect.lat, effect.lon) == ("courier", 60, 25.002)
    assert (effect, repr(effect)) == (plain := Effect("van", "b", 1.0, 0.0, 0.0), repr(plain))


def test_a_watch_hears_of_all_that_its_answer_lists(index):
    index.add("b", "van", 1, 0, fields={"n": 1})
    (watches := Watches(index)).add_top("w", "b", 1)
    watches.add_members("zone", "b", where={"n": 1})
    for change in {"category": "x"}, {"fields": {"n": True}}:
        index.update("van", **change)
        assert "w" in (answers := watches.changes().answers)
    assert answers["zone"] == Members([], ["van"])


def test_within_fades_over_its_own_length(index):
    index.add("a", "van", 10, 1000)
    assert index.sum("b", within=20, decay="linear") == 7.5


def test_a_closed_edge_is_snapped_to_and_stood_on_but_not_travelled(index):
    snap, graph = index.snap(60, 25.001), index.graph
    index.close([("b", "a")])
    assert (index.graph, index.snap(60, 25.001)) == (graph, snap)
    index.add(Place("a", "b", 0.5), "van", 1, 99)
    assert (index.sum("b"), index.distance("a", "b")) == (0, 23)
    assert {each[:2] for each in index.catchment("a", 99)} == {("a", "c"), ("b", "c")}
    assert index.sum_many(lat=[60], lon=[25.001]).shape == (1,)
    index.reopen([("a", "b")])
    assert index.sum("b") == 1


def test_conditions_outlast_a_renumbering():
    index = Index(Graph.from_edges(networks.path(6000)))
    index.close([(5998, 5999)])
    index.traffic([(5997, 5998, 2)])
    length = index.distance(5997, 5998)
    assert index.update_edges(remove_vertices=range(5000)).rebuilt
    assert (index.distance(5997, 5998), index.distance(5998, 5999)) == (length, None)
    assert (index.closures(), index.factors()) == ([(5998, 5999)], [(5997, 5998, 2)])


@pytest.mark.parametrize(
    ("row", "error"),
    [
        (("b", "z", 2), UnknownEdgeError),
        *((("b", "c", it), InvalidInputError) for it in (0, 1e30, 1e308)),
    ],
)
def test_traffic_that_is_refused_changes_nothing(index, row, error):
    with pytest.raises(error):
        index.traffic([("a", "b", 2), ("a", "c", 1e30 if row[2] == 1e30 else 2), row])
    assert (index.factors(), index.distance("a", "c")) == ([], 8)
