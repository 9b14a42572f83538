"""Matrices and routes, against plain Dijkstra."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest

from sole import Graph, Index, InvalidInputError, LimitExceededError, Limits, Place, Route, Snap
from tests.place_oracle import PlaceOracle


def streets(rng, count):
    """Blocks with gaps, shapes and dead ends, an island, and edges of no length."""
    side = math.isqrt(count)
    pairs = [(n, n + step) for n in range(count) for step in (1, side) if rng.random() < 0.6]
    pairs += [(rng.randrange(count), f"yard{n}") for n in range(count // 4)] + [("x", "y")]
    pairs += [pair[::-1] for pair in pairs if rng.random() < 0.6]
    return [(*pair, rng.choice([0, 1, 2, 3, 5, 8])) for pair in pairs]


def somewhere(rng, edges):
    source, target, _ = rng.choice(edges)
    return rng.choice([source, Place(source, target, rng.choice([0.25, 0.5, 0.75]))])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("count", [4, 9, 60, 500])
def test_they_agree_with_dijkstra_as_the_streets_change(count, directed):
    rng = random.Random(count)
    edges = streets(rng, count)
    index = Index(Graph.from_edges(edges, directed, resolution=0.25))
    sources, targets = ([somewhere(rng, edges) for _ in range(size)] for size in (300, 12))
    for _ in range(2):
        oracle = PlaceOracle(edges, directed, resolution=0.25)
        expected = np.array([oracle.distances(sources, target) for target in targets]).T / 4
        assert (index.distance_matrix(sources, targets) == expected).all()
        within = np.where(expected <= 7, expected, math.inf)
        assert (index.distance_matrix(sources, targets, limit=7) == within).all()
        back = [[index.distance(one, other) for other in sources] for one in targets[:2]]
        assert (
            index.distance_matrix(targets[:2], sources)
            == np.nan_to_num(np.array(back, float), nan=math.inf)
        ).all()
        for row, column in ((row, row % 12) for row in range(100)):
            check_route(index, edges, sources[row], targets[column], expected[row, column])
        closed, slow, new = rng.choice(edges), rng.choice(edges), ("x", rng.choice(edges)[0], 1)
        index.update_edges([new])
        index.traffic([(*slow[:2], 3)])
        index.close([closed[:2]])
        pair = tuple if directed else frozenset
        edges = [each for each in edges if pair(each[:2]) != pair(new[:2])] + [new]
        edges = [(*it[:2], it[2] * (3 if pair(it[:2]) == pair(slow[:2]) else 1)) for it in edges]
        edges = [each for each in edges if pair(each[:2]) != pair(closed[:2])]


def check_route(index, edges, source, target, expected):
    route = index.route(source, target)
    assert (route.distance if route else math.inf) == expected
    if route is None:
        return
    lengths = {}
    for *ends, length in sorted(edges, key=lambda edge: -edge[2]):
        lengths |= {(*ends,): length} | ({} if index.graph.directed else {(*ends[::-1],): length})

    def along(place, end, is_leaving):
        """Straight along its edge."""
        if not isinstance(place, Place):
            return {place: 0}[end]
        share = {place.source: place.fraction, place.target: 1 - place.fraction}[end]
        (other,) = {*place[:2]} - {end}
        return share * lengths[(other, end) if is_leaving else (end, other)]

    if not route.vertices:
        assert {*source[:2]} == {*target[:2]}
        return
    assert len(set(route.vertices)) == len(route.vertices)
    ends = along(source, route.vertices[0], True) + along(target, route.vertices[-1], False)
    assert ends + sum(map(lengths.get, pairwise(route.vertices))) == expected


@pytest.fixture
def index():
    edges = [("a", "c", 5), ("a", "b", 5), ("b", "d", 5), ("c", "d", 5)]
    return Index(Graph.from_edges(edges, unit="m", coordinates={"a": (0, 0)}))


def test_the_approaches_count(index):
    start, end = Snap("a", 2.0), Snap("d", 3.0)
    assert index.route(start, end) == Route(15, ["a", "b", "d"])
    assert index.distance_matrix([start, "a"], [end], limit=13).tolist() == [[math.inf], [13]]


def test_the_shortest_routes(index):
    assert index.route("a", "a") == Route(0, ["a"])
    assert index.route(Place("a", "b", 0.2), Place("b", "a", 0.2)) == Route(3, [])


def test_a_matrix_may_be_empty_but_not_too_large(index):
    assert index.distance_matrix([], ["a"]).shape == (0, 1)
    assert index.distance_matrix(["a"], []).shape == (1, 0)
    with pytest.raises(InvalidInputError, match="limit"):
        index.distance_matrix(["a"], ["a"], limit=-1)
    index.limits = Limits(memory_bytes=10**7)
    with pytest.raises(LimitExceededError, match="a matrix of 1,000 by 1,000"):
        index.distance_matrix(["a"] * 1000, ["b"] * 1000)
