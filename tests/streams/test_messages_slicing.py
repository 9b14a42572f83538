"""Reading and writing in slices gives what doing it whole would, and lets other threads run."""

import json
import sys

import pytest
from pydantic_core import to_json

from sole.limits import DEFAULT_LIMITS
from streams.messages import parse_record, slicing
from tests.streams.processing import define, path

GRAPH = define(
    edges=[*path(10), ["é", "7", 0.1]],
    vertices=[*range(7), "alone"],
    coordinates={str(vertex): [vertex, 0.5] for vertex in range(7)},
    id=3,
    directed=True,
)


@pytest.fixture(autouse=True)
def tiny_slices(monkeypatch):
    monkeypatch.setattr(slicing, "SLICE_ITEMS", 3)
    monkeypatch.setattr(slicing, "SMALL_BYTES", 0)


def outcome(parsed):
    return [getattr(item, "message", item) for item in parsed.items]


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"edges": [], "coordinates": None},
        {"edges": [*path(7), [1, 2, -1]]},
        {"edges": [*path(7), [1, 2, float("nan")]]},
        {"edges": [*path(7), [1, 2]]},
        {"edges": {"a": 1}},
        {"vertices": [1, 2, 3, 4, 5.5]},
        {"coordinates": GRAPH["coordinates"] | {"pole": [91, 0]}},
        {"combine": "mean"},
        {"edgse": []},
    ],
    ids=str,
)
def test_a_graph_is_read_or_refused_as_if_whole(change):
    text = json.dumps(GRAPH | change).encode()
    assert outcome(slicing.parse_graph(text, DEFAULT_LIMITS)) == outcome(parse_record(text))


@pytest.mark.parametrize("text", [b'{"op"', b"\xff", b"[" * 100_000, b"9" * 5000, b"[]"], ids=len)
def test_what_is_no_json_object_is_refused(text):
    (refusal,) = slicing.parse_graph(text, DEFAULT_LIMITS).items
    assert refusal.code == "invalid_message"


def test_the_bytes_written_are_the_same():
    for fields in (GRAPH, define(edges=[], coordinates={}, resolution=None)):
        assert slicing.write_json(fields) == to_json(fields)


def test_reading_enters_python_for_every_edge():
    text, events = json.dumps(path(100)), []
    sys.setprofile(lambda _frame, event, _argument: events.append(event))
    try:
        edges = slicing.read_json(text)
    finally:
        sys.setprofile(None)
    assert edges == path(100)
    assert events.count("call") >= 100


@pytest.mark.parametrize("chars", [0, 5, 20, 1000])
@pytest.mark.parametrize("id", [7, "a", "],[", '"],["', "]]"])
def test_a_definition_is_read_the_same_wherever_it_is_cut(monkeypatch, chars, id):
    monkeypatch.setattr(slicing, "_SLICE_CHARS", chars)
    edges = [[0, 1, 0.1], [1, 2, 1e-9], [2, 3, 5.0], [3, id, 1.0], [id, 10**30, 2.0], [4, 5, 6.0]]
    definition = {"edges": edges, "vertices": [id], "second_choice": [[0, 1], [1, 2], [3, id]]}
    assert slicing.read_definition(slicing.write_json(definition).decode()) == definition
