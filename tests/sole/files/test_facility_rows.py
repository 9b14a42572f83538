"""Which rows are facilities, and under which ids: feeds, tags, names and totals."""

import random
import zipfile

import geopandas
import pandas
import pytest
import shapely

import sole
from sole.files.errors import FileError
from sole.files.facilities import read_facilities, read_removals
from sole.files.tables.layout import TableOptions

STOPS = """stop_id,stop_name,stop_lat,stop_lon,location_type
S,Central,10,20.001,1
P,Central,10,20.001,0
N,,,,3
B,Market,10,20.003,
"""
EXTRACT = """<osm version="0.6">
<node id="1" lat="10" lon="20"><tag k="amenity" v="school"/></node>
<node id="2" lat="10" lon="20.001"><tag k="shop" v="bakery"/></node>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>
</osm>"""


@pytest.fixture
def file(tmp_path):
    def write(text, name="f.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def ids(path, **options):
    """Those that the file adds, which must be those that it removes."""
    added = read_facilities(path, weight=1, radius=1, **options)
    removed = read_removals(path, **options)
    assert [each.fields["facility"] for each in added] == [e.fields["facility"] for e in removed]
    return [each.fields["facility"] for each in added]


def test_a_feed_gives_its_stops_as_a_file_a_folder_or_an_archive(file, tmp_path):
    stops = file(STOPS, "feed/stops.txt")
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        archive.writestr("gtfs/stops.txt", "\ufeff" + STOPS)
        archive.writestr("__MACOSX/gtfs/._stops.txt", "")
    assert ids(stops) == ids(stops.parent) == ids(tmp_path / "feed.zip") == ["P", "B"]
    with pytest.raises(FileError, match="line 2: location_type must be"):
        ids(file(STOPS.replace(",1\n", ",hub\n")))


@pytest.mark.parametrize("seed", range(5))
def test_only_a_location_type_of_none_or_zero_is_a_stop(file, seed):
    rng = random.Random(seed)
    kinds = rng.choices(["", " ", "0", "0.0", "1", "1.0", "2", " 3", "4"], k=40)
    frame = pandas.DataFrame({"stop_id": range(40), "stop_lat": 1, "stop_lon": 2})
    frame = frame.assign(location_type=kinds).sample(frac=1, axis=1, random_state=seed)
    path = file(frame.to_csv(index=False, quoting=rng.randrange(2)), "stops.txt")
    assert ids(path) == [id for id, kind in enumerate(kinds) if not float(kind.strip() or 0)]


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("name", ["stops.shp", "stops.geojson"])
def test_a_layer_made_from_a_feed_gives_only_its_stops(tmp_path, name):
    columns = {"stop_id": ["S", "P"], "stop_name": "Central", "location_type": [1, 0]}
    stops = geopandas.GeoDataFrame(columns, geometry=[shapely.Point(1, 2)] * 2, crs=4326)
    stops.to_file(tmp_path / name)
    assert ids(tmp_path / name) == ["P"]
    assert ids(stops.assign(location_type=["shelter", "pole"], stop_lat=2)) == ["S", "P"]


def test_a_study_counts_only_stops_but_keeps_every_row(file):
    stops = file(STOPS, "stops.txt")
    scored = sole.score(file(EXTRACT, "town.osm"), stops, stops, radius=900)
    assert scored["sum"].fillna(-1).tolist() == [-1, 2, -1, 2]
    assert "is a station" in scored.problem[0]


def test_tags_choose_from_openstreetmap_and_nothing_else(file):
    town = file(EXTRACT, "town.osm")
    assert ids(town, options=TableOptions(tag=["amenity=school"])) == ["node/1"]
    assert ids(town, options=TableOptions(tag=["shop"])) == ["node/2"]
    scored = sole.score(town, town, town, radius=900, tag=["shop", "amenity"], at_tag="shop")
    assert scored["sum"].tolist() == [2]
    with pytest.raises(FileError, match=r"is an OpenStreetMap file.*`tag="):
        ids(town)
    with pytest.raises(FileError, match="is no OpenStreetMap file, so `tag`"):
        ids(file(STOPS), options=TableOptions(tag=["shop"]))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Alepa", "Lidl"], ["Alepa", "Lidl"]),
        (["Alepa", "Alepa "], ["f-1", "f-2"]),
        (["7", "7.0"], ["f-1", "f-2"]),
        (["Alepa", ""], ["f-1", "f-2"]),
        (["Alepa", "#N/A"], ["f-1", "f-2"]),
    ],
)
def test_names_are_ids_only_if_each_row_has_its_own(file, names, expected):
    assert ids(file("Name,vertex\n" + "".join(f"{name},a\n" for name in names))) == expected


def test_an_id_column_that_nobody_filled_is_passed_over(file):
    assert ids(file("id,vertex\n,a\n,b")) == ["f-1", "f-2"]
    with pytest.raises(FileError, match="line 3, column 'id': the facility is missing"):
        ids(file("id,vertex\n1,a\n,b"))


def test_no_tag_is_taken_for_the_id(file):
    town = file(EXTRACT.replace("<tag", '<tag k="_ID_" v="5"/><tag', 1), "town.osm")
    assert ids(town, options=TableOptions(tag=["amenity", "shop"])) == ["node/1", "node/2"]


