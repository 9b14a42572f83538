"""Which paths OpenStreetMap's restriction relations ban, and for whom."""

from itertools import pairwise

import pytest

from sole import Graph, Index
from sole.files.networks import read_network
from tests.sole.files.osm_files import Town, write_xml

STREET = "highway=residential"
LEFT, NO_LEFT = "from=w1 via=n5 to=w2", "restriction=no_left_turn"
ONLY = "restriction=only_left_turn"
SIDE = 10**12


def crossroads(**tags):
    """Way n leads from node n to node 5. `w2="oneway=yes"` adds to the tags of way 2."""
    town = Town()
    for end in (1, 2, 3, 4):
        town.way([end, 5], f"{STREET} {tags.get(f'w{end}', '')}")
    return town


def read(town, folder, profile="drive", **options):
    return read_network(town.save(folder), profile=profile, **options)


def bans(town, folder, profile="drive", **options):
    return set(read(town, folder, profile, **options).no_turns)


def told(network):
    return {topic: note for topic, note in network.notes.items() if "restrictions" in topic}


def test_every_format_gives_the_same_bans_and_notes(tmp_path):
    town = crossroads(w4="access=no").restriction(LEFT, NO_LEFT)
    town.restriction("from=w4 via=n5 to=w1", NO_LEFT).restriction("from=w9 via=n5 to=w1", NO_LEFT)
    town.restriction("from=w3 via=n5 to=w1", "restriction:conditional=no_left_turn@(Mo)")
    for path in town.in_every_format(tmp_path):
        network = read_network(path, profile="drive")
        assert network.no_turns == [(1, 5, 2)]
        assert told(network) == {
            "turn restrictions": "1 applied",
            "conditional restrictions": "1 left out, such as relation 4",
            "broken restrictions": (
                "1 left out, such as relation 3, which names a way that the file lacks"
            ),
        }


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (NO_LEFT, "bike drive"),
        (f"{NO_LEFT} except=psv;bicycle", "drive"),
        (f"{NO_LEFT} except=motorcar", "bike"),
        (f"{NO_LEFT} except=motor_vehicle", "bike"),
        (f"{NO_LEFT} except=taxi", "bike drive"),
        (f"{NO_LEFT} restriction:bicycle=none", "drive"),
        (f"{NO_LEFT} restriction:conditional=none@(Su)", "bike drive"),
        (f"{NO_LEFT} restriction:motorcar:conditional=none@(Su)", "bike drive"),
        (f"{NO_LEFT} hour_on=7 hour_off=9", ""),
        (f"{NO_LEFT} type=restriction:hgv", ""),
        (f"{NO_LEFT} type=restriction:motorcar", "drive"),
        (f"{NO_LEFT} type=restriction:foot", "walk"),
        (f"{NO_LEFT} type=route", ""),
        ("restriction:motorcar=no_left_turn", "drive"),
        ("restriction:vehicle=no_left_turn except=bicycle", "drive"),
        ("restriction:bicycle=no_left_turn", "bike"),
        ("restriction:bicycle=give_way", ""),
        ("restriction:foot=no_left_turn", "walk"),
        ("restriction:hgv=no_left_turn", ""),
        ("restriction=no_right_turn_on_red", ""),
    ],
)
def test_a_restriction_binds_those_whom_its_keys_name(tmp_path, tags, expected):
    town = crossroads().restriction(LEFT, tags)
    for profile in ("walk", "bike", "drive"):
        network = read(town, tmp_path, profile, directed=True)
        assert network.no_turns == [(1, 5, 2)] * (profile in expected)
        assert "broken restrictions" not in network.notes
        assert not bans(town, tmp_path, profile, directed=False)


@pytest.mark.parametrize(
    ("members", "rule", "expected"),
    [
        ("from=w1 via=n5 to=w1", "no_u_turn", {(1, 5, 1)}),
        ("from=w1 via=n5 to=w1", "only_u_turn", {(1, 5, 2), (1, 5, 3), (1, 5, 4)}),
        (LEFT, "only_left_turn", {(1, 5, 1), (1, 5, 3), (1, 5, 4)}),
        ("from=w1 from=w3 via=n5 to=w2", "no_entry", {(1, 5, 2), (3, 5, 2)}),
        ("from=w1 from=w9 via=n5 to=w2", "no_entry", {(1, 5, 2)}),
        ("from=w1 via=n5 to=w2 to=w3", "no_exit", {(1, 5, 2), (1, 5, 3)}),
        (f"{LEFT} location_hint=n3 from=w1", "no_left_turn", {(1, 5, 2)}),
    ],
)
def test_kinds_of_restriction(tmp_path, members, rule, expected):
    assert bans(crossroads().restriction(members, f"restriction={rule}"), tmp_path) == expected


