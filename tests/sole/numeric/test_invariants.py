"""The compiled trees keep their rules after each step, and their answers are the oracle's."""

import random
from itertools import pairwise
from operator import setitem

import pytest

from tests.sole.conftest import set_caches
from tests.sole.numeric.invariants import CheckedTwins
from tests.sole.numeric.networks import ladder, random_tree, three_tree

ROAD = [(0, 1, 5000)]
RADII = {
    "random": lambda i, rng: rng.randrange(5000),
    "sorted": lambda i, rng: 4 * i,
    "reversed": lambda i, rng: 5000 - 4 * i,
    "equal": lambda i, rng: 2500,
    "few values": lambda i, rng: 1000 * rng.randrange(5),
}


def weight(rng, combine="sum"):
    return rng.choice([-1, 1, 0.5, 2]) if combine == "product" else rng.randint(-20, 20)


def crowd(rng, vertices, ids, longest_radius, combine="sum"):
    return [
        (rng.choice(vertices), i, weight(rng, combine), rng.randint(0, 8 * longest_radius) / 8)
        for i in ids
    ]


@pytest.mark.parametrize(
    "order",
    [
        pytest.param(order, marks=() if order in ("sorted", "few values") else pytest.mark.soak)
        for order in RADII
    ],
)
def test_a_tree_grows_to_three_levels_and_shrinks_to_nothing(order):
    rng, twins, ids = random.Random(order), CheckedTwins(ROAD), []
    while twins.tallest < 3:
        ids.append(len(ids))
        twins.add(0, ids[-1], weight(rng), RADII[order](ids[-1], rng))
        if len(ids) % 100 == 0:
            twins.compare(1, rng.randrange(5000))
    if order in ("random", "few values"):
        rng.shuffle(ids)
    for i in ids:
        twins.remove(i)
        if i % 100 == 0:
            twins.compare(1, rng.randrange(5000))
    assert all(tree.root is None for tree in twins.trees())


@pytest.mark.parametrize("count", [1, 12, 13, 32, 33, 900, 901])
def test_bulk_builds_at_the_sizes_where_the_shape_changes(count):
    twins = CheckedTwins(ROAD)
    twins.add_many(crowd(random.Random(count), [0], range(count), 5000))
    assert twins.tallest == (count > 12) + (count > 32) + (count > 900)


def test_a_tree_of_four_levels_shrinks_from_one_end():
    rng, twins = random.Random(0), CheckedTwins(ROAD)
    twins.add_many([(0, i, weight(rng), i / 8) for i in range(28000)])
    assert twins.tallest == 4
    for start, end in pairwise([0, 700, 9000, 27000]):
        twins.remove_many(list(range(start, end)))
    assert twins.compare(1, 5000) == 1000


@pytest.mark.parametrize("order", RADII)
def test_a_thin_block_joins_a_neighbour_however_full(order):
    rng, twins = random.Random(order), CheckedTwins(ROAD)
    radii = sorted(RADII[order](i, rng) for i in range(1200))
    twins.add_many([(0, i, weight(rng), radius) for i, radius in enumerate(radii)])
    for start in (0, 1100, 500):
        for i in range(start, start + 60):
            twins.remove(i)
        twins.compare(1, 2500)
    twins.remove_many(list(range(600, 1100)))
    assert twins.compare(1, 5000) == 1200 - 3 * 60 - 500


