"""The copy without categories: the same answers from fewer trees, while it is worth its keep."""

import random

import pytest

from sole import Graph, Index
from sole.numeric import _records
from tests import networks
from tests.sole.twins import Twins, store_of

NAMES = [None, *"abcdefghi"]
COUNT = 2000


def facilities(rng, ids):
    return [
        (rng.randrange(400), id, rng.randint(-9, 9), rng.randrange(12), rng.choice(NAMES))
        for id in ids
    ]


def town(**options):
    rng = random.Random(0)
    index = Index(Graph.from_edges(networks.with_lengths(networks.grid(400, rng), rng)), **options)
    *columns, names = zip(*facilities(rng, range(COUNT)), strict=True)
    index.add_many(*columns, categories=names)
    return index


def is_merged(index):
    """After one more query."""
    index.sum(210)
    return store_of(index).is_merged


@pytest.mark.parametrize("combine", ["sum", "max"])
@pytest.mark.parametrize("directed", [False, True])
def test_answers_agree_with_dijkstra_while_the_copy_is_filled_and_followed(
    combine, directed, some_cache
):
    rng = random.Random(f"{combine} {directed}")
    edges = networks.with_lengths(networks.grid(400, rng), rng)
    twins, merged_steps = Twins(edges, directed, combine), 0
    twins.add_many(facilities(rng, range(800)))
    for _ in range(150):
        present, step = list(twins.oracle.facilities), rng.random()
        if step < 0.4:
            twins.add(*facilities(rng, [rng.randrange(1000)])[0])
        elif step < 0.7:
            twins.remove(rng.choice(present))
        elif step < 0.85:
            twins.add_many(facilities(rng, rng.sample(range(1000), 10)))
        else:
            twins.remove_many(rng.sample(present, 10))
        twins.compare(rng.randrange(400), rng.choice([0, 3, 9]), 5, rng.choice([None, NAMES]))
        merged_steps += is_merged(twins.index)
    assert 100 < merged_steps < 150 or twins.index.width <= _records.NARROW


@pytest.mark.parametrize("queries", [2, COUNT])
def test_the_copy_follows_changes_of_edges(queries):
    index, rng = town(), random.Random(1)
    for source, target, _ in rng.sample(networks.with_lengths(networks.grid(400, rng), rng), 10):
        for vertex in range(queries):
            index.sum(vertex % 400)
        if index.distance(source, target) is not None:
            index.update_edges(set=[(source, target, rng.choice([0, 30]))])
        for vertex in (source, target):
            parts = [index.sum(vertex, categories=[name]) for name in NAMES]
            assert index.sum(vertex) == sum(parts)
    assert is_merged(index) == (queries == COUNT)


def test_no_single_query_fills_the_copy_but_a_large_batch_does():
    index = town()
    assert not any(is_merged(index) for _ in range(40))
    assert any(is_merged(index) for _ in range(40))
    index = town()
    index.sum_many(range(400))
    assert is_merged(index)


def test_all_categories_then_cost_far_less_than_all_but_one():
    index = town()
    store_of(index).favour = 1e12
    for categories in (None, NAMES[1:]):
        index.sum_many(range(400), categories=categories)

    def visits(categories):
        before = store_of(index).visits
        for vertex in range(400):
            index.sum(vertex, categories=categories)
        return store_of(index).visits - before

    assert 0 < visits(NAMES) == visits(None) < visits(NAMES[1:]) / 2


def test_queries_of_some_categories_make_no_copy():
    index = town()
    index.sum_many(range(400), categories=NAMES[1:])
    assert not is_merged(index)


@pytest.mark.parametrize(("changes", "stays"), [(COUNT // 2, True), (COUNT // 2 + 1, False)])
def test_the_copy_goes_when_only_changes_come(changes, stays):
    index = town()
    index.sum_many(range(400))
    for step in range(changes):
        index.add(step % 400, 0, 1, 1)
    assert is_merged(index) == stays


def test_the_copy_lives_in_the_room_that_the_budget_keeps():
    index = town()
    store, counted_bytes = store_of(index), index.memory_bytes
    bare_bytes = store.allocated_bytes
    index.sum_many(list(range(400)) * 20, 9)
    assert is_merged(index)
    assert index.memory_bytes == counted_bytes
    assert bare_bytes < store.allocated_bytes <= store.reserved_bytes
