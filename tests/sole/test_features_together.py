"""Changing networks, categories and watches where they meet limits, copies, threads and Ctrl-C."""

import copy
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import pytest

from sole import EdgeUpdate, Graph, Index, LimitExceededError, Limits, Watches
from sole.watches.finder import Finder
from tests import networks
from tests.sole.watched import WatchedTwins

pytestmark = pytest.mark.usefixtures("some_cache")


def street(**options):
    return Index(Graph.from_edges([(i, i + 1, 1) for i in range(30)], **options))


def test_a_top_watch_sees_a_radius_change_by_less_than_the_resolution():
    index = street(resolution=1)
    watches = Watches(index)
    index.add(0, "van", 1, 5.1)
    watches.add_top("best", 2, 1)
    index.add(0, "van", 1, 5.2)
    assert [effect.radius for effect in watches.changes().answers["best"]] == [5.2]


def test_an_index_that_categories_have_filled_can_be_copied():
    index = street()
    index.limits = Limits(memory_bytes=200_000)
    with suppress(LimitExceededError):
        for number in range(1000):
            index.add(3, number, 1, 2, category="stop")
    twin = pickle.loads(pickle.dumps(index))
    assert list(twin.facilities()) == list(index.facilities())
    with pytest.raises(LimitExceededError):
        twin.add(3, "one more", 1, 2, category="stop")


def test_a_copy_keeps_what_came_before_the_limits_were_lowered():
    index = street()
    index.add_many([1, 2], ["first", "second"], 1, 9, categories=["school", "stop"])
    index.limits = replace(index.limits, vertices=1, facilities=1, categories=1, id_bytes=1)
    twin = copy.copy(index)
    assert (twin.sum(3), twin.limits) == (2, index.limits)


@pytest.mark.parametrize("seed", range(4))
def test_watches_make_up_for_an_interrupted_change_of_edges(seed, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def interrupted_update(**batch):
        with monkeypatch.context() as patch:
            # A vertex that goes and comes back unseen would not end its watches.
            if interrupted and not (batch.get("set") and batch.get("remove_vertices")):
                patch.setattr(Finder, "repaired", interrupt)
                patch.setattr(Finder, "rebuilt", interrupt)
            try:
                return update(**batch)
            except KeyboardInterrupt:
                return EdgeUpdate([], False)

    twins = WatchedTwins(networks.grid, "sum", random.Random(seed))
    update, twins.index.update_edges = twins.index.update_edges, interrupted_update
    twins.add_many([twins.facility() for _ in range(30)])
    changed = 0
    for _ in range(25):
        interrupted = True
        twins.change_edges()
        if twins.rng.random() < 0.5:
            interrupted = False
            twins.change_edges()
        twins.add(*twins.facility())
        changed += twins.compare_changes()
        twins.watch()
    assert changed > 10


def test_threads_see_each_change_of_edges_whole():
    index = street()
    watches = Watches(index)
    index.add(0, "school", 1, 100, category="school")
    watches.add_sum("end", 30)

    def change():
        for _ in range(60):
            index.update_edges(set=[(30, "pier", 1)])
            index.add("pier", "ferry", 2, 100, category="stop")
            index.update_edges(remove_vertices=["pier"])

    with ThreadPoolExecutor() as pool:
        changing, reported = pool.submit(change), [(1, 1)]
        while not changing.done():
            assert copy.copy(index).tally(30) in [(1, 1), (3, 2)]
            reported += watches.changes().answers.values()
        changing.result()
    reported += watches.changes().answers.values()
    assert reported == [(1, 1), (3, 2)] * (len(reported) // 2) + [(1, 1)]
