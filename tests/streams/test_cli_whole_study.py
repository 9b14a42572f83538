"""Kinds, grids, summaries, loads and cautions, in a town of streets 111 m apart."""

import json
import shlex
from datetime import timedelta
from itertools import product
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import box
from typer.testing import CliRunner

import sole
from sole import SoleError
from streams.cli import app

KINDS = "--kind food:shop=bakery,supermarket --kind care:amenity=pharmacy --kind care:healthcare"
PLACES = {
    901: (5, 5, {"shop": "bakery", "name": "=Crumb", "range": "wide", "value": "7"}),
    902: (5, 8, {"shop": "supermarket", "amenity": "pharmacy"}),
    903: (2, 5, {"healthcare": "doctor"}),
    904: (5, 4, {"shop": "shoes"}),
}
HOMES = """id,lat,lon,people
middle,0.005,0.005,10
east,0.005,0.007,30
corner,0.010,0.000,60
isle,0.005,0.013,0
lost,3,3,5
"""


def town(bounds):
    def node(id, north, east, tags=()):
        listed = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in dict(tags).items())
        return f'<node id="{id}" lat="{north / 1000}" lon="{east / 1000}">{listed}</node>'

    ids = np.arange(1, 122).reshape(11, 11)
    nodes = [node(ids[at], *at) for at in product(range(11), repeat=2)]
    nodes += [node(801, 5, 13), node(802, 6, 13), *(node(id, *it) for id, it in PLACES.items())]
    ways = [
        f'<way id="{id}">'
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + '<tag k="highway" v="residential"/></way>'
        for id, refs in enumerate([*ids, *ids.T, [801, 802]], 1)
    ]
    return f'<osm version="0.6">{bounds}{"".join(nodes + ways)}</osm>'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("town.osm").write_text(town('<bounds minlat="0" minlon="0" maxlat=".01" maxlon=".02"/>'))
    Path("homes.csv").write_text(HOMES)


def score(flags):
    line = f"score town.osm -o out.csv {flags}" + " --at homes.csv" * ("--at " not in flags)
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout, pd.read_csv("out.csv", index_col="id")


def test_kinds_and_radii_in_a_command_and_in_python():
    _, out = score(f"{KINDS} --radius 2min --radius '5 min' --nearest")
    counts = out.filter(like="count").loc["middle"].to_dict()
    assert counts == {
        **{"count_2min": 1, "count_food_2min": 1, "count_care_2min": 0},
        **{"count_5min": 3, "count_food_5min": 2, "count_care_5min": 2},
    }
    assert out.sum_5min["middle"] == 3
    assert out.nearest_facility_care_5min["east"] == "node/902"
    kinds = {"food": "shop=bakery,supermarket", "care": ["amenity=pharmacy", "healthcare"]}
    radii = [timedelta(minutes=2), "5min"]
    frame = sole.score("town.osm", at="homes.csv", kinds=kinds, radius=radii, nearest=True)
    assert list(frame)[1:] == list(out)
    assert frame.sum_care_5min[:4].tolist() == out.sum_care_5min[:4].tolist()


def test_a_grid_covers_the_network():
    _, out = score(f"{KINDS} --at grid:0.1km --radius 300m --max-snap-distance 60")
    assert out.problem.isna().all()
    assert out.index.is_unique
    assert np.diff(np.unique(out.lat)) * 110_574 == pytest.approx(100, abs=0.05)
    assert (out.lon < 0.0105).sum() == 12 * 12
    assert not out.lon.between(0.0106, 0.0124).any()
    assert out["count"].max() > out["count"].min() == 0


