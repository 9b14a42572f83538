"""Scenarios against a fresh study of the changed network, with every point at the same place."""

import json
import random
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, box
from typer.testing import CliRunner

import sole
from sole import Graph, InvalidInputError
from sole.files.scenarios import Scenario
from sole.maps.palette import DARK, Diverging
from streams.cli import app

SIDE, DEGREES = 12, 0.001
# In the fresh study a closed edge is this long. No home shares a place along it with a shop.
FAR = 1e6


def lattice(rng=None):
    """Vertex 100 * y + x lies x steps east and y north. Each row and column is a street."""
    rows = [[100 * y + x for x in range(SIDE)] for y in range(SIDE)]
    streets = [(10 + y, f"Row {y}", path) for y, path in enumerate(rows)]
    streets += [(50 + x, f"Column {x}", list(it)) for x, it in enumerate(zip(*rows, strict=True))]
    edges = [
        (a, b, rng.randint(40, 160) if rng else 100)
        for _, _, path in streets
        for a, b in pairwise(path)
    ]
    points = {v: (v // 100 * DEGREES, v % 100 * DEGREES) for row in rows for v in row}
    return edges, {"coordinates": points, "streets": streets, "unit": "m"}


def scatter(rng, edges, count, **columns):
    ends = [rng.choice(edges)[:2] for _ in range(count)]
    frame = pd.DataFrame(ends, columns=["source", "target"])
    return frame.assign(**{name: [rng.choice(it) for _ in ends] for name, it in columns.items()})


QUESTIONS = [
    {"radius": 200, "nearest": True},
    {"radius": [120, 260], "by_category": True, "query_radius": 30},
    {"radius": 250, "decay": "linear", "from_facility": True},
    {"radius": 250, "per": "people"},
    {"radius": 150, "combine": "max"},
    {"nearest": True, "by_category": True},
]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(len(QUESTIONS)))
def test_against_a_fresh_study(seed, directed, tmp_path):
    rng, question = random.Random(2 * seed + directed), QUESTIONS[seed] | {"population": "people"}
    edges, _ = lattice(rng)
    if directed:
        edges += [(b, a, rng.randint(40, 160)) for a, b, _ in edges if rng.random() < 0.8]
    homes = scatter(rng, edges, 400, fraction=[0, 0.25, 0.5], people=range(1, 9))
    shops = scatter(rng, edges, 60, fraction=[0, 0.75], weight=range(1, 9), category="ab")
    shops["id"] = [f"shop {n}" for n in range(len(shops))]
    old, new = shops[:-1], shops[-1:].assign(category="c")
    closed = [tuple(map(int, each.iloc[5][["source", "target"]])) for each in (homes, shops)]
    (tmp_path / "s.json").write_text(Scenario(close=closed).to_text())

    graph = Graph.from_edges(edges, directed=directed)
    changes = {"without": "shop 0", "with_": new, "scenario": tmp_path / "s.json"}
    found = sole.score(graph, old, homes, **question, **changes)
    edges = [(a, b, FAR if (a, b) in closed else length) for a, b, length in edges]
    changed = Graph.from_edges(edges, directed=directed)
    after = sole.score(changed, pd.concat([old[1:], new]), homes, **question)
    before = sole.score(graph, old, homes, **question)
    for name in [name for name in after if name.startswith("nearest_distance")]:
        after.loc[after[name] > FAR / 10, [name, name.replace("distance", "facility")]] = None

    names = [name for name in after if f"before_{name}" in found]
    assert len(names) == len(after.columns) - len(homes.columns) - 3
    pd.testing.assert_frame_equal(found[names], after[names], rtol=1e-11)
    said = found.attrs["sole"]["scenario"]
    for name in set(names) & set(before):
        assert found[f"before_{name}"].equals(before[name])
        if not name.startswith("nearest_facility"):
            change = (after[name] - before[name]).tolist()
            assert found[f"change_{name}"].tolist() == pytest.approx(change, nan_ok=True)
    if "count" in after:
        was, now = before["count"], after["count"]
        fates = {"gain": now > was, "lose": now < was, "cut_off": (was > 0) & (now == 0)}
        assert said["outcomes"]["count"] == {k: homes.people[it].sum() for k, it in fates.items()}
    assert any(each["lose"] for each in said["outcomes"].values())
    if "radius" in question and "per" not in question:
        assert said["rescored_rows"] < len(homes)


EDGES, LABELS = lattice()
TOWN = Graph.from_edges(EDGES, **LABELS)
SHOPS = pd.DataFrame({"id": ["bakery", "kiosk"], "vertex": [0, 1111], "weight": [3, 1]})
HOMES = pd.DataFrame({"lat": [0.0001, 0.001, 0.01], "lon": [0.0015, 0.001, 0.011]})


def what_if(**changes):
    return sole.score(TOWN, SHOPS, HOMES, **{"radius": 400, "nearest": True} | changes)


def layer(*shapes):
    return gpd.GeoDataFrame(
        geometry=gpd.GeoSeries(shapes).scale(DEGREES, DEGREES, 1, (0, 0)), crs=4326
    )


@pytest.mark.parametrize(
    ("close", "count"),
    [
        ("way/10", 11),
        ("ROW  0", 11),
        (["Row 0", "way/10", "Row 5"], 22),
        (layer(box(1.2, -0.3, 1.8, 0.3)), 1),
        (layer(LineString([(0.01, 0.01), (3, 0)])), 3),  # It spares the streets that cross it.
        (layer(LineString([(1.3, 0), (1.6, 0)])), 1),
        (layer(LineString([(1.5, -0.5), (1.5, 2.5)])), 3),
    ],
)
def test_a_home_on_a_closed_street_stays_there_and_reaches_nothing(close, count):
    found = what_if(close=close)
    assert (found["sum"].tolist(), found.change_sum.tolist()) == ([0, 3, 1], [-3, 0, 0])
    assert found.change_nearest_facility.tolist() == [1, 0, 0]
    assert found.snap_distance.equals(what_if().snap_distance)
    said = found.attrs["sole"]["scenario"]
    assert said["closed_edges"] == count
    assert said["outcomes"]["nearest_distance"] == {"gain": 0, "lose": 1, "cut_off": 1}


@pytest.mark.parametrize("radius", [400, None])
def test_every_facility_may_go(radius):
    found = what_if(without=["bakery", "kiosk"], radius=radius)
    assert found.nearest_distance.isna().all()
    assert found.attrs["sole"]["scenario"]["outcomes"]["nearest_distance"]["cut_off"] == 3


def test_a_stored_scenario_moves_and_adds_in_its_own_unit(tmp_path):
    added = [
        {"facility": "bakery", "vertex": 1011, "weight": 5, "radius": 0.05},
        {"facility": "stall", "place": [101, 102, 0.5], "weight": 7, "radius": 0.06},
        {"facility": 3, "lat": 0, "lon": 0.0015, "weight": 2, "radius": 0.02},
    ]
    (tmp_path / "s.json").write_text(Scenario("km", (), ["bakery"], added).to_text())
    found = what_if(scenario=tmp_path / "s.json")
    assert found["sum"].tolist() == [2, 7, 6]
    assert found.nearest_facility.tolist() == [3, "stall", "bakery"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"close": "Colum 11"}, "no street or file 'Colum 11'.*the nearest: 'Column 11'"),
        ({"close": "way/9"}, "no way/9.*'way/1"),
        ({"close": "10"}, "the nearest: 'way/10'"),
        ({"close": 10}, "takes 'way/ID'"),
        ({"close": layer(box(50, 50, 51, 51))}, "meets no street"),
        ({"close": layer(Point(1, 1))}, "is no polygon or line"),
        ({"without": "bakry"}, "no facility 'bakry' to go without; the nearest: 'bakery'"),
        ({"with_": SHOPS}, "'bakery' is there already"),
        ({"with_": pd.DataFrame({"vertex": [5]})}, "weight"),
        ({"with_": pd.DataFrame({"lat": [1], "lon": [1], "weight": [1]})}, "no edge lies within"),
        ({"without": "kiosk", "loads": "loads.csv"}, "does not go with a scenario"),
    ],
)
def test_what_matches_nothing_or_is_unclear_is_refused(changes, said):
    with pytest.raises(InvalidInputError, match=said):
        what_if(**changes)


