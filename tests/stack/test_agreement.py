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


@pytest.mark.parametrize(
    ("radius", "reading", "unit"),
    [("300", {}, None), ("5min", {}, "min"), ("7min", {"speed": 3}, "min")],
    ids=["metres", "minutes", "slow walker"],
)
def test_the_library_the_commands_and_a_live_graph_agree(
    stack, tmp_path, monkeypatch, radius, reading, unit
):
    monkeypatch.chdir(tmp_path)
    extract, name, rng = helsinki_extract(tmp_path), unique("town"), random.Random(1)
    flags = [word for option, value in reading.items() for word in (f"--{option}", value)]
    files = [extract, "--facilities", "places.csv", "--radius", radius, *flags]

    def run(*arguments):
        result = call_sole(*arguments, SOLE_BROKER=stack.broker, SOLE_PREFIX=stack.prefix)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def points(stem, count):
        return pd.DataFrame(
            {
                "id": f"{stem}{number}",
                "lat": round(rng.uniform(60.165, 60.178), 6),
                "lon": round(rng.uniform(24.936, 24.953), 6),
            }
            for number in range(count)
        )

    index = sole.Index(sole.Graph.read(extract, unit=unit, **reading))
    places = points("place", 80).assign(weight=[rng.randrange(1, 999) for _ in range(80)])
    homes = points("home", 100)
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

    for source in files, [name]:
        run("map", *source, "-o", "map.csv")
        assert at_corners.items() <= column(Path("map.csv").read_text(), "value", "vertex").items()

    with RunningCommand(tmp_path / "log", "serve", *files, "--graph", "g", "--port", 0) as command:
        server = Server(command.wait_for(r"are at (http://127\.0\.0\.1:\d+)\n")[1])
        assert at_homes == {
            id: server.get(f"/graphs/g/sum?lat={lat}&lon={lon}").body["value"]
            for id, lat, lon in homes.itertuples(index=False)
        }
