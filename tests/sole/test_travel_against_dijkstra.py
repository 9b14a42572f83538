"""Forbidden turns, streets with no way through and rides, in every call of an index."""

import math
import operator
import pickle
import random
from itertools import pairwise, product

import numpy as np
import pytest

from sole import Graph, Index, Place, Watches
from sole.index.point_sets import PointSet, locate
from tests.travel_oracle import TravelOracle

SEEDS = range(40)


def town(rng, size=4):
    """A grid with shape points, dead ends and one-way streets, and rules strewn over it."""
    directed, streets, names = rng.random() < 0.75, [], iter(range(100, 10_000))
    for x, y in product(range(size), repeat=2):
        ends = [size * (x + 1) + y] * (x + 1 < size) + [size * x + y + 1] * (y + 1 < size)
        for end in ends + [next(names)] * (rng.random() < 0.3):
            shape = [next(names) for _ in range(rng.choice([0, 0, 1, 3]))]
            streets += [[size * x + y, *shape, end][:: rng.choice([1, -1])]] * (rng.random() < 0.9)
    edges, no_through, two_way_share = [], [], rng.choice([0.5, 0.8])
    for street in streets:
        is_two_way = directed and rng.random() < two_way_share
        privacy = rng.choice([0, 0, 0, 0.4, 1])
        for one, other in pairwise(street):
            edges += [(one, other, rng.randint(0, 9))]
            edges += [(other, one, rng.randint(1, 9))] * is_two_way
            no_through += [(one, other)] * (rng.random() < privacy)
    if not directed:
        return Graph.from_edges(edges, no_through=no_through)
    onward = {tail: [b for a, b, _ in edges if a == tail] for edge in edges for tail in edge[:2]}
    no_turns = [
        [a, b, a] for street in streets if rng.random() < 0.6
        for path in (street, street[::-1]) for a, b in pairwise(path[:-1])
    ]  # fmt: skip
    for _ in range(rng.choice([0, 5, 25])):
        path = list(rng.choice(edges)[:2])
        for _ in range(rng.choice([1, 1, 1, 2, 3])):
            path.append(rng.choice(onward[path[-1]] or path))
        no_turns.append(path)
    stops = {f"stop {n}": (0, 0) for n in range(rng.choice([0, 3]))}
    ends = [*stops, *rng.sample(list(onward), 4)]
    rides = [(*rng.sample(ends, 2), rng.randint(0, 5)) for _ in range(4 * len(stops))]
    return Graph.from_edges(
        edges, True, no_turns=no_turns, no_through=no_through, stops=stops, rides=rides
    )


def locations(rng, graph, count):
    """Half of them crowd on a few streets, since trips within one street are measured apart."""
    edges = list(graph.edges())
    start = rng.randrange(len(edges) - 8)
    found = []
    for _ in range(count):
        source, target, _ = rng.choice(rng.choice([edges, edges[start : start + 8]]))
        found.append(rng.choice([source, Place(source, target, rng.choice([0.125, 0.5, 0.75]))]))
    return found


def matrix_of(oracle, sources, targets):
    return np.array([[oracle.distance(one, other) for other in targets] for one in sources])


@pytest.mark.parametrize("seed", SEEDS)
def test_distances_and_routes(seed):
    rng = random.Random(seed)
    graph = town(rng)
    index, oracle, at = Index(graph), TravelOracle(graph), locations(rng, graph, 14)
    right = matrix_of(oracle, at, at)
    assert index.distance_matrix(at, at).tolist() == right.tolist()
    sources, targets = zip(*product(at, at), strict=True)
    assert index.distance_many(sources, targets).tolist() == right.ravel().tolist()
    for source, target, distance in zip(sources, targets, right.ravel(), strict=True):
        route = index.route(source, target)
        assert (math.inf if route is None else route.distance) == distance
        if route and not graph.rides and not {type(source), type(target)} & {Place}:
            assert (route.vertices[0], route.vertices[-1]) == (source, target)
            assert oracle.allows(route.vertices)
            assert sum(oracle.onward[a][b] for a, b in pairwise(route.vertices)) == distance


def check_answers(index, oracle, queries):
    facilities = list(index.facilities())
    right = matrix_of(oracle, [each.place or each.vertex for each in facilities], queries)
    sums = []
    for query, distances in zip(queries, right.T, strict=True):
        hits = [(d, f) for d, f in zip(distances, facilities, strict=True) if d <= f.radius + 2]
        sums.append(sum(f.weight for _, f in hits))
        assert (index.sum(query, 2) or 0) == sums[-1]
        odd = sum(f.weight for _, f in hits if f.category == "odd")
        assert (index.sum(query, 2, categories=["odd"]) or 0) == odd
        near = sum(f.weight for d, f in zip(distances, facilities, strict=True) if d <= 4)
        assert (index.sum(query, within=4) or 0) == near
        for order, key in ("nearest", lambda d, f: d), ("highest", lambda d, f: -f.weight):
            best = sorted(hits, key=lambda hit, key=key: (key(*hit), str(hit[1].facility)))[:3]
            found = index.top(query, 3, 2, order)
            assert [(e.facility, e.distance) for e in found] == [(f.facility, d) for d, f in best]
    many = index.sum_many(queries * 30, 2)  # enough to share the doors of a tile
    assert [each or 0 for each in many] == sums * 30