def test_a_name_leads_to_its_id():
    named = SHOPS.assign(id=[71, 72], name=["Old Bakery", "Kiosk"])
    with pytest.raises(InvalidInputError, match=r"the nearest: '71 \(Old Bakery\)'"):
        sole.score(TOWN, named, HOMES, radius=400, without="bakery")


def test_a_shorter_distance_has_the_colour_of_a_higher_sum():
    more, less = (Diverging.around_zero(np.array([-1.0, 4.0]), each) for each in (False, True))
    assert (less.low, less.high) == (-4, 4)
    assert more.colours()[-1] == less.colours()[0] == DARK.above[-1]


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(EDGES, columns=["source", "target", "length_m"]).to_csv("edges.csv", index=False)
    nodes = [(vertex, *point) for vertex, point in LABELS["coordinates"].items()]
    pd.DataFrame(nodes, columns=["id", "lat", "lon"]).to_csv("nodes.csv", index=False)
    SHOPS.to_csv("shops.csv", index=False)
    SHOPS[:1].assign(id="stall", vertex=102).to_csv("new.csv", index=False)
    HOMES.assign(people=[10, 20, 40]).to_csv("homes.csv", index=False)
    (tmp_path / "works.json").write_text(layer(box(1.2, -0.3, 1.8, 0.3)).to_json())
    words = "score edges.csv --nodes nodes.csv --facilities shops.csv --at homes.csv --radius 400"
    words += " --population people --close works.json --without kiosk --with new.csv -o"

    def run(more):
        result = CliRunner().invoke(app, f"{words} {more}".split())
        assert result.exit_code == 0, result.output
        return result.stdout

    assert "  sum: 20 gain, 50 lose, 50 cut off.\n" in run("out.csv")
    found = pd.read_csv("out.csv")[["before_sum", "sum", "change_sum"]]
    assert found.to_numpy().tolist() == [[3, 0, -3], [3, 6, 3], [1, 0, -1]]
    assert json.loads(run("out.png --json"))["scenario"]["added_facilities"] == 1
    run("out.html")
    page = (tmp_path / "out.html").read_text("utf-8")
    data = json.JSONDecoder().raw_decode(page, page.index('{"title"'))[0]
    shown = data["layers"][1]["columns"][0]
    assert (shown["cells"], shown["scale"]["low"], shown["scale"]["high"]) == ([-3, 3, -1], -3, 3)
    marked = {it["key"]: it["columns"][0]["cells"] for it in data["layers"][2:]}
    assert (marked["removed facility"], marked["new facility"]) == (["kiosk"], ["stall"])
    assert data["closed"]["xy"]


def test_a_facility_may_come_back_with_no_weight():
    found = what_if(without="kiosk", with_=SHOPS[1:].assign(weight=0))
    assert found.change_sum.tolist() == [0, 0, -1]
