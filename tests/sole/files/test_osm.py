import bz2
import gzip
from itertools import pairwise

import osmium
import pytest

from sole import Graph, Index, InvalidInputError, LimitExceededError, Limits
from sole.files.errors import FileError
from tests.sole.files.osm_files import STEP

BOTH, ALONG, AGAINST, NEITHER = {(1, 2), (2, 1)}, {(1, 2)}, {(2, 1)}, set()


def osm_xml(*ways, nodes=(1, 2, 3, 4, 5), ways_first=False):
    """Node n stands n steps east on the equator. A way is its nodes and its `key=value` tags."""
    points = [f'<node id="{n}" lat="0" lon="{n / 1000}"/>' for n in nodes]
    lines = []
    for number, (refs, tags) in enumerate(ways, 1):
        members = [f'<nd ref="{ref}"/>' for ref in refs]
        members += ['<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in tags.split()]
        lines.append(f'<way id="{number}">{"".join(members)}</way>')
    body = lines + points if ways_first else points + lines
    return "\n".join(['<osm version="0.6">', *body, "</osm>"])


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "town.osm"
    path.write_text(osm_xml(([1, 2, 3], "highway=primary oneway=yes")))
    return path


@pytest.fixture
def pbf(path):
    with osmium.SimpleWriter(path.with_suffix(".osm.pbf")) as writer:
        for entity in osmium.FileProcessor(path):
            writer.add(entity)
    return path.with_suffix(".osm.pbf")


def arcs(graph):
    return {edge[:2] for edge in graph.edges()}


@pytest.mark.parametrize(
    ("tags", "walk", "bike", "drive"),
    [
        ("highway=residential", BOTH, BOTH, BOTH),
        ("highway=residential oneway=yes", BOTH, ALONG, ALONG),
        ("highway=residential oneway=-1", BOTH, AGAINST, AGAINST),
        ("highway=residential oneway=reversible", BOTH, NEITHER, NEITHER),
        ("highway=residential oneway=yes oneway:bicycle=no", BOTH, BOTH, ALONG),
        ("highway=residential oneway=yes cycleway:left=opposite_lane", BOTH, BOTH, ALONG),
        ("highway=road oneway=yes cycleway:left=lane cycleway:left:oneway=-1", BOTH, BOTH, ALONG),
        (
            "highway=road oneway=yes cycleway:right=track cycleway:right:oneway=no",
            BOTH,
            BOTH,
            ALONG,
        ),
        ("highway=road oneway=yes cycleway:left=lane cycleway:left:oneway=yes", BOTH, ALONG, ALONG),
        ("highway=road oneway=-1 cycleway:right:oneway=yes", BOTH, BOTH, AGAINST),
        ("highway=road oneway=-1 cycleway:left:oneway=-1", BOTH, AGAINST, AGAINST),
        ("highway=road oneway=yes cycleway=separate cycleway:oneway=no", BOTH, ALONG, ALONG),
        ("highway=road oneway=yes cycleway=opposite oneway:bicycle=yes", BOTH, ALONG, ALONG),
        ("highway=road oneway=yes bicycle:backward=yes", BOTH, BOTH, ALONG),
        ("highway=road vehicle:backward=no cycleway=opposite", BOTH, BOTH, ALONG),
        ("highway=service motor_vehicle:forward=no", BOTH, BOTH, AGAINST),
        ("highway=primary junction=roundabout", BOTH, ALONG, ALONG),
        ("highway=motorway", NEITHER, NEITHER, ALONG),
        ("highway=motorway oneway=no", NEITHER, NEITHER, BOTH),
        ("highway=trunk motorroad=yes", NEITHER, NEITHER, BOTH),
        ("highway=footway access=yes", BOTH, NEITHER, NEITHER),
        ("highway=footway bicycle=yes", BOTH, BOTH, NEITHER),
        ("highway=steps oneway:foot=yes", ALONG, NEITHER, NEITHER),
        ("highway=cycleway foot=no", NEITHER, BOTH, NEITHER),
        ("highway=service access=private", BOTH, BOTH, BOTH),
        ("highway=service access=no foot=yes", BOTH, NEITHER, NEITHER),
        ("highway=service vehicle=no bicycle=yes", BOTH, BOTH, NEITHER),
        ("highway=service motor_vehicle=agricultural;forestry", BOTH, BOTH, NEITHER),
        ("highway=service area=yes", BOTH, NEITHER, NEITHER),
        ("highway=construction foot=yes", NEITHER, NEITHER, NEITHER),
        ("highway=path sac_scale=hiking mtb:scale=1", BOTH, BOTH, NEITHER),
        ("highway=path sac_scale=mountain_hiking", BOTH, NEITHER, NEITHER),
        ("highway=path sac_scale=alpine_hiking foot=yes", NEITHER, NEITHER, NEITHER),
        ("highway=path mtb:scale=3+", BOTH, NEITHER, NEITHER),
        ("highway=road smoothness=impassable", BOTH, NEITHER, NEITHER),
        ("highway=road impassable=yes", NEITHER, NEITHER, NEITHER),
        ("highway=service service=emergency_access", BOTH, BOTH, NEITHER),
        ("highway=service service=emergency_access motorcar=yes", BOTH, BOTH, BOTH),
        ("highway=steps conveying=forward", ALONG, NEITHER, NEITHER),
        ("highway=footway conveying=backward", AGAINST, NEITHER, NEITHER),
        ("highway=steps conveying=reversible", BOTH, NEITHER, NEITHER),
        ("highway=steps oneway=yes", ALONG, NEITHER, NEITHER),
        ("highway=footway bicycle=dismount", BOTH, BOTH, NEITHER),
        ("highway=track access=permissive", BOTH, BOTH, BOTH),
        ("highway=track vehicle=yes", BOTH, BOTH, BOTH),
        ("highway=track access=yes motor_vehicle=forestry", BOTH, BOTH, NEITHER),
        ("highway=busway", NEITHER, NEITHER, NEITHER),
        ("highway=busway sidewalk:right=yes cycleway=lane", BOTH, BOTH, NEITHER),
        ("highway=trunk motorroad=yes sidewalk=left", BOTH, NEITHER, BOTH),
        ("highway=trunk motorroad=yes sidewalk=separate", NEITHER, NEITHER, BOTH),
        ("highway=service sidewalk=both access=no", NEITHER, NEITHER, NEITHER),
        ("highway=service access=no foot=customers", BOTH, NEITHER, NEITHER),
        ("highway=service motor_vehicle=delivery;destination", BOTH, BOTH, BOTH),
        ("highway=service motor_vehicle=private;staff", BOTH, BOTH, BOTH),
        ("highway=service motor_vehicle=delivery;staff", BOTH, BOTH, NEITHER),
        ("highway=service access=no motor_vehicle=unknown", NEITHER, NEITHER, NEITHER),
        ("building=yes", NEITHER, NEITHER, NEITHER),
    ],
)
def test_profiles(path, tags, walk, bike, drive):
    path.write_text(osm_xml(([1, 2], tags), ([4, 5], "highway=residential")))
    for profile, expected in (("walk", walk), ("bike", bike), ("drive", drive)):
        graph = Graph.read(path, profile=profile, directed=True)
        assert arcs(graph) == expected | {(4, 5), (5, 4)}, profile


def test_every_container_gives_metres_coordinates_and_credit(path, pbf):
    path.with_suffix(".osm.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.with_suffix(".osm.bz2").write_bytes(bz2.compress(path.read_bytes()))
    for each in (path, pbf, path.with_suffix(".osm.gz"), path.with_suffix(".osm.bz2")):
        graph = Graph.read(each)
        assert list(graph.edges()) == [(1, 2, pytest.approx(STEP)), (2, 3, pytest.approx(STEP))]
        assert graph.coordinates == {1: (0, 0.001), 2: (0, 0.002), 3: (0, 0.003)}
        assert (graph.directed, graph.credit) == (False, "© OpenStreetMap contributors")


@pytest.mark.parametrize(
    ("options", "sums"),
    [({}, [0, 1, 1]), ({"reverse": True}, [1, 1, 0]), ({"directed": False}, [1, 1, 1])],
)
def test_an_effect_follows_a_one_way_street(path, options, sums):
    index = Index(Graph.read(path, profile="drive", **options))
    index.add(2, "depot", 1, 112)
    assert [index.sum(vertex) for vertex in (1, 2, 3)] == sums


def test_a_clipped_way_is_not_joined_across_its_gap(path):
    path.write_text(osm_xml(([1, 2, 99, 3, 4], "highway=path")))
    assert arcs(Graph.read(path)) == {(1, 2), (3, 4)}


def test_nodes_may_be_unsorted_come_last_and_have_negative_ids(path):
    refs = [-1, 3, 1, 2]
    path.write_text(osm_xml((refs, "highway=path"), nodes=(3, -1, 2, 1), ways_first=True))
    assert arcs(Graph.read(path)) == set(pairwise(refs))


def test_entities_are_not_expanded(path):
    path.write_text('<!DOCTYPE osm [<!ENTITY e "path">]>' + osm_xml(([1, 2], "highway=&e;")))
    with pytest.raises(FileError, match="entities"):
        Graph.read(path)


def test_damaged_files_are_refused(path, pbf):
    for each, cause in ((path, "line 7"), (pbf, "PBF error")):
        each.write_bytes(each.read_bytes()[:-20])
        with pytest.raises(FileError, match=cause):
            Graph.read(each)


def test_limits_and_an_unknown_profile(path, pbf, monkeypatch):
    with pytest.raises(InvalidInputError, match="walk, bike, drive"):
        Graph.read(path, profile="swim")
    with pytest.raises(LimitExceededError, match="vertices"):
        Graph.read(path, limits=Limits(vertices=2))
    monkeypatch.setenv("SOLE_MAX_UNPACKED_BYTES", "50")
    with pytest.raises(LimitExceededError, match="unpacks to more than 50 bytes"):
        Graph.read(pbf)
