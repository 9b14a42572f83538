"""Files as their tools wrote them, each against a reading that shares no code with SOLE's."""

import bz2
import csv
import json
import math
import struct
from collections import defaultdict
from itertools import pairwise
from xml.etree import ElementTree

import networkx as nx
import osmium
import pytest

from sole import Graph
from tests.networks import data_file

US_FOOT = 1200 / 3937


def metres(start, end):
    """Between nearby (lat, lon), by the ellipsoid's radii of curvature at their middle."""
    radius, squared_eccentricity = 6_378_137, 0.00669437999
    middle = math.radians(start[0] + end[0]) / 2
    bulge = 1 - squared_eccentricity * math.sin(middle) ** 2
    north = math.radians(end[0] - start[0]) * (1 - squared_eccentricity) / bulge**1.5
    east = math.radians(end[1] - start[1]) * math.cos(middle) / bulge**0.5
    return radius * math.hypot(north, east)


def assert_alike(graph, edges, tolerance=1e-6):
    expected = nx.MultiGraph(edge[:2] for edge in edges)
    assert (graph.vertex_count, graph.edge_count) == (len(expected), len(edges))
    assert graph.component_count == nx.number_connected_components(expected)
    lengths = sorted(edge[2] for edge in graph.edges())
    assert lengths == pytest.approx(sorted(edge[2] for edge in edges), rel=tolerance)


def test_osmnx_graphml():
    path = data_file("formats", "piedmont.graphml")
    expected = nx.read_graphml(path, node_type=int)
    graph = Graph.read(path)
    assert (graph.vertex_count, graph.edge_count, graph.directed) == (351, 945, True)
    assert sorted(graph.edges()) == sorted(
        (u, v, float(length)) for u, v, length in expected.edges(data="length")
    )


def test_dimacs_with_no_header():
    path = data_file("formats", "bremen.gr")
    arcs = [tuple(map(int, line.split()[1:])) for line in path.read_text().splitlines()]
    graph = Graph.read(path)
    assert (list(graph.edges()), graph.vertex_count, graph.directed) == (arcs, 40_461, True)


@pytest.mark.parametrize(("name", "size"), [("ex001.gr", (262, 648)), ("ex193.gr", (1391, 3012))])
def test_pace(name, size):
    graph = Graph.read(data_file("decompositions", name))
    assert (graph.vertex_count, graph.edge_count) == size


def test_gmns():
    folder = data_file("formats", "gmns-lima")
    links = csv.DictReader((folder / "link.csv").read_text().splitlines())
    edges = [(int(e["from_node_id"]), int(e["to_node_id"]), float(e["length"])) for e in links]
    assert list(Graph.read(folder, directed=True).edges()) == edges


def split_at(edges, point):
    """The edge that passes through a point, in two."""
    detours = [metres(u, point) + metres(point, v) - length for u, v, length in edges]
    apart = [row for row, edge in enumerate(edges) if point not in edge[:2]]
    start, end, _ = edges.pop(min(apart, key=detours.__getitem__))
    edges += [(start, point, metres(start, point)), (point, end, metres(point, end))]


@pytest.mark.parametrize(
    ("name", "ends_on_a_line"),
    [("network.json", [(59.4959985786892, 8.44848619300339)]), ("two-islands.json", [])],
)
def test_geojson(name, ends_on_a_line):
    path = data_file("formats", name)
    edges = [
        (start, end, metres(start, end))
        for feature in json.loads(path.read_bytes())["features"]
        for start, end in pairwise((y, x) for x, y, *_ in feature["geometry"]["coordinates"])
    ]
    for end in ends_on_a_line:
        split_at(edges, end)
    assert_alike(Graph.read(path), edges)


