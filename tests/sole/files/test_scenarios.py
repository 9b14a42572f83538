import json
from pathlib import Path

import pytest

from sole.files.errors import FileError
from sole.files.scenarios import Scenario, read_scenario

STORED = Path(__file__).parents[2] / "fixtures" / "scenario-1" / "scenario.json"


def test_the_stored_format_opens_and_is_written_as_it_was():
    found = read_scenario(STORED)
    clinic = {"lat": 60.17, "lon": 24.94, "weight": 2, "radius": 800, "category": "health"}
    added = (
        {"facility": "clinic", **clinic},
        {"facility": 8, "vertex": "a"},
        {"facility": "kiosk", "place": [1, 2, 0.25], "radius": 50},
    )
    assert found == Scenario("m", ((1, 2), ("a", "b")), ("clinic", 7), added)
    assert found.to_text() == STORED.read_text()


def test_an_empty_scenario_comes_back(tmp_path):
    (tmp_path / "s.json").write_text(Scenario().to_text())
    assert read_scenario(tmp_path / "s.json") == Scenario()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("{", "line 1: is not JSON"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        ("[]", "is no scenario"),
        ({"sole_scenario": 2}, "has format 2"),
        ({"closed": []}, "'closed' is no field"),
        ({"unit": "yd"}, "unit must be one of"),
        ({"without": "a"}, "'without' must be an array"),
        ({"close": [[1, 2], [3]]}, "item 2 of 'close': an edge is"),
        ({"with": [{"vertex": 1}]}, "its id is missing"),
        ({"with": [{"facility": 1, "lat": 1}]}, "give one of"),
        ({"with": [{"facility": 1, "vertex": 1, "radius": -1}]}, "item 1 of 'with': radius"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, given, said):
    text = given if isinstance(given, str) else json.dumps({"sole_scenario": 1} | given)
    (tmp_path / "s.json").write_text(text)
    with pytest.raises(FileError, match=said):
        read_scenario(tmp_path / "s.json")
