"""What an HTML map holds. `test_map_page_in_browser.py` shows that it works."""

import base64
import hashlib
import json
import subprocess
import sys
from decimal import Decimal
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from sole import Graph, Index, Place
from sole.maps import write_map
from sole.maps.page import write_scene
from sole.maps.scene import NO_MARKERS, Areas, Column, Scene, Strokes

HOSTILE = "</script><img src=x onerror=alert(1)><!-- $data \u2028 \ud800 &amp;"
STREET = Graph.from_edges(
    [("a", "b", 111), ("b", "a", 111), ("b", "unplaced", 1)],
    directed=True,
    coordinates={"a": (0, 179.9995), "b": (0, -179.9995)},
    credit="a survey",
)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.code = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.data = json.loads(self.code[1])
        self.layers = self.data["layers"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        if self.cdata_elem in ("script", "style"):
            self.code.append(text)

    def xy(self, layer):
        return np.frombuffer(base64.b64decode(self.layers[layer]["xy"]), "<f4").tolist()

    def cells(self, layer):
        return {each["label"]: each["cells"] for each in self.layers[layer]["columns"]}


def scene_of_dots(columns, points=None, names=None, **changes):
    columns = [each if isinstance(each, Column) else Column(*each) for each in columns]
    count = len(columns[0].cells)
    points = np.zeros((count, 2)) if points is None else np.array(points, float)
    areas = Areas(points, names or [""] * count, columns)
    scene = Scene("Homes", "", None, points, Strokes.plain(np.empty((0, 2, 2))), NO_MARKERS, areas)
    return scene._replace(**changes)


@pytest.fixture
def page(tmp_path):
    def write(columns, **changes):
        write_scene(scene_of_dots(columns.items(), **changes), tmp_path / "out.html")
        return Page(tmp_path / "out.html")

    return write


def test_only_columns_of_numbers_can_colour(page):
    found = page(
        {
            "sum": [None, None],
            "far": np.array([-2.5, np.inf], np.float32),
            "count": pd.array([7, None], "Int64"),
            "price": [Decimal("1.5"), ""],
            "postcode": ["00100", "00200"],
            "id": [2**53 + 1, 1],
            "open": [True, np.False_],
            "since": [pd.Timestamp("2020-01-02").date(), pd.NaT],
            "problem": [None, ""],
        }
    )
    assert list(found.cells(1).values())[1:-1] == [
        [-2.5, "inf"],
        [7, None],
        [1.5, ""],
        ["00100", "00200"],
        ["9007199254740993", 1],
        ["True", "False"],
        ["2020-01-02", None],
    ]
    scales = {each["label"]: each["scale"] for each in found.layers[1]["columns"]}
    spans = {name: (scale["low"], scale["high"]) for name, scale in scales.items() if scale}
    assert spans == {"far": (-2.5, 0), "count": (0, 7), "price": (0, 1.5)}


def test_text_stays_text(page):
    plain = page({"sum": [1], "name": ["x"]})
    found = page({"sum": [1], HOSTILE: [HOSTILE]}, title=HOSTILE, credit=HOSTILE)
    assert found.tags == plain.tags
    assert found.data["title"] == found.data["credit"] == found.cells(1)[HOSTILE][0] == HOSTILE


def test_the_page_may_run_its_own_code_and_fetch_nothing(page):
    found = page({"sum": [1]})
    style, _, script = (
        base64.b64encode(hashlib.sha256(code.encode()).digest()).decode() for code in found.code
    )
    policy = f"default-src 'none'; style-src 'sha256-{style}'; script-src 'sha256-{script}'"
    assert ("meta", {"http-equiv": "Content-Security-Policy", "content": policy}) in found.tags


def test_a_page_needs_no_matplotlib():
    code = "import sys, sole.maps.page; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_map_of_an_index_has_its_streets_and_its_facilities(tmp_path):
    index = Index(STREET)
    index.add(Place("a", "b", 0.5), "<b>", -3, 11.1, category="bar")
    write_map(index, tmp_path / "out.HTML", title="Noise")
    found = Page(tmp_path / "out.HTML")
    assert sorted(found.xy(1)[::2]) == pytest.approx([-11.1, 11.1], abs=0.05)
    assert found.cells(1) == {"Sum of the weights that reach": [-3], "Facilities that reach": [1]}
    assert list(found.cells(2).values()) == [["<b>"], [-3], [11.1], ["bar"]]
    assert (len(found.xy(0)), found.xy(3), found.data["title"]) == (8, [], "Noise")
