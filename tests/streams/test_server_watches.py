"""Watches as server-sent events."""

import re
from contextlib import ExitStack, closing
from unittest.mock import Mock

import pytest

from sole.watches.queries import SumWatch
from streams import Settings
from streams.errors import UnavailableError
from streams.messages import SumQuery
from streams.processor import LiveGraph
from streams.replica.views import GraphView
from streams.server import InMemory, feeds
from tests.stack.harness import wait_until
from tests.streams.serving import served, town

EDGES = [["a", "b", 100], ["b", "c", 100], ["c", 7, 100]]


@pytest.fixture
def server():
    with served(max_open_watches=20) as server:
        yield server


def add(vertex, weight):
    return {"op": "add", "vertex": vertex, "facility": "van", "weight": weight, "radius": 0}


def value(events):
    name, answer = next(events)
    assert name == "message", answer
    return answer["value"], answer["offset"]


@pytest.mark.parametrize(
    ("route", "query"),
    [
        ("sum", "vertex=b&id=mine"),
        ("sum", "lat=60.0001&lon=25.001&radius=90&stats=true&decay=linear"),
        ("top", "place=b,c,0.5&radius=60&k=2&order=nearest"),
    ],
)
def test_a_watch_gives_what_a_query_would_now_and_after_a_change(server, route, query):
    with server.watch(query) as events:
        assert next(events) == ("message", server.get(f"/graphs/town/{route}?{query}").body)
        server.write(add("b", 4))
        assert next(events) == ("message", server.get(f"/graphs/town/{route}?{query}").body)


def test_a_bad_watch_is_refused_like_a_bad_query(server):
    for path in "town/%s?vertex=z", "city/%s?vertex=a", "town/%s?vertex=a&x=1":
        watch, query = (server.get("/graphs/" + path % route) for route in ("watch", "sum"))
        assert (watch.status, watch.body) == (query.status, query.body)


def test_an_event_costs_no_query_for_the_watches_that_it_does_not_touch(server, monkeypatch):
    with ExitStack() as stack:
        faded = "decay=steps:1000=1"  # A plain sum keeps a running total, and never needs a query.
        far = [stack.enter_context(server.watch(f"vertex=a&{faded}")) for _ in range(10)]
        near = stack.enter_context(server.watch(f"vertex=7&{faded}"))
        assert [value(each)[0] for each in (*far, near)] == [10] * 10 + [3]
        asked, answer = [], SumWatch.answer
        monkeypatch.setattr(SumWatch, "answer", lambda *given: asked.append(1) or answer(*given))
        server.write(add(7, 1))
        assert (value(near), len(asked)) == ((4, 1), 1)
        server.write(add("a", 1))
        assert [value(each) for each in far] == [(11, 2)] * 10


def test_a_watch_outlives_a_redefinition_but_not_its_vertex_or_its_graph(server):
    with server.watch("vertex=b") as b, server.watch("vertex=7") as end:
        assert (value(b), value(end)) == ((13, 0), (3, 0))
        server.write({"op": "graph", "edges": [["a", "b", 500], ["b", "c", 1]]})
        assert value(b) == (3, 1)
        closing = {"id": None, "graph": "town", "offset": 1, "closed": "vertex_removed"}
        assert list(end) == [("closed", closing)]
        with server.watch("vertex=a") as a:
            next(a)
            server.write({"op": "edges", "remove_vertices": ["a"]})
            assert list(a) == [("closed", closing | {"offset": 2})]
        server.write({"op": "drop"})
        server.write({"op": "graph", "edges": EDGES})
        assert list(b) == [("closed", closing | {"offset": 3, "closed": "drop"})]
    with server.watch("vertex=b") as b:
        assert value(b) == (0, 4)


def test_a_watch_outlives_a_reload_and_is_told_what_it_missed(server):
    graphs = server.graphs
    with server.watch("vertex=b") as events:
        next(events)
        graphs._failure = "loading again"
        graphs._views.pop("town").end(UnavailableError(graphs._failure))
        graphs.note_change()
        assert server.get("/graphs/town/watch?vertex=b").status == 503
        assert [server.get(path).status for path in ("/health", "/graphs")] == [503, 503]
        index = town()
        index.remove("shop")
        graphs._views["town"], graphs._failure = (
            GraphView(LiveGraph("town", index, 0), 8, lambda: 0),
            None,
        )
        graphs.note_change()
        assert value(events) == (10, 8)


