"""The approach goes round obstacles. A search over spots along every edge says how."""

import copy
import math
import pickle
import random
from itertools import pairwise

import numpy as np
import pytest

from sole import Graph, Index, InvalidInputError, LimitExceededError, Limits
from sole.graph.sphere import EARTH_RADIUS_M, on_unit_sphere

RIVER = [(-900, 30), (900, 30)]
BANKS = {"south": [(-400, 0), (400, 0)], "north": [(-400, 150), (400, 150)]}
LAKE = [(-300, 30), (-300, 120), (300, 120), (300, 30), (-300, 30)]


def at(east, north, origin=(0, 0)):
    """The `(lat, lon)` so many metres from the origin."""
    (up,), lon = on_unit_sphere(np.array([origin])), math.radians(origin[1])
    eastward = np.array([-math.sin(lon), math.cos(lon), 0])
    x, y, z = up * EARTH_RADIUS_M + east * eastward + north * np.cross(up, eastward)
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def town(streets, obstacles=(), shores=(), origin=(0, 0), **options):
    def placed(lines):
        return [[at(*point, origin) for point in line] for line in lines]

    ends = zip(streets, placed(streets.values()), strict=True)
    graph = Graph.from_edges(
        [(f"{name} 0", f"{name} 1", 1) for name in streets],
        coordinates={f"{name} {end}": line[end] for name, line in ends for end in (0, 1)},
        obstacles=placed(obstacles),
        shores=placed(shores),
        **{"strays": ()} | options,
    )
    return Index(graph)


def snapped(index, east, north, limit=500):
    snap = index.snap(*at(east, north), limit)
    return snap.vertex.split()[0], round(snap.distance)


def cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def gap(points, start, end):
    share = np.clip((points - start) @ (end - start) / ((end - start) ** 2).sum(), 0, 1)
    return np.linalg.norm(points - start - share[..., None] * (end - start), axis=-1)


def hidden(here, spots, obstacles, shores, slack):
    """`slack` metres are allowed for rounding: above 0 for the spot, below 0 against it."""
    found = np.zeros(len(spots), bool)
    rays = spots - here
    reach = np.linalg.norm(rays, axis=1)
    for is_shore, lines in enumerate((obstacles, shores)):
        for start, end in (step for line in lines for step in pairwise(np.array(line))):
            side = cross(end - start, here - start)
            if gap(here, start, end) > 5 + slack and not (is_shore and side < 0):
                left, right = (cross(rays, each - here) / reach for each in (start, end))
                found |= (
                    (np.minimum(left, right) < -slack)
                    & (np.maximum(left, right) > slack)
                    & (side * cross(end - start, spots - start) < 0)
                    & (gap(spots, start, end) > 2 + slack)
                )
    return found


@pytest.mark.parametrize("snap", ["edge", "vertex"])
@pytest.mark.parametrize(
    ("seed", "origin"), list(enumerate([(60, 25), (-23, -46), (-17, 180), (89.999, 0)]))
)
def test_the_nearest_in_sight_is_that_of_a_search(seed, origin, snap):
    rng = random.Random(seed)

    def line(steps, longest):
        moves = [[rng.uniform(-longest, longest) for _ in "xy"] for _ in range(steps)]
        return np.cumsum([[rng.uniform(-300, 300) for _ in "xy"], *moves], axis=0).tolist()

    streets = {name: line(1, rng.choice([20, 150])) for name in range(70)}
    obstacles, shores = ([line(5, 120) for _ in range(count)] for count in (20, 8))
    index = town(streets, obstacles, shores, origin, snap=snap)
    counts = [int(math.dist(*ends) * 2) if snap == "edge" else 2 for ends in streets.values()]
    spots = np.concatenate(list(map(np.linspace, *zip(*streets.values(), strict=True), counts)))
    corners = [
        corner for each in obstacles + shores for corner in each if max(map(abs, corner)) < 300
    ]
    points = np.array([[x + rng.uniform(-25, 25) for x in rng.choice(corners)] for _ in range(70)])
    degrees = [at(*here, origin) for here in points]
    snaps, moved = index.snap_many(*zip(*degrees, strict=True), 120), 0
    for here, point, found in zip(points, degrees, snaps, strict=True):
        near = spots[np.linalg.norm(spots - here, axis=1) <= 120]
        if not len(near):
            assert found is None
            continue
        assert found == index.snap(*point, 120)
        metres = np.linalg.norm(near - here, axis=1)
        in_sight = metres[~hidden(here, near, obstacles, shores, -0.02)]
        if len(in_sight):
            assert found.distance <= in_sight.min() + 0.02
        source, target, fraction = found.place or (found.vertex, found.vertex, 0)
        start, end = (np.array(streets[int(v[:-2])][int(v[-1])]) for v in (source, target))
        spot = start + fraction * (end - start)
        assert math.dist(here, spot) == pytest.approx(found.distance, abs=0.01)
        if hidden(here, spot[None], obstacles, shores, 0.02)[0]:
            assert not len(in_sight)
            assert found.distance <= metres.min() + 0.01
        moved += found.distance > metres.min() + 1
    assert moved >= 5  # So the obstacles did matter.


