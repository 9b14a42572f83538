"""Facilities with a `ttl`: the log's timestamps decide, and a worker only prompts them."""

import json

import pytest

from streams.processor.live_graph import EXPIRED_AT_ONCE
from streams.worker.barrier import MAX_OVERDUE_MS
from tests.streams.processing import (
    Host,
    add,
    define,
    drop,
    edges,
    graph_on,
    remove,
    tick,
    total,
    watch,
)
from tests.streams.simulation import Logs, Owner, simulate

NOW_MS = 1_800_000_000_000


@pytest.fixture
def host():
    host = Host()
    host.send([define(), add("van", ttl=2), add("school")], timestamp=NOW_MS)
    return host


def left_at(host, time_ms):
    assert host.send(tick(), timestamp=time_ms) == []
    return host.facilities()


@pytest.mark.parametrize("restored", [False, True])
def test_a_facility_goes_at_exactly_its_time(host, restored):
    if restored:
        host.checkpoint()
        host.restart()
    assert host.processor.due(NOW_MS + 1999) == []
    assert left_at(host, NOW_MS + 1999) == ["school", "van"]
    (due,) = host.processor.due(NOW_MS + 2000)
    assert json.loads(host.processor.tick(due).value) == tick()
    assert left_at(host, NOW_MS + 2000) == left_at(host, NOW_MS + 2000) == ["school"]
    assert host.processor.due(NOW_MS * 2) == []


def test_adding_again_renews_or_makes_permanent(host):
    host.send(add("van", ttl=2), timestamp=NOW_MS + 1500)
    assert left_at(host, NOW_MS + 3499) == ["school", "van"]
    host.send([add("van"), add("school", ttl=1)], timestamp=NOW_MS + 3499)
    assert left_at(host, NOW_MS * 2) == ["van"]


@pytest.mark.parametrize(
    "going",
    [
        [remove("van")],
        [drop(), define()],
        [define(edges=[["b", "c", 1]]), define()],
        [edges(remove_vertices=["a"]), edges(set=[["a", "b", 1]])],
    ],
)
def test_a_deadline_goes_with_its_facility(host, going):
    host.send(going, timestamp=NOW_MS)
    assert host.processor.due(NOW_MS * 2) == []


def test_a_deadline_outlasts_a_new_definition_and_a_refused_renewal(host):
    host.send([define(), add("van", vertex="nowhere", ttl=100)], timestamp=NOW_MS)
    assert left_at(host, NOW_MS + 2000) == ["school"]


def test_a_fast_clock_touches_no_other_graph_and_no_later_facility(host):
    host.send([define("other"), add("x", "other", ttl=1)], timestamp=NOW_MS + 10**8)
    assert host.facilities() == ["school", "van"]
    assert left_at(host, NOW_MS + 10**8) == ["school"]
    host.send(add("van", ttl=2), timestamp=NOW_MS + 1)
    assert left_at(host, NOW_MS + 2) == ["school", "van"]


def test_a_forwarded_facility_counts_from_its_original_timestamp():
    graph = graph_on(1, 2)
    away, home = Host(0, 2), Host(1, 2)
    away.send([define(graph), add("van", graph, ttl=2)], graph.encode(), NOW_MS)
    (forward,) = away.outputs.forwards
    home.send(forward.value, forward.key, NOW_MS + 60_000, forward.headers)
    assert home.facilities(graph) == ["van"]
    assert len(home.processor.due(NOW_MS + 2000)) == 1


def test_many_expire_in_lots_and_a_watch_hears_once(host):
    host.send(
        [*(add(n, ttl=1) for n in range(2 * EXPIRED_AT_ONCE + 1)), watch("w", total())],
        timestamp=NOW_MS,
    )
    (answer,) = host.send(tick(), timestamp=NOW_MS + 5000)
    assert (answer["id"], answer["count"], answer["offset"]) == ("w", 1, 2)


def test_an_idle_partition_writes_one_tick_when_it_is_due():
    async def run():
        logs = Logs()
        logs.append(logs.topics.events, 0, [define(), add("van", ttl=2), watch("w", total())])
        owner = Owner(logs, 0)
        await owner.run_until(logs.is_done)
        logs.now_ms = 2000
        await owner.run_until(lambda: logs.replies[-1].get("count") == 0 and logs.is_done())
        await owner.kill()
        return [json.loads(record.value) for record in logs.logs[logs.topics.events, 0][1:]]

    assert simulate(run()) == [tick()]


def test_no_query_sees_a_facility_whose_time_is_long_past():
    async def run():
        logs = Logs(tick_interval_ms=10**9)
        logs.now_ms = 2000 + MAX_OVERDUE_MS
        logs.append(logs.topics.events, 0, [define(), add("van", ttl=2)])
        logs.append(logs.topics.queries, 0, total())
        owner = Owner(logs, 0)
        await owner.run_until(logs.is_done)
        await owner.kill()
        return logs.replies

    (answer,) = simulate(run())
    assert (answer["count"], answer["offset"]) == (0, 1)
