"""Places and folded vertices, against Dijkstra on a graph in which each place is a vertex."""

import copy
import operator
import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networkx.algorithms.approximation import treewidth_min_degree

from sole import BranchDecomposition, Place, TreeDecomposition
from tests import networks
from tests.sole.streets import Town, streets

pytestmark = pytest.mark.usefixtures("some_cache")

either_kind = pytest.mark.parametrize("directed", [False, True])


def live(town, steps, facilities):
    town.add(facilities, batch=town.rng.random() < 0.5)
    town.watch(4)
    reached = town.compare(4)
    for _ in range(steps):
        if len(town.edges) > 3:
            town.random_change()
        town.add(2)
        town.remove(town.rng.choice([1, 1, 1, facilities // 8]))
        reached += town.compare(2)
        town.compare_watches()
    return reached


@either_kind
@pytest.mark.parametrize("family", [networks.grid, networks.ladder, networks.star])
@pytest.mark.parametrize(("combine", "facilities"), [("sum", 10), ("sum", 200), (operator.add, 30)])
def test_streets_that_change(family, directed, combine, facilities):
    rng = random.Random(f"{family.__name__} {directed} {facilities}")
    town = Town(streets(rng, directed, family), directed, rng, combine)
    assert live(town, 15, facilities) > facilities
    town.index = copy.copy(town.index)
    town.compare(5)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(200))
def test_many_streets_that_change(seed):
    rng, directed = random.Random(seed), seed % 2 == 1
    edges = streets(rng, directed, rng.choice(networks.FAMILIES), rng.choice([4, 9, 16]))
    town = Town(edges, directed, rng, resolution=rng.choice([0.1, 1e-9]))
    assert live(town, 30, rng.choice([20, 100, 300]))


@settings(max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 3)), min_size=1, max_size=12
    ),
    st.booleans(),
    st.integers(),
)
def test_any_small_graph(edges, directed, seed):
    live(Town(edges, directed, random.Random(seed), resolution=1), 3, 25)


@either_kind
@pytest.mark.parametrize("shape", ["ring", "tail", "comb", "hubs"])
def test_shapes_too_large_for_one_group(shape, directed):
    rng = random.Random(shape)
    pairs = {
        "ring": [(i, (i + 1) % 300) for i in range(300)],
        "tail": [(0, 1), (1, 2), (2, 0), *((i, i + 1) for i in range(2, 300))],
        "comb": [(0, 1), (1, 2), (2, 0), *((i // 100, i) for i in range(3, 300))],
        "hubs": [(hub, i) for hub in (0, 1) for i in range(2, 150)],
    }[shape]
    edges = [(*pair, rng.randrange(3) / 10) for pair in pairs]
    edges += [(b, a, 0.2) for a, b, _ in edges if directed and rng.random() < 0.99]
    assert live(Town(edges, directed, rng), 3, 100) > 50


@either_kind
@pytest.mark.parametrize("kind", ["tree", "branch"])
def test_supplied_decompositions(kind, directed):
    rng = random.Random(f"{kind} {directed}")
    edges = streets(rng, directed, size=4, longest_chain=2)
    pairs = sorted({tuple(sorted(edge[:2])) for edge in edges if edge[0] != edge[1]})
    if kind == "tree":
        graph = nx.Graph(pairs)
        graph.add_nodes_from(edge[0] for edge in edges)
        supplied = TreeDecomposition.from_networkx(treewidth_min_degree(graph))
    else:  # Any tree will do, and a random one puts many edges far from both their ends.
        tops, links = list(pairs), []
        while len(tops) > 1:
            links += [(tops.pop(rng.randrange(len(tops))), len(links)) for _ in range(2)]
            tops.append(links[-1][1])
        supplied = BranchDecomposition({pair: pair for pair in pairs}, links)
    for combine in ("sum", operator.add):
        town = Town(edges, directed, rng, combine, decomposition=supplied)
        town.add(60)
        assert town.compare(20)
        live(town, 5, 20)


@either_kind
def test_new_dead_ends_and_new_vertices_in_streets_never_rebuild(directed):
    rng = random.Random(directed)
    town = Town(streets(rng, directed), directed, rng)
    town.add(100)
    for _ in range(40):
        batch = rng.choice([town.dead_end, town.split])()
        if all(source != target for source, target in batch.get("remove", ())):
            town.update(**batch)
        town.add(2)
        town.compare()
    assert len(town.rebuilt) > 30
    assert not any(town.rebuilt)


@pytest.mark.parametrize("size", [3000, pytest.param(1_000_000, marks=pytest.mark.soak)])
@pytest.mark.parametrize("ring", [False, True])
def test_a_long_path_or_ring(size, ring):
    rng = random.Random(size)
    town = Town([(i, (i + 1) % size, 1) for i in range(size - (not ring))], False, rng)
    spots = {name: rng.randrange(size - 1) + 0.5 for name in range(500)}
    town.index.add_many(
        [Place(int(at), int(at) + 1, 0.5) for at in spots.values()], list(spots), 1, size
    )
    for start in (0, size // 3, size - 2):
        gaps = {name: abs(at - start - 0.2) for name, at in spots.items()}
        expected = {name: min(gap, size - gap) if ring else gap for name, gap in gaps.items()}
        found = town.index.top(Place(start, start + 1, 0.2), 500)
        assert {each.facility: each.distance for each in found} == pytest.approx(expected, abs=1e-6)
