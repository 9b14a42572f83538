"""What `update_edges` means, what it refuses, and when it rebuilds."""

import copy
import operator
import pickle
import threading

import pytest

from sole import (
    Graph,
    Index,
    InvalidInputError,
    LimitExceededError,
    Limits,
    TooFarError,
    TreeDecomposition,
    UnknownEdgeError,
    UnknownVertexError,
)

STREET = [("a", "b", 5), ("b", "c", 3), ("c", "d", 1), ("d", "e", 1)]


def town(combine="sum", directed=False, **options):
    index = Index(Graph.from_edges(STREET, directed), combine, **options)
    index.add("a", "school", 10, 8)
    index.add("c", "stop", 1, 2, category="transit")
    return index


def state(index):
    graph = index.graph
    tops = [index.top(vertex, 9, radius=100) for vertex in graph.vertices]
    return graph, list(graph.edges()), list(index.facilities()), tops


def test_a_street_closes_reopens_and_changes_length_without_a_rebuild():
    index = town()
    assert not index.update_edges(remove=[("b", "a")]).rebuilt
    assert index.sum("c", radius=1e300) == 1
    assert not index.update_edges(set=[("a", "b", 5)]).rebuilt
    assert index.sum("c") == 11
    assert not index.update_edges(set=[("b", "c", 3.000000001)]).rebuilt
    assert (index.sum("c"), index.sum("d", categories=["transit"])) == (1, 1)


def test_set_replaces_parallel_edges_and_the_last_one_counts():
    index = Index(Graph.from_edges([(1, 2, 1), (2, 1, 2), (2, 2, 0)]))
    index.update_edges(set=[(1, 2, 9), ("2", "1", 7)])
    assert list(index.graph.edges()) == [(2, 2, 0), (2, 1, 7)]


def test_an_arc_is_changed_in_its_own_direction_only():
    index = town(directed=True)
    with pytest.raises(UnknownEdgeError, match=r"no arc \('b', 'a'\)"):
        index.update_edges(remove=[("b", "a")])
    assert not index.update_edges(set=[("c", "b", 2)]).rebuilt
    assert [effect.distance for effect in index.top("b", 2)] == [5, 2]
    assert index.top("c", 1)[0].distance == 8


def test_the_old_graph_and_its_other_indexes_are_untouched():
    index = town()
    other = Index(index.graph)
    other.add("a", "school", 10, 8)
    before = state(other)
    index.update_edges(set=[("a", "z", 1)], remove=[("a", "b")], remove_vertices=["d"])
    assert state(other) == before
    assert "z" not in other.graph


def test_a_removed_vertex_takes_its_facilities_and_can_return():
    index = town()
    stop = index.facility("stop")
    assert index.update_edges(remove_vertices=["c"])[:2] == ([stop], False)
    assert "stop" not in index
    with pytest.raises(UnknownVertexError):
        index.sum("c")
    assert not index.update_edges(set=[("b", "c", 1)]).rebuilt
    assert (index.sum("c"), index.sum("d", radius=100)) == (10, 0)


def test_removals_come_first_so_a_vertex_can_be_replaced():
    index = Index(Graph.from_edges([(1, 2, 1), (2, 3, 1)]))
    index.add(2, "old", 1, 9)
    assert len(index.update_edges(set=[(1, "2", 4)], remove_vertices=[2]).displaced) == 1
    index.add(2, "new", 1, 9)
    assert index.top(1, 5) == [("new", "2", 1, 9, 4)]
    assert index.sum(3) == 0


def test_every_vertex_can_go():
    index = town()
    index.update_edges(remove_vertices=index.graph.vertices)
    assert (len(index), index.graph.vertex_count) == (0, 0)
    assert index.update_edges(set=[("x", "y", 1)]).rebuilt
    assert index.sum("x") == 0


def test_a_new_junction_or_an_edge_across_a_separator_rebuilds():
    index = town()
    assert index.update_edges(set=[("a", "e", 1)]).rebuilt
    assert not index.update_edges(set=[("e", "f", 1)]).rebuilt
    assert index.update_edges(set=[("g", end, 3) for end in "abf"]).rebuilt
    assert (index.sum("f"), index.sum("g")) == (10, 10)
    assert index.facility("stop").category == "transit"


def test_two_new_ways_in_place_of_one_edge_both_count():
    for names in ("xy", "yx"):
        index = Index(Graph.from_edges([(i, (i + 1) % 6, 10) for i in range(6)]))
        index.add(2, "shop", 1, 100)
        ways = [(end, new, {"x": 1, "y": 20}[new]) for new in names for end in (2, 3)]
        index.update_edges(remove=[(2, 3)], set=ways)
        assert [index.top(vertex, 1)[0].distance for vertex in (3, "x", "y")] == [2, 1, 20]


