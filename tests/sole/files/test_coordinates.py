"""Degrees as people write them, the systems that files state, and features' own ids."""

import json

import geopandas
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

import sole
from sole import Graph
from sole.files.errors import FileError
from sole.files.facilities import read_facilities, read_queries
from sole.files.tables.layout import TableOptions

SANTIAGO = pytest.approx((-33.51, -70.755))
ON_THE_EQUATOR = pytest.approx((0, 27))  # x 500000 and y 0 in EPSG:3067
POINT = {"type": "Point", "coordinates": [500000, 0]}
FINNISH = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3067"}}


def point(source, **options):
    (record,) = read_queries(source, **options)
    return record.fields["lat"], record.fields["lon"]


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("33°30'36\"S", "70°45'18.0\"W"),
        ("33° 30\u2032 36\u2033 S", "70º 45\u2019 18\u2019\u2019 w"),
        ("S 33 30 36", "W 070 45 18"),
        ("S33°30,6'", "W70°45.3'"),
        ("-33:30:36", "-70d45m18s"),
        ("33.51° S", "70.755W"),
        ("33.51 South", "west 70.755"),
        ("33-30-36.0S", "070-45-18W"),
        ("\u221233,51°", "-70,755"),
    ],
)
def test_degrees_in_two_columns(lat, lon):
    assert point(pd.DataFrame({"Latitude": [lat], "Longitude": [lon]})) == SANTIAGO


@pytest.mark.parametrize(
    ("lat", "told"),
    [
        ("70°45'W", "swapped"),
        ("33°75'S", "no angle"),
        ("-33.5 N", "no angle"),
        ("33 O", "a number"),
    ],
)
def test_an_angle_that_could_be_misread_is_a_bad_row(lat, told):
    with pytest.raises(FileError, match=told):
        point(pd.DataFrame({"lat": [lat], "lon": ["1"]}))


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Location", "(-33.51, -70.755)"),
        ("Location 1", "1 Main St\nTown\n(-33.51, -70.755)"),
        ("geo_point_2d", "-33.51,-70.755"),
        ("GPS", "33°30'36\"S 70°45'18\"W"),
        ("Koordinaten", "-33,51; -70,755"),
        ("coordinates", "[-70.755, -33.51]"),
        ("coordinates", [-70.755, -33.51]),
        ("lon_lat", "-70.755 -33.51"),
        ("latlng", "[-33.51, -70.755]"),
    ],
)
def test_degrees_in_one_cell(name, cell):
    assert point(pd.DataFrame({"id": ["a"], "size": ["1,5"], name: [cell]})) == SANTIAGO


def test_two_columns_of_pairs_need_a_choice():
    frame = pd.DataFrame({"from": ["(1.5, 2.5)"], "to": ["(-33.51, -70.755)"]})
    with pytest.raises(FileError, match=r"has coordinates in \['from', 'to'\]"):
        point(frame)
    assert point(frame, options=TableOptions({"point": "to"})) == SANTIAGO


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "x,y,SRID\n500000,0,3067"),
        ("a.csv", "wkt,crs\nPOINT (500000 0),EPSG:3067"),
        ("a.geojson", {"type": "Feature", "geometry": POINT | {"crs": FINNISH}}),
        ("a.geojson", POINT | {"crs": {"type": "EPSG", "properties": {"code": 3067}}}),
        ("a.jsonl", {"type": "Feature", "crs": FINNISH, "geometry": POINT, "properties": {}}),
        ("a.jsonl", {"geom": json.dumps(POINT | {"crs": FINNISH})}),
    ],
)
def test_a_system_counts_wherever_it_is_stated(file, name, content):
    text = content if isinstance(content, str) else json.dumps(content)
    assert point(file(text, name)) == ON_THE_EQUATOR


def test_a_prj_beside_a_text_file_counts_unless_it_is_a_shapefiles(file):
    file(pyproj.CRS(3067).to_wkt("WKT1_ESRI"), "a.prj")
    assert point(file("X,Y\n500000,0", "a.csv")) == ON_THE_EQUATOR
    file("", "a.shp")
    assert point(file("X,Y\n27,0", "a.csv")) == ON_THE_EQUATOR


def test_degrees_on_another_datum_are_shifted():
    frame = pd.DataFrame({"lat": [60], "lon": [24]})
    shifted = pyproj.Transformer.from_crs(4230, 4326).transform(60, 24)
    assert point(frame, crs="EPSG:4230") == point(frame.assign(epsg=4230)) == shifted != (60, 24)


