"""What the live map is sent: exact where it is taken, bounded, and closed by the read token."""

import asyncio
import json
from functools import partial
from unittest.mock import AsyncMock, Mock
from urllib.parse import urlencode
from urllib.request import urlopen

import numpy as np
import pytest
from aiokafka.errors import GroupAuthorizationFailedError

from sole import Graph, Index, Place
from sole.graph.graph import parts_of
from sole.maps.palette import LEVELS
from streams.demo.couriers import Fleet
from streams.server import replicas
from streams.server.live.markers import MOST_MARKERS, census, markers
from streams.server.live.painter import Painter
from streams.server.live.questions import MapQuery, distances_at, values_at
from streams.server.live.sampling import Samples, in_asking_order
from streams.server.live.sections import MOST_EDGES
from streams.server.live.streets import Streets, Window
from streams.settings import Settings
from tests.streams.serving import WRITE_TOKEN, served

SIDE = 24
WHOLE = Window(-2000, -2000, 2000, 2000, 4)


def grid(directed=False):
    """Blocks of 50 m, round the point where the equator meets the antimeridian."""
    steps = np.indices((SIDE, SIDE)).reshape(2, -1).T
    degrees = (steps - SIDE / 2) * 50 / 111_195
    degrees[:, 1] = degrees[:, 1] % 360 - 180
    edges = [(n, n + 1, 50) for n in range(SIDE**2) if (n + 1) % SIDE]
    edges += [(n, n + SIDE, 50) for n in range(SIDE**2 - SIDE)]
    coordinates = dict(enumerate(map(tuple, degrees.tolist())))
    index = Index(Graph.from_edges(edges, directed=directed, coordinates=coordinates))
    for n in range(0, SIDE**2, 7):
        index.add(n, n, n % 11 - 3, 40 + n % 200, category="ab"[n % 2])
    return index


def places(index, spots):
    id_of = parts_of(index.graph).vertices.id_of
    return [Place(id_of(source), id_of(target), at) for source, target, at in spots.tolist()]


@pytest.mark.parametrize(
    "window", [WHOLE, Window(-60, -35, 90, 80, 0.1), Window(-2e6, -2e6, 2e6, 2e6, 4000)]
)
@pytest.mark.parametrize("most", [150, 5000])
def test_a_sheet_is_bounded_and_lies_where_its_values_are_taken(window, most):
    streets = Streets(grid().graph)
    _, lines, spots = streets.sheet(window, most)
    assert len(lines) <= most
    assert (np.abs(window.shares(lines) - 0.5) <= 0.5 + 1e-9).all()
    off_m = np.hypot(*(lines.mean(axis=1) - streets.points_of(spots)).T)
    if most == 5000 and window == WHOLE:
        drawn_m = np.hypot(*(lines[:, 1] - lines[:, 0]).T).sum()
        assert drawn_m == pytest.approx(2 * SIDE * (SIDE - 1) * 50, rel=1e-3)
    is_merged = most == 150 and window.pixel > 1
    assert len(lines) > (0 if window.pixel > 100 else 40)
    assert off_m.max() < (max(250, 2 * window.pixel) if is_merged else 1e-6)


@pytest.mark.parametrize("directed", [False, True])
def test_values_are_the_index_s_own_and_distances_cover_the_catchment(directed):
    index = grid(directed)
    spots = Streets(index.graph).sheet(WHOLE).spots
    asked = places(index, spots)
    question = MapQuery(30, "linear", frozenset("a"))
    sums = index.sum_many(asked, 30, categories=["a"], decay="linear")
    assert np.nan_to_num(values_at(index, question, spots)).tolist() == sums.tolist()

    start = Place(300, 301, 0.3)
    index.add(start, "new", 1, 131)
    catchment = index.catchment(start, 161)
    inside = [
        any(at[:2] == each[:2] and each.start <= at.fraction <= each.end for each in catchment)
        for at in asked
    ]
    distances = distances_at(index, "new", question, spots)
    assert 0 < sum(inside) < len(inside)
    assert (~np.isnan(distances)).tolist() == inside
    assert (distances == index.distance_many([start] * len(asked), asked))[inside].all()
    index.update_edges(remove=[(300, 301)])
    assert np.isnan(distances_at(index, "new", question, spots)).all()


