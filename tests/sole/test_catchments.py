"""Stretches, their distances and polygons, against Dijkstra and against `sole.score`."""

import math
import pickle
import random
from itertools import pairwise, product

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import sole
from sole import Graph, Index, InvalidInputError, LimitExceededError, Limits, Place, Stretch
from tests.place_oracle import PlaceOracle

METRE = 1 / 111_195  # in degrees, at the equator
either_kind = pytest.mark.parametrize("directed", [False, True])
either_way = pytest.mark.parametrize("reverse", [False, True])


def town(rng, directed, size, lon=0):
    """Blocks of 100 m, with some streets missing, slow or one-way."""
    corners = list(product(range(size), repeat=2))
    at = {
        f"{y}-{x}": (100 * y * METRE, math.remainder(lon + 100 * x * METRE, 360))
        for y, x in corners
    }
    edges = []
    for (y, x), (dy, dx) in product(corners, [(0, 1), (1, 0)]):
        ends = f"{y}-{x}", f"{y + dy}-{x + dx}"
        for source, target in (ends, ends[::-1]) if directed else (ends,):
            if ends[1] in at and rng.random() < 0.85:
                edges.append((source, target, rng.choice([100, 100, 130, 400])))
    at = {name: at[name] for edge in edges for name in edge[:2]}
    return edges, Graph.from_edges(edges, directed, coordinates=at, unit="m", resolution=0.001)


def by_dijkstra(edges, directed, origin, radius):
    """Each edge is walked a whole length at a time, and the origin is a vertex or at a half."""
    oracle = PlaceOracle([(b, a, length) for a, b, length in edges], directed, 1)
    vertices = list({end for edge in edges for end in edge[:2]})
    to = dict(zip(vertices, oracle.distances(vertices, origin), strict=True))
    expected = {}
    for (b, a), length in oracle.arcs.items():
        if not directed and a > b:
            continue
        gates = [(0, to[a])] + [(length, to[b])] * (not directed)
        if isinstance(origin, Place) and {a, b} == {*origin[:2]}:
            gates.append((length // 2, 0))
        spans = []
        for step in range(length):
            near = [
                past + abs(end - gate)
                for gate, past in gates
                for end in (step, step + 1)
                if past + abs(step + 0.5 - gate) < radius and (gate <= step or not directed)
            ]
            if near and spans and spans[-1][1] == step:
                spans[-1] = (spans[-1][0], step + 1, min(spans[-1][2], *near))
            elif near:
                spans.append((step, step + 1, min(near)))
        expected |= {(a, b, start, end): distance for start, end, distance in spans}
    return expected, oracle.arcs


def in_lengths(stretches, arcs, directed):
    found = {}
    for a, b, start, end, distance in stretches:
        if not directed and a > b:
            a, b, start, end = b, a, 1 - end, 1 - start
        found[a, b, round(start * arcs[b, a]), round(end * arcs[b, a])] = distance
    assert len(found) == len(stretches)
    return found


@either_kind
@pytest.mark.parametrize("size", [4, 22])  # The larger is searched ring by ring.
def test_stretches_and_their_distances_are_dijkstra_s(directed, size):
    rng = random.Random(size + directed)
    edges = [(a, b, length // 10 * 2) for a, b, length in town(rng, directed, size)[0]]
    edges += [(a, b, 6) for a, b, _ in rng.sample(edges, 3)]
    graph, seen = Graph.from_edges(edges, directed, resolution=1), 0
    index = Index(graph)
    for turn in range(4 if size > 9 else 12):
        a, b, _ = rng.choice(edges)
        origin, radii = Place(a, b, 0.5) if turn % 2 else a, [rng.choice([3, 25, 47]), 70]
        expected, arcs = by_dijkstra(edges, directed, origin, radii[0])
        found = [(*each, each.distance) for each in index.catchment(origin, radii[0])]
        assert in_lengths(found, arcs, directed) == expected
        seen += len(found)

        turned = [(b, a, length) for a, b, length in edges]
        columns = sole.catchment(graph, vertex=origin, radius=radii, reverse=True).columns
        for radius in radii:
            expected, arcs = by_dijkstra(turned, directed, origin, radius)
            found = [row[1:] for row in zip(*columns.values(), strict=True) if row[0] == radius]
            assert in_lengths(found, arcs, directed) == expected
    assert seen > 10


def test_a_stretch_unpacks_compares_and_prints_without_its_distance():
    index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 4), ("b", "d", 0)]))
    _, found, point = index.catchment("a", 6)
    plain = Stretch("b", "c", 0.0, 0.25)
    assert (found, tuple(found), hash(found), repr(found)) == (
        plain,
        plain,
        hash(plain),
        repr(plain),
    )
    assert (found.distance, pickle.loads(pickle.dumps(found)).distance) == (5, 5)
    assert (plain.distance, point, point.distance) == (None, ("b", "d", 0, 1), 5)


def shapes(found):
    return list(geopandas.GeoDataFrame.from_features(found, crs=4326).geometry)


