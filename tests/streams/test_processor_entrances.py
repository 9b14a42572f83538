"""Facilities with several entrances. The simulated histories hold their answers to Dijkstra."""

import pytest

from tests.streams.processing import Host, add, define, edges, path, remove, top, total

POINTS = {"a": [0, 0], "b": [0, 0.01], "c": [0, 0.02]}
CITY = define(edges=[["a", "b", 1000], ["b", "c", 1000]], coordinates=POINTS, unit="m")
GATES = [{"lat": 0.0001, "lon": 0.0025}, {"lat": -0.0002, "lon": 0.0175}, "c"]
GET = {"op": "get", "graph": "town", "facility": "park"}


@pytest.fixture
def host():
    host = Host()
    host.send(CITY)
    return host


def codes(replies):
    return [reply.get("code") for reply in replies]


def test_the_receipt_names_the_farthest_snap_and_get_lists_all(host):
    (receipt,) = host.send(add("park", id=1, entrances=GATES))
    assert (receipt["place"], round(receipt["snap_distance"])) == (["b", "c", 0.75], 22)
    ((park,),) = [reply["facilities"] for reply in host.ask(GET)]
    assert park["entrances"] == [
        {"vertex": "a", "place": ["a", "b", 0.25], "lat": 0, "lon": 0.0025, "snap_distance": 11.12},
        {
            "vertex": "c",
            "place": ["b", "c", 0.75],
            "lat": 0,
            "lon": pytest.approx(0.0175),
            "snap_distance": 22.239,
        },
        {"vertex": "c", "lat": 0, "lon": 0.02, "snap_distance": 0},
    ]
    assert park["entrances"][0].items() <= park.items()


def test_get_refuses_an_answer_that_fits_no_record():
    host = Host(max_record_bytes=10_000)
    host.send([CITY, add("park", entrances=[["a", "b", n / 256] for n in range(256)])])
    assert codes(host.ask(GET)) == ["limit_exceeded"]


def test_get_goes_the_short_way_across_the_antimeridian(host):
    host.send(define(edges=[["a", "b", 9]], coordinates={"a": [0, 179.5], "b": [2, -179.5]}))
    host.send(add("park", entrances=[["a", "b", 0.25], ["a", "b", 0.75]]))
    ((park,),) = [reply["facilities"] for reply in host.ask(GET)]
    found = [(each["lat"], each["lon"]) for each in park["entrances"]]
    assert found == [(0.5, 179.75), (1.5, -179.75)]


def test_recovery_snaps_nothing_again_even_beside_a_closed_edge(host):
    host.send(add("park", entrances=GATES, radius=2000))
    before = host.ask(GET)[0]["facilities"]
    host.send(edges(remove=[["a", "b"]]))
    host.checkpoint()
    host.restart()
    assert host.ask(GET)[0]["facilities"] == before
    assert host.ask(total(vertex="a"))[0]["count"] == 0
    host.send(edges(set=[["a", "b", 1000]]))
    (nearest,) = host.ask(top(vertex="a"))[0]["facilities"]
    assert (nearest["place"], nearest["distance"]) == (["a", "b", 0.25], 261.12)


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"entrances": ["a"], "vertex": "a"}, "invalid_message", "not both"),
        ({"entrances": []}, "invalid_message", "at least one location"),
        ({"entrances": "a"}, "invalid_message", "entrances should be a valid array"),
        ({"entrances": ["a", {"lat": 0}]}, "invalid_message", "entrances[1]: give either"),
        ({"entrances": ["a", ["a", "b", 2]]}, "invalid_message", "entrances[1][2] should be less"),
        ({"entrances": ["a"] * 257}, "limit_exceeded", "at most 256 entrances"),
        ({"entrances": ["a", "x" * 257]}, "limit_exceeded", "entrances has 257 bytes"),
        ({"entrances": ["a", "x"]}, "unknown_vertex", "entrances[1]: "),
        ({"entrances": ["a", ["a", "c", 0.5]]}, "unknown_edge", "entrances[1]: "),
        ({"entrances": ["a", {"lat": 1, "lon": 0}]}, "too_far", "entrances[1]: "),
        ({"entrances": GATES, "max_snap_distance": 15}, "too_far", "entrances[1]: "),
    ],
)
def test_a_refusal_says_what_is_wrong_and_changes_nothing(host, fields, code, words):
    host.send(add("park", vertex="b"))
    (report,) = host.send(add("park", **fields))
    assert report["code"] == code
    assert words in report["message"]
    assert host.ask(GET)[0]["vertex"] == "b"


def test_a_facility_too_large_to_store_is_refused():
    host, long = Host(max_id_bytes=1000), ["a" * 1000, "b" * 1000]
    host.send(define(edges=[[*long, 1]]))
    (report,) = host.send(add("park", entrances=[[*long, 0.5]] * 256))
    assert (report["code"], "bytes together" in report["message"]) == ("limit_exceeded", True)


@pytest.mark.parametrize("key", [b"town", None], ids=["by the shortcut", "the general way"])
def test_plain_messages_replace_and_remove_it_whole(host, key):
    def counts():
        return [host.ask(total(vertex=vertex))[0]["count"] for vertex in "abc"]

    for message, left in (
        (add("park", vertex="b"), [0, 1, 0]),
        (remove("park", vertex="c"), [0] * 3),
    ):
        host.send(add("park", entrances=["a", "c"]), key)
        host.checkpoint()
        assert counts() == [1, 0, 1]
        assert host.send(message, key) == []
        assert counts() == left
        host.checkpoint()
        host.restart()
        assert counts() == left


@pytest.mark.parametrize("change", [edges(remove_vertices=["c"]), define(edges=[["a", "b", 1]])])
def test_it_goes_whole_with_the_vertex_of_any_entrance(host, change):
    host.send(add("park", entrances=["a", ["b", "c", 0.25]]))
    (report,) = host.send(change)
    assert (report["facility"], report["place"]) == ("park", ["b", "c", 0.25])
    assert report["message"].endswith("vertex 'c'")
    host.checkpoint()
    host.restart()
    assert host.facilities() == []


def test_neither_a_promise_nor_a_replay_lets_entrances_past_the_budget():
    def park(number):
        return add(number, id=number, entrances=list(range(256)))

    host = Host()
    host.send(define(edges=path(256)))
    host.checkpoint()  # With so much room, it promises the next megabyte of events.
    host.budget.limit_bytes += 1_000_000 - host.budget.free_bytes
    outcomes = [codes(host.send(park(number)))[0] for number in range(50)]
    assert set(outcomes) == {None, "limit_exceeded"}
    assert 0 <= host.budget.free_bytes < 500_000
    assert codes(host.send(park(0))) == [None]  # It takes no more than the one that it replaces.

    for budget_bytes in 1, 2**40:
        host.restart(budget_bytes)
        assert len(host.processor.indexes()["town"]) == outcomes.count(None)
