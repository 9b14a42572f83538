"""Which column has the lengths, their units, and what an edge list's own geometry tells."""

import random

import geopandas
import networkx
import numpy as np
import pytest
import shapely

from sole import Graph, InvalidInputError
from sole.files.errors import FileError
from sole.files.networks.edge_lists import read_edge_list

METRES = {"m": 1, "Metres": 1, "km": 1000, "kilometers": 1000, "ft": 0.3048, "MI": 1609.344}
STEP = 111.319  # A thousandth of a degree along the equator.


def lengths(graph):
    return [length for _, _, length in graph.edges()]


@pytest.mark.parametrize(
    ("names", "unit", "length"),
    [
        ("length,length_m", "m", 2),
        ("length,Length (ft)", "ft", 2),
        ("LENGTH_MI,length", "mi", 1),
        ("cost,lengthKm", "km", 2),
        ("length,LENGTHKM", "km", 2),
        ("weight,Distance in miles", "mi", 2),
        ("dist [m],Shape_Length", "m", 1),
        ("length_km,length_m", "m", 2),
        ("length,km", "km", 2),
        ("cost,minutes", "min", 2),
        ("minutes,length", None, 2),
        ("width_m,length", None, 2),
        ("cost_per_km,cost", None, 2),
        ("km/h,cost", None, 2),
        ("weight,cost", None, 1),
    ],
)
def test_a_stated_unit_is_preferred(file, names, unit, length):
    graph = Graph.read(file(f"from,to,{names}\na,b,1,2"))
    assert (graph.unit, lengths(graph)) == (unit, [length])


def test_an_empty_column_is_passed_over_and_a_named_one_is_not(file):
    assert lengths(Graph.read(file("u,v,length_m,length\na,b,,2"))) == [2]
    path = file("u,v,length_m,length\na,b,1,2")
    assert lengths(Graph.read(path, length_column="length")) == [2]


@pytest.mark.parametrize("seed", range(10))
def test_any_mix_of_units_gives_the_same_metres(file, tmp_path, seed):
    rng = random.Random(seed)
    named, mark = rng.choice([None, *METRES]), rng.choice(".,")
    column = rng.choice(["length_{}", "Length ({})", "distance [{}]"]).format(named)
    column = column if named else "length"
    cells, expected = [], []
    for _ in range(30):
        amount, own = rng.randint(1, 9999) / 100, rng.choice([*METRES, *[""] * bool(named)])
        cells.append(f"{amount}{rng.choice(['', ' '])}{own}")
        expected.append(amount * METRES[own or named])
    rows = "".join(f"\n{u};{u + 1};{cell.replace('.', mark)}" for u, cell in enumerate(cells))
    streets = networkx.Graph((u, u + 1, {column: cell}) for u, cell in enumerate(cells))
    networkx.write_graphml(streets, tmp_path / "streets.graphml")
    for graph in (
        Graph.read(file(f"u;v;{column}{rows}"), unit="m"),
        Graph.read(tmp_path / "streets.graphml", unit="m"),
        Graph.from_networkx(streets, unit="m"),
    ):
        assert lengths(graph) == pytest.approx(expected)


def test_a_bare_length_among_stated_ones_needs_a_unit(file):
    path = file("u,v,length\na,b,1.2 km\nb,c,300")
    with pytest.raises(FileError, match=r"300 from 'b' to 'c' has no unit.*`unit="):
        Graph.read(path)
    assert lengths(Graph.read(path, unit="m")) == [1200, 300]


@pytest.mark.parametrize(("cell", "told"), [("5 min", "is a time"), ("5 parsecs", "is no unit")])
def test_a_cell_in_another_kind_of_unit_is_a_bad_row(file, cell, told):
    with pytest.raises(FileError, match=f"line 3, column 'length_m'.*{told}"):
        Graph.read(file(f"u,v,length_m\na,b,1\nb,c,{cell}"))


def test_a_gmns_folder_states_its_units_and_coordinate_system(file, tmp_path):
    file("dataset_name,long_length,speed,crs\ntown,mile,mph,3857", "config.csv")
    file("from_node_id,to_node_id,directed,length,free_speed\n1,2,true,1,30", "link.csv")
    file("node_id,x_coord,y_coord\n1,0,0\n2,1600,0", "node.csv")
    graph = Graph.read(tmp_path)
    assert graph.unit == "mi"
    assert graph.coordinates[2] == pytest.approx((0, 1.6 / STEP), rel=1e-4)
    timed = Graph.read(tmp_path, unit="min", speed_column="free_speed")
    assert lengths(timed) == pytest.approx([2])


