"""OpenStreetMap as osmium, Overpass and JOSM write it."""

import gzip
import random

import osmium
import pytest

from sole import Graph, InvalidInputError, LimitExceededError
from sole.files.errors import FileError
from sole.files.networks.osm import read_osm
from sole.files.osm import is_overpass_json, pbf
from sole.files.tables.tagged import read_tagged
from tests.sole.files.osm_files import Town, write_json, write_pbf, write_xml

PATH = "highway=path"
WAY_TAGS = [
    *(PATH, "highway=residential", "highway=primary oneway=yes", "building=yes"),
    *("highway=service oneway=-1 cycleway:right:oneway=yes", "route=ferry duration=00:10"),
]
NODE_TAGS = ["", "", "", "barrier=bollard", "barrier=gate locked=yes", "amenity=bench"]

each_writer = pytest.mark.parametrize(
    ("write", "name"), [(write_xml, "town.osm"), (write_json, "town.json")]
)


def arcs(path):
    return {edge[:2] for edge in read_osm(path).edges}


def random_town(seed):
    rng, town = random.Random(seed), Town()
    for number in range(1, 31):
        at = round(rng.uniform(-33.01, -33), 7), round(rng.uniform(-0.005, 0.005), 7)
        town.node(number, rng.choice(NODE_TAGS), at)
    town.way(list(range(1, 31)), "highway=residential")
    for _ in range(12):
        town.way(rng.sample(range(1, 31), rng.randint(2, 5)), rng.choice(WAY_TAGS))
    a, b, c, d = rng.sample(range(1, 31), 4)
    town.way([a, b, c]).way([a, d, c])
    return town.relation({14: "outer", 15: "outer"}, "type=multipolygon highway=pedestrian")


@pytest.mark.parametrize("seed", range(6))
def test_a_town_is_the_same_in_every_format(tmp_path, monkeypatch, seed):
    if seed % 2:
        monkeypatch.setattr(pbf, "_ID_FILTER_FROM_BYTES", 0)

    def read(path):
        network = read_osm(path, profile=("walk", "bike", "drive")[seed % 3], ferries=True)
        xs, ys, ids, *_ = read_tagged(path, ["amenity", "building", "highway=pedestrian"]).columns
        points = dict(zip(ids, zip(xs, ys, strict=True), strict=True))
        timed = sorted(zip(network.edges, network.usual_speeds, strict=True))
        return timed, network.coordinates, points

    first, *others = random_town(seed).in_every_format(tmp_path)
    for path in others:
        assert read(path) == read(first), path.name


@each_writer
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, write, name):
    path = write(tmp_path / name, random_town(0).with_geometry())
    whole, rng, refused = path.read_bytes(), random.Random(1), 0
    for _ in range(150):
        at = rng.randrange(len(whole))
        patch = rng.choice([b"", b"x", b"9", b"-", b"e9", b"null", b'""'])
        path.write_bytes(whole[:at] + patch + whole[at + rng.randrange(4) :])
        try:
            read_osm(path, ferries=True)
        except InvalidInputError:
            refused += 1
    assert 0 < refused < 150


@each_writer
def test_ways_with_points_but_no_nodes_join_where_they_meet(tmp_path, write, name):
    ways = Town().way([1, 2], PATH).way([2, 3], PATH).with_geometry()
    graph = Graph.read(write(tmp_path / name, [way | {"nodes": []} for way in ways]))
    assert (graph.vertex_count, graph.component_count) == (3, 1)


@each_writer
def test_a_way_is_cut_where_overpass_left_out_a_point(tmp_path, write, name):
    [way] = Town().way([1, 2, 3, 4, 5], PATH).with_geometry()
    way["geometry"][2] = None
    assert arcs(write(tmp_path / name, [way])) == {(1, 2), (4, 5)}


@each_writer
def test_ways_with_only_a_centre_make_no_network(tmp_path, write, name):
    way = Town().way([1, 2], PATH).ways[1] | {"center": {"lat": 0, "lon": 0}}
    with pytest.raises(FileError, match="not the coordinates of their nodes"):
        arcs(write(tmp_path / name, [way]))


@each_writer
def test_an_error_remark_stops_the_load_and_another_is_passed_on(tmp_path, caplog, write, name):
    elements = Town().way([1, 2], PATH).sorted()
    path = write(tmp_path / name, elements, remark="runtime error: Query run out of memory")
    for read in (read_osm, lambda path: read_tagged(path, ["highway"])):
        with pytest.raises(FileError, match=r"is incomplete.*out of memory"):
            read(path)
    assert arcs(write(path, elements, remark="runtime remark: Timeout is 180")) == {(1, 2)}
    assert "Timeout is 180" in caplog.text


