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

from sole import Graph, Index, InvalidInputError, Place
from sole.maps import write_map
from sole.maps.page import write_page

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
        return {each["name"]: each["cells"] for each in self.layers[layer]["columns"]}


@pytest.fixture
def page(tmp_path):
    def write(columns, lats=None, lons=None, graph=STREET, **options):
        count = len(next(iter(columns.values())))
        options = {"colour_by": "sum", "title": "Homes", "credit": None} | options
        path = tmp_path / "out.html"
        write_page(path, graph, lats or [0] * count, lons or [180] * count, columns, **options)
        return Page(path)

    return write


def test_rows_and_streets_meet_across_the_antimeridian(page):
    found = page({"sum": [1, 2, 3]}, [0.001, 0, 50], [180, -179.9995, 3])
    assert found.xy(0) == pytest.approx([-55.6, 0, 55.6, 0], abs=0.01)
    assert found.xy(1)[:4] == pytest.approx([0, 111.2, 55.6, 0], abs=0.01)
    assert found.data["bounds"] == pytest.approx([0, 0, 55.6, 111.2], abs=0.01)  # Not the far row.
    assert found.data["credit"] == "a survey"


def test_rows_with_no_coordinates_are_counted_and_those_with_no_value_stay(page):
    found = page({"sum": [1, 2, 3, np.nan, 5]}, [None, 0, np.nan, 0, 91], [180] * 5)
    assert found.cells(1) == {"sum": [2, None]}
    assert found.data["summary"] == "2 rows, and 3 more with no coordinates, not shown"


@pytest.mark.parametrize("graph", [STREET, Graph.from_edges([("a", "b", 1)])])
def test_a_table_may_be_empty(page, graph):
    found = page({"sum": []}, graph=graph)
    assert (found.xy(1), found.data["summary"]) == ([], "0 rows")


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
    scales = {each["name"]: each["scale"] for each in found.layers[1]["columns"]}
    spans = {name: (scale["low"], scale["high"]) for name, scale in scales.items() if scale}
    assert spans == {"sum": (0, 1), "far": (-2.5, 0), "count": (0, 7), "price": (0, 1.5)}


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


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"jobs": [1]}, "no such column"),
        ({"sum": ["many"]}, "holds text"),
        ({"sum": [1], "jobs": [1, 2]}, "same length"),
    ],
)
def test_a_refused_page_leaves_no_file(page, tmp_path, columns, cause):
    with pytest.raises(InvalidInputError, match=cause):
        page(columns)
    assert not list(tmp_path.iterdir())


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
