import copy
import gc
import itertools
import math
import pickle
import random
import signal

import numpy as np
import pytest

from sole import (
    Effect,
    Facility,
    Graph,
    Index,
    InvalidInputError,
    LimitExceededError,
    Limits,
    SumOverflowError,
    UnknownFacilityError,
    UnknownVertexError,
)
from tests import networks

TOWN = Graph.from_edges([("a", "b", 5), ("b", "c", 3)], vertices=["island"])


@pytest.fixture
def index():
    index = Index(TOWN, limits=Limits(facilities=3))
    index.add("a", "school", 10, 6)
    return index


@pytest.mark.parametrize(
    ("method", "arguments", "error", "cause"),
    [
        ("add", ("z", "school", 1, 1), UnknownVertexError, "no vertex 'z'"),
        ("add", ("c", "school", math.inf, 1), InvalidInputError, "weight must be finite"),
        ("add", ("c", "school", "1", 1), InvalidInputError, "weight must be a number"),
        ("add", ("c", "school", 1, -1), InvalidInputError, "radius must be 0 or more"),
        ("add", ("c", 1.0, 1, 1), InvalidInputError, "facility id"),
        ("add", ("c", "x" * 257, 1, 1), LimitExceededError, "257 bytes"),
        ("add_many", (["c", "z"], ["school", 2], 1, 1), UnknownVertexError, r"vertices\[1\]"),
        ("add_many", (["c", "c"], ["school"], 1, 1), InvalidInputError, "2 vertices but 1 fac"),
        ("add_many", (["c"], ["school"], [1], [math.nan]), InvalidInputError, r"radii\[0\]"),
        ("add_many", ("abc", [1, 2, 3], 1, 1), InvalidInputError, "must be a sequence"),
        ("add_many", (["c"] * 4, ["school", 1, 2, 3], 1, 1), LimitExceededError, "4 facilities"),
        ("add_many", (["c"], [7], {7: 2.5}, 1), InvalidInputError, "not a dict"),
        ("add_many", (["c"], itertools.count(), 1, 1), InvalidInputError, "but more facilities"),
        ("remove", ("bar",), UnknownFacilityError, "no facility 'bar'"),
        ("remove", ("school", "b"), UnknownFacilityError, "stands on vertex 'a', not on 'b'"),
        ("remove_many", (["school", "bar"],), UnknownFacilityError, r"facilities\[1\]"),
        ("sum", ("z",), UnknownVertexError, "no vertex 'z'"),
        ("sum", ("a", -0.5), InvalidInputError, "radius must be 0 or more"),
        ("sum", ("a", False), InvalidInputError, "radius must be a number"),
        ("top", ("a", -1), InvalidInputError, "k must be a whole number"),
        ("top", ("a", 2.0), InvalidInputError, "k must be a whole number"),
        ("top", ("a", 10_001), LimitExceededError, "the limit is 10,000"),
        ("top", ("a", 1, 0, "best"), InvalidInputError, "'highest' or 'lowest'"),
    ],
)
def test_a_refused_call_names_its_cause_and_changes_nothing(index, method, arguments, error, cause):
    with pytest.raises(error, match=cause):
        getattr(index, method)(*arguments)
    assert list(index.facilities()) == [Facility("school", "a", 10, 6)]
    assert index.top("b", 5) == [Effect("school", "a", 10, 6, 5)]


def test_a_full_index_still_moves_a_facility(index):
    index.add_many(["a", "a"], [1, 2], 1, 0)
    index.add("c", "1", 4, 3)
    assert (len(index), index.sum("b"), index.facility(1).facility) == (3, 14, "1")


def test_no_radius_reaches_across_components(index):
    index.add("island", "lighthouse", 1, 1e308)
    assert index.sum("a", radius=1e308) == 10


@pytest.mark.parametrize("combine", ["min", "max", "product"])
def test_where_nothing_reaches_there_is_no_value(combine):
    index = Index(TOWN, combine)
    index.add("a", "school", 10, 6)
    assert index.sum("c") is None
    np.testing.assert_array_equal(index.sum_many(["b", "c"]), [10, np.nan])


