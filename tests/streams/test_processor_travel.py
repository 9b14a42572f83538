"""Obstacles, turns, streets with no way through and rides, through messages and the changelog."""

import numpy as np
import pytest

from sole import Graph
from streams.client.fields import graph_fields, option_fields
from streams.messages import split_graph
from streams.messages.definition import GRAPH_OPTIONS, LONG_FIELDS, DefineGraph
from tests.streams.processing import Host, as_bytes, define, edges, path

PARTS = {
    "obstacles": [[(60.1234567, 24.0), (60.2, 24.1), (-60.0, -180.0)]],
    "shores": [[(1.0, 2.0), (3.0, 4.0)]],
    "no_turns": [[0, 1, 2], [3, 4, 5, 6]],
    "no_through": [(1, 2), (5, 6)],
    "stops": {'quay],["': (60.0, 25.0), "pier": (60.1, 25.0)},
    "rides": [(0, 'quay],["', 1.5), ('quay],["', "pier", 2.0), ("pier", 2, 0.0), ("pier", 7, 0.0)],
    "timetable": "Mondays, 08:00 to 09:00",
}


def recovered(host):
    host.checkpoint()
    assert host.restart() == []
    graph = host.processor.indexes()["town"].graph
    return {name: getattr(graph, name) for name in PARTS}


@pytest.mark.parametrize("changes", [0, 300], ids=["as defined", "folded"])
def test_the_changelog_keeps_what_changes_leave(changes):
    host = Host()
    assert host.send(define(**graph_fields(Graph.from_edges(path(2000), True, **PARTS)))) == []
    assert recovered(host) == PARTS
    host.send([edges(remove=[[5, 6]], remove_vertices=[2]), *[edges(set=[[0, 1, 1]])] * changes])
    assert recovered(host) == PARTS | {
        "no_turns": [[3, 4, 5, 6]],
        "no_through": [(5, 6)],
        "rides": [ride for ride in PARTS["rides"] if ride[1] != 2],
    }


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"obstacles": [[[0, 0], [91, 0]]]}, "invalid_message", "obstacles[0][1][0]"),
        ({"shores": [[[0, 0]]]}, "invalid_message", "shores[0]: a line has two points"),
        ({"obstacles": [[[0, 0]] * 10_001]}, "limit_exceeded", "over 10,000 points"),
        ({"no_turns": [[0, 1, "z"]]}, "unknown_vertex", "no_turns[0]"),
        ({"no_turns": [[0, 1] * 200]}, "limit_exceeded", "at most 256"),
        ({"no_through": [[0]]}, "invalid_message", "no_through[0][1]"),
        ({"stops": {"1": [0, 0]}}, "invalid_message", "a vertex too"),
        ({"stops": {"s" * 257: [0, 0]}}, "limit_exceeded", "256"),
        ({"rides": [[0, "z", 1]]}, "unknown_vertex", "rides[0]"),
        ({"rides": [[0, 1, -1]]}, "invalid_message", "rides[0][2]"),
        ({"timetable": "t" * 2001}, "invalid_message", "timetable"),
    ],
)
def test_a_bad_part_is_refused_and_changes_nothing(fields, code, words):
    host = Host()
    host.send(define(edges=path(9), directed=True, **PARTS))
    (refusal,) = host.send(define(edges=path(9), directed=True, **fields))
    assert refusal["code"] == code
    assert words in refusal["message"]
    assert recovered(host) == PARTS


def test_an_upload_in_parts_keeps_them_and_counts_their_rows():
    host, many = Host(), range(600)
    large = PARTS | {
        "obstacles": [[(60.1234567, 24.1234567 + at % 2) for at in range(90)] for _ in many],
        "no_turns": [[v, v + 1, v + 2] for v in many],
        "stops": {f"stop {v}": (60.0, 25.0) for v in many},
        "rides": [(v, f"stop {v}", 1.0) for v in many],
    }

    def upload(fields):
        text = as_bytes(define(edges=path(700), directed=True, **fields))
        parts = split_graph(text, "town", None, 900_000)
        return [reply for part in parts for reply in host.send(part)]

    for name in "obstacles", "no_turns", "rides":
        assert f"{name}[600]" in upload(large | {name: [*large[name], 1]})[0]["message"]
    assert upload(large) == []
    assert recovered(host) == large


def test_every_field_that_grows_is_read_in_slices():
    schemas = DefineGraph.model_json_schema()["properties"]
    kinds = {name: each.get("anyOf", [each])[0]["type"] for name, each in schemas.items()}
    long = {"array": list, "object": dict}
    assert {name: long[kind] for name, kind in kinds.items() if kind in long} == LONG_FIELDS


def test_a_client_takes_the_arguments_of_from_edges():
    assert PARTS.keys() < set(GRAPH_OPTIONS)
    fields = option_fields({"stops": {7: (1, 2)}, "shores": np.ones((1, 2, 2)), "unit": None})
    assert fields == {"stops": {"7": (1, 2)}, "shores": [[[1, 1], [1, 1]]]}
    with pytest.raises(TypeError, match="'no_turn'"):
        option_fields({"no_turn": []})
