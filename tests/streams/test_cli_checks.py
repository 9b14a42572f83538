"""`sole inspect` finds a network's faults, and the flags that it advises mend them."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sole import Graph, Index
from streams.cli import app

STREET = [(20, 10), (20.001, 10)]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def said(command):
    result = CliRunner().invoke(app, ["inspect", *command.split()], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def facts(command):
    return json.loads(said(f"{command} --json"))


def flags(fault):
    return [each["flag"] for each in fault["advice"]]


def write_lines(*lines, last=None):
    geometries = [{"type": "LineString", "coordinates": line} for line in lines]
    features = [{"type": "Feature", "properties": {}, "geometry": each} for each in geometries]
    features[-1]["properties"] = last or {}
    Path("net.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_osm(nodes, *ways):
    """With a street of the nodes 1 to 300."""
    nodes = {number: (10, 20 + number / 1e4) for number in range(1, 301)} | nodes
    rows = [f'<node id="{name}" lat="{lat}" lon="{lon}"/>' for name, (lat, lon) in nodes.items()]
    for number, (refs, tags) in enumerate([(range(1, 301), "highway=residential"), *ways], 1):
        inner = [f'<nd ref="{ref}"/>' for ref in refs]
        inner += ['<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in tags.split()]
        rows.append(f'<way id="{number}">{"".join(inner)}</way>')
    Path("net.osm").write_text(f'<osm version="0.6">{"".join(rows)}</osm>')


@pytest.mark.parametrize(
    ("line", "gap_m", "cut_off"),
    [
        ([(20.001002, 10), (20.002, 10)], 0.219, True),
        ([(20.0005, 10.00002), (20.0005, 10.001)], 2.224, True),
        ([(20.001, 10), (20.001, 10.001), (20.0005, 10.00001)], 1.112, False),
    ],
)
def test_the_advised_tolerance_closes_a_near_miss(line, gap_m, cut_off):
    write_lines(STREET, line)
    misses = facts("net.geojson")["near_misses"]
    (place,) = misses["places"]
    assert (misses["count"], place["gap_m"], place["cut_off"]) == (1, gap_m, cut_off)
    assert (place["lon"], place["lat"]) in [*STREET, *line]
    (flag,) = flags(misses)
    assert flag in said("net.geojson")
    mended = facts(f"net.geojson {flag}")
    assert (mended["near_misses"]["count"], mended["components"]) == (0, 1)


def test_a_short_spur_is_no_fault():
    write_lines([*STREET, (20.002, 10)], [(20.001, 10), (20.001, 10.00001), (20.00101, 10.00001)])
    found = facts("net.geojson")
    clean = {"count": 0, "places": [], "advice": []}
    assert found["near_misses"] == found["crossings"] == found["strays"] == clean
    assert "--" not in said("net.geojson")


def test_lines_that_cross_without_joining_are_shown():
    write_lines(STREET, [(20.0005, 9.999), (20.0005, 10.001)])
    (place,) = facts("net.geojson")["crossings"]["places"]
    assert (place["lat"], place["lon"]) == (10, 20.0005)
    assert "is crossed at 10.000000, 20.000500" in said("net.geojson")


@pytest.mark.parametrize(("last", "count"), [({}, 1), ({"bridge": "yes"}, 0), ({"layer": -1}, 0)])
@pytest.mark.parametrize("through", [[], [(20.0005, 10)]])
def test_lines_of_one_piece_cross_unless_on_different_levels(last, count, through):
    way_round = [(20.001, 10), (20.001, 10.001), (20.0005, 10.001)]
    write_lines(STREET, way_round, [(20.0005, 10.001), *through, (20.0005, 9.999)], last=last)
    found = facts("net.geojson")
    assert (found["components"], found["crossings"]["count"]) == (1, count)


def test_a_line_that_ends_on_another_or_runs_along_it_does_not_cross():
    write_lines(STREET, [(20.0005, 10.001), (20.0005, 9.9999999)], [(20.0002, 10), (20.0004, 10)])
    assert facts("net.geojson")["crossings"]["count"] == 0


def test_an_edge_list_is_advised_no_tolerance_and_its_bent_edges_are_not_missed():
    Path("nodes.csv").write_text("id,lat,lon\na,0,0\nb,0,0.002\nc,0.00001,0.001\nd,0.001,0.001")
    Path("straight.csv").write_text("u,v,length_m\na,b,223\nc,d,110")
    Path("bent.csv").write_text("u,v,length_m\na,b,400\nc,d,110")
    misses = facts("straight.csv --nodes nodes.csv")["near_misses"]
    assert ([each["vertex"] for each in misses["places"]], flags(misses)) == (["c"], [None])
    assert facts("bent.csv --nodes nodes.csv")["near_misses"]["count"] == 0


def test_strays_and_traps_need_no_coordinates():
    Path("net.csv").write_text(
        "u,v,length\na,b,1\nb,a,1\nb,sink,1\nspring,a,1\nx\x1b,y,1\ny,x\x1b,1"
    )
    for command in ("net.csv --directed", "net.csv --directed --reverse"):
        assert "vertex sink: 1 vertex with no way out" in said(command)
        assert "vertex spring: 1 vertex with no way in\n" in said(command)
        assert r"vertex x\x1b: 2 vertices" in said(command)
    found = facts("net.csv --directed")
    assert found["near_misses"] is None
    assert flags(found["strays"]) == ["--largest-component"]
    assert flags(found["one_way_traps"]) == ["--undirected"]
    largest = facts("net.csv --directed --largest-component")
    assert (largest["strays"]["count"], largest["one_way_traps"]["count"]) == (0, 2)
    assert facts("net.csv --undirected")["one_way_traps"] is None


def test_snapping_to_edges_passes_over_a_trap():
    stub = ([101, 901, 902], "highway=service oneway=yes")
    write_osm({901: (10.0004, 20.0101), 902: (10.0005, 20.0101)}, stub)
    traps = facts("net.osm --profile drive")["one_way_traps"]
    assert [(each["vertex"], each["vertices"]) for each in traps["places"]] == [(901, 2)]
    assert flags(traps) == ["--undirected"]
    assert facts("net.osm --profile drive --undirected")["one_way_traps"] is None
    for snap, expected in [("vertex", 0), ("edge", 1)]:
        index = Index(Graph.read("net.osm", profile="drive", snap=snap))
        index.add(facility="depot", weight=1, radius=300, lat=10.0005, lon=20.0101)
        assert index.sum(90) == expected


def test_ferries_are_advised_only_where_one_joins_a_stray():
    nodes, island = {901: (10.01, 20), 902: (10.011, 20)}, ([901, 902], "highway=residential")
    write_osm(nodes, island)
    assert flags(facts("net.osm")["strays"]) == ["--largest-component"]
    write_osm(nodes, island, ([1, 901], "route=ferry foot=yes"))
    assert flags(facts("net.osm")["strays"])[0] == "--ferries"
    assert facts("net.osm --ferries")["strays"]["count"] == 0


def test_a_barrier_is_no_near_miss_but_a_loose_way_is():
    way = ([101, 901, 902], "highway=service")
    write_osm({901: (10.001, 20.0101), 902: (10.002, 20.0101)}, way)
    node = '<node id="901" lat="10.001" lon="20.0101"'
    barrier = f'{node}><tag k="barrier" v="bollard"/></node>'
    Path("net.osm").write_text(Path("net.osm").read_text().replace(f"{node}/>", barrier))
    assert facts("net.osm --profile drive")["near_misses"]["count"] == 0
    for lat in (10, 10.000002):
        write_osm({901: (lat, 20.0101), 902: (10.002, 20.0101)}, ([901, 902], "highway=service"))
        misses = facts("net.osm")["near_misses"]
        assert (misses["count"], flags(misses)) == (1, [None])
