"""Every command takes a feed, runs its trips the right way, and says that the times are expected.

The bus goes from the home to the shop in 8 min with its wait. The way back is a walk of 12.
"""

import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import sole
from tests.stack.commands import call_sole
from tests.streams.serving import served

WHEN = "2026-03-02 08:00-09:00"
SCORE = "score net.osm --facilities f.csv --at homes.csv --radius 30min --nearest"
SITE = "site net.osm --demand people.csv --population people --candidates f.csv --add 1 --unit min"
CATCHMENT = "catchment net.osm 1 --radius 9min"
MAP = "map net.osm --facilities f.csv --radius 9min --weight 1"
MATRIX = "matrix net.osm --from homes.csv --to f.csv --unit min -o out.csv"


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    folder = Path(__file__).parents[1] / "reported" / "bus-every-ten-minutes"
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "case"))
    Path("people.csv").write_text("lat,lon,people\n60,24,10\n")


def run(command):
    result = call_sole(*shlex.split(command), "--gtfs", "feed", "--when", WHEN)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "command",
    [
        f"{SCORE} -o out.csv",
        f"{SITE} --goal median -o out.csv",
        f"{SITE} --goal cover:9min -o out.csv",
        f"{CATCHMENT} -o out.geojson",
        f"{MAP} -o out.csv",
        MATRIX,
        "route net.osm 1 3 --unit min",
        "inspect net.osm --unit min",
    ],
)
def test_a_command_says_that_its_times_are_expected(command):
    said = run(command)
    assert "expected" in said
    assert WHEN in said
    facts = json.loads(run(f"{command} --json"))
    assert facts["timetable"] == WHEN
    assert "expected" in facts["times"]


@pytest.mark.parametrize("command", [SCORE, f"{SITE} --goal median", CATCHMENT, MAP])
def test_layers_and_pages_say_so_and_pages_draw_the_ride(command):
    run(f"{command} -o out.geojson")
    assert WHEN in json.loads(Path("out.geojson").read_text())["attribution"]
    run(f"{command} -o out.html")
    page = Path("out.html").read_text()
    assert WHEN in page
    assert len(page.partition('"rides":{"shape":"line","xy":"')[2].partition('"')[0]) == 24  # One.


def test_the_live_map_is_sent_the_ride_and_the_window():
    index = sole.Index(sole.Graph.read("net.osm", unit="min", gtfs="feed", when=WHEN))
    with served({"town": index}) as server:
        state, extent = (server.get(f"/live/{it}?graph=town").body for it in ("state", "extent"))
        listed = server.get("/graphs").body
        unit = server.call("POST", "/graphs/town/queries", {"op": "unit"})
    assert listed[0]["timetable"] == unit.body["timetable"] == WHEN
    assert WHEN in state["credit"]
    assert extent["rides"] == pytest.approx([0, 0, 0, 998], abs=1)


def test_a_picture_has_a_key_for_the_rides():
    run(f"{CATCHMENT} -o out.svg")
    assert ">public transport<" in Path("out.svg").read_text()


@pytest.mark.parametrize(("flag", "minutes"), [("", 8), ("--from-facility", 12)])
def test_studies_and_sitings_go_the_way_that_is_asked(flag, minutes):
    run(f"{SCORE} -o out.csv {flag}")
    assert pd.read_csv("out.csv").nearest_distance[0] == pytest.approx(minutes, 1e-3)
    facts = json.loads(run(f"{SITE} --goal median -o out.csv --json {flag}"))
    assert facts["after"] == pytest.approx(minutes, 1e-3)
    options = {"gtfs": "feed", "when": WHEN, "from_facility": bool(flag)}
    scored = sole.score("net.osm", "f.csv", "homes.csv", radius="30 min", nearest=True, **options)
    assert scored.nearest_distance[0] == pytest.approx(minutes, 1e-3)


@pytest.mark.parametrize(("flag", "minutes"), [("", 8), ("--reverse", 12)])
def test_matrices_and_catchments_go_the_way_that_is_asked(flag, minutes):
    run(f"{MATRIX} {flag}")
    assert pd.read_csv("out.csv").iloc[0, -1] == pytest.approx(minutes, 1e-3)
    run(f"{CATCHMENT} -o out.geojson {flag}")
    features = json.loads(Path("out.geojson").read_text())["features"]
    ends = {each["properties"][end] for each in features for end in ("source", "target")}
    assert (5 in ends) == (minutes < 9)  # That street leads on from the shop.


@pytest.mark.parametrize("flags", [[], ["--reverse"]])
def test_a_map_tells_how_to_go_the_way_of_a_study(flags):
    told = call_sole(*MAP.split(), "-o", "out.csv", "--gtfs", "feed", "--when", WHEN, *flags)
    assert pd.read_csv("out.csv", index_col="vertex").value[1] == bool(flags)
    assert ("give --reverse" in told.stderr) != bool(flags)


def test_a_route_shows_its_rides():
    assert "8 min with waits: South [A] to North [B]" in run("route net.osm 1 3 --unit min")
    ride = {"source": 1, "target": 3, "length": 8, "stops": ["South [A]", "North [B]"]}
    assert json.loads(run("route net.osm 1 3 --unit min --json"))["rides"] == [ride]
    assert json.loads(run("route net.osm 3 1 --unit min --json"))["rides"] == []


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--when", WHEN], "give --unit min"),
        (["--when", WHEN, "--profile", "drive"], "give --profile walk"),
        ([], f"--when '{WHEN}'"),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(flags, words):
    result = call_sole("inspect", "net.osm", "--gtfs", "feed", *flags)
    assert result.returncode == 1
    assert words in result.stderr
