import itertools
import math
import random

import geopandas
import networkx
import numpy as np
import pyproj
import pytest
import shapely

from sole.errors import InvalidInputError, LimitExceededError
from sole.files.networks import read_network
from tests.sole.files.line_layers import Streets, layer

ROAD, WEST, EAST = [(-100, 0), (100, 0)], (-100, 0), (100, 0)
NORTH, SOUTH, MIDDLE = (0, 100), (0, -100), (0, 0)


def about(metres):
    return pytest.approx(metres, abs=0.005)


def pieces(lines, crs=4326, **options):
    edges = read_network(geopandas.GeoSeries(lines, crs=crs), **options).edges
    return networkx.number_connected_components(networkx.Graph([edge[:2] for edge in edges]))


def test_ends_on_a_line_join_it_and_keep_their_numbers():
    streets = Streets(layer(ROAD, [(50, 0), (50, 30)], [MIDDLE, NORTH], [SOUTH, MIDDLE]))
    pairs = [edge[:2] for edge in streets.network.edges]
    assert pairs == [(0, 4), (4, 2), (2, 1), (2, 3), (4, 5), (6, 4)]
    assert streets.metres(SOUTH, (50, 30)) == about(180)


def test_a_line_may_end_on_itself():
    streets = Streets(layer([WEST, EAST, (100, 100), NORTH, MIDDLE]))
    assert streets.metres(WEST, NORTH) == about(200)


def test_lines_that_only_cross_stay_apart():
    assert not Streets(layer(ROAD, [SOUTH, NORTH]), tolerance=5).joins(WEST, NORTH)


@pytest.mark.parametrize("drawn", [4326, 3857, 32635])
@pytest.mark.parametrize(("saved", "decimals"), [(4326, 15), (4326, 7), (4326, 6), (3067, 2)])
def test_an_end_stays_on_its_line_through_reprojecting_and_rounding(drawn, saved, decimals):
    rng = np.random.default_rng(drawn)
    to_drawn = pyproj.Transformer.from_crs(4326, drawn, always_xy=True).transform
    to_saved = pyproj.Transformer.from_crs(drawn, saved, always_xy=True).transform
    lines = []
    for row in range(30):
        start = np.array([rng.uniform(25, 29), 58 + row / 4])
        stop = start + rng.uniform(-1, 1, 2) * rng.choice([0.001, 0.01, 0.05])
        a, b = np.array(to_drawn(*start)), np.array(to_drawn(*stop))
        end = a + rng.uniform(0.1, 0.9) * (b - a)
        for points in ([a, b], [end, end + (b - a)[::-1] * (1, -1) / 2]):
            lines.append(shapely.LineString(np.round([to_saved(*p) for p in points], decimals)))
    assert pieces(lines, saved) == 30


@pytest.mark.parametrize("side", ["20.001 10.000001, 20.001 11", "20.002001 10, 20.003 10"])
def test_a_gap_of_one_last_decimal_needs_a_tolerance(side):
    lines = shapely.from_wkt(["LINESTRING (20 10, 20.002 10)", f"LINESTRING ({side})"])
    assert [pieces(lines, tolerance=each) for each in (0, 0.1, 0.12)] == [2, 2, 1]


@pytest.mark.parametrize("end", [0.4, -0.4])
def test_a_tolerance_joins_an_end_that_falls_short_or_overshoots(end):
    lines = layer(ROAD, [NORTH, (0, end)])
    assert not Streets(lines, tolerance=0.3).joins(WEST, NORTH)
    streets = Streets(lines, tolerance=0.5)
    assert streets.metres(WEST, NORTH) == about(200.4 - end)
    assert [streets.vertex(each) for each in (WEST, EAST, NORTH, MIDDLE)] == [0, 1, 2, 4]


def test_a_tolerance_closes_a_ring():
    ring = layer([MIDDLE, EAST, (100, 100), NORTH, (0, 0.4)])
    assert Streets(ring, tolerance=0.5).metres(MIDDLE, NORTH) == about(100)


def test_a_tolerance_leaves_short_one_way_segments_as_they_are():
    stops = [WEST, MIDDLE, (0.2, 0), (0.4, 0), (0.6, 0.1), EAST]
    lines = layer(*itertools.pairwise(stops))
    exact, loose = (read_network(lines, directed=True, tolerance=each) for each in (0, 5))
    assert loose.edges == exact.edges


def test_a_tolerance_joins_a_corner_only_if_it_has_no_other_way():
    corner = [(-100, 50), (0, 1)], [(0, 1), (100, 50)]
    assert Streets(layer(ROAD, *corner), tolerance=2).metres(WEST, (0, 1)) == about(101)
    joined = layer(ROAD, *corner, [WEST, (-100, 50)])
    assert read_network(joined, tolerance=2).edges == read_network(joined).edges


