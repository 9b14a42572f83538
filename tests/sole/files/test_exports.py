"""Networks as other tools export them, where a column or a tag could be misread."""

import json

import geopandas
import pytest
import shapely

from sole import Graph
from sole.files.errors import FileError
from sole.files.networks import read_network

STEP = 111.319  # A thousandth of a degree along the equator.


@pytest.fixture
def table(file):
    return lambda *rows: file("\n".join(rows))


@pytest.fixture
def layer(file):
    def write(*lines):
        features = [
            {"geometry": {"type": "LineString", "coordinates": points}, "properties": columns}
            for points, columns in lines
        ]
        return file(json.dumps({"type": "FeatureCollection", "features": features}), "roads.json")

    return write


@pytest.mark.parametrize(
    "columns", ["cost,Shape_Length,x", "weight,Shape_Leng,x", "length,cost_ft,cost_tf"]
)
def test_a_plain_name_is_preferred_to_those_that_esri_adds(table, columns):
    graph = Graph.read(table(f"source,target,{columns}", "1,2,40,0.0003,7"))
    assert (list(graph.edges()), graph.unit) == ([(1, 2, 40)], None)


def test_cost_ft_beside_cost_tf_is_not_in_feet_in_a_layer(layer):
    path = layer(([(0, 0), (0.001, 0)], {"cost_ft": 3, "cost_tf": 5}))
    graph = Graph.read(path, length_column="cost_ft", directed=True, unit="min")
    assert sorted(graph.edges()) == [(0, 1, 3), (1, 0, 5)]


def test_a_layers_lengths_are_compared_with_its_coordinates_in_the_given_unit(layer, caplog):
    path = layer(([(0, 0), (0.01, 0)], {"length": 1.11}))
    Graph.read(path, length_column="length", unit="km")
    assert not caplog.text
    Graph.read(path, length_column="length")
    assert "disagree with the coordinates" in caplog.text


@pytest.mark.parametrize("ends", ["source,target", "a_node,b_node", "REF_IN_ID,NREF_IN_ID"])
def test_a_table_with_ends_and_lines_but_no_lengths_keeps_its_vertex_ids(table, ends, caplog):
    path = table(f"{ends},geom", '7,9,"LINESTRING (0 0, 0.001 0, 0.002 0)"')
    assert list(Graph.read(path).edges()) == [(7, 9, pytest.approx(2 * STEP, abs=0.01))]
    assert not caplog.text


def test_a_frame_with_ends_and_lines_but_no_lengths_keeps_its_bends():
    line = shapely.LineString([(0, 0), (0.001, 0), (0.002, 0)])
    frame = geopandas.GeoDataFrame({"source": [7], "target": [9]}, geometry=[line], crs=4326)
    assert [edge[:2] for edge in Graph.read(frame).edges()] == [(0, 1), (1, 2)]


def test_cross_streets_are_not_taken_for_vertices(table):
    path = table(
        "from,to,wkt",
        'Elm St,Oak St,"LINESTRING (0 0, 0.002 0)"',
        'Elm St,Oak St,"LINESTRING (0 0.002, 0.002 0.002)"',
    )
    with pytest.raises(FileError, match="2 of the vertices, such as 'Elm St', join edges that"):
        Graph.read(path)
    assert Graph.read(path, source_column="from").vertex_count == 2


@pytest.mark.parametrize("side_street", [[(0.001, -0.001), (0.001, 0), (0.001, 0.001)], None])
def test_lines_that_levels_part_get_a_warning_that_names_the_column(layer, side_street, caplog):
    main = [(0, 0), (0.001, 0), (0.002, 0)]
    side_street = side_street or [(0.0005, 0), (0.0005, 0.001)]
    Graph.read(layer((main, {"LEVEL": 3}), (side_street, {"LEVEL": 3})))
    assert not caplog.text
    Graph.read(layer((main, {"LEVEL": 3}), (side_street, {"LEVEL": 1})))
    assert "do not join in 1 of the places" in caplog.text
    assert "the column 'LEVEL'" in caplog.text


def test_a_bad_row_in_a_table_of_lines_is_named_by_its_line(table):
    path = table("name,wkt", 'a,"LINESTRING (0 0, 0.001 0)"', "", "b,LINESTRING (")
    with pytest.raises(FileError) as raised:
        Graph.read(path)
    assert (raised.value.line, raised.value.item) == (4, None)


def test_heres_links_with_no_direction_of_travel_are_closed(table):
    path = table("source,target,length,DIR_TRAVEL", "1,2,5,B", "2,3,5,")
    assert sorted(Graph.read(path, directed=True).edges()) == [(1, 2, 5), (2, 1, 5)]


def test_a_one_way_code_of_two_gets_a_warning_unless_the_table_is_pgroutings(table, caplog):
    Graph.read(table("source,target,cost,reverse_cost,one_way", "1,2,5,5,2"), directed=True)
    assert not caplog.text
    Graph.read(table("source,target,cost,one_way", "1,2,5,2"), directed=True)
    assert "2 is read as both ways" in caplog.text


def test_arcs_keep_their_own_lengths_though_one_street_lacks_its_opposite(table):
    hills = [row for at in range(3) for row in (f"{at},{at + 1},9,no", f"{at + 1},{at},2,no")]
    graph = Graph.read(table("u,v,minutes,oneway", *hills, "3,4,5,no"), directed=True)
    uphill = [length for source, target, length in graph.edges() if source < target]
    assert (uphill, graph.edge_count) == ([9, 9, 9, 5], 8)


def test_a_barrier_on_a_junction_is_noted_and_its_sides_take_no_nodes_id(tmp_path):
    taken = 10**12 + 2
    places = {1: (0, 0), 2: (0, 0.001), 3: (0, 0.002), taken: (0.001, 0.001)}
    elements = [{"type": "node", "id": n, "lat": y, "lon": x} for n, (y, x) in places.items()]
    elements[1]["tags"] = {"barrier": "bollard"}
    for number, nodes in enumerate(([1, 2, 3], [2, taken])):
        elements.append({"type": "way", "id": number, "nodes": nodes, "tags": {"highway": "road"}})
    (tmp_path / "map.json").write_text(json.dumps({"elements": elements}))
    network = read_network(tmp_path / "map.json", profile="drive", directed=False)
    assert len({end for edge in network.edges for end in edge[:2]}) == 6
    assert network.coordinates[taken] == places[taken]
    assert network.notes["barriers on junctions"].endswith("look at node 2")
