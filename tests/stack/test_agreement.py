"""The same files and the same question give the same numbers, whichever call or command asks."""

import csv
import io
import random
from pathlib import Path

import pandas as pd
import pytest

import sole
from tests.helsinki import helsinki_extract
from tests.stack.commands import RunningCommand, call_sole
from tests.stack.harness import unique
from tests.streams.serving import Server


def column(text, name, key="id"):
    return {row[key]: float(row[name]) for row in csv.DictReader(io.StringIO(text))}


@pytest.fixture
def run(stack, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = call_sole(*arguments, SOLE_BROKER=stack.broker, SOLE_PREFIX=stack.prefix)
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run


def points(rng, stem, count):
    return pd.DataFrame(
        {
            "id": f"{stem}{number}",
            "lat": round(rng.uniform(60.165, 60.178), 6),
            "lon": round(rng.uniform(24.936, 24.953), 6),
        }
        for number in range(count)
    )


def check_maps(run, sources, at_corners):
    for source in sources:
        run("map", *source, "-o", "map.csv")
        assert at_corners.items() <= column(Path("map.csv").read_text(), "value", "vertex").items()


def served_sums(files, homes):
    with RunningCommand(Path("log"), "serve", *files, "--graph", "g", "--port", 0) as command:
        server = Server(command.wait_for(r"are at (http://127\.0\.0\.1:\d+)\n")[1])
        return {
            id: server.get(f"/graphs/g/sum?lat={lat}&lon={lon}").body["value"]
            for id, lat, lon in homes.itertuples(index=False)
        }


@pytest.mark.parametrize(
    ("radius", "reading", "unit"),
    [
        ("300", {}, None),
        pytest.param("5min", {}, "min", marks=pytest.mark.soak),
        ("7min", {"speed": 3}, "min"),
    ],
    ids=["metres", "minutes", "slow walker"],
)
def test_the_library_the_commands_and_a_live_graph_agree(run, tmp_path, radius, reading, unit):
    extract, name, rng = helsinki_extract(tmp_path), unique("town"), random.Random(1)
    flags = [word for option, value in reading.items() for word in (f"--{option}", value)]
    files = [extract, "--facilities", "places.csv", "--radius", radius, *flags]

    index = sole.Index(sole.Graph.read(extract, unit=unit, **reading))
    places = points(rng, "place", 80).assign(weight=[rng.randrange(1, 999) for _ in range(80)])
    homes = points(rng, "home", 100)
    corners = pd.DataFrame({"id": (ids := rng.sample(index.graph.vertices, 100)), "vertex": ids})
    for stem, frame in {"places": places, "homes": homes, "corners": corners}.items():
        frame.to_csv(f"{stem}.csv", index=False)
    reach = index.graph.length(radius)
    index.add_many(
        None, places["id"], places["weight"], reach, lat=places["lat"], lon=places["lon"]
    )
    at_homes = {id: index.sum(lat=lat, lon=lon) for id, lat, lon in homes.itertuples(index=False)}
    at_corners = {str(vertex): index.sum(vertex) for vertex in ids}
    assert min(len(set(each.values())) for each in (at_homes, at_corners)) > 50

    run("load", name, extract, *flags, *(["--unit", unit] if unit else []))
    run("add", name, "places.csv", "--radius", radius)
    for rows, expected in ("homes.csv", at_homes), ("corners.csv", at_corners):
        assert column(run("sum", name, rows, "--csv"), "value") == expected
        run("score", *files, "--at", rows, "--from-facility", "-o", "scored.csv")
        assert column(Path("scored.csv").read_text(), "sum") == expected

    scored = sole.score(extract, places, homes, radius=radius, from_facility=True, **reading)
    assert scored["sum"].tolist() == list(at_homes.values())
    check_maps(run, [files, [name]], at_corners)
    assert served_sums(files, homes) == at_homes


def test_they_agree_on_parks_which_are_reached_at_their_edges(run, tmp_path):
    extract, name, rng = helsinki_extract(tmp_path), unique("town"), random.Random(2)
    parks = [extract, "--tag", "leisure=park", "--weight", 1, "--radius", 300]
    files, homes = [extract, "--facilities", *parks], points(rng, "home", 100)
    homes.to_csv("homes.csv", index=False)
    ids = rng.sample(sole.Graph.read(extract).vertices, 100)
    pd.DataFrame({"id": ids, "vertex": ids}).to_csv("corners.csv", index=False)

    def scored(rows, *flags):
        run("score", *files, *flags, "--at", rows, "--from-facility", "-o", "scored.csv")
        return column(Path("scored.csv").read_text(), "sum")

    def live(rows):
        return column(run("sum", name, rows, "--csv"), "value")

    at_homes, at_corners = scored("homes.csv"), scored("corners.csv")
    run("load", name, extract)
    run("add", name, *parks)
    run("add", name, *parks)  # The same parks do not clash.
    assert (live("homes.csv"), live("corners.csv")) == (at_homes, at_corners)
    check_maps(run, [files, [name]], at_corners)
    assert served_sums(files, homes) == at_homes

    run("remove", name, *parks[:3])
    assert set(live("homes.csv").values()) == {0}
    run("add", name, *parks, "--no-entrances")
    from_middles = scored("homes.csv", "--no-entrances")
    assert live("homes.csv") == from_middles
    assert 0 < sum(from_middles.values()) < sum(at_homes.values())
