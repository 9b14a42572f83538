"""A fleet over HTTP."""

import json
from unittest.mock import Mock
from urllib.parse import quote

import pytest

from streams.messages import MembersQuery
from streams.server.feeds import Feed
from tests.streams.processing import add, close, remove, total, update
from tests.streams.serving import served


@pytest.fixture
def server():
    with served() as server:
        yield server


def test_the_nearest_idle_courier(server):
    server.write(*(add(n, vertex=at, fields={"load": n}) for n, at in enumerate("bca")))
    where = quote(json.dumps({"load": {"min": 1}}))
    found = server.get(f"/graphs/town/top?vertex=7&k=5&order=nearest&within=250&where={where}")
    assert [(it["facility"], it["fields"]) for it in found.body["facilities"]] == [(1, {"load": 1})]
    assert (
        "write where as JSON" in server.get("/graphs/town/sum?vertex=a&where=idle").body["message"]
    )


@pytest.mark.parametrize("id", ["sum", "facilities", "a/b c?", "ü", 7])
def test_one_facility(server, id):
    server.write(add(id, ttl=600, version=3))
    path = f"/graphs/town/facilities/{quote(str(id), safe='')}"
    (found,) = server.get(path).body["facilities"]
    assert (found["facility"], found["lat"], found["ttl"], found["version"]) == (id, 60, 600, 3)
    assert [it.get("stale") for it in server.write(remove(id, version=3), remove(id))] == [
        True,
        None,
    ]
    gone = server.get(path)
    assert (gone.status, gone.body["about"]) == (404, str(id))


def test_all_facilities_in_pages(server):
    server.write(*(add(n) for n in range(8, 12)))
    pages = [server.get("/graphs/town/facilities?limit=3").body]
    pages.append(server.get(f"/graphs/town/facilities?limit=3&after={pages[0]['next']}").body)
    assert [([it["facility"] for it in page["facilities"]], page["next"]) for page in pages] == [
        ([10, 11, 8], "8"),
        ([9, "school", "shop"], None),
    ]
    assert server.get("/graphs/town/facilities?limit=0").status == 400


def test_closures_are_the_servers(server):
    (receipt,) = server.write(close(["c", "7"]))
    listed = server.get("/graphs/town/closures").body
    assert (listed["edges"], listed["offset"]) == ([[7, "c"]], receipt["offset"])


def test_a_zone(server):
    with server.watch("op=members&vertex=c&within=100") as events:
        _, first = next(events)
        server.write(update("school", vertex="b"), remove("shop"))
        _, second = next(events)
    assert (first["entered"], first["first"]) == (["shop"], True)
    assert (second["entered"], second["left"], "first" in second) == (["school"], ["shop"], False)


def test_a_slow_reader_of_a_zone_misses_nobody():
    feed = Feed(MembersQuery(graph="town", vertex="a"), Mock(), allow_stale=False)

    def taken(*answers):
        for entered, left in answers:
            feed.tell(json.dumps({"entered": entered, "left": left}).encode(), 1)
        return json.loads(feed.take().splitlines()[0].removeprefix(b"data: "))

    assert taken(([1, 2], []), ([3], [1])) == {"entered": [2, 3], "left": [], "first": True}
    assert taken(([4], [2]), ([2, 5], [3, 4])) == {"entered": [5], "left": [3]}


def test_replies_cannot_be_sent_elsewhere(server):
    asked = server.call("POST", "/graphs/town/queries", total(reply_to="sole.replies.a"))
    assert (asked.status, "reply_to" in asked.body["message"]) == (400, True)


def test_metrics_go_by_route_and_by_graphs_that_exist(server):
    for path in "town/sum?vertex=a", "town/top?vertex=a&k=1", "mistyped/sum?vertex=a":
        server.get(f"/graphs/{path}")
    text = server.get("/metrics").body
    assert 'sole_serve_latency_seconds_count{route="top"} 1.0' in text
    assert 'sole_serve_graph_answers_total{graph="town"} 2.0' in text
    assert "mistyped" not in text