def test_a_shapefile_in_us_feet():
    path = data_file("formats", "geodanet", "streets.shp")
    content, start, edges = path.read_bytes(), 100, []
    while start < len(content):
        end = start + 8 + 2 * struct.unpack_from(">i", content, start + 4)[0]
        points = struct.iter_unpack("<2d", content[start + 56 : end])  # Each line has one part.
        edges += [(u, v, math.dist(u, v) * US_FOOT) for u, v in pairwise(points)]
        start = end
    graph = Graph.read(path)
    assert_alike(graph, edges, tolerance=2e-4)  # The projection's scale is 0.9999.
    assert graph.coordinates[0] == pytest.approx((33.41, -111.83), abs=0.02)  # Mesa, Arizona


def road_arcs(xml):
    """The arcs that a car may take, between nodes that the file has."""
    root = ElementTree.fromstring(xml)
    at = {int(n.get("id")): (float(n.get("lat")), float(n.get("lon"))) for n in root.iter("node")}
    arcs = []
    for way in root.iter("way"):
        tags = {tag.get("k"): tag.get("v") for tag in way.iter("tag")}
        if is_open_road(tags):
            steps = list(pairwise(int(node.get("ref")) for node in way.iter("nd")))
            if tags.get("motor_vehicle:forward") != "no":
                arcs += steps
            one_way = "yes" in (tags.get("oneway"), tags.get("oneway:motor_vehicle"))
            if not one_way and tags.get("motor_vehicle:backward") != "no":
                arcs += [step[::-1] for step in steps]
    return [(u, v, metres(at[u], at[v])) for u, v in arcs if u in at and v in at]


PRIVATE = ("private", "destination")


def is_open_road(tags):
    """Enough for the tags that these two extracts use."""
    roads = ("primary", "secondary", "tertiary", "residential", "service", "unclassified")
    keys = ("motorcar", "motor_vehicle", "vehicle", "access")
    access = next((tags[key] for key in keys if key in tags), "yes")
    opened_to_cars = tags.get("motorcar", tags.get("motor_vehicle")) in ("yes", *PRIVATE)
    is_road = tags.get("highway", "").removesuffix("_link") in roads or opened_to_cars
    return is_road and not tags.keys() & {"area", "route"} and access != "no"


def shut_to_cars(xml):
    """The nodes that stop through traffic, and their access, by the tags of these two extracts."""
    shut = {}
    for node in ElementTree.fromstring(xml).iter("node"):
        tags = {tag.get("k"): tag.get("v") for tag in node.iter("tag")}
        keys = ("motorcar", "motor_vehicle", "vehicle", "access")
        usual = "no" if tags.get("barrier") in ("bollard", "block") else "yes"
        access = next((tags[key] for key in keys if key in tags), usual)
        if access in ("no", *PRIVATE):
            shut[int(node.get("id"))] = access
    return shut


def assert_same_roads(path, xml):
    graph, arcs = Graph.read(path, profile="drive"), road_arcs(xml)
    nodes = [(u % 10**12, v % 10**12) for u, v, _ in graph.edges()]
    shut = shut_to_cars(xml)
    sides = [((u, v) if u in shut else u, (v, u) if v in shut else v, m) for u, v, m in arcs]
    gates = defaultdict(set)
    for side in (end for arc in sides for end in arc[:2]):
        if isinstance(side, tuple) and shut[side[0]] in PRIVATE:
            gates[side[0]].add(side)
    links = [(min(each), side) for each in gates.values() for side in sorted(each)[1:]]
    links += [link[::-1] for link in links]
    assert sorted(nodes) == sorted([arc[:2] for arc in arcs] + [(u[0], v[0]) for u, v in links])
    assert_alike(graph, sides + [(*link, 0) for link in links])


def test_compressed_osm_xml():
    path = data_file("formats", "West-Oakland.osm.bz2")
    assert_same_roads(path, bz2.decompress(path.read_bytes()))


def test_a_clipped_pbf(tmp_path):
    path, xml = data_file("formats", "Helsinki.osm.pbf"), tmp_path / "Helsinki.osm"
    with osmium.SimpleWriter(xml) as writer:  # Only the decoding is shared.
        osmium.apply(path, writer)
    assert_same_roads(path, xml.read_bytes())
