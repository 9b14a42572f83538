"""What earlier releases pickled still opens, with the same answers."""

import pickle
from pathlib import Path

import pytest

from sole import Effect, Facility, Snap, UnknownVertexError

FIXTURES = Path(__file__).parents[1] / "fixtures"


def pickled(version):
    return pickle.loads((FIXTURES / f"pickles-{version}" / "objects.pickle").read_bytes())


@pytest.fixture
def old():
    return pickled(1)


def test_a_graph_has_all_its_parts_and_can_change(old):
    graph = old["graph"]
    assert list(graph.edges()) == [("a", "b", 5), ("b", "c", 3), ("c", 7, 1.5)]
    assert graph.vertices == ("a", "b", "c", 7, "island")
    assert graph.coordinates == {"a": (60.17, 24.94), "b": (60.171, 24.94)}
    assert (graph.credit, graph.resolution, graph.spelling("7")) == ("a survey", 0.5, 7)
    assert graph.updated(set=[(7, "island", 1)]).component_count == 1


@pytest.mark.parametrize("name", ["index", "tree", "branch", "separator"])
def test_an_index_answers_as_it_did(old, name):
    index = old[name]
    assert [index.sum(vertex) for vertex in ("a", "c", 7)] == [10, 12.5, 2.5]
    assert index.facility(3) == Facility(3, 7, 2.5, 2, "transit")


def test_an_index_keeps_its_limits_its_snapping_and_its_changes(old):
    assert (old["index"].limits.k, old["index"].snap(60.1701, 24.94)) == (50, Snap("a", 11.12))
    assert old["changed"].top("c", 5) == [Effect("school", "a", 10, 8, 6)]


def test_results_and_errors(old):
    *results, error = old["results"]
    assert results == [
        Snap("a", 11.12),
        [Effect("school", "a", 10, 8, 5)],
        Facility(3, 7, 2.5, 2, "transit"),
        (10, 1),
    ]
    assert isinstance(error, UnknownVertexError)


@pytest.mark.parametrize(
    ("version", "name", "on_the_yard", "on_the_island", "minutes_walked"),
    [(2, "plain", "x", "p", 0), (2, "edge", "x", "x", 1.33434), (3, "slow", 100, "p", 2.2239)],
)
def test_an_index_keeps_its_rule_of_snapping_and_its_pace(
    version, name, on_the_yard, on_the_island, minutes_walked
):
    index = pickled(version)[name]
    for each in (index, pickle.loads(pickle.dumps(index))):
        assert each.snap(0.0005, 0.01).vertex == on_the_yard
        assert each.snap(0.003, 0.01).vertex == on_the_island
        assert each.top(10, 1)[0].distance == pytest.approx(minutes_walked)


def test_a_graph_keeps_its_streets_and_an_earlier_one_has_none(old):
    graph = pickled(4)["graph"]
    assert graph.street(7, "b") == (42, "Hämeentie")
    assert graph.streets[1:] == [(None, "Quay", [7, "d"]), (43, None, ["d", "e"])]
    assert old["graph"].streets == pickled(3)["slow"].graph.streets == []


def test_an_index_keeps_its_fields_its_closures_and_its_traffic():
    index = pickled(5)["index"]
    assert [each.distance for each in index.top("c", 1, where={"load": 2})] == [13]
    assert (index.closures(), index.sum(7)) == ([(7, "c")], 0)


def test_an_index_keeps_how_people_travel_and_an_earlier_one_has_none_of_it():
    index, earlier = pickled(6)["index"], pickled(5)["index"].graph
    assert [index.distance(*ends) for ends in ("yd", "bz", "zc")] == [550, 350, 35]
    assert [index.snap(lat, 25.0011).place[:2] for lat in (60.0004, 60.0016)] == [("b", "d")] * 2
    assert (index.sum("d"), index.graph.timetable) == (1, "2026-03-02 08:00-09:00")
    for name in "obstacles", "shores", "no_turns", "no_through", "stops", "rides", "timetable":
        assert getattr(index.graph, name)
        assert not getattr(earlier, name)
