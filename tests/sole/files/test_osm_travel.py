"""Where a traveller gets to: past barriers, round squares and over water."""

import pytest

from sole import Graph, Index
from sole.files.networks import read_network
from tests.sole.files.osm_files import STEP, Town

PROFILES = ("walk", "bike", "drive")
STREET = "highway=residential"


def passing(path, source, target, **options):
    """The profiles that get from one vertex to the other."""
    indexes = {name: Index(Graph.read(path, profile=name, **options)) for name in PROFILES}
    return " ".join(name for name, index in indexes.items() if index.distance(source, target))


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("barrier=bollard", "walk bike"),
        ("barrier=bollard bollard=rising", "walk bike drive"),
        ("barrier=bollard motor_vehicle=destination", "walk bike drive"),
        ("barrier=bollard locked=yes", "walk bike"),
        ("barrier=block", "walk bike"),
        ("barrier=cycle_barrier", "walk bike"),
        ("barrier=cycle_barrier bicycle=no", "walk"),
        ("barrier=never_heard_of", "walk bike"),
        ("barrier=stile", "walk"),
        ("barrier=kissing_gate bicycle=yes", "walk bike"),
        ("barrier=gate;kissing_gate", "walk"),
        ("barrier=gate", "walk bike drive"),
        ("barrier=gate access=private", "walk bike drive"),
        ("barrier=gate access=private locked=yes", ""),
        ("barrier=fence access=private", ""),
        ("barrier=gate access=no foot=yes", "walk"),
        ("barrier=gate vehicle=no bicycle=designated", "walk bike"),
        ("barrier=gate locked=yes", ""),
        ("barrier=gate locked=yes foot=yes", "walk"),
        ("barrier=lift_gate", "walk bike drive"),
        ("barrier=lift_gate motor_vehicle=private", "walk bike drive"),
        ("barrier=toll_booth", "walk bike drive"),
        ("barrier=entrance", "walk bike drive"),
        ("barrier=kerb kerb=lowered", "walk bike drive"),
        ("barrier=kerb kerb=raised", "walk bike"),
        ("barrier=fence", ""),
        ("barrier=wall foot=yes", "walk"),
        ("barrier=no", "walk bike drive"),
        ("highway=crossing bicycle=no", "walk bike drive"),
        ("highway=crossing barrier=kerb kerb=raised foot=no", "walk bike drive"),
        ("highway=crossing barrier=bollard", "walk bike"),
        ("motor_vehicle=no", "walk bike"),
        ("entrance=yes access=private", "walk bike drive"),
        ("entrance=yes access=no", ""),
        ("access=no foot=yes bicycle=dismount", "walk bike"),
    ],
)
def test_a_barrier_stops_those_whom_its_kind_and_tags_stop(tmp_path, tags, expected):
    path = Town().node(2, tags).way([1, 2, 3], STREET).save(tmp_path)
    assert passing(path, 1, 3) == passing(path, 3, 1) == expected


@pytest.mark.parametrize("snap", ["vertex", "edge"])
def test_each_side_reaches_up_to_a_barrier_and_no_further(tmp_path, snap):
    path = Town().node(2, "barrier=wall").way([1, 2], STREET).way([2, 3], STREET).save(tmp_path)
    index = Index(Graph.read(path, snap=snap))
    index.add(1, "west", 1, 900)
    index.add(3, "east", 10, 900)
    assert index.distance(1, 2) == index.distance(3, 10**12 + 2) == pytest.approx(STEP)
    snaps = index.snap_many([0, 0], [0.00199, 0.00201])
    assert [index.sum(snap.place or snap.vertex) for snap in snaps] == [1, 10]


def test_barriers_side_by_side_keep_the_stretch_between_them(tmp_path):
    town = Town().node(2, "barrier=wall").node(3, "barrier=wall").node(4, "barrier=wall")
    network = read_network(town.way([1, 2, 3, 4], STREET).save(tmp_path))
    assert [edge[:2] for edge in network.edges] == [(1, 2), (10**12 + 2, 3), (10**12 + 3, 4)]
    assert network.notes["barriers"] == "2 cannot be passed"


def test_a_gate_on_a_square_shuts_the_path_but_not_the_outline(tmp_path):
    town = Town().node(2, "barrier=gate access=no").way([1, 2], "highway=footway")
    town.way([2, 3, 9, 4, 2], "highway=pedestrian area=yes")
    index = Index(Graph.read(town.save(tmp_path)))
    assert (index.distance(1, 3), index.distance(3, 4)) == (None, pytest.approx(3 * STEP))


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("highway=pedestrian", "walk"),
        ("highway=pedestrian bicycle=yes", "walk bike"),
        ("highway=service motor_vehicle=yes", "walk"),
        ("highway=pedestrian access=private", "walk"),
        ("highway=pedestrian access=no", ""),
        ("landuse=grass", ""),
    ],
)
def test_a_square_is_alike_as_a_way_and_as_a_relation(tmp_path, tags, expected):
    way = Town().way([1, 2], STREET).way([4, 5], STREET).way([2, 3, 4, 9, 2], f"{tags} area=yes")
    relation = Town().way([1, 2], STREET).way([4, 5], STREET).way([2, 3, 4]).way([2, 9, 4])
    relation.relation({3: "outer", 4: "", 99: "outer"}, f"{tags} type=multipolygon")
    for town in (way, relation):
        assert passing(town.save(tmp_path), 1, 5) == expected


