"""Columns of directions, and costs for each way, in edge lists and GraphML."""

import csv
import random

import networkx
import pytest

from sole import Graph, InvalidInputError
from sole.files.errors import FileError
from sole.files.networks import read_network

ALONG, AGAINST, BOTH, NEITHER = (True, False), (False, True), (True, True), (False, False)

DIALECTS = {
    "OpenStreetMap": (
        "oneway",
        {"yes": ALONG, "-1": AGAINST, "no": BOTH, "": BOTH, "reversible": NEITHER},
    ),
    "osm2pgrouting": ("one_way", {"1": ALONG, "-1": AGAINST, "2": BOTH, "0": BOTH, "3": NEITHER}),
    "Geofabrik": ("oneway", {"F": ALONG, "T": AGAINST, "B": BOTH}),
    "Esri": ("ONEWAY", {"FT": ALONG, "TF": AGAINST, "": BOTH, "N": NEITHER}),
    "HERE": ("DIR_TRAVEL", {"F": ALONG, "T": AGAINST, "B": BOTH, "N": NEITHER}),
    "AequilibraE": ("direction", {"1": ALONG, "-1": AGAINST, "0": BOTH}),
    "osm2gmns": ("dir_flag", {"1.0": ALONG, "-1.0": AGAINST, "0.0": BOTH}),
    "letters": ("One Way", {"Y": ALONG, "N": BOTH}),
    "PostgreSQL": ("oneway", {"t": ALONG, "f": BOTH}),
    "words": ("Direction", {"Forward": ALONG, "backward": AGAINST, "Two-way": BOTH}),
    "two-way": ("bidirectional", {"FALSE": ALONG, "TRUE": BOTH}),
}


def arcs(source, **options):
    return sorted(Graph.read(source, **{"directed": True} | options).edges())


def write_rows(path, rows, rng):
    with path.open("w", newline="") as file:
        order = rng.sample(range(len(rows[0])), len(rows[0]))
        writer = csv.writer(file, delimiter=rng.choice(",;\t"))
        writer.writerows([row[at] for at in order] for row in rows)
    return path


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_tool_s_directions_are_obeyed(tmp_path, caplog, dialect):
    rng, (column, meanings) = random.Random(dialect), DIALECTS[dialect]
    for _ in range(5):
        rows, expected = [("from", "to", "length", column)], []
        for u, word in enumerate(rng.sample(list(meanings) * 4, 4 * len(meanings))):
            v, length = u + rng.randint(1, 5), rng.randint(1, 99)
            rows.append((u, v, length, rng.choice(["", " "]) + word))
            both = (u, v, length), (v, u, length)
            expected += [arc for arc, is_open in zip(both, meanings[word], strict=True) if is_open]
        path = write_rows(tmp_path / "roads.csv", rows, rng)
        assert arcs(path) == sorted(expected)
        assert arcs(path, directed=False) == sorted(row[:3] for row in rows[1:])
    assert not caplog.messages
    assert arcs(path, directed=None, profile="drive") == sorted(expected)
    with pytest.raises(FileError, match=f"'{column}' shows one-way.*`directed=True`"):
        Graph.read(path)


@pytest.mark.parametrize(
    ("forward", "backward", "unit"),
    [
        ("cost", "reverse_cost", None),
        ("cost", "reverse_co", None),
        ("cost_s", "reverse_cost_s", "s"),
        ("FT_Minutes", "TF_Minutes", "min"),
        ("minutes_ft", "minutes_tf", "min"),
        ("cost_ft", "cost_tf", None),
        ("travel_time_ab", "travel_time_ba", None),
        ("AB_Length_km", "BA_Length_km", "km"),
    ],
)
def test_each_way_has_its_own_cost_and_a_negative_one_closes_it(tmp_path, forward, backward, unit):
    rng = random.Random(forward)
    costs = [(u, u + 1, *(rng.choice([-1, -2.5, 0, 3, 7.25]) for _ in "ab")) for u in range(40)]
    path = write_rows(tmp_path / "a.csv", [("source", "target", forward, backward), *costs], rng)
    both = [arc for u, v, there, back in costs for arc in ((u, v, there), (v, u, back))]
    graph = Graph.read(path, directed=True)
    assert sorted(graph.edges()) == sorted(arc for arc in both if arc[2] >= 0)
    assert (graph.unit, graph.vertex_count) == (unit, 41)


def test_an_undirected_edge_takes_the_cost_of_a_way_that_is_open(file):
    path = file("source,target,cost,reverse_cost\n1,2,10,30\n2,3,-1,4\n3,4,-1,-1")
    assert arcs(path, directed=False) == [(1, 2, 10), (3, 2, 4)]


def test_costs_close_ways_whose_lengths_are_in_another_column(file):
    path = file(
        "source,target,length,length_m,cost,reverse_cost,cost_s,reverse_cost_s\n"
        "1,2,0.001,110,0.001,-0.001,8,-8\n2,3,0.002,220,-0.002,0.002,-9,9\n"
        "3,4,0.003,330,0.003,1000000,5,6"
    )
    assert arcs(path) == [(1, 2, 110), (3, 2, 220), (3, 4, 330)]
    assert arcs(path, length_column="cost_s") == [(1, 2, 8), (3, 2, 9), (3, 4, 5), (4, 3, 6)]


