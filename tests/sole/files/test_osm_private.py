"""Private streets and gates serve the trips that start or end behind them, and no others."""

import networkx as nx
import pytest

from sole import Graph, Index
from sole.files.networks import read_network
from tests.sole.files.line_layers import layer
from tests.sole.files.osm_files import Town

PROFILES = ("walk", "bike", "drive")
STREET, ONE_WAY = "highway=residential", "highway=residential oneway=yes"
PRIVATE = f"{STREET} access=private"
SIDE = 10**12


def ring():
    return Town().way([1, 2, 3, 4, 5, 6, 1], STREET)


def no_through(path, profile="drive"):
    return {tuple(sorted(pair)) for pair in read_network(path, profile=profile).no_through}


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("access=private", "walk bike drive"),
        ("access=destination", "walk bike drive"),
        ("access=customers", "walk bike drive"),
        ("access=residents", "walk bike drive"),
        ("access=permissive", ""),
        ("access=private foot=yes", "bike drive"),
        ("vehicle=destination", "bike drive"),
        ("motor_vehicle=delivery;destination", "drive"),
        ("motor_vehicle=destination motorcar=yes", ""),
        ("access=yes;private", ""),
    ],
)
def test_the_traveller_s_own_key_makes_a_way_or_a_gate_private(tmp_path, tags, expected):
    town = ring().way([1, 4], f"{STREET} {tags}").node(7, f"barrier=gate {tags}")
    path = town.way([2, 7, 5], STREET).save(tmp_path)
    for profile in PROFILES:
        pairs = {(1, 4), (7, SIDE + 7)} if profile in expected else set()
        assert no_through(path, profile) == pairs


def test_the_streets_behind_a_gate_are_private_in_every_format(tmp_path):
    town = ring().node(7, "barrier=gate access=private").way([6, 7, 8], STREET)
    for path in town.in_every_format(tmp_path):
        assert no_through(path) == {(7, SIDE + 7), (8, SIDE + 7)}
        notes = read_network(path).notes
        assert (notes["private gates"][:2], notes.get("barriers")) == ("1 ", None)
        assert notes["private streets"].startswith("2 pairs")
        assert "of which 1 are public" in notes["private streets"]


def test_each_island_keeps_its_own_public_streets(tmp_path):
    town = ring().way([11, 12, 13], STREET).way([13, 14], PRIVATE).way([14, 15], STREET)
    for profile in PROFILES:
        assert no_through(town.save(tmp_path), profile) == {(13, 14), (14, 15)}


def test_a_one_way_street_whose_way_out_is_private_is_private_too(tmp_path):
    town = ring().way([1, 7, 8], ONE_WAY).way([8, 3], PRIVATE)
    assert no_through(town.save(tmp_path)) == {(1, 7), (7, 8), (3, 8)}
    assert no_through(town.save(tmp_path), "walk") == {(3, 8)}


def test_so_is_a_stub_that_is_reached_only_that_way(tmp_path):
    town = ring().way([1, 7], PRIVATE).way([7, 8, 9], ONE_WAY).way([2, 10, 11], ONE_WAY)
    assert no_through(town.save(tmp_path)) == {(1, 7), (7, 8), (8, 9)}


def test_a_private_way_drawn_over_a_public_one_closes_nothing(tmp_path):
    assert no_through(ring().way([2, 1, 7], PRIVATE).save(tmp_path)) == {(1, 7)}


def test_a_home_is_not_placed_on_a_private_street_that_leads_nowhere(tmp_path):
    town = Town().way([*range(1, 300)], STREET).way([1, 400], PRIVATE).way([401, 402], PRIVATE)
    assert read_network(town.save(tmp_path)).second_choice() == [(401, 402)]


@pytest.mark.parametrize("access", ["destination", ["yes", "private"]], ids=str)
def test_osmnx_s_private_edges_carry_no_through_traffic(tmp_path, access):
    streets = nx.MultiDiGraph()
    for u, v, length in ((1, 2, 10), (2, 3, 10), (3, 4, 10), (2, 5, 50), (5, 3, 50)):
        tags = {"access": access} if (u, v) == (2, 3) else {}
        streets.add_edges_from([(u, v), (v, u)], osmid=u, highway="road", length=length, **tags)
    graphs = [Graph.from_networkx(streets, profile="drive")]
    nx.set_edge_attributes(streets, {(2, 3, 0): str(access), (3, 2, 0): str(access)}, "access")
    nx.write_graphml(streets, tmp_path / "a.graphml")
    nx.to_pandas_edgelist(streets, "u", "v").to_csv(tmp_path / "a.csv", index=False)
    graphs += [Graph.read(tmp_path / name, profile="drive") for name in ("a.graphml", "a.csv")]
    assert [Index(graph).distance(1, 4) for graph in graphs] == [120] * 3
    assert Index(Graph.from_networkx(streets)).distance(1, 4) == 30


@pytest.mark.parametrize("profile", [None, "drive"])
def test_a_layer_with_its_own_lengths_keeps_its_private_streets(profile):
    lines = layer(
        *([(0, 0), (100, 0)], [(100, 0), (200, 0)]),
        osm_id=[1, 2],
        highway=["road", "road"],
        access=[None, "private"],
        minutes=[1, 2],
    )
    network = read_network(lines, profile=profile, length_column="minutes")
    assert network.no_through == [edge[:2] for edge in network.edges if edge[2] == 2][:1]
    assert len(network.no_through) == 1
