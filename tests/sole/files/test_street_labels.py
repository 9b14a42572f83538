"""The way ids and street names that the readers find."""

import json
from itertools import pairwise

import geopandas
import networkx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sole import Graph
from sole.files.networks import read_network
from tests.networks import data_file
from tests.sole.files.line_layers import layer
from tests.sole.files.osm_files import Town

A, B, C, D = (0, 0), (100, 0), (200, 0), (300, 0)


def labels(graph):
    return [graph.street(source, target) for source, target, _ in graph.edges()]


def one_edge(**columns):
    return pd.DataFrame([{"source": 1, "target": 2, "length": 5, **columns}], dtype=object)


def town():
    town = Town().way([1, 2, 3], "highway=road name=Hämeentie ref=4")
    town.way([3, 4], "highway=road ref=E75 oneway=-1").way([4, 5], "highway=road")
    return town.way([5, 6], "highway=road name=True")


TOWN = [(1, "Hämeentie", [1, 2, 3]), (2, "E75", [3, 4]), (3, None, [4, 5]), (4, "True", [5, 6])]


@pytest.mark.parametrize("profile", ["walk", "drive"])
def test_a_way_has_its_id_and_its_name_or_else_its_ref(tmp_path, profile):
    for path in town().in_every_format(tmp_path):
        assert sorted(Graph.read(path, profile=profile).streets) == TOWN


def test_each_side_of_a_barrier_is_labelled_and_a_closed_way_is_not(tmp_path):
    streets = Town().node(2, "barrier=wall").way([1, 2, 3], "highway=road name=A")
    streets.way([3, 4, 5], "highway=road oneway=reversible")
    graph = Graph.read(streets.save(tmp_path), profile="drive")
    assert graph.streets == [(1, "A", [1, 2]), (1, "A", [10**12 + 2, 3])]


def square():
    streets = Town().node(9, at=(0.001, 0.002)).way([1, 2], "highway=path").way([2, 3, 9, 2])
    return streets.relation({2: "outer"}, "type=multipolygon highway=pedestrian name=Tori")


def test_a_square_s_outline_has_the_name_of_its_relation(tmp_path):
    assert Graph.read(square().save(tmp_path)).street(3, 9) == (2, "Tori")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_gdal_s_lines_have_the_labels_of_their_file(tmp_path, suffix):
    target = tmp_path / f"lines{suffix}"
    geopandas.read_file(town().save(tmp_path), layer="lines").to_file(target)
    assert [row[:2] for row in Graph.read(target).streets] == [row[:2] for row in TOWN]


@pytest.mark.filterwarnings("ignore")
def test_a_relation_s_id_is_not_taken_for_a_way_s(tmp_path):
    source = square().node(8, at=(0.001, 0)).way([1, 7, 8, 1], "highway=pedestrian area=yes")
    for name in ("lines", "multipolygons"):
        frame = geopandas.read_file(source.save(tmp_path), layer=name)
        frame.to_file(tmp_path / "town.gpkg", layer=name)
    assert set(labels(Graph.read(tmp_path / "town.gpkg"))) == {(1, None), (None, "Tori"), (3, None)}


def test_a_path_too_long_for_a_row_takes_several(tmp_path):
    nodes = list(range(1, 10_003))
    way = Town().way(nodes, "highway=road name=A").save(tmp_path)
    rows = pd.DataFrame({"u": nodes[:-1], "v": nodes[1:], "length": 1, "name": "A", "osmid": 1})
    for source in way, rows:
        assert Graph.read(source).streets == [(1, "A", nodes[:10_000]), (1, "A", nodes[9_999:])]


@pytest.mark.parametrize(
    ("columns", "street"),
    [
        ({"Street Name": " High  St", "name": "link 1"}, (None, " High  St")),
        ({"FULLNAME": "A", "OSM_ID": "7"}, (7, "A")),
        ({"osm_way_id": 7.0, "osm_id": 8, "name": 66}, (7, "66")),
        ({"@id": "way/7", "name": "", "ref": "E75"}, (7, "E75")),
        ({"id": 7, "osm_type": "way"}, (7, None)),
        ({"name": "[old] Road"}, (None, "[old] Road")),
        ({"id": 7, "ref": "x", "way": 3, "county_name": "Kent", "from_name": "A"}, None),
    ],
)
def test_only_a_plainly_named_column_counts(columns, street):
    assert Graph.read(one_edge(**columns)).street(1, 2) == street


def test_a_column_of_vertices_holds_no_names(file):
    path = file("name,street,length\na,b,1\n")
    assert Graph.read(path, source_column="name", target_column="street").streets == []