def test_a_hole_in_a_square_counts_only_where_a_way_leads_to_it(tmp_path):
    town = Town().way([1, 2, 3, 1]).way([4, 5, 6, 4]).way([7, 8, 9, 7]).way([1, 4], "highway=path")
    town.relation({1: "outer", 2: "inner", 3: "inner"}, "type=multipolygon highway=pedestrian")
    assert set(Graph.read(town.save(tmp_path)).coordinates) == {1, 2, 3, 4, 5, 6}


def island(tags=""):
    return Town().way([1, 2], STREET).way([2, 3, 4], tags).way([4, 5], STREET)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("", "walk bike drive"),
        ("foot=yes", "walk"),
        ("foot=yes bicycle=yes", "walk bike"),
        ("foot=yes motorcar=yes", "walk bike drive"),
        ("motor_vehicle=no", "walk bike"),
        ("motor_vehicle=yes foot=no bicycle=no", "drive"),
        ("ferry=footway", "walk"),
        ("access=private", ""),
    ],
)
def test_a_ferry_takes_those_whom_it_carries(tmp_path, tags, expected):
    path = island(f"route=ferry {tags}").save(tmp_path)
    assert (passing(path, 1, 5, ferries=True), passing(path, 1, 5)) == (expected, "")


def test_ferries_that_are_left_out_are_told_of(tmp_path, caplog):
    path = island("route=ferry").save(tmp_path)
    assert read_network(path, ferries=True).notes["ferries"] == "1 taken"
    assert not caplog.text
    assert read_network(path).notes["ferries"] == "1 left out; give `ferries=True` to take them"
    assert "`ferries=True`" in caplog.text


@pytest.mark.parametrize("speed", [None, 3])
@pytest.mark.parametrize(
    ("duration", "minutes"),
    [("00:25", 25), ("1:30:30", 90.5), ("12", 12), ("PT1H", 60), ("0", 2 * STEP / 20_000 * 60)],
)
def test_a_ferry_takes_its_duration_at_any_walking_speed(tmp_path, duration, minutes, speed):
    tags = f"route=ferry duration={duration}"
    for town in (island(tags), island().relation({2: ""}, f"type=route {tags}")):
        index = Index(Graph.read(town.save(tmp_path), ferries=True, unit="min", speed=speed))
        assert index.distance(2, 4) == pytest.approx(minutes, abs=1e-4)
        assert index.distance(1, 2) == pytest.approx(STEP * 0.06 / (speed or 5), abs=1e-4)


def test_a_pier_leads_to_a_ferry(tmp_path):
    town = Town().way([1, 2], STREET).way([2, 3], "man_made=pier").way([3, 4], "route=ferry")
    path = town.way([4, 5], STREET).way([8, 9], "man_made=pier").save(tmp_path)
    assert passing(path, 1, 5, ferries=True) == "walk bike"
    assert set(Graph.read(path, ferries=True).coordinates) == {1, 2, 3, 4, 5}


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("railway=platform", "walk"),
        ("public_transport=platform bicycle=yes", "walk bike"),
        ("highway=bus_stop public_transport=platform", "walk"),
        ("railway=platform access=private", "walk"),
        ("railway=platform access=no", ""),
        ("railway=rail", ""),
        ("man_made=pier", "walk bike"),
        ("man_made=pier motor_vehicle=yes", "walk bike drive"),
    ],
)
def test_platforms_and_piers_are_ways_where_a_street_leads_to_them(tmp_path, tags, expected):
    for path in island(tags).way([8, 9], tags).in_every_format(tmp_path):
        assert passing(path, 1, 5) == expected
        assert 8 not in Graph.read(path)


@pytest.mark.parametrize(
    ("tags", "is_second"),
    [
        (f"{STREET} bridge=viaduct", True),
        ("highway=primary bridge=yes", True),
        ("highway=footway bridge=boardwalk", False),
        ("highway=trunk motorroad=yes foot=yes", True),
        ("highway=corridor level=-1;-2", True),
        ("highway=steps level=-1;0", False),
        ("railway=platform layer=-3", True),
        (f"{STREET} layer=-1", False),
    ],
)
def test_a_way_with_no_doors_is_a_second_choice(tmp_path, tags, is_second):
    assert bool(read_network(island(tags).save(tmp_path)).second_choice()) == is_second


def test_a_ferry_is_a_second_choice_for_snapping(tmp_path):
    network = read_network(island("route=ferry").save(tmp_path), ferries=True)
    assert network.second_choice() == [(2, 3), (3, 4)]