@pytest.mark.parametrize(
    ("family", "directed", "combine"),
    [
        (random_tree, False, "product"),
        (random_tree, True, "min"),
        (ladder, False, "sum"),
        (ladder, True, "product"),
        (three_tree, False, "max"),
    ],
)
def test_random_steps(family, directed, combine, each_cache):
    rng, twins = random.Random(combine), CheckedTwins(family(12), directed, combine)
    reached = 0
    for step in range(300):
        present, roll = list(twins.numbers), rng.random()
        if roll < 0.04:
            ids = rng.sample(range(400), rng.choice([5, 150]))
            twins.add_many(crowd(rng, range(12), ids, 20, combine))
        elif roll < 0.06:
            twins.remove_many(rng.sample(present, len(present) // 2))
        elif roll < 0.12:
            reached += twins.compare(rng.randrange(12), rng.choice([0, step / 10]))
        elif roll < 0.55 and present:
            twins.remove(rng.choice(present))
        else:
            twins.add(*crowd(rng, range(12), [rng.randrange(400)], 20, combine)[0])
    assert reached > 100
    assert twins.tallest >= {"off": 0, "flapping": 1}.get(each_cache, 2)


def widest_cell(twins):
    """The vertices of the largest cell that has several dimensions."""
    inside = {}
    for vertex in twins.vertices:
        twins.probe.move_to(twins.contents.locator.locate(vertex)[0])
        for cell, distances in twins.probe.cells(siblings=False):
            if len(distances) > 1:
                inside.setdefault(cell, []).append(vertex)
    return max(inside.values(), key=len)


@pytest.mark.parametrize("order", ["random", "sorted", "reversed", "equal"])
@pytest.mark.parametrize("lanes", ["exact", "narrow"])
def test_three_levels_in_several_dimensions(order, lanes, monkeypatch):
    if lanes == "narrow":
        set_caches("flapping", monkeypatch)
    rng, twins = random.Random(order), CheckedTwins(three_tree(8))
    vertices = widest_cell(twins)
    added = [
        (rng.choice(vertices), i, weight(rng), 12 + RADII[order](i, rng) / 1000) for i in range(990)
    ]
    twins.add_many(added[:950])
    twins.index.sum_many(range(8))
    for facility in added[950:]:
        twins.add(*facility)
    assert any(tree.root and tree.root.height == 2 and tree.width > 1 for tree in twins.trees())
    for i in range(40):
        twins.remove(i)
    for start in range(40, 990, 95):
        twins.remove_many(list(range(start, start + 95)))
        twins.compare(rng.randrange(8))
    assert not any(tree.root for tree in twins.trees())


def test_a_wider_tree_takes_in_what_the_last_one_hid(eager_trees):
    rng, twins = random.Random(0), CheckedTwins(ladder(24))
    twins.add_many(crowd(rng, range(24), range(300), 3))
    held = []
    for radius in (0, 4, 15, 200):
        for vertex in range(0, 24, 3):
            twins.compare(vertex, radius)
        held.append(sum(tree.size for tree in twins.trees()))
        for facility in crowd(rng, range(24), rng.sample(range(300), 10), 3):
            twins.add(*facility)
    assert held[0] < held[1] < held[2] < held[3]


@pytest.fixture(scope="module")
def tall():
    twins = CheckedTwins(ROAD)
    twins.add_many(crowd(random.Random(0), [0], range(990), 5000))
    return twins


def first_leaf(tree):
    return tree.root.children[0].children[0]


@pytest.mark.parametrize(
    ("rule", "damage"),
    [
        ("leaf depth", lambda tree: setitem(tree.root.children, 0, first_leaf(tree))),
        ("fill", lambda tree: setattr(first_leaf(tree), "used", [0])),
        ("parent link", lambda tree: setattr(first_leaf(tree), "parent", tree.root.address)),
        ("leaf link", lambda tree: setitem(first_leaf(tree).homes, 0, 0)),
        ("count", lambda tree: setitem(tree.root.counts, 0, 1)),
        ("total", lambda tree: setitem(tree.root.totals, 0, 0.5)),
        ("first facility", lambda tree: setitem(tree.root.lowest, 0, tree.root.lowest[1])),
        ("box", lambda tree: setitem(tree.root.upper[0], 0, tree.root.upper[0][0] - 1)),
        ("overlap", lambda tree: setitem(tree.root.upper[0], 0, 2**60)),
        ("farthest", lambda tree: setattr(tree, "farthest", -(2**60))),
        (
            "members",
            lambda tree: setitem(first_leaf(tree).upper, 0, first_leaf(tree).upper[0][::-1]),
        ),
        ("size", lambda tree: setattr(tree, "size", 989)),
    ],
)
def test_the_checker_names_each_broken_rule(tall, rule, damage):
    tree = [tree for tree in tall.trees() if tree.root][-1]
    tall.check_tree(tree, tall.members, -1)
    damage(tree)
    with pytest.raises(AssertionError, match=rule):
        tall.check_tree(tree, tall.members, -1)


def test_the_checker_notices_a_facility_that_the_store_has_lost():
    twins = CheckedTwins(ROAD)
    twins.add_many(crowd(random.Random(0), [0], range(50), 5000))
    twins.store.remove(7)
    with pytest.raises(AssertionError, match="members"):
        twins.check()
