"""The paper's two figures, with the numbers that it prints."""

import operator

import pytest

from sole import BranchDecomposition, Effect, SeparatorDecomposition
from tests.sole.twins import Twins

pytestmark = pytest.mark.parametrize("combine", ["sum", operator.add])

TREE = [
    *[(1, 2, 5), (2, 3, 3), (2, 4, 1), (4, 5, 7), (5, 6, 2), (5, 7, 4)],
    *[(4, 8, 2), (4, 9, 5), (4, 10, 5), (10, 11, 1), (10, 12, 8)],
]
SERIES_PARALLEL = [
    *[(1, 2, 1), (2, 3, 2), (3, 4, 2), (2, 4, 1), (4, 5, 5)],
    *[(5, 6, 1), (1, 7, 1), (7, 5, 1), (1, 8, 2), (8, 6, 3)],
]
# Figure 2b's e1 to e17. Its inner nodes are letters here, and a leaf is its edge of the graph.
BAGS = [
    ((1, 7), "b", {1, 7}),
    ((5, 7), "b", {5, 7}),
    ("b", "a", {1, 5}),
    ("a", "c", {1, 5}),
    ("c", (5, 6), {5, 6}),
    ("c", "d", {1, 6}),
    ("d", (1, 8), {1, 8}),
    ("d", (6, 8), {6, 8}),
    ("a", "e", {1, 5}),
    ("e", (1, 2), {1, 2}),
    ("e", "f", {2, 5}),
    ("f", (4, 5), {4, 5}),
    ("f", "g", {2, 4}),
    ("g", (2, 4), {2, 4}),
    ("g", "h", {2, 4}),
    ("h", (2, 3), {2, 3}),
    ("h", (3, 4), {3, 4}),
]
LINKS = [edge[:2] for edge in BAGS]
LEAVES = {node: node for link in LINKS for node in link if isinstance(node, tuple)}


def test_figure_1(combine):
    twins = Twins(TREE, combine=combine)
    twins.add(11, "f", 3, 8)
    assert twins.index.width == 1
    assert [v for v in range(1, 13) if twins.compare(v)] == [2, 4, 8, 10, 11]
    assert twins.index.top(6, 1, radius=8) == [Effect("f", 11, 3, 8, 15)]
    assert [twins.compare(6, radius) for radius in (6.999, 7)] == [0, 1]


def test_figure_1_has_vertices_whose_depths_differ_by_less_than_their_distance(combine):
    twins = Twins(TREE, combine=combine)
    twins.add(3, "f", 1, 2)
    assert [twins.compare(4, radius) for radius in (0, 1.999, 2)] == [0, 0, 1]


@pytest.mark.parametrize(
    "decomposition", [SeparatorDecomposition(BAGS), BranchDecomposition(LEAVES, LINKS)]
)
def test_figure_2(combine, decomposition):
    twins = Twins(SERIES_PARALLEL, combine=combine, decomposition=decomposition)
    assert twins.index.width == 2
    twins.add(6, "f", 3, 5)
    assert twins.index.top(4, 1) == [Effect("f", 6, 3, 5, 5)]
    assert [v for v in range(1, 9) if not twins.compare(v)] == [3]
    for source in range(1, 9):
        for radius in range(8):
            twins.add(source, f"{source}/{radius}", radius - source, radius)
    assert all(twins.compare(v, radius, k=99) for v in range(1, 9) for radius in (0, 1))
