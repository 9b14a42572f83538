"""Pictures and exports of the value at every vertex."""

import csv
import json
import operator
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from sole import Graph, Index, InvalidInputError, Place, SoleError, SumOverflowError
from sole.graph.sphere import great_circle
from sole.maps import write_map
from sole.maps.palette import DARK, LIGHT, Scale
from sole.maps.projection import project
from sole.maps.wording import fading

EDGES = [("=west", "mid", 100), ("mid", -7, 100), (-7, "unplaced", 1)]
COORDINATES = {"=west": (60, 24.998), "mid": (60, 25), -7: (60, 25.002)}


def street(combine="sum", coordinates=COORDINATES, credit="© A & <B>"):
    index = Index(Graph.from_edges(EDGES, coordinates=coordinates, credit=credit), combine)
    index.add("=west", "school", 10, 100)
    index.add("mid", "bar", -14, 0)
    return index


def texts(svg):
    return [each.text for each in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_csv_has_every_vertex_and_no_formula(tmp_path):
    write_map(street("max"), tmp_path / "out.csv")
    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines())) == [
        ["vertex", "lat", "lon", "value", "count"],
        ["'=west", "60.0", "24.998", "10.0", "1"],
        ["mid", "60.0", "25.0", "10.0", "2"],
        ["-7", "60.0", "25.002", "", "0"],
        ["unplaced", "", "", "", "0"],
    ]


def test_geojson_has_longitude_first_and_the_credit(tmp_path):
    write_map(street(), tmp_path / "out.geojson", radius=100)
    layer = json.loads((tmp_path / "out.geojson").read_text())
    assert layer["attribution"] == "© A & <B>"
    first, *_, last = layer["features"]
    assert first["geometry"] == {"type": "Point", "coordinates": [24.998, 60]}
    assert first["properties"] == {"vertex": "=west", "value": -4, "count": 2}
    assert last["geometry"] is None


@pytest.mark.parametrize("name", ["out.csv", "out.png"])
def test_a_map_takes_all_categories(tmp_path, name):
    index = street()
    write_map(index, tmp_path / name, radius=50, decay="linear")
    without = (tmp_path / name).read_bytes()
    index.add("=west", "school", 10, 100, category="school")
    write_map(index, tmp_path / name, radius=50, decay="linear")
    assert (tmp_path / name).read_bytes() == without


def test_a_sum_that_overflows_is_not_drawn(tmp_path):
    index = street()
    index.add_many(["mid", "mid"], ["vast", "huge"], 1e308, 0)
    with pytest.raises(SumOverflowError, match="the sum of the weights that reach a street"):
        write_map(index, tmp_path / "out.png")