@each_writer
@pytest.mark.parametrize("mark", [{"action": "delete"}, {"visible": "false"}])
def test_what_is_marked_deleted_is_not_there(tmp_path, write, name, mark):
    town = Town().way([1, 2, 3], PATH).way([4, 5], PATH).way([6, 7, 8, 6]).node(9, "amenity=bar")
    town.relation({3: "outer"}, "type=multipolygon highway=pedestrian").node(10, "amenity=pub")
    for element in (town.nodes[3], town.nodes[9], town.ways[2], town.relations[1]):
        element.update(mark)
    path = write(tmp_path / name, town.sorted())
    assert arcs(path) == {(1, 2)}
    assert read_tagged(path, ["amenity"]).labels == ["node/10"]


def test_only_the_last_version_in_a_history_counts(tmp_path):
    town = Town().node(2, "barrier=wall").way([1, 2, 3], PATH).way([3, 4], PATH)
    elements = [each | {"version": 1} for each in town.sorted()]
    elements.insert(2, town.nodes[2] | {"version": 2, "tags": {}})
    elements.append({"type": "way", "id": 2, "version": 2, "visible": "false"})
    xml = write_xml(tmp_path / "town.osm", elements)
    for path in (xml, write_pbf(tmp_path / "town.osh.pbf", xml)):
        assert arcs(path) == {(1, 2), (2, 3)}
    assert arcs(write_xml(xml, elements[::-1])) == {(1, 2), (2, 3)}


def test_an_editors_new_elements_have_negative_ids(tmp_path):
    town = Town().node(-2, "barrier=wall").way([-1, -2, 3], PATH).way([3, -4, -5, 3])
    town.ways[2]["id"] = -7
    xml = town.relation({-7: "outer"}, "type=multipolygon highway=pedestrian").save(tmp_path)
    for path in (xml, write_pbf(tmp_path / "town.pbf", xml)):
        assert arcs(path) == {(-1, -2), (-(10**12) - 2, 3), (3, -4), (-4, -5), (-5, 3)}


def test_parts_of_one_way_from_two_extracts_are_both_kept(tmp_path):
    town = Town().way([1, 2], PATH).way([2, 3], PATH)
    town.ways[2]["id"] = 1
    assert arcs(town.save(tmp_path)) == {(1, 2), (2, 3)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html><body>Too many requests</body></html>", "web page"),
        ("<town/>", "starts with the element 'town'"),
        ('<osm>\n<node id="1" lat="91" lon="0"/></osm>', "line 2.*no place on the Earth"),
        ("<osm><node/></osm>", "'id' is missing"),
        ("<osm><error>Out of memory</error></osm>", "is incomplete"),
        ('{"elements": [{"type": "node"}]}', "element 1.*lacks 'id'"),
        ('{"elements": [\n{"type": "no', "line 2.*not valid JSON"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "town.osm").write_text(text)
    with pytest.raises(FileError, match=cause):
        Graph.read(tmp_path / "town.osm")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_overpass_json_is_told_from_geojson(tmp_path, encoding):
    path = write_json(tmp_path / "town.json", Town().way([1, 2], PATH).sorted())
    path.write_text(path.read_text(), encoding)
    assert Graph.read(path).edge_count == 1
    path.write_text('{"features": [{"properties": {"elements": []}}]}', encoding)
    assert not is_overpass_json(path)


@each_writer
def test_a_compressed_file_has_a_limit_on_its_size(tmp_path, monkeypatch, write, name):
    plain = write(tmp_path / name, Town().way([1, 2], PATH).sorted())
    (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress(plain.read_bytes()))
    assert arcs(packed) == {(1, 2)}
    monkeypatch.setenv("SOLE_MAX_UNPACKED_BYTES", "50")
    with pytest.raises(LimitExceededError, match="more than 50 bytes"):
        arcs(packed)


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("", None),
        ('<bounds minlat="1" minlon="2" maxlat="3" maxlon="4"/>', (1, 2, 3, 4)),
        ('<bounds minlat="1" minlon="2" maxlat="north"/>', None),
        ('<bound box="1,2,3,4"/><bound box="0,3,2,5"/>', (0, 2, 3, 5)),
    ],
)
def test_an_extract_s_bounds_are_kept(tmp_path, stated, expected):
    path = Town().way([1, 2], PATH).save(tmp_path)
    path.write_text(path.read_text().replace("<node", f"{stated}<node", 1))
    assert read_osm(path).bounds == expected


def test_pbf_and_json_state_their_bounds_too(tmp_path):
    town, header = Town().way([1, 2], PATH), osmium.io.Header()
    header.add_box(osmium.osm.Box(2, 1, 4, 3))
    with osmium.SimpleWriter(path := tmp_path / "a.pbf", header=header) as writer:
        osmium.apply(town.save(tmp_path), writer)
    box = {"minlat": 1, "minlon": 2, "maxlat": 3, "maxlon": 4}
    for each in (path, write_json(tmp_path / "a.json", town.sorted(), bounds=box)):
        assert read_osm(each).bounds == (1, 2, 3, 4)
    assert read_osm(write_pbf(path, town.save(tmp_path))).bounds is None