def test_an_unknown_combine_is_refused():
    with pytest.raises(InvalidInputError, match="'mean'"):
        Index(TOWN, "mean")


def test_an_empty_graph_has_an_index():
    assert Index(Graph.from_edges([])).sum_many([]).tolist() == []


def test_a_sum_that_overflows_is_an_error_until_the_weight_goes(index):
    index.add_many(["c", "c"], [1, 2], 1.7e308, 0)
    for ask in (lambda: index.sum("c"), lambda: index.sum_many(["a", "c"])):
        with pytest.raises(SumOverflowError, match="vertex 'c'"):
            ask()
    index.remove(1)
    assert index.sum("c") == 1.7e308


def test_a_product_neither_overflows_nor_vanishes_on_the_way():
    index = Index(TOWN, "product")
    index.add_many(["a"] * 100 + ["c"] * 100, range(200), [2.0**900] * 100 + [2.0**-900] * 100, 9)
    assert index.sum("b") == 1


def test_batches_take_arrays_and_agree_with_single_calls():
    rng = np.random.default_rng(1)
    index = Index(Graph.from_edges(np.array([(v, v + 1, 2) for v in range(99)])))
    index.add_many(rng.integers(100, size=500), np.arange(500), rng.random(500), np.full(500, 9))
    vertices, radii = rng.integers(100, size=50), rng.random(50) * 20
    expected = [index.sum(vertex, radius) for vertex, radius in zip(vertices, radii, strict=True)]
    assert index.sum_many(vertices, radii).tolist() == expected


def test_a_graph_without_small_separators_is_refused_with_its_width():
    rng = random.Random(1)
    graph = Graph.from_edges(networks.with_lengths(networks.expander(10_000, rng), rng))
    with pytest.raises(LimitExceededError, match=r"are \d,\d{3} vertices wide would need .* MiB"):
        Index(graph, limits=Limits(memory_bytes=2**26))


def test_the_memory_budget_refuses_facilities():
    index = Index(TOWN, limits=Limits(memory_bytes=2**20))
    index.add_many(["a"] * 100, range(100), 1, 1)
    with pytest.raises(LimitExceededError, match="10,000 facilities would need"):
        index.add_many(["a"] * 10_000, range(10_000), 1, 1)
    assert (len(index), index.memory_bytes < 2**20) == (100, True)


@pytest.mark.parametrize("clone", [copy.copy, lambda index: pickle.loads(pickle.dumps(index))])
def test_a_copy_has_a_life_of_its_own(index, clone):
    twin = clone(index)
    index.remove("school")
    assert (twin.sum("b"), twin.limits, index.sum("b")) == (10, index.limits, 0)


def test_a_batch_that_a_signal_interrupts_is_applied_whole_or_not_at_all():
    graph = Graph.from_edges([(vertex, vertex + 1, 1) for vertex in range(999)])
    batch = list(range(1000)) * 10, range(10_000), 1, 1000
    previous_handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    gc.disable()  # Hypothesis leaves a collector callback behind, which would swallow the signal.
    try:
        for attempt in itertools.count():
            index = Index(graph)
            try:
                signal.setitimer(signal.ITIMER_REAL, 1e-4 * 1.2**attempt)
                index.add_many(*batch)
                signal.setitimer(signal.ITIMER_REAL, 0)
                break
            except KeyboardInterrupt:
                assert index.sum(0) == len(index) in (0, 10_000)
    finally:
        gc.enable()
        signal.signal(signal.SIGALRM, previous_handler)
    assert attempt > 0


@pytest.mark.parametrize("id", [7, -7, 10**20, "7", "école"])
def test_a_facility_is_found_by_its_id_or_by_that_as_text(id):
    index = Index(Graph.from_edges([("a", "b", 5)]))
    index.add("a", id, 10, 6)
    for spelling in id, str(id):
        assert spelling in index
        assert index.facility(spelling).facility == id
    assert not any(other in index for other in (8, "07", 7.0, True, None, ["7"]))
    with pytest.raises(UnknownFacilityError):
        index.facility(8)
