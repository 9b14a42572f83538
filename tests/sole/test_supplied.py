import copy
import operator
import random

import networkx as nx
import pytest
from networkx.algorithms.approximation import treewidth_min_degree

from sole import (
    BranchDecomposition,
    Graph,
    Index,
    InvalidInputError,
    LimitExceededError,
    Limits,
    SeparatorDecomposition,
    TreeDecomposition,
)
from tests import networks
from tests.sole.twins import Twins

pytestmark = pytest.mark.usefixtures("some_cache")

both_stores = pytest.mark.parametrize("combine", ["sum", operator.add])

SQUARE = Graph.from_edges([("a", "b", 1), ("b", "c", 1), ("c", "d", 1), ("d", "a", 1)])
SIDES = {1: "ab", 2: "bc", 3: "cd", 4: "da"}
STAR_LINKS = [(0, leaf) for leaf in SIDES]


def check_against_dijkstra(twins, rng, count=40):
    places = rng.sample(twins.vertices, min(6, len(twins.vertices)))
    for i in range(count):
        twins.add(rng.choice(twins.vertices), i, rng.randint(-9, 9), rng.randrange(60) / 10)
    for place in places:
        for facility in twins.on_the_boundary(place, 4, rng):
            twins.add(*facility)
    twins.remove_many(range(0, count, 3))
    for place in places:
        assert twins.compare(place, k=100) >= 4
        twins.compare(place, radius=rng.randrange(30) / 10)


def networkx_tree(pairs, rng):
    return TreeDecomposition.from_networkx(treewidth_min_degree(nx.Graph(pairs)))


def random_branches(pairs, rng):
    """Any cubic tree over the edges is a branch decomposition, if a wide one."""
    roots, links = list(range(len(pairs))), []
    while len(roots) > 1:
        joint = ("inner", len(links))
        links += [(roots.pop(rng.randrange(len(roots))), joint) for _ in range(2)]
        roots.append(joint)
    return BranchDecomposition(dict(enumerate(pairs)), links)


def unions_of_bags(pairs, rng):
    """The paper's way from a tree decomposition to a separator decomposition."""
    _, tree = treewidth_min_degree(nx.Graph(pairs))
    lone = [("lone", bag, bag) for bag in tree if not tree.degree(bag)]
    return SeparatorDecomposition([(one, other, one | other) for one, other in tree.edges] + lone)


@both_stores
@pytest.mark.parametrize("decompose", [networkx_tree, random_branches, unions_of_bags])
@pytest.mark.parametrize("family", networks.FAMILIES)
def test_every_kind_agrees_with_dijkstra(family, decompose, combine):
    rng = random.Random(f"{family.__name__} {decompose.__name__}")
    for size, directed in ((4, True), (30, False), (40, True)):
        pairs = family(size, rng)
        decomposition = decompose(pairs, rng)
        twins = Twins(
            networks.with_lengths(pairs, rng), directed, combine, decomposition=decomposition
        )
        check_against_dijkstra(twins, rng)


@both_stores
@pytest.mark.parametrize("name", ["ex001", "ex193"])
def test_pace_instances_under_their_published_decompositions(name, combine):
    lines = networks.data_file("decompositions", f"{name}.gr").read_text().splitlines()
    edges = [(*map(int, line.split()), 1) for line in lines if line[0].isdigit()]
    published = TreeDecomposition.read(networks.data_file("decompositions", f"{name}.td"))
    twins = Twins(edges, combine=combine, decomposition=published)
    assert twins.index.width <= 11
    check_against_dijkstra(twins, random.Random(name), count=300)


def test_the_supplied_decomposition_is_the_one_used_and_copied():
    path = Graph.from_edges([(vertex, vertex + 1, 1) for vertex in range(19)], vertices=["lone"])
    index = Index(path, decomposition=TreeDecomposition({"all": path.vertices}, []))
    assert Index(path).width == 1
    assert copy.copy(index).width == index.width > 1


def test_a_decomposition_may_be_far_deeper_than_the_call_stack():
    sides = {vertex: (vertex, vertex + 1) for vertex in range(4096)}
    path = Graph.from_edges([(*ends, 1) for ends in sides.values()])
    index = Index(path, operator.add, decomposition=tree(sides, list(sides.values())[:-1]))
    index.add(0, "f", 7, 4095)
    assert (index.width, index.sum(4095), index.sum(4096)) == (1, 7, None)
    assert index.depth <= 1.5 * 12


def test_a_branch_decomposition_needs_no_leaves_for_loops_or_isolated_vertices():
    graph = Graph.from_edges([(1, 2, 3), (2, 1, 4), (5, 5, 1)], vertices=[6])
    index = Index(graph, decomposition=BranchDecomposition({"only": (2, "1")}, []))
    index.add_many([1, 5], ["f", "g"], [1, 2], 3)
    assert index.sum_many([1, 2, 5, 6]).tolist() == [1, 1, 2, 0]


def tree(bags, edges):
    return TreeDecomposition({node: list(bag) for node, bag in bags.items()}, edges)


def branches(leaves, edges):
    return BranchDecomposition({leaf: tuple(ends) for leaf, ends in leaves.items()}, edges)