def test_a_facility_is_shown_to_reach_as_far_as_its_nearest_entrance_does():
    index, question = grid(), MapQuery(0, None, None)
    spots, entrances = Streets(index.graph).sheet(WHOLE).spots, [Place(300, 301, 0.3), 303, 20]
    each_alone = []
    for entrance in entrances:
        index.add(entrance, "park", 1, 131)
        each_alone.append(distances_at(index, "park", question, spots))
    index.add(entrances=entrances, facility="park", weight=1, radius=131)
    shown = distances_at(index, "park", question, spots)
    assert np.array_equal(shown, np.fmin.reduce(each_alone), equal_nan=True)


def test_sampling_that_is_broken_off_gives_each_stretch_a_value_from_nearby():
    streets = Streets(grid().graph)
    sheet, turns = in_asking_order(streets.sheet(WHOLE))
    for axis, truth in enumerate(streets.points_of(sheet.spots).T):
        samples = Samples(sheet.spots, turns)
        ask = partial(lambda axis, spots: streets.points_of(spots)[:, axis], axis)
        while samples.taken < 120:
            samples.take(ask, 0)
        assert not samples.is_whole
        assert np.abs(samples.values() - truth).max() <= 125
        samples.take(ask, 60)
        assert (samples.values() == truth).all()


def test_a_crowd_is_thinned_to_the_strongest_and_counted():
    index = grid()
    count = 3 * MOST_MARKERS
    names = [f"f{n}" for n in range(count)]
    index.add_many(np.arange(count) % SIDE**2, names, range(count), 1, categories="crowd")
    shown = markers(census(index, frozenset(["crowd"])), Streets(index.graph), WHOLE)
    assert 20 < len(shown.names) <= MOST_MARKERS
    assert (shown.in_window, shown.names[0]) == (count, names[-1])


def sections_of(graph, closures):
    (index := Index(graph)).close(list(closures))
    return Painter().sections(index)


def section_at(graph, lat, lon, closures=()):
    section = sections_of(graph, closures).at(Index(graph).snap(lat, lon), lat, lon)
    return {tuple(edge) for edge in json.loads(section["edges"])}, section["closed"]


@pytest.mark.parametrize("snap", ["edge", "vertex"])
def test_a_section_has_each_arc_between_two_junctions_that_is_still_open(snap):
    large = 2**60 + 1
    points = {"a": (0, 0), large: (0, 1), "c": (0, 2), "d": (0, 3), "e": (1, 2)}
    arcs = {("a", large), (large, "a"), ("c", large)}
    graph = Graph.from_edges(
        [(*arc, 9) for arc in [*arcs, ("a", large), ("a", "a"), ("c", "d"), ("e", "c")]],
        directed=True,
        coordinates={name: (y / 1000, x / 1000) for name, (y, x) in points.items()},
        snap=snap,
    )
    assert section_at(graph, 0.0001, 0.0018) == (arcs, False)
    assert section_at(graph, 0.0002, 0.0019) == ({("e", "c")}, False)
    assert section_at(graph, 0, 0.0004, [("a", large)]) == (arcs - {("a", large)}, False)
    assert section_at(graph, 0, 0.0004, arcs) == (arcs, True)

    listed = sections_of(graph, [("a", large), ("c", large), ("c", "d")]).closed["sections"]
    found = {(len(json.loads(each["edges"])), each["one_way"]) for each in listed}
    assert (len(listed), found) == (2, {(2, True), (1, False)})


@pytest.mark.parametrize("count", [3, 40, 3 * MOST_EDGES])
def test_a_ring_with_no_junction_is_one_section_of_bounded_length(count):
    turns = np.arange(count) * 2 * np.pi / count
    ring = Graph.from_edges(
        [(n, (n + 1) % count, 1) for n in range(count)],
        coordinates=dict(enumerate(np.column_stack([np.sin(turns), np.cos(turns)]) / 1000)),
    )
    assert len(section_at(ring, 0, 0.001)[0]) == min(count, 2 * MOST_EDGES + 1)


def test_a_change_needs_the_write_token_and_its_ticket_counts_once():
    def call(method, part, token=WRITE_TOKEN, ticket="t" * 16, **options):
        path = f"/live/{part}?graph=town&ticket={ticket}"
        return server.call(method, path, {"op": "remove", "facility": "shop"}, token, **options)

    with served(read_token="read") as server:
        for route in [("GET", "writer"), ("POST", "change"), ("GET", "outcome")]:
            assert call(*route, token="read").status == 401
            assert call(*route, headers={"Origin": "http://elsewhere.example"}).status == 403
        assert call("GET", "outcome").body["code"] == "unknown_ticket"
        assert {call("POST", "change").status for _ in range(2)} <= {200, 202}
        while (reply := call("GET", "outcome")).status == 202:
            pass
        assert (reply.body["offset"], server.graphs.offset("town")) == (1, 1)


