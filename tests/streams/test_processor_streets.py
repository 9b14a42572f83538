"""Way ids and street names, through messages and the changelog."""

import pytest

from sole import Graph
from streams.client.fields import graph_fields
from streams.messages import split_graph
from tests.streams.processing import Host, as_bytes, define, edges, path

ROWS = [(42, 'Häme],["tie', [0, 1, 2, 3, 4]), (None, "Quay", [4, 5]), (43, None, [5, 6])]


def recovered(host):
    host.checkpoint()
    assert host.restart() == []
    return host.processor.indexes()["town"].graph


@pytest.mark.parametrize("changes", [0, 300], ids=["as defined", "folded"])
def test_the_changelog_keeps_the_labels_that_changes_leave(changes):
    host = Host()
    host.send(define(**graph_fields(Graph.from_edges(path(2000), streets=ROWS))))
    host.send([edges(remove=[[4, 5]], remove_vertices=[2]), *[edges(set=[[0, 1, 1]])] * changes])
    assert recovered(host).streets == [(*ROWS[0][:2], [0, 1]), (*ROWS[0][:2], [3, 4]), *ROWS[1:]]


@pytest.mark.parametrize(
    ("row", "code", "words"),
    [
        (["42", "A", [0, 1]], "invalid_message", "streets[0][0]"),
        ([2**63, "A", [0, 1]], "invalid_message", "streets[0]: a way is an integer of 64 bits"),
        ([42, "A" * 256, [0, 1]], "limit_exceeded", "limit of 255"),
        ([42, "A", [0, 1] * 5001], "limit_exceeded", "over 10,000 vertices"),
        ([42, "A", [0, "z"]], "unknown_vertex", "streets[0][2][1]"),
    ],
)
def test_a_bad_row_is_refused_and_changes_nothing(row, code, words):
    host = Host()
    host.send(define(edges=path(9), streets=ROWS))
    (refusal,) = host.send(define(edges=path(9), streets=[row]))
    assert refusal["code"] == code
    assert words in refusal["message"]
    assert recovered(host).streets == ROWS


def test_an_upload_in_parts_keeps_them_and_counts_its_rows():
    host, rows = Host(), [(v, f"Street {v}", [v, v + 1]) for v in range(25_000)]

    def upload(streets):
        text = as_bytes(define(edges=path(25_001), streets=streets))
        parts = split_graph(text, "town", None, 900_000)
        return [reply for part in parts for reply in host.send(part)]

    assert "streets[25000][2] is missing" in upload([*rows, [1, "A"]])[0]["message"]
    assert upload(rows) == []
    assert recovered(host).streets == rows
