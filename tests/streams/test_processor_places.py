"""Places along edges, edge snapping and the approach, through messages and the changelog."""

import math
from random import Random

import pytest

from streams.messages import split_graph
from streams.processor import definitions
from tests.streams.processing import Host, add, as_bytes, define, edges, remove, top, total, watch

STREETS = [["a", "b", 100], ["b", "c", 50]]
COORDINATES = {"a": [0, 0], "b": [0, 0.001], "c": [0, 0.002]}
WALKED = {"coordinates": COORDINATES, "unit": "m", "snap": "edge", "approach": True}
SCHOOL, HOME = ["a", "b", 0.25], ["b", "c", 0.1]
NEAR_SCHOOL, NEAR_HOME = {"lat": 0.0001, "lon": 0.00025}, {"lat": -0.0002, "lon": 0.0011}


@pytest.fixture
def host():
    host = Host()
    host.send([define(edges=STREETS), add("school", place=SCHOOL, weight=10, radius=80)])
    return host


def recover(host):
    host.checkpoint()
    assert host.restart() == []


def values(replies):
    return [each.get("closed") or each.get("code") or each["value"] for each in replies]


def distances(host, **location):
    (answer,) = host.ask(top(radius=1000, **location))
    return {each["facility"]: each["distance"] for each in answer["facilities"]}


def test_replies_name_a_place_only_where_there_is_one(host):
    receipt = {"id": 1, "graph": "town", "op": "add", "offset": 1, "vertex": "c"}
    along = ["b", "c", 0.75]
    assert host.send(add("bar", id=1, place=along)) == [receipt | {"place": along}]
    moved = receipt | {"offset": 2, "replaced": True}
    assert host.send(add("bar", id=1, place=["b", "c", 1])) == [moved]
    (answer,) = host.ask(top(place=HOME, radius=40))
    assert (answer["vertex"], answer["place"]) == ("b", HOME)
    school = {"facility": "school", "vertex": "a", "weight": 10, "radius": 80, "distance": 80}
    bar = {"facility": "bar", "vertex": "c", "weight": 1, "radius": 5, "distance": 45}
    assert answer["facilities"] == [school | {"place": SCHOOL}, bar]
    assert "place" not in host.ask(total(place=["b", "c", 0]))[0]


def test_a_place_is_spelt_as_the_graph_spells_its_ends(host):
    host.send(define(edges=[[0, 7, 4]]))
    replies = host.send(watch("w", total(place=["0", "7", 0.5])))
    assert [(each["vertex"], each["place"]) for each in replies] == [(0, [0, 7, 0.5])] * 2


@pytest.mark.parametrize(
    "make", [lambda **at: add("school", **at), total, top, lambda **at: watch("w", total(**at))]
)
@pytest.mark.parametrize(
    ("location", "code", "reason"),
    [
        ({"place": ["a", "c", 0.5]}, "unknown_edge", "no edge ('a', 'c')"),
        ({"place": ["a", "c", 0]}, "unknown_edge", "no edge ('a', 'c')"),
        ({"place": ["a", "z", 0.5]}, "unknown_vertex", "'z'"),
        ({"place": ["a", "b", 1.01]}, "invalid_message", "less than or equal to 1"),
        ({"place": ["a", "b", "0.5"]}, "invalid_message", "valid number"),
        ({"place": ["a", "b"]}, "invalid_message", "is missing"),
        ({"place": SCHOOL, "vertex": "a"}, "invalid_message", "not both"),
        ({"place": SCHOOL, **NEAR_HOME}, "invalid_message", "neither 'place'"),
    ],
)
def test_a_bad_place_is_refused_and_changes_nothing(host, make, location, code, reason):
    (refusal,) = host.send(make(**location))
    assert refusal["code"] == code
    assert reason in refusal["message"]
    assert distances(host) == {"school": 75}
    assert host.send(remove("school")) == []


def test_the_ends_of_a_place_are_held_to_the_limit_on_ids(host):
    assert values(host.ask(total(place=["a", "b" * 257, 0.5]))) == ["limit_exceeded"]


def test_a_removal_may_name_the_place_from_either_end(host):
    assert values(host.send(remove("school", place=["b", "a", 0.25]))) == ["unknown_facility"]
    host.send(edges(remove=[["a", "b"]]))
    (receipt,) = host.send(remove("school", id=1, place=["b", "a", 0.75]))
    assert (receipt["op"], receipt["vertex"]) == ("remove", "a")


@pytest.mark.parametrize(
    "closing", [edges(remove=[["a", "b"]]), define(edges=STREETS[1:], vertices=["a"])]
)
@pytest.mark.parametrize("opening", [edges(set=[["b", "a", 40]]), define(edges=[["b", "a", 40]])])
def test_a_facility_and_a_watch_sleep_while_their_edge_is_away(host, closing, opening):
    host.send(watch("w", total(place=["b", "a", 0.5])))
    assert values(host.send(closing)) == [0]
    recover(host)
    assert host.send(define(edges=STREETS[1:], vertices=["a"])) == []
    recover(host)
    assert distances(host, vertex="a") == {}
    assert values(host.send(opening)) == [10]
    assert distances(host) == {"school": 30}


