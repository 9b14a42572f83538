"""Queries and events over HTTP, against what a worker's processor writes."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from sole import Graph, Index
from streams.messages import ErrorReport
from streams.processor import LiveGraph
from streams.replica.views import Pinned
from streams.server import InMemory, answering
from streams.server.bulk import BulkSums
from streams.settings import Settings
from tests.stack.harness import wait_until
from tests.streams.serving import WRITE_TOKEN, served, town

ADD = {"op": "add", "vertex": "b", "facility": "van", "weight": 1, "radius": 0}


@pytest.fixture(scope="module")
def server():
    """For the tests that change nothing."""
    with served() as server:
        yield server


def from_a_worker(message):
    """What the processor replies, at the offset of an untouched server and with no source."""
    record = json.dumps({"graph": "town"} | message).encode()
    graphs = InMemory(Settings(), {"town": town()})
    ((_, _, value, _),) = graphs._apply("town", record).replies
    return comparable(json.loads(value))


def comparable(reply):
    return {name: value for name, value in reply.items() if name not in ("source", "offset")}


ASKED = [
    ("sum?vertex=b", {"vertex": "b"}, 200),
    ("sum?vertex=7&radius=1.5e2&id=q", {"vertex": 7, "radius": 150, "id": "q"}, 200),
    ("sum?lat=60.0001&lon=25.001", {"lat": 60.0001, "lon": 25.001}, 200),
    ("sum?vertex=7&radius=150.5", {"vertex": 7, "radius": 150.5}, 200),
    ("sum?lat=60&lon=25.003&radius=80", {"lat": 60, "lon": 25.003, "radius": 80}, 200),
    ("sum?lat=95&lon=25", {"lat": 95, "lon": 25}, 400),
    ("sum?vertex=b&radius=-1", {"vertex": "b", "radius": -1.0}, 400),
    ("sum?place=c,7,0.25", {"place": ["c", 7, 0.25]}, 200),
    ("sum?place=" + quote('["a","b",0.5]'), {"place": ["a", "b", 0.5]}, 200),
    ("sum?vertex=b&categories=x&categories=shops", {"vertex": "b", "categories": ["shops"]}, 200),
    ("sum?vertex=b&stats=true", {"vertex": "b", "stats": True}, 200),
    ("sum?vertex=b&decay=linear", {"vertex": "b", "decay": "linear"}, 200),
    (
        "sum?vertex=b&decay=gaussian:0.1km",
        {"vertex": "b", "decay": {"kind": "gaussian", "sigma": 100}},
        200,
    ),
    (
        "top?vertex=b&k=5&decay=steps:50=1,100=0.5",
        {"vertex": "b", "k": 5, "decay": {"kind": "steps", "steps": [[50, 1], [100, 0.5]]}},
        200,
    ),
    ("top?vertex=b&k=1&order=lowest", {"vertex": "b", "k": 1, "order": "lowest"}, 200),
    ("sum?vertex=z", {"vertex": "z"}, 404),
    ("sum?place=a,c,0.5", {"place": ["a", "c", 0.5]}, 404),
    ("sum?lat=10&lon=10", {"lat": 10, "lon": 10}, 400),
    ("sum?vertex=b&raduis=5", {"vertex": "b", "raduis": 5}, 400),
    ("sum?vertex=b&k=5", {"vertex": "b", "k": 5}, 400),
    ("sum?vertex=b&radius=nan", {"vertex": "b", "radius": "nan"}, 400),
    ("sum?vertex=b&stats=maybe", {"vertex": "b", "stats": "maybe"}, 400),
    ("sum?", {}, 400),
    ("top?vertex=b", {"vertex": "b"}, 400),
    ("top?vertex=b&k=99999999", {"vertex": "b", "k": 99999999}, 413),
]


def as_message(path, fields):
    return {"op": path.partition("?")[0], **fields}


@pytest.mark.parametrize(("path", "fields", "status"), ASKED, ids=[each[0] for each in ASKED])
def test_a_query_string_gets_what_its_message_would(server, path, fields, status):
    server.get("/graphs/town/sum?lat=60&lon=25")  # From now on, plain points take the short way.
    reply = server.get(f"/graphs/town/{path}")
    assert (reply.status, comparable(reply.body)) == (
        status,
        from_a_worker(as_message(path, fields)),
    )
    if status != 200:
        ErrorReport.model_validate(reply.body)


@pytest.mark.parametrize(
    ("method", "path", "status", "words"),
    [
        ("GET", "/graphs/city/sum?vertex=a", 404, "no graph 'city'"),
        ("GET", "/graphs/town/sum?vertex=a&vertex=b", 400, "'vertex' is given twice"),
        ("GET", "/graphs/town/sum?vertex=a&op=drop", 400, "op is 'sum' here"),
        ("GET", "/graphs/town/sum?vertex=a&categories=", 400, "categories is empty"),
        ("GET", "/graphs/town/sum?vertex=a&decay=gaussian", 400, "gaussian:400"),
        ("GET", "/graphs/town/sum?place=a,b", 400, "write a place as"),
        ("GET", "/graphs/town/sum?vertex=a&min_offset=x", 400, "min_offset should be"),
        ("POST", "/graphs/town/queries?radius=5", 400, "unknown parameter 'radius'"),
        ("POST", "/graphs/town/queries", 400, "not valid JSON"),
        ("POST", "/graphs/town/sum", 405, "takes GET"),
        ("GET", "/graph", 404, "no route"),
    ],
)
def test_a_mistake_is_named(server, method, path, status, words):
    reply = server.call(method, path)
    assert reply.status == status
    assert words in reply.body["message"]


def test_a_batch_has_answers_and_errors_in_order(server):
    messages = [as_message(path, fields) for path, fields, _ in ASKED]
    messages += [{"op": "distance", "source": "a", "target": 7}, {"op": "unit", "graph": "town"}]
    others = [ADD, {"op": "sum", "graph": "city", "vertex": "a"}, 5]
    reply = server.call("POST", "/graphs/town/queries", messages + others)
    assert list(map(comparable, reply.body[:-3])) == list(map(from_a_worker, messages))
    assert [each["code"] for each in reply.body[-3:]] == ["invalid_message"] * 3
    assert "the address names graph 'town'" in reply.body[-2]["message"]
    assert server.call("POST", "/graphs/town/queries", []).body == []
    assert server.call("POST", "/graphs/town/queries", messages[0]).body["value"] == 13


@pytest.mark.parametrize("combine", ["sum", "max"])
@pytest.mark.parametrize("snap", ["vertex", "edge"])
def test_sums_in_bulk_are_the_very_bytes_of_sums_one_by_one(combine, snap):
    draw = random.Random(1)
    points = {n: (60 + n // 6 / 1000, 25 + n % 6 / 500) for n in range(36)}
    edges = [(n, m, draw.uniform(90, 140)) for n in points for m in (n + 1, n + 6) if m in points]
    graph = Graph.from_edges(edges, coordinates=points, unit="m", snap=snap, approach=True)
    index = Index(graph, combine)
    for n in range(40):
        index.add(n % 36, n, draw.uniform(-1, 9), draw.uniform(0, 99), category="xy"[n % 2])
    bulk, singly, pinned = (
        BulkSums(Settings()),
        answering.Answering(Settings()),
        Pinned(index, 4, LiveGraph("town", index, 0)),
    )
    singly._bulk.answer = lambda *_: None
    at_vertices = [{"vertex": draw.choice([n % 36, str(n % 36)]), "id": n} for n in range(1100)]
    at_points = [{"lat": draw.uniform(60, 60.005), "lon": draw.uniform(25, 25.01)} for _ in points]
    for places in at_vertices, at_points:
        for more in {}, {"categories": ["x"], "graph": "g"}:
            queries = [
                {"op": "sum", "radius": draw.choice([0, 250.5])} | at | more for at in places
            ]
            body = json.dumps(queries).encode()
            assert bulk.answer(body, "g", pinned) == singly.batch(body, "g", pinned)


@pytest.mark.parametrize(
    "odd",
    [
        *({"vertex": each} for each in ("z", True, 7.0, None)),
        *({"radius": each} for each in (-1, True, "5", float("inf"))),
        {"id": "x" * 2000},
        {"id": 1.5},
        {"graph": "city"},
        {"graph": None},
        {"categories": ["shops"]},
        {"lat": 60, "lon": 25},
        {"stats": True},
    ],
    ids=lambda odd: str(odd)[:30],
)
def test_the_bulk_leaves_all_that_is_unusual_to_the_parser(odd):
    plain = {"op": "sum", "vertex": "a"}
    bulk, pinned = BulkSums(Settings()), Pinned(town(), 0, None)
    assert bulk.answer(json.dumps([plain, plain]).encode(), "town", pinned)
    assert bulk.answer(json.dumps([plain, plain | odd]).encode(), "town", pinned) is None


@pytest.mark.parametrize("limit", ["MAX_ANSWERS_BYTES", "MAX_BATCH_CPU_S"])
def test_a_batch_that_takes_too_much_is_refused(server, monkeypatch, limit):
    monkeypatch.setattr(answering, limit, -1)
    reply = server.call("POST", "/graphs/town/queries", [{"op": "top", "vertex": "b", "k": 2}] * 9)
    assert (reply.status, reply.body["code"]) == (413, "limit_exceeded")


def test_a_graphs_id_may_be_any_text():
    names = ["a/b", "a/sum", "{x}", "50%2F", "Töölö ?#&+", "two\nlines", "<script>"]
    with served({name: town() for name in names}) as server:
        assert [each["graph"] for each in server.get("/graphs").body] == sorted(names)
        for name in names:
            assert server.get(f"/graphs/{quote(name, '')}/sum?vertex=b").body["graph"] == name


def test_events_get_receipts_and_errors_in_order():
    events = [
        ADD | {"id": 1},
        {"op": "remove", "facility": "nobody", "id": 1},
        {"op": "sum", "vertex": "a"},
        ADD | {"weight": 5},
        ADD | {"colour": "red", "id": "odd"},
        {"op": "edges", "set": [["a", "b", 200]]},
    ]
    with served() as server:
        replies = server.call("POST", "/graphs/town/events", events, WRITE_TOKEN).body
        assert [(each["id"], each.get("code") or each["op"]) for each in replies] == [
            (1, "add"),
            (1, "unknown_facility"),
            (None, "invalid_message"),
            (None, "add"),
            ("odd", "invalid_message"),
            (None, "edges"),
        ]
        assert (replies[3]["offset"], replies[3]["replaced"]) == (1, True)
        answer = server.get("/graphs/town/sum?vertex=b&min_offset=1").body
        assert (answer["value"], answer["offset"]) == (8, 1)
        assert server.call("POST", "/graphs/town/events", events[1], WRITE_TOKEN).status == 404
        (info,) = server.get("/graphs").body
        assert (info["vertices"], info["facilities"], info["stored"]) == (4, 3, False)


def test_in_memory_a_graph_comes_in_parts_and_goes_and_its_facilities_expire():
    with served(max_record_bytes=10_000) as server:
        edges = [[n, n + 1, 1] for n in range(2000)]
        server.write({"op": "graph", "edges": edges}, ADD | {"vertex": 5}, graph="line")
        assert server.get("/graphs/line/sum?vertex=5").body["value"] == 1
        server.write(ADD | {"vertex": 5, "ttl": 0.01}, graph="line")
        wait_until(lambda: server.get("/graphs/line/sum?vertex=5").body["value"] == 0, "expiry")
        server.write({"op": "drop"}, graph="line")
        assert server.get("/graphs/line/sum?vertex=5").status == 404


def test_min_offset_waits_even_for_a_graph_that_is_yet_to_come():
    with served(offset_wait_ms=60_000) as server, ThreadPoolExecutor() as threads:
        asked = threads.submit(server.get, "/graphs/new/sum?vertex=a&min_offset=1")
        wait_until(lambda: "waiting_requests 1" in server.get("/metrics").body, "it to wait")
        server.write({"op": "graph", "edges": [["a", "b", 1]]}, graph="new")
        assert asked.result().body["offset"] == 1


def test_an_offset_that_does_not_come_gives_503():
    with served(offset_wait_ms=1) as server:
        reply = server.get("/graphs/town/sum?vertex=a&min_offset=9")
        assert (reply.status, reply.body["code"]) == (503, "timeout")
