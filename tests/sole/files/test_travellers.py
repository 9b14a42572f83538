"""`profile` in networks that are not OpenStreetMap's own files."""

import networkx
import pytest

from sole import Graph, InvalidInputError
from sole.files.networks import from_networkx, read_network
from tests.sole.files.line_layers import layer

PROFILES = ("walk", "bike", "drive")


def arcs(network):
    pairs = {edge[:2] for edge in network.edges}
    return pairs if network.directed else pairs | {pair[::-1] for pair in pairs}


def one_way_street(kind, file, tmp_path):
    if kind == "lines":
        return layer([(0, 0), (100, 0)], oneway=["yes"])
    if kind == "dimacs":
        return file("a 0 1 5\n", "roads.gr")
    if kind in ("Graph", "DiGraph"):
        streets = getattr(networkx, kind)([(0, 1, {"length": 5, "oneway": True})])
        networkx.write_graphml(streets, path := tmp_path / "roads.graphml")
        return path
    return file(f"source,target,cost,{kind}\n0,1,5,{-1 if kind == 'reverse_cost' else 1}")


@pytest.mark.parametrize(
    "kind", ["oneway", "directed", "reverse_cost", "lines", "Graph", "DiGraph", "dimacs"]
)
def test_only_a_walker_goes_against_a_one_way_street(file, tmp_path, kind):
    source = one_way_street(kind, file, tmp_path)
    networks = [read_network(source, profile=name) for name in PROFILES]
    assert list(map(arcs, networks)) == [{(0, 1), (1, 0)}, {(0, 1)}, {(0, 1)}]
    assert [each.on_foot for each in networks] == [True, False, False]


@pytest.mark.parametrize("kind", ["oneway", "reverse_cost", "lines", "Graph"])
def test_one_way_streets_are_refused_until_someone_travels(file, tmp_path, kind):
    column = kind if kind == "reverse_cost" else "oneway"
    with pytest.raises(InvalidInputError, match=f"'{column}' shows one-way.*profile.*directed"):
        read_network(one_way_street(kind, file, tmp_path))


@pytest.mark.parametrize("profile", [None, "drive"])
@pytest.mark.parametrize("rest", ["lanes\n1,2,5,2", "oneway\n1,2,5,no", "reverse_cost\n1,2,5,5.0"])
def test_two_way_streets_need_no_flag(file, profile, rest):
    network = read_network(file(f"source,target,cost,{rest}"), profile=profile)
    assert (network.edges, network.directed) == ([(1, 2, 5)], False)


def test_an_empty_directed_cell_is_refused_until_a_flag_settles_it(file):
    path = file("from_node_id,to_node_id,directed,length\n1,2,,5\n2,3,0,5")
    with pytest.raises(InvalidInputError, match="'directed' is empty"):
        read_network(path)
    assert arcs(read_network(path, profile="drive")) == {(1, 2), (2, 3), (3, 2)}


def test_links_that_are_listed_both_ways_are_arcs_though_directed_is_empty(file):
    network = read_network(file("from_node_id,to_node_id,directed,length\n1,2,,5\n2,1,,7"))
    assert (network.edges, network.directed) == ([(1, 2, 5), (2, 1, 7)], True)


def users(source):
    return " ".join(name for name in PROFILES if (1, 2) in arcs(read_network(source, profile=name)))


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("", "walk bike drive"),
        ("ALL", "walk bike drive"),
        ("WALK, BIKE", "walk bike"),
        ("auto;bike", "bike drive"),
        ("sov", "drive"),
        ("hov2,HOV3+,bus", ""),
        ("slow", "walk bike"),
        ("horse", ""),
    ],
)
def test_gmns_says_who_may_use_a_link(file, tmp_path, cell, expected):
    file("use,persons_per_vehicle,pce\nhorse,1,1", "use_definition.csv")
    file('use_group,uses\nslow,"walk, wheels"\nwheels,"bike, slow"', "use_group.csv")
    file(f'from_node_id,to_node_id,length,allowed_uses\n1,2,5,"{cell}"\n2,3,5,all', "link.csv")
    assert users(tmp_path) == expected


@pytest.mark.parametrize(
    ("cell", "expected"),
    [("auto", "drive"), ("motor", "drive"), ("walk, no bike", "walk"), ("shoulder, TWLTL", "")],
)
def test_a_models_own_uses(file, tmp_path, cell, expected):
    file('use_group,uses\nauto,"da, sr2, truck"\nmotor,"auto, bus"\nno bike,bus', "use_group.csv")
    file(f'from_node_id,to_node_id,length,allowed_uses\n1,2,5,"{cell}"\n2,3,5,all', "link.csv")
    assert users(tmp_path) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a_node,b_node,distance,modes\n1,2,5,ct\n2,3,5,cwb", "drive"),
        ("u,v,length,highway\n1,2,5,motorway\n2,3,5,service", "drive"),
        ("u,v,length,highway\n1,2,5,\"['steps', 'service']\"\n2,3,5,service", "walk"),
        ("u,v,length,highway\n1,2,5,US-101\n2,3,5,", "walk bike drive"),
    ],
)
def test_aequilibrae_and_osmnx_say_so_too(file, text, expected):
    assert users(file(text)) == expected


@pytest.mark.parametrize(
    ("cells", "profile", "message"),
    [
        (("auto", "walk"), None, "'allowed_uses' keeps some travellers off.*profile"),
        (("auto", "bus"), "walk", "no edge is open to"),
        (("auto", "fussweg"), "walk", "'fussweg' is no known use"),
    ],
)
def test_uses_that_settle_nothing_are_refused(file, cells, profile, message):
    path = file("u,v,length,allowed_uses\n1,2,5,{}\n2,3,5,{}".format(*cells))
    with pytest.raises(InvalidInputError, match=message):
        read_network(path, profile=profile)


@pytest.mark.parametrize(("profile", "minutes"), [("walk", 12), ("bike", 4)])
def test_a_walker_and_a_cyclist_have_their_speeds_on_any_network(file, profile, minutes):
    graph = Graph.read(file("u,v,length_km\n1,2,1"), profile=profile, unit="min")
    assert list(graph.edges()) == [(1, 2, minutes)]


def test_a_car_goes_at_the_limits_of_osmnx_s_layer(tmp_path):
    columns = {"u": [1, 2], "v": [2, 3], "key": [0, 0], "length": [1000, 1000]}
    tags = {"highway": ["footway", "primary"], "maxspeed": [None, "30"], "oneway": [False, True]}
    lines = layer([(0, 0), (1000, 0)], [(1000, 0), (2000, 0)], **columns, **tags)
    lines.to_file(path := tmp_path / "a.gpkg")
    assert list(Graph.read(path, profile="drive", unit="min").edges()) == [(1, 2, 2)]


def test_networkx_takes_a_profile():
    streets = networkx.MultiDiGraph()
    streets.add_edge(1, 2, osmid=1, length=1000, highway="primary", maxspeed=["30", "50"])
    streets.add_edge(2, 3, osmid=2, length=1000, highway="footway")
    walk, drive = (from_networkx(streets, None, n).in_unit("min", None) for n in ("walk", "drive"))
    assert (walk.edges, walk.directed) == ([(1, 2, 12), (2, 3, 12)], False)
    assert (drive.edges, drive.directed) == ([(1, 2, 2)], True)
