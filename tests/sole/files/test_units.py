"""Units, speeds and second-choice edges of networks; units and places in tables."""

import json

import networkx
import pytest

from sole import Graph, InvalidInputError, Place
from sole.files.facilities import read_facilities, read_queries


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def lengths(graph):
    return [length for _, _, length in graph.edges()]


def osm(*ways):
    """Node n lies n thousandths of a degree east, so 111.3 m from the next."""
    nodes = sorted({node for refs, _ in ways for node in refs})
    text = "".join(f'<node id="{n}" lat="0" lon="{n / 1000}"/>' for n in nodes)
    for number, (refs, tags) in enumerate(ways, 1):
        text += f'<way id="{number}">' + "".join(f'<nd ref="{n}"/>' for n in refs)
        tags = {"highway": "residential"} | tags
        text += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>"
    return f'<osm version="0.6">{text}</osm>'


@pytest.mark.parametrize(
    ("column", "options", "unit", "length"),
    [
        ("length", {}, None, 1.5),
        ("length", {"unit": "mi"}, "mi", 1.5),
        ("Length (km)", {}, "km", 1.5),
        ("LENGTHKM", {"unit": "m"}, "m", 1500),
        ("minutes", {}, "min", 1.5),
        ("minutes", {"unit": "s"}, "s", 90),
        ("length_km", {"unit": "min", "speed": 5}, "min", 18),
    ],
)
def test_a_columns_name_tells_the_unit(file, column, options, unit, length):
    graph = Graph.read(file(f"u,v,{column}\na,b,1.5"), **options)
    assert (graph.unit, lengths(graph)) == (unit, [length])


@pytest.mark.parametrize(
    ("column", "options", "told"),
    [
        ("length", {"unit": "yards"}, "one of 'm', .* not 'yards'"),
        ("length", {"approach": True}, "give `unit='m'`"),
        ("length", {"unit": "min", "speed": 5}, "known unit"),
        ("length", {"speed": 5}, "such as 'length_m'"),
        ("length_m", {"unit": "min"}, "needs `speed=5`"),
        ("length_m", {"speed": 5}, "needs `unit='min'`"),
        ("length_m", {"speed_column": "pace"}, "needs `unit='min'`"),
        ("length_m", {"unit": "s", "speed": 0}, "more than 0"),
        ("length_m", {"unit": "s", "speed_column": "pace"}, "missing for 1 of the edges"),
        ("minutes", {"unit": "m"}, "are times in min"),
        ("minutes", {"unit": "s", "speed": 5}, "times already"),
    ],
)
def test_what_cannot_be_converted_is_refused(file, column, options, told):
    with pytest.raises(InvalidInputError, match=told):
        Graph.read(file(f"u,v,{column},pace\na,b,1.5,"), **options)


def test_speeds_by_row_follow_both_arcs(file):
    path = file("u;v;km;v_max;directed\na;b;1;7,5;0\nb;c;1,609344;30 mph;1\nc;d;1;;1")
    graph = Graph.read(path, unit="min", speed_column="v_max", speed=60)
    assert lengths(graph) == pytest.approx([8, 2, 1, 8])


def test_speeds_of_lines_and_graphml(file, tmp_path):
    line = {"type": "LineString", "coordinates": [[0, 0], [0.001, 0], [0.003, 0]]}
    feature = {"type": "Feature", "properties": {"mph": 10}, "geometry": line}
    path = file(json.dumps({"type": "FeatureCollection", "features": [feature]}), "a.geojson")
    assert Graph.read(path).unit == "m"
    timed = Graph.read(path, unit="s", speed_column="mph")
    assert lengths(timed) == pytest.approx([24.9, 49.8], abs=0.01)

    streets = networkx.Graph(
        [(1, 2, {"osmid": 7, "length": 500, "speed_kph": 30, "travel_time": 6})]
    )
    networkx.write_graphml(streets, path := tmp_path / "a.graphml")
    assert lengths(Graph.read(path, unit="min", speed_column="speed_kph")) == [1]
    assert Graph.from_networkx(streets, "travel_time").unit == "s"
    copy = Graph.from_networkx(streets, unit="km", snap="edge", approach=True)
    assert (lengths(copy), copy.snap, copy.approach) == ([0.5], "edge", True)