def test_a_tolerance_that_spans_a_town_is_refused():
    lines = layer(*([(x, 0), (x, 5)] for x in range(1000)))
    with pytest.raises(LimitExceededError, match="ends within reach"):
        read_network(lines, tolerance=5000)


def test_a_line_of_no_length_is_a_loop():
    assert read_network(layer([MIDDLE, MIDDLE]), tolerance=1).edges == [(0, 0, 0)]


def test_a_one_way_road_can_be_crossed_both_ways_between_two_gaps():
    lines = layer(ROAD, [NORTH, (0, 0.4)], [SOUTH, (0, -0.4)], oneway=["yes", "no", "no"])
    streets = Streets(lines, directed=True, tolerance=0.5)
    assert [streets.metres(NORTH, SOUTH), streets.metres(SOUTH, NORTH)] == about([200, 200])
    assert streets.joins(NORTH, EAST)
    assert not streets.joins(NORTH, WEST)


@pytest.mark.parametrize("tolerance", [-1, math.nan, "wide"])
def test_a_tolerance_is_a_width(tolerance):
    with pytest.raises(InvalidInputError, match="tolerance"):
        read_network(layer(ROAD), tolerance=tolerance)


APART = [
    {"layer": [None, 1]},
    {"LAYER": ["-1", ""]},
    {"level": ["1", "2"]},
    {"bridge": ["F", "T"], "layer": [0, 0]},
    {"bridge": [None, "viaduct"]},
    {"tunnel": [False, True]},
    {"bridge": ["yes", "yes"], "layer": [1, 2]},
    {"F_ZLEV": [0, 1], "T_ZLEV": [0, 1]},
    {"F_ELEV": [0, 0], "T_ELEV": [0, 1]},
    {"other_tags": [None, '"lit"=>"yes","layer"=>"1"']},
    {"other_tags": ['"tunnel"=>"yes"', '"bridge:name"=>"Old"'], "osm_id": [1, 2]},
]
TOGETHER = [
    {"z_order": [3, 9]},
    {"layer": ["roads", "paths"]},
    {"layer": [1, 1], "bridge": ["yes", None]},
    {"layer": [math.nan, 0], "bridge": ["no", None]},
    {"tunnel": ["building_passage", None]},
    {"level": ["0;1", "1"]},
    {"F_ZLEV": [1, 1], "T_ZLEV": [1, 1]},
]


@pytest.mark.parametrize("columns", APART + TOGETHER, ids=str)
def test_a_shared_inner_point_joins_only_lines_on_one_level(columns):
    streets = Streets(layer([WEST, MIDDLE, EAST], [SOUTH, MIDDLE, NORTH], **columns))
    assert streets.joins(WEST, NORTH) == (columns in TOGETHER)
    assert [streets.metres(WEST, EAST), streets.metres(SOUTH, NORTH)] == about([200, 200])
    assert [streets.vertex(each) for each in (WEST, EAST, SOUTH, NORTH)] == [0, 2, 3, 4]


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp"])
@pytest.mark.parametrize(("height", "joins"), [(10.3, True), (16, False)])
def test_heights_part_lines(tmp_path, suffix, height, joins):
    road = [(-100, 0, 10), (0, 0, 10), (100, 0, 10)]
    over = [(0, -100, 10), (0, 0, height), (0, 100, 10)]
    layer(road, over, [(50, 0, height), (50, 50, 10)]).to_file(path := tmp_path / f"a{suffix}")
    streets = Streets(path)
    assert streets.joins(WEST, NORTH) == streets.joins(WEST, (50, 50)) == joins


@pytest.mark.parametrize(
    ("through", "end"), [([WEST, MIDDLE, EAST], MIDDLE), (ROAD, MIDDLE), (ROAD, (0, 0.3))]
)
@pytest.mark.parametrize("level", [1, -1])
def test_a_bridge_comes_down_to_a_road_but_no_road_ends_on_a_bridge(through, end, level):
    for levels, joins in (([0, level], True), ([level, 0], False)):
        streets = Streets(layer(through, [NORTH, end], layer=levels), tolerance=0.5)
        assert streets.joins(WEST, NORTH) == joins


@pytest.mark.parametrize("gap", [0, 0.3])
def test_a_bridge_joins_the_roads_that_continue_it(gap):
    lines = layer([WEST, (-gap, 0)], [MIDDLE, (50, 0)], [(50 + gap, 0), EAST], layer=[0, 1, 0])
    assert Streets(lines, tolerance=0.5).metres(WEST, EAST) == about(200)


