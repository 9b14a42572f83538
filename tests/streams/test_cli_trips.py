"""`sole matrix`, `sole route` and `sole site`, which need no Kafka."""

import csv
import json
import sys
from pathlib import Path

import pytest
from pyarrow import parquet

from sole.study import matrix
from streams.cli import main

SQUARE = [[0.0009, 0.0001], [0.0021, 0.0001], [0.0021, 0.001], [0.0009, 0.001], [0.0009, 0.0001]]
PARK = {"type": "Polygon", "coordinates": [SQUARE]}
FILES = {
    "roads.csv": "source,target,length_m,name\na,b,100,Oak Lane\nb,c,100,=Elm\nx,y,5,\n",
    "nodes.csv": "id,lat,lon\na,0,0\nb,0,0.001\nc,0,0.002\nx,1,1\ny,1,1.0001\n",
    "homes.csv": "id,lat,lon\n007,0,0.0005\n=far,5,5\n=1+1,0.0001,0.002\n",
    "people.csv": "lat,lon,people\n0,0,5\n0.0001,0.002,7\n5,5,3\n",
    "first.csv": "vertex\na\n",
    "stops.csv": "vertex\na\nc\nx\n",
    "twice.csv": "name,code,vertex\nInn,1,a\nInn,1,b\n",
    "park.geojson": json.dumps({"type": "Feature", "geometry": PARK, "properties": {"id": "park"}}),
}
NETWORK = "roads.csv --nodes nodes.csv"


@pytest.fixture
def sole(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(command, flags, status=0):
        monkeypatch.setattr(sys, "argv", ["sole", command, *NETWORK.split(), *flags.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        said = "".join(capsys.readouterr())
        assert ended.value.code == status, said
        return " ".join(said.replace("│", " ").split())

    return run


def written():
    return list(csv.reader(Path("out.csv").read_text().splitlines()))


@pytest.mark.parametrize("at_once", [1, 2**22])
def test_a_matrix_counts_the_approach_and_says_what_it_left_out(sole, monkeypatch, at_once):
    monkeypatch.setattr(matrix, "_PAIRS_AT_ONCE", at_once)
    said = sole("matrix", "--from homes.csv --to stops.csv -o out.csv")
    header, *rows = written()
    assert header == ["from", "to", "distance"]
    assert [(one, other, float(length)) for one, other, length in rows] == [
        ("007", "a", 50),
        ("007", "c", 150),
        ("'=1+1", "a", 211.12),
        ("'=1+1", "c", 11.12),
    ]
    assert "Left out 1 of 3 rows that could not be placed" in said
    assert "4 pairs, in m. Left out 2 pairs with no path." in said


def test_a_limit_in_minutes_gives_times_and_includes_its_boundary(sole):
    flags = "--from stops.csv --to stops.csv --speed 6 --max 2min -o out.parquet --json"
    assert json.loads(sole("matrix", flags))["pairs"] == 5
    assert parquet.read_table("out.parquet").to_pylist()[1] == {
        "from": "a",
        "to": "c",
        "distance": 2,
    }
    assert json.loads(sole("matrix", flags.replace("2min", "1.9min")))["left_out"] == 6


def test_trips_run_from_the_first_file_to_the_second(sole):
    sole("matrix", "--from stops.csv --to stops.csv --directed -o out.csv")
    assert [row[:2] for row in written() if row[0] != row[1]] == [["from", "to"], ["a", "c"]]


def test_a_shape_is_reached_where_a_study_reaches_it(sole):
    sole("score", "--facilities park.geojson --at stops.csv --radius 1km --nearest -o out.csv")
    header, *rows = written()
    nearest = [float(row[header.index("nearest_distance")]) for row in rows[:2]]
    sole("matrix", "--from stops.csv --to park.geojson -o out.csv")
    assert [float(row[2]) for row in written()[1:]] == nearest
    assert nearest[0] < 110


def test_ids_that_repeat_give_way_to_numbers_unless_they_were_asked_for(sole):
    said = sole("matrix", "--from twice.csv --to stops.csv -o out.csv")
    assert [row[0] for row in written()[1:]] == ["1", "1", "2", "2"]
    assert "--from-column id=COLUMN" in said
    said = sole("matrix", "--from twice.csv --from-column id=code --to stops.csv -o no.csv", 1)
    assert "line 3" in said
    assert not Path("no.csv").exists()


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("-o stops.csv", 1, "would overwrite"),
        ("-o out.png", 1, "must end in one of .csv"),
        ("-o out.csv --max=-1", 2, "cannot be negative"),
    ],
)
def test_a_matrix_refuses(sole, flags, status, words):
    assert words in sole("matrix", f"--from stops.csv --to stops.csv {flags}", status)


def test_a_route_is_written_as_a_line_with_its_streets(sole):
    said = sole("route", "c --from-point 0,0.0005 -o way.geojson")
    (feature,) = json.loads(Path("way.geojson").read_text())["features"]
    assert [lon for lon, _ in feature["geometry"]["coordinates"]] == pytest.approx(
        [0.0005, 0.001, 0.002]
    )
    assert feature["properties"] == {"distance": 150, "unit": "m", "streets": ["Oak Lane", "=Elm"]}
    assert said == "Wrote way.geojson: 150 m, by Oak Lane, =Elm."
    assert json.loads(sole("route", "c a --json"))["vertices"] == ["c", "b", "a"]


def test_with_no_path_no_route_is_written(sole):
    assert "no path" in sole("route", "a x -o way.geojson", 1)
    assert not Path("way.geojson").exists()


SITE = "--demand people.csv --population people --add 1"


def test_a_site_counts_the_walk_and_what_exists(sole):
    said = sole("site", f"{SITE} --goal cover:105m --existing first.csv -o out.csv")
    assert written() == [["id", "lat", "lon", "gain", "load"], ["c", "0.0", "0.002", "7.0", "7.0"]]
    assert "goes from 5 to 12 of 12 people. No other choice of as many could cover more." in said
    assert "Another 3 people could not be placed." in said


@pytest.mark.parametrize("ending", ["parquet", "xlsx", "geojson", "gpkg", "png", "html"])
def test_sites_go_to_tables_layers_and_maps(sole, ending):
    facts = json.loads(
        sole("site", f"{SITE} --goal median -o out.{ending} --json").partition("}")[0] + "}"
    )
    assert (facts["before"], facts["after"]) == (None, pytest.approx((5 * 200 + 7 * 11.12) / 12))
    assert Path(f"out.{ending}").stat().st_size


def test_a_map_with_no_site_to_show_is_written(sole):
    said = sole("site", f"{SITE} --goal cover:1km --existing first.csv -o out.png")
    assert "Only 0 of 1 sites were chosen" in said


def test_a_fault_in_a_table_of_sites_names_its_own_flag(sole):
    said = sole("site", f"{SITE} --goal median --candidates twice.csv -o out.csv")
    assert "--candidates-column id=COLUMN" in said
