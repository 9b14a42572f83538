"""`watch` and `unwatch`. The simulation checks their answers; these are the cases that it lacks."""

import pytest

from streams.messages import WatchClosed
from streams.processor import Outputs, SendNow
from streams.processor.replies import MAX_UNSENT_BYTES
from tests.streams.processing import (
    Host,
    Record,
    add,
    as_bytes,
    define,
    drop,
    edges,
    remove,
    top,
    total,
    unwatch,
    watch,
)


@pytest.fixture
def host():
    host = Host()
    host.send(define(coordinates={"a": [60.17, 24.94], "b": [60.171, 24.94]}))
    host.send(watch("w", total()))
    return host


def topics(host):
    return [topic.rpartition(".")[2] for topic, _, _, _ in host.outputs.replies]


def test_changes_within_a_record_are_merged_into_one_object(host):
    assert host.send([add("x"), remove("x"), add("far", vertex="c", radius=0)]) == []
    assert host.send([add("x"), add("y")]) == [
        {"id": "w", "graph": "town", "vertex": "b", "value": 2, "count": 2, "offset": 3}
    ]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (unwatch("w"), "unwatch"),
        (drop(), "drop"),
        (edges(remove_vertices=["b"]), "vertex_removed"),
        (define(edges=[["a", "c", 1]]), "vertex_removed"),
        (watch("w", top(vertex="c")), "replaced"),
    ],
)
def test_a_watch_ends_with_its_reason_for_good(host, message, reason):
    host.checkpoint()
    closing = WatchClosed.model_validate(host.send(message)[0])
    assert closing == WatchClosed(id="w", graph="town", offset=2, closed=reason)
    assert topics(host)[0] == "sum"
    host.checkpoint()
    host.restart()
    host.send([define(), add("x")])
    assert "sum" not in topics(host)


def test_a_watch_keeps_the_place_that_it_snapped_to(host):
    first, receipt = host.send(watch("w", total(vertex=None, lat=60.1712, lon=24.94)))
    host.send(define())  # It has no coordinates.
    host.checkpoint()
    host.restart()
    (second,) = host.send(add("x"))
    places = {(reply["vertex"], reply["snap_distance"]) for reply in (first, receipt, second)}
    assert places == {("b", first["snap_distance"])}
    assert first["snap_distance"] == pytest.approx(22, abs=1)


def test_a_refused_watch_leaves_the_one_of_its_id(host):
    assert host.send(watch("w", top(vertex="nowhere")))[0]["code"] == "unknown_vertex"
    assert host.send(add("x"))[0]["value"] == 1


def test_an_answer_that_cannot_be_written_is_reported_and_the_watch_goes_on(host):
    (error,) = host.send([add(name, weight=1e308) for name in "xy"])
    assert (error["id"], error["code"]) == ("w", "overflow")
    assert host.send(remove("x"))[0]["value"] == 1e308


def test_watches_are_charged_to_the_budget_and_a_refusal_binds(host):
    free_bytes = host.budget.free_bytes
    host.send(watch("large", top(k=10_000)))
    taken_bytes = free_bytes - host.budget.free_bytes
    assert taken_bytes > 10**6
    host.checkpoint()
    host.restart()
    assert free_bytes - host.budget.free_bytes == pytest.approx(taken_bytes, rel=0.05)
    host.send(unwatch("large"))
    assert host.budget.free_bytes == pytest.approx(free_bytes, abs=taken_bytes / 20)

    host.budget.limit_bytes = taken_bytes
    (refusal,) = host.send(watch("large", top(k=10_000)))
    assert refusal["code"] == "limit_exceeded"
    assert host.restart(budget_bytes=2**30)[-1] == refusal
    host.send(drop())
    assert host.budget.free_bytes == 2**30


def test_a_recovery_keeps_more_watches_than_the_limit(host):
    host.send(watch("other", top(k=5)))
    host.checkpoint()
    strict = Host(tables=host.tables, events=host.events, max_watches=1, max_k=2)
    assert [answer["id"] for answer in strict.send(add("x"))] == ["other", "w"]


@pytest.mark.parametrize("message", [add("y"), drop(), edges(remove_vertices=["b"])])
def test_the_replies_to_many_watches_leave_in_lots(host, message):
    host.send([watch(f"{number:0250}", total()) for number in range(4000)])
    outputs, sizes = Outputs(), []
    for step in host.processor.apply([Record(3, 0, None, as_bytes(message), ())], 4, outputs):
        if isinstance(step, SendNow):
            sizes.append(sum(len(value) for _, _, value, _ in outputs.take().replies))
        else:
            step.run()
    assert sizes
    assert max(sizes) < MAX_UNSENT_BYTES + 1000
