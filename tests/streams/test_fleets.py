"""Late pings, fields, zones, closures and traffic, on one partition's processor."""

import json
import random

import pytest

from streams.client.replies import Feed, Mailbox
from streams.processor.live_graph import REMEMBERED_MS
from streams.processor.routing import TRACE_HEADER
from tests.streams import histories
from tests.streams.model import Model
from tests.streams.processing import (
    Host,
    add,
    close,
    define,
    distance,
    drop,
    edges,
    get,
    graph_on,
    members,
    remove,
    reopen,
    tick,
    top,
    total,
    traffic,
    unwatch,
    update,
    watch,
)

POINTS = {"a": [60, 25], "b": [60, 25.001], "c": [60, 25.002]}
OWN = "sole.replies.dispatch"


@pytest.fixture(params=["running", "restored"])
def host(request):
    """The second loses its memory after every record."""

    class Forgetful(Host):
        def send(self, *arguments, **options):
            replies = super().send(*arguments, **options)
            outputs, _ = self.outputs, self.checkpoint()
            assert self.restart() == []
            self.outputs = outputs
            return replies

    host = Host() if request.param == "running" else Forgetful()
    host.send(define(coordinates=POINTS))
    return host


def listed(host, facility="van"):
    (reply,) = host.ask(get(facility))
    return reply.get("code") or reply["facilities"][0]


def is_stale(host, message, time_ms=0):
    (receipt,) = host.send(message | {"id": 1}, timestamp=time_ms)
    assert "code" not in receipt
    return receipt.get("stale", False)


def measured(host):
    return host.ask(distance("a", "c"))[0]["value"]


def closed(host):
    return host.ask({"op": "closures", "graph": "town"})[0]["edges"]


def test_a_late_or_repeated_ping_is_ignored(host):
    assert not is_stale(host, add("van", vertex="a", version=2**60 + 1))
    assert is_stale(host, add("van", vertex="b", version=2**60 + 1))
    assert is_stale(host, update("van", vertex="b", version=2**60))
    assert is_stale(host, remove("van", version=7.5))
    assert is_stale(host, update("van", lat=0, lon=0, version=1))
    assert not is_stale(host, update("van", vertex="c"))
    assert (listed(host)["vertex"], listed(host)["version"]) == ("c", 2**60 + 1)
    assert not is_stale(host, update("van", vertex="b", version=2**60 + 2))


@pytest.mark.parametrize(
    ("history", "gone_ms"),
    [
        ([add("van", version=5), remove("van")], 0),
        ([add("van", version=1), remove("van", version=5)], 0),
        ([remove("van", version=5)], 0),
        ([add("van", version=5, ttl=60)], 60_000),
        ([add("van", version=5, vertex="c"), edges(remove_vertices=["c"])], 0),
        ([add("van", version=5, vertex="c"), define(edges=[["a", "b", 1]])], 0),
    ],
)
def test_a_version_outlasts_its_facility_by_an_hour(host, history, gone_ms):
    for message in history:
        host.send(message)
    assert is_stale(host, add("van", version=4), gone_ms + REMEMBERED_MS - 1)
    assert listed(host) == "unknown_facility"
    assert not is_stale(host, add("van", version=4), gone_ms + REMEMBERED_MS)


def test_a_dropped_graph_leaves_nothing_stored(host):
    host.send([add("van", version=1), remove("bike", version=1), close(["a", "b"])])
    host.send([drop(), define()])
    assert not is_stale(host, add("bike", version=1))
    assert closed(host) == []
    host.send(drop())
    host.checkpoint()
    assert host.tables.facilities == {}


def test_an_update_changes_what_it_names_and_renews(host):
    host.send(add("van", category="courier", ttl=60, fields={"status": "idle", "load": 2}))
    host.send(
        update("van", lat=60, lon=25.001, fields={"load": None, "ok": True}), timestamp=50_000
    )
    assert listed(host) == {
        **{"facility": "van", "vertex": "b", "weight": 1, "radius": 5, "distance": 0, "ttl": 60},
        **{"category": "courier", "lat": 60, "lon": 25.001},
        "fields": {"status": "idle", "ok": True},
    }
    host.send(tick(), timestamp=109_999)
    assert host.facilities() == ["van"]
    (report,) = host.send(update("van", weight=2), timestamp=110_000)
    assert (report["code"], report["about"]) == ("unknown_facility", "van")


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"lat": 61, "lon": 25}, "too_far"),
        ({"lat": "60", "lon": 25}, "invalid_message"),
        ({"vertex": "z"}, "unknown_vertex"),
        ({"fields": {"note": "x" * 1010}}, "limit_exceeded"),
        ({"fields": {"tags": ["a"]}}, "invalid_message"),
    ],
)
def test_a_ping_that_is_refused_names_its_courier_and_renews_nothing(host, fields, code):
    host.send(add("van", ttl=60, version=1, fields={"status": "idle"}))
    (report,) = host.send(update("van", version=3, **fields), timestamp=50_000)
    assert (report["code"], report["about"], "facility" in report) == (code, "van", False)
    assert listed(host)["version"] == 1
    host.send(tick(), timestamp=60_000)
    assert host.facilities() == []