@pytest.mark.parametrize(
    "loss", [edges(remove_vertices=["b"], set=STREETS), define(edges=[["a", "c", 1]])]
)
def test_losing_the_farther_end_displaces_a_facility_and_closes_a_watch(host, loss):
    host.send(watch("w", total(place=SCHOOL)))
    closed, report = host.send(loss)
    assert closed["closed"] == "vertex_removed"
    assert (report["facility"], report["vertex"], report["place"]) == ("school", "a", SCHOOL)
    assert report["message"].endswith("vertex 'b'")
    recover(host)
    assert distances(host, vertex="a") == {}


def test_the_approach_counts_at_both_ends_and_survives_a_recovery(host):
    host.send(define(edges=STREETS, **WALKED))
    (receipt,) = host.send(add("school", id=1, weight=10, radius=113.3, **NEAR_SCHOOL))
    assert (receipt["place"], receipt["snap_distance"]) == (SCHOOL, 11.12)
    assert values(host.send(watch("w", total(**NEAR_HOME)))[:1]) == [0]
    recover(host)
    assert distances(host, **NEAR_HOME) == {"school": 113.359}  # 11.12 + 80 + 22.239
    assert distances(host, place=HOME, snap_distance=22.239) == {"school": 113.359}
    assert distances(host, place=HOME) == {"school": 91.12}
    (answer,) = host.send(edges(set=[["a", "b", 99]]))
    assert (answer["value"], answer["place"], answer["snap_distance"]) == (10, HOME, 22.239)


@pytest.mark.parametrize("recovers", [False, True])
def test_a_graph_without_the_approach_makes_a_facility_forget_its_own(host, recovers):
    host.send([define(edges=STREETS, **WALKED), add("school", **NEAR_SCHOOL)])
    host.checkpoint()
    host.send(define(edges=STREETS, **WALKED))
    assert distances(host) == {"school": 86.12}
    host.send([define(edges=STREETS), define(edges=STREETS, **WALKED)])
    if recovers:
        recover(host)
    assert distances(host) == {"school": 75}


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (define(approach=True), "unit"),
        (define(second_choice=[["a", "z"]]), "second_choice[0]"),
        (edges(coordinates={"a": [0, 0]}), "the same batch adds"),
    ],
)
def test_bad_options_are_refused(host, message, reason):
    (refusal,) = host.send(message)
    assert reason in refusal["message"]
    assert distances(host) == {"school": 75}


def test_a_large_graph_in_parts_keeps_its_options():
    host, marked = Host(), [[vertex, vertex + 1] for vertex in range(40_000)]
    options = {"unit": "min", "snap": "edge", "approach": True}

    def upload(second_choice):
        message = define(edges=[[*pair, 1] for pair in marked], second_choice=second_choice)
        parts = split_graph(as_bytes(message | options), "town", None, 900_000)
        return [reply for part in parts for reply in host.send(part)]

    assert "second_choice[40000][1] is missing" in upload([*marked, [1]])[0]["message"]
    assert upload(marked) == []
    recover(host)
    graph = host.processor.indexes()["town"].graph
    assert {name: getattr(graph, name) for name in options} == options
    assert graph.second_choice == list(map(tuple, marked))


def random_town(random, directed):
    """A grid, since many of its points are as near to one edge as to another."""

    def point(steps=1):
        return [random.randrange(4 * steps) / steps / 1000 for _ in range(2)]

    def street(count):
        return [*random.sample(range(count), 2), random.uniform(50, 200)]

    streets = [street(12) for _ in range(20)]
    options = {
        "coordinates": {vertex: point() for vertex in range(12)},
        "second_choice": [each[:2] for each in streets[:4]],
    }
    yield define(edges=streets, vertices=list(range(12)), directed=directed, **WALKED | options)
    for number in range(150):
        at = dict(zip(("lat", "lon"), point(steps=4), strict=True))
        new = 12 + number
        yield random.choice(
            [
                add(
                    random.randrange(40), id=number, weight=random.uniform(-9, 9), radius=300, **at
                ),
                [total(**at), top(**at)],
                watch(random.randrange(3), total(**at)),
                edges(set=[street(12)], remove=[random.choice(streets)[:2]]),
                edges(set=[random.choice(streets)]),
                edges(set=[[new, *street(12)[1:]]], coordinates={new: point()}),
                edges(remove_vertices=[random.randrange(new)]),
            ]
        )


@pytest.mark.parametrize("seed", range(6))
def test_a_worker_that_keeps_recovering_sends_the_same_bytes(monkeypatch, seed):
    monkeypatch.setattr(definitions, "MAX_CHANGES", 5)
    steady, recovering, placed = Host(), Host(), 0
    for message in random_town(Random(seed), directed=seed % 2 == 1):
        steady.send(message)
        recovering.send(message)
        assert recovering.outputs.replies == steady.outputs.replies
        placed += sum(b'"place"' in value for _, _, value, _ in steady.outputs.replies)
        recover(recovering)
    assert placed > 20


def test_fractional_sums_repeat_bit_for_bit_after_a_replay(host):
    random, weights = Random(1), {"school": 10}

    def churn():
        for _ in range(300):
            name, place = random.randrange(100), [*random.choice(STREETS)[:2], random.random()]
            weights[name] = random.uniform(-1, 1) * 10 ** random.randrange(-8, 8)
            host.send(add(name, place=place, weight=weights[name], radius=150))
            (answer,) = host.send(total())
            assert answer["value"] == math.fsum(weights.values())
            yield answer

    list(churn())
    host.checkpoint()
    first = list(churn())
    assert host.restart() == first