@either_kind
@either_way
def test_polygons_nest_and_hold_the_points_in_reach(directed, reverse):
    rng = random.Random(2 * directed + reverse)
    edges, graph = town(rng, directed, 8)
    index, radii = Index(graph), [520, 330, 150]
    origin = index.snap(310 * METRE, 350 * METRE)
    polygons = shapes(
        sole.catchment(graph, vertex=origin, radius=radii, polygons=True, reverse=reverse)
    )
    assert all(each.is_valid for each in polygons)
    assert all(outer.contains(inner) for outer, inner in pairwise(polygons))

    lats, lons = METRE * np.reshape([rng.uniform(-150, 850) for _ in range(1200)], (2, -1))
    snaps = index.snap_many(lats, lons)
    arcs = edges if reverse else [(b, a, length) for a, b, length in edges]
    units = PlaceOracle(arcs, directed, 0.001).distances(
        [each.place or each.vertex for each in snaps], origin.place
    )
    metres = np.array(units) / 1000 + [each.distance + origin.distance for each in snaps]
    points = shapely.points(lons, lats)
    for polygon, radius in zip(polygons, radii, strict=True):
        is_clear = shapely.distance(polygon.boundary, points) > 6 * METRE
        assert (polygon.contains(points) == (metres <= radius))[is_clear].all()
        assert (metres <= radius)[is_clear].any()


@either_way
def test_a_row_lies_in_the_polygon_if_score_counts_the_origin(reverse):
    rng = random.Random(7)
    _, graph = town(rng, True, 6)
    shop = pandas.DataFrame({"lat": [210 * METRE], "lon": [250 * METRE]})
    lats, lons = METRE * np.reshape([rng.uniform(0, 500) for _ in range(600)], (2, -1))
    homes = pandas.DataFrame({"lat": lats, "lon": lons})
    counts = sole.score(graph, shop, homes, radius=350, from_facility=not reverse)["count"]
    (polygon,) = shapes(sole.catchment(graph, shop, radius=350, polygons=True, reverse=reverse))
    points = shapely.points(lons, lats)
    is_clear = shapely.distance(polygon.boundary, points) > 6 * METRE
    assert (polygon.contains(points) == (counts == 1))[is_clear].all()
    assert 10 < counts[is_clear].sum() < 250


def test_a_street_out_of_reach_leaves_a_hole_in_a_geopackage_too(tmp_path):
    corners = {"a": (0, 0), "b": (0, 200), "c": (200, 200), "d": (200, 0)}
    corners |= {"x": (100, 80), "y": (100, 120)}
    at = {name: (y * METRE, x * METRE) for name, (y, x) in corners.items()}
    edges = [(*pair, 200) for pair in pairwise("abcda")] + [("x", "y", 40), ("a", "x", 5000)]
    graph = Graph.from_edges(edges, coordinates=at, unit="m")
    found = sole.catchment(graph, vertex="c", radius=["0m", "0.6km"], polygons=True)
    found.write(tmp_path / "ring.gpkg")
    written = geopandas.read_file(tmp_path / "ring.gpkg")
    assert (list(written["radius"]), written.crs, written.geometry[1]) == ([600, 0], 4326, None)
    (part,) = written.geometry[0].geoms
    (hole,) = part.interiors
    assert shapely.Polygon(hole).contains(shapely.Point(100 * METRE, 100 * METRE))


def test_a_polygon_is_whole_across_the_antimeridian():
    areas = []
    for lon in (0, 179.998):
        _, graph = town(random.Random(1), False, 5, lon)
        areas += shapely.area(
            shapes(sole.catchment(graph, vertex="2-2", radius=250, polygons=True))
        ).tolist()
    assert areas[1] == pytest.approx(areas[0], rel=0.03)


def test_without_the_approach_a_polygon_ends_where_points_stop_snapping():
    at = {"a": (0, 0), "b": (0, 1000 * METRE)}
    graph = Graph.from_edges([("a", "b", 1000)], coordinates=at, unit="m", approach=False)
    found = sole.catchment(graph, vertex="a", radius=300, polygons=True, max_snap_distance=40)
    assert np.array(shapes(found)[0].bounds) / METRE == pytest.approx([-40, -40, 300, 40], abs=4)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"radius": 5}, InvalidInputError, "give a vertex"),
        ({"radius": [], "vertex": "a"}, InvalidInputError, "at least one"),
        ({"radius": [5, -1], "vertex": "a"}, InvalidInputError, "radius"),
        ({"radius": 5, "vertex": "a", "at": "homes.csv"}, InvalidInputError, "not both"),
        ({"radius": 5, "vertex": "a", "polygons": True}, InvalidInputError, "no coordinates"),
        ({"radius": 5, "vertex": "a", "profile": "walk"}, InvalidInputError, "used as it is"),
        (
            {
                "radius": range(1, 21),
                "at": pandas.DataFrame({"vertex": ["a"] * 1000}),
                "limits": Limits(memory_bytes=10**6),
            },
            LimitExceededError,
            "the stretches",
        ),
    ],
)
def test_a_refusal_names_its_cause(arguments, error, cause):
    with pytest.raises(error, match=cause):
        sole.catchment(Graph.from_edges([("a", "b", 5)]), **arguments)