@pytest.mark.parametrize(
    ("column", "length", "unit", "told"),
    [
        ("cost", 0.001, "h", None),
        ("length", 0.11, None, "say what they are in with `unit`"),
        ("length", 365, None, "say what they are in with `unit`"),
        ("length_km", 111, None, "Check that they are in km"),
        ("length", 0.11, "km", None),
        ("length", 130, None, None),
        ("cost", 2, None, None),
        ("minutes", 0.001, None, None),
    ],
)
def test_lengths_are_compared_with_the_coordinates(file, caplog, column, length, unit, told):
    nodes = file("id,lat,lon\na,0,20\nb,0,20.001", "nodes.csv")
    Graph.read(file(f"u,v,{column}\na,b,{length}"), nodes=nodes, unit=unit)
    Graph.read(file(f"u,v,{column},x1,y1,x2,y2\na,b,{length},20,0,20.001,0"), unit=unit)
    streets = networkx.Graph([("a", "b", {column: length})])
    streets.add_nodes_from([("a", {"lat": 0, "lon": 20}), ("b", {"lat": 0, "lon": 20.001})])
    Graph.from_networkx(streets, column, unit=unit)
    assert [told in message for message in caplog.messages] == [True] * (3 if told else 0)


@pytest.mark.parametrize("column", ["length", "cost", "length_m"])
def test_lengths_in_degrees_are_refused(file, column):
    with pytest.raises(FileError, match=f"'{column}' look like degrees.*`length_column`"):
        Graph.read(file(f"u,v,{column},x1,y1,x2,y2\na,b,0.001,20,0,20.001,0"))


@pytest.mark.parametrize(
    "spell",
    [
        lambda line: line.wkt,
        lambda line: f"SRID=4326;{line.wkt}",
        lambda line: shapely.to_wkb(shapely.set_srid(line, 4326), hex=True, include_srid=True),
        lambda line: shapely.MultiLineString([line]).wkt,
    ],
)
def test_geometry_gives_the_places_and_the_missing_lengths(file, spell):
    rng, rows = random.Random(1), ""
    for u in range(20):
        points = [(u / 1000, 0), ((u + 0.5) / 1000, 0), ((u + 1) / 1000, 0)]
        is_turned = u % 3 == 1 and rng.random() < 0.7
        rows += f'\n{u},{u + 1},"{spell(shapely.LineString(points[:: -1 if is_turned else 1]))}"'
    graph = Graph.read(file(f"a,b,the_geom{rows}"), source_column="a", target_column="b")
    assert dict(graph.coordinates) == {u: (0, u / 1000) for u in range(21)}
    assert (graph.unit, lengths(graph)) == ("m", pytest.approx([STEP] * 20, rel=1e-4))


def test_a_bad_line_is_a_bad_row_only_if_the_length_depends_on_it(file, caplog):
    rows = '\na,b,111,"LINESTRING (0 0, 0.001 0)"\nb,c,5,LINESTRING (0'
    assert lengths(Graph.read(file(f"u,v,length,wkt{rows}"))) == [111, 5]
    assert "1 of the vertices have no place, such as 'c'" in caplog.text
    with pytest.raises(FileError, match="line 3, column 'wkt'"):
        read_edge_list(file(f"u,v,lanes,wkt{rows}"))


def test_projected_geometry_needs_its_coordinate_system(file, tmp_path, caplog):
    line = shapely.LineString([(1000, 0), (1500, 0)])
    path = file(f'u,v,wkt\na,b,"{line}"')
    with pytest.raises(FileError, match="not degrees; give `crs`"):
        read_edge_list(path)
    assert read_edge_list(path, crs="EPSG:3857").edges == [("a", "b", pytest.approx(500))]
    assert Graph.read(file(f'u,v,length,wkt\na,b,500,"{line}"')).coordinates is None
    assert "`crs`" in caplog.text
    frame = geopandas.GeoDataFrame({"u": [1], "v": [2], "length": [500]}, geometry=[line], crs=3857)
    frame.to_parquet(tmp_path / "roads.parquet")
    for source in (frame, tmp_path / "roads.parquet"):
        assert Graph.read(source).coordinates[1] == pytest.approx((0, 1 / STEP), rel=1e-4)


def test_networkx_nodes_may_be_coordinates(caplog):
    streets = networkx.Graph([((np.float64(24.94), 60.17), (24.95, 60.17), {"length": 555})])
    graph = Graph.from_networkx(streets)
    assert list(graph.edges()) == [("(24.94, 60.17)", "(24.95, 60.17)", 555)]
    assert graph.coordinates["(24.94, 60.17)"] == (60.17, 24.94)
    assert "taken for (lon, lat)" in caplog.text


def test_projected_nodes_need_the_graph_s_crs_and_a_lattice_has_no_place(caplog):
    lattice = networkx.grid_2d_graph(2, 2)
    networkx.set_edge_attributes(lattice, 1, "length")
    assert Graph.from_networkx(lattice).coordinates is None
    assert not caplog.messages
    streets = networkx.Graph([((1000.0, 0.0, 5.0), (1500.0, 0.0, 5.0), {"length": 500})])
    assert Graph.from_networkx(streets).coordinates is None
    assert "crs" in caplog.text
    streets.graph["crs"] = "EPSG:3857"
    place = Graph.from_networkx(streets).coordinates["(1000.0, 0.0, 5.0)"]
    assert place == pytest.approx((0, 1 / STEP), rel=1e-4)


def test_a_tuple_is_not_merged_with_its_text():
    with pytest.raises(InvalidInputError, match="would both be"):
        Graph.from_networkx(networkx.Graph([((0, 1), "(0, 1)", {"length": 1})]))