def test_a_point_stays_on_its_side_if_a_street_there_is_in_range():
    index = town(BANKS, [RIVER])
    assert snapped(index, 0, 50) == ("north", 100)
    assert snapped(index, 0, 50, limit=99) == ("south", 50)
    index.add(lat=at(0, 50)[0], lon=0.0, facility="shop", weight=1, radius=1)
    assert (index.sum("north 0"), index.sum("south 0")) == (1, 0)


def test_a_point_on_an_obstacle_may_be_on_either_side():
    index = town(BANKS, [RIVER])
    assert [snapped(index, 0, north)[0] for north in (30, 34, 36)] == ["south", "south", "north"]
    assert snapped(town(BANKS, [RIVER, [(-900, 10), (900, 10)]]), 0, 34)[0] == "north"


def test_a_street_along_an_obstacle_serves_both_sides():
    for north, street in (0, "south"), (1.5, "south"), (3, "north"):
        assert snapped(town(BANKS, [[(-900, north), (900, north)]]), 0, 50)[0] == street


def test_a_street_that_crosses_is_met_on_the_near_side():
    index = town({"bridge": [(-170, -140), (230, 260)]}, [RIVER])
    assert index.snap(*at(-40, 40)).distance == pytest.approx(math.hypot(38, 12), abs=0.02)


def test_a_point_in_the_water_goes_ashore_and_not_to_a_bridge():
    streets = BANKS | {"bridge": [(200, 0), (200, 150)]}
    assert snapped(town(streets, shores=[LAKE]), 0, 50) == ("south", 50)
    assert snapped(town(streets, obstacles=[LAKE]), 0, 50) == ("bridge", 200)
    far = {"south": BANKS["south"], "north": [(-400, 400), (400, 400)]}
    assert snapped(town(far, shores=[LAKE]), 0, 130) == ("north", 270)


def test_a_stray_in_sight_is_taken_but_no_second_choice():
    north, south = ([(f"{name} 0", f"{name} 1")] for name in ("north", "south"))
    assert snapped(town(BANKS, [RIVER], strays=north), 0, 50)[0] == "north"
    assert snapped(town(BANKS, [RIVER], second_choice=north), 0, 50)[0] == "south"
    assert snapped(town(BANKS, [RIVER], second_choice=north + south), 0, 50)[0] == "north"
    streets = {"south": BANKS["south"], "north": [(-400, 300), (400, 300)]}
    assert snapped(town(streets, [RIVER], strays=south), 0, 50)[0] == "north"


def test_a_ping_on_a_motorway_lands_on_it_where_no_street_is_near():
    lanes = {"east": [(-400, 0), (400, 0)], "west": [(400, 20), (-400, 20)]}
    marks = [(f"{name} 0", f"{name} 1") for name in lanes]
    index = town(lanes, lanes.values(), second_choice=marks)
    assert [snapped(index, 0, north) for north in (-9, 3, 12)] == [
        ("east", 9),
        ("east", 3),
        ("west", 8),
    ]


def test_snaps_go_by_the_graph_and_not_by_its_history():
    index = town(BANKS, [RIVER], [LAKE[2:4]])
    points = list(zip(*(at(x, y) for x in range(-450, 450, 37) for y in (9, 50, 99)), strict=True))
    index.update_edges(remove_vertices=["north 0"])
    assert snapped(index, 0, 50)[0] == "south"
    index.update_edges(set=[("north 1", "new", 1)], coordinates={"new": at(-100, 10)})
    assert snapped(index, 0, 50)[0] in ("new", "north")
    for other in (copy.copy(index), Index(pickle.loads(pickle.dumps(index.graph)))):
        assert other.snap_many(*points) == index.snap_many(*points)
    assert index.graph.largest_component().obstacles == index.graph.obstacles


@pytest.mark.parametrize("name", ["obstacles", "shores"])
def test_lines_are_kept_to_a_centimetre_and_count_in_the_budget(name):
    lines = [[(1.23456789, -180), (-90, 180)], np.zeros((5000, 2))]
    graph, bare = (Graph.from_edges([(0, 1, 1)], **each) for each in ({name: lines}, {}))
    assert getattr(graph, name) == [[(1.2345679, -180), (-90, 180)], [(0, 0)] * 5000]
    assert Index(graph).memory_bytes - Index(bare).memory_bytes > 50 * 5000
    with pytest.raises(LimitExceededError, match=f"the {name} would need"):
        Graph.from_edges([(0, 1, 1)], **{name: lines}, limits=Limits(memory_bytes=100_000))


@pytest.mark.parametrize(
    ("lines", "error", "words"),
    [
        (5, InvalidInputError, "obstacles"),
        ([[(0, 0)]], InvalidInputError, r"obstacles\[0\]: a line has two points"),
        ([(0, 0), (1, 1)], InvalidInputError, r"obstacles\[0\]\[0\]"),
        ([[(0, 0), (91, 0)]], InvalidInputError, r"obstacles\[0\]\[1\]"),
        ([[(0, 0), (math.nan, 0)]], InvalidInputError, r"obstacles\[0\]\[1\]"),
        ([iter(lambda: (0, 0), None)], LimitExceededError, "over 10,000 points"),
    ],
)
def test_bad_lines_are_refused(lines, error, words):
    with pytest.raises(error, match=words):
        Graph.from_edges([(0, 1, 1)], obstacles=lines)
