"""What each message does, and what comes back."""

import json
from pathlib import Path

import pytest

from sole.index.state import IndexState
from streams.messages import split_graph
from streams.processor import Outputs
from streams.processor.uploads import ABANDONED_AFTER_MS
from tests.streams.processing import (
    Host,
    Record,
    add,
    as_bytes,
    define,
    drop,
    path,
    remove,
    top,
    total,
)

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.jsonl"))


@pytest.fixture
def host():
    host = Host()
    host.send(define())
    return host


def parts_of(message, max_bytes=260):
    parts = split_graph(as_bytes(message), message["graph"], message.get("id"), max_bytes)
    assert len(parts) > 2
    return parts


def codes(replies):
    return [reply.get("code") for reply in replies]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
@pytest.mark.parametrize("way", ["events", "queries", "restored"])
def test_case(case, way):
    host = Host()
    for step in map(json.loads, case.read_text(encoding="utf-8").splitlines()):
        message = step["send"]
        is_query = message["op"] in ("sum", "top")
        (reply,) = host.ask(message) if is_query and way != "events" else host.send(message)
        if "error" in step:
            expected = {"code": step["error"]}
        else:
            expected = step.get("answer", {"op": message["op"]})
        assert reply == reply | expected | {"id": message["id"]}
        if way == "restored" and not is_query:
            host.checkpoint()
            assert host.restart() == []


def test_replies_go_to_their_topics_under_the_graphs_key(host):
    topics = host.topics
    for message, topic in [
        (add("f", id=1), topics.receipts),
        (total(), topics.sums),
        (top(), topics.tops),
        (remove("g"), topics.errors),
    ]:
        host.send(message)
        assert [reply[:2] for reply in host.outputs.replies] == [(topic, b"town")]


def test_only_a_change_with_an_id_gets_a_receipt(host):
    assert host.send(add("f")) == []
    assert host.send(add("g", id=0)) == [{"id": 0, "graph": "town", "op": "add", "offset": 2}]


def test_an_answer_names_the_last_event_applied(host):
    host.send(add("f", weight=10))
    answer = {"id": "q", "graph": "town", "vertex": "b", "value": 10, "count": 1, "offset": 1}
    assert host.ask(total(id="q")) == [answer]
    assert host.send(total(id="q")) == [answer | {"offset": 2}]


def test_an_error_names_its_cause_and_its_source(host):
    assert host.ask(total(id="q3", vertex="z")) == [
        {
            "id": "q3",
            "graph": "town",
            "code": "unknown_vertex",
            "message": "graph 'town' has no vertex 'z'",
            "source": {"topic": "sole.queries", "partition": 0, "offset": 0},
        }
    ]


def test_an_array_applies_in_order_and_gets_arrays_back(host):
    *errors, sums, receipts = host.send(
        [total(), add("f", vertex="z"), add("f", id="add"), total(), 7, remove("f"), total()]
    )
    assert [answer["count"] for answer in sums] == [0, 1, 0]
    assert codes(errors) == ["unknown_vertex", "invalid_message"]
    assert [receipt["id"] for receipt in receipts] == ["add"]


def test_answers_to_an_array_are_split_to_fit_records():
    host = Host(max_record_bytes=10_000)
    host.send(define())
    arrays = host.ask([total(id=id) for id in range(500)])
    assert len(arrays) > 1
    assert max(len(value) for _, _, value, _ in host.outputs.replies) <= 10_000
    assert [answer["id"] for array in arrays for answer in array] == list(range(500))


def test_a_change_on_the_queries_topic_is_refused(host):
    assert codes(host.ask(add("f"))) == ["invalid_message"]
    assert host.facilities() == []


def test_a_dropped_graph_takes_its_facilities_along(host):
    host.send(add("f"))
    host.send(drop())
    assert [codes(host.send(each)) for each in (total(), add("g"), remove("f"), drop())] == [
        ["unknown_graph"]
    ] * 4
    host.send(define())
    assert host.facilities() == []


def test_a_new_graph_keeps_the_facilities_whose_vertex_remains(host):
    host.send([add("stays", vertex="a"), add("goes", vertex="c")])
    error, receipt = host.send(define(edges=[["a", "b", 2]], id="new"))
    assert (error["code"], error["facility"], error["id"]) == ("unknown_vertex", "goes", "new")
    assert receipt["op"] == "graph"
    (answer,) = host.ask(top())
    assert [(each["facility"], each["distance"]) for each in answer["facilities"]] == [("stays", 2)]


