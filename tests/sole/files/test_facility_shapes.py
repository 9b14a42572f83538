"""Facilities that are drawn: as outlines, in a column of a table, or in a layer of any format."""

import json
import random
import shutil
import tempfile
import zipfile

import geopandas
import pandas
import pyarrow.parquet
import pytest
import shapely

from sole import Graph, LimitExceededError
from sole.files.errors import FileError
from sole.files.facilities import read_facilities, read_queries, read_removals
from sole.files.layers import is_layer, read_layer
from sole.files.tables.layout import TableOptions

COURTYARD = shapely.box(24, 60, 24.3, 60.3).difference(shapely.box(24.1, 60.1, 24.2, 60.2))
CAMPUS = shapely.MultiPolygon([shapely.box(25, 61, 25.2, 61.2), shapely.box(26, 61, 26.1, 61.1)])


def schools(crs=3067):
    columns = {"id": ["a", "b"], "weight": [3.5, 4.5]}
    return geopandas.GeoDataFrame(columns, geometry=[COURTYARD, CAMPUS], crs=4326).to_crs(crs)


def read(source, **options):
    return [each.fields for each in read_facilities(source, weight=1, radius=1, **options)]


def point(fields):
    return shapely.Point(fields["lon"], fields["lat"])


def assert_schools(path, **options):
    a, b = sorted(read(path, **options), key=lambda each: each["facility"])
    assert (a["weight"], b["weight"]) == (3.5, 4.5)
    assert COURTYARD.contains(point(a))
    assert CAMPUS.geoms[0].contains(point(b))
    assert {each.fields["facility"] for each in read_removals(path, **options)} == {"a", "b"}
    assert {point(each.fields) for each in read_queries(path, **options)} == {point(a), point(b)}


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shapefile")
    schools().to_file(folder / "schools.shp")
    return {each.suffix: each.read_bytes() for each in folder.iterdir()}


def named(parts, stem):
    return {stem + suffix: data for suffix, data in parts.items()}


def as_ewkb(frame):
    shapes = shapely.set_srid(frame.geometry.to_numpy(), 3067)
    return frame.to_wkb().assign(geometry=shapely.to_wkb(shapes, hex=True, include_srid=True))


