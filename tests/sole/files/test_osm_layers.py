"""OpenStreetMap's ways in layers of lines obey the rules of its own files."""

import geopandas
import pytest
import shapely

from sole import InvalidInputError
from sole.files.networks import read_network
from tests.networks import data_file
from tests.sole.files.line_layers import Streets, layer
from tests.sole.files.osm_files import Town

PROFILES = ("walk", "bike", "drive")
A, B, C, D = (0, 0), (100, 0), (200, 0), (300, 0)


def timed_arcs(source, **options):
    """By the places of their ends, and with those that are a second choice."""
    network = read_network(source, ferries=True, **options).in_unit("s", None)
    at = {v: (round(lat, 5), round(lon, 5)) for v, (lat, lon) in network.coordinates.items()}
    arcs = {(at[u], at[v], round(seconds, 3)) for u, v, seconds in network.edges}
    if not network.directed:
        arcs |= {(v, u, seconds) for u, v, seconds in arcs}
    second = {frozenset((at[u], at[v])) for u, v in network.second_choice()}
    private = {frozenset((at[u], at[v])) for u, v in network.no_through}
    return arcs, second, private, network.notes.get("barriers"), network.on_foot


def converted(source, target, layers):
    for name in layers:
        frame = geopandas.read_file(source, layer=name, on_invalid="ignore")
        frame.to_file(target, layer=name)
    return target


def town():
    town = Town()
    kinds = [
        *("highway=primary oneway=yes maxspeed=DE:zone30", "railway=rail", "highway=motorway"),
        *("highway=footway bicycle=dismount", "route=ferry duration=10", "barrier=fence"),
        *("highway=service access=private", "man_made=pier", "highway=road tunnel=yes"),
    ]
    for number, tags in enumerate(kinds, 1):
        town.way([number, number + 1], tags)
    return town


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("profile", [None, *PROFILES])
@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_gdal_s_lines_give_the_network_of_their_file(tmp_path, caplog, suffix, profile):
    source = town().save(tmp_path)
    lines = converted(source, tmp_path / f"town{suffix}", ["lines"])
    assert timed_arcs(lines, profile=profile) == timed_arcs(source, profile=profile)
    assert "not all its squares and barriers" in caplog.text


@pytest.mark.parametrize("profile", PROFILES)
def test_gdal_s_other_layers_give_the_squares_and_the_barriers(tmp_path, caplog, profile):
    streets = town().node(11, "barrier=bollard").node(20, at=(0.001, 0.012))
    streets.node(31, "barrier=gate access=private").way([12, 30, 31, 32], "highway=road")
    streets.way([10, 11, 12], "highway=road").way([12, 13, 20, 12], "highway=pedestrian area=yes")
    source = streets.save(tmp_path)
    whole = converted(source, tmp_path / "town.gpkg", ["points", "lines", "multipolygons"])
    assert timed_arcs(whole, profile=profile) == timed_arcs(source, profile=profile)
    assert not caplog.text


@pytest.mark.filterwarnings("ignore")
def test_helsinki_s_lines_give_the_roads_of_its_extract(tmp_path):
    source = data_file("formats", "Helsinki.osm.pbf")
    whole = converted(source, tmp_path / "a.gpkg", ["points", "lines", "multipolygons"])
    found, expected = (
        sorted(edge[2] for edge in network.in_unit("s", None).edges)
        for network in (
            read_network(whole, profile="drive", layer="lines"),
            read_network(source, profile="drive"),
        )
    )
    assert found == pytest.approx(expected)


def geofabrik():
    return layer(
        *([A, B], [B, C], [C, D]),
        osm_id=["1", "2", "3"],
        fclass=["track_grade2", "primary", "motorway"],
        oneway=["B", "T", "F"],
        maxspeed=[0, 36, 0],
        bridge=["F"] * 3,
        minutes=[1, 2, 4],
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"profile": "walk"}, {(A, B), (B, A), (B, C), (C, B)}),
        ({"profile": "bike"}, {(A, B), (B, A), (C, B)}),
        ({"profile": "drive"}, {(C, B), (C, D)}),
        ({"profile": "drive", "length_column": "minutes"}, {(C, B), (C, D)}),
        ({"directed": True}, {(A, B), (B, A), (C, B), (C, D)}),
    ],
    ids=str,
)
def test_geofabrik_s_roads(options, expected):
    streets = Streets(geofabrik(), **options)
    at = {vertex: (round(x), round(y)) for vertex, (x, y) in streets.points.items()}
    assert {(at[u], at[v]) for u in streets.graph for v in streets.graph[u]} == expected


def test_geofabrik_s_speed_limits_and_its_need_of_a_traveller():
    assert read_network(geofabrik(), profile="drive").usual_speeds == [36, 100]
    with pytest.raises(InvalidInputError, match="'oneway' shows one-way"):
        read_network(geofabrik())


def test_overpass_turbo_keeps_squares_and_barriers_among_its_lines():
    shapes = [
        shapely.LineString([(0, 0), (0.001, 0), (0.002, 0)]),
        shapely.box(0.002, 0, 0.003, 0.001),
        shapely.box(1, 1, 2, 2),
        shapely.Point(0.001, 0),
    ]
    columns = {
        "@id": ["way/1", "way/2", "way/3", "node/4"],
        "highway": ["path", "pedestrian", None, None],
        "barrier": [None, None, None, "fence"],
    }
    network = read_network(geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326))
    assert (len(network.edges), network.notes["barriers"]) == (6, "1 cannot be passed")


def test_a_gap_between_ways_is_closed_but_not_by_a_railway():
    lines = layer(
        [A, B], [(101, 0), C], [A, (0, 9), D], osm_id=[1, 2, 3], highway=["path"] * 2 + [""]
    )
    assert not Streets(lines).joins(A, C)
    assert Streets(lines, tolerance=2).metres(A, C) == pytest.approx(200)
