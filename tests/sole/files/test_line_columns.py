import itertools
import math
import random
import shutil

import geopandas
import networkx
import pytest
import shapely

from sole import Graph
from sole.errors import InvalidInputError
from sole.files.errors import FileError
from sole.files.networks import read_network
from tests.sole.files.line_layers import ORIGIN, UTM, Streets, layer

A, B, C, D = (0, 0), (100, 0), (200, 0), (300, 0)
CHAIN = [A, B], [B, C], [C, D]


def arcs(source, **options):
    return [edge[:2] for edge in read_network(source, **options).edges]


@pytest.mark.parametrize(
    "columns",
    [
        {"oneway": ["B", "F", "T"]},
        {"ONEWAY": [None, "FT", "TF"]},
        {"oneway": ["no", "yes", "-1"]},
        {"direction": [0, 1, -1]},
        {"cost": [1, 1, -1], "reverse_cost": [1, -1, 1]},
        {"other_tags": [None, '"oneway"=>"yes"', '"lit"=>"no","oneway"=>"-1"']},
    ],
    ids=str,
)
def test_directions_are_obeyed_or_else_refused(columns, caplog):
    assert arcs(layer(*CHAIN, **columns), directed=True) == [(0, 1), (1, 0), (1, 2), (3, 2)]
    assert not caplog.text
    with pytest.raises(FileError, match="`directed"):
        read_network(layer(*CHAIN, **columns))


def test_a_named_direction_column_and_its_bad_rows():
    lines = layer(*CHAIN, flow=["both", "sideways", "closed"])
    with pytest.raises(FileError, match="feature 2, column 'flow': 'sideways' is no known"):
        read_network(lines, direction_column="flow")
    graph = Graph.read(lines, direction_column="flow", skip_invalid=True)
    assert [edge[:2] for edge in graph.edges()] == [(0, 1), (1, 0)]
    assert graph.vertex_count == 2


def test_each_way_s_cost_is_shared_along_a_line_that_a_side_street_cuts():
    lines = layer([A, D], [B, (100, 50)], cost=[30, 1], reverse_cost=[60, -1])
    streets = Streets(lines, directed=True, length_column="cost")
    assert [streets.distance(A, B), streets.distance(D, B)] == pytest.approx([10, 40])
    assert not streets.joins((100, 50), B)


@pytest.mark.parametrize(("column", "each"), [("length_km", 0.1), ("minutes", 2)])
def test_a_gap_costs_its_width_in_the_column_s_unit(column, each):
    lines = layer([A, B], [(101, 0), (201, 0)], **{column: [each, each]})
    streets = Streets(lines, length_column=column, tolerance=2)
    assert streets.distance(A, C) == pytest.approx(2.01 * each, rel=1e-5)


def test_a_gap_is_crossed_at_its_line_s_speed():
    lines = layer([A, B], [(101, 0), C], kmh=[36, 36], oneway=["T", "B"])
    graph = Graph.read(lines, directed=True, speed_column="kmh", unit="s", tolerance=2)
    times = sorted(length for _, _, length in graph.edges())
    assert times == pytest.approx([0.1, 0.1, 9.9, 9.9, 10], rel=1e-3)


def test_lengths_may_carry_units():
    network = read_network(layer(*CHAIN, len=["0.1 km", "100m", "328 ft"]), length_column="len")
    assert network.unit == "m"
    assert [edge[2] for edge in network.edges] == pytest.approx([100, 100, 99.9744])


def test_lengths_in_degrees_are_refused():
    with pytest.raises(FileError, match="look like degrees"):
        Graph.read(layer(*CHAIN, Shape_Leng=[0.0018] * 3), length_column="Shape_Leng")


def save_table(frame, path, geometries, **options):
    frame.drop(columns="geometry").assign(geom=geometries).to_csv(path, index=False, **options)


def save_zip(frame, path):
    (folder := path.with_suffix("")).mkdir()
    frame.to_file(folder / "roads.shp")
    shutil.make_archive(folder, "zip", folder)


def with_srid(frame):
    return shapely.set_srid(frame.geometry.to_numpy(), 32635)


