"""Which of a file's water, railways and motorways an approach goes round."""

import math
import random

import geopandas
import numpy as np
import pytest
import shapely

from sole import Graph, Index
from sole.files.networks import read_network
from sole.files.networks.thinning import thinned
from tests.sole.files.osm_files import STEP, Town

HOME = (0.0008, 0.005)


def banks():
    """Two streets. The home is nearer to the southern one, which has the nodes 1 and 9."""
    town = Town().node(11, at=(0.003, 0.001)).node(19, at=(0.003, 0.009))
    return town.way([1, 9], "highway=residential").way([11, 19], "highway=residential")


def ring(town, first, south, north, west=-0.002, east=0.012):
    for number, corner in enumerate([(south, west), (south, east), (north, east), (north, west)]):
        town.node(first + number, at=corner)
    return [*range(first, first + 4), first]


def goes_south(path, point=HOME):
    return Index(Graph.read(path, profile="walk")).snap(*point).vertex < 10


@pytest.mark.parametrize(
    ("tags", "stops"),
    [
        *((f"waterway={kind}", True) for kind in ("river", "canal", "stream")),
        *((f"railway={kind}", True) for kind in ("rail", "light_rail", "subway")),
        *((f"railway={kind}", False) for kind in ("tram", "abandoned", "disused", "monorail")),
        ("natural=coastline", True),
        ("highway=motorway", True),
        ("highway=motorway_link tunnel=no", True),
        ("waterway=river layer=-1", True),
        ("railway=subway layer=-1 cutting=yes", True),
        ("railway=subway layer=-2", False),
        ("railway=rail disused=yes", False),
        ("railway=light_rail embedded=yes", False),
        ("railway=rail bridge=viaduct", False),
        ("highway=motorway tunnel=yes", False),
        ("waterway=stream tunnel=culvert", False),
        ("waterway=canal location=underground", False),
        ("waterway=river covered=yes", False),
        ("waterway=ditch", False),
        ("natural=tree_row", False),
    ],
)
def test_what_stops_an_approach(tmp_path, tags, stops):
    town = banks()
    town.way(ring(town, 20, 0.0004, 0.0005)[:2], tags)
    assert goes_south(town.save(tmp_path)) != stops


@pytest.mark.parametrize("turn", [1, -1])
def test_a_lake_can_be_left_but_not_crossed(tmp_path, turn):
    town = banks().node(30, at=(0, 0.007)).node(31, at=(0.001, 0.007))
    town.way(ring(town, 20, 0.0002, 0.0006)[::turn], "natural=water")
    path = town.save(tmp_path)
    assert not goes_south(path)
    assert goes_south(town.way([9, 30, 31], "highway=footway").save(tmp_path), (0.0004, 0.005))


def lake_with_an_island():
    town = banks()
    outer, inner = ring(town, 20, 0.0002, 0.0025), ring(town, 30, 0.0006, 0.002, 0.004, 0.006)
    town.way(outer[:3]).way(outer[:1:-1]).way(inner)
    town.relation({3: "outer", 4: "outer", 5: "inner"}, "type=multipolygon natural=water")
    return town.way(ring(town, 40, -0.001, 0)[:2], "railway=rail")


@pytest.mark.filterwarnings("ignore")
def test_every_format_gives_the_same_shores_and_no_street_of_them(tmp_path):
    town = lake_with_an_island()
    for name in ("lines", "multipolygons", "points"):
        layer = geopandas.read_file(town.save(tmp_path), layer=name)
        layer.to_crs(3857).to_file(tmp_path / "town.gpkg", layer=name)
    for path in [*town.in_every_format(tmp_path), tmp_path / "town.gpkg"]:
        network = read_network(path)
        rings = [shapely.LinearRing(np.fliplr(shore)) for shore in network.shores]
        assert sorted((each.bounds[1], each.is_ccw) for each in rings) == [
            (0.0002, False),
            (0.0006, True),
        ]
        assert network.obstacles == [[[-0.001, -0.002], [-0.001, 0.012]]]
        assert network.notes["obstacles"] == "lines near streets: 1 of railway, 2 of water"
        assert len(network.edges) == 2


def test_a_ring_that_the_file_has_in_part_stops_both_ways(tmp_path):
    town = lake_with_an_island()
    del town.nodes[23]
    network = read_network(town.save(tmp_path))
    assert (len(network.shores), len(network.obstacles)) == (1, 2)


def test_a_motorway_is_a_street_for_a_car_and_an_obstacle_too(tmp_path):
    town = banks().way([9, 19], "highway=motorway")
    network = read_network(town.save(tmp_path), profile="drive")
    assert (len(network.edges), len(network.obstacles)) == (5, 1)


def test_only_the_stretches_near_a_street_are_kept():
    zigzag = [(0.001 + 0.0001 * (step % 2), step / 1000) for step in range(-200, 200)]
    passing, far = [(-1, 0.005), (1, 0.005)], [(1, 1), (1, 1.001)]
    kept = dict(thinned([zigzag, passing, far], np.array([[0, 0, 0, 0.01]])))
    assert kept.keys() == {0, 1}
    assert -0.012 < kept[0][0][1] < -0.008
    assert 0.018 < kept[0][-1][1] < 0.022


def test_a_line_loses_points_but_keeps_its_course_and_its_junctions():
    rng = random.Random(1)
    river = [(math.sin(x / 90) / 1e3 + rng.random() / 1e6, x / 1e5) for x in range(1000)]
    (_, kept), _ = thinned([river, [river[333], (0.005, 0.003)]], np.array([[0, 0, 0, 0.01]]))
    assert len(kept) < 50
    assert np.round(river[333], 6).tolist() in kept
    assert shapely.distance(shapely.points(river), shapely.LineString(kept)).max() * STEP < 0.0011