def test_a_watch_goes_on_after_an_answer_that_cannot_be_written(server):
    with server.watch("vertex=b") as events:
        next(events)
        server.write(add("b", 1e308), add("b", 1e308) | {"facility": "bus"})
        name, error = next(events)
        assert (name, error["code"]) == ("refused", "overflow")
        server.write(*({"op": "remove", "facility": each} for each in ("van", "bus")))
        assert value(events) == (13, 2)


def test_a_slow_reader_is_kept_only_the_last_answer_and_the_closing():
    feed = feeds.Feed(SumQuery(graph="town", vertex="a"), InMemory(Settings(), {}), False)
    for number in range(1000):
        feed.tell(b"%d" % number, 4)
    feed.close("drop", 5)
    assert feed.take().startswith(b"data: 999\nid: 4\nretry: 1000\n\nevent: closed\n")


def test_a_reader_that_takes_nothing_is_dropped(server, monkeypatch):
    monkeypatch.setattr(feeds, "STALLED_S", 0.01)
    monkeypatch.setattr(feeds, "HEARTBEAT_S", 0)
    monkeypatch.setattr(feeds.Feed, "take", lambda _: b":" * 2**20)
    with server.watch("vertex=b"):
        wait_until(lambda: "open_watches 0" in server.get("/metrics").body, "it to be dropped")


def test_an_idle_watch_has_heartbeats(server, monkeypatch):
    monkeypatch.setattr(feeds, "HEARTBEAT_S", 0.001)
    with server.watch("vertex=b") as events:
        assert [next(events)[0] for _ in range(3)] == ["message", "", ""]


def test_open_watches_are_limited_and_leave_nothing_behind():
    with served({"town": (index := town())}, max_open_watches=1) as server:
        with server.watch("vertex=b") as events:
            next(events)
            assert len(index._state.observers) == 2  # The other one follows the edits.
            reply = server.get("/graphs/town/watch?vertex=a")
            assert (reply.status, reply.body["code"]) == (429, "limit_exceeded")
        lasting = [server.graphs.edits["town"]]
        wait_until(lambda: index._state.observers == lasting, "the index to be let go")
        with server.watch("vertex=a") as events:
            assert value(events) == (10, 0)


def test_a_server_that_stops_says_so():
    with ExitStack() as stack:
        with served() as server:
            events = stack.enter_context(server.watch("vertex=b"))
            next(events)
        assert [(name, data["code"]) for name, data in events] == [("refused", "unavailable")]


AS_A_BROWSER = {"Accept": "text/event-stream"}


def test_a_browser_is_told_to_come_back_while_a_graph_is_unavailable(server, monkeypatch):
    monkeypatch.setattr(server.graphs, "_failure", "it is loading")
    path = "/graphs/other/watch?vertex=a"
    assert server.get(path).status == 503
    reply = server.get(path, headers=AS_A_BROWSER)
    assert (reply.status, reply.headers.get_content_type()) == (200, "text/event-stream")
    assert reply.body.startswith("retry: 1000\nevent: refused\n")
    assert server.get("/graphs/town/watch?vertex=z", headers=AS_A_BROWSER).status == 404


def test_a_browser_that_comes_back_after_the_closing_is_told_to_stop(server):
    with closing(server.connect()) as connection:
        connection.request("GET", "/graphs/town/watch?vertex=a")
        response = connection.getresponse()
        server.write({"op": "drop"})
        ids = re.findall(r"^id: (.*)$", response.read().decode(), re.MULTILINE)
    assert ids == ["0", "closed"]
    again = server.get("/graphs/town/watch?vertex=a", headers={"Last-Event-ID": ids[-1]})
    assert again.status == 204


def test_watches_of_long_lists_count_by_their_size():
    with served(max_answer_bytes=10**7) as server, server.watch("vertex=b&k=10000") as events:
        next(events)
        assert server.get("/graphs/town/watch?vertex=b&k=10000").status == 429
        with server.watch("vertex=b&k=5") as short:
            assert next(short)[0] == "message"


def test_a_watch_says_when_it_is_stale_and_answers_again_when_it_is_not(server, monkeypatch):
    monkeypatch.setattr(feeds, "_LOOK_S", 0.01)
    with server.watch("vertex=b") as events, server.watch("vertex=b&allow_stale=1") as lenient:
        first = next(events)
        assert next(lenient) == ("message", first[1] | {"stale_ms": 0})
        with monkeypatch.context() as patch:
            patch.setattr(server.graphs, "check_fresh", Mock(side_effect=UnavailableError("stale")))
            name, error = next(events)
            assert (name, error["code"]) == ("refused", "unavailable")
            assert server.get("/graphs/town/watch?vertex=b").status == 503
        assert next(events) == first
