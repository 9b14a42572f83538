"""The rules of travel that a graph carries, one at a time."""

import random

import numpy as np
import pytest

from sole import (
    Graph,
    Index,
    InvalidInputError,
    LimitExceededError,
    Limits,
    Place,
    UnknownVertexError,
    Watches,
)
from sole.index.index import state_of
from sole.index.spreading import Spread
from sole.maps.stretches import stretches
from sole.maps.survey import survey
from sole.supplied import TreeDecomposition
from tests.sole.test_travel_against_dijkstra import fill, locations, town
from tests.travel_oracle import TravelOracle

# a - b - c - d, and a way round from b to c
STREETS = [("a", "b", 1), ("b", "c", 2), ("c", "d", 1), ("b", "x", 5), ("x", "c", 5)]
ARCS = STREETS + [(target, source, length) for source, target, length in STREETS]


def test_a_street_with_no_way_through_serves_those_on_it():
    index = Index(Graph.from_edges(STREETS, no_through=[("c", "b")]))
    home, shop = Place("b", "c", 0.25), Place("c", "b", 0.25)
    assert index.route("a", "d") == (12, ["a", "b", "x", "c", "d"])
    assert index.route(home, "d") == (2.5, ["c", "d"])
    assert index.route(home, shop) == (1, [])


def test_users_see_each_street_once_under_its_own_ids():
    graph = Graph.from_edges(ARCS, True, no_turns=[["a", "b", "c"], ["b", "x", "b"]])
    index = Index(graph)
    index.add(Place("a", "b", 0.5), "van", 1, 20)
    assert list(index.graph.edges()) == ARCS
    assert index.top("d", 1)[0].place == Place("a", "b", 0.5)
    assert index.route("a", "c") == (11, ["a", "b", "x", "c"])
    index.close([("b", "x")])
    assert (index.closures(), index.distance("a", "c")) == ([("b", "x")], None)


def test_reverse_turns_the_rules_round():
    rules = {"no_turns": [["a", "b", "c"]], "stops": {"s": (0, 0)}}
    rides = [("x", "s", 1), ("s", "d", 1)]
    forth, back = (
        Index(Graph.from_edges(ARCS, True, reverse=each, rides=rides, **rules))
        for each in (False, True)
    )
    assert (forth.distance("a", "d"), forth.distance("d", "a")) == (8, 4)
    assert (back.distance("a", "d"), back.distance("d", "a")) == (4, 8)


def test_only_a_new_edge_at_a_rule_rebuilds():
    far = [("d", "e", 1), ("e", "d", 1)]
    index = Index(Graph.from_edges(ARCS + far, True, no_turns=[["a", "b", "c"]]))
    assert not index.update_edges(set=[("b", "c", 3), ("e", "f", 1)], remove=[("x", "c")]).rebuilt
    assert index.distance("a", "f") == 1 + 10 + 3 + 3
    assert not index.update_edges(set=[("x", "c", 1)]).rebuilt
    assert index.update_edges(set=[("b", "d", 1)]).rebuilt
    assert index.distance("a", "f") == 4


def test_an_estate_with_one_gate_is_not_copied_until_it_gets_another():
    index = Index(Graph.from_edges(STREETS[:3], vertices=["e"], no_through=[("c", "d")]))
    assert not state_of(index).contents.decomposition.directed
    index.update_edges(set=[("d", "e", 1)])
    assert (index.distance("a", "d"), index.distance("a", "e")) == (4, None)


def test_a_supplied_decomposition_gives_way_to_one_that_knows_the_copies():
    graph = Graph.from_edges(STREETS, no_through=[("b", "c")])
    whole = TreeDecomposition({0: list(graph.vertices)}, [])
    assert Index(graph, decomposition=whole).distance("a", "d") == 12


def test_the_default_resolution_holds_the_longest_ride():
    graph = Graph.from_edges([("a", "b", 1)], True, rides=[("b", "a", 1e12)])
    assert Index(graph).distance("b", "a") == 1e12


