"""GraphML, .gr, NetworkX, and what all formats share."""

import bz2
import gzip
import lzma
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

from sole import Graph, InvalidInputError, LimitExceededError, SoleError
from sole.files.errors import FileError


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def graphml(*elements, default="undirected"):
    return "\n".join(
        [
            '<graphml><key id="k" for="edge" attr.name="length"/>',
            f'<graph edgedefault="{default}">',
            *elements,
            "</graph></graphml>",
        ]
    )


def edge(source, target, length, more=""):
    data = "" if length is None else f'<data key="k">{length}</data>'
    return f'<edge source="{source}" target="{target}" {more}>{data}</edge>'


@pytest.mark.parametrize("through_a_file", [False, True])
def test_a_projected_osmnx_graph(tmp_path, through_a_file):
    streets = nx.MultiDiGraph(crs="EPSG:3857")
    streets.add_nodes_from([(1, {"x": "0", "y": "8399737.89"}), (2, {"x": 0, "y": 0}), "007"])
    streets.add_edges_from([(1, 2, {"length": "2.5", "osmid": 9}), (1, 2, {"length": "4"})])
    nx.write_graphml(streets, path := tmp_path / "streets.graphml")
    graph = Graph.read(path) if through_a_file else Graph.from_networkx(streets)
    assert list(graph.edges()) == [(1, 2, 2.5), (1, 2, 4)]
    assert (graph.directed, graph.vertices) == (True, (1, 2, "007"))
    assert graph.coordinates == {1: pytest.approx((60, 0)), 2: (0, 0)}
    assert graph.credit == "© OpenStreetMap contributors"


def test_networkx_edges_need_their_length_and_a_layout_is_no_place():
    drawing = nx.Graph([("a", "b", {"weight": 3})])
    drawing.add_node("a", x=1, y=2)
    with pytest.raises(InvalidInputError, match=r"edge \('a', 'b'\).*missing.*'weight'"):
        Graph.from_networkx(drawing)
    graph = Graph.from_networkx(drawing, "weight")
    assert (list(graph.edges()), graph.coordinates, graph.credit) == ([("a", "b", 3)], None, None)


def test_graphml_with_mixed_directions_and_a_default_length(write):
    text = graphml(edge("a", "b", None), edge("b", "c", 2, 'directed="true"'))
    path = write("g.graphml", text.replace('"length"/>', '"length"><default>7</default></key>'))
    assert list(Graph.read(path).edges()) == [("a", "b", 7), ("b", "a", 7), ("b", "c", 2)]
    assert list(Graph.read(path, directed=False).edges()) == [("a", "b", 7), ("b", "c", 2)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_dimacs_with_coordinates(write, encoding):
    path = write("g.gr", "c roads\r\np sp 3 1\r\n\r\na 2 1 5\r\n".encode(encoding))
    graph = Graph.read(path, nodes=write("g.co", "p aux sp co 3\nv 1 -73530767 41085396\n"))
    assert (list(graph.edges()), graph.directed, graph.vertex_count) == ([(2, 1, 5)], True, 3)
    assert graph.coordinates == {1: (41.085396, -73.530767)}


def test_pace_edges_have_length_one(write):
    graph = Graph.read(write("g.gr", "p tw 4 2\n1 2\n2 3\n"))
    assert (list(graph.edges()), graph.directed) == ([(1, 2, 1), (2, 3, 1)], False)
    assert (graph.vertex_count, graph.component_count) == (4, 2)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.gr", "a 1 2 5\na 2 3\n", "line 2, column 4: the length is missing"),
        ("g.gr", "a 1 2 5\na 2 3 -1\n", "line 2, column 4: a length must be 0 or more"),
        ("g.gr", "a 1 2 5\na 2 x 1\n", "line 2, column 3: 'x' is not a whole number"),
        ("g.gr", "a 1 2 5\n2 3\n", "line 2: expected 'a SOURCE TARGET LENGTH'"),
        ("g.gr", "p sp 2 2\na 1 2 5\na 3 1 1\n", "line 3, column 2: vertex 3 is past"),
        ("g.gr", "p sp 2 9\na 1 2 5\n", "line 1: announces 9 edges, but 1 follow"),
        ("g.graphml", graphml(edge(1, 2, 5), edge(2, 3, None)), "line 4, column 'length'.*missing"),
        ("g.graphml", graphml(edge(1, 2, 5), edge(2, 3, "nan")), "line 4.*must be a number"),
        ("g.csv", "u,v,length\n1,2,5\n2,3,\n", "line 3, column 'length'"),
    ],
)
def test_a_bad_row_is_named_or_skipped(write, caplog, name, text, message):
    path = write(name, text)
    with pytest.raises(FileError, match=f"{name}, {message}"):
        Graph.read(path)
    assert list(Graph.read(path, skip_invalid=True).edges()) == [(1, 2, 5)]
    assert "left out: 1" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.graphml", '<!DOCTYPE g [<!ENTITY e "5">]>' + graphml(edge(1, 2, "&e;")), "entity"),
        ("g.graphml", graphml(edge(1, 2, 5))[:-5], "line 4, column 9: is not XML"),
        ("g.graphml", graphml("<hyperedge/>"), "line 3.*hyperedge"),
        ("g.graphml", graphml(edge(1, 2, None)), "no usable edges.*length is missing"),
        ("g.gr", "", "no usable edges"),
        ("g.gr", "p tw 99999999999 0", "more than the limit"),
        ("g.gr.gz", gzip.compress(b"a 1 2 5\n", mtime=0)[:-6], "damaged or cut short"),
        ("g.osm", '<osm version="0.6"/>', "no usable edges"),
        ("g.json", '{"type": "FeatureCollection", "features": []}', "no usable edges"),
        ("g.json", "[1, 2]", "not GeoJSON"),
        ("g.shp", b"\0\0\x27\x0a", "needs its .shx"),
        ("g.dat", "1 2 5", "known endings"),
    ],
)
def test_a_file_that_skipping_cannot_save(write, name, content, message):
    with pytest.raises(SoleError, match=message):
        Graph.read(write(name, content), skip_invalid=True)


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_unpacking_stops_at_the_limit(write, monkeypatch, suffix, module):
    path = write(f"g.gr.{suffix}", module.compress(b"a 1 2 5\n" * 100))
    monkeypatch.setenv("SOLE_MAX_UNPACKED_BYTES", "800")
    assert Graph.read(path).edge_count == 100
    monkeypatch.setenv("SOLE_MAX_UNPACKED_BYTES", "799")
    with pytest.raises(LimitExceededError, match="SOLE_MAX_UNPACKED_BYTES"):
        Graph.read(path)


