"""The store, through an index, against Dijkstra."""

import gc
import itertools
import operator
import random
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from sole import Graph, Index, InvalidInputError, LimitExceededError, Limits
from tests import networks
from tests.sole.twins import Twins, store_of

PATH = [("a", "b", 1), ("b", "c", 1)]


def add_pairs(left, right):
    return left[0] + right[0], max(left[1], right[1])


SEMIGROUPS = {
    "decimal": (operator.add, lambda rng: Decimal(rng.randint(-30, 30)) / 10),
    "fraction": (operator.add, lambda rng: Fraction(rng.randint(-9, 9), rng.randint(1, 4))),
    "tuple": (add_pairs, lambda rng: (rng.randint(0, 5), rng.choice("xyz"))),
    "nested sets": (operator.or_, lambda rng: frozenset(range(rng.randrange(30)))),
}


def edges_of(shape, size, rng):
    return networks.with_lengths(getattr(networks, shape)(size, rng), rng)


@pytest.mark.parametrize(
    ("shape", "size", "directed", "semigroup"),
    [
        ("path", 40, False, "decimal"),
        ("star", 40, True, "tuple"),
        ("random_tree", 40, False, "nested sets"),
        ("ladder", 40, False, "fraction"),
        ("three_tree", 40, False, "tuple"),
        ("three_tree", 40, True, "decimal"),
        ("islands", 60, True, "fraction"),
        ("grid", 400, False, "decimal"),
        ("grid", 100, True, "tuple"),
    ],
)
def test_changes_and_queries_agree_with_dijkstra(shape, size, directed, semigroup):
    rng = random.Random(f"{shape}{directed}")
    combine, weight = SEMIGROUPS[semigroup]
    twins = Twins(edges_of(shape, size, rng), directed, combine)

    def facility():
        return rng.choice(twins.vertices), rng.randrange(250), weight(rng), rng.randrange(90) / 10

    reached = 0
    for step in range(120):
        present = sorted(twins.oracle.facilities)
        if step % 40 == 5:
            twins.add_many([facility() for _ in range(150 if step < 50 else 8)])
        elif step % 40 == 39:
            twins.remove_many(rng.sample(present, len(present) // 3))
        elif present and rng.random() < 0.4:
            twins.remove(rng.choice(present))
        else:
            twins.add(*facility())
        reached += twins.compare(rng.choice(twins.vertices), rng.choice([0, 0.7, 4]), k=12)
    assert reached > 100
    twins.remove_many(list(twins.oracle.facilities))
    assert twins.compare(twins.vertices[0], 100) == 0
    assert store_of(twins.index).allocated_bytes == 0


def test_amsterdam_with_facilities_on_the_boundary():
    rng = random.Random(1)
    twins = Twins(networks.real_edges("amsterdam.csv.gz"), combine=operator.add)
    twins.add_many([(rng.choice(twins.vertices), i, Fraction(i % 50, 7), 1500) for i in range(400)])
    for place in rng.sample(twins.vertices, 3):
        for facility in twins.on_the_boundary(place, 15, rng, twins.oracle.units(1500)):
            twins.add(*facility)
        assert twins.compare(place, k=100) >= 15


def test_none_and_falsy_weights_are_weights_like_any_other():
    index = Index(Graph.from_edges(PATH), lambda *weights: "several", key=bool)
    assert tuple(index.tally("a")) == (None, 0)
    index.add("a", "nothing", None, 0)
    assert tuple(index.tally("a")) == (None, 1)
    index.add("b", "zero", 0, 1)
    assert tuple(index.tally("a")) == ("several", 2)
    assert [effect.weight for effect in index.top("a", 5)] == [None, 0]


def test_sum_many_keeps_tuples_whole():
    index = Index(Graph.from_edges(PATH), add_pairs)
    index.add_many(["a", "b"], [1, 2], [(1, "x"), (2, "y")], [0, 1])
    assert list(index.sum_many(["a", "c"])) == [(3, "y"), (2, "y")]


def test_the_rows_of_a_matrix_are_vectors_of_their_own():
    index, matrix = Index(Graph.from_edges(PATH), operator.add), np.array([[1, 2], [10, 20]])
    index.add_many(["a", "b"], ["f", "g"], matrix, 1)
    matrix[:] = 0
    assert list(index.sum("a")) == [11, 22]


class Unordered:
    def __lt__(self, other):
        raise NotImplementedError


@pytest.mark.parametrize(
    ("awkward", "ordered"),
    [
        (1j, [1, 2, 3]),
        (float("nan"), [1, 2, 3]),
        (Decimal("NaN"), [1, 2, 3]),
        (None, [1, 2, 3]),
        (Unordered(), [1, 2, 3]),
        ("text", [1, 2, 3]),
        ((2, "text"), [(1, 1), (2, 2), (3, 3)]),
        (frozenset({1, 9}), [frozenset(range(size)) for size in (2, 3, 4)]),
    ],
)
@pytest.mark.parametrize("comes_first", [False, True])
def test_top_refuses_weights_without_an_order_until_they_go(awkward, ordered, comes_first):
    index = Index(Graph.from_edges(PATH), lambda *weights: "several")
    facilities = list(enumerate(ordered * 10))
    facilities.insert(0 if comes_first else 15, ("awkward", awkward))
    for facility, weight in facilities:
        index.add("a", facility, weight, 5)
    assert tuple(index.tally("c")) == ("several", 31)
    with pytest.raises(InvalidInputError, match="key="):
        index.top("c", 1)
    index.remove("awkward")
    assert [effect.weight for effect in index.top("c", 99, order="lowest")] == sorted(ordered * 10)


def test_a_key_orders_weights_that_have_no_order():
    index = Index(Graph.from_edges(PATH), operator.add, key=abs)
    index.add_many(["a", "b", "c"], ["x", "y", "z"], [3j, -5 + 0j, 3 + 0j], 2)
    assert index.sum("b") == -2 + 3j
    assert [effect.facility for effect in index.top("b", 3)] == ["y", "x", "z"]


class Fuse:
    """Raises its error at the call that finds `calls_left` at 0."""

    def __init__(self, error):
        self.error, self.calls_left = error, -1

    def on(self, function):
        def fused(*arguments):
            self.calls_left -= 1
            if self.calls_left == -1:
                raise self.error
            return function(*arguments)

        return fused


@pytest.mark.parametrize(
    ("shape", "error"),
    [("path", TypeError()), ("ladder", KeyboardInterrupt()), ("grid", StopIteration())],
)
def test_an_error_at_any_call_of_combine_or_key_changes_nothing(shape, error):
    rng, fuse = random.Random(shape), Fuse(error)
    graph = Graph.from_edges(edges_of(shape, 36, rng))
    index = Index(graph, fuse.on(operator.add), key=fuse.on(operator.neg))
    index.add_many(rng.choices(graph.vertices, k=50), range(50), range(50), 6)

    def state():
        answers = [(index.tally(v), index.top(v, 60)) for v in graph.vertices[::18]]
        return answers, list(index.facilities()), store_of(index).allocated_bytes

    for change in [
        lambda: index.add(0, "new", 100, 50),
        lambda: index.add(35, 7, 200, 50),
        lambda: index.remove(8),
        lambda: index.add_many([3, 30], [9, "newer"], [300, 400], 50),
        lambda: index.remove_many([10, 11]),
    ]:
        before = state()
        for calls in itertools.count():
            fuse.calls_left, raised = calls, None
            try:
                change()
            except type(error) as caught:
                raised = caught
            fuse.calls_left = -1
            if raised is None:
                break
            assert raised is error
            assert state() == before
        assert calls > 0
        assert state() != before


def test_a_change_past_the_memory_limit_changes_nothing():
    rng = random.Random(2)
    index = Index(Graph.from_edges(edges_of("ladder", 40, rng)), operator.add)
    index.add_many(rng.choices(range(40), k=200), range(200), range(200), 9)
    before = index.tally(3), index.memory_bytes
    index.limits = Limits(memory_bytes=index.memory_bytes + 100)
    with pytest.raises(LimitExceededError):
        index.add(3, "one more", 1, 9)
    with pytest.raises(LimitExceededError):
        index.add_many([3] * 50, range(200, 250), range(50), 9)
    assert (index.tally(3), index.memory_bytes) == before
    index.limits = Limits(memory_bytes=1)
    index.remove(0)
    assert len(index) == 199


@pytest.mark.parametrize("shape", ["random_tree", "three_tree", "grid"])
def test_the_estimate_of_memory_is_near_the_truth(shape):
    rng = random.Random(shape)
    index = Index(Graph.from_edges(edges_of(shape, 400, rng)), operator.add)
    columns = rng.choices(range(400), k=300), range(300), [rng.random() for _ in range(300)]
    gc.collect()
    tracemalloc.start()
    try:
        index.add_many(*columns, 5)
        gc.collect()
        taken_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.8 < store_of(index).allocated_bytes / taken_bytes < 1.25
