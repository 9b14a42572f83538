"""`sole demo`: what it prints is what Dijkstra gives, and it leaves nothing behind."""

import json
import math
import re
import signal
from importlib.resources import files

from streams.demo.tour import BEST_LISTED, PLACE, WORST_LISTED
from streams.demo.town import WEIGHT_AND_RADIUS, load_helsinki
from tests.oracle import Oracle
from tests.stack.commands import RunningCommand

SCORE = re.compile(r"Score (\S+), from (\d+) amenities")
ROW = re.compile(r"^  (\S.*?)  +(\S.*?)  +(\d+) m +([+-]\d+)", re.MULTILINE)


def start_demo(tmp_path, **env):
    (tmp_path / "temporary").mkdir()
    arguments = ("demo", "-o", tmp_path / "map.svg")
    return RunningCommand(tmp_path / "log", *arguments, TMPDIR=tmp_path / "temporary", **env)


def nearest_vertex(town, lat, lon):
    def separation(vertex):
        north, east = town.coordinates[vertex]
        return math.hypot(north - lat, (east - lon) * math.cos(math.radians(lat)))

    return min(town.coordinates, key=separation)


def assert_nothing_is_left(demo, tmp_path):
    assert demo.processes() == []
    assert list((tmp_path / "temporary").iterdir()) == []


def test_the_figures_agree_with_dijkstra(tmp_path):
    # A setting meant for another stack must not spoil the demo.
    with start_demo(tmp_path, SOLE_MAX_K=1, COLUMNS=80, TERM="dumb") as demo:
        assert demo.wait() == 0, demo.output
        assert_nothing_is_left(demo, tmp_path)

    town = load_helsinki()
    home = nearest_vertex(town, *PLACE)
    oracle = Oracle(town.edges)
    for amenity in town.amenities.values():
        oracle.add(amenity.vertex, amenity.id, amenity.weight, amenity.radius)
    before = oracle.tally(home)
    best = oracle.top(home, BEST_LISTED)
    worst = oracle.top(home, WORST_LISTED, order="lowest")
    oracle.remove(worst[0].facility)
    after, worst_after = oracle.tally(home), oracle.top(home, WORST_LISTED, order="lowest")

    def row(effect):
        amenity = town.amenities[effect.facility]
        return amenity.name, amenity.kind, f"{effect.distance:.0f}", f"{effect.weight:+g}"

    scores = [(float(value), int(count)) for value, count in SCORE.findall(demo.output)]
    assert scores == [before, after]
    assert ROW.findall(demo.output) == [row(effect) for effect in best + worst + worst_after]
    assert best[-1].weight > 0 > worst_after[-1].weight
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


def test_the_sample_is_small_credited_and_consistent():
    sample = (files("streams.demo") / "helsinki.json").read_bytes()
    assert len(sample) < 500_000
    assert b"Open Database License" in sample

    town = load_helsinki()
    assert len(town.amenities) == len(json.loads(sample)["amenities"])
    assert {vertex for edge in town.edges for vertex in edge[:2]} == set(town.coordinates)
    assert {amenity.kind for amenity in town.amenities.values()} == set(WEIGHT_AND_RADIUS)
    school = next(each for each in town.amenities.values() if each.name == "Ressun lukio")
    assert nearest_vertex(town, school.lat, school.lon) == school.vertex