@pytest.mark.parametrize(
    ("directed", "rules", "error", "words"),
    [
        (False, {"no_turns": [["a", "b", "c"]]}, InvalidInputError, "needs a directed graph"),
        (False, {"rides": [("a", "d", 1)]}, InvalidInputError, "needs a directed graph"),
        (True, {"no_turns": [["a", "b"]]}, InvalidInputError, r"no_turns\[0\].*three vertices"),
        (True, {"no_turns": [["a", "b"] * 200]}, LimitExceededError, "at most 256"),
        (True, {"no_turns": [["a", "b", "z"]]}, UnknownVertexError, r"no_turns\[0\]"),
        (True, {"no_through": [("a", "z")]}, UnknownVertexError, r"no_through\[0\]"),
        (True, {"rides": [("a", "z", 1)]}, UnknownVertexError, r"rides\[0\]"),
        (True, {"rides": [("a", "b", -1)]}, InvalidInputError, r"rides\[0\]"),
        (True, {"stops": {"a": (0, 0)}}, InvalidInputError, "the id of a vertex too"),
        (True, {"stops": {"s": (91, 0)}}, InvalidInputError, r"stops\['s'\]"),
        (True, {"timetable": 8}, InvalidInputError, "timetable must be a string"),
    ],
)
def test_bad_rules_are_refused(directed, rules, error, words):
    with pytest.raises(error, match=words):
        Graph.from_edges(STREETS, directed, **rules)


def test_a_hub_with_too_many_lanes_is_refused_before_they_are_made():
    spokes = range(1, 5001)
    edges = [arc for each in spokes for arc in ((0, each, 1), (each, 0, 1))]
    graph = Graph.from_edges(edges, True, no_turns=[[each, 0, each] for each in spokes])
    with pytest.raises(LimitExceededError, match="copies of streets"):
        Index(graph, limits=Limits(memory_bytes=2**30))


@pytest.mark.parametrize("seed", range(8))
def test_the_streets_that_lead_to_a_place(seed):
    rng = random.Random(seed)
    graph = town(rng)
    state, oracle, (end,) = state_of(Index(graph)), TravelOracle(graph), locations(rng, graph, 1)
    radius, id_of = state.resolution.to_units(17.01), state.contents.vertices.id_of
    found = Spread(state, state.contents.locator.locate(end)[0], 0, radius, True).stretches(radius)
    covered = {
        frozenset([id_of(source), id_of(target)])
        for source, target, first, last, _ in zip(*found, strict=True)
        if first <= 0.5 <= last
    }
    pairs = {frozenset(edge[:2]) for edge in graph.edges()}
    assert covered == {it for it in pairs if oracle.distance(Place(*it, 0.5), end) <= 17.01}


@pytest.mark.parametrize("seed", range(8))
def test_a_map_cuts_streets_where_the_sum_changes(seed):
    rng = random.Random(seed)
    index = Index(town(rng))
    fill(rng, index, 8)
    points = np.random.default_rng(seed).random((index.graph.vertex_count, 2))
    ids = index.graph.vertices
    found = stretches(survey(index, 0.3, None, None), points, 1e-5)
    for source, target, start, end, value, _ in zip(*found, strict=True):
        for fraction in (start + 0.01, end - 0.01) if end - start > 0.02 else ():
            pair = (ids[source], ids[target])
            assert index.sum(Place(*pair, float(fraction)), 0.3) == value


def test_traffic_at_a_forbidden_turn_leaves_far_watches_alone():
    far = [("y", "z", 1), ("z", "y", 1)]
    index = Index(Graph.from_edges(ARCS + far, True, no_turns=[("a", "b", "c")]))
    watches = Watches(index)
    for vertex in "cz":
        index.add("a", vertex, 1, 20)
        watches.add_sum(vertex, vertex)
    watches.changes()
    index.traffic([("a", "b", 30)])
    assert [each.text for each in watches._finder.candidates] == ["c"]
    assert watches.changes().answers == {"c": (0, 0)}


@pytest.mark.parametrize("directed", [False, True])
def test_a_new_street_that_joins_only_private_ones_is_private_too(directed):
    index = Index(Graph.from_edges(ARCS, directed, no_through=[("b", "x"), ("x", "c")]))
    index.update_edges(set=[("x", "p", 1), ("p", "q", 1), ("c", "r", 1), ("s", "t", 1)])
    index.update_edges(set=[("q", "u", 1)])
    assert index.distance("a", "u") == 9
    index.update_edges(set=[("u", "v", 1), ("d", "v", 1)])
    assert {"".join(sorted(pair)) for pair in index.graph.no_through} == {
        *("bx", "cx", "px", "pq", "qu")
    }
