"""On a wide graph the trees are a cache: earned by queries, spent by changes, and within budget."""

import random
from functools import partial

import pytest

from sole import Graph, Index, LimitExceededError, Limits
from tests import networks
from tests.sole.twins import Twins, store_of

SIZE, COUNT = 2500, 20_000


def town(count=COUNT, radius=60):
    rng = random.Random(0)
    index = Index(Graph.from_edges(networks.with_lengths(networks.grid(SIZE, rng), rng)))
    radii = [rng.uniform(0, radius) for _ in range(count)]
    index.add_many(rng.choices(range(SIZE), k=count), range(count), 1, radii)
    return index


def visits(index, ask=Index.sum, **options):
    """The mean work of a query."""
    store, vertices = store_of(index), range(0, SIZE, 97)
    before = store.visits
    for vertex in vertices:
        ask(index, vertex, **options)
    return (store.visits - before) / len(vertices)


def test_a_few_queries_build_nothing_and_many_make_themselves_cheaper():
    index = town()
    answers = [index.sum(vertex) for vertex in range(0, SIZE, 500)]
    assert store_of(index).tree_count == 0
    swept = visits(index)
    assert index.sum_many(range(SIZE))[::500].tolist() == answers
    assert visits(index) < swept / 2


def test_changes_use_the_trees_up():
    index, rng = town(), random.Random(1)
    index.sum_many(range(SIZE))
    planted = store_of(index).tree_count
    for facility in range(100):
        index.add(rng.randrange(SIZE), facility, 1, 60)
    assert store_of(index).tree_count == planted > 0
    for facility in range(COUNT):
        index.add(rng.randrange(SIZE), facility, 1, 60)
    assert store_of(index).tree_count == 0


def test_rare_queries_among_many_changes_earn_no_tree():
    index, rng = town(), random.Random(1)
    for facility in range(COUNT):
        index.add(rng.randrange(SIZE), facility, 1, rng.uniform(0, 60))
        if facility % 200 == 0:
            index.sum(rng.randrange(SIZE))
            assert store_of(index).tree_count == 0


def test_one_query_of_a_far_larger_radius_rebuilds_nothing():
    index = town()
    for _ in range(3):
        index.sum_many(range(SIZE))
    before = store_of(index).allocated_bytes
    assert index.sum(0, 1e9) == COUNT
    assert store_of(index).allocated_bytes == before
    swept = visits(index, radius=1e9)
    index.sum_many(range(SIZE), 1e9)
    assert visits(index, radius=1e9) < swept / 4


def test_trees_stay_within_the_room_that_is_counted_and_cost_no_facility_its_place():
    def accepted(index):
        index.limits = Limits(memory_bytes=index.memory_bytes + 100_000)
        with pytest.raises(LimitExceededError):  # noqa: PT012
            for facility in range(COUNT, 2 * COUNT):
                index.add(facility % SIZE, facility, 1, 1000)
        return len(index)

    bare, cached = town(), town()
    store = store_of(cached)
    for _ in range(3):
        cached.sum_many(range(SIZE), 1e9)
    assert cached.memory_bytes == bare.memory_bytes
    assert 2 * store_of(bare).allocated_bytes < store.allocated_bytes
    assert accepted(cached) == accepted(bare)
    for facility in range(COUNT):
        assert not store.tree_count or store.allocated_bytes <= store.reserved_bytes
        cached.remove(facility)


@pytest.mark.parametrize("ask", [Index.sum, partial(Index.top, k=5000)])
def test_a_tree_that_is_all_ties_is_given_up(ask):
    """One huge edge, with radii as huge, leaves all other narrow coordinates tied."""

    def trees_kept(masts):
        rng = random.Random(3)
        twins = Twins([*networks.with_lengths(networks.grid(400, rng), rng), (0, "far", 1e8)])
        twins.add_many([(rng.randrange(400), i, 1, rng.uniform(0, 30)) for i in range(5000)])
        twins.add_many([(vertex % 400, f"mast {vertex}", 1, masts) for vertex in range(400)])
        for vertex in range(4000):
            twins.index.sum(vertex * 7 % 400)
        assert twins.compare(210) <= len(twins.index)
        assert ask(twins.index, 11)
        return store_of(twins.index).tree_count

    assert trees_kept(masts=1e8) < trees_kept(masts=30) / 2


def test_a_crowd_on_one_vertex_costs_its_neighbours_and_its_changes_little():
    index = town(count=100)
    index.add_many([1275] * 50_000, range(100, 50_100), 1, [i / 1000 for i in range(50_000)])
    for _ in range(1000):
        index.sum_many([1274, 1275, 1276])
    store = store_of(index)
    before = store.visits
    assert index.sum(1274) < index.sum(1275)
    index.remove(25_000)
    assert store.visits - before < 200


@pytest.mark.parametrize("options", [{"decay": "linear"}, {"k": 3, "order": "nearest"}])
def test_a_crowd_that_does_not_reach_is_not_read(options):
    index = town(count=0)
    index.add_many([1275] * 50_000, range(50_000), 1, [i / 1e9 for i in range(50_000)])
    index.add(1275, "mast", 1, 1e6)
    assert visits(index, Index.top if "k" in options else Index.sum, **options) < 40


def test_an_index_that_has_shrunk_still_earns_trees():
    index = town(count=10 * COUNT)
    index.remove_many(range(COUNT, 10 * COUNT))
    counted_bytes, swept = index.memory_bytes, visits(index)
    index.sum_many(range(SIZE))
    assert visits(index) < swept / 2
    assert index.memory_bytes == counted_bytes


def test_a_few_wide_queries_do_not_make_a_faded_batch_wide():
    index, radii = town(radius=5), [1e6 * (vertex % 100 == 0) for vertex in range(SIZE)] * 3
    store, vertices = store_of(index), list(range(SIZE)) * 3
    sums = index.sum_many(vertices, radii, decay="linear").tolist()
    together = store.visits
    assert sums == [index.sum(*each, decay="linear") for each in zip(vertices, radii, strict=True)]
    assert together < store.visits - together


def test_statistics_earn_trees_too():
    index = town()
    answer, swept = index.stats(1275), visits(index, Index.stats)
    for vertex in range(SIZE):
        index.stats(vertex)
    assert index.stats(1275) == answer
    assert store_of(index).tree_count > 0
    assert visits(index, Index.stats) < swept
