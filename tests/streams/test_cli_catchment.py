"""`sole catchment`, which needs no Kafka."""

import json
import sys
from pathlib import Path

import geopandas
import pytest

import sole
from sole import Graph
from streams.cli import main
from tests.sole.test_map_page import Page
from tests.sole.test_maps import texts

EDGES = "a,b,100\nb,c,100\nc,unplaced,100\n"
FILES = {
    "roads.csv": f"source,target,length_m\n{EDGES}",
    "bare.csv": f"source,target,length\n{EDGES}",
    "timed.csv": f"source,target,minutes\n{EDGES}",
    "homes.csv": "id,lat,lon\n007,0,179.9995\nfar,1,180\nblank,,\nfield,0.001,180\n",
    "lost.csv": "id,lat,lon\nfar,1,180\n",
    "nodes.csv": "id,lat,lon\na,0,179.999\nb,0,180\nc,0,-179.999\n",
}


@pytest.fixture
def catchment(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(arguments, output="out.geojson"):
        words = ["catchment", *arguments.split(), "--nodes", "nodes.csv", "-o", output]
        monkeypatch.setattr(sys, "argv", ["sole", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return ended.value.code, " ".join(
            err.replace("│", " ").split()
        ) if ended.value.code else out

    return run


def features():
    return json.loads(Path("out.geojson").read_text())["features"]


def rows():
    return [tuple(each["properties"].values()) for each in features()]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("roads.csv a --radius 0.15km", [("a", "b", 0, 1), ("b", "c", 0, 0.5)]),
        ("roads.csv a --radius 0", []),
        ("roads.csv a --radius 36s --speed 5", [("a", "b", 0, 0.5)]),
        ("timed.csv a --radius 50min", [("a", "b", 0, 0.5)]),
        ("timed.csv a --radius 0.5h", [("a", "b", 0, 0.3)]),
        ("bare.csv --place a,b,0.5 --radius 20", [("a", "b", 0.3, 0.7)]),
        ("roads.csv --lat 0.0001 --lon 179.9995 --radius 20 --no-approach", [("a", "b", 0.3, 0.7)]),
        ("bare.csv --lat 0.0001 --lon 179.9995 --radius 20", [("a", "b", 0.3, 0.7)]),
        ("roads.csv --lat 0.0001 --lon 179.9995 --radius 20", [("a", "b", 0.411, 0.589)]),
        (
            "roads.csv --lat 0.0001 --lon 179.9995 --radius 20 --approach",
            [("a", "b", 0.411, 0.589)],
        ),
        ("roads.csv b --radius 20 --directed", [("b", "c", 0, 0.2)]),
        ("roads.csv b --radius 20 --directed --reverse", [("b", "a", 0, 0.2)]),
    ],
)
def test_geojson_holds_the_stretches_in_reach(catchment, arguments, expected):
    assert catchment(arguments)[0] == 0
    found = [cells[1:5] for cells in rows()]
    assert found == [pytest.approx(each, abs=1e-3) for each in expected]


def test_lines_go_the_short_way_round_and_need_coordinates(catchment):
    code, said = catchment("roads.csv c --radius 50 --json")
    assert (code, json.loads(said)["stretches"]) == (0, 2)
    street, unplaced = (each["geometry"] for each in features())
    assert (street["coordinates"], unplaced) == ([[180.0005, 0], [180.001, 0]], None)


def test_a_page_colours_by_distance_as_far_as_the_radius(catchment):
    assert catchment("roads.csv a --radius 150", "out.html")[0] == 0
    page = Page(Path("out.html"))
    west, xy = page.xy(3)[0], page.xy(1)
    middles = [((x0 + x1) / 2 - west) / 1.112 for x0, x1 in zip(xy[::4], xy[2::4], strict=True)]
    assert page.cells(1)["Distance from the start (m)"] == pytest.approx(middles, abs=0.05)
    assert (min(middles), max(middles)) == pytest.approx((0, 150), abs=0.5)


def test_a_picture_says_what_it_shows(catchment):
    assert (
        catchment("timed.csv b --radius 1h --directed --reverse --title <$x$>", "out.svg")[0] == 0
    )
    question = (
        "The streets within 60 min by the network to the end, counting the walk to the network."
    )
    assert {"<$x$>", question, "Time to the end (min)"} <= set(texts("out.svg"))


def test_polygons_are_drawn_with_their_radii_and_the_traveller(catchment):
    asked = "roads.csv b --profile walk --radius 1min --radius 30s --polygons --theme light"
    assert catchment(asked, "out.svg")[0] == 0
    said = texts("out.svg")
    assert "Time from the start (min)" in said
    assert "The ground within 0.5 and 1 min on foot from the start" in " ".join(said)


@pytest.mark.parametrize("polygons", ["", "--polygons"])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--lat 0.001 --lon 180 --radius 50", "the walk of 111 m to the nearest one uses up"),
        ("a --radius 50 --directed --reverse", "none leads there"),
        ("a --radius 0", "a trip of no length"),
    ],
)
def test_an_empty_catchment_says_why_and_has_no_legend(catchment, arguments, cause, polygons):
    code, said = catchment(f"roads.csv {arguments} {polygons} --json", "out.svg")
    drawn = " ".join(texts("out.svg"))
    assert (code, cause in json.loads(said)["empty"][0], cause in drawn) == (0, True, True)
    assert "Distance" not in drawn


