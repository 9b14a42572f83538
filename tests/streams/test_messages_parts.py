import hashlib
import json

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from sole import InvalidInputError
from streams.messages import GraphPart, assemble_graph, parse_record, split_graph

GRAPH = {"op": "graph", "graph": "g", "edges": [[i, i + 1, 0.5] for i in range(20)]}


def parts_of(message, id="upload"):
    """Parts made as the manual describes, with none of the package's code."""
    text = json.dumps(message)
    slices = [text[start : start + 50] for start in range(0, len(text), 50)]
    checksum = hashlib.sha256(text.encode()).hexdigest()
    return [
        GraphPart(graph="g", id=id, part=part, parts=len(slices), checksum=checksum, data=data)
        for part, data in enumerate(slices)
    ]


def test_a_graph_that_fits_is_not_split():
    text = json.dumps(GRAPH).encode()
    assert split_graph(text, "g", None, len(text)) == [text]


@seed(4)
@settings(deadline=None, database=None)
@given(
    st.lists(st.text('"\\\nö€🚲a', min_size=20), min_size=20), st.integers(300, 400), st.randoms()
)
def test_parts_fit_their_records_and_join_in_any_order(names, max_bytes, random):
    message = {"op": "graph", "graph": "g", "id": 1, "edges": [[name, 0, 1] for name in names]}
    text = json.dumps(message, ensure_ascii=False).encode()
    records = split_graph(text, "g", 1, max_bytes)
    assert max(map(len, records)) <= max_bytes
    random.shuffle(records)
    parts = [parse_record(record).items[0] for record in records]
    assert [assemble_graph(parts)] == parse_record(text).items


def test_the_graph_takes_the_id_of_its_parts_or_keeps_its_own():
    assert assemble_graph(parts_of({**GRAPH, "id": "inner"})).id == "upload"
    assert assemble_graph(parts_of({**GRAPH, "id": "inner"}, id=None)).id == "inner"


def test_a_missing_part_is_refused():
    with pytest.raises(InvalidInputError, match=r"parts, but \d+ came"):
        assemble_graph(parts_of(GRAPH)[1:])


def test_a_damaged_part_is_refused():
    parts = parts_of(GRAPH)
    parts[2] = parts[2].model_copy(update={"data": parts[2].data.replace("0.5", "0.6")})
    with pytest.raises(InvalidInputError, match="SHA-256"):
        assemble_graph(parts)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ({**GRAPH, "edges": [[1, 2, -1]]}, r"edges\[0\]\[2\]"),
        ({**GRAPH, "graph": "other"}, "one 'graph' message for 'g'"),
        ({"op": "drop", "graph": "g"}, "one 'graph' message"),
        ([GRAPH], "one 'graph' message"),
    ],
)
def test_parts_must_hold_one_valid_graph(message, reason):
    with pytest.raises(InvalidInputError, match=reason):
        assemble_graph(parts_of(message))