def test_an_arrow_table_states_its_system_in_the_columns_type(tmp_path):
    marks = {"ARROW:extension:name": "geoarrow.wkb"}
    marks["ARROW:extension:metadata"] = json.dumps({"crs": "srid:3067"})
    schema = pa.schema([pa.field("g", pa.binary(), metadata=marks)])
    table = pa.table({"g": [shapely.Point(500000, 0).wkb]}, schema)
    pq.write_table(table, tmp_path / "a.parquet")
    assert point(table) == point(tmp_path / "a.parquet") == ON_THE_EQUATOR


def test_a_vertex_beside_a_point_must_lie_near_it():
    road = Graph.from_edges([(1, 2, 9)], coordinates={1: (0, 0), 2: (0, 0.02)})
    shops, homes = pd.DataFrame({"vertex": [1]}), pd.DataFrame({"lat": [0], "lon": [0.0001]})

    def found(node, **columns):
        at = homes.assign(node_id=node)
        return sole.score(road, shops, at, radius=1, at_columns=columns)["sum"][0]

    assert (found(1), found(2, vertex="node_id"), found(2, lat="lat")) == (1, 0, 1)
    with pytest.raises(FileError, match="at, row 1, column 'node_id': vertex 2 lies 2,213 m"):
        found(2)


@pytest.mark.parametrize(
    ("name", "key", "ids", "expected"),
    [
        ("a.geojson", "id", ["h-5", "h-7"], ["h-5", "h-7"]),
        ("a.geojson", "id", [0, 1], ["a-1", "a-2"]),
        ("a.gpkg", "id", [50, 70], [50, 70]),
        ("a.gpkg", "fid", [1, 2], ["a-1", "a-2"]),
    ],
)
def test_a_features_own_id_counts_unless_it_only_numbers_them(tmp_path, name, key, ids, expected):
    layer = geopandas.GeoDataFrame({key: ids}, geometry=[shapely.Point(0, 0)] * 2, crs=4326)
    layer.geometry = geopandas.points_from_xy([0, 0.001], [0, 0], crs=4326)
    if name.endswith("gpkg"):
        layer.to_file(tmp_path / name, FID=key)
    else:
        (tmp_path / name).write_text(layer.set_index(key).to_json())
    added = read_facilities(tmp_path / name, weight=1, radius=1)
    assert [each.fields["facility"] for each in added] == expected
    road = Graph.from_edges([(1, 2, 9)], coordinates={1: (0, 0), 2: (0, 0.02)})
    scored = sole.score(road, tmp_path / name, tmp_path / name, radius=1)
    assert list(map(str, scored[key])) == list(map(str, ids))


@pytest.mark.parametrize(
    ("encoding", "mark", "is_read"),
    [("utf-8", 0, True), ("utf-8", 87, True), ("cp1252", 87, True), ("cp1252", 0, False)],
)
def test_a_shapefile_with_no_cpg(tmp_path, encoding, mark, is_read):
    layer = geopandas.GeoDataFrame({"name": ["Töölö"]}, geometry=[shapely.Point(1, 2)], crs=4326)
    layer.to_file(path := tmp_path / "a.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    table = path.with_suffix(".dbf").read_bytes()
    path.with_suffix(".dbf").write_bytes(table[:29] + bytes([mark]) + table[30:])
    if not is_read:
        with pytest.raises(FileError, match="is not UTF-8 text"):
            read_queries(path)
    options = TableOptions(encoding=None if is_read else encoding)
    assert read_queries(path, options=options)[0].fields["id"] == "Töölö"


@pytest.mark.parametrize("stated", ["UTF-8", "ASCII"])
def test_a_wrong_cpg_is_named_as_the_cause(tmp_path, stated):
    layer = geopandas.GeoDataFrame({"name": ["Töölö"]}, geometry=[shapely.Point(1, 2)], crs=4326)
    layer.to_file(path := tmp_path / "a.shp", encoding="cp1252")
    path.with_suffix(".cpg").write_text(f"{stated}\r\n")
    with pytest.raises(FileError, match=f"not in '{stated}', as its .cpg says.*encoding='cp1252'"):
        read_queries(path)
    assert read_queries(path, options=TableOptions(encoding="cp1252"))[0].fields["id"] == "Töölö"


def test_parquet_text_that_is_not_utf8_is_refused_where_it_is_read(tmp_path):
    texts = pa.array([b"Kallio", b"T\xf6\xf6l\xf6", b"a", b"b", b"c"]).view(pa.string())
    pq.write_table(pa.table({"vertex": range(5), "id": texts}), path := tmp_path / "a.parquet")
    with pytest.raises(FileError, match=r"a\.parquet, column 'id': has text that is not UTF-8"):
        read_queries(path)
    pq.write_table(pa.table({"vertex": range(5), "note": texts}), path)
    assert len(read_queries(path)) == 5  # Of that column it reads the last rows, for totals.
