"""`sole add`, `remove`, `sum` and `top` with files and coordinates."""

import asyncio
import json
import zipfile

import geopandas
import pytest
import shapely

from streams.cli.requests import KafkaFlags
from streams.worker.topics import ensure_topics
from tests.stack.commands import call_sole, run_sole
from tests.stack.harness import unique

PLACES = "name;lat;lon;weight\n=school;60,0001;25;10\nbar;60,002;25;-2,5\n"


@pytest.fixture
def town(client):
    graph = unique("town")
    points = {"a": (60, 25), "b": (60.001, 25), "c": (60.002, 25)}
    client.define(graph, [("a", "b", 5), ("b", "c", 3)], coordinates=points, snap="vertex")
    return graph


@pytest.fixture
def sole(stack, town, tmp_path, monkeypatch):
    """Runs a command on the town, with `text` in rows.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOLE_BROKER", stack.broker)
    monkeypatch.setenv("SOLE_PREFIX", stack.prefix)

    def run(line, text="", exit_code=0):
        (tmp_path / "rows.csv").write_text(text)
        command, *flags = line.split()
        result = call_sole(command, town, *flags)
        assert result.returncode == exit_code, result.stderr
        return result

    return run


def test_from_a_file_of_places_to_a_file_of_answers(sole, client, town):
    added = sole("add rows.csv --radius 6", PLACES)
    assert (added.stdout[:18], added.stderr) == ("Added 2 facilities", "")
    assert sole("sum -f rows.csv --csv", "id,vertex\nhome,b\n@work,a").stdout.splitlines() == [
        "id,vertex,value,facilities",
        "home,b,7.5,2",
        "'@work,a,10.0,1",
    ]
    assert sole("top rows.csv -k 1 --csv", "b").stdout.endswith("1,b,1,'=school,a,10.0,6.0,5.0\n")
    answer = json.loads(sole("sum --lat 60.0011 --lon 25 --json").stdout)
    assert (answer["vertex"], answer["value"], round(answer["snap_distance"])) == ("b", 7.5, 11)
    assert json.loads(sole("remove rows.csv --json", PLACES).stdout)["applied"] == 2
    assert client.tally(town, "b").count == 0


def test_a_shape_is_added_at_its_entrances_and_clashes_once_it_has_moved(
    sole, client, town, monkeypatch
):
    def entrances():
        (found,) = client.request({"op": "get", "graph": town, "facility": "park"}).facilities
        return sorted(each.vertex for each in found.entrances or [found])

    add = "add rows.csv --weight 1 --radius 1"
    park = 'id,wkt\npark,"MULTIPOINT (25 60, 25.001 60.002)"\n'
    sole(add, park)
    assert "replacing 1" in sole(add, park).stdout
    assert entrances() == ["a", "c"]
    for flags, text in ("", park.replace("60.002", "60.001")), (" --max-snap-distance 20", park):
        assert "other facilities under these ids" in sole(add + flags, text, 1).stderr
    sole("remove rows.csv", park)
    assert client.tally(town, "b", 99).count == 0

    monkeypatch.setattr(KafkaFlags, "snapshot", None)  # Points need no copy of the graph.
    sole(f"{add} --no-entrances", park)
    assert len(entrances()) == 1
    sole("add rows.csv --radius 6", PLACES)


ROWS = "id,vertex,weight,radius\n1,a,1,9\n2,b,2,9\n"


@pytest.mark.parametrize(
    ("flags", "rows", "ids"),
    [
        ("--category clinic", ROWS, "1, 2"),
        ("", ROWS.replace("2,b", "2,c"), "2"),
        ("", ROWS.replace("a,1", "a,5"), "1"),
        ("--skip-invalid", ROWS.replace("2,9", "2,8"), "2"),
    ],
)
def test_another_facility_of_the_same_id_needs_a_flag(sole, client, town, flags, rows, ids):
    sole("add rows.csv", ROWS)
    before = client.top(town, "b", 9)
    told = " ".join(sole(f"add rows.csv {flags}", rows + "3,c,4,9\n", exit_code=1).stderr.split())
    assert f"rows.csv: {ids}. Nothing was added. Give --id-prefix" in told
    assert client.top(town, "b", 9) == before
    assert json.loads(sole(f"add rows.csv {flags} --replace --json", rows).stdout)["replaced"] == 2
    sole("add rows.csv --id-prefix s-", ROWS)
    assert client.tally(town, "b").count == 4
    sole("remove rows.csv --id-prefix s-", ROWS)
    assert client.tally(town, "b").count == 2
    single = sole("add --facility 1 --vertex c --weight 1 --radius 1")
    assert "replacing 1 of the same id." in single.stdout


@pytest.mark.parametrize("options", [{}, {"unit": "m"}, {"unit": "min", "snap": "vertex"}])
def test_the_same_file_is_added_again(sole, client, town, options):
    points = {"a": (60, 25), "b": (60.001, 25), "c": (60.002, 25)}
    client.define(town, [("b", "a", 5), ("b", "c", 3)], coordinates=points, **options)
    beside = "id,lat,lon,weight\nx,60.0003,25.0001,0.1\ny,60.001,25,2\nz,60.0021,25,3\n"
    along = "id,source,target,fraction,weight\np,a,b,0.3,1\nq,b,a,0.3,1\nr,b,c,1,1\n"
    for rows in (beside, along):
        for flags in ("", "--ttl 600", "--ttl 900"):
            sole(f"add rows.csv --radius 600.1 --category shop {flags}", rows)
    assert client.tally(town, "b").count == 6
    farther = beside.replace("60.0021", "60.0025")  # It snaps to the same end.
    sole("add rows.csv --radius 600.1 --category shop", farther, exit_code=int("unit" in options))


def test_rows_of_weight_0_are_left_out_of_a_sum(sole, client, town):
    grid, line = (
        "id,vertex,jobs\n1,a,3\n2,b,0\n3,c,0\n",
        "add rows.csv --radius 9 --column weight=jobs",
    )
    for _ in range(2):
        assert "Left out 2 of the rows" in sole(line, grid).stderr
    assert client.tally(town, "b") == (3, 1)
    emptied = grid.replace("a,3", "a,0")
    assert "rows.csv: 1. Nothing" in " ".join(sole(line, emptied, exit_code=1).stderr.split())
    assert json.loads(sole(f"{line} --replace --json", emptied).stdout)["removed"] == 1
    assert client.tally(town, "b").count == 0

    sole(line, grid)
    assert "Removed 1 facility" in sole("remove rows.csv", grid).stdout
    assert "line 2" in sole("remove rows.csv", grid, exit_code=1).stderr

    client.define(town, [("a", "b", 5), ("b", "c", 3)], combine="min")
    assert "Left out" not in sole(line, grid).stderr
    assert client.tally(town, "b") == (0, 3)
    assert "Removed 3 facilities" in sole("remove rows.csv", grid).stdout


def test_layers_feeds_and_tags_are_added_side_by_side_and_removed(sole, client, town, tmp_path):
    yard = shapely.Point(25, 60.001).buffer(1e-4)
    for layer, shape in (("shops", yard.centroid), ("bars", yard.centroid), ("parks", yard)):
        geopandas.GeoSeries([shape], crs=4326).to_file("town.gpkg", layer=layer)
    outlines = geopandas.GeoDataFrame({"id": [1]}, geometry=[yard], crs=4326).to_crs(3067)
    outlines.to_parquet("yards.parquet")
    outlines.to_file("yards.shp.zip")
    with zipfile.ZipFile("feed.zip", "w") as feed:
        feed.writestr("stops.txt", "stop_id,stop_lat,stop_lon,location_type\n1,60,25,\n2,60,25,1")
    (tmp_path / "town.osm").write_text(
        '<osm><node id="1" lat="60" lon="25"><tag k="shop" v="books"/></node></osm>'
    )
    files = [f"town.gpkg --layer {layer}" for layer in ("shops", "bars", "parks")]
    files += ["yards.parquet", "feed.zip --id-prefix bus-", "town.osm --tag shop"]
    for file in files:
        assert "replacing" not in sole(f"add {file} --weight 1 --radius 9").stdout
    assert "replacing 1" in sole("add yards.shp.zip --weight 1 --radius 9").stdout
    assert sole("sum yards.shp.zip --csv").stdout.splitlines()[1].startswith("1,b,6.0,6")
    for file in files:
        sole(f"remove {file}")
    assert client.tally(town, "b").count == 0


def test_a_bad_row_changes_nothing_unless_it_is_skipped(sole, client, town):
    malformed, too_far = "x;60;25;many\n", "y;61;25;1\n"
    for row in (malformed, too_far):
        refused = sole("add rows.csv --radius 6", PLACES + row, exit_code=1)
        assert "rows.csv, line 4" in refused.stderr
    assert client.tally(town, "b").count == 0
    skipping = sole("add rows.csv --radius 6 --skip-invalid", PLACES + malformed + too_far)
    assert "Skipped 2 bad rows" in skipping.stderr
    assert client.sum(town, "b") == 7.5


@pytest.mark.parametrize(
    ("line", "exit_code", "told"),
    [
        ("add absent.csv", 1, "absent.csv: cannot be opened"),
        ("add --facility x --vertex a", 2, "--weight"),
        ("add rows.csv --vertex a", 2, "rows give the vertex"),
        ("sum --lat 60", 2, "go together"),
        ("sum a --skip-invalid", 2, "need a file"),
    ],
)
def test_a_mistake_is_named(sole, line, exit_code, told):
    assert told in sole(line, exit_code=exit_code).stderr


def test_no_worker_is_told_long_before_the_timeout(settings):
    """A command that waited out its day would be cut off by `run_sole`, which fails the test."""
    asyncio.run(ensure_topics(settings))
    flags = ("--broker", settings.broker, "--prefix", settings.prefix, "--timeout", 86_400)
    result = run_sole("sum", "town", "a", *flags)
    assert result.returncode == 3
    assert "no worker is running" in result.stderr