def test_two_mandatory_turns_leave_both_open(tmp_path):
    town = crossroads().restriction(LEFT, ONLY).restriction("from=w1 via=n5 to=w3", ONLY)
    assert bans(town, tmp_path) == {(1, 5, 1), (1, 5, 4)}


def test_what_one_way_streets_forbid_is_not_banned_again(tmp_path):
    town = crossroads(w1="oneway=yes", w3="oneway=yes").restriction(LEFT, ONLY)
    assert bans(town.restriction("from=w4 via=n5 to=w3", NO_LEFT), tmp_path) == {(1, 5, 4)}


@pytest.mark.parametrize("tags", ["access=no", "oneway=yes", "highway=path", "access=destination"])
def test_a_mandatory_turn_that_cannot_be_taken_seals_no_junction(tmp_path, tags):
    network = read(crossroads(w2=tags).restriction(LEFT, ONLY), tmp_path)
    assert (network.no_turns, told(network)) == ([], {})


def test_nor_does_one_that_leads_out_of_the_extract(tmp_path):
    town = crossroads().restriction(LEFT, ONLY)
    del town.nodes[2]
    assert not bans(town, tmp_path)


@pytest.mark.parametrize("vias", ["via=w5 via=w6", "via=w6 via=w5"])
@pytest.mark.parametrize("drawn", [([5, 6], [6, 7]), ([6, 5], [6, 7]), ([5, 6], [7, 6])])
def test_via_ways_come_in_any_order_and_direction(tmp_path, vias, drawn):
    def town(rule):
        streets = crossroads()
        for nodes in (*drawn, [8, 7], [7, 9], [6, 10]):
            streets.way(nodes, STREET)
        return streets.restriction(f"to=w7 {vias} from=w1", rule)

    assert bans(town(NO_LEFT), tmp_path) == {(1, 5, 6, 7, 8), (1, 5, 6, 5), (1, 5, 6, 7, 6)}
    assert bans(town(ONLY), tmp_path) == {
        *((1, 5, other) for other in (1, 2, 3, 4)),
        *((1, 5, 6, 5), (1, 5, 6, 10), (1, 5, 6, 7, 6), (1, 5, 6, 7, 9)),
    }


@pytest.mark.parametrize(
    ("members", "tags", "cause"),
    [
        ("from=w1 to=w2", NO_LEFT, "lacks a from, via or to"),
        ("", NO_LEFT, "lacks a from, via or to"),
        ("from=n1 via=n5 to=w2", NO_LEFT, "lacks a from, via or to"),
        ("from=w1 via=n4 to=w2", NO_LEFT, "do not join"),
        ("from=w1 via=w5 to=w2", NO_LEFT, "do not join"),
        ("from=w1 via=n5 to=w1", ONLY, "do not join"),
        ("from=w1 via=n5 via=n4 to=w2", NO_LEFT, "too many members"),
        ("from=w1 via=w99 to=w2", NO_LEFT, "the file lacks"),
        ("from=w5 via=n4 to=w4", NO_LEFT, "several turns"),
        ("from=w1 via=w6 to=w5", NO_LEFT, "over 256 nodes"),
        (LEFT, "restriction=left", "neither no_* nor only_*"),
        (LEFT, "", "neither no_* nor only_*"),
    ],
)
def test_a_broken_relation_is_left_out_and_told_of(tmp_path, members, tags, cause):
    town = crossroads().way([6, 4, 7], STREET).way([5, *range(100, 400), 7], STREET)
    network = read(town.restriction(members, tags), tmp_path)
    assert not network.no_turns
    assert network.notes["broken restrictions"].startswith("1 left out, such as relation 1")
    assert cause in network.notes["broken restrictions"]


