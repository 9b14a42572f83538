"""Threads that share an index: batches of sums run side by side, and all else takes turns."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from sole import Graph, Index
from sole._lock import Lock
from sole.index.index import state_of
from tests import networks
from tests.sole.twins import Twins, store_of

PATIENCE_S = 60


def town(size, count, **options):
    rng = random.Random(3)
    index = Index(Graph.from_edges(networks.with_lengths(networks.grid(size, rng), rng)))
    index.add_many(rng.choices(range(size), k=count), range(count), 1, 20, **options)
    return index


def moves_during(call, count):
    """The count moves only inside the compiled loop, so a third value was read during it."""
    asker, seen = threading.Thread(target=call), set()
    asker.start()
    while asker.is_alive() and len(seen) < 3:
        seen.add(count())
    asker.join()
    return len(seen) == 3


def test_threads_share_an_index():
    rng = random.Random(2)
    twins = Twins(networks.with_lengths(networks.grid(400, rng), rng))
    batches = [
        [(rng.randrange(400), f"{batch}/{i}", 1, rng.randrange(20)) for i in range(500)]
        for batch in range(8)
    ]

    def work(batch):
        twins.add_many(batch)
        twins.index.sum_many(range(400), 3)
        twins.remove_many([facility for _, facility, _, _ in batch[::2]])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, batches))
    assert all(twins.compare(vertex) for vertex in (0, 210, 399))


@pytest.mark.parametrize("decay", [None, "linear"])
def test_a_long_batch_lets_other_threads_run(decay):
    index = town(2500, 5000)
    vertices, store = list(range(2500)) * 40, store_of(index)
    assert moves_during(lambda: index.sum_many(vertices, decay=decay), lambda: store.visits)


@pytest.mark.parametrize("categories", [None, ["x", "y"] * 500])
def test_a_batch_of_sums_does_not_wait_for_another(categories):
    index = town(400, 1000, categories=categories)
    state, expected = state_of(index), [index.sum(vertex) for vertex in range(400)]
    with ThreadPoolExecutor(1) as pool, state.lock.shared, store_of(index).trees_lock.shared:
        assert pool.submit(index.sum_many, range(400)).result(PATIENCE_S).tolist() == expected


def test_the_lock_is_held_alone_only_once_the_last_sharer_has_left():
    lock, steps, asking = Lock(), [], threading.Event()

    def hold_alone():
        asking.set()
        with lock:
            steps.append("alone")

    with ThreadPoolExecutor(1) as pool, lock.shared:
        with lock.shared:
            waiting = pool.submit(hold_alone)
            assert asking.wait(PATIENCE_S)
        with pytest.raises(TimeoutError):
            waiting.result(0.05)
        steps.append("shared")
    assert steps == ["shared", "alone"]


@pytest.mark.parametrize("categories", [["x"], ["x", "y", None]])
def test_each_batch_sees_one_state_while_others_build_trees_and_change(categories, eager_trees):
    """One facility reaches everywhere and keeps changing its weight, so a batch shows its state."""
    rng = random.Random(4)
    twins = Twins(networks.with_lengths(networks.grid(400, rng), rng))
    twins.add_many(
        [(rng.randrange(400), i, 1, rng.randrange(9), rng.choice(categories)) for i in range(1000)]
    )
    radii, index, asked = [0, 1, 2, 5, 11, 23], twins.index, list(range(0, 400, 21))
    expected = {r: [len(twins.oracle.effects(vertex, r)) for vertex in asked] for r in radii}
    index.add(0, "everywhere", 0, 10**6)

    def ask(radius):
        extras = index.sum_many(asked * 20, radius) - expected[radius] * 20
        return len(set(extras)) == 1 and extras[0] % 10_000 == 0

    def change(step):
        index.add(step % 400, "everywhere", 10_000 * step, 10**6)
        index.add_many(range(400), map(str, range(5000, 5400)), 0, step % 7)
        return True

    with ThreadPoolExecutor(4) as pool:
        calls = []
        for step in range(36):
            calls += [pool.submit(ask, radii[step // 6]) for _ in range(3)]
            calls.append(pool.submit(change, step))
        assert all(call.result(PATIENCE_S) for call in calls)


def test_a_batch_rounds_as_single_sums_do_where_that_takes_every_weight():
    rng, index = random.Random(5), town(100, 0)
    weights = [rng.choice([1, 2.0**-53, 2.0**-160, 0, 0, 0]) for _ in range(300)]
    index.add_many(rng.choices(range(100), k=300), range(300), weights, 4)
    assert index.sum_many(range(100)).tolist() == [index.sum(vertex) for vertex in range(100)]
