"""What a server refuses, and how it shares its time."""

import asyncio
import json
import logging
import os
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from pydantic import ValidationError

from streams.local.process import ChildProcess
from streams.processor import LiveGraph, answers
from streams.replica.views import GraphView
from streams.server import answering, sending
from streams.server.work import Work
from streams.settings import Settings
from tests.stack.harness import wait_until
from tests.streams.serving import PATIENCE_S, WRITE_TOKEN, served, town

SUM, EVENTS, QUERIES = "/graphs/town/sum?vertex=b", "/graphs/town/events", "/graphs/town/queries"
DROP = {"op": "drop"}
SITE = "https://maps.example"


def test_writes_need_the_write_token():
    with served(write_token="") as server:
        assert [server.call("POST", EVENTS, DROP, each).status for each in ("", "x")] == [403, 403]
    with served(read_token="reader") as server:
        for token in None, "reader", WRITE_TOKEN[:-1], WRITE_TOKEN + "é":
            reply = server.call("POST", EVENTS, DROP, token)
            assert (reply.status, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert server.get(SUM, token="reader").status == 200
        assert server.call("POST", EVENTS, DROP, WRITE_TOKEN).status == 200


def test_a_read_token_closes_all_that_holds_data():
    with served(read_token="reader", write_token=None) as server:
        for path in SUM, "/graphs", "/metrics", "/graphs/town/watch?vertex=b", "/graphs/city/top":
            assert [server.get(path, token=each).status for each in (None, "wrong")] == [401, 401]
        assert server.call("POST", QUERIES, []).status == 401
        assert server.get(SUM, headers={"Authorization": "Bearer "}).status == 401
        assert [server.get(path).status for path in ("/health", "/openapi.json")] == [200, 200]
        assert server.get("/").status != 401


def test_a_foreign_host_is_refused():
    own = ["localhost", "LOCALHOST:80", "127.0.0.1:1", "[::1]:8765", "sole.example:443"]
    foreign = ["other.example", "localhost.example", "127.0.0.1.example", "x@localhost", "[", ""]
    with served(allowed_hosts="sole.example") as server:
        statuses = [server.get(SUM, headers={"Host": host}).status for host in own + foreign]
        assert statuses == [200] * len(own) + [403] * len(foreign)


def test_only_the_named_origins_and_its_own_may_write_and_only_the_named_get_cors():
    with served(allowed_origins=SITE) as server:
        for origin, status in (SITE, 200), (server.url, 200), (SITE + ".org", 403), ("null", 403):
            headers = {"Origin": origin}
            assert server.call("POST", EVENTS, [], WRITE_TOKEN, headers).status == status
            allowed = server.get(SUM, headers=headers).headers["Access-Control-Allow-Origin"]
            assert allowed == (SITE if origin == SITE else None)
            preflight = server.call("OPTIONS", EVENTS, headers=headers)
            assert preflight.status == (204 if origin == SITE else 403)


@pytest.mark.parametrize(
    "given",
    [{"allowed_origins": "*"}, {"allowed_hosts": "a:80"}, {"write_token": "top secret"}],
    ids=str,
)
def test_a_setting_that_could_never_match_is_refused_unquoted(given):
    with pytest.raises(ValidationError) as refusal:
        Settings(**given)
    assert "secret" not in str(refusal.value)


def test_every_response_has_a_strict_policy():
    with served() as server:
        for path in SUM, "/nowhere":
            headers = server.get(path).headers
            assert headers["Content-Security-Policy"].startswith("default-src 'none'")
            assert "unsafe" not in headers["Content-Security-Policy"]
            assert headers["X-Content-Type-Options"] == "nosniff"


def raw(server, request):
    host, port = server.url.removeprefix("http://").split(":")
    with socket.create_connection((host, int(port)), PATIENCE_S) as connection:
        connection.sendall(request)
        return int(connection.recv(100).split()[1])


def test_no_token_is_logged_whatever_fails(caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(answering, "answer", lambda *_: 1 / 0)
    with served() as server:
        assert server.get(f"{SUM}&id={WRITE_TOKEN}", token=WRITE_TOKEN).status == 500
        assert raw(server, b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n") == 200
        header = b"Authorization : Bearer " + WRITE_TOKEN.encode()
        assert raw(server, b"GET / HTTP/1.1\r\nHost: localhost\r\n%b\r\n\r\n" % header) == 400
        assert raw(server, b"GET /graphs/\xff/sum HTTP/1.1\r\nHost: localhost\r\n\r\n") == 400
    assert "ZeroDivisionError" in caplog.text
    assert WRITE_TOKEN not in caplog.text + repr(server.graphs.settings)


def test_child_processes_get_no_token(tmp_path, monkeypatch):
    monkeypatch.setenv("SOLE_WRITE_TOKEN", WRITE_TOKEN)
    code = "import os; print([name for name in os.environ if name.endswith('_TOKEN')], 'done')"
    for env in None, {"SOLE_READ_TOKEN": "reader", "PATH": os.defpath}:
        with ChildProcess("it", [sys.executable, "-c", code], tmp_path / "log", env=env) as child:
            wait_until(lambda child=child: "done" in child.log, "it to print")
            assert "SOLE_" not in child.log


def test_bodies_and_batches_are_limited():
    query = {"op": "sum", "vertex": "a"}
    with served(max_body_bytes=200, max_batch=3) as server:
        assert server.call("POST", QUERIES, [query] * 3).status == 200
        for path in QUERIES, EVENTS:
            assert server.call("POST", path, [query] * 4, WRITE_TOKEN).status == 413
            assert server.call("POST", path, b" " * 201, WRITE_TOKEN).status == 413
        start = b"POST /graphs/town/queries HTTP/1.1\r\nHost: localhost\r\n"
        assert raw(server, start + b"Content-Length: 9999999999\r\n\r\n") == 413
        chunks = b"Transfer-Encoding: chunked\r\n\r\n" + b"1\r\n \r\n" * 201
        assert raw(server, start + chunks) == 413
        assert server.call("POST", QUERIES, [], headers={"Content-Encoding": "gzip"}).status == 400


def test_waiting_requests_are_limited_and_a_plain_sum_is_not_one():
    with served(max_waiting_requests=1, offset_wait_ms=60_000) as server:
        with closing(server.connect()) as waiting:
            waiting.request("GET", SUM + "&min_offset=9")
            wait_until(lambda: "waiting_requests 1" in server.get("/metrics").body, "it to wait")
            reply = server.get(SUM + "&min_offset=9")
            assert (reply.status, reply.headers["Retry-After"]) == (429, "1")
            assert server.get(SUM).status == 200
        wait_until(lambda: "waiting_requests 0" in server.get("/metrics").body, "it to be let go")


def test_a_heavy_request_holds_up_no_other(monkeypatch):
    has_begun, may_end = threading.Event(), threading.Event()
    monkeypatch.setattr(
        answers, "encode_top", lambda *_: has_begun.set() or (may_end.wait(PATIENCE_S) and b"1")
    )
    with served() as server, ThreadPoolExecutor() as threads:
        heavy = threads.submit(server.get, "/graphs/town/top?vertex=b&k=500")
        assert has_begun.wait(PATIENCE_S)
        write = threads.submit(server.write, {"op": "remove", "facility": "shop"})
        wait_until(lambda: server.graphs.view("town")._is_wanted, "the event to wait")
        assert server.get(SUM).body["value"] == 13
        assert not heavy.done()
        may_end.set()
        assert (heavy.result().status, write.result()[0]["offset"]) == (200, 1)


async def test_light_work_stays_on_the_loop_unless_it_could_have_to_wait():
    work, view, may_end = (
        Work(9),
        GraphView(LiveGraph("town", town(), 0), 0, lambda: 0),
        threading.Event(),
    )

    async def is_on_loop():
        return await work.glance(view, lambda _: threading.get_ident()) == threading.get_ident()

    assert await is_on_loop()
    heavy = asyncio.create_task(work.read(view, lambda _: may_end.wait(PATIENCE_S)))
    await asyncio.sleep(0)
    heavy.cancel()  # Its thread goes on.
    assert not await is_on_loop()
    may_end.set()
    while not await is_on_loop():
        pass
    view.begin_change()
    asyncio.get_running_loop().call_soon(view.end_change, view._graph, 1)
    assert not await is_on_loop()
    work.close()


def test_long_readers_let_a_waiting_change_go_first():
    view = GraphView(LiveGraph("town", town(), 0), 0, lambda: 0)

    def offset_of_pin(hold):
        with view.pinned(hold) as (_, offset, _):
            return offset

    def change():
        view.begin_change()
        view.end_change(view._graph, 1)

    with ThreadPoolExecutor() as threads, view.pinned():
        assert threads.submit(offset_of_pin, "long").result() == 0
        threads.submit(change)
        wait_until(lambda: view._is_wanted, "the change to wait")
        long = threads.submit(offset_of_pin, "long")
        wait_until(lambda: len(view._turn._waiters) == 2, "the long reader to wait")
        assert threads.submit(offset_of_pin, "brief").result() == 0
    assert long.result() == 1


@pytest.mark.parametrize("query", ["vertex=b&radius=900", "radius=900&vertex=b"])
def test_a_query_that_rebuilds_large_cells_holds_up_no_other_graph(monkeypatch, query):
    has_begun, may_end, large = threading.Event(), threading.Event(), town()
    large.add("b", "van", 1, 0)
    tally = large._state.tally

    def rebuild_and_tally(*arguments, **options):
        has_begun.set()
        assert may_end.wait(PATIENCE_S)
        return tally(*arguments, **options)

    monkeypatch.setattr(answering, "_QUICKLY_REBUILT", 2)
    monkeypatch.setattr(large._state, "tally", rebuild_and_tally)
    with served({"town": town(), "city": large}) as server, ThreadPoolExecutor() as threads:
        wide = threads.submit(server.get, f"/graphs/city/sum?{query}")
        assert has_begun.wait(PATIENCE_S)
        assert server.get(SUM).body["value"] == 13
        may_end.set()
        assert wide.result().body["value"] == 14


@pytest.mark.parametrize("path", ["/livez", "/health", "/metrics"])
def test_a_probe_may_name_any_host(path):
    with served() as server:
        assert server.get(path, headers={"Host": "10.1.2.3:8765"}).status == 200
        assert server.get("/graphs", headers={"Host": "10.1.2.3:8765"}).status == 403


def test_an_allowed_origin_may_read_when_to_retry():
    with served(allowed_origins="https://maps.example") as server:
        reply = server.get("/graphs", headers={"Origin": "https://maps.example"})
    assert reply.headers["Access-Control-Expose-Headers"] == "Retry-After"


def test_unread_answers_are_counted_and_have_a_deadline(monkeypatch):
    index = town()
    index.add_many(["a"] * 2000, range(2000), [1] * 2000, [500] * 2000)
    large = [{"op": "top", "vertex": "b", "k": 2000}] * 70

    def ask(queries):
        return server.call("POST", "/graphs/town/queries", queries)

    monkeypatch.setattr(sending, "DEADLINE_S", 3)
    with (
        served({"town": index}, max_answer_bytes=10**6) as server,
        closing(server.connect()) as idle,
    ):
        idle.request("POST", "/graphs/town/queries", json.dumps(large))
        assert idle.getresponse().status == 200
        busy = ask(large[:1])
        assert (busy.status, busy.headers["Retry-After"]) == (429, "1")
        assert ask([{"op": "sum", "vertex": "b"}]).status == 200
        wait_until(lambda: ask(large[:1]).status == 200, "the idle client to be dropped")


def test_the_latency_of_a_graphs_answers_is_measured():
    with served() as server:
        for path in SUM, SUM, "/health":
            server.get(path)
        assert 'sole_serve_latency_seconds_count{route="sum"} 2.0' in server.get("/metrics").body