def test_data_frames():
    edges = pd.DataFrame({"u": [1], "v": [2], "minutes": [2.5]})
    nodes = pd.DataFrame({"id": [1, 2], "lat": [60, 61], "lon": [24, 25]})
    graph = Graph.read(edges, nodes=nodes, length_column="minutes", directed=True, reverse=True)
    assert (list(graph.edges()), graph.coordinates) == ([(2, 1, 2.5)], {1: (60, 24), 2: (61, 25)})


def test_an_option_of_another_format_is_refused(write):
    with pytest.raises(InvalidInputError, match="no option `ferries`"):
        Graph.read(write("g.gr", "a 1 2 5"), ferries=True)


def test_the_largest_component_keeps_what_belongs_to_it():
    places = {"a": (1, 1), "c": (3, 3)}
    edges = [("a", "b", 1), ("c", "d", 2), ("e", "d", 3)]
    whole = Graph.from_edges(edges, True, coordinates=places, credit="Us", resolution=0.5)
    part = whole.largest_component()
    assert (list(part.edges()), part.coordinates) == (edges[1:], {"c": (3, 3)})
    assert (part.directed, part.credit, part.resolution) == (True, "Us", 0.5)


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("g.pbf", "osmium", "osm"), ("g.shp", "shapely", "geo")]
)
def test_a_missing_extra_gives_its_install_command(write, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SoleError, match=rf"pip install '\.\[{extra}\]'"):
        Graph.read(write(name, ""))


def test_no_extra_is_imported_before_a_file_needs_it():
    code = "import sys, sole.files.networks, streams.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"osmium", "pyogrio", "pyproj", "shapely", "pyarrow", "pandas", "matplotlib"}
    assert not heavy.intersection(loaded)


def test_other_xml_is_not_taken_for_graphml(tmp_path):
    (tmp_path / "town.graphml").write_text('<osm><node id="1"/></osm>')
    with pytest.raises(FileError, match="not GraphML"):
        Graph.read(tmp_path / "town.graphml")


@pytest.mark.parametrize(("places", "lacking"), [("", 2), ("v 1 24000000 60000000", 1)])
def test_a_coordinate_file_that_is_cut_short_is_told_of(write, caplog, places, lacking):
    Graph.read(write("roads.gr", "a 1 2 5"), nodes=write("roads.co", places))
    assert f"roads.co lacks {lacking} of the vertices" in caplog.text
