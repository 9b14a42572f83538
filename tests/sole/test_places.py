"""What a place means, what results at one look like, and what is refused."""

import copy
import math
import operator
import pickle

import pytest

from sole import (
    Effect,
    Facility,
    Graph,
    Index,
    InvalidInputError,
    Place,
    UnknownEdgeError,
    UnknownFacilityError,
    UnknownVertexError,
    Watches,
)

ROAD = [("a", "b", 100), ("b", "c", 50)]
SCHOOL = Place("a", "b", 0.25)


@pytest.fixture(params=["sum", operator.add], ids=["numeric", "python"])
def index(request):
    index = Index(Graph.from_edges(ROAD), request.param)
    index.add(SCHOOL, "school", 10, 80)
    return index


def distance(index, location):
    return next((each.distance for each in index.top(location, 1, radius=1e9)), None)


def test_the_boundary_counts(index):
    assert index.tally(Place("b", "c", 0.1)) == (10, 1)
    assert index.tally(Place("b", "c", 0.100000001)).count == 0
    assert distance(index, Place("b", "a", 0.75)) == 0


def test_a_result_unpacks_as_one_on_a_vertex_and_has_its_place(index):
    (effect,), facility = index.top("b", 1), index.facility("school")
    assert (tuple(effect), effect.place) == (("school", "a", 10, 80, 75), SCHOOL)
    assert (tuple(facility), facility.place) == (("school", "a", 10, 80, None), SCHOOL)
    assert repr(effect).endswith(
        "distance=75.0, place=Place(source='a', target='b', fraction=0.25))"
    )
    assert effect != Effect(*effect)
    assert Facility(*facility) != facility
    assert pickle.loads(pickle.dumps(effect)) == effect == effect._replace(weight=10)


def test_the_ends_are_the_vertices(index):
    index.add(Place("a", "b", 1), "school", 10, 80)
    index.update_edges(remove=[("a", "b")])
    assert index.top("c", 1) == [Effect("school", "b", 10, 80, 50)]
    assert index.facility("school").place is None


def test_two_places_on_one_edge_take_the_shorter_way(index):
    assert distance(index, Place("a", "b", 0.95)) == 70
    index.update_edges(set=[("a", "c", 1), ("b", "c", 1)])
    assert distance(index, Place("a", "b", 0.95)) == 25 + 2 + 5


def test_a_facility_keeps_its_fraction_and_sleeps_while_its_edge_is_gone(index):
    index.update_edges(set=[("b", "a", 40)])
    assert distance(index, "b") == 30
    index.update_edges(remove=[("a", "b")])
    for each in (index, copy.copy(index)):
        assert ("school" in each, distance(each, "a"), distance(each, "b")) == (True, None, None)
        each.update_edges(set=[("a", "b", 8)])
        assert distance(each, "a") == 2
    assert index.update_edges(remove_vertices=["b"]).displaced[0].place == SCHOOL


def test_on_a_directed_graph_a_place_lies_on_the_arcs_that_remain():
    index = Index(Graph.from_edges([("a", "b", 100), ("b", "a", 200)], directed=True))
    index.add(SCHOOL, "school", 1, 0)
    assert [distance(index, end) for end in "ab"] == [50, 75]
    assert distance(index, Place("a", "b", 0.2)) == 10
    index.update_edges(remove=[("a", "b")])
    assert [distance(index, end) for end in "ab"] == [50, None]
    with pytest.raises(UnknownEdgeError, match="no arc"):
        index.sum(SCHOOL)


def test_a_watch_at_a_place_sees_a_facility_move_along_its_edge(index):
    watches = Watches(index)
    watches.add_top("w", Place("a", "b", 0.3), 1)
    index.add(Place("a", "b", 0.35), "school", 10, 80)  # as far as before, and by the same end
    assert watches.changes().answers["w"][0].place == Place("a", "b", 0.35)
    index.update_edges(remove_vertices=["b"])
    assert watches.changes().ended == ["w"]


@pytest.mark.parametrize(
    ("place", "error", "cause"),
    [
        (Place("a", "c", 0.5), UnknownEdgeError, r"no edge \('a', 'c'\)"),
        (Place("a", "c", 0), UnknownEdgeError, "no edge"),
        (Place("a", "a", 0.5), UnknownEdgeError, "no edge"),
        (Place("a", "z", 0.5), UnknownVertexError, "'z'"),
        (Place("a", "b", 1.01), InvalidInputError, "from 0 to 1, not 1.01"),
        (Place("a", "b", -1), InvalidInputError, "from 0 to 1"),
        (Place("a", "b", math.nan), InvalidInputError, "fraction must be finite"),
        (Place("a", "b", "0.5"), InvalidInputError, "fraction must be a number"),
        (Place("a", "b", True), InvalidInputError, "fraction must be a number"),
        (("a", "b", 0.5), InvalidInputError, r"Place\('a', 'b', 0.5\)"),
    ],
)
def test_a_bad_place_is_refused_and_changes_nothing(index, place, error, cause):
    for call in (
        lambda: index.add(place, "school", 1, 1),
        lambda: index.add_many(["a", place], ["school", "other"], 1, 1),
        lambda: index.sum(place),
        lambda: index.sum_many([place]),
        lambda: index.top(place, 1),
        lambda: Watches(index).add_sum("w", place),
    ):
        with pytest.raises(error, match=cause):
            call()
    assert [(each.facility, each.place) for each in index.facilities()] == [("school", SCHOOL)]


def test_one_place_is_no_batch(index):
    with pytest.raises(InvalidInputError, match="sequence of locations"):
        index.sum_many(Place(1, 2, 1))


def test_a_removal_checks_the_place_from_either_end(index):
    for elsewhere in ("a", Place("a", "b", 0.75)):
        with pytest.raises(UnknownFacilityError, match=r"stands on place \('a', 'b', 0.25\)"):
            index.remove("school", elsewhere)
    index.remove("school", Place("b", "a", 0.75))
    assert len(index) == 0


def test_an_edge_too_long_for_the_resolution_takes_no_place():
    index = Index(Graph.from_edges([*ROAD, ("a", "c", 1e200)]))
    with pytest.raises(InvalidInputError, match="too long"):
        index.sum(Place("a", "c", 0.5))


def test_an_edge_that_is_made_too_long_is_closed_to_its_places():
    at = {"a": (0, 0), "b": (0, 0.001), "c": (0.001, 0)}
    index = Index(Graph.from_edges([*ROAD, ("a", "c", 1)], coordinates=at, snap="edge"))
    index.add(SCHOOL, "school", 1, 1e9)
    index.update_edges(set=[("a", "b", 1e12)])
    assert index.top("a", 1) == []
    with pytest.raises(InvalidInputError, match="too long"):
        index.sum_many(lat=[-0.0001], lon=[0.0005])
