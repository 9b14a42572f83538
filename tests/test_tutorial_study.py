"""The study and the recipes of the tutorial and the README, as they are printed."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sole import Graph, Index, score
from streams.cli import app
from tests.helsinki import REAL_DATA, helsinki_extract
from tests.place_oracle import PlaceOracle

ROOT = Path(__file__).parents[1]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text("utf-8")
SERVICES, HOMES = (pd.read_csv(ROOT / "docs" / name) for name in ("services.csv", "homes.csv"))
IS_PHARMACY = (SERVICES.category == "pharmacy").to_numpy()
CHECKED = [0, 21, 47]
METRES_A_MINUTE = 5000 / 60


@pytest.fixture(scope="module")
def extract(tmp_path_factory):
    return helsinki_extract(tmp_path_factory.mktemp("extract"))


@pytest.fixture
def folder(extract, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in (extract, ROOT / "docs/services.csv", ROOT / "docs/homes.csv"):
        shutil.copy(path, tmp_path)


@pytest.fixture(scope="module")
def metres(extract):
    """From door to door by Dijkstra, with a row for each home that is checked."""
    index = Index(Graph.read(extract))
    oracle = PlaceOracle(index.graph.edges())
    doors = index.snap_many(SERVICES.lat, SERVICES.lon)
    stands, walks = [each.place or each.vertex for each in doors], [each.distance for each in doors]
    return np.array(
        [
            np.array(oracle.distances(stands, home.place or home.vertex)) / 1e9 + home.distance
            for home in index.snap_many(HOMES.lat[CHECKED], HOMES.lon[CHECKED])
        ]
    ) + np.array(walks)


def run(line):
    program, *words = shlex.split(line)
    if program == "head":
        return "".join(Path(words[1]).read_text("utf-8").splitlines(True)[: -int(words[0])])
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def rounded(text):
    """The last digits of a sum may differ from one processor to the next."""
    return re.sub(r"\d+\.\d{8,}", lambda number: f"{float(number[0]):.7g}", text)


def jobs_within(minutes, metres):
    return ((metres <= minutes * METRES_A_MINUTE) @ SERVICES.jobs.to_numpy()).tolist()


@pytest.mark.usefixtures("folder")
def test_the_commands(metres):
    steps = re.findall(r"^\$ ((?:sole score|sole site|head) .*)\n([^$`]*)", TUTORIAL, re.MULTILINE)
    outputs = [rounded(run(line)) for line, _ in steps]
    if REAL_DATA:
        assert outputs == [rounded(shown) for _, shown in steps]
    jobs, nearest, access = (pd.read_csv(f"{name}.csv") for name in ("jobs", "nearest", "access"))
    assert jobs.sum_jobs[CHECKED].tolist() == jobs_within(5, metres)
    assert jobs.block[jobs.problem.notna()].tolist() == ["Suomenlinna"]
    expected = metres[:, IS_PHARMACY].min(axis=1)
    assert nearest.nearest_distance[CHECKED].to_numpy() == pytest.approx(expected)
    staff = SERVICES.jobs[IS_PHARMACY].sum()
    assert (access.sum_jobs * access.residents).sum() == pytest.approx(staff)
    city, loads = pd.read_csv("city.csv"), pd.read_csv("loads.csv")
    served = city.residents[city.count_school_10min > 0].sum()
    assert loads.load_10min[loads.category == "school"].sum() == served > 0
    summary = pd.read_csv("summary.csv", index_col="column").loc["count_school_10min"]
    assert summary.share_reached * summary.population == pytest.approx(served)
    assert len(pd.read_csv("sites.csv")) == 2
    page = Path("jobs.html").read_text("utf-8")
    assert "Sum of jobs at pharmacy facilities within 15 min on foot" in page


@pytest.mark.usefixtures("folder")
def test_the_readmes_command(metres):
    run(re.search(r"^sole score .*", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)[0])
    assert pd.read_csv("jobs.csv").sum_jobs[CHECKED].tolist() == jobs_within(15, metres)


@pytest.mark.usefixtures("folder")
def test_the_python(metres):
    exec(re.search(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)[1], names := {})
    assert names["scored"].sum_jobs[HOMES.block[CHECKED]].tolist() == jobs_within(5, metres)


def test_the_calls_beside_pandanas():
    names = {
        "edges": pd.DataFrame({"from": [1, 2], "to": [2, 3], "weight": [400.0, 600.0]}),
        "nodes": pd.DataFrame({"id": [1, 2, 3], "x": [0, 0.004, 0.009], "y": 0}).set_index("id"),
        "shops": pd.DataFrame({"lat": [0, 0], "lon": [0, 0.009], "jobs": [8, 4]}),
        **{"node": 2, "origins": [1], "destinations": [3]},
        **{"Graph": Graph, "Index": Index, "score": score},
    }
    results = []
    for call in re.findall(r"^\|.* \| `(.*)` \|$", TUTORIAL, re.MULTILINE):
        name, expression = re.fullmatch(r"(?:(\w+) = )?(.*)", call).groups()
        results.append(eval(expression, names))
        names[name] = results[-1]
    _, one_way, linear, exponential, flat, nearest, _, _, _, top, stats, distances = results
    assert one_way.directed
    assert linear.sum_jobs.tolist() == pytest.approx([8, 8 / 2 + 4 / 4, 4])
    assert exponential.sum_jobs[2] == pytest.approx(8 * np.exp(-1 / 2) + 4 * np.exp(-3 / 4))
    assert (flat.sum_jobs.tolist(), flat["count"].tolist()) == ([8, 12, 4], [1, 2, 1])
    assert nearest.nearest_distance.tolist() == [0, 400, 0]
    assert [each.distance for each in top] == [400, 600]
    assert (stats.mean, distances.tolist()) == (6, [1000])