def test_a_refused_graph_leaves_the_old_one():
    host = Host(max_vertices=5)
    host.send([define(), add("f")])
    assert codes(host.send(define(edges=path(5)))) == ["limit_exceeded"]
    assert host.facilities() == ["f"]


def test_building_is_left_to_the_caller_and_shows_only_afterwards(host):
    outputs = Outputs()
    record = Record(1, 0, None, as_bytes(define("new")), ())
    jobs = host.processor.apply([record], 2, outputs)
    next(jobs).run()
    assert host.facilities("new") == "unknown_graph"
    assert list(jobs) == []
    assert host.facilities("new") == []


def test_parts_take_effect_with_the_last_in_any_order_and_across_restarts(host):
    host.send(add("f"))
    first, *others = parts_of(define(edges=[["a", "b", 6], *path(20)], id="whole"))
    for part in [*reversed(others), others[0]]:
        assert host.send(part) == []
        host.checkpoint()
        host.restart()
    assert host.ask(total())[0]["count"] == 1
    (receipt,) = host.send(first)
    assert (receipt["id"], receipt["op"]) == ("whole", "graph")
    assert host.ask(total())[0]["count"] == 0
    assert host.send(add("f"), timestamp=2 * ABANDONED_AFTER_MS) == []
    host.checkpoint()
    assert list(host.tables.progress) == [b'["limits"]', b'["position"]']


def test_two_uploads_of_one_graph_may_interleave(host):
    one, other = (parts_of(define(edges=path(20), id=id)) for id in "xy")
    replies = [
        reply for pair in zip(one, other, strict=True) for p in pair for reply in host.send(p)
    ]
    assert [(reply["id"], reply["op"]) for reply in replies] == [("x", "graph"), ("y", "graph")]


@pytest.mark.parametrize("damage", [{"data": "damaged"}, {"parts": 99}])
def test_a_damaged_upload_is_refused_and_forgotten(host, damage):
    free_bytes = host.budget.free_bytes
    *others, last = parts_of(define(edges=path(20)))
    for part in others:
        host.send(part)
    held_bytes = free_bytes - host.budget.free_bytes
    assert codes(host.send(json.loads(last) | damage)) == ["invalid_message"]
    assert free_bytes - host.budget.free_bytes < held_bytes
    host.send([], timestamp=ABANDONED_AFTER_MS + 1)
    assert host.budget.free_bytes == free_bytes
    assert host.facilities() == []


def test_an_abandoned_upload_is_reported_by_the_logs_clock(host):
    host.send(parts_of(define(edges=path(20), id="half"))[0], timestamp=1000)
    host.checkpoint()
    host.restart()
    assert host.send(add("f"), timestamp=1000 + ABANDONED_AFTER_MS) == []
    (error,) = host.send(add("g"), timestamp=1001 + ABANDONED_AFTER_MS)
    assert (error["code"], error["id"], error["source"]["offset"]) == (
        "incomplete_graph",
        "half",
        1,
    )
    host.checkpoint()
    assert list(host.tables.progress) == [b'["limits"]', b'["position"]']


@pytest.mark.parametrize("restart", [False, True])
def test_uploads_expire_in_the_order_of_their_latest_parts(host, restart):
    uploads = {id: parts_of(define(edges=path(20), id=id)) for id in "xyz"}
    for time_ms, (id, part) in enumerate([("x", 0), ("y", 0), ("z", 0), ("x", 1)]):
        host.send(uploads[id][part], timestamp=time_ms)
    if restart:
        host.checkpoint()
        host.restart()

    def expired_by(time_ms):
        return [error["id"] for error in host.send(add("f"), timestamp=time_ms)]

    assert expired_by(ABANDONED_AFTER_MS + 3) == ["y", "z"]
    assert expired_by(ABANDONED_AFTER_MS + 4) == ["x"]
    assert expired_by(3 * ABANDONED_AFTER_MS) == []


@pytest.mark.parametrize(
    ("method", "message"), [("add", add("f")), ("tally", total()), ("__init__", define())]
)
def test_an_unexpected_exception_is_reported_and_stops_nothing(
    host, monkeypatch, caplog, method, message
):
    with monkeypatch.context() as patch:
        patch.setattr(IndexState, method, lambda *_, **__: 1 / 0)
        *errors, tops = host.send([message, top()])
    assert codes(errors) == ["internal_error"]
    assert tops[0]["facilities"] == []
    assert "ZeroDivisionError" in caplog.text
    host.restart()
    assert host.facilities() == []