def test_names_that_are_chosen_as_ids_may_not_repeat(file):
    with pytest.raises(FileError, match="'A' is in row 2 too"):
        ids(file("name,vertex\nA,a\nA,b"), options=TableOptions({"facility": "name"}))


@pytest.mark.parametrize(
    ("name", "stem"),
    [("schools.csv", "schools"), ("schools.2024.CSV", "schools.2024"), ("a.csv.txt", "a")],
)
def test_made_up_ids_have_the_files_name(file, name, stem):
    assert ids(file("vertex\na", name)) == [f"{stem}-1"]


def test_made_up_ids_differ_between_layers_sheets_and_feeds(file, tmp_path):
    layers, book = tmp_path / "town.gpkg", tmp_path / "town.xlsx"
    points = geopandas.GeoSeries([shapely.Point(1, 2)], crs=4326)
    points.to_file(layers, layer="a")
    assert ids(layers) == ids(layers, layer="a") == ["town-1"]
    geopandas.GeoSeries([shapely.box(1, 2, 3, 4)], crs=4326).to_file(layers, layer="parks")
    with pytest.raises(FileError, match=r"has places in the layers \['a', 'parks'\]"):
        ids(layers)
    assert ids(layers, layer="a") + ids(layers, layer="parks") == ["town-1", "town-parks-1"]
    points.to_file(layers, layer="b")
    assert ids(layers, layer="a") + ids(layers, layer="b") == ["town-a-1", "town-b-1"]
    for second, expected in (
        ({}, "town-1"),
        ({"Name": ["Source", "Year"], "Value": ["A survey", 2024]}, "town-1"),
        ({"Field": ["vertex", "x"], "Meaning": ["A junction", "East"]}, "town-1"),
        ({"lat": [1], "lon": [2]}, "town-a-1"),
        ({"vertex": ["w"]}, "town-a-1"),
        ({"Outline": ["POINT (1 2)"]}, "town-a-1"),
    ):
        with pandas.ExcelWriter(book) as writer:
            first = pandas.DataFrame({"vertex": ["v"], "x": 1, "y": 2})
            first.to_excel(writer, sheet_name="a", index=False)
            pandas.DataFrame(second).to_excel(writer, sheet_name="b", index=False)
        assert ids(book, options=TableOptions(sheet="a")) == [expected]
        if expected == "town-1":
            assert ids(book) == [expected]
        else:
            with pytest.raises(FileError, match=r"has places in the sheets \['a', 'b'\]"):
                ids(book)
    feeds = [file("stop_lat,stop_lon\n1,2", f"{name}/stops.txt") for name in ("bus", "tram")]
    assert list(map(ids, feeds)) == [["bus-stops-1"], ["tram-stops-1"]]


@pytest.mark.parametrize("last", ["Total,,,12", ",,,12", "Total (2),,,12", "SUM:,21,41,12"])
def test_a_totals_row_is_named_and_can_be_skipped(file, last):
    path, skipped = file(f"name,lat,lon,weight\nA,10,20,5\nB,11,21,7\n{last}"), []
    kept = read_facilities(path, radius=1, skipped=skipped)
    assert [each.fields["facility"] for each in kept] == ["A", "B"]
    assert [(error.line, "totals row" in error.problem) for error in skipped] == [(4, True)]


def test_the_grand_total_of_a_pivot_table_is_no_facility(file):
    rows = "name,lat,lon,weight\nA,10,20,5\nB,11,21,7\nGrand Total,10.5,20.5,12"
    with pytest.raises(FileError, match=r"line 4.*totals row"):
        ids(file(rows))
    assert ids(file(rows.replace("Grand Total,10.5,20.5,12", "Total,10.5,20.5,3")))[2] == "Total"


def test_a_totals_row_is_no_vertex_and_no_edge(file):
    with pytest.raises(FileError, match=r"line 4.*totals row"):
        ids(file("vertex,weight\na,5\nb,7\nTotal,12"))
    with pytest.raises(FileError, match=r"line 4.*totals row"):
        sole.Graph.read(file("from,to,length\na,b,5\nb,c,7\nTotal,,12"))


def test_other_rows_are_not_taken_for_totals(file):
    head = "id,lat,lon,weight\n1,10,20,1\n2,11,21,1\n"
    assert ids(file(head + "Total,12,22,2")) == [1, 2, "Total"]
    for last in ("3,,,2", "Lidl,,,2"):
        with pytest.raises(FileError, match=r"the lat is missing$"):
            ids(file(head + last))


def test_a_study_keeps_the_empty_rows_of_a_sheet(tmp_path):
    homes = pandas.DataFrame({"vertex": ["a", None, "b"]})
    homes.to_excel(tmp_path / "homes.xlsx", index=False, startrow=2)
    graph, shops = sole.Graph.from_edges([("a", "b", 5)]), pandas.DataFrame({"vertex": ["a"]})
    scored = sole.score(graph, shops, tmp_path / "homes.xlsx", radius=1)
    assert scored["sum"].fillna(-1).tolist() == [1, -1, 0]
