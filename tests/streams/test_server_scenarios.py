"""A server of files keeps its edits, compares with a baseline, and suggests a site."""

import json
import random
from contextlib import contextmanager
from urllib.parse import urlencode

import numpy as np
import pytest

from sole import Graph, Index
from sole.files.errors import FileError
from sole.files.scenarios import Scenario, read_scenario
from sole.index.index import state_of
from streams.server import InMemory
from streams.server.live import baselines, suggesting
from streams.server.live.questions import MapQuery
from streams.server.live.streets import Streets, Window
from streams.settings import Settings
from tests.streams.serving import WRITE_TOKEN, running, served, town

SIDE = 6
NEW = {"op": "add", "facility": "new", "weight": 1, "radius": 50}
EVERYWHERE = Window(-1e3, -1e3, 1e3, 1e3, 2)


def point(x, y):
    return {"lat": 60 + y * 9e-4, "lon": 25 + x * 18e-4}


def grid(directed=False, combine="sum"):
    cells = [(x, y) for x in range(SIDE) for y in range(SIDE)]
    edges = [(SIDE * x + y, SIDE * x + y + 1, 100) for x, y in cells if y < SIDE - 1]
    edges += [(SIDE * x + y, SIDE * x + y + SIDE, 100) for x, y in cells if x < SIDE - 1]
    coordinates = {SIDE * x + y: tuple(point(x, y).values()) for x, y in cells}
    options = {"unit": "m", "snap": "edge", "approach": True, "directed": directed}
    index = Index(Graph.from_edges(edges, coordinates=coordinates, **options), combine)
    for n in range(4):
        index.add(7 * n, n, 1 + n, 130, category="old", fields={"name": f"No. {n}"})
    return index, [edge[:2] for edge in edges]


@contextmanager
def keeping(file, index):
    graphs = InMemory(Settings(write_token=WRITE_TOKEN), {"town": index})
    graphs.edits["town"].keep_in(file)
    with running(graphs) as server:
        yield server


def fate(server):
    return server.get("/live/state?graph=town").body["edits"]


@pytest.mark.parametrize("directed", [False, True])
def test_random_edits_come_back_exactly(tmp_path, directed):
    rng, file, (index, edges) = random.Random(5), tmp_path / "edits.json", grid(directed)
    with keeping(file, index) as server:
        for _ in range(60):
            facility, at = rng.randrange(8), point(rng.uniform(0, 5), rng.uniform(0, 5))
            if facility not in index:
                event = NEW | {"facility": facility + 8 * (facility < 4), "radius": 123.4, **at}
            else:
                event = {"op": "update", "facility": facility, **at}
                event = {"op": "remove", "facility": facility} if rng.random() < 0.1 else event
            server.write(
                event, {"op": rng.choice(["close", "reopen"]), "edges": [rng.choice(edges)]}
            )
        assert fate(server)["left_out"] == []
        assert server.get("/live/scenario?graph=town").body == json.loads(file.read_text())
    with keeping(file, again := grid(directed)[0]) as server:
        assert list(again.facilities()) == list(index.facilities())
        assert again.closures() == index.closures() != []
        server.write({"op": "reopen", "edges": index.closures()})
        assert fate(server)["left_out"] == []
    with keeping(file, third := grid(directed)[0]):
        assert (list(third.facilities()), third.closures()) == (list(index.facilities()), [])


def test_an_edit_that_is_undone_leaves_no_trace(tmp_path):
    with keeping(file := tmp_path / "edits.json", town()) as server:
        server.write({"op": "update", "facility": "shop", "vertex": 7})
        assert read_scenario(file).without == ("shop",)
        server.write({"op": "update", "facility": "shop", "vertex": "c"})
        assert read_scenario(file) == Scenario("m")


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (NEW | {"vertex": 1, "ttl": 600}, "the ttl of 'new'"),
        (NEW | {"vertex": 1, "fields": {"a": 1}}, "the fields of 'new'"),
        (NEW | {"vertex": 1, "snap_distance": 5}, "the walk from the street to 'new'"),
        (NEW | {"entrances": [{"vertex": 1}, {"vertex": 2}]}, "the further entrances of 'new'"),
        ({"op": "traffic", "factors": [[0, 1, 2]]}, "traffic"),
        ({"op": "close", "edges": [[0, 1]], "ttl": 600}, "the ttl of closures"),
        ({"op": "edges", "set": [[0, 1, 5]]}, "a change to the network"),
    ],
)
def test_what_a_scenario_cannot_hold_is_named(tmp_path, event, words):
    with keeping(tmp_path / "edits.json", grid()[0]) as server:
        server.write(event)
        (told,) = fate(server)["left_out"]
        assert told.startswith(words)


