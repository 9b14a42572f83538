"""Watches report exactly the answers that have changed."""

import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest

from sole import (
    Graph,
    Index,
    InvalidInputError,
    LimitExceededError,
    Limits,
    Tally,
    UnknownVertexError,
    UnknownWatchError,
    Watches,
)
from sole.index.index import state_of
from sole.watches import finder
from tests import networks
from tests.sole.twins import store_of
from tests.sole.watched import WatchedTwins

NOTHING = ({}, [])


def street(combine="sum", **options):
    index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]), combine, **options)
    return index, Watches(index)


@pytest.mark.parametrize("family", networks.FAMILIES)
@pytest.mark.parametrize("combine", ["sum", "min", "product", operator.add])
def test_random_histories_agree_with_dijkstra(family, combine, monkeypatch):
    monkeypatch.setattr(finder, "_MOST_PENDING", 4)
    rng = random.Random(f"{family.__name__} {combine if isinstance(combine, str) else ''}")
    twins = WatchedTwins(family, combine, rng)
    reported = 0
    for _ in range(80):
        twins.change_something()
        if rng.random() < 0.4:
            reported += twins.compare_changes()
    assert reported > 5


@pytest.mark.parametrize("family", networks.FAMILIES)
@pytest.mark.parametrize("combine", ["sum", operator.add])
def test_random_histories_on_a_changing_network_agree_with_dijkstra(family, combine):
    rng = random.Random(f"edges {family.__name__} {callable(combine)}")
    twins, repairs, reported = WatchedTwins(family, combine, rng), 0, 0
    for _ in range(100):
        if rng.random() < 0.4:
            repairs += not twins.change_edges()
        else:
            twins.change_something()
        if rng.random() < 0.5:
            reported += twins.compare_changes()
    assert repairs > 5
    assert reported > 5


def test_a_watch_ends_with_its_vertex():
    index, watches = street()
    index.add("a", "f", 1, 9)
    watches.add_sum("gone", "b")
    watches.add_sum("cut off", "c")
    index.update_edges(remove_vertices=["b"])
    assert watches.changes() == ({"cut off": Tally(0, 0)}, ["gone"])
    assert ("gone" in watches, watches.changes()) == (False, NOTHING)


def test_a_closure_hides_no_change_that_came_just_before_it():
    index, watches = street()
    index.add("a", "f", 1, 9)
    watches.add_sum("w", "c")
    index.remove("f")
    index.update_edges(remove=[("a", "b")])
    assert watches.changes().answers == {"w": Tally(0, 0)}


@pytest.mark.parametrize("combine", ["sum", "product", operator.add])
def test_the_same_weights_in_other_trees_are_no_change(combine):
    rng = random.Random(1)
    index = Index(Graph.from_edges(networks.with_lengths(networks.grid(36, rng), rng)), combine)
    weights = [rng.uniform(0.5, 1.7) for _ in range(60)]
    index.add_many(rng.choices(range(36), k=60), range(60), weights, 1000)
    watches, roundings = Watches(index), set()
    first = watches.add_sum("w", 0)
    for _ in range(60):
        moved = rng.randrange(60)
        index.add(rng.randrange(36), moved, weights[moved], 1000)
        roundings.add(index.sum(0))
        assert watches.changes() == NOTHING
        assert watches.add_sum("fresh", 0) == first
    assert (len(roundings) == 1) == (combine == "sum")


@pytest.mark.parametrize("combine", ["sum", "product", operator.add])
def test_the_least_change_is_reported(combine):
    index, watches = street(combine)
    index.add_many(["a", "c"], ["f", "g"], [1.0, 1.0 if combine == "product" else 0.0], 9)
    watches.add_sum("w", "b")
    index.add("a", "f", math.nextafter(1, 2), 9)
    assert watches.changes().answers == {"w": Tally(math.nextafter(1, 2), 2)}


def test_a_huge_weight_leaves_no_trace():
    index, watches = street()
    index.add_many(["a", "c"], ["huge", "tiny"], [1e300, 5e-324], 9)
    watches.add_sum("w", "b")
    index.remove("huge")
    assert watches.changes().answers == {"w": Tally(5e-324, 1)}


