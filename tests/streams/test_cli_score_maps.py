"""What the pages and the pictures of `sole score` and `sole map` hold."""

import shlex
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from typer.testing import CliRunner

from sole.maps.palette import LIGHT
from streams.cli import app
from tests.sole.test_map_page import Page
from tests.sole.test_maps import share_of, texts

NETWORK = "net.csv --nodes nodes.csv --profile walk --facilities shops.csv"
FILES = {
    "net.csv": "from,to,length_m\na,b,1000\nb,c,1000\n",
    "nodes.csv": "id,lat,lon\na,0,179.995\nb,0,-179.996\nc,0.009,-179.996\n",
    "shops.csv": "name,lat,lon,jobs\nbakery,0,179.995,10\nadrift,5,5,3\nbad,0,179.995,many\n",
    "homes.csv": "id,name,lat,lon,secret\n"
    "1,West,0,179.995,x\n2,,0.009,-179.996,x\n3,Far,3,3,x\n4,Lost,,,x\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def run(line):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def score(flags="", output="out.html", at="homes.csv"):
    study = f"{NETWORK} --weights jobs --radius 15min --skip-invalid --at {at}"
    run(f"score {study} {flags} -o {output}")
    return Page(Path(output)) if output.endswith(".html") else Path(output)


def test_each_result_states_its_question_and_has_its_summary():
    jobs, _, nearest, *_ = score("--decay gaussian:5min --nearest").layers[1]["columns"]
    assert jobs["label"] == "Sum of jobs within 15 min"
    for words in ("jobs within 15 min on foot", "gaussian decay", "61% at 5 min"):
        assert words in jobs["question"]
    assert {"Rows that reach any": "50%", "Mean": "5"}.items() <= dict(jobs["facts"]).items()
    assert nearest["unit"] == "min"


def test_a_sum_of_ones_is_shown_once_as_the_count():
    run(f"score {NETWORK} --radius 15min --at homes.csv -o out.html")
    labels = [
        each["label"] for each in Page(Path("out.html")).layers[1]["columns"] if each["question"]
    ]
    assert labels == ["Facilities within 15 min"]


def test_the_nearest_alone_colours_by_its_distance():
    run(f"score {NETWORK} --nearest --at homes.csv --theme light -o out.png")
    assert share_of("out.png", LIGHT.above[-1]) > 0


def test_what_was_left_out_is_counted_and_listed():
    page = score()
    assert page.data["summary"] == "2 of 4 rows scored, by 1 of 2 facilities"
    listed = {each["sentence"]: dict(each["cases"]) for each in page.data["leftOut"]}
    assert list(listed["Not scored: 2 rows."]) == ["Far", "Lost"]
    assert "within 500 m" in listed["Not counted: 1 facility."]["adrift"]
    assert "many" in listed["Skipped: 1 bad row."]["shops.csv, line 4"]


def test_rows_and_facilities_meet_the_streets_across_the_antimeridian():
    page = score()
    assert (page.layers[1]["names"], page.cells(3)["Facility"]) == (
        ["West", "2", "Far"],
        ["bakery"],
    )
    assert page.xy(1)[:2] == page.xy(3) == page.xy(0)[:2]
    spans = np.ptp(np.reshape(page.data["bounds"], (2, 2)), axis=0)
    assert spans == pytest.approx([1000, 1000], abs=2)  # The far row is out of sight.
    assert "secret" not in page.cells(1)
    assert score("--hide-facilities").xy(3) == []


def test_a_kept_text_names_rows_that_have_no_name():
    Path("homes.csv").write_text("block,tenure,lat,lon\nA1,own,0,179.995\nA2,own,0,179.996\n")
    assert score("--keep tenure").layers[1]["names"] == ["Row 1", "Row 2"]
    assert score("--keep block").layers[1]["names"] == ["A1", "A2"]


def test_districts_are_filled_in_a_picture_and_keep_their_holes():
    west = shapely.box(179.991, -0.004, 179.999, 0.004)
    holed = shapely.box(-179.9999, 0.005, -179.992, 0.013) - shapely.box(
        -179.999, 0.006, -179.995, 0.012
    )
    gpd.GeoDataFrame({"name": ["West", "North"]}, geometry=[west, holed], crs=4326).to_file(
        "d.gpkg"
    )
    picture = score("--theme light", "out.png", "d.gpkg")
    ratio = share_of(picture, LIGHT.above[0]) / share_of(picture, LIGHT.above[-1])
    assert ratio == pytest.approx(holed.area / west.area, rel=0.05)
    assert score(at="d.gpkg").layers[1]["names"] == ["West", "North"]


def test_a_map_of_the_streets_names_the_traveller_and_the_bad_rows():
    run(f"map {NETWORK} --column weight=jobs --radius 5min --skip-invalid -o out.svg")
    said = " ".join(texts("out.svg"))
    assert "within 5 min on foot. There is no decay" in said
    assert "Left out: 2 facilities. shops.csv, line " in said
