"""The widths that docs/architecture.md promises for each family of graphs."""

import random

import pytest

from sole import BranchDecomposition, Graph, Index


def series_parallel(size, series_share, rng):
    """Its edges by their leaves, and the links of the tree of its compositions."""
    leaves, links = {0: (0, 1)}, []
    for vertex in range(2, size):
        node = rng.choice(list(leaves))
        source, target = leaves.pop(node)
        if rng.random() >= series_share:
            kept, detour = ("kept", vertex), ("detour", vertex)
            links += [(node, kept), (node, detour)]
            leaves[kept], node = (source, target), detour
        for ends in (source, vertex), (vertex, target):
            leaves[ends] = ends
            links.append((node, ends))
    return leaves, links


def k_tree(size, k, rng):
    pairs = [(one, other) for one in range(k + 1) for other in range(one)]
    cliques = [range(k + 1)]
    for vertex in range(k + 1, size):
        base = rng.sample(rng.choice(cliques), k)
        pairs += [(each, vertex) for each in base]
        cliques.append([*base, vertex])
    return pairs


def width(pairs, decomposition=None):
    graph = Graph.from_edges([(*pair, 1) for pair in pairs])
    return Index(graph, decomposition=decomposition).width


@pytest.mark.parametrize("series_share", [0, 0.3, 0.6, 0.9])
def test_a_series_parallel_graph_has_at_most_3_and_2_under_its_compositions(series_share):
    leaves, links = series_parallel(600, series_share, random.Random(series_share))
    assert 2 <= width(leaves.values()) <= 3
    assert width(leaves.values(), BranchDecomposition(leaves, links)) == 2


@pytest.mark.parametrize("k", range(2, 7))
def test_a_k_tree_up_to_6_has_at_most_one_more(k):
    assert k <= width(k_tree(500, k, random.Random(k))) <= k + 1
