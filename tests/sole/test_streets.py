"""The way and the street's name of each edge."""

import pickle
import random
from itertools import count, pairwise, product

import numpy as np
import pytest

from sole import (
    Graph,
    Index,
    InvalidInputError,
    LimitExceededError,
    Limits,
    Street,
    UnknownVertexError,
)
from sole.graph import streets

EDGES = [("a", "b", 1), ("b", "c", 1), ("c", 7, 1), (7, "e", 1), ("x", "y", 1)]
ROWS = [(None, "Åsgatan", ["x", "y"]), (10, "High St", ["a", "b", "c"]), (-11, None, ["c", 7])]


def town(rows=ROWS, **options):
    return Graph.from_edges(EDGES, streets=rows, **options)


@pytest.mark.parametrize("options", [{}, {"directed": True}, {"directed": True, "reverse": True}])
def test_a_pair_has_its_label_in_either_order(options):
    graph = town(**options)
    assert graph.street("b", "c") == graph.street("c", "b") == Street(way=10, name="High St")
    assert (graph.street("7", "c"), graph.street("x", "y")) == ((-11, None), (None, "Åsgatan"))
    assert graph.street(7, "e") is graph.street("a", "c") is None
    assert graph.streets == ROWS


def test_a_graph_has_none_unless_told():
    assert (town(()).streets, town(()).street("a", "b")) == ([], None)
    assert town([(None, None, ["a", "b"])]).street("a", "b") is None
    with pytest.raises(UnknownVertexError):
        town().street("a", "z")


def test_the_first_row_counts_and_all_are_kept():
    rows = [(way, None, ["a", "b"]) for way in range(99, 0, -1)]
    assert (town(rows).street("a", "b").way, town(rows).streets) == (99, rows)


def test_rows_may_be_numpys():
    graph = Graph.from_edges([(1, 2, 1)], streets=[(np.int64(3), np.str_("A"), np.array([1, 2]))])
    assert repr(graph.streets) == "[(3, 'A', [1, 2])]"


def test_a_label_outlasts_its_edge_but_not_a_vertex():
    index = Index(town())
    index.update_edges(remove=[("a", "b")])
    assert index.graph.street("a", "b") == (10, "High St")
    index.update_edges(remove_vertices=["c"])
    index.update_edges(set=[("c", "b", 1)])
    assert index.graph.street("b", "c") is None
    assert index.graph.streets == [ROWS[0], (10, "High St", ["a", "b"])]


def test_the_largest_component_keeps_its_own():
    assert town().largest_component().streets == ROWS[1:]


def test_labels_follow_a_renumbering():
    edges = [(v, v + 1, 1) for v in range(60_000)]
    graph = Graph.from_edges(edges, streets=[(v, f"S{v}", [v, v + 1]) for v in range(60_000)])
    graph = graph.updated(remove_vertices=range(59_998))
    assert graph.streets == [(v, f"S{v}", [v, v + 1]) for v in (59_998, 59_999)]
    assert graph.street(60_000, 59_999) == (59_999, "S59999")


@pytest.mark.parametrize("seed", range(20))
def test_changes_copies_and_pickles_agree_with_a_dictionary(seed):
    rng = random.Random(seed)
    rows = [
        (way, rng.choice(["A", "Ö", "", None]), rng.choices(range(12), k=rng.randint(2, 6)))
        for way in range(10)
    ]
    labels = {frozenset(step): row[:2] for row in rows[::-1] for step in pairwise(row[2])}
    graph = Graph.from_edges([(v, v + 1, 1) for v in range(11)], streets=rows)
    for gone in rng.sample(range(12), 12):
        graph = graph.updated(remove_vertices=[gone])
        if gone + 1 in graph and rng.random() < 0.5:
            graph = graph.updated(set=[(gone, gone + 1, 1)])
        labels = {pair: label for pair, label in labels.items() if gone not in pair}
        copy = Graph.from_edges([], vertices=graph.vertices, streets=graph.streets)
        for each in graph, copy, pickle.loads(pickle.dumps(graph)), graph.largest_component():
            for pair in product(each.vertices, repeat=2):
                assert each.street(*pair) == labels.get(frozenset(pair))


def test_they_count_in_the_memory_and_the_budget():
    rows = [(way, f"{way:0100}", ["a", "b", "c"]) for way in range(1000)]
    added = Index(town(rows)).memory_bytes - Index(town(())).memory_bytes
    assert 150_000 < added < 170_000
    with pytest.raises(LimitExceededError, match="the streets would need"):
        town(((way, None, ["a", "b"]) for way in count()), limits=Limits(memory_bytes=2**20))


@pytest.mark.parametrize(
    ("row", "error", "words"),
    [
        ((1, "A"), InvalidInputError, "expected .way, name, vertices."),
        (("1", "A", ["a", "b"]), InvalidInputError, "a way is an integer"),
        ((True, "A", ["a", "b"]), InvalidInputError, "a way is an integer"),
        ((-(2**63), "A", ["a", "b"]), InvalidInputError, "of 64 bits"),
        ((1, 5, ["a", "b"]), InvalidInputError, "name is a string"),
        ((1, "\ud800", ["a", "b"]), InvalidInputError, "not valid Unicode"),
        ((1, "n" * 256, ["a", "b"]), LimitExceededError, "256 characters .* limit of 255"),
        ((1, "A", "ab"), InvalidInputError, "must be a sequence"),
        ((1, "A", ["a"]), InvalidInputError, "two vertices or more"),
        ((1, "A", count()), LimitExceededError, "over 10,000 vertices"),
        ((1, "A", ["a", "z"]), UnknownVertexError, r"\[2\]\[1\]: the graph has no vertex 'z'"),
    ],
)
def test_a_bad_row_is_named(row, error, words):
    with pytest.raises(error, match=rf"^streets\[3\].*{words}"):
        town([*ROWS, row])


def test_all_paths_together_have_a_limit(monkeypatch):
    monkeypatch.setattr(streets, "MAX_TOTAL_VERTICES", 6)
    with pytest.raises(LimitExceededError, match="7 vertices in the paths of streets"):
        town()