WRITERS = {
    "s.geojson": lambda path: schools(4326).to_file(path),
    "s.fgb": lambda path: schools().to_file(path),
    "s.gdb": lambda path: schools().to_file(path, driver="OpenFileGDB", promote_to_multi=True),
    "wkb.parquet": lambda path: schools().to_parquet(path),
    "native.geoparquet": lambda path: schools().to_parquet(path, geometry_encoding="geoarrow"),
    "own_system.parquet": lambda path: schools("+proj=tmerc +lon_0=25.1").to_parquet(path),
    "with_x.parquet": lambda path: schools().assign(x=4e5, y=7e6).to_parquet(path),
    "plain.parquet": lambda path: schools(4326).to_wkb().to_parquet(path),
    "geopandas.csv": lambda path: schools(4326).to_csv(path),
    "postgis.csv.gz": lambda path: as_ewkb(schools()).to_csv(path, sep=";"),
    "s.jsonl": lambda path: schools(4326).to_wkt().to_json(path, orient="records", lines=True),
    "s.ndjson": lambda path: schools(4326).to_file(path, driver="GeoJSONSeq"),
    "s.xlsx": lambda path: schools(4326).rename_geometry("Outline").to_wkt().to_excel(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_an_outline_is_one_facility_inside_it(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert is_layer(tmp_path / name)
    assert_schools(tmp_path / name)


def random_shape(rng, depth=0):
    def points(count):
        return [(rng.uniform(-170, 170), rng.uniform(-80, 80)) for _ in range(count)]

    makers = [
        lambda: shapely.Point(points(1)[0]),
        lambda: shapely.MultiPoint(points(3)),
        lambda: shapely.LineString(points(4)),
        lambda: shapely.MultiLineString([points(2), points(3)]),
        lambda: shapely.Polygon(points(3)),
        lambda: shapely.MultiPoint(points(2)).buffer(rng.uniform(0.1, 3), quad_segs=2),
        lambda: shapely.GeometryCollection([random_shape(rng, 1), random_shape(rng, 1)]),
    ]
    shape = rng.choice(makers[: len(makers) - depth])()
    return rng.choice([shapely.force_2d, shapely.force_3d])(shape)


def spelled(rng, shape):
    text, tagged = shapely.to_wkt(shape, -1), shapely.set_srid(shape, 4326)
    order = rng.randrange(2)
    return rng.choice(
        [
            text,
            f" {text.lower().replace(' (', '(')} ",
            f"SRID=4326;{text}",
            shapely.to_wkb(shape, hex=True, byte_order=order, flavor="iso").lower(),
            "\\x" + shapely.to_wkb(tagged, hex=True, byte_order=order, include_srid=True),
            shapely.to_geojson(shape),
        ]
    )


@pytest.mark.parametrize("seed", range(5))
def test_any_spelling_of_any_shape_gives_a_point_on_it(seed):
    rng = random.Random(seed)
    shapes = [random_shape(rng) for _ in range(60)]
    found = read(pandas.DataFrame({"where": [spelled(rng, shape) for shape in shapes]}))
    assert all(s.distance(point(each)) < 1e-9 for s, each in zip(shapes, found, strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_a_damaged_geometry_is_at_worst_a_bad_row(seed):
    rng, cells, skipped = random.Random(seed), [], []
    for _ in range(100):
        text = spelled(rng, random_shape(rng))
        cut = rng.randrange(20, len(text))
        cells.append(text[:cut] + rng.choice(["", "7FF8", "nan", "(", "1e999"]) + text[cut + 4 :])
    found = read(pandas.DataFrame({"geom": cells}), crs="EPSG:4326", skipped=skipped)
    assert len(found) + len(skipped) == len(cells)
    assert all(abs(each["lat"]) <= 90 and abs(each["lon"]) <= 180 for each in found)


@pytest.mark.parametrize(
    "cell",
    [
        "GEOMETRYCOLLECTION(" * 100_000,
        "010700000001000000" * 100_000,
        ("010700000002000000" + shapely.Point(1, 2).wkb_hex) * 100_000,
        '{"type":"GeometryCollection","geometries":[' * 100_000 + "]}" * 100_000,
        "POINT EMPTY",
        "CIRCULARSTRING(0 0, 1 1, 2 0)",
        None,
    ],
    ids=lambda cell: str(cell)[:12],
)
def test_a_geometry_that_gives_no_point_is_a_bad_row(cell):
    with pytest.raises(FileError, match="row 2, column 'wkt': its geometry is missing or malf"):
        read(pandas.DataFrame({"id": [1, 2], "wkt": ["POINT (1 2)", cell]}))


@pytest.mark.parametrize("depth", [200, 700, 4_000, 100_000])
def test_geojson_that_is_nested_too_deeply_is_refused(tmp_path, depth):
    nested = '{"type":"GeometryCollection","geometries":[' * depth + "]}" * depth
    (tmp_path / "s.geojson").write_text(f'{{"type":"Feature","geometry":{nested}}}')
    with pytest.raises(FileError, match=r"missing or malformed|recursion|[Ss]tack"):
        read(tmp_path / "s.geojson")


def test_a_collection_may_have_many_members():
    wide = shapely.GeometryCollection([CAMPUS] * 600)
    found = read(pandas.DataFrame({"geom": [wide.wkt, wide.wkb, shapely.to_geojson(wide)]}))
    assert [CAMPUS.contains(point(each)) for each in found] == [True] * 3


def test_the_properties_of_a_feature_on_a_line_count_before_its_members(tmp_path):
    (tmp_path / "s.jsonl").write_text(
        json.dumps(next(schools(4326).assign(type="school").iterfeatures()))
    )
    (found,) = read(tmp_path / "s.jsonl", options=TableOptions({"category": "type"}))
    assert (found["facility"], found["category"]) == ("a", "school")


def test_geometries_that_are_not_needed_may_share_a_name(tmp_path):
    (tmp_path / "join.csv").write_text("lat,lon,geom,geom\n1,2,POINT (3 4),POINT (5 6)")
    assert read(tmp_path / "join.csv")[0]["lat"] == 1


def test_a_vertex_must_agree_with_geoparquets_geometry(tmp_path):
    schools().assign(node_id=[7, 8]).to_parquet(tmp_path / "s.parquet")
    assert read(tmp_path / "s.parquet")[0]["vertex"] == 7
    elsewhere = Graph.from_edges([(7, 8, 1)], coordinates={7: (59, 24), 8: (59, 25)})
    with pytest.raises(FileError, match=r"'node_id': vertex 7 lies .*'geometry': 'geometry'"):
        read(tmp_path / "s.parquet", graph=lambda: elsewhere)
    assert_schools(tmp_path / "s.parquet", options=TableOptions({"geometry": "geometry"}))


def test_heights_and_measures_as_qgis_and_postgis_spell_them():
    cells = ["PointZ (1 2 3)", "MultiPointZM ((1 2 3 4))", "POINTM(1 2 3)", "POINT(1 2 3 4)"]
    assert set(map(point, read(pandas.DataFrame({"wkt_geom": cells})))) == {shapely.Point(1, 2)}


def test_a_column_of_geometries_has_its_srid_or_the_system_given():
    plain = pandas.DataFrame({"geom": ["POINT(500000 0)"]})
    with pytest.raises(FileError, match="no place in degrees; name their system"):
        read(plain)
    for found in read(plain, crs="EPSG:3067") + read("SRID=3067;" + plain):
        assert (found["lat"], found["lon"]) == pytest.approx((0, 27))
    with pytest.raises(FileError, match=r"systems \['EPSG:3067', 'EPSG:4326'\]"):
        read(pandas.DataFrame({"geom": ["SRID=3067;POINT(1 2)", "SRID=4326;POINT(1 2)"]}))


def test_coordinates_count_before_geometries_unless_those_are_chosen():
    frame = pandas.DataFrame({"lat": [1], "lon": [2], "a": "POINT (3 4)", "b": "POINT (5 6)"})
    assert read(frame)[0]["lat"] == 1
    assert read(frame, options=TableOptions({"geometry": "b"}))[0]["lat"] == 6
    with pytest.raises(FileError, match=r"has geometries in \['a', 'b'\]"):
        read(frame[["a", "b"]])


def test_geoparquet_with_no_crs_is_in_degrees_and_with_a_null_one_needs_it(tmp_path):
    def write(**about):
        geo = {"primary_column": "g", "columns": {"g": {"encoding": "WKB", **about}}}
        table = pyarrow.table({"g": [shapely.Point(24, 60).wkb]}, metadata={"geo": json.dumps(geo)})
        pyarrow.parquet.write_table(table, tmp_path / "s.parquet")
        return tmp_path / "s.parquet"

    assert read(write())[0]["lat"] == 60
    assert read(write(crs=None), crs="EPSG:4326")[0]["lat"] == 60
    with pytest.raises(FileError, match="names no coordinate system"):
        read(write(crs=None))
    with pytest.raises(FileError, match="metadata is malformed"):
        read(write(encoding=7))


@pytest.mark.parametrize("name", ["a.fgb", "a.gpkg", "a.shp"])
def test_a_layer_keeps_its_heights(tmp_path, name):
    line = shapely.LineString([(1, 2, 3), (4, 5, 6)])
    geopandas.GeoSeries([line], crs=4326).to_file(tmp_path / name)
    assert read_layer(tmp_path / name).geometries[0].coords[1] == (4, 5, 6)


def test_a_shapefile_is_found_anywhere_in_an_archive(tmp_path, parts):
    members = {f"Data\\2024\\Schools{suffix.upper()}": data for suffix, data in parts.items()}
    members |= {"__MACOSX/Data/._Schools.shp": b"\0\5\26\7", "Data/readme.txt": b"Hello"}
    assert_schools(zipped(tmp_path / "s.zip", members))


def test_one_of_several_layers_in_an_archive_is_chosen(tmp_path, parts):
    members = named(parts, "2023/schools") | named(parts, "2024/schools") | named(parts, "clinics")
    path = zipped(tmp_path / "s.zip", members)
    with pytest.raises(FileError, match=r"choose a layer.*'2023/schools'.*'clinics'"):
        read(path)
    assert_schools(path, layer="2024/schools")
    assert_schools(path, layer="clinics")


def test_a_geodatabase_may_be_zipped_and_gives_gdal_only_its_tables(tmp_path, parts):
    folder = tmp_path / "s.gdb"
    WRITERS["s.gdb"](folder)
    assert_schools(shutil.make_archive(folder, "zip", tmp_path, "s.gdb"))
    for name, data in named(parts, "stray").items():
        (folder / name).write_bytes(data)
    assert read_layer(folder).name == "s"


@pytest.mark.parametrize("stem", ["../../out", "{}/out", "a!/vsizip/b"])
def test_an_archive_leaves_nothing_behind_whatever_its_names(tmp_path, parts, monkeypatch, stem):
    scratch = tmp_path / "deep" / "scratch"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    path = zipped(tmp_path / "s.zip", named(parts, stem.format(tmp_path)))
    assert_schools(path)
    assert set(tmp_path.rglob("*")) == {path, scratch, scratch.parent}


def test_the_members_of_an_archive_share_the_limit(tmp_path, parts, monkeypatch):
    path = zipped(tmp_path / "s.zip", named(parts, "s"))
    monkeypatch.setenv("SOLE_MAX_UNPACKED_BYTES", str(sum(map(len, parts.values())) - 1))
    with pytest.raises(LimitExceededError, match="unpacks to more than"):
        read(path)


@pytest.mark.parametrize(
    ("members", "told"),
    [
        ({"s.shp": b"<OGRVRTDataSource/>", "s.shx": b""}, "does not start like a .shp"),
        ({"s.fgb": b"fgb\3fgb\1<OGRVRTDataSource/>"}, "does not start like a .fgb"),
        ({"s.vrt": b"<OGRVRTDataSource/>"}, r"holds \['s.vrt'\]"),
        ({"s.shp": b"\0\0\x27\x0a"}, "needs its .shx"),
    ],
)
def test_an_archive_gives_gdal_nothing_else(tmp_path, members, told):
    with pytest.raises(FileError, match=told):
        read(zipped(tmp_path / "s.zip", members))


def test_a_damaged_archive_is_read_right_or_refused(tmp_path, parts):
    rng, path = random.Random(0), zipped(tmp_path / "s.zip", named(parts, "s"))
    whole, expected, refused = path.read_bytes(), read(path), 0
    for _ in range(40):
        at = rng.randrange(len(whole))
        path.write_bytes(whole[:at] + rng.randbytes(2) + whole[at + 2 :])
        try:
            assert list(map(point, read(path))) == list(map(point, expected))
        except FileError:
            refused += 1
    assert refused > 20


def test_polygons_in_a_table_stand_inside_themselves(file):
    ring = shapely.box(24, 60, 24.3, 60.3) - shapely.box(24.1, 60.1, 24.2, 60.2)
    cells = [ring.wkt, ring.wkb_hex, shapely.MultiPolygon([ring]).wkb_hex, "POLYGON ((24 60"]
    path = file("geom\n" + "".join(f'"{cell}"\n' for cell in cells), "f.csv")
    found = read_facilities(path, weight=1, radius=1, skipped=(skipped := []))
    points = [shapely.Point(each.fields["lon"], each.fields["lat"]) for each in found]
    assert (list(map(ring.contains, points)), len(skipped)) == ([True] * 3, 1)