SAVERS = {
    "wkt.csv": lambda f, p: save_table(f, p, f.to_crs(4326).geometry.to_wkt(rounding_precision=12)),
    "ewkt.csv": lambda f, p: save_table(f, p, "SRID=32635;" + f.geometry.to_wkt()),
    "comma.csv": lambda f, p: save_table(
        f, p, shapely.to_wkb(with_srid(f), hex=True, include_srid=True), sep=";", decimal=","
    ),
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "a.fgb": lambda frame, path: frame.to_file(path),
    "a.gdb": lambda frame, path: frame.to_file(path, driver="OpenFileGDB"),
    "a.zip": save_zip,
}


@pytest.mark.parametrize("name", SAVERS)
def test_each_container_gives_the_same_streets(tmp_path, name):
    lines = layer([A, C], [B, (100, 50)], oneway=["F", "B"], minutes=[2.5, 0.75])
    SAVERS[name](lines, tmp_path / name)
    streets = Streets(tmp_path / name, directed=True, length_column="minutes")
    assert streets.distance(A, (100, 50)) == pytest.approx(2)
    assert not streets.joins((100, 50), A)


def test_a_table_that_names_its_edges_stays_an_edge_list(tmp_path):
    (path := tmp_path / "a.csv").write_text('from,to,length,wkt\na,b,5,"LINESTRING (0 0, 0 1)"\n')
    assert list(read_network(path).edges) == [("a", "b", 5)]


def test_a_table_s_options_are_refused_for_other_layers(tmp_path):
    layer([A, B]).to_file(path := tmp_path / "a.geojson")
    with pytest.raises(InvalidInputError, match="has no option `delimiter`"):
        read_network(path, delimiter=";")


def test_a_format_that_is_not_read_is_named(tmp_path):
    (path := tmp_path / "roads.xml").write_text('<?xml version="1.0"?><kml></kml>')
    with pytest.raises(FileError, match=r"is KML.*GeoPackage"):
        read_network(path)


def osmnx_export(path, rng, directed):
    """Save random streets as OSMnx does, all through one point that is no node. Gives the arcs."""
    places = {10**10 + n: (rng.uniform(0, 900), rng.uniform(0, 900)) for n in range(9)}
    model, rows, lines = networkx.MultiDiGraph(), [], []
    for key in range(8):
        start, end = rng.sample(sorted(places), 2)
        one_way, length = rng.random() < 0.5, rng.uniform(900, 2000)
        both = [(start, end)] if one_way else [(start, end), (end, start)]
        model.add_weighted_edges_from((*arc, length) for arc in both)
        bend = (rng.uniform(0, 900), rng.uniform(0, 900))
        for arc in both if directed else both[:1]:
            u, v = arc if directed else rng.sample(arc, 2)
            row = {"u": u, "v": v, "key": key, "osmid": key, "oneway": one_way, "length": length}
            rows.append(row if directed else row | {"from": start, "to": end})
            lines.append([places[start], (450, 450), bend, places[end]][:: rng.choice([1, -1])])
    points = [shapely.Point(ORIGIN[0] + x, ORIGIN[1] + y) for x, y in places.values()]
    nodes = geopandas.GeoDataFrame({"osmid": list(places)}, geometry=points, crs=UTM)
    nodes.to_file(path, layer="nodes")
    edges = layer(*lines, **{name: [row[name] for row in rows] for name in rows[0]})
    edges.to_file(path, layer="edges")
    return networkx.relabel_nodes(model, places)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("saved_directed", [False, True])
def test_osmnx_s_geopackage_gives_the_distances_of_its_graph(tmp_path, seed, saved_directed):
    model = osmnx_export(path := tmp_path / "a.gpkg", random.Random(seed), saved_directed)
    for directed in (True, False):
        streets = Streets(path, directed=directed)
        either_way = networkx.MultiGraph(list(model.edges(data=True)))
        expected = dict(networkx.all_pairs_dijkstra_path_length(model if directed else either_way))
        for start, end in itertools.permutations(model, 2):
            assert streets.distance(start, end) == pytest.approx(expected[start].get(end, math.inf))
    assert streets.network.unit == "m"


def test_osmnx_s_nodes_tell_which_way_a_lone_edge_runs(tmp_path):
    ends = {"u": [1], "v": [2], "from": [1], "to": [2]}
    layer([B, A], **ends, oneway=[True]).to_file(path := tmp_path / "a.gpkg", layer="edges")
    points = layer([A, B]).boundary.explode(ignore_index=True)
    geopandas.GeoDataFrame({"osmid": [1, 2]}, geometry=points).to_file(path, layer="nodes")
    streets = Streets(path, directed=True)
    assert (streets.joins(A, B), streets.joins(B, A)) == (True, False)