def test_the_nearest_idle_courier_is_listed_with_all_that_a_dispatcher_needs(host):
    host.send(add("busy", vertex="b", fields={"status": "busy"}))
    host.send(add("far", vertex="a", radius=99, fields={"status": "idle"}))
    host.send(add("van", place=["b", "c", 0.5], radius=0, category="x", fields={"status": "idle"}))
    (answer,) = host.ask(top(order="nearest", within=4, where={"status": ["idle", "returning"]}))
    assert answer["facilities"] == [
        {
            **{"facility": "van", "vertex": "b", "weight": 1, "radius": 0, "distance": 1.5},
            **{"place": ["b", "c", 0.5], "lat": 60, "lon": pytest.approx(25.0015)},
            **{"category": "x", "fields": {"status": "idle"}},
        }
    ]


def test_a_zone_tells_who_enters_and_who_leaves(host):
    def told(message, time_ms=0):
        replies = host.send(message, timestamp=time_ms)
        return [(it["entered"], it["left"]) for it in replies if "entered" in it]

    host.send([add(7, vertex="b"), add("van", vertex="a", ttl=9)])
    first, _ = host.send(watch("zone", members(within=3)))
    assert (first["entered"], first["left"], first["first"]) == ([7], [], True)
    assert told(update("van", vertex="c")) == [(["van"], [])]
    assert told(update("van", vertex="b", weight=2)) == []
    assert told([update(7, vertex="a"), update(7, vertex="c")]) == []
    assert told(close(["b", "c"])) == [([], [7])]
    assert told(define(edges=[["a", "b", 1], ["c", "a", 1]])) == [([7], [])]
    assert told(tick(), 9000) == [([], ["van"])]


def test_a_zone_too_large_for_a_record_comes_in_parts():
    host = Host(max_record_bytes=10_000)
    host.send([define(), *(add(n, vertex="b") for n in range(5000))])
    *parts, _ = host.send(watch("zone", members()))
    assert [(it["part"], it["parts"]) for it in parts] == [(0, 3), (1, 3), (2, 3)]
    assert sorted(id for it in parts for id in it["entered"]) == list(range(5000))
    assert max(len(reply[2]) for reply in host.outputs.replies) <= 10_000

    mailbox, feed = Mailbox(host.topics, "zone"), Feed()
    with mailbox.following("zone", feed):
        for topic, _, value, _ in [*host.outputs.replies[:2], *host.outputs.replies * 2]:
            mailbox.deliver(topic, value)
    answer = feed._queue.get_nowait()
    assert (len(answer.entered), answer.first, feed._queue.empty()) == (5000, True, True)


def test_a_closure_outlasts_new_lengths_and_a_new_graph(host):
    host.send(close(["b", "a"]))
    for change in traffic(["a", "b", 2]), edges(set=[["a", "b", 7]]), define():
        assert host.send(change) == []
        assert (closed(host), measured(host)) == ([["a", "b"]], None)
    host.send(reopen(["a", "b"], ["b", "c"]))
    assert (closed(host), measured(host)) == ([], 13)
    host.send([close(["a", "b"]), edges(remove=[["a", "b"]]), edges(set=[["a", "b", 1]])])
    assert (closed(host), measured(host)) == ([], 4)


def test_closures_and_traffic_end_by_themselves(host):
    host.send([close(["a", "b"], ttl=10), traffic(["b", "c", 3], ttl=30)])
    host.send(traffic(["b", "c", 2], ttl=20))
    assert (host.processor.due(9_999), host.processor.due(10_000)) == ([], ["town"])
    for time_ms, length in (9_999, None), (10_000, 11), (20_000, 8):
        host.send(tick(), timestamp=time_ms)
        assert measured(host) == length


@pytest.mark.parametrize("pair", [["a", "c"], ["a", "z"]])
def test_roadworks_make_no_edge_and_apply_whole_or_not_at_all(host, pair):
    for message in close(["a", "b"], pair), reopen(pair), traffic(["a", "b", 2], [*pair, 2]):
        assert [each["code"] for each in host.send(message)] == ["unknown_edge"]
    assert measured(host) == 8


def test_a_factor_is_refused_if_it_is_unclear_or_would_not_fit_once_its_edge_reopens(host):
    host.send(close(["a", "b"]))
    for rows in [["a", "b", 1e9]], [["b", "c", 2], ["c", "b", 3]]:
        assert [each["code"] for each in host.send(traffic(*rows))] == ["invalid_message"]
    host.send(reopen(["a", "b"]))
    assert measured(host) == 8


