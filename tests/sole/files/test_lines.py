import json
import math

import numpy as np
import pyogrio.raw
import pytest
import shapely

from sole import Graph
from sole.files.errors import FileError

# A thousandth of a degree along the equator, where Web Mercator's metres are true.
STEP = 6_378_137 * math.radians(0.001)


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def line(*steps, **properties):
    return feature("LineString", [[step / 1000, 0] for step in steps], **properties)


@pytest.fixture
def geojson(tmp_path):
    def write(*features, encoding="utf-8", **members):
        document = {"type": "FeatureCollection", "features": features, **members}
        path = tmp_path / "roads.geojson"
        path.write_text(json.dumps(document, ensure_ascii=False), encoding=encoding)
        return path

    return write


def write_layer(path, wkt, crs, layer=None):
    shape = shapely.from_wkt(wkt)
    shapes = np.array([shape.wkb], dtype=object)
    pyogrio.raw.write(path, shapes, [], [], crs=crs, layer=layer, geometry_type=shape.geom_type)
    return path


def lengths(graph):
    return [length for _, _, length in graph.edges()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_lines_join_at_inner_points(geojson, encoding):
    branch = feature("LineString", [[0.001 + 1e-13, 0, 35], [0.004, 0, 40]], name="Töölö")
    graph = Graph.read(geojson(line(0, 1, 2), branch, encoding=encoding))
    assert [edge[:2] for edge in graph.edges()] == [(0, 1), (1, 2), (1, 3)]
    assert lengths(graph) == pytest.approx([STEP, STEP, 3 * STEP])
    assert graph.coordinates[3] == (0, 0.004)


def test_the_parts_of_a_feature_stay_apart_and_points_are_passed_over(geojson):
    parts = feature("MultiLineString", [[[0, 0], [1, 0]], [[2, 0], [3, 0]]])
    graph = Graph.read(geojson(feature("Point", [5, 5]), parts), directed=True, reverse=True)
    assert [edge[:2] for edge in graph.edges()] == [(1, 0), (3, 2)]


def test_a_stated_length_is_shared_among_the_segments(geojson):
    path = geojson(line(0, 1, 4, Minutes=8), line(4, 4, Minutes="3"))
    assert lengths(Graph.read(path, length_column="minutes")) == pytest.approx([2, 6, 3])
    with pytest.raises(FileError, match="has no column 'cost'"):
        Graph.read(path, length_column="cost")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (line(1, 2), "column 'cost': the length is missing"),
        (line(1, 2, cost=-1), "0 or more"),
        (line(1, cost=1), "malformed"),
        ({"type": "Feature", "geometry": None}, "missing"),
        (7, "missing"),
        (feature("Polygon", [[[0, 0], [1, 0], [1, 1], [0, 0]]]), "Polygon, not a line"),
        (feature("LineString", [[0, 0], [385000, 6672000]], cost=1), "`crs`"),
    ],
)
def test_a_bad_feature_is_named_or_skipped(geojson, bad, message):
    path = geojson(line(0, 1, cost=5), bad)
    with pytest.raises(FileError, match=f"roads.geojson, feature 2.*{message}"):
        Graph.read(path, length_column="cost")
    assert list(Graph.read(path, length_column="cost", skip_invalid=True).edges()) == [(0, 1, 5)]


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
def test_lengths_are_on_the_ground_not_on_the_map(tmp_path, suffix):
    # At 60 degrees north, Web Mercator draws everything about twice as long as it is.
    wkt = "LINESTRING (0 8399737.89, 1000 8399737.89)"
    graph = Graph.read(write_layer(tmp_path / f"roads{suffix}", wkt, "EPSG:3857"))
    assert lengths(graph) == pytest.approx([500 / math.sqrt(1 - 0.00669438 * 0.75)])
    assert graph.coordinates[0] == pytest.approx((60, 0))


def test_a_coordinate_system_is_never_guessed(tmp_path, geojson):
    path = write_layer(tmp_path / "roads.shp", "LINESTRING (0 0, 10 0)", "EPSG:3857")
    path.with_suffix(".prj").unlink()
    for each in (path, geojson(line(0, 1), crs={"type": "link", "properties": {"href": "a.prj"}})):
        with pytest.raises(FileError, match="names no coordinate system"):
            Graph.read(each)
    with pytest.raises(FileError, match="no known coordinate system"):
        Graph.read(path, crs="EPSG:0")
    assert lengths(Graph.read(path, crs="EPSG:3857")) == pytest.approx([10])


def test_a_geopackage_s_only_layer_of_lines_is_taken(tmp_path):
    path = write_layer(tmp_path / "town.gpkg", "POINT (0 0)", "EPSG:3857", "schools")
    write_layer(path, "LINESTRING (0 0, 10 0)", "EPSG:3857", "roads")
    assert lengths(Graph.read(path)) == pytest.approx([10])
    write_layer(path, "LINESTRING (0 0, 20 0)", "EPSG:3857", "rails")
    with pytest.raises(FileError, match=r"`layer`.*'rails'"):
        Graph.read(path)
    assert lengths(Graph.read(path, layer="rails")) == pytest.approx([20])


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".json"])
def test_a_file_cannot_make_gdal_open_another(tmp_path, geojson, suffix):
    source = f"<SrcDataSource>{geojson(line(0, 1))}</SrcDataSource>"
    path = tmp_path / f"virtual{suffix}"
    path.write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="roads">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    with pytest.raises(FileError, match=r"does not start like|line 1, column 1: is not JSON"):
        Graph.read(path)


def test_a_damaged_shapefile(tmp_path):
    for name in ("streets.shp", "streets.shx"):
        (tmp_path / name).write_bytes(b"\0\0\x27\x0a")
    with pytest.raises(FileError, match="cannot be read"):
        Graph.read(tmp_path / "streets.shp")


def test_geojson_in_a_windows_code_page_keeps_its_names(geojson):
    path = geojson(line(0, 1) | {"properties": {"längd": 4}}, encoding="cp1252")
    assert list(Graph.read(path, length_column="längd", encoding="cp1252").edges()) == [(0, 1, 4)]
