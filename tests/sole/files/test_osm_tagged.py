"""Elements that are picked from an OpenStreetMap file by their tags."""

import math
import random

import pytest
import shapely

from sole import InvalidInputError
from sole.files.tables.tagged import read_tagged
from tests.sole.files.osm_files import Town, write_json, write_pbf, write_xml


def rows(path, *tags):
    grid = read_tagged(path, tags)
    found = zip(*grid.columns, strict=True)
    return {cells[2]: dict(zip(grid.names, cells, strict=True)) for cells in found}


def points(path, *tags):
    return {key: (row["geometry y"], row["geometry x"]) for key, row in rows(path, *tags).items()}


@pytest.fixture
def path(tmp_path):
    town = Town().node(1, "amenity=school capacity=300 id=7").node(2, "amenity=cafe;bar")
    town.node(3, "shop=bakery").node(4, "shop=no").way([5, 6, 9], "amenity=school")
    return town.save(tmp_path)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (["amenity=school"], {"node/1", "way/1"}),
        (["amenity = bar"], {"node/2"}),
        (["amenity=cafe,school"], {"node/1", "node/2", "way/1"}),
        (["shop"], {"node/3"}),
        (["shop=*", "amenity=cafe", "shop=bakery"], {"node/2", "node/3"}),
    ],
)
def test_any_of_the_tags_picks_an_element(path, tags, expected):
    assert set(rows(path, *tags)) == expected


def test_tags_are_columns_and_none_passes_for_the_id(path):
    node, way = rows(path, "amenity=school").values()
    assert (node["capacity"], node["tag:id"], way["capacity"]) == ("300", "7", None)


def test_a_node_stands_where_it_is_and_a_line_halfway_along(path):
    assert points(path, "amenity=school") == {
        "node/1": (0, 0.001),
        "way/1": (0, pytest.approx(0.007)),
    }


@pytest.mark.parametrize(
    ("tag", "message"),
    [
        ("amenity=Shcool", "nothing tagged 'amenity=Shcool'; it has 'amenity=school'"),
        ("amenty=school", "it has 'amenity=school'"),
        ("shops", "it has 'shop'"),
        ("amenity=xyz", "it has 'amenity=school', 'amenity=cafe;bar'"),
        ("=school", "KEY or KEY=VALUE"),
    ],
)
def test_no_match_offers_what_the_file_has(path, tag, message):
    with pytest.raises(InvalidInputError, match=message):
        read_tagged(path, [tag])


@pytest.mark.parametrize("seed", range(20))
def test_an_outline_stands_inside_itself_and_outside_its_courtyard(tmp_path, seed):
    rng, town, rings = random.Random(seed), Town(), []
    for first, radii in ((1, (0.002, 0.009)), (13, (0.0005, 0.0018))):
        polar = [(rng.uniform(*radii), step * math.tau / 12) for step in range(12)]
        rings.append([(60 + r * math.sin(angle), r * math.cos(angle)) for r, angle in polar])
        for number, at in enumerate(rings[-1], first):
            town.node(number, at=at)
    town.way([*range(1, 7)]).way([1, *range(12, 5, -1)]).way([*range(13, 25), 13], "leisure=park")
    town.relation({1: "outer", 2: "outer", 3: "inner"}, "type=multipolygon amenity=school")
    found = points(town.save(tmp_path), "amenity", "leisure")
    assert shapely.Polygon(rings[0], rings[1:]).contains(shapely.Point(found["relation/1"]))
    assert shapely.Polygon(rings[1]).contains(shapely.Point(found["way/3"]))


def test_a_clipped_outline_and_a_site_stand_at_one_of_their_nodes(tmp_path):
    town = Town().way([1, 2, 4, 9, 1], "amenity=school").relation({}, "type=site amenity=school")
    town.relations[1]["members"] = [{"type": "node", "ref": 4, "role": "entrance"}]
    del town.nodes[9]
    xml = town.save(tmp_path)
    for path in (xml, write_pbf(tmp_path / "town.pbf", xml)):
        assert points(path, "amenity") == {"way/1": (0, 0.002), "relation/1": (0, 0.004)}


@pytest.mark.parametrize(("write", "name"), [(write_xml, "a.osm"), (write_json, "a.json")])
def test_overpass_may_give_a_centre_bounds_or_no_place(tmp_path, write, name):
    school = {"type": "way", "nodes": [1, 2, 3, 1], "tags": {"amenity": "school"}}
    bounds = {"minlat": 1, "maxlat": 3, "minlon": 4, "maxlon": 6}
    places = [{"center": {"lat": 1, "lon": 2}}, {"bounds": bounds}, {}]
    path = write(tmp_path / name, [school | at | {"id": n} for n, at in enumerate(places, 7)])
    assert points(path, "amenity") == {"way/7": (1, 2), "way/8": (2, 5), "way/9": (None, None)}
    grid = read_tagged(path, ["amenity"])
    [(number, problem)] = grid.shapeless.items()
    assert "way/9: the file lacks its coordinates" in str(grid.error(problem, number))


def grounds(tags):
    """A square from 0 to 0.01 degrees each way."""
    town = Town()
    for number, at in enumerate([(0, 0), (0, 0.01), (0.01, 0.01), (0.01, 0)], 1):
        town.node(number, at=at)
    return town.way([1, 2, 3, 4, 1], tags)


@pytest.mark.parametrize(
    ("outline", "nodes", "expected"),
    [
        ("name=Elm", ["name=ELM"], {"way/1"}),
        ("name=Elm", ["", ""], {"way/1"}),
        ("", ["name=Elm"], {"way/1"}),
        ("name=Elm", ["name=Oak"], {"way/1", "node/11"}),
        ("ref=1", ["ref=2"], {"way/1", "node/11"}),
        ("name=Elm", ["name=Elm amenity=library"], {"way/1", "node/11"}),
        ("", ["name=Elm", "name=Oak"], {"node/11", "node/12"}),
    ],
)
def test_what_is_mapped_as_a_node_and_an_outline_counts_once(tmp_path, outline, nodes, expected):
    town = grounds(f"amenity=school {outline}")
    for number, tags in enumerate(nodes, 11):
        town.node(number, f"amenity=school {tags}", at=(0.002, number / 2000))
    for path in town.in_every_format(tmp_path):
        assert set(rows(path, "amenity")) == expected


def test_a_relation_holds_its_way_its_building_and_its_gate_but_not_its_neighbour(tmp_path):
    school = "amenity=school name=Elm"
    town = grounds(school).relation({1: "outer"}, f"type=multipolygon {school}")
    town.node(3, f"{school} capacity=300", at=(0.01, 0.01)).node(9, school, at=(0.005, 0.0101))
    town.node(5, at=(0.001, 0.001)).node(6, at=(0.002, 0.001)).node(7, at=(0.002, 0.002))
    found = rows(town.way([5, 6, 7, 5], school).save(tmp_path), "amenity=school")
    assert {key: row["capacity"] for key, row in found.items()} == {
        "node/9": None,
        "relation/1": "300",
    }


def test_a_node_beside_a_centre_of_its_name_counts_once(tmp_path):
    tags = {"amenity": "school", "name": "Elm"}
    nodes = [{"type": "node", "id": n, "lat": 0, "lon": n / 2000, "tags": tags} for n in (1, 9)]
    way = {"type": "way", "id": 1, "center": {"lat": 0, "lon": 0}, "tags": tags}
    assert set(rows(write_json(tmp_path / "a.json", [*nodes, way]), "amenity")) == {
        "node/9",
        "way/1",
    }