def test_a_file_that_something_else_has_changed_is_left_alone(tmp_path):
    with keeping(file := tmp_path / "edits.json", town()) as server:
        file.write_text("mine")
        server.write({"op": "remove", "facility": "shop"})
        assert "changed by something else" in fate(server)["failure"]
        assert file.read_text() == "mine"
        file.unlink()
        server.write({"op": "remove", "facility": "school"})
        assert fate(server)["failure"] is None
        assert read_scenario(file).without == ("shop", "school")


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (Scenario(without=["nobody"]), "no facility 'nobody'"),
        (Scenario(close=[("a", "c")]), "no edge"),
        (Scenario(with_=[{"facility": "shop", "vertex": "a", "radius": 1}]), "there already"),
        (Scenario(with_=[{"facility": "x", "vertex": "a"}]), "give --radius"),
        (Scenario("s", with_=[{"facility": "x", "vertex": "a", "radius": 1}]), "does not fit"),
    ],
)
def test_a_scenario_of_other_files_is_refused_and_stays(tmp_path, scenario, words):
    (file := tmp_path / "edits.json").write_text(scenario.to_text())
    with pytest.raises(FileError, match=words), keeping(file, town()):
        pass
    assert file.read_text() == scenario.to_text()


def baseline(server):
    return server.call("POST", "/live/baseline?graph=town").body["baseline"]


def before(server, name):
    fields = {"graph": "town", "lat": 60, "lon": 25.0018, "baseline": name}
    return server.get(f"/live/spot?{urlencode(fields)}").body.get("before")


def test_baselines_are_shared_and_few_and_end_with_their_network():
    with served() as server:
        first = baseline(server)
        assert baseline(server) == first
        for _ in range(baselines.MOST_KEPT):
            assert before(server, first) == [13, 2]
            server.write(NEW | {"vertex": "b"})
            last = baseline(server)
        assert (before(server, first), before(server, last)) == (None, [14, 3])
        server.write({"op": "edges", "set": [["a", "b", 5]]})
        assert before(server, last) is None


def test_a_baseline_must_fit_the_budget():
    with served(max_memory_bytes=town().memory_bytes * 3 // 2) as server:
        assert server.call("POST", "/live/baseline?graph=town").body["code"] == "limit_exceeded"


@pytest.mark.parametrize(("directed", "combine"), [(False, "sum"), (True, "max")])
def test_the_suggested_site_is_the_best_of_trying_each(directed, combine):
    index, _ = grid(directed, combine)
    index.close([(22, 28), (15, 16)])
    seen = suggesting.survey(Streets(index.graph), EVERYWHERE)
    assert len(seen.junctions) == SIDE**2 - 4
    found = suggesting.best_site(index, seen, MapQuery(20, None, None), 170)
    places = list(map(state_of(index).contents.locator.name, seen.spots.tolist()))

    def metres_reached():
        return seen.metres @ np.array([index.tally(place, 20)[1] > 0 for place in places])

    gains, at_first = {}, metres_reached()
    for vertex in set(range(SIDE**2)) - {0, 5, 30, 35}:
        index.add(vertex, "new", 1, 170)
        gains[vertex] = metres_reached() - at_first
    assert found["gain"] == pytest.approx(max(gains.values()))
    snap = index.snap(**found["site"])
    assert gains[snap.vertex] == pytest.approx(found["gain"])


def test_a_wide_view_tries_a_bounded_sample(monkeypatch):
    monkeypatch.setattr(suggesting, "MOST_JUNCTIONS", 10)
    seen = suggesting.survey(Streets(grid()[0].graph), EVERYWHERE)
    assert seen.is_sample
    assert 4 <= len(seen.junctions) <= 10