def test_aequilibrae_has_metres_and_a_speed_for_each_way(file):
    path = file(
        "a_node,b_node,direction,distance,modes,speed_ab,speed_ba,travel_time_ab,travel_time_ba\n"
        "1,2,0,1000,c,60,30,,\n2,3,-1,500,c,,30,,"
    )
    assert arcs(path, unit="min", speed_column="speed_ab") == [(1, 2, 1), (2, 1, 2), (3, 2, 1)]


def test_a_way_that_is_said_to_be_open_needs_its_cost(file):
    path = file("u,v,direction,cost_ab,cost_ba\n1,2,1,5,\n2,3,0,5,")
    with pytest.raises(FileError, match=r"line 3, column 'cost_ba'.* missing"):
        arcs(path)


@pytest.mark.parametrize(("column", "word"), [("oneway", "sideways"), ("direction", "2")])
def test_an_unknown_direction_is_a_bad_row(file, column, word):
    path = file(f"u,v,length,{column}\n1,2,5,1\n2,3,5,{word}")
    with pytest.raises(FileError, match=f"line 3, column '{column}': '{word}' is no known"):
        arcs(path)
    assert arcs(path, skip_invalid=True) == [(1, 2, 5)]


def test_n_is_refused_where_it_could_be_no_or_closed(file):
    with pytest.raises(FileError, match="line 4"):
        arcs(file("u,v,length,oneway\n1,2,5,FT\n2,3,5,Y\n3,4,5,N"))


def test_n_alone_is_read_with_a_note(file, caplog):
    assert len(arcs(file("u,v,length,oneway\n1,2,5,N\n2,3,5,"))) == 4
    assert "If it means closed" in caplog.text


def test_f_and_t_alone_are_read_with_a_note(file, caplog):
    assert arcs(file("u,v,length,oneway\n1,2,5,F\n2,3,5,T")) == [(1, 2, 5), (3, 2, 5)]
    assert "false and true" in caplog.text


def test_a_whole_town_of_f_and_t_is_refused(file):
    rows = "".join(f"\n{u},{u + 1},5,{'FFT'[u % 3]}" for u in range(21))
    with pytest.raises(FileError, match="column 'oneway': it has only F and T"):
        arcs(file(f"u,v,length,oneway{rows}"))


@pytest.mark.parametrize("cells", ["N S E W NE", "0 45 90 180 270"])
def test_a_bearing_is_no_direction_of_travel(file, caplog, cells):
    rows = "".join(f"\n{u},{u + 1},1,{cell}" for u, cell in enumerate(cells.split()))
    assert arcs(file(f"u,v,length,direction{rows}")) == [(u, u + 1, 1) for u in range(5)]
    assert "'direction' holds no known directions" in caplog.text


def test_a_named_column_wins_and_makes_the_graph_directed(file):
    path = file("u,v,length,oneway,Bikes\n1,2,5,yes,both\n2,3,6,yes,backward")
    assert arcs(path, directed=None, direction_column="bikes") == [(1, 2, 5), (2, 1, 5), (3, 2, 6)]
    with pytest.raises(InvalidInputError, match="no column 'cars'"):
        arcs(path, direction_column="cars")


def test_a_roundabout_is_one_way_unless_it_says_otherwise(file):
    path = file("u,v,length,oneway,junction\n1,2,5,,roundabout\n2,3,5,no,roundabout")
    assert arcs(path) == [(1, 2, 5), (2, 3, 5), (3, 2, 5)]


def test_beside_directed_the_gmns_flag_tells_only_how_the_line_is_drawn(file):
    path = file(
        "from_node_id,to_node_id,directed,dir_flag,length,geometry\n"
        '1,2,true,-1,110,"LINESTRING (20.001 10, 20 10)"'
    )
    graph = Graph.read(path)
    assert list(graph.edges()) == [(1, 2, 110)]
    assert graph.coordinates[1] == (10, 20)


def test_osmnx_tables_give_the_same_arcs_directed_or_not(file):
    expected = [(1, 2, 5), (2, 1, 5), (3, 2, 7)]
    both_listed = "u,v,key,oneway,length\n1,2,0,False,5\n2,1,0,False,5\n3,2,0,True,7"
    assert arcs(file(both_listed)) == expected
    one_listed = file("u,v,key,oneway,length,from,to\n1,2,0,False,5,2,1\n2,3,0,True,7,3,2")
    assert arcs(one_listed) == expected
    assert arcs(one_listed, source_column="u", target_column="v") == expected


def test_undirected_graphml_obeys_its_attributes(tmp_path, caplog):
    streets, path = networkx.MultiGraph(), tmp_path / "streets.graphml"
    streets.add_edge(1, 2, length=5, oneway=False)
    streets.add_edge(2, 3, length=7, oneway=True, **{"from": 3, "to": 2})
    networkx.write_graphml(streets, path)
    assert arcs(path) == [(1, 2, 5), (2, 1, 5), (3, 2, 7)]
    assert not caplog.messages
    assert not read_network(path, directed=False).directed


def test_an_arc_in_graphml_stays_one_arc(tmp_path, caplog):
    streets, path = networkx.DiGraph(), tmp_path / "streets.graphml"
    streets.add_edge(1, 2, length=5, oneway=False)
    networkx.write_graphml(streets, path)
    assert arcs(path) == arcs(path, directed=None) == [(1, 2, 5)]
    assert not caplog.messages
