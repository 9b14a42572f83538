"""Shapes are reached where the network meets them, or comes nearest."""

import random

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import sole
from sole import Graph, Index
from sole.files.facilities import read_facilities
from tests.sole.files.osm_files import Town

METRE = 1 / 111_195  # in degrees, near the equator


def in_metres(*shapes, **columns):
    shapes = gpd.GeoSeries(shapes, crs=4326).scale(METRE, METRE, origin=(0, 0))
    return gpd.GeoDataFrame(columns, geometry=shapes)


def town(side, block, **options):
    corners = {(x, y): f"x{x}y{y}" for x in range(side) for y in range(side)}
    steps = ((at, (at[0] + east, at[1] + 1 - east)) for at in corners for east in (0, 1))
    edges = [(corners[u], corners[v], block) for u, v in steps if v in corners]
    places = {id: (y * block * METRE, x * block * METRE) for (x, y), id in corners.items()}
    return Graph.from_edges(edges, coordinates=places, unit="m", **options)


def nearest(graph, shape, *homes, **options):
    homes = in_metres(*map(shapely.Point, homes))
    scored = sole.score(graph, in_metres(shape), homes, radius=9000, nearest=True, **options)
    assert scored["count"].tolist() == [1] * len(homes)
    return scored.nearest_distance.tolist()


@pytest.mark.parametrize(
    ("shape", "distance"),
    [
        (shapely.box(333, -50, 700, 50), 333),
        (shapely.LineString([(300, -40), (366, 40)]), 333),
        (shapely.Polygon([(333, 20), (300, 90), (366, 90)]), 353),
        (shapely.MultiPoint([(900, 5), (333, 20), (9000, 9000)]), 353),
        (shapely.GeometryCollection([shapely.Point(333, 0), shapely.box(600, 5, 700, 50)]), 333),
    ],
)
def test_the_trip_ends_at_the_crossing_or_the_nearest_point(shape, distance):
    assert nearest(town(2, 1000), shape, (0, 0)) == pytest.approx([distance], abs=0.1)


def test_a_home_inside_a_large_polygon_is_within_a_tenth_of_its_width():
    (inside,) = nearest(town(21, 100), shapely.box(50, 50, 1950, 1950), (1000, 1000))
    assert inside < 1900 / 10


@pytest.mark.parametrize("reach", [9000, 200_000])
def test_a_polygon_far_larger_than_the_network_is_as_near(reach):
    forest = shapely.box(-reach, -reach, 2 * reach, reach)
    width_in_range = 2000 + 2 * 500
    assert max(nearest(town(21, 100), forest, (0, 0), (1000, 1000))) < width_in_range / 10


def test_a_line_that_runs_far_past_the_network_is_met_at_each_crossing():
    shore = shapely.LineString([(350, -90_000), (350, 90_000)])
    found = nearest(town(21, 100), shore, (0, 0), (0, 700), (0, 1000))
    assert found == pytest.approx([350] * 3, abs=0.1)


def test_a_polygon_across_the_antimeridian_holds_only_its_own_side():
    places = {"a": (0, 179.97), "b": (0, 180), "c": (0, -179.98)}
    graph = Graph.from_edges([("a", "b", 3000), ("b", "c", 2000)], coordinates=places, unit="m")
    park = gpd.GeoDataFrame(geometry=[shapely.box(179.99, -0.01, -179.99, 0.01)], crs=4326)
    homes = pd.DataFrame({"vertex": list(places)})
    found = sole.score(graph, park, homes, radius=9000, nearest=True).nearest_distance
    assert found.tolist() == [pytest.approx(each, abs=100) for each in (2000, 0, 1000)]


def test_a_shape_can_still_stand_at_one_point():
    found = nearest(town(2, 1000), shapely.box(300, -50, 700, 50), (0, 0), entrances=False)
    assert found == pytest.approx([500], abs=0.1)


def test_with_no_approach_a_far_street_is_no_entrance():
    graph, park = town(2, 1000, approach=False), shapely.box(450, 5, 550, 800)
    assert nearest(graph, park, (500, 1000))[0] > 1900
    assert nearest(town(2, 1000), park, (500, 1000))[0] < 230


@pytest.mark.parametrize("seed", range(6))
def test_a_few_entrances_serve_as_the_whole_outline_does(seed):
    rng, graph = random.Random(seed), town(12, 150)
    corners = [(rng.uniform(300, 1300), rng.uniform(300, 1300)) for _ in range(3)]
    shape = shapely.MultiPoint(corners).convex_hull.buffer(rng.choice([5, 90]))
    homes = [(rng.uniform(0, 1650), rng.choice([0, 1650])) for _ in range(20)]
    dense = shapely.get_coordinates(shape.exterior.segmentize(1)) * METRE
    index = Index(graph)
    index.add_many(None, range(len(dense)), 1, 9000, lat=dense[:, 1], lon=dense[:, 0])
    least = [index.top(k=1, order="nearest", lat=y * METRE, lon=x * METRE)[0] for x, y in homes]
    excess = np.subtract(nearest(graph, shape, *homes), [each.distance for each in least])
    assert -2 < excess.min() <= excess.max() < 2 * shape.length / 64


def test_the_commands_get_the_studys_entrances_and_at_most_256():
    graph, parks = town(30, 20), in_metres(shapely.Point(290, 290).buffer(280), weight=[1])
    (record,) = read_facilities(parks, radius=9000, graph=lambda: graph)
    index = Index(graph)
    entrances = [index.snap(**each) for each in record.fields["entrances"]]
    index.add(None, "park", 1, 9000, entrances=entrances)
    assert len(entrances) > 100
    scored = sole.score(graph, parks, pd.DataFrame({"vertex": ["x0y0"]}), radius=9000, nearest=True)
    assert scored.nearest_distance[0] == index.top("x0y0", 1)[0].distance


@pytest.mark.parametrize("decay", [None, "linear"])
def test_demand_that_two_entrances_reach_counts_once(decay):
    shapes = shapely.MultiPoint([(100, 0), (300, 0)]), shapely.Point(900, 0)
    homes = in_metres(*shapely.points([(200, 0), (350, 0), (880, 0)]), people=[10, 30, 5])
    clinics = in_metres(*shapes, weight=[80, 10])
    scored = sole.score(town(2, 1000), clinics, homes, radius=200, per="people", decay=decay)
    assert (scored["sum"] * scored.people)[:2].sum() == pytest.approx(80)
    assert scored["sum"][2] == pytest.approx(2)


def test_an_outline_in_openstreetmap_and_in_a_column(tmp_path):
    extract = Town()
    corners = [(0, 0), (0, 2000), (10, 300), (10, 1500), (400, 1500), (400, 300)]
    for id, (north, east) in enumerate(corners, 1):
        extract.node(id, at=(north * METRE, east * METRE))
    path = extract.way([1, 2], "highway=path").way([3, 4, 5, 6, 3], "leisure=park").save(tmp_path)
    home, options = pd.DataFrame({"vertex": [1]}), {"radius": 400, "nearest": True}
    tagged = sole.score(path, path, home, tag="leisure", **options)
    column = pd.DataFrame(in_metres(shapely.box(300, 10, 1500, 400)).to_wkt())
    drawn = sole.score(path, column, home, **options)
    assert [tagged.nearest_distance[0], drawn.nearest_distance[0]] == pytest.approx(
        [310] * 2, abs=11
    )