@pytest.mark.parametrize("gap", [[2, 5], [2, 8, 5]])
def test_a_shuffle_in_the_gap_of_a_dual_carriageway_gets_round_no_ban(tmp_path, gap):
    town = Town().node(3, at=(0, 0.1)).node(8, at=(0, 0.003)).way(gap, STREET).way([7, 2], STREET)
    for nodes in ([1, 2], [2, 3, 5], [5, 6, 1]):
        town.way(nodes, f"{STREET} oneway=yes")
    town.way([5, 9], STREET).way([9, 3], f"{STREET} oneway=yes")
    town.node(7, at=(1, 0)).node(9, at=(-1, 0))
    town.restriction("from=w3 via=w1 to=w5", "restriction=no_u_turn")
    index = Index(Graph.read(town.save(tmp_path), profile="drive"))
    assert index.route(1, 6).vertices == [1, 2, 3, 5, 6]
    assert index.route(7, 6).vertices == [7, *gap, 6]
    assert index.route(1, 9).vertices == [1, *gap, 9]


def test_a_one_way_street_need_not_end_at_the_via(tmp_path):
    town = Town().way([1, 2, 3], f"{STREET} oneway=yes").way([2, 4], STREET)
    assert bans(town.restriction("from=w1 via=n2 to=w2", NO_LEFT), tmp_path) == {(1, 2, 4)}


def test_a_way_may_come_in_two_pieces(tmp_path):
    town = crossroads().way([8, 9], STREET).restriction(LEFT, NO_LEFT)
    town.ways[5]["id"] = 1
    path = write_xml(tmp_path / "joined.osm", town.sorted())
    assert read_network(path, profile="drive").no_turns == [(1, 5, 2)]


def test_a_ban_follows_the_sides_of_barriers(tmp_path):
    town = crossroads().node(2, "barrier=bollard").way([2, 0], STREET).restriction(LEFT, NO_LEFT)
    assert bans(town, tmp_path) == {(1, 5, SIDE + 2)}
    assert not bans(town.node(5, "barrier=bollard"), tmp_path)
    gated = Town().node(5, "barrier=gate access=private").way([1, 5], STREET).way([5, 2], STREET)
    assert (1, 5, SIDE + 5, 2) in bans(gated.restriction(LEFT, NO_LEFT), tmp_path)


@pytest.mark.parametrize(
    ("nodes", "tags", "street"),
    [
        ([7, 9], "", [5, 3, 6, 7, 9]),
        ([6, 9], "", [5, 3, 6]),
        ([6, 9], "access=private", [5, 3, 6, 7]),
        ([7, 9], "oneway=-1", [5, 3, 6, 7]),
    ],
    ids=["dead end", "junction", "driveway", "no way on"],
)
def test_u_turns_are_banned_up_to_the_next_junction(tmp_path, nodes, tags, street):
    town = crossroads().way([3, 6, 7], STREET).way(nodes, f"{STREET} {tags}")
    expected = {(a, b, a) for path in (street, street[::-1]) for a, b in pairwise(path[:-1])}
    assert bans(town.restriction(LEFT, NO_LEFT), tmp_path) == {(1, 5, 2), *expected}


def test_a_traveller_may_turn_round_where_a_sign_ends_the_street(tmp_path):
    town = Town().way([1, 5], STREET).way([5, 2], STREET).restriction(LEFT, "restriction=no_entry")
    town.way([3, 1, 4], STREET).way([1, 6], STREET)
    assert bans(town.restriction("from=w4 via=n1 to=w4", NO_LEFT), tmp_path) == {
        (1, 5, 2),
        (6, 1, 6),
    }


def test_a_home_is_not_placed_on_a_street_that_the_signs_cut_off(tmp_path):
    """As where the two sides of an avenue meet at an extract's border."""
    town = Town().way([*range(1, 200)], STREET).node(300, at=(0.002, 0.0015))
    town.way([1, 300], f"{STREET} oneway=yes").way([300, 2], f"{STREET} oneway=yes")
    assert not read(town, tmp_path).second_choice()
    town.restriction("from=w2 via=n300 to=w3", "restriction=no_u_turn")
    assert read(town, tmp_path).second_choice() == [(1, 300), (300, 2)]
