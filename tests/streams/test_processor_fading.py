"""Decay, nearest, statistics, distances and units, as messages."""

import pytest

from tests.streams.formulas import factor, near, stats
from tests.streams.histories import DECAYS
from tests.streams.processing import (
    Host,
    add,
    define,
    distance,
    edges,
    remove,
    top,
    total,
    unit,
    unwatch,
    watch,
)

CORNERS = {"a": [0, 0], "b": [0, 0.001], "c": [0, 0.002]}


@pytest.fixture
def host():
    host = Host()
    host.send(define(vertices=["island"]))
    host.send([add("school", weight=10, radius=8), add("bar", vertex="c", weight=7, radius=4)])
    return host


def answers(replies):
    return [reply for reply in replies if "op" not in reply]


@pytest.mark.parametrize("decay", DECAYS, ids=str)
def test_each_decay_fades_queries_and_recovered_watches_alike(host, decay):
    faded = {"school": 10 * factor(decay, 5, 9), "bar": 7 * factor(decay, 3, 5)}
    queries = [total(radius=1, decay=decay, stats=True), top(radius=1, decay=decay)]
    (summed,), (ranked,) = asked = [host.ask(query) for query in queries]
    assert summed["value"] == near(sum(faded.values()))
    assert summed["stats"] == stats(list(faded.values()))
    listed = [(each["facility"], each["value"]) for each in ranked["facilities"]]
    assert listed == [(name, near(faded[name])) for name in sorted(faded, key=faded.get)[::-1]]

    host.send([remove("bar"), *(watch(query["op"], query) for query in queries)])
    host.checkpoint()
    assert host.restart() == []
    told = host.send(add("bar", vertex="c", weight=7, radius=4))
    assert told == [
        answer | {"id": id, "offset": 3}
        for id, (answer,) in zip(["sum", "top"], asked, strict=True)
    ]


def test_nearest_ranks_by_distance_and_has_no_value_without_decay(host):
    (answer,) = host.ask(top(order="nearest", k=1))
    assert answer["facilities"] == [
        {"facility": "bar", "vertex": "c", "weight": 7, "radius": 4, "distance": 3}
    ]


def test_a_watch_is_told_when_only_its_statistics_change(host):
    host.send(watch("w", total(stats=True)))
    (told,) = host.send([add("school", weight=9), add("bar", vertex="c", weight=8)])
    assert (told["value"], told["stats"]) == (17, stats([9, 8]))


def test_a_watch_is_told_when_its_value_changes_and_its_statistics_do_not():
    def weights(*each):
        return [add(number, weight=weight) for number, weight in enumerate(each)]

    host = Host()
    host.send([define(combine="product"), *weights(1, 1, 2, 2, 2, 5, 8)])
    (before,) = answers(host.send(watch("w", total(stats=True))))
    (after,) = host.send(weights(1, 1, 1, 2, 4, 4, 8))
    assert (before["value"], after["value"], after["stats"]) == (320, 256, before["stats"])
    (redefined,) = host.send(define(combine="max"))
    assert (redefined["value"], redefined["stats"]) == (8, after["stats"])


@pytest.mark.parametrize(
    "ending", [unwatch("w"), watch("w", total()), edges(remove_vertices=["b"])]
)
def test_statistics_end_with_their_watch(host, ending):
    host.send([watch("w", total(stats=True)), watch("other", total(vertex="island", stats=True))])
    host.send(ending)
    assert all("stats" not in reply for reply in host.send(add("school", weight=1)))


def test_statistics_past_a_float_are_reported_and_the_watch_goes_on(host):
    host.send([define(combine="max"), watch("w", total(stats=True))])
    (told,) = host.send([add("school", weight=1.5e308), add("bar", weight=1.5e308)])
    assert told["code"] == host.ask(total(stats=True))[0]["code"] == "overflow"
    assert answers(host.send(watch("w", total(stats=True))))[0]["code"] == "overflow"
    (told,) = host.send(remove("bar"))
    assert told["stats"]["sum"] == 1.5e308


def test_a_distance_is_answered_with_the_sums_on_either_topic(host):
    expected = {"id": 1, "graph": "town", "source": "a", "target": "c", "value": 8}
    assert host.ask(distance("a", "c", id=1)) == [expected | {"offset": 1}]
    assert host.send(distance("a", "c", id=1)) == [expected | {"offset": 2}]
    assert [topic for topic, _, _, _ in host.outputs.replies] == [host.topics.sums]
    assert host.ask(distance("a", "island"))[0]["value"] is None


def test_a_distance_between_points_counts_both_approaches():
    host = Host()
    host.send(define(coordinates=CORNERS, unit="m", snap="edge", approach=True))
    (answer,) = host.ask(distance({"lat": 0.0001, "lon": 0.0002}, ["c", "b", 0.5]))
    assert (answer["source"], answer["source_place"]) == ("a", ["a", "b", 0.2])
    assert (answer["target"], answer["target_place"]) == ("c", ["c", "b", 0.5])
    assert answer["source_snap_distance"] == pytest.approx(11.12, abs=0.01)
    assert answer["value"] == pytest.approx(answer["source_snap_distance"] + 4 + 1.5)
    far = {"lat": 0.0001, "lon": 0.0002, "max_snap_distance": 5}
    assert host.ask(distance("a", far))[0]["code"] == "too_far"


def test_the_unit_is_that_of_the_latest_definition(host):
    (answer,) = host.ask(unit())
    assert answer == {"id": None, "graph": "town", "unit": None, "offset": 1, "combine": "sum"}
    host.send(define(unit="min"))
    assert host.ask(unit())[0]["unit"] == "min"


@pytest.mark.parametrize(
    ("message", "code", "words"),
    [
        (total(decay="cubic"), "invalid_message", "not 'cubic'; write 'linear'"),
        (top(decay={"kind": "gaussian"}), "invalid_message", "sigma is missing"),
        (watch("w", total(decay={"kind": "linear", "x": 1})), "invalid_message", "parameter 'x'"),
        (total(decay={"kind": "gaussian", "sigma": 10**400}), "invalid_message", "sigma"),
        (total(decay={"kind": "steps", "steps": [[2, 1], [1, 1]]}), "invalid_message", "farther"),
        (total(decay={"kind": "steps", "steps": [[1, 1]] * 1001}), "limit_exceeded", "steps"),
        (distance("a", "z"), "unknown_vertex", "'z'"),
        (distance(["a", "c", 0.5], "a"), "unknown_edge", "'c'"),
        (distance("a", 1.5), "invalid_message", "target should be a string or an integer"),
        (distance(["a", "b", 2], "a"), "invalid_message", "source[2] should be less"),
        (distance("a", {"long": 1}), "invalid_message", "unknown field 'long' in the target"),
        (distance({"place": ["a", "b" * 300, 0]}, "a"), "limit_exceeded", "source has 300 bytes"),
        ({"op": "distance", "graph": "town", "source": "a"}, "invalid_message", "field 'target'"),
        (watch("w", distance("a", "b")), "invalid_message", "unknown op 'distance'"),
        (unit("nowhere"), "unknown_graph", "'nowhere'"),
    ],
)
def test_a_bad_query_is_refused_by_name(host, message, code, words):
    (refusal,) = host.send(message)
    assert refusal["code"] == code
    assert words in refusal["message"]
