"""Sums at the edges of what 16-bit needs, 64 of them, and the gaps to separators can tell."""

import random
from itertools import combinations

import pytest

from sole import Graph, Index
from tests import networks
from tests.oracle import Oracle
from tests.sole.twins import Twins

pytestmark = pytest.mark.usefixtures("each_cache")


@pytest.mark.parametrize("width", [63, 64, 65, 66, 130])
def test_separators_of_any_width(width):
    rng = random.Random(width)
    twins = Twins([(a, b, rng.randrange(50, 100)) for a, b in combinations(range(width + 1), 2)])
    twins.add_many([(rng.randrange(width), i, i, rng.randrange(120)) for i in range(1500)])
    assert twins.index.width >= width - 1
    assert all(twins.compare(vertex, vertex % 3) for vertex in range(0, width, 7))


@pytest.mark.parametrize("scale", [1, 1000, 4000])
def test_whole_lengths_at_the_boundary_whether_or_not_they_fit_16_bits(scale):
    rng = random.Random(scale)
    edges = [(a, b, scale * rng.randint(1, 3)) for a, b in networks.grid(100, rng)]
    index, oracle = Index(Graph.from_edges(edges, resolution=1)), Oracle(edges, resolution=1)
    for facility in range(1500):
        row = rng.randrange(100), facility, 1, scale * rng.randrange(9) + rng.choice([0, 0, 1])
        index.add(*row)
        oracle.add(*row)
    for radius in (0, scale - 1, 8 * scale, 32_766, 32_767, 32_768):
        for vertex in range(0, 100, 9):
            assert index.sum(vertex, radius) == len(oracle.effects(vertex, radius))


@pytest.mark.parametrize("directed", [False, True])
def test_a_shorter_edge_brings_a_far_separator_within_reach(directed):
    ladder = [(i, i + 2, 100) for i in range(200)] + [(i, i + 1, 100) for i in range(0, 202, 2)]
    edges = ladder + [(b, a, length) for a, b, length in ladder] * directed
    index = Index(Graph.from_edges(edges, directed))
    index.add_many(range(202), range(202), 1, 50)
    shorter = [(a, b, 0.1) for a, b, _ in edges]
    for first in range(0, len(shorter), 10):
        assert not index.update_edges(set=shorter[first : first + 10]).rebuilt
    index.add(0, "late", 1, 50)
    assert index.sum_many(range(202)).tolist() == [203] * 202