def test_factors_that_fit_only_while_their_edges_are_closed_are_restored(host):
    host.send(close(["a", "b"], ["b", "c"]))
    assert host.send([traffic(["a", "b", 1e8]), traffic(["b", "c", 1.6e8])]) == []
    assert (len(closed(host)), measured(host)) == (2, None)


def test_a_full_budget_lets_couriers_move_and_go_but_not_grow():
    host = Host(max_memory_bytes=2**24)
    host.send([define(), add("van", ttl=9, version=1, fields={"status": "idle"})])
    host.budget.limit_bytes = 0
    host.send(b" " * 2**20)  # Past the grant.
    growing = [update("van", fields={"load": 1}), remove("bike", version=1), close(["a", "b"])]
    assert [it["code"] for it in host.send(growing)] == ["limit_exceeded"] * 3
    moving = update("van", vertex="c", version=2, fields={"status": "busy"})
    assert host.send([moving, remove("van", version=3)]) == []


def test_replies_go_where_they_are_asked_for_with_their_trace(host):
    def routes(message, trace=None):
        host.send(message, b"town", headers=[(TRACE_HEADER, trace)] if trace else ())
        return [(topic.rpartition(".")[2], route) for topic, *_, route in host.outputs.replies]

    own = {"reply_to": OWN}
    assert routes(watch("w", total(), **own)) == [("sum", (OWN, None)), ("receipts", (OWN, None))]
    assert routes(add("van", id=1), b"00-a") == [
        ("receipts", (None, b"00-a")),
        ("sum", (OWN, b"00-a")),
    ]
    assert routes([total(**own), total(), total(raduis=1, **own)]) == [
        ("errors", (OWN, None)),
        ("sum", (OWN, None)),
        ("sum", None),
    ]
    assert routes(unwatch("w")) == [("sum", (OWN, None)), ("receipts", None)]
    for topic in "sole.events", "other.replies.a", "sole.replies.a b":
        assert routes(add("bike", reply_to=topic)) == [("errors", None)]
    assert host.facilities() == ["van"]


def test_a_null_is_an_absent_field(host):
    unset = dict.fromkeys(["id", "weight", "lat", "max_snap_distance", "order", "k", "unheard_of"])
    for key in b"town", None:
        assert host.send(unset | add("van"), key) == []
        answer, _ = host.send(unset | watch("w", unset | total(radius=None)), key)
        assert answer["count"] == 1
        host.send([unwatch("w"), unset | remove("van")], key)
        assert host.facilities() == []


def test_a_key_in_quotes_is_forwarded_under_the_plain_one_with_its_trace():
    graph, elsewhere, home = graph_on(1, 2), Host(0, 2), Host(1, 2)
    key = json.dumps(graph).encode()
    home.send(define(graph), key)
    elsewhere.send(add("van", graph, id=1), key, headers=[(TRACE_HEADER, b"00-a")])
    (forward,) = elsewhere.outputs.forwards
    home.receive(forward)
    assert [reply[1::2] for reply in home.outputs.replies] == [(graph.encode(), (None, b"00-a"))]
    assert (home.receive(forward), home.facilities(graph)) == ([], ["van"])


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b"\0\0\0\0\x07" + json.dumps(add("van")).encode(), "schema registry's header"),
        ({"schema": None, "payload": add("van")}, "Kafka Connect envelope"),
        ({"schema": {"type": "struct"}, "payload": add("van")}, "Kafka Connect envelope"),
    ],
)
def test_another_tools_wrapping_is_named(value, cause):
    (report,) = Host().send(value, b"town")
    assert cause in report["message"]
    assert "sole ingest" in report["message"]


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 200), marks=pytest.mark.soak)])
def test_random_fleets_agree_with_the_model_through_crashes(seeds):
    for seed in seeds:
        rng, host, model, time_ms = random.Random(seed), Host(), Model(), 0
        for number in range(400):
            make = rng.choice([histories.random_event, histories.random_ping])
            event = {"id": number} | (make if number else histories.random_graph)(rng, "town")
            time_ms += rng.choices([0, 20, REMEMBERED_MS // 2], [50, 50, 1])[0]
            replies = host.send(event, b"town", time_ms)
            model.expire(time_ms)
            expected = model.apply(json.loads(json.dumps(event)), time_ms)
            model.end_record()
            told = [it for it in replies if it["id"] in histories.WATCH_IDS and "offset" in it]
            told = sorted((it for it in told if "op" not in it), key=lambda it: it["id"])
            owed = sorted(model.told, key=lambda it: it[0])
            assert [it["id"] for it in told] == [id for id, _ in owed], (seed, number)
            assert all(map(histories.matches, told, (it for _, it in owed))), (seed, told, owed)
            model.told.clear()
            own = [it for it in replies if it["id"] == event["id"] and "facility" not in it]
            is_met = expected is None or any(histories.matches(it, expected) for it in own)
            assert is_met, (seed, event, own, expected)
            if rng.random() < 0.2:
                host.checkpoint()
            if rng.random() < 0.1:
                host.restart()