@pytest.mark.parametrize(
    "odd",
    [
        *(None, np.nan, pd.NA, np.inf, 1.5, 2.0**60, 10**5000, True, b"x", {"a": 1}, [], [[1]]),
        *("", " ", "nan", "9" * 5000, "\ud800", "['\ud800']", "['\\ud800']", np.array(1.5)),
    ],
    ids=lambda odd: type(odd).__name__,
)
def test_an_odd_value_is_passed_over(odd):
    streets = networkx.Graph([(1, 2, {"length": 1, "osmid": odd, "name": odd})])
    streets.add_edge(2, 3, length=1, osmid=4, name="A")
    assert labels(Graph.from_networkx(streets)) == [None, (4, "A")]


def test_a_parquet_column_that_is_no_text_is_passed_over(tmp_path):
    names = pa.array([b"A", b"\xe4", *[b"A"] * 48]).view(pa.string())
    table = pa.table(
        {"u": [1] * 50, "v": [2] * 50, "length": [1] * 50, "name": names, "osm_id": [7] * 50}
    )
    pq.write_table(table, tmp_path / "roads.parquet")
    nodes = pd.DataFrame({"id": [1, 2], "lat": [0, 0], "lon": [0, 0.00001]})
    assert Graph.read(tmp_path / "roads.parquet", nodes=nodes).streets == [(7, None, [1, 2])]


@pytest.mark.parametrize("form", [list, np.array, str])
def test_osmnx_s_lists_give_their_first_and_keep_the_rest(form):
    edge = one_edge(osmid=form([7, 8]), name=form(["St John's, North", "Rue\xa0B"]))
    assert Graph.read(edge).streets == [
        (7, "St John's, North", [1, 2]),
        (8, None, [1, 2]),
        (None, "Rue\xa0B", [1, 2]),
    ]


def test_the_shortest_of_parallel_edges_tells(file):
    path = file("from,to,length,name\n1,2,5,A\n2,3,9,A\n3,2,4,B\n2,3,6,C\n2,1,5,A\n")
    graph = Graph.read(path)
    assert graph.street(2, 3).name == "B"
    steps = sorted((name, *step) for _, name, path in graph.streets for step in pairwise(path))
    assert steps == [("A", 1, 2), ("A", 2, 3), ("B", 2, 3), ("C", 2, 3)]


def test_names_stay_with_their_rows_past_bad_and_closed_ones(file):
    rows = ["1,2,x,both,A", "2,3,1,closed,B", "3,4,1,both,C", "4,5,1,backward,D"]
    path = file("\n".join(["from,to,length,direction,name", *rows]))
    graph = Graph.read(path, directed=True, skip_invalid=True)
    assert graph.streets == [(None, "C", [3, 4]), (None, "D", [5, 4])]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".parquet"])
def test_a_layer_s_names_stay_as_written(tmp_path, suffix):
    frame = layer([A, B, C], [C, D], street_nam=["Città 東", None], osm_id=[7, 8])
    (frame.to_parquet if suffix == ".parquet" else frame.to_file)(tmp_path / f"a{suffix}")
    found = labels(Graph.read(tmp_path / f"a{suffix}"))
    assert sorted(found) == [(7, "Città 東"), (7, "Città 東"), (8, None)]


def test_a_shapefile_s_code_page_is_obeyed(tmp_path):
    layer([A, B], name=["Тверская"]).to_file(tmp_path / "a.shp", encoding="cp1251")
    assert labels(Graph.read(tmp_path / "a.shp")) == [(None, "Тверская")]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("stated", ["no such", ""])
def test_a_shapefile_with_a_wrong_code_page_opens(tmp_path, stated):
    layer([A, B], [B, C], name=["Main", "Tie ä"]).to_file(tmp_path / "a.shp", encoding="cp1252")
    (tmp_path / "a.cpg").write_text(stated)
    assert labels(Graph.read(tmp_path / "a.shp"))[0] == (None, "Main")


def test_a_name_in_an_unknown_code_page_is_left_out_with_a_note(tmp_path):
    frame, path = layer([A, B], [B, C], name=["Main", "Hämeentie"]), tmp_path / "a.geojson"
    text = json.dumps(json.loads(frame.to_json(to_wgs84=True)), ensure_ascii=False)
    path.write_bytes(text.encode("cp1252"))
    assert labels(Graph.read(path)) == [(None, "Main"), None]
    assert "encoding" in read_network(path).notes["street names"]
    assert labels(Graph.read(path, encoding="cp1252"))[1] == (None, "Hämeentie")


def test_real_files_have_their_streets():
    helsinki = Graph.read(data_file("formats", "Helsinki.osm.pbf"))
    assert helsinki.street(25413719, 6138118794) == (4247504, "Asema-aukio")
    piedmont = Graph.read(data_file("formats", "piedmont.graphml"))
    assert piedmont.street(53075599, 53097980) == (935971914, "Linda Avenue")
    assert all(street.way for street in labels(helsinki) + labels(piedmont))
    assert Graph.read(data_file("formats", "gmns-lima")).street(100003, 100008) == (None, "Main")
