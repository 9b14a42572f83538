"""`lat` and `lon` in messages."""

import pytest

from tests.streams.processing import Host, define

COORDINATES = {"a": [60.17, 24.94], "b": [60.171, 24.94], "c": [60.172, 24.94]}
NEAR_A, NEAR_B = {"lat": 60.1701, "lon": 24.94}, {"lat": 60.1712, "lon": 24.94}
SCHOOL = {"facility": "school", "weight": 10, "radius": 6}


def message(op, **fields):
    return {"op": op, "graph": "town", "id": "m", **fields}


@pytest.fixture
def host():
    host = Host()
    host.send(define(coordinates=COORDINATES, credit="the town", snap="vertex"))
    return host


def told(replies):
    (reply,) = replies
    return reply["vertex"], reply["snap_distance"]


def test_replies_tell_the_vertex_and_the_snap_distance(host):
    assert told(host.send(message("add", **SCHOOL, **NEAR_A))) == ("a", 11.12)
    total, top = host.ask(message("sum", **NEAR_B)), host.ask(message("top", k=1, **NEAR_B))
    assert told(total) == told(top) == ("b", 22.239)
    assert (total[0]["value"], top[0]["facilities"][0]["vertex"]) == (10, "a")
    (refusal,) = host.send(message("remove", facility="school", **NEAR_B))
    assert refusal["code"] == "unknown_facility"
    assert told(host.send(message("remove", facility="school", **NEAR_A))) == ("a", 11.12)
    assert host.facilities() == []


def test_replies_by_vertex_say_nothing_of_snapping(host):
    (receipt,) = host.send(message("add", vertex="a", **SCHOOL))
    (answer,) = host.ask(message("sum", vertex="a"))
    assert set(receipt) == {"id", "graph", "op", "offset"}
    assert "snap_distance" not in answer


@pytest.mark.parametrize("op", [("add", SCHOOL), ("sum", {}), ("top", {"k": 1})])
@pytest.mark.parametrize(
    ("place", "code", "reason"),
    [
        ({"lat": 24.94, "lon": 60.17}, "too_far", "look swapped"),
        ({**NEAR_A, "max_snap_distance": 10}, "too_far", "the nearest is 11.12 m away"),
        ({"lat": 151.2, "lon": -33.9}, "invalid_message", "look swapped"),
        ({"lat": 60.17}, "invalid_message", "both 'lat' and 'lon'"),
        ({"vertex": "a", **NEAR_A}, "invalid_message", "either 'vertex'"),
        ({}, "invalid_message", "missing field 'vertex'"),
    ],
)
def test_a_bad_place_is_refused(host, op, place, code, reason):
    (refusal,) = host.send(message(op[0], **op[1], **place))
    assert (refusal["id"], refusal["code"]) == ("m", code)
    assert reason in refusal["message"]


def test_a_graph_without_coordinates_says_so(host):
    host.send(define())
    (refusal,) = host.ask(message("sum", **NEAR_A))
    assert "no coordinates" in refusal["message"]


def test_a_replay_on_recovered_coordinates_snaps_alike(host):
    host.checkpoint()
    far = {"lat": 60.18, "lon": 24.94}
    first = host.send(message("add", **SCHOOL, **far))
    first += host.send(message("add", **SCHOOL, **far, max_snap_distance=1000))
    assert [first[0]["code"], first[1]["vertex"]] == ["too_far", "c"]
    assert host.restart() == first
    assert host.processor.indexes()["town"].graph.credit == "the town"


def test_get_lists_one_facility(host):
    host.send(define(coordinates=COORDINATES, unit="m"))
    host.send(message("add", **SCHOOL, lat=60.17025, lon=24.9401, category="state"))
    (answer,) = host.ask(message("get", facility="school"))
    assert [topic for topic, _, _, _ in host.outputs.replies] == [host.topics.tops]
    assert answer["facilities"] == [
        {
            **SCHOOL,
            "vertex": "a",
            "place": ["a", "b", pytest.approx(0.25, abs=1e-4)],
            "distance": 0,
            "category": "state",
            "lat": pytest.approx(60.17025, abs=1e-7),
            "lon": 24.94,
            "snap_distance": pytest.approx(5.53, abs=0.01),
        }
    ]
    assert host.send(message("get", facility="inn"))[0]["code"] == "unknown_facility"