@pytest.mark.parametrize("road", [[ROAD], [[WEST, MIDDLE, EAST]], [[WEST, MIDDLE], [MIDDLE, EAST]]])
def test_a_bridge_that_is_cut_above_a_road_stays_above_it(road):
    lines = layer([SOUTH, MIDDLE], [MIDDLE, NORTH], *road, layer=[1, 1] + [0] * len(road))
    streets = Streets(lines, tolerance=1)
    assert streets.joins(SOUTH, NORTH)
    assert streets.joins(WEST, EAST)
    assert not streets.joins(WEST, NORTH)


def test_esri_s_ends_join_only_on_one_deck():
    lines = [[WEST, MIDDLE], [MIDDLE, EAST], [SOUTH, MIDDLE]]
    streets = Streets(layer(*lines, F_ZLEV=[0, 1, 0], T_ZLEV=[1, 0, 0]), tolerance=1)
    assert streets.joins(WEST, EAST)
    assert not streets.joins(WEST, SOUTH)


def test_openstreetmap_s_steps_join_the_bridge_whose_node_they_end_at():
    lines = layer([WEST, MIDDLE, EAST], [NORTH, MIDDLE], layer=[1, None], osm_id=[1, 2])
    assert Streets(lines).joins(WEST, NORTH)


def test_a_level_that_parts_most_junctions_may_be_a_class_of_road():
    road = [(x, 0) for x in range(0, 50, 10)]
    lines = layer(road, *([(x, -9), (x, 0), (x, 9)] for x in (10, 20, 30)), level=[1, 3, 3, 3])
    with pytest.raises(InvalidInputError, match=r"column 'level'.*`levels=True`.*`levels=False`"):
        Streets(lines)
    assert Streets(lines, levels=False).joins((0, 0), (30, 9))
    assert not Streets(lines, levels=True).joins((0, 0), (30, 9))


def random_lines(rng, count, size):
    grid = list(itertools.product(range(0, 10 * size, 10), repeat=2))
    return [rng.sample(grid, rng.randint(2, 3)) for _ in range(count)]


@pytest.mark.parametrize("seed", range(10))
def test_distances_are_those_of_trying_each_end_on_each_segment(seed):
    lines = random_lines(random.Random(seed), 9, 5)
    ends = {line[at] for line in lines for at in (0, -1)}
    model = networkx.Graph()
    for line in lines:
        for a, b in itertools.pairwise(line):
            on = [p for p in ends if math.dist(a, p) + math.dist(p, b) - math.dist(a, b) < 1e-9]
            stops = sorted({a, b, *on}, key=lambda point, a=a: math.dist(a, point))
            model.add_weighted_edges_from((*p, math.dist(*p)) for p in itertools.pairwise(stops))

    streets = Streets(layer(*lines))
    in_order = list(dict.fromkeys(itertools.chain(*lines)))
    assert list(map(streets.vertex, in_order)) == list(range(len(streets.points)))
    for start, expected in networkx.all_pairs_dijkstra_path_length(model):
        for end in in_order:
            assert streets.metres(start, end) == about(expected.get(end, math.inf))


@pytest.mark.parametrize("seed", range(20))
def test_a_tolerance_joins_just_what_is_within_it_and_cuts_no_corner(seed):
    rng = random.Random(seed)
    lines = [[(rng.uniform(0, 60), rng.uniform(0, 60)) for _ in range(3)] for _ in range(8)]
    tolerance, shapes = rng.uniform(0.5, 4), list(map(shapely.LineString, lines))
    model = networkx.empty_graph(len(lines))
    for one, other in itertools.permutations(model, 2):
        if shapes[one].boundary.distance(shapes[other]) <= tolerance * 0.9996:
            model.add_edge(one, other)

    streets = Streets(layer(*lines), tolerance=tolerance)
    for one, other in itertools.combinations(model, 2):
        assert streets.joins(lines[one][1], lines[other][1]) == networkx.has_path(model, one, other)
    for u, v, length in streets.network.edges:
        assert length * 0.9996 == about(math.dist(streets.points[u], streets.points[v]))
    assert list(map(streets.vertex, itertools.chain(*lines))) == list(range(3 * len(lines)))


@pytest.mark.parametrize("seed", range(10))
def test_inner_points_join_the_lines_of_each_level_among_themselves(seed):
    rng = random.Random(seed)
    inner = random_lines(rng, 8, 3)
    lines = [[(1000, 7 * n), *points, (-1000, 7 * n)] for n, points in enumerate(inner)]
    levels = [rng.randint(-1, 1) for _ in lines]
    model = networkx.Graph()
    for line, level in zip(lines, levels, strict=True):
        for a, b in itertools.pairwise(line):
            model.add_edge((a, level), (b, level), weight=math.dist(a, b))

    streets = Streets(layer(*lines, layer=levels))
    for start, end in itertools.combinations(zip((x[0] for x in lines), levels, strict=True), 2):
        expected = networkx.single_source_dijkstra_path_length(model, start).get(end, math.inf)
        assert streets.metres(start[0], end[0]) == about(expected)
