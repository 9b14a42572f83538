import math
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest

from sole import Graph, Index, InvalidInputError, LimitExceededError, Limits, UnknownVertexError


def test_seven_has_two_spellings_and_keeps_the_first():
    graph = Graph.from_edges([(7, "8", 1), ("7", "007", 1), (np.int64(8), np.str_("x"), 1)])
    assert graph.vertices == (7, "8", "007", "x")
    assert [type(vertex) for vertex in graph.vertices] == [int, str, str, str]
    assert (graph.spelling("7"), graph.spelling(8)) == (7, "8")
    assert all(other not in graph for other in (7.0, True, None, "+7", " 7", "07", [7]))


@pytest.mark.parametrize(
    ("edge", "cause"),
    [
        (("a", "b"), r"expected \(source, target, length\)"),
        ("ab1", r"expected \(source, target, length\)"),
        (("a", "b", -1), "length must be 0 or more, not -1"),
        (("a", "b", math.nan), "length must be finite"),
        (("a", "b", 10**400), "length must be finite"),
        (("a", "b", "5"), "length must be a number, not '5'"),
        (("a", "b", True), "length must be a number"),
        ((1.0, "b", 1), "a vertex id is a string or an integer, not 1.0"),
        ((None, "b", 1), "a vertex id is a string or an integer"),
        (("\ud800", "b", 1), "vertex id .* is not valid Unicode"),
    ],
)
def test_a_bad_edge_is_named_by_its_position(edge, cause):
    with pytest.raises(InvalidInputError, match=r"edges\[1\]: " + cause):
        Graph.from_edges([("x", "y", 1), edge])


def test_limits_stop_an_endless_input():
    endless = ((vertex, vertex + 1, 1) for vertex in range(10**18))
    with pytest.raises(LimitExceededError, match="101 vertices"):
        Graph.from_edges(endless, limits=Limits(vertices=100))
    with pytest.raises(LimitExceededError, match="258 bytes"):
        Graph.from_edges([("é" * 129, "b", 1)])


def test_reverse_turns_the_arcs_round():
    graph = Graph.from_edges([("home", "shop", Decimal("1.5"))], directed=True, reverse=True)
    assert list(graph.edges()) == [("shop", "home", 1.5)]


def test_coordinates_are_checked():
    graph = Graph.from_edges([(1, 2, 1)], coordinates={"1": [60.1, 24.9]})
    assert graph.coordinates == {1: (60.1, 24.9)}
    with pytest.raises(InvalidInputError, match=r"not a \(lat, lon\) in degrees"):
        Graph.from_edges([(1, 2, 1)], coordinates={1: (120, 24)})
    with pytest.raises(UnknownVertexError, match=r"coordinates\[3\]"):
        Graph.from_edges([(1, 2, 1)], coordinates={3: (60, 24)})


@pytest.mark.parametrize(
    ("lengths", "resolution"), [([0.1, 2e8], 1e-9), ([4e8, 4e8], 1e-8), ([1e300, 1e300], 1e283)]
)
def test_the_default_resolution_is_the_finest_that_fits(lengths, resolution):
    graph = Graph.from_edges([(i, i + 1, length) for i, length in enumerate(lengths)])
    assert graph.resolution == resolution
    index = Index(graph)
    index.add(0, "far", 1, 1.7e308)
    assert index.top(2, 1)[0].distance == pytest.approx(sum(lengths))


@pytest.mark.parametrize("directed", [False, True])
def test_the_resolution_follows_the_distances_and_not_the_total_length(directed):
    needless_huge_edge = [(0, 1, 0.1), (1, 2, 0.2), (0, 2, 1e200), (1, 1, 1e300)]
    star = [(0, leaf, 1e8) for leaf in range(1, 100)]
    for edges in (needless_huge_edge, star):
        assert Graph.from_edges(edges, directed).resolution == 1e-9
    assert Graph.from_edges([(0, 1, 1), (1, 0, 1e12)], directed).resolution == (
        1e-5 if directed else 1e-9
    )


def test_narrow_floats_count_as_the_decimals_that_they_print_as():
    index = Index(Graph.from_edges([(0, 1, np.float32(0.1)), (1, 2, np.float32(0.6))]))
    index.add_many([0], ["f"], np.float32([0.1]), np.float32([0.7]))
    assert index.sum(2) == 0.1


@pytest.mark.parametrize("edges", [[], [("a", "a", 1)]])
def test_a_directed_graph_needs_no_arcs(edges):
    index = Index(Graph.from_edges(edges, directed=True, vertices=["a", "b"]))
    index.add("a", "f", 1, 9)
    assert index.sum_many(["a", "b"]).tolist() == [1, 0]


def test_a_resolution_that_is_too_fine_is_refused_with_one_that_fits():
    with pytest.raises(InvalidInputError, match=r"too fine.*1e-07 fits"):
        Graph.from_edges([(0, 1, 1e10)], resolution=1e-9)


def test_lengths_and_radii_are_rounded_once_with_halves_to_even():
    index = Index(Graph.from_edges([(0, 1, 0.25), (1, 2, 0.35)], resolution=0.1))
    index.add(0, "f", 1, 0.55)
    assert [index.top(vertex, 1)[0].distance for vertex in (1, 2)] == [0.2, 0.6]


def test_importing_the_index_imports_nothing_of_the_stream():
    program = "import sys, sole; print(*{name.partition('.')[0] for name in sys.modules})"
    imported = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "sole" in imported
    assert not {"streams", "faust", "aiokafka", "kafka", "mode"} & set(imported)