@pytest.mark.parametrize("combine", ["sum", "product"])
def test_an_overflow_is_an_answer_and_passes(combine):
    index, watches = street(combine)
    watches.add_sum("w", "b")
    index.add_many(["a", "c"], ["f", "g"], 1e308, 9)
    assert watches.changes().answers == {"w": Tally(math.inf, 2)}
    assert watches.add_sum("late", "b") == Tally(math.inf, 2)
    index.remove("g")
    assert watches.changes().answers == {"late": Tally(1e308, 1), "w": Tally(1e308, 1)}


def test_a_restored_answer_is_reported_only_if_it_differs():
    index, watches = street()
    index.add("a", "f", 1, 9)
    for name in ("same", "old"):
        watches.add_sum(f"{name} sum", "b")
        best = watches.add_top(f"{name} top", "b", 1)
    watches.restore("same sum", [1, 1])
    watches.restore("same top", [["f", "a", 1, 9, 5]])
    watches.restore("old sum", Tally(0, 0))
    watches.restore("old top", [])
    assert watches.changes().answers == {"old sum": Tally(1, 1), "old top": best}


def test_a_failed_change_is_none_and_a_failed_report_loses_nothing():
    broken = []

    def add(one, other):
        if broken:
            raise ArithmeticError
        return one + other

    index, watches = street(add)
    index.add("a", "f", Fraction(1), 9)
    watches.add_sum("w", "b")
    with pytest.raises(TypeError):
        index.add("a", "g", "text", 9)
    assert watches.changes() == NOTHING
    index.add("a", "g", Fraction(2), 9)
    broken.append(True)
    with pytest.raises(ArithmeticError):
        watches.changes()
    broken.clear()
    assert watches.changes().answers == {"w": Tally(3, 2)}


def test_weights_need_neither_an_order_nor_a_plain_equality():
    index, watches = street(operator.add)
    index.add_many(["a", "c"], ["f", "g"], np.array([[1, math.nan], [2, 3]]), 9)
    assert watches.add_sum("w", "b").value[0] == 3
    index.add("b", "g", np.array([2.0, 3.0]), 9)
    assert watches.changes() == NOTHING
    index.add("b", "g", np.array([4.0, 3.0]), 9)
    assert watches.changes().answers["w"].value[0] == 5


def test_an_event_looks_only_at_the_watches_near_it():
    index = Index(Graph.from_edges([(v, v + 1, 1) for v in range(5000)]))
    watches = Watches(index)
    for vertex in range(5000):
        watches.add_sum(vertex, vertex)
    store = watches._finder._store
    before, asked_before = store.visits, store_of(index).visits
    index.add(2500, "f", 1, 1)
    assert list(watches.changes().answers) == [2499, 2500, 2501]
    assert store.visits - before < 30
    assert store_of(index).visits - asked_before < 30


def test_an_index_without_watches_carries_nothing():
    index, watches = street()
    bare_bytes = index.memory_bytes
    watches.add_sum(7, "a")
    watches.add_top("top", "a", 3)
    assert "7" in watches
    assert index.memory_bytes > bare_bytes
    watches.remove("7")
    watches.clear()
    assert (len(watches), state_of(index).observers, index.memory_bytes) == (0, [], bare_bytes)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda watches: watches.add_sum("w", "z"), UnknownVertexError, "'z'"),
        (lambda watches: watches.add_sum("w", "a", -1), InvalidInputError, "radius"),
        (lambda watches: watches.add_sum(1.5, "a"), InvalidInputError, "watch id"),
        (lambda watches: watches.add_sum("w", "a", 0, "x" * 300), LimitExceededError, "category"),
        (lambda watches: watches.add_top("w", "a", 1, order="up"), InvalidInputError, "order"),
        (lambda watches: watches.add_top("w", "a", 10_000), LimitExceededError, "budget"),
        (lambda watches: watches.add_sum("second", "a"), LimitExceededError, "2 watches"),
        (lambda watches: watches.remove("other"), UnknownWatchError, "'other'"),
        (lambda watches: watches.restore("w", 5), InvalidInputError, "a value and a count"),
    ],
)
def test_a_refused_call_leaves_the_watch_as_it_was(call, error, cause):
    index, watches = street(limits=Limits(watches=1, memory_bytes=100_000))
    watches.add_sum("w", "b")
    with pytest.raises(error, match=cause):
        call(watches)
    index.add("b", "f", 1, 0)
    assert watches.changes() == ({"w": Tally(1, 1)}, [])
