"""Random changes to a network, with the index compared to Dijkstra after each."""

import operator
import random
from itertools import combinations

import networkx as nx
import pytest
from networkx.algorithms.approximation import treewidth_min_degree

from sole import Graph, Index, TreeDecomposition
from tests import networks
from tests.oracle import Oracle
from tests.sole.twins import Twins

pytestmark = pytest.mark.usefixtures("some_cache")


class Roadworks(Twins):
    """Keeps its own account of the edges, so that the oracle owes nothing to `index.graph`."""

    def __init__(self, edges, directed, combine, rng, **options):
        super().__init__(edges, directed, combine, **options)
        self.edges, self.directed, self.rng = list(edges), directed, rng
        self.vertices, self.closed, self.rebuilt = list(self.vertices), [], []

    def pair(self, edge):
        return tuple(edge[:2]) if self.directed else frozenset(edge[:2])

    def update(self, set=(), remove=(), remove_vertices=()):
        done = self.index.update_edges(set, remove, remove_vertices)
        self.rebuilt.append(done.rebuilt)
        named = {*map(self.pair, [*set, *remove])}
        kept = [
            edge
            for edge in self.edges
            if self.pair(edge) not in named and {*edge[:2]}.isdisjoint(remove_vertices)
        ]
        self.closed += [edge for edge in self.edges if edge not in kept]
        self.edges = kept + list({self.pair(edge): edge for edge in set}.values())
        staying = [vertex for vertex in self.vertices if vertex not in remove_vertices]
        self.vertices = list(dict.fromkeys(staying + [end for edge in set for end in edge[:2]]))

        before = [facility for facility, _ in self.oracle.facilities.values()]
        self.oracle = Oracle(self.edges, self.directed, self.vertices, self.oracle.combine)
        for each in before:
            if each.vertex not in remove_vertices:
                self.oracle.add(each.vertex, each.facility, each.weight, each.radius)
        displaced = [each for each in before if each.vertex in remove_vertices]
        assert done.displaced == sorted(displaced, key=lambda each: str(each.facility))
        assert self.index.graph.vertices == tuple(self.vertices)
        assert sorted(self.index.graph.edges()) == sorted(self.edges)

    def length(self):
        return self.rng.choice([0, 500, *[self.rng.randrange(30) / 10] * 8])

    def radius(self):
        return self.rng.choice(
            [0, self.rng.randrange(40) / 10, self.rng.randrange(200) / 10, 1e300]
        )

    def scatter(self, count):
        rng = self.rng
        for _ in range(count):
            self.add(
                rng.choice(self.vertices), rng.randrange(90), rng.randint(-9, 9), self.radius()
            )

    def two_steps_apart(self):
        """A new edge between such vertices often crosses no separator."""
        one, middle, _ = self.rng.choice(self.edges)
        return one, self.rng.choice([edge[1] for edge in self.edges if middle in edge[:2]])

    def random_change(self):
        rng, batch = self.rng, {"set": [], "remove": [], "remove_vertices": []}
        for _ in range(rng.choice([1, 1, 1, 4])):
            kind = rng.random() if self.edges else 1
            if kind < 0.25:
                batch["remove"].append(rng.choice(self.edges)[:2])
            elif kind < 0.5:
                batch["set"].append((*rng.choice(self.edges)[:2], self.length()))
            elif kind < 0.7 and self.closed:
                batch["set"].append(self.closed.pop(rng.randrange(len(self.closed))))
            elif kind < 0.85:
                batch["set"].append((*self.two_steps_apart(), self.length()))
            elif kind < 0.93 and len(self.vertices) > 5:
                batch["remove_vertices"].append(rng.choice(self.vertices))
            else:
                other = rng.choice([rng.choice(self.vertices), rng.randrange(1000)])
                batch["set"].append((rng.choice(self.vertices), other, self.length()))
        self.update(**batch)

    def run(self, steps):
        self.scatter(40)
        for _ in range(steps):
            self.random_change()
            for _ in range(3):
                self.compare(self.rng.choice(self.vertices), self.radius() * self.rng.randrange(2))
            self.scatter(1)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", networks.FAMILIES)
@pytest.mark.parametrize(("combine", "steps"), [("sum", 60), (operator.add, 12)])
def test_random_changes(family, directed, combine, steps):
    rng = random.Random(f"{family.__name__} {directed} {steps}")
    rebuilt = []
    for size in (9, 50):
        works = Roadworks(networks.with_lengths(family(size, rng), rng), directed, combine, rng)
        works.run(steps)
        rebuilt += works.rebuilt
    assert rebuilt.count(False) > len(rebuilt) / 3


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", [networks.ladder, networks.three_tree, networks.grid])
def test_random_changes_under_a_supplied_decomposition(family, directed):
    rng = random.Random(f"{family.__name__} {directed}")
    pairs = family(30, rng)
    bags = TreeDecomposition.from_networkx(treewidth_min_degree(nx.Graph(pairs)))
    for _ in range(5):
        works = Roadworks(
            networks.with_lengths(pairs, rng), directed, "max", rng, decomposition=bags
        )
        works.run(10)


@pytest.mark.parametrize("directed", [False, True])
def test_every_new_edge_that_is_repaired_leaves_every_distance_right(directed):
    rng = random.Random(directed)
    edges = networks.with_lengths([*networks.grid(16, rng), (3, 16), (16, 17), (18, 19)], rng)
    graph, rebuilt = Graph.from_edges(edges, directed), []
    for other, one in combinations(range(20), 2):
        index = Index(graph)
        index.add_many(range(20), range(20), 1, 1e9)
        rebuilt.append(index.update_edges(set=[(one, other, 0)]).rebuilt)
        oracle = Oracle([*edges, (one, other, 0)], directed)
        for vertex in range(20):
            found = {str(each.vertex): round(each.distance * 1e9) for each in index.top(vertex, 20)}
            assert found == oracle.distances_to(vertex)
    assert len(edges) < rebuilt.count(False) < len(rebuilt)


@pytest.mark.parametrize("directed", [False, True])
def test_trees_of_several_levels_follow_closures(directed):
    rng = random.Random(directed)
    works = Roadworks(networks.with_lengths(networks.grid(400, rng), rng), directed, "sum", rng)
    works.add_many([(rng.randrange(400), i, 1, rng.randrange(150) / 10) for i in range(1500)])
    for _ in range(15):
        source, target, _ = rng.choice(works.edges)
        works.update(remove=[(source, target)])
        works.add_many(works.on_the_boundary(target, 3, rng))
        works.update(set=[(*rng.choice(works.edges)[:2], works.length())])
        works.compare(target)
        works.compare(source, 2.5)
    assert not any(works.rebuilt)