def test_each_row_and_radius_has_its_stretches_and_the_rest_are_listed(catchment):
    code, said = catchment("roads.csv --at homes.csv --radius 20 --radius 0.07km --json")
    assert [pytest.approx(each, abs=1e-3) for each in rows()] == [
        ("007", 70, "a", "b", 0, 1, 0),
        ("007", 70, "b", "c", 0, 0.2, 50),
        ("007", 20, "a", "b", 0.3, 0.7, 0),
    ]
    facts = json.loads(said)
    assert (code, facts["radii"], facts["origins"]) == (0, [20, 70], 2)
    listed = [each.partition(":")[0].split(", ")[1] for each in facts["unplaced"] + facts["empty"]]
    assert listed == ["line 3", "line 4", "line 5"]

    assert catchment("roads.csv --at homes.csv --radius 70", "out.svg")[0] == 0
    assert "Left out: 2 rows that could not be placed." in " ".join(texts("out.svg"))


def test_a_geopackage_has_what_geojson_has_with_ways_and_streets(tmp_path):
    at = {1: (0, 0), 2: (0, 0.001), 3: (0, 0.002)}
    edges = [(1, 2, 100), (2, 3, 100), (3, 4, 100)]
    graph = Graph.from_edges(edges, coordinates=at, streets=[(42, "=Rua São João", [1, 2])])
    found = sole.catchment(graph, vertex=1, radius=250)
    assert (found.columns["way"], found.columns["distance"]) == ([42, None, None], [0, 100, 200])
    for name in ("out.gpkg", "out.geojson"):
        found.write(tmp_path / name)
        written = geopandas.read_file(tmp_path / name)
        assert list(written.iloc[0])[:-1] == [250, 1, 2, 0, 1, 0, 42, "=Rua São João"]
        lines = ["LINESTRING (0 0, 0.001 0)", "LINESTRING (0.001 0, 0.002 0)", None]
        assert [each and each.wkt for each in written.geometry] == lines


@pytest.mark.parametrize(
    ("arguments", "output", "code", "cause"),
    [
        ("bare.csv a --radius 5min", "out.html", 1, "the graph has no unit"),
        ("roads.csv a --radius 5min", "out.html", 1, "--speed"),
        ("roads.csv z --radius 5", "out.html", 1, "'z'"),
        ("roads.csv unplaced --radius 5", "out.html", 1, "has no coordinates"),
        ("roads.csv --lat 1 --lon 180 --radius 5", "out.html", 1, "within 500 m"),
        ("roads.csv a --radius 5", "out.csv", 1, "must end in one of"),
        ("roads.csv a --radius -5", "out.html", 2, "cannot be negative"),
        ("roads.csv --at lost.csv --radius 5", "out.gpkg", 1, "no row can be placed"),
        ("roads.csv a --at homes.csv --radius 5", "out.html", 2, "or else --at"),
        ("roads.csv a --at-crs 3067 --radius 5", "out.html", 2, "need that file"),
        ("roads.csv a --radius 5 --radius 5min --speed 5", "out.html", 1, "has no unit"),
        ("roads.csv --radius 5", "out.html", 2, "give a vertex"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(catchment, arguments, output, code, cause):
    ended, said = catchment(arguments, output)
    assert (ended, Path(output).exists()) == (code, False)
    assert cause in said


def test_a_radius_column_is_said_to_be_unused(catchment, caplog):
    Path("stops.csv").write_text("vertex,Radius (m)\na,150\n")
    assert catchment("roads.csv --at stops.csv --radius 50")[0] == 0
    assert "'Radius (m)', which a catchment does not use. Each row gets --radius." in caplog.text
    assert [each["properties"]["end"] for each in features()] == [0.5]