def chain(*bags):
    return SeparatorDecomposition([(i, i + 1, list(bag)) for i, bag in enumerate(bags)])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tree({1: "abc"}, []), "vertex 'd' is in no bag"),
        (lambda: tree({1: "abcdz"}, []), "bag 1: the graph has no vertex 'z'"),
        (lambda: tree({1: "abc", 2: "cd"}, [(1, 2)]), r"both ends of edge \('d', 'a'\)"),
        (lambda: tree(SIDES, [(1, 2), (2, 3), (3, 4)]), "vertex 'a' is at nodes . and ., but not"),
        (lambda: tree({1: "abc", 2: "acd"}, []), "vertex '[ac]' is at nodes"),
        (lambda: tree(SIDES, [(1, 2), (2, 3), (3, 4), (4, 1)]), r"\(., .\) closes a cycle"),
        (lambda: tree({1: "abcd"}, [(1, 1)]), r"\(1, 1\) closes a cycle"),
        (lambda: tree({1: "abcd"}, [(1, 2)]), r"edge \(1, 2\) has no bag"),
        (lambda: TreeDecomposition({1: "abcd"}, []), "a bag must be a sequence"),
        (lambda: TreeDecomposition([["a"]], []), "bags must be a mapping"),
        (lambda: TreeDecomposition.from_networkx(nx.path_graph(2)), "a bag must be a sequence"),
        (lambda: branches(SIDES | {4: "ab"}, STAR_LINKS), r"edge \('a', 'd'\) is at no leaf"),
        (lambda: branches(SIDES | {4: "ac"}, STAR_LINKS), r"leaf 4: .* no edge \('a', 'c'\)"),
        (lambda: branches(SIDES, [(1, 2), (2, 3), (3, 4)]), r"\('b', 'c'\) is at node 2, which"),
        (lambda: branches(SIDES, [(1, 2), (3, 4)]), "vertex 'a' has edges in trees that are not"),
        (lambda: chain("ab", "bc"), "vertex 'd' is in no bag"),
        (lambda: chain("ab", "bd", "acd"), "vertex 'a' is in two bags, but not in every bag"),
        (lambda: chain("a", "b", "c", "d"), r"edge \('d', 'a'\) crosses a bag that holds neither"),
        (lambda: SeparatorDecomposition([(1, 2)]), r"edges\[0\]: expected \(node, node, bag\)"),
        (lambda: SeparatorDecomposition([([], 2, [])]), "must be hashable"),
        (lambda: TreeDecomposition.read(None), "expected the path of a .td file, not None"),
        (lambda: TreeDecomposition.read("a\0.td"), "expected the path of a .td file"),
        (lambda: "ex001.td", "must be a TreeDecomposition"),
    ],
)
def test_a_wrong_one_is_refused_with_what_breaks_it(make, cause):
    with pytest.raises(InvalidInputError, match=cause):
        Index(SQUARE, decomposition=make())


def test_a_separator_decomposition_need_not_put_an_edge_in_a_bag():
    index = Index(SQUARE, decomposition=chain("a", "bd", "c"))
    index.add("a", "f", 1, 1)
    assert index.sum_many(["a", "b", "c", "d"]).tolist() == [1, 1, 0, 1]


def test_a_huge_bag_is_refused_by_the_memory_budget():
    path = Graph.from_edges([(vertex, vertex + 1, 1) for vertex in range(20_000)])
    one_bag = TreeDecomposition({0: path.vertices}, [])
    with pytest.raises(LimitExceededError, match="20,001 vertices wide"):
        Index(path, decomposition=one_bag, limits=Limits(memory_bytes=2**30))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_td_file_may_come_from_any_editor(tmp_path, encoding):
    text = "c café\r\ns td 3 2 3\r\n\r\nb 1 1 2 \r\nb\t2 2 3\r\nb 3\r\n1 2\r\n3 2"
    (tmp_path / "path.td").write_bytes(text.encode(encoding))
    decomposition = TreeDecomposition.read(tmp_path / "path.td")
    index = Index(Graph.from_edges([("1", "2", 1), ("2", "3", 1)]), decomposition=decomposition)
    index.add(1, "f", 7, 2)
    assert index.sum(3) == 7


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no line 's td"),
        ("p tw 2 1\n1 2", "line 1: expected 's td BAGS SIZE VERTICES', not 'p tw 2 1'"),
        ("s td 1 2 2\nb 1 1 x", "line 2: expected 'b BAG VERTEX"),
        ("s td 1 2 2\nb 1 1 2\n1 2 3", "line 3: expected two bags' numbers"),
        ("s td 2 2 2\nb 1 1\nb 1 2", "line 3: bag 1 comes a second time"),
        ("s td 2 2 2\nb 1 1 2", "announces 2 bags but has 1"),
        (None, "cannot read .*No such file"),
    ],
)
def test_a_bad_td_file_is_refused_with_its_line(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "bad.td").write_text(text)
    with pytest.raises(InvalidInputError, match=cause):
        TreeDecomposition.read(tmp_path / "bad.td")
