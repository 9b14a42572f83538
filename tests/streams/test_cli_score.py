import csv
import json
import shlex
import subprocess
import sys
from datetime import date
from pathlib import Path

import geopandas as gpd
import matplotlib.image
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from sole import SoleError
from streams.cli import app

STUDY = "net.csv --nodes nodes.csv --facilities shops.csv --at homes.csv"
FILES = {
    "net.csv": "from,to,length_m,directed\na,b,1000,yes\nb,c,1000,yes\nc,a,5000,yes\n",
    "nodes.csv": "id,lat,lon\na,0,-1\nb,0,-0.991\nc,0.009,-0.991\n",
    "shops.csv": "name,lat,lon,jobs\n=shop,0,-0.991,10\nadrift,5,5,3\n",
    "homes.csv": "code,lat,lon,=note,fid\n"
    "007,0.000,-1,=1+1,1.10\n"
    "8,0.009,-0.991,</script><b>,1.1\n"
    "9,3,3,<r><t>far</t></r>,\n"
    "10,,,http://example.org,2\n",
}
NOTES = ["=1+1", "</script><b>", "<r><t>far</t></r>", "http://example.org"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def score(flags, output="out.csv", study=STUDY):
    study = study.removesuffix("--at homes.csv") if "--at " in flags else study
    line = f"score {study} {flags} -o {output}"
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def column(name):
    return [row[name] for row in csv.DictReader(Path("out.csv").read_text().splitlines())]


def test_the_table_and_the_summary():
    said = score("--weights jobs --radius 1km --nearest").splitlines()
    assert Path("out.csv").read_text().splitlines()[:3] == [
        "code,lat,lon,'=note,fid,sum_jobs,count,nearest_facility,nearest_distance,"
        "snap_distance,problem,caution",
        "007,0.000,-1,'=1+1,1.10,10.0,1,'=shop,1000.0,0.0,,near the network's border",
        "8,0.009,-0.991,</script><b>,1.1,0.0,0,,,0.0,,near the network's border",
    ]
    assert column("sum_jobs")[2:] == column("count")[2:] == ["", ""]
    assert column("problem")[2].startswith("no edge lies within 500 m")
    assert column("problem")[3] == "the lat is missing"
    assert said[0].endswith(
        "lengths in m, counting the walk to the network, trips to the facilities."
    )
    assert said[1:3] == [
        "Read shops.csv: 2 facilities, with a radius of 1,000 m, "
        "from the columns name as facility, lat, lon, jobs as weight.",
        "Read homes.csv: 4 rows, from the columns lat, lon.",
    ]
    assert said[3].startswith("Left out 1 of 2 facilities (jobs 3)")
    assert said[4].startswith("Could not place 2 of 4 rows. The first: homes.csv, line 4")
    assert said[5].endswith(": 2 near the network's border.")
    assert said[6].startswith("Wrote out.csv: 4 rows")


@pytest.mark.parametrize(
    ("flags", "distances"),
    [
        ("--radius 9km", [1000, 6000]),
        ("--radius 9km --reverse", [1000, 6000]),
        ("--radius 9km --from-facility", [6000, 1000]),
        ("--radius 9km --undirected --unit km", [1, 1]),
        ("--radius 60min --speed 30", [2, 12]),
        ("--radius 0 --query-radius 1h --speed 10", [0.1, 0.6]),
    ],
)
def test_the_direction_and_the_unit(flags, distances):
    score(f"{flags} --nearest")
    assert list(map(float, column("nearest_distance")[:2])) == distances


@pytest.mark.parametrize(("name", "cell"), [("radius_min", "3"), ("radius", "3 min")])
def test_a_tables_radius_in_time_loads_the_network_in_time(name, cell):
    Path("shops.csv").write_text(f"vertex,{name}\nb,{cell}\n")
    assert json.loads(score("--speed 30 --json"))["unit"] == "min"
    assert column("count")[:2] == ["1", "0"]


def test_a_bare_radius_beside_one_in_time_is_refused():
    Path("shops.csv").write_text("vertex,radius\nb,600\nc,\n")
    with pytest.raises(SoleError, match=r"a radius in shops\.csv has no unit.* --unit min if both"):
        score("--radius 5min --speed 30")
    assert "radius of 5 to 600 min" in score("--radius 5min --speed 30 --unit min")


def test_the_walk_to_the_network_counts_unless_told_otherwise():
    Path("homes.csv").write_text("lat,lon\n-0.001,-0.9955\n")
    for flags, metres in [("", 611.2), ("--no-approach", 500)]:
        score(f"--radius 1km --nearest {flags}")
        assert float(column("nearest_distance")[0]) == pytest.approx(metres, abs=0.1)


def test_a_decays_distance_takes_a_unit():
    score("--weights jobs --radius 9km --decay exponential:0.5km")
    assert float(column("sum_jobs")[0]) == pytest.approx(2.5)


def test_a_workbook_holds_text_as_text():
    score("--radius 1km --nearest", "out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [cell.value for cell in sheet["D"]] == ["=note", *NOTES]
    assert [cell.value for cell in sheet[2]][:8] == ["007", 0, -1, "=1+1", "1.10", 1, 1, "=shop"]
    assert not [cell for row in sheet for cell in row if cell.data_type == "f" or cell.hyperlink]


def test_a_workbooks_cells_come_back_as_they_were():
    book, cells = openpyxl.Workbook(), ["a", 7, "7", date(2020, 2, 3)]
    book.active.append(["vertex", "number", "text", "day"])
    book.active.append(cells)
    book.save("homes.xlsx")
    score("--at homes.xlsx --radius 1km")
    assert Path("out.csv").read_text().splitlines()[1].startswith("a,7,7,2020-02-03,1.0,")
    score("--at homes.xlsx --radius 1km", "out.xlsx")
    *plain, day = (cell.value for cell in openpyxl.load_workbook("out.xlsx").active[2][:4])
    assert [*plain, day.date()] == cells


def test_parquet_keeps_its_types_and_its_empty_rows():
    homes = pa.table({"vertex": ["a", None, "b"], "floors": pa.array([1, None, 3], pa.int8())})
    pq.write_table(homes, "homes.parquet")
    score("--at homes.parquet --radius 1km", "out.parquet")
    scored = pq.read_table("out.parquet")
    assert scored.select(homes.column_names) == homes
    assert scored["count"].to_pylist() == [1, None, 1]
    score("--radius 1km", "out.parquet")
    assert pq.read_table("out.parquet")["code"].to_pylist() == ["007", "8", "9", "10"]


@pytest.mark.parametrize("output", ["out.geojson", "out.gpkg"])
def test_a_layer_has_every_row_and_can_be_scored_again(output):
    score("--weights jobs --radius 1km", output)
    layer = gpd.read_file(output)
    assert layer["=note"].tolist() == NOTES
    assert layer["fid"].fillna("").tolist() == ["1.10", "1.1", "", "2"]
    assert layer.sum_jobs.fillna(-1).tolist() == [10, 0, -1, -1]
    assert [each and (each.y, each.x) for each in layer.geometry[1:]] == [
        (0.009, -0.991),
        (3, 3),
        None,
    ]
    score(f"--at {output} --weights jobs --radius 9km")
    assert column("sum_jobs_2") == ["10.0", "10.0", "", ""]
    assert column("count") == ["1", "0", "", ""]
    assert column("snap_distance") == ["0.0", "0.0", "", ""]
    assert column("lat_2") == ["0.0", "0.009", "3.0", ""]


def test_the_page_and_the_picture():
    score("--radius 1km", "out.html")
    page = Path("out.html").read_text("utf-8")
    assert ("007" in page, "=1+1" in page) == (True, False)
    with pytest.raises(SoleError, match="has no column 'notes' for --keep"):
        score("--radius 1km --keep notes", "out.html")
    score("--radius 1km --title '$^$ <i>' --keep =note", "out.html")
    page = Path("out.html").read_text("utf-8")
    assert "=1+1" in page
    assert not any(text in page for text in (*NOTES[1:3], "<i>"))
    score("--radius 1km --title '$^$ <i>'", "out.png")
    pixels = (matplotlib.image.imread("out.png")[200:-320, :, :3] * 255).round()
    assert (pixels == (0xFD, 0xF0, 0x7A)).all(axis=2).any()  # the colour of the highest value


def test_each_table_has_its_own_flags():
    Path("homes.csv").write_text("east;north\n-111319,5;0\n")
    columns = "--at-column x=east --at-column y=north"
    with pytest.raises(SoleError, match="Name one with --at-column vertex=COLUMN"):
        score("--radius 2km")
    score(f"--radius 2km {columns} --at-crs EPSG:3857 --column weight=jobs")
    assert (column("east"), column("sum")) == (["-111319,5"], ["10.0"])


@pytest.mark.parametrize(
    ("flags", "output", "message"),
    [
        ("--radius 5min", "out.csv", "needs --speed 5"),
        ("--radius 5min --unit m", "out.csv", "is a time"),
        ("--radius 1 --weights name", "out.csv", "2 bad rows"),
        ("--radius 1 --per code2", "out.csv", "has no column 'code2'"),
        ("--radius 1", "out.pdf", "must end in one of"),
        ("--radius 1", "homes.csv", "would overwrite"),
    ],
)
def test_a_refusal_writes_nothing(flags, output, message):
    with pytest.raises(SoleError, match=message):
        score(flags, output)
    assert {path.name: path.read_text() for path in Path().iterdir()} == FILES


def test_a_radius_in_time_never_makes_bare_lengths_times():
    Path("net.csv").write_text("from,to,length\na,b,1\nb,c,1\n")
    with pytest.raises(SoleError, match="the graph has no unit"):
        score("--radius 5min")


def test_a_bare_decay_beside_a_radius_in_time_needs_the_unit():
    flags = "--weights jobs --radius 20min --speed 6 --decay exponential:10"
    with pytest.raises(SoleError, match=r"has no unit.*--decay exponential:5min"):
        score(flags)
    score(f"{flags} --unit min")
    assert float(column("sum_jobs")[0]) == pytest.approx(5)


@pytest.mark.parametrize("output", ["out.csv", "out.xlsx", "out.parquet", "out.geojson"])
def test_a_row_of_only_delimiters_keeps_its_place(output):
    Path("homes.csv").write_text(",,\nid,lat,lon\n,,\nx,0,-1\n\n, ,\ny,0,-1\n,,\n")
    assert "Could not place 2 of 4 rows" in score("--radius 1km", output)
    if output == "out.csv":
        assert (column("id"), column("count")) == (["", "x", "", "y"], ["", "1", "", "1"])
        assert column("problem") == ["the lat is missing", ""] * 2


def test_the_approach_parts_a_row_from_a_facility_at_the_same_point():
    for name in ("homes.csv", "shops.csv"):
        Path(name).write_text("lat,lon\n-0.0001,-0.995\n")
    score("--radius 1km --nearest")
    assert float(column("nearest_distance")[0]) == pytest.approx(22.2, abs=0.2)


def test_it_imports_no_pandas_and_keeps_nanoseconds_without_it():
    seen = pa.array([1_000_000_001], pa.timestamp("ns"))
    pq.write_table(pa.table({"lat": [0.0], "lon": [-1.0], "seen": seen}), "homes.parquet")
    flags = STUDY.replace("homes.csv", "homes.parquet") + " --radius 1km -o out.csv"
    command = [sys.executable, "-X", "importtime", "-m", "streams", "score", *flags.split()]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "pyarrow.lib" in imports
    assert "pandas.core" not in imports
    assert column("seen") == ["1970-01-01 00:00:01.000000001"]
