"""Each tree against a scan of its points, with its invariants checked after every step."""

import math
import random

import pytest

from sole.semigroup import kd_tree, priority_search_tree, range_tree, ranking
from sole.semigroup.tree import HIGHEST, ORDERS, Context, Frontier, Point, Sum
from tests.sole.semigroup.invariants import check, merge

PATTERNS = {
    "random": lambda step, rng: rng.randrange(40),
    "ascending": lambda step, rng: step,
    "descending": lambda step, rng: -step,
    "equal": lambda step, rng: 7,
}


def new_point(step, width, pattern, rng):
    weight, text = (pattern(step, rng) // 3,), f"{step:05}"
    coordinates = tuple(pattern(step, rng) for _ in range(width))
    return Point(coordinates, text, weight, ranking.ranked(weight, text))


def compare(tree, points, rng):
    columns = zip(*(point.coordinates for point in points), strict=True)
    query = tuple(max(rng.choices(column, k=2)) + rng.randrange(2) for column in columns)
    reaching = [p for p in points if any(x >= q for x, q in zip(p.coordinates, query, strict=True))]
    answer = Sum(merge)
    tree.sum(query, answer)
    assert answer.count == len(reaching)
    assert answer.total == (tuple(sorted(point.weight[0] for point in reaching)) or None)
    reaching.sort(key=lambda point: point.text)
    for order in ORDERS:
        frontier, k = Frontier(order), rng.choice([1, 4, 1000])
        tree.top(query, frontier)
        expected = sorted(reaching, key=lambda point: point.weight, reverse=order == HIGHEST)
        assert frontier.take(k) == expected[:k]


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(
    ("module", "width", "bucket_size", "size"),
    [
        (priority_search_tree, 1, 1, 80),
        (range_tree, 2, 1, 40),
        (range_tree, 3, 2, 40),
        (range_tree, 4, 3, 40),
        (kd_tree, 7, 3, 60),
    ],
)
def test_a_tree_grows_churns_and_shrinks(module, width, bucket_size, size, pattern):
    rng = random.Random(f"{width}{pattern}")
    fresh = (new_point(step, width, PATTERNS[pattern], rng) for step in range(2 * size))
    points = [next(fresh)]
    tree = module.build(Context(merge, bucket_size), list(points))
    for grows in [True] * size + [True, False] * (size // 2) + [False] * size:
        before, points_before = tree, set(points)
        if grows:
            points.append(next(fresh))
            tree = tree.insert(points[-1])
        else:
            oldest_first = pattern in ("ascending", "descending")
            tree = tree.remove(points.pop(0 if oldest_first else rng.randrange(len(points))))
        assert set(check(tree)) == set(points)
        assert set(before.points()) == points_before
        compare(tree, points, rng)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_every_single_update_of_a_priority_search_tree_is_logarithmic(pattern):
    rng, context = random.Random(pattern), Context(max)
    points = [new_point(step, 1, PATTERNS[pattern], rng) for step in range(1024)]
    tree = priority_search_tree.Node.build(context, points[:1])
    updates = [("insert", point) for point in points[1:]]
    updates += [("remove", point) for point in rng.sample(points, len(points) - 1)]
    for name, point in updates:
        context.visits = 0
        tree = getattr(tree, name)(point)
        assert context.visits <= 16 * math.log2(tree.size + 1) + 8


def test_the_first_offers_to_a_frontier_cost_a_constant_each():
    """Each is better than the last, so pushing it would take it all the way up the heap."""
    comparisons = []

    class Counted(int):
        def __lt__(self, other):
            comparisons.append(None)
            return int(self) < int(other)

    frontier = Frontier(HIGHEST)
    for weight in range(1024):
        frontier.push(Point((0,), "", weight, ranking.ranked(Counted(weight), "")))
    assert [point.weight for point in frontier.take(2)] == [1023, 1022]
    assert 1023 <= len(comparisons) <= 3 * 1024