def test_distances_may_grow_far_past_the_longest_so_far():
    index = town()
    index.add("a", "mast", 100, 1_000_008)
    index.update_edges(set=[("a", "b", 1_000_005)])
    assert (index.sum("c"), index.sum("d"), index.sum("d", radius=1)) == (101, 1, 101)


def test_snapping_forgets_a_removed_vertex():
    places = {"a": (60, 25), "b": (60.001, 25)}
    index = Index(Graph.from_edges(STREET, coordinates=places, credit="a survey", snap="vertex"))
    index.update_edges(remove_vertices=["a"])
    assert index.snap(60, 25).vertex == "b"
    assert (index.graph.coordinates, index.graph.credit) == ({"b": (60.001, 25)}, "a survey")
    with pytest.raises(TooFarError):
        index.snap(60, 25, 50)
    index.update_edges(remove_vertices=["b"])
    with pytest.raises(InvalidInputError, match="no coordinates"):
        index.snap(60, 25)


@pytest.mark.parametrize(
    ("batch", "error", "words"),
    [
        ({"remove": [("a", "b"), ("a", "c")]}, UnknownEdgeError, r"remove\[1\].*\('a', 'c'\)"),
        ({"remove": [("a", "z")]}, UnknownVertexError, "'z'"),
        ({"remove": [("a", "b", 5)]}, InvalidInputError, r"\(source, target\)"),
        ({"remove_vertices": ["c", "z"]}, UnknownVertexError, "'z'"),
        ({"remove_vertices": "c"}, InvalidInputError, "sequence"),
        ({"set": [("a", "x", 1), ("a", "b", -1)]}, InvalidInputError, r"set\[1\].*length"),
        ({"set": [("a", "b", -1)], "remove": [("a", "c")]}, InvalidInputError, "length"),
        ({"set": [("a", "b", 1e12)]}, InvalidInputError, "resolution"),
        ({"set": [("a", "x" * 300, 1)]}, LimitExceededError, "bytes"),
        ({"set": [("a", "x", 1), ("a", "y", 1)]}, LimitExceededError, "7 vertices"),
    ],
)
def test_a_refused_batch_changes_nothing(batch, error, words):
    index = town(limits=Limits(vertices=6))
    before = state(index)
    with pytest.raises(error, match=words):
        index.update_edges(**{"set": [("d", "e", 7)], **batch})
    assert state(index) == before


@pytest.mark.parametrize("edge", [("a", "b", 1), ("a", "new", 1)])
def test_a_change_that_passes_the_memory_budget_changes_nothing(edge):
    index = town()
    index.limits = Limits(memory_bytes=index.memory_bytes)
    before = state(index)
    with pytest.raises(LimitExceededError, match="memory"):
        index.update_edges(set=[edge])
    assert state(index) == before


@pytest.mark.parametrize("edge", [("a", "b", 1), ("a", "b", 1000), ("a", "new", 1)])
def test_a_combine_that_fails_part_way_changes_nothing(edge):
    working = [True]
    index = town(lambda x, y: x + y if working else 1 / 0)
    index.add_many(["a", "b"] * 40, range(80), 1, range(80))
    before = state(index)
    working.clear()
    with pytest.raises(ZeroDivisionError):
        index.update_edges(set=[edge], remove_vertices=["c"])
    working.append(True)
    assert state(index) == before
    index.update_edges(set=[edge], remove_vertices=["c"])
    assert state(index)[1:] == state(copy.copy(index))[1:]


def test_an_index_with_a_supplied_decomposition_can_be_pickled_after_a_change():
    bags = {i: edge[:2] for i, edge in enumerate(STREET)}
    index = town(operator.add, decomposition=TreeDecomposition(bags, [(0, 1), (1, 2), (2, 3)]))
    for batch in ({"set": [("a", "b", 1)]}, {"remove_vertices": ["e"]}, {"set": [("a", "d", 1)]}):
        index.update_edges(**batch)
        assert state(pickle.loads(pickle.dumps(index)))[1:] == state(index)[1:]


def test_queries_from_another_thread_see_whole_batches():
    index, seen, stop = town(), set(), threading.Event()

    def ask():
        while not stop.is_set():
            seen.add((index.sum("c"), *index.sum_many(["b", "e"])))

    thread = threading.Thread(target=ask)
    thread.start()
    try:
        for turn in range(30):
            index.update_edges(set=[("a", turn, 1), ("a", "b", 4), ("b", "c", 4)])
            index.update_edges(set=[("a", "b", 5), ("b", "c", 3)], remove_vertices=[turn])
    finally:
        stop.set()
        thread.join()
    assert seen == {(11, 10, 1)}
