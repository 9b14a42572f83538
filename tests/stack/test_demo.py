"""`sole demo`: what it prints is what Dijkstra gives, and it leaves nothing behind."""

import json
import re
import signal
from importlib.resources import files

import pytest

from sole import Index
from streams.demo.tour import BEST_LISTED, PLACE, WORST_LISTED
from streams.demo.town import WEIGHT_AND_RADIUS, load_helsinki
from tests.stack.addresses import AddressOracle, tally
from tests.stack.commands import RunningCommand
from tests.stack.harness import free_port, wait_until
from tests.streams.serving import Server

SCORE = re.compile(r"Score (\S+), from (\d+) amenities")
ROW = re.compile(r"^  (\S.*?)  +(\S.*?)  +(\d+) m +([+-]\d+)", re.MULTILINE)


def start_demo(tmp_path, **env):
    (tmp_path / "temporary").mkdir()
    arguments = ("demo", "-o", tmp_path / "map.svg")
    return RunningCommand(tmp_path / "log", *arguments, TMPDIR=tmp_path / "temporary", **env)


def assert_nothing_is_left(demo, tmp_path):
    assert demo.processes() == []
    assert list((tmp_path / "temporary").iterdir()) == []


def test_the_figures_agree_with_dijkstra(tmp_path):
    # A setting meant for another stack must not spoil the demo.
    with start_demo(tmp_path, SOLE_MAX_K=1, COLUMNS=80, TERM="dumb") as demo:
        assert demo.wait() == 0, demo.output
        assert_nothing_is_left(demo, tmp_path)

    town = load_helsinki()
    oracle = AddressOracle(town.graph())
    facilities = [(a.id, a.lat, a.lon, a.weight, a.radius) for a in town.amenities.values()]
    reaching = oracle.reaching(facilities, oracle.snap(*PLACE))
    lowest = sorted(reaching, key=lambda each: (each[1], each[0]))
    before, after = tally(reaching), tally(lowest[1:])
    best, worst = reaching[:BEST_LISTED], lowest[:WORST_LISTED]
    worst_after = lowest[1 : WORST_LISTED + 1]

    def row(effect):
        facility, weight, metres = effect
        amenity = town.amenities[facility]
        return amenity.name, amenity.kind, f"{metres:.0f}", f"{weight:+g}"

    scores = [(float(value), int(count)) for value, count in SCORE.findall(demo.output)]
    assert scores == [before, after]
    assert ROW.findall(demo.output) == [row(effect) for effect in best + worst + worst_after]
    assert best[-1][1] > 0 > worst_after[-1][1]
    assert f"What if {row(worst[0])[0]} closes?" in demo.output
    assert "© OpenStreetMap contributors" in demo.output
    picture = (tmp_path / "map.svg").read_text("utf-8")
    assert f"{len(town.amenities) - 1} facilities" in picture
    assert "© OpenStreetMap contributors" in picture


def test_ctrl_c_half_way_cleans_up(tmp_path):
    with start_demo(tmp_path) as demo:
        demo.wait_for("Start Apache Kafka")
        assert demo.processes("kafka.Kafka")
        assert demo.send_signal(signal.SIGINT) == 130
        assert_nothing_is_left(demo, tmp_path)
        assert "Traceback" not in demo.output


@pytest.mark.soak
def test_live_couriers_ride_on_the_map_until_ctrl_c(tmp_path):
    (tmp_path / "temporary").mkdir()
    arguments = "demo", "--live", "--map-port", (port := free_port())
    with RunningCommand(tmp_path / "log", *arguments, TMPDIR=tmp_path / "temporary") as demo:
        url, token = demo.wait_for(r"(http://127.0.0.1:\d+)/#graph=couriers&write=(\S+)\n").groups()
        assert url.endswith(f":{port}")
        server = Server(url)

        def point():
            return server.get("/live/facility?graph=couriers&facility=bike-1").body["point"]

        first = point()
        wait_until(lambda: point() != first, "a courier to move")
        assert "<canvas" in server.get("/").body
        removal = {"op": "remove", "facility": "depot-1"}
        assert server.call("POST", "/graphs/couriers/events", removal).status == 401
        assert server.call("POST", "/graphs/couriers/events", removal, token).status == 200
        assert demo.send_signal(signal.SIGINT) == 0
        assert_nothing_is_left(demo, tmp_path)
        assert "Traceback" not in demo.output


def test_the_sample_is_small_credited_and_consistent():
    sample = (files("streams.demo") / "helsinki.json").read_bytes()
    assert len(sample) < 500_000
    assert b"Open Database License" in sample

    town = load_helsinki()
    assert len(town.amenities) == len(json.loads(sample)["amenities"])
    assert {vertex for edge in town.edges for vertex in edge[:2]} == set(town.coordinates)
    assert {amenity.kind for amenity in town.amenities.values()} == set(WEIGHT_AND_RADIUS)
    school = next(each for each in town.amenities.values() if each.name == "Ressun lukio")
    assert Index(town.graph()).snap(school.lat, school.lon).distance < 50
    assert town.graph().street(646, 657).name == "Aleksanterinkatu"
    assert set(map(frozenset, town.tunnels)) < {frozenset(edge[:2]) for edge in town.edges}
