"""Work is counted in visited blocks, of at most 32 slots each, and never in seconds."""

from math import log2
from statistics import fmean

import pytest

from sole import Graph, Index
from tests.sole.numeric.invariants import nodes_of
from tests.sole.numeric.networks import ladder, path, random_tree, star, three_tree
from tests.sole.numeric.work import K, visits
from tests.sole.twins import store_of

each_tree = pytest.mark.parametrize("family", [path, star, random_tree])
each_wider_graph = pytest.mark.parametrize("family", [ladder, three_tree])
each_order = pytest.mark.parametrize("radii", ["random", "sorted", "equal"])
each_size = pytest.mark.parametrize(("n", "m"), [(16, 256), (16, 16384), (4096, 4096)])


@each_tree
@each_order
@each_size
def test_every_single_call_on_a_tree_is_within_theorem_1(family, n, m, radii):
    # At n = 16 and m = 16,384 this is 19 blocks for all the cells together. Those cells have over
    # 2,000 leaves, and the square roots of their leaf counts add up to over 40.
    bound = log2(n) * log2(m) / 3
    worst = {name: max(counts) for name, counts in visits(family, n, m, radii).items()}
    assert 0 < worst["sum"] <= bound
    assert 0 < worst["top 1"] <= bound
    assert 0 < worst["top k"] <= bound + K * log2(m) / 6
    assert 0 < worst["add"] <= 2 * bound
    assert 0 < worst["remove"] <= 2 * bound


@each_tree
@each_order
def test_the_worst_call_on_a_tree_grows_slowly_with_the_facilities(family, radii):
    """64 times as many would cost a square-root structure 8 times as much."""
    few, many = visits(family, 16, 256, radii), visits(family, 16, 16384, radii)
    for name in few:
        assert max(many[name]) <= 3.5 * max(few[name]), name


@each_tree
def test_the_worst_call_on_a_tree_grows_slowly_with_the_vertices(family):
    small, large = visits(family, 64, 4096, "random"), visits(family, 4096, 4096, "random")
    for name in small:
        assert max(large[name]) <= 2 * max(small[name]), name


@each_tree
@pytest.mark.parametrize("directed", [False, True])
def test_every_cell_of_a_tree_has_one_dimension(family, directed):
    index = Index(Graph.from_edges(family(4096), directed))
    assert index.width == 1
    assert index.depth <= 1.5 * 12


def test_a_removal_that_thins_every_level_is_still_one_pass_up_the_tree():
    index, m = Index(Graph.from_edges([(0, 1, 50000)])), 28000
    index.add_many([0] * m, range(m), 1, range(m))
    store, worst = store_of(index), 0
    trees = [node.tree for node in nodes_of(store.copy_of_nodes()) if node.tree]
    trees = [tree for tree in trees if tree.root]
    cells, levels = len(trees), trees[0].root.height + 1
    assert levels == 4
    for i in range(m):
        before = store.visits
        index.remove(i)
        worst = max(worst, store.visits - before)
    assert worst <= 3 * levels * cells


# Wider separators give trees of boxes, which promise less than Theorem 2.


@each_wider_graph
@each_order
@each_size
def test_changes_on_a_wider_graph_are_logarithmic_on_average(family, n, m, radii):
    """A single change may rebuild a tree."""
    counts = visits(family, n, m, radii)
    assert 0 < fmean(counts["add"]) <= log2(n) * log2(m) / 3
    assert 0 < fmean(counts["remove"]) <= log2(n) * log2(m) / 2


@each_wider_graph
@each_order
@each_size
def test_queries_on_a_wider_graph_are_cheap(family, n, m, radii):
    """This holds at these sizes. It is not a bound: see the next test."""
    counts = visits(family, n, m, radii)
    assert 0 < max(counts["sum"]) <= log2(n) * log2(m)
    assert 0 < max(counts["top k"]) <= log2(n) * log2(m)


@pytest.mark.parametrize(("family", "growth"), [(ladder, 3), (three_tree, 8)])
def test_how_sums_on_a_wider_graph_grow_with_64_times_the_facilities(family, growth):
    """On a 3-tree the growth is a power of m, as in a k-d tree, but below the square root."""
    few, many = visits(family, 256, 1024, "random"), visits(family, 256, 65536, "random")
    assert max(many["sum"]) <= growth * max(few["sum"])
    assert max(many["top k"]) <= 2 * max(few["top k"])
