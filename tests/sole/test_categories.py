"""Categories: the right answers, at the cost of the categories asked for."""

import operator
import pickle
import random

import pytest

from sole import Facility, Graph, Index, InvalidInputError, LimitExceededError, Limits
from tests import networks
from tests.sole.twins import Twins, store_of

NAMES = [None, "school", "stop", "landfill", ""]
BOTH_STORES = pytest.mark.parametrize("combine", ["sum", operator.add], ids=["numeric", "python"])


def street(combine="sum", **limits):
    graph = Graph.from_edges([("a", "b", 5), ("b", "c", 3)])
    return Index(graph, combine, limits=Limits(**limits))


def grid_graph(size):
    rng = random.Random(0)
    return Graph.from_edges(networks.with_lengths(networks.grid(size, rng), rng))


@pytest.mark.parametrize("family", networks.FAMILIES)
@pytest.mark.parametrize("combine", ["sum", "product", operator.add])
def test_random_histories_agree_with_dijkstra(family, combine):
    rng = random.Random(f"{family.__name__} {combine if isinstance(combine, str) else ''}")
    edges = networks.with_lengths(family(36, rng), rng)
    twins = Twins(edges, directed=rng.random() < 0.5, combine=combine)
    id_count = 300 if isinstance(combine, str) else 40

    def facility():
        name = rng.choices(NAMES, [4, 8, 2, 0.3, 0.3])[0]
        weight, radius = rng.choice([-2, -1, 1, 2]), rng.randrange(40) / 10
        return rng.choice(twins.vertices), rng.randrange(id_count), weight, radius, name

    reached = 0
    for _ in range(60):
        present = list(twins.oracle.facilities)
        step = rng.random()
        if step < 0.15:
            twins.add_many([facility() for _ in range(rng.choice([3, id_count]))])
        elif step < 0.25:
            twins.remove_many(rng.sample(present, rng.randint(0, len(present))))
        elif step < 0.4 and present:
            twins.remove(rng.choice(present))
        else:
            twins.add(*facility())
        asked = rng.choice([None, rng.sample([*NAMES, "unknown"], rng.randrange(5))])
        reached += twins.compare(rng.choice(twins.vertices), rng.choice([0, 1, 4, 99]), 9, asked)
    assert reached
    expected = sorted(twins.oracle.facilities.items())
    assert list(twins.index.facilities()) == [facility for _, (facility, _) in expected]


@BOTH_STORES
def test_the_ways_to_name_categories(combine):
    index = street(combine)
    index.add_many(["a", "b", "c"], [1, 2, 3], [1, 10, 100], 9, categories=["x", "yz", None])
    index.add_many(["a"], [4], [1000], 9, categories="yz")
    assert index.sum("b") == 1111
    assert index.sum("b", categories="yz") == 1010
    assert index.sum("b", categories=["x", "x", "unknown"]) == 1
    assert index.sum_many(["a", "c"], categories={None, "x"}).tolist() == [101, 101]
    assert index.tally("b", categories=[]).count == 0
    assert pickle.loads(pickle.dumps(index)).facility(4) == Facility(4, "a", 1000, 9, "yz")


@BOTH_STORES
def test_a_small_category_does_not_pay_for_a_large_one(combine):
    rng, graph = random.Random(1), grid_graph(400)
    small = rng.choices(range(400), k=10), range(10), 1, 6

    def visits(index, categories):
        before = store_of(index).visits
        for vertex in range(0, 400, 7):
            index.sum(vertex, vertex % 5, categories=categories)
            index.top(vertex, 3, categories=categories)
        return store_of(index).visits - before

    alone, beside = Index(graph, combine), Index(graph, combine)
    count = 20_000 if combine == "sum" else 1_000
    beside.add_many(rng.choices(range(400), k=count), range(10, 10 + count), 1, 6, categories="big")
    for index in (alone, beside):
        index.add_many(*small, categories="small")
    assert 0 < visits(beside, "small") == visits(alone, "small") < visits(beside, None) / 4


@BOTH_STORES
def test_a_category_takes_memory_by_its_facilities_and_gives_it_back(combine):
    index = Index(grid_graph(2500), combine)
    empty_bytes, names = index.memory_bytes, [f"kind {i}" for i in range(100)]
    index.add_many(range(100), range(100), 1, 2, categories=names)
    assert store_of(index).allocated_bytes < index.memory_bytes - empty_bytes + 1 < 100 * 20_000
    index.remove_many(range(100))
    assert store_of(index).allocated_bytes < 100 * 300


@pytest.mark.parametrize("size", [1, 17, 40])
@pytest.mark.parametrize("vertex_count", [1, 400])
def test_categories_of_any_size_are_held_to_the_budget(size, vertex_count):
    index, rng, room_bytes = Index(grid_graph(400)), random.Random(size), 1_000_000
    index.limits = Limits(memory_bytes=index.memory_bytes + room_bytes, categories=10_000)

    def fill():
        for i in range(10_000):
            index.add(rng.randrange(vertex_count), i, 1, 1000, category=str(i // size))

    with pytest.raises(LimitExceededError, match="budget"):
        fill()
    assert store_of(index).allocated_bytes < 1.05 * room_bytes


@BOTH_STORES
def test_the_limit_counts_the_categories_in_use(combine):
    index = street(combine, categories=2)
    index.add_many(["a"] * 3, [1, 2, 3], 1, 9, categories=["x", "y", None])
    with pytest.raises(LimitExceededError, match="3 categories"):
        index.add("b", 3, 5, 9, category="z")
    assert index.facility(3) == Facility(3, "a", 1, 9)
    index.add("a", 1, 1, 9, category="y")
    index.add("b", 3, 5, 9, category="z")
    assert [index.tally("a", categories=name).count for name in "xyz"] == [0, 2, 1]


def test_a_move_between_categories_that_fails_leaves_the_facility_where_it_was():
    index = street(operator.add)
    index.add_many(["a", "a"], [1, 2], [1, 2], 9, categories=["x", "y"])
    with pytest.raises(TypeError):
        index.add("a", 1, "text", 9, category="y")
    assert [index.sum("a", categories=name) for name in "xy"] == [1, 2]


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda index: index.add("a", 1, 1, 1, category=7), InvalidInputError, "string, not 7"),
        (lambda index: index.add("a", 1, 1, 1, category="é" * 129), LimitExceededError, "258"),
        (lambda index: index.add("a", 1, 1, 1, category="\ud800"), InvalidInputError, "Unicode"),
        (lambda index: index.add_many(["a"], [1], 1, 1, categories=[]), InvalidInputError, "0 cat"),
        (lambda index: index.sum("a", categories=7), InvalidInputError, "sequence"),
        (lambda index: index.top("a", 1, categories=["x", []]), InvalidInputError, r"ies\[1\]"),
    ],
)
def test_a_bad_category_is_refused(call, error, cause):
    index = street()
    with pytest.raises(error, match=cause):
        call(index)
    assert len(index) == 0