def test_each_street_has_the_colour_of_its_value(tmp_path):
    index = street()
    index.add("mid", "bar", -14, 50)
    index.add("=west", "school", 10, 150)
    write_map(index, tmp_path / "out.PNG")
    pixels = imread(tmp_path / "out.PNG")[..., :3]
    middle = pixels[len(pixels) // 4 : len(pixels) * 2 // 3]  # Neither heading nor legend.
    colours = Scale(-4, 10).colours()

    def where(colour):
        _, columns = np.nonzero((np.abs(middle - to_rgb(colour)) < 0.01).all(axis=2))
        return np.median(columns) / pixels.shape[1]

    found = [where(colours[-1]), where(colours[0]), where(DARK.unreached)]
    assert found == pytest.approx([0.16, 0.5, 0.84], abs=0.04)


def test_users_text_is_drawn_as_text(tmp_path):
    write_map(street(), tmp_path / "out.svg", title="$\\bad{$ <script>\x00東京")
    shown = texts(tmp_path / "out.svg")
    assert {"$\\bad{$ <script> 東京", "© A & <B>", "2 facilities on 4 vertices"} <= set(shown)


@pytest.mark.parametrize("weights", [[], [0], [-3], [1e-320], [1.7e308, -1.7e308]])
def test_odd_values_on_lone_vertices_are_drawn(tmp_path, weights):
    index = Index(Graph.from_edges([], vertices=[0, 1], coordinates={0: (90, 0), 1: (90, 0)}))
    for vertex, weight in enumerate(weights):
        index.add(vertex, vertex, weight, 0)
    write_map(index, tmp_path / "out.svg")
    nothing = "There are no facilities, so nothing reaches a street."
    assert {"0", nothing} & set(texts(tmp_path / "out.svg")) == {"0" if weights else nothing}


@pytest.mark.parametrize("places", [[(-17, 179.99), (-17.01, -179.98)], [(89.99, 0), (89.98, 170)]])
def test_the_projection_keeps_distances_at_the_seams(places):
    one, other = project(np.array(places))
    assert np.hypot(*(one - other)) == pytest.approx(great_circle(*places))


def test_north_is_up_and_east_is_right():
    south_west, north_east = project(np.array([(-34, -71), (-33, -70)]))
    assert (south_west < north_east).all()


@pytest.mark.parametrize(
    ("index", "name", "reason"),
    [
        (street(), "out.jpg", "must end in one of .png"),
        (street(), "missing/out.csv", "no folder"),
        (street(coordinates=None), "out.png", "no coordinates"),
        (street(operator.add), "out.csv", "named combine"),
    ],
)
def test_a_refusal_leaves_nothing(tmp_path, index, name, reason):
    with pytest.raises(InvalidInputError, match=reason):
        write_map(index, tmp_path / name)
    assert list(tmp_path.iterdir()) == []


def test_only_pictures_need_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(SoleError, match=r"pip install '.\[map\]'"):
        write_map(street(), tmp_path / "out.png")
    write_map(street(coordinates=None), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("vertex,value,count\n")


def share_of(png, colour):
    return (np.abs(imread(png)[..., :3] - to_rgb(colour)) < 0.004).all(axis=2).mean()


@pytest.mark.parametrize(
    ("values", "span"),
    [
        ([*range(1, 9), 5000, 9000], (0, 8)),
        ([*[0] * 90, *range(1, 9), 5000, 9000], (0, 8)),
        ([-9000, *range(-3, 9), 5000], (-3, 8)),
        ([0, 0, *range(1000, 1020)], (1000, 1019)),
        ([*range(100), 150], (0, 150)),
        ([0, 0, 0, 0, 0, 7], (0, 7)),
        ([5, 5, 5, 5, 5, 9], (0, 9)),
    ],
)
def test_a_scale_leaves_out_only_outliers_that_would_flatten_the_rest(values, span):
    values = np.array(values, float)
    scale = Scale.fitting(values)
    assert scale == Scale(*span)
    colours = np.array(scale.palette(DARK))[scale.levels(values)]
    assert ((colours == DARK.over) == (values > scale.high)).all()
    assert ((colours == DARK.under) == (values < scale.low)).all()


def test_a_picture_states_its_question_and_what_it_left_out(tmp_path):
    index = Index(Graph.from_edges(EDGES, coordinates=COORDINATES, unit="s"))
    index.add_many(["mid", "unplaced"], ["bar", "lost"], 1, [50, 80])
    options = {"decay": {"kind": "exponential", "half": 30}, "left_out": [("line 4", "no weight")]}
    write_map(index, tmp_path / "out.svg", 10, profile="bike", **options)
    assert (
        "A facility counts within 60 to 90 s by bike, with exponential decay. Each has its own "
        "radius. That includes the query's radius of 10 s. A weight halves every 30 s."
    ) in (said := " ".join(texts(tmp_path / "out.svg")))
    assert "Left out: 1 facility. line 4 (no weight)." in said
    assert "Counted but not drawn: 1 facility. lost (no coordinates)." in said


@pytest.mark.parametrize(
    ("decay", "said"),
    [
        (None, "no decay"),
        ("linear", "to nothing at the radius"),
        ("exponential", "37% at the radius"),
        ({"kind": "gaussian", "sigma": 400}, "61% at 400 m"),
        ({"kind": "power", "exponent": 2, "floor": 100}, "power of 2, beyond 100 m"),
        ({"kind": "logistic", "middle": 800, "width": 100}, "half at 800 m"),
        ({"kind": "steps", "steps": [[400, 1], [800, 0.5]]}, "100% up to 400 m, 50% up to 800 m"),
    ],
)
def test_each_decay_is_put_in_words(decay, said):
    assert said in fading(decay, "m")


def test_a_crowd_of_facilities_is_thinned_or_hidden(tmp_path):
    corners = {"a": (0, 0), "b": (0.01, 0.01)}
    index = Index(Graph.from_edges([("a", "b", 1500)], coordinates=corners))
    index.add_many([Place("a", "b", n / 600) for n in range(1, 600)], range(599), 1, 0)
    write_map(index, tmp_path / "out.svg")
    (key,) = [each for each in texts(tmp_path / "out.svg") if each.startswith("facility")]
    assert int(re.fullmatch(r".*\((\d+) of 599 shown\)", key)[1]) < 100
    write_map(index, tmp_path / "out.svg", hide_facilities=True)
    assert key not in texts(tmp_path / "out.svg")


def test_the_light_theme(tmp_path):
    write_map(street(), tmp_path / "out.png", theme="light")
    assert share_of(tmp_path / "out.png", LIGHT.background) > 0.9
    with pytest.raises(InvalidInputError, match="'dark' or 'light', not 'pink'"):
        write_map(street(), tmp_path / "out.png", theme="pink")
