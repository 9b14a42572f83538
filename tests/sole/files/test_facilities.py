"""Facilities and queries from files, and CSV on the way out."""

import csv
import io
import json
import os
from pathlib import Path

import pytest

from sole.files.errors import FileError
from sole.files.facilities import read_facilities, read_queries, read_removals
from sole.files.tables.layout import TableOptions
from sole.files.tables.output import write_csv


@pytest.fixture
def read(tmp_path):
    def fields(reader, text, name="places.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return [record.fields for record in reader(tmp_path / name, **options)]

    return fields


def test_a_row_gives_a_vertex_or_a_point_and_flags_fill_gaps(read):
    text = "Name,Node,Latitude,Lng,Seats\nbar,7.0,,,-2\ncafé,,60.1,24.9,"
    options = TableOptions({"weight": "seats"})
    assert read(read_facilities, text, weight=1, radius=5, options=options) == [
        {"facility": "bar", "vertex": 7, "weight": -2, "radius": 5},
        {"facility": "café", "lat": 60.1, "lon": 24.9, "weight": 1, "radius": 5},
    ]


def test_a_category_and_a_ttl_are_optional(read):
    text = "id,vertex,Category,TTL\nvan,a,7,1.5\nbar,b,,"
    van, bar = read(read_facilities, text, weight=1, radius=5)
    assert (van["category"], van["ttl"], bar.keys() & {"category", "ttl"}) == ("7", 1.5, set())
    _, bar = read(read_facilities, text, weight=1, radius=5, category="pub", ttl=60)
    assert (bar["category"], bar["ttl"]) == ("pub", 60)
    with pytest.raises(FileError, match=r"line 2, column 'TTL'.*more than 0"):
        read(read_facilities, text.replace("1.5", "0"), weight=1, radius=5)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("id,vertex\na,1", "no column for the weight.*`weight`"),
        ("id,weight\na,1", "no column for the vertex"),
        ("a,1,2,3", "has no header"),
        ("id,vertex,weight\n7,1,1\n7.0,2,1", "line 3, column 'id': facility 7 is in row 2 too"),
        ("id,lat,lon,weight\na,139.7,35.7,1", "line 2, column 'lat'.* swapped"),
        ("id,x,y,weight\na,385000,6672000,1", "line 2.*`crs="),
    ],
)
def test_what_is_wrong_is_told(read, text, told):
    with pytest.raises(FileError, match=told):
        read(read_facilities, text, radius=1)


def test_rows_without_ids_can_be_removed_again(read):
    added = read(read_facilities, "vertex\na\nb", weight=1, radius=1)
    assert [each["facility"] for each in added] == ["places-1", "places-2"]
    assert read(read_removals, "vertex\na\nb") == [{"facility": f"places-{n}"} for n in (1, 2)]


def test_bare_lists_of_ids(read):
    assert read(read_removals, "Old mill\n7") == [{"facility": "Old mill"}, {"facility": 7}]
    with pytest.raises(FileError, match="line 1: looks like data"):
        read(read_removals, "mill\nname\nbar")
    assert read(read_queries, "\nb", radius=2) == [{"id": 2, "vertex": "b", "radius": 2}]


def test_a_layer_is_placed_by_its_geometry(read):
    shapes = [("Point", [24.9, 60.1]), ("LineString", [[0, 0], [1, 1]]), ("Polygon", [])]
    features = [
        {"geometry": {"type": kind, "coordinates": points}, "properties": {"name": kind, "lat": 0}}
        for kind, points in shapes
    ]
    text, skipped = json.dumps({"type": "FeatureCollection", "features": features}), []
    found = read(read_queries, text, "places.geojson", skipped=skipped)
    assert found == [
        {"id": "Point", "lat": 60.1, "lon": 24.9, "radius": 0},
        {"id": "LineString", "lat": 0.5, "lon": 0.5, "radius": 0},
    ]
    assert [error.item for error in skipped] == ["feature 3"]


@pytest.mark.skipif("SOLE_TEST_DATA" not in os.environ, reason="SOLE_TEST_DATA is not set")
def test_projected_schools_land_in_arizona():
    path = Path(os.environ["SOLE_TEST_DATA"], "formats", "geodanet", "schools.shp")
    schools = read_facilities(
        path, weight=1, radius=1, options=TableOptions({"facility": "polyid"})
    )
    assert [school.fields["facility"] for school in schools] == list(range(1, 9))
    for fields, *_ in schools:
        assert (fields["lat"], fields["lon"]) == pytest.approx((33.41, -111.83), abs=0.02)


def written(cell):
    write_csv(file := io.StringIO(), ["id"], [[cell]])
    return list(csv.reader(io.StringIO(file.getvalue())))[1][0]


@pytest.mark.parametrize("cell", ["=A1", " @x", "-2+3", "+cmd|x", "+358-40-123", "-A1", "\t=1"])
def test_csv_holds_no_formula(cell):
    assert written(cell) == f"'{cell}"


def test_no_call_follows_another_delimiter():
    assert written("a;=HYPERLINK(x)\r@SUM(1)") == "a;'=HYPERLINK(x)\n'@SUM(1)"


@pytest.mark.parametrize(
    "cell",
    ["9-5; -closed", "a-b", "-", "--", "+020.0011", "-1,5e-3", "-5%", "-33.9, -18.4", "-10°30'"],
)
def test_what_no_spreadsheet_runs_stays_as_it_is(cell):
    assert written(cell) == cell