@pytest.mark.parametrize(
    ("code", "is_empty"), [(0, True), (GroupAuthorizationFailedError.errno, False)]
)
async def test_a_group_that_is_not_described_is_not_empty(monkeypatch, code, is_empty):
    async def describe(_):
        described.set()
        groups = {"groups": [{"error_code": code, "members": []}]}
        return [Mock(to_object=lambda: groups)]

    described, admin = asyncio.Event(), AsyncMock(describe_consumer_groups=describe)
    monkeypatch.setattr(replicas, "Admin", lambda *_: admin)
    group = replicas._WorkerGroup(Settings())
    assert not group.is_empty()
    await described.wait()
    assert group.is_empty() == is_empty
    await group.close()
    admin.close.assert_awaited_once()


def test_a_frame_has_its_offset_and_leaves_out_the_lines_that_the_page_has():
    def frame(**fields):
        query = urlencode({"graph": "grid"} | WHOLE._asdict() | fields)
        with urlopen(f"{server.url}/live/frame?{query}") as response:
            body = response.read()
        end = 4 + int.from_bytes(body[:4], "little")
        return json.loads(body[4:end]), body[end:]

    with served({"grid": grid()}) as server:
        first, arrays = frame()
        assert len(arrays) == 9 * first["stretches"] + 5 * len(first["facilities"])
        event = {"op": "add", "vertex": 0, "facility": "x", "weight": 1e6, "radius": 1e6}
        server.write(event, graph="grid")
        second, arrays = frame(sheet=first["sheet"], categories="[null]")
        assert (first["offset"], second["offset"], second["facilities"]) == (0, 1, ["x"])
        assert set(arrays[4:-1]) == {LEVELS}
        assert len(arrays) == 5 + first["stretches"]
        assert frame(west=1e6, east=2e6)[0]["stretches"] == 0


def test_the_page_s_routes_need_the_read_token_and_refuse_bad_input_by_name():
    bare = Index(Graph.from_edges([(1, 2, 3)]))
    with served({"grid": grid(), "bare": bare}, read_token="read") as server:
        assert [server.get(path).status for path in ("/", "/assets/canvas.js")] == [200, 200]
        for part in (
            "graphs",
            "state",
            "extent",
            "frame",
            "closures",
            "spot",
            "facility",
            "search",
        ):
            assert server.get(f"/live/{part}?graph=grid").status == 401
        for fields, status, cause in [
            ({"pixel": "nan"}, 400, "'pixel'"),
            ({"east": -3000}, 400, "window"),
            ({"raduis": 1}, 400, "'raduis'"),
            ({"radius": "5 min"}, 400, "no unit"),
            ({"decay": "gaussian"}, 400, "gaussian:400"),
            ({"graph": "bare"}, 400, "no coordinates"),
            ({"graph": "none"}, 404, "'none'"),
        ]:
            query = urlencode({"graph": "grid"} | WHOLE._asdict() | fields)
            reply = server.get(f"/live/frame?{query}", token="read")
            assert (reply.status, cause in reply.body["message"]) == (status, True), reply.body


@pytest.mark.parametrize("is_removed", [False, True])
def test_the_demo_s_couriers_keep_their_speed_and_stay_off_closed_streets(is_removed):
    index, fleet = grid(), Fleet(list(range(SIDE**2)))
    fleet.ride(index, 1)
    before = [each.location for each in fleet.couriers]
    fleet.ride(index, 1)
    ridden = index.distance_many(before, [each.location for each in fleet.couriers])
    assert ridden == pytest.approx([each.kind.metres_per_s for each in fleet.couriers], abs=0.01)

    closed = {tuple(sorted(each.location[:2])) for each in fleet.couriers}
    if is_removed:
        index.update_edges(remove=closed)
    else:
        index.close(closed)
    for _ in range(5):
        fleet.ride(index, 2)
        assert not closed & {tuple(sorted((each.behind, each.ahead))) for each in fleet.couriers}
