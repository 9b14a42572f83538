"""Work is counted in calls of `combine` and in visited nodes, and never in seconds."""

import random
from functools import cache
from math import log2

import pytest

from sole import Graph, Index
from tests.oracle import Oracle
from tests.sole.numeric.networks import ladder, path, random_tree, star, three_tree
from tests.sole.twins import store_of

K = 4
SAMPLES = 100
WIDTHS = {path: 1, star: 1, random_tree: 1, ladder: 2, three_tree: 4}

each_family = pytest.mark.parametrize(
    "family",
    [
        random_tree,
        ladder,
        *(pytest.param(family, marks=pytest.mark.soak) for family in (path, star, three_tree)),
    ],
)


@cache
def mean_work(family, n, m):
    """For each operation, with m facilities whose radii cut through the graph."""
    edges, rng, combines = family(n), random.Random(m), []
    span = max(Oracle(edges, resolution=1).distances_to(0).values())

    def combine(left, right):
        combines.append(None)
        return left + right

    def facility(name):
        radius = rng.uniform(0, span)
        # The highest weights are those least likely to reach, which is hard on top.
        return rng.randrange(n), name, -radius, radius

    def mean_of(call):
        before = len(combines) + store_of(index).visits
        for sample in range(SAMPLES):
            call(sample)
        return (len(combines) + store_of(index).visits - before) / SAMPLES

    index = Index(Graph.from_edges(edges), combine)
    assert index.width <= WIDTHS[family]
    store_of(index)._context.bucket_size = 4  # so that small trees have many levels
    index.add_many(*zip(*map(facility, range(m)), strict=True))
    return {
        "add": mean_of(lambda sample: index.add(*facility(m + sample))),
        "remove": mean_of(index.remove),
        "sum": mean_of(lambda _: index.sum(rng.randrange(n))),
        "top": mean_of(lambda _: index.top(rng.randrange(n), K)),
    }


@each_family
def test_work_grows_as_a_power_of_lg_m(family):
    """16 times the facilities may cost 1.8 times as much on a tree, and 5.8 times on a 3-tree."""
    few, many = mean_work(family, 8, 256), mean_work(family, 8, 4096)
    width = min(WIDTHS[family], 3)  # A 3-tree's separators are 4 wide only at its hubs.
    growth = (log2(4096 / 8) / log2(256 / 8)) ** width  # The cells have an eighth of m or more.
    for operation in few:
        assert few[operation] < many[operation] <= growth * few[operation], operation


@each_family
def test_work_grows_no_faster_than_lg_n(family):
    small, large = mean_work(family, 32, 1024), mean_work(family, 2048, 1024)
    for operation in small:
        assert large[operation] <= log2(2048) / log2(32) * small[operation], operation