def test_the_summary_is_weighted_and_goes_by_area():
    halves = [box(-1, -1, 0.005, 1), box(0.005, -1, 1, 1), box(9, 9, 10, 10)]
    areas = gpd.GeoDataFrame({"name": ["West", "=East", "Sea"]}, geometry=halves, crs=4326)
    areas.to_file("areas.geojson")
    flags = "--radius 250m --population people --summary s.csv --summary-by areas.geojson"
    said, _ = score(f"{KINDS} {flags}")
    assert " 40.0% of the people reach food within 250 m." in said
    assert "nor count their population of 5" in said
    table = pd.read_csv("s.csv").query("column == 'count_food'")
    assert table.area.fillna("").tolist() == ["", "West", "'=East", "Sea"]
    assert table.population.tolist() == [100, 70, 30, 0]
    assert table.share_reached[:3].tolist() == pytest.approx([0.4, 1 / 7, 1])
    people = np.repeat([1, 2, 0], [10, 30, 60])
    whole = table.iloc[0]
    assert whole["mean"] == pytest.approx(people.mean())
    assert whole.gini == pytest.approx(abs(people - people[:, None]).mean() / 2 / people.mean())
    expected = np.quantile(people, [0, 0.1, 0.25, 0.5, 0.75, 0.9, 1], method="inverted_cdf")
    assert whole["min":"max"].tolist() == expected.tolist()
    assert whole.question == "Number of food facilities within 250 m on foot"
    assert json.loads(score(f"{KINDS} {flags} --json")[0])["summary"]["count_food"]["p90"] == 2

    options = {
        "population": "people",
        "summary": "s.parquet",
        "summary_by": areas[1:2].to_crs(3857),
    }
    frame = sole.score("town.osm", at="homes.csv", kinds="b:shop=bakery", radius=250, **options)
    assert frame.attrs["sole"]["summary"]["count"]["share_reached"] == 0.4
    assert pd.read_parquet("s.parquet").area.dropna().tolist() == ["=East"] * 4


def test_a_facility_of_two_kinds_counts_each_person_once():
    score(f"{KINDS} --radius 250m --population people --loads loads.csv")
    loads = pd.read_csv("loads.csv", index_col="id")
    assert loads.category.tolist() == ["food", "food;care", "care"]
    assert loads.name["node/901"] == "'=Crumb"
    assert (loads.reached.tolist(), loads.load.tolist()) == ([40, 30, 0], [10, 30, 0])


@pytest.mark.parametrize("unit", ["250m", "3min"])
def test_cautions(unit):
    near, cut = "near the network's border", "cut off from the main network"
    said, out = score(f"{KINDS} --radius {unit}")
    assert out.caution.fillna("").tolist() == ["", "", near, cut, ""]
    assert f"1 {near} and 1 {cut}" in said
    Path("town.osm").write_text(town(""))
    _, out = score(f"{KINDS} --radius {unit}")
    assert out.caution.fillna("").tolist() == ["", "", near, f"{near}; {cut}", ""]


def test_the_nearest_needs_no_radius():
    _, out = score("--kind bread:shop=bakery --nearest")
    assert not [name for name in out if name.startswith(("sum", "count"))]
    assert out.nearest_distance["corner"] == pytest.approx(1110, abs=3)
    assert out.nearest_distance.isna().tolist() == [False, False, False, True, True]
    assert out.caution.notna().tolist() == [False, False, True, True, False]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--radius 1", "say what is reached"),
        ("--kind shop=bakery --radius 1", "a kind is NAME:KEY=VALUE"),
        (f"{KINDS} --kind bread:shop=bakkery --radius 1", "it has 'shop=bakery'"),
        (f"{KINDS} --facilities homes.csv --radius 1", "chooses from an OpenStreetMap file"),
        (f"{KINDS} --tag shop --radius 1", "leave out --tag"),
        (f"{KINDS} --radius 1km --radius 1000m", "one length twice"),
        (f"{KINDS} --radius 5min --radius 800", "has no unit"),
        ("--facilities wide.csv --radius 1 --radius 2", "has its own radii"),
        (f"{KINDS} --nearest --decay linear", "has no column for the radius"),
        (f"{KINDS} --radius 1 --at grid:100", "with its unit"),
        (f"{KINDS} --radius 1 --at grid:1km --population people", "has no people"),
        (f"{KINDS} --radius 1 --population id", "5 bad rows"),
        (f"{KINDS} --radius 1 --summary out.csv", "another table goes there"),
        (f"{KINDS} --radius 1 --loads homes.csv", "would overwrite"),
        (f"{KINDS} --radius 1 --summary-by wide.csv", "needs --summary"),
        (f"{KINDS} --radius 1 --summary s.csv --summary-by wide.csv", "no column of polygons"),
        (f"{KINDS} --radius 1 --at wide.csv --summary s.csv", "no row can be placed"),
    ],
)
def test_a_refusal_writes_nothing(flags, message):
    Path("wide.csv").write_text("lat,lon,radius\n3,3,5\n")
    with pytest.raises(SoleError, match=message):
        score(flags)
    assert {path.name for path in Path().iterdir()} == {"town.osm", "homes.csv", "wide.csv"}
