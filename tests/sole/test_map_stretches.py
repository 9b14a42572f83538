"""Streets are cut where reach really ends: checked against Dijkstra at places."""

import json
import random
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from sole import Graph, Index, InvalidInputError, Place
from sole.maps import write_map
from sole.maps.palette import DARK, Scale
from tests.place_oracle import PlaceOracle

ROAD = {"a": (10, 20), "b": (10, 20.01)}


def stretches_of(index, tmp_path, radius=0, decay=None):
    write_map(index, tmp_path / "out.geojson", radius, streets=True, decay=decay)
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    return [each["properties"] | {"line": each["geometry"]["coordinates"]} for each in features]


def road(edges, directed=False, coordinates=ROAD, **options):
    return Index(Graph.from_edges(edges, directed, coordinates=coordinates, **options))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_every_stretch_has_dijkstras_value_from_end_to_end(tmp_path, seed, directed):
    rng = random.Random(seed)
    edges = [(rng.randrange(7), rng.randrange(7), rng.choice([0, 40, 70, 300])) for _ in range(12)]
    points = {v: (rng.random() / 100, rng.random() / 100) for edge in edges for v in edge[:2]}
    index, facilities = road(edges, directed, points), []
    for number in range(8):
        u, v, _ = rng.choice(edges)
        at = rng.choice([u, Place(u, v, rng.random()), Place(u, v, rng.random())])
        facilities.append((at, number, 2**number, rng.choice([0, 5, 30, 120, 400])))
        index.add(*facilities[-1])
    if seed % 3 == 0:  # Any facility on this edge now sleeps.
        index.update_edges(remove=[(u, v)])
    oracle, radius = PlaceOracle(index.graph.edges(), directed), rng.choice([0, 12])

    found = stretches_of(index, tmp_path, radius)
    streets = {frozenset(edge[:2]) for edge in index.graph.edges() if edge[0] != edge[1]}
    assert sum(each["end"] - each["start"] for each in found) == pytest.approx(len(streets))
    for one, other in pairwise(found):
        assert one["end"] == 1 or (one["end"], True) == (
            other["start"],
            one["value"] != other["value"],
        )
    for each in (each for each in found if each["end"] - each["start"] > 1e-3):
        for fraction in np.linspace(each["start"] + 2e-4, each["end"] - 2e-4, 5).tolist():
            place = Place(each["source"], each["target"], fraction)
            away = oracle.distances([at for at, *_ in facilities], place)
            reaching = [
                weight
                for (_, _, weight, reach), units in zip(facilities, away, strict=True)
                if units <= oracle.units(reach + radius)
            ]
            assert (each["value"], each["count"]) == (sum(reaching), len(reaching))


@pytest.mark.parametrize(
    ("edges", "directed", "reached"),
    [
        ([("a", "b", 1000)], False, (0.29, 0.31)),
        ([("a", "b", 1000)], True, (0.3, 0.31)),
        ([("a", "b", 1000), ("b", "a", 500)], True, (0.28, 0.31)),
    ],
)
def test_a_small_reach_inside_a_long_edge(tmp_path, edges, directed, reached):
    index = road(edges, directed)
    index.add(Place("a", "b", 0.3), "kiosk", 1, 10)
    before, inside, after = stretches_of(index, tmp_path)
    assert (before["value"], inside["value"], after["value"]) == (0, 1, 0)
    assert (inside["start"], inside["end"]) == pytest.approx(reached)
    assert inside["line"][1] == pytest.approx([20.0031, 10])


def test_the_approach_shortens_the_reach(tmp_path):
    index = road([("a", "b", 1)], unit="km", snap="edge", approach=True)
    walk = index.add(None, "farm", 1, 0.3, lat=10.001, lon=20.005).distance / 1000
    _, inside, _ = stretches_of(index, tmp_path, "50 m")
    assert inside["end"] - inside["start"] == pytest.approx(2 * (0.35 - walk))


def test_a_street_crosses_the_antimeridian_the_short_way(tmp_path):
    index = road([("a", "b", 200)], coordinates={"a": (0, 179.999), "b": (0, -179.999)})
    assert stretches_of(index, tmp_path)[0]["line"] == [[179.999, 0], [180.001, 0]]


def test_a_picture_shows_the_facility_and_its_reach_inside_the_edge(tmp_path):
    index = road([("a", "b", 1000)])
    index.add(Place("a", "b", 0.3), "kiosk", 1, 100)
    write_map(index, tmp_path / "out.png")
    pixels = imread(tmp_path / "out.png")[..., :3]
    band = pixels[len(pixels) // 4 : len(pixels) * 2 // 3]

    def along(colour):
        _, columns = np.nonzero((np.abs(band - to_rgb(colour)) < 0.01).all(axis=2))
        return (np.array([columns.min(), columns.max()]) - 100) / (pixels.shape[1] - 200)

    assert along(Scale(0, 1).colours()[-1]) == pytest.approx([0.2, 0.4], abs=0.005)
    assert along(DARK.ink).mean() == pytest.approx(0.3, abs=0.005)


def test_a_table_has_no_streets(tmp_path):
    with pytest.raises(InvalidInputError, match=r"`streets` needs a \.geojson"):
        write_map(road([("a", "b", 1)]), tmp_path / "out.csv", streets=True)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    ("decay", "factor"),
    [
        ("linear", lambda away: 1 - away / 300),
        ({"kind": "gaussian", "sigma": 5}, lambda away: np.exp(-(away**2) / 50)),
        (
            {"kind": "steps", "steps": [[70, 1], [200, 0.5]]},
            lambda d: (d <= 70) / 2 + (d <= 200) / 2,
        ),
    ],
)
def test_a_faded_street_shades_smoothly_and_ends_where_reach_does(
    tmp_path, decay, factor, directed
):
    index = road([("a", "b", 1000)], directed)
    index.add(Place("a", "b", 0.4), "school", -8, 250)
    found = stretches_of(index, tmp_path, 50, decay)
    reached = [each for each in found if each["count"]]
    assert (reached[0]["start"], reached[-1]["end"]) == pytest.approx(
        (0.4 if directed else 0.1, 0.7), abs=1e-5
    )
    assert len(found) < 600
    for each in (each for each in reached if each["end"] - each["start"] > 4e-5):
        along = np.linspace(each["start"] + 1e-5, each["end"] - 1e-5, 5)
        expected = -8 * factor(np.abs(along - 0.4) * 1000)
        assert each["value"] == pytest.approx(expected[2], abs=1e-4)
        assert each["value"] == pytest.approx(expected, abs=0.081)