def fill(rng, index, count):
    for number, location in enumerate(locations(rng, index.graph, count)):
        category = ["even", "odd"][number % 2]
        index.add(location, number, rng.randint(1, 50), rng.randint(0, 20), category=category)


@pytest.mark.parametrize("combine", ["sum", operator.add])
@pytest.mark.parametrize("seed", SEEDS[:6])
def test_sums_and_top_while_facilities_move(seed, combine):
    rng = random.Random(seed)
    graph = town(rng, size=5)
    index = Index(graph, combine)
    for _ in range(2):
        fill(rng, index, 20)
        index.remove_many(rng.sample(range(20), 5))
        stands = [each.place or each.vertex for each in index.facilities()]
        check_answers(index, TravelOracle(graph), stands[:5] + locations(rng, graph, 3))


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("seed", SEEDS[:10])
def test_a_studys_points_in_either_direction(seed, reverse):
    rng = random.Random(seed)
    graph = town(rng)
    index, at = Index(graph), locations(rng, graph, 16)
    right = matrix_of(TravelOracle(graph), at, at)
    right = (right.T if reverse else right)[:8]
    points = PointSet(index, locate(index, at[:8]), np.ones(8), np.full(8, 12.0), reverse=reverse)
    asked, radii = locate(index, at * 40), np.zeros(16 * 40)
    assert points.sums(asked, radii)[0].tolist() == (right <= 12).sum(axis=0).tolist() * 40
    nearest = np.where(right <= 12, right, math.inf).min(axis=0)
    assert points.nearest(asked, radii)[1].tolist() == nearest.tolist() * 40


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_catchment_holds_just_the_places_in_reach(seed):
    rng = random.Random(seed)
    graph = town(rng)
    index, oracle, (origin,) = Index(graph), TravelOracle(graph), locations(rng, graph, 1)
    covered = {
        (frozenset(each[:2]), fraction if each.source < each.target else 1 - fraction)
        for each in index.catchment(origin, 17.01)
        for fraction in (0.25, 0.75)
        if each.start <= fraction <= each.end
    }
    places = {Place(*sorted(edge[:2]), at) for edge in graph.edges() for at in (0.25, 0.75)}
    reached = [place for place in places if oracle.distance(origin, place) <= 17.01]
    assert covered == {(frozenset(place[:2]), place.fraction) for place in reached}


def change_something(rng, index, step):
    edges, vertices = list(index.graph.edges()), index.graph.vertices
    source, target, _ = rng.choice(edges)
    match rng.randrange(7):
        case 0:
            index.close([(source, target)])
        case 1:
            index.reopen(index.closures()[:1])
        case 2:
            index.update_edges(set=[(source, target, rng.randint(0, 9))])
        case 3:
            index.update_edges(remove=[(source, target)])
        case 4:
            index.update_edges(set=[(*rng.sample(vertices, 2), 3)])
        case 5:
            index.update_edges(set=[(source, 20_000 + step, 2), (20_000 + step, source, 2)])
        case 6:
            index.update_edges(remove_vertices=[source])


@pytest.mark.parametrize("seed", SEEDS[:16])
def test_answers_and_watches_while_edges_change(seed):
    rng = random.Random(seed)
    index = Index(town(rng))
    fill(rng, index, 10)
    watches, seen = Watches(index), {}
    watched = dict(enumerate(each.place or each.vertex for each in index.facilities()))
    for name, location in watched.items():
        seen[name] = watches.add_sum(name, location, 3)
    for step in range(10):
        change_something(rng, index, step)
        index.add(*locations(rng, index.graph, 1), "van", 100, 6)
        oracle = TravelOracle(index.graph, index.closures())
        queries = [*locations(rng, index.graph, 2), index.graph.vertices[-1]]
        check_answers(index, oracle, queries)
        seen |= watches.changes().answers
        for name in filter(watches.__contains__, watched):
            facilities = [(each.place or each.vertex, each) for each in index.facilities()]
            hits = [f for at, f in facilities if oracle.distance(at, watched[name]) <= f.radius + 3]
            assert seen[name] == (sum(each.weight for each in hits), len(hits))
    check_answers(pickle.loads(pickle.dumps(index)), oracle, queries)


@pytest.mark.parametrize("seed", [*SEEDS[:8], 51, 248, 634, 710])
def test_watches_follow_the_trips_within_an_estate(seed):
    """With the last four seeds, such a trip changes though no group that is repaired holds it."""
    rng = random.Random(seed)
    count = rng.choice([8, 15, 40])
    ends = (v for v in range(2, count) for _ in range(rng.choice([1, 2])))
    estate = sorted({(rng.randrange(max(1, v - 4), v), v) for v in ends})
    edges = [(u, v, rng.randint(1, 9)) for u, v in estate]
    edges += [(v, u, length) for u, v, length in edges if rng.random() < 0.4]
    edges += [(*arc, 1) for v in rng.sample(range(1, count), 3) for arc in ((0, v), (v, 0))]
    index = Index(Graph.from_edges(edges, True, no_through=estate))
    index.add(Place(*rng.choice(estate), 0.5), "van", 1, 99)
    watches, places = Watches(index), [Place(u, v, 0.375) for u, v in estate]
    seen = {name: watches.add_top(name, at, 1) for name, at in enumerate(places)}
    for pair in rng.sample(estate, len(estate)):
        index.traffic([(*pair, 3)])
        seen |= watches.changes().answers
        assert list(seen.values()) == [index.top(at, 1) for at in places]