@pytest.mark.parametrize(
    ("tags", "options", "speeds"),
    [
        ({"maxspeed": "50"}, {}, [5]),
        ({}, {"speed": 4}, [4]),
        ({}, {"profile": "bike"}, [15, 15]),
        ({"maxspeed": "30 mph"}, {"profile": "drive"}, [48.28032] * 2),
        ({"maxspeed": "50", "maxspeed:backward": "20"}, {"profile": "drive"}, [50, 20]),
        ({"maxspeed": "0"}, {"profile": "drive"}, [30, 30]),
        ({"maxspeed": "none", "highway": "motorway"}, {"profile": "drive"}, [130]),
        ({"maxspeed": "signals", "highway": "motorway"}, {"profile": "drive"}, [100]),
        ({"maxspeed": "walk"}, {"profile": "drive"}, [5, 5]),
        ({"maxspeed": "RO:urban"}, {"profile": "drive"}, [50, 50]),
        ({"maxspeed": "BE-VLG:rural"}, {"profile": "drive"}, [70, 70]),
        ({"maxspeed:type": "GB:zone20"}, {"profile": "drive"}, [32.18688] * 2),
        ({"maxspeed:type": "GB:nsl_single"}, {"profile": "drive"}, [96.56064] * 2),
        ({"source:maxspeed": "DE:zone:20"}, {"profile": "drive"}, [20, 20]),
        ({"source:maxspeed": "sign"}, {"profile": "drive"}, [30, 30]),
        ({"zone:maxspeed": "FR:20"}, {"profile": "drive"}, [20, 20]),
        ({"maxspeed": "70", "source:maxspeed": "DE:rural"}, {"profile": "drive"}, [70, 70]),
        ({"bicycle": "dismount"}, {"profile": "bike", "speed": 20}, [5, 5]),
    ],
)
def test_openstreetmaps_speeds(file, tags, options, speeds):
    graph = Graph.read(file(osm(([1, 2], tags)), "a.osm"), unit="h", **options)
    assert [0.11131949 / hours for hours in lengths(graph)] == pytest.approx(speeds)


def test_second_choices_are_marked_only_for_edge_snapping(file):
    ways = [
        (range(1, 151), {}),
        ([150, 151], {"tunnel": "yes"}),
        ([151, 152], {"tunnel": "no"}),
        ([152, 153], {"highway": "motorway", "oneway": "no"}),
        ([1, 200], {"oneway": "yes"}),
    ]
    path = file(osm(*ways), "a.osm")
    assert Graph.read(path, profile="drive", snap="vertex").second_choice == []
    marked = Graph.read(path, profile="drive", snap="edge").second_choice
    assert sorted(map(sorted, marked)) == [[150, 151], [152, 153]]
    assert Graph.read(path, snap="edge").second_choice == [(150, 151)]


def test_a_graph_converts_a_length():
    graph = Graph.from_edges([], unit="m")
    assert list(map(graph.length, ["1.1km", " 2 Miles", "7", 7])) == [1100, 3218.688, 7, 7]
    for text, told in [
        ("15 min", "`unit='min'`"),
        ("3 furlongs", "'furlongs' is no unit.*'800 m'"),
        ("1,500 m", "written as"),
        ("-1 km", "0 or more"),
    ]:
        with pytest.raises(InvalidInputError, match=told):
            graph.length(text)
    with pytest.raises(InvalidInputError, match="no unit"):
        Graph.from_edges([]).length("1 km")


def radii(path, unit, **options):
    return [
        each.fields["radius"] for each in read_queries(path, graph_unit=lambda: unit, **options)
    ]


def test_radii_take_the_unit_of_their_cell_or_else_of_their_column(file):
    path = file("vertex;radius_km\na;2\nb;120m\nc;0,25 km\nd;1.500 m\ne;")
    assert radii(path, "m", radius="1 ft") == [2000, 120, 250, 1500, 0.3048]


def test_a_graph_with_no_unit_refuses_a_column_that_has_one(file):
    with pytest.raises(InvalidInputError, match=r"'radius_km'.*the graph has no unit"):
        radii(file("vertex,radius_km\na,5"), None)


def test_time_against_distance_is_never_skipped(file):
    with pytest.raises(InvalidInputError, match=r"line 3, column 'radius'.*`unit='min'`"):
        radii(file("vertex,radius\na,1\nb,15 min"), "m", skipped=[])


def test_bare_radii_never_ask_for_the_unit(file):
    (record,) = read_queries(file("vertex,radius\na,5"), radius="3", graph_unit=pytest.fail)
    assert record.fields["radius"] == 5


@pytest.mark.parametrize(
    ("text", "location"),
    [
        ("from,to,fraction\na,7,0.25", {"place": Place("a", 7, 0.25)}),
        ("vertex,source,target,fraction\n,a,b,1", {"place": Place("a", "b", 1)}),
        ("lat,lon,source,target,fraction\n1,2,a,b,0.5", {"lat": 1, "lon": 2}),
        ("vertex,place_source,place_target,place_fraction\na,a,b,0.1", {"place": ("a", "b", 0.1)}),
        ("vertex,place_source,place_target,place_fraction\na,,,", {"vertex": "a"}),
    ],
)
def test_a_row_names_a_place(file, text, location):
    (record,) = read_facilities(file(text), weight=1, radius=2)
    assert record.fields == {"facility": "table-1", "weight": 1, "radius": 2, **location}


def test_a_fraction_past_the_end_is_a_bad_row(file):
    with pytest.raises(InvalidInputError, match=r"line 2, column 'fraction'.*from 0 to 1, not 25"):
        read_queries(file("u,v,fraction\na,b,25"))
