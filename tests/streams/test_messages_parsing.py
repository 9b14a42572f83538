import json

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from sole import Limits
from streams.messages import ErrorReport, Refusal, SumQuery, encode_error, parse_record

SUM = {"op": "sum", "graph": "g", "id": "q", "vertex": "a"}
TOP = {**SUM, "op": "top", "k": 3}
ADD = {**SUM, "op": "add", "facility": "f", "weight": 1, "radius": 2}
GRAPH = {"op": "graph", "graph": "g", "id": "q", "edges": [["a", "b", 1]]}
PART = {"op": "graph_part", "graph": "g", "id": "q", "checksum": "0" * 64, "data": ""}


def encode(message):
    return json.dumps(message).encode()


def raw_vertex(text):
    return b'{"op": "sum", "graph": "g", "id": "q", "vertex": %b}' % text


def only_item(value, *args, **options):
    (item,) = parse_record(value, *args, **options).items
    return item


def test_a_message_gets_its_defaults():
    record = parse_record(b'{"op": "sum", "graph": "g", "vertex": 7}')
    assert record == ("g", [SumQuery(graph="g", id=None, vertex=7, radius=0)], False)


def test_an_array_of_one_is_still_an_array():
    assert parse_record(b" \n" + encode([SUM])).is_array
    assert parse_record(b"[]") == (None, [], True)


@pytest.mark.parametrize("id", [2**53 + 1, -(2**63) - 1, 10**40, "7", "007", "Töölö"])
def test_ids_stay_as_they_were_sent(id):
    query = only_item(encode({**SUM, "id": id, "vertex": id}))
    assert (query.id, query.vertex) == (id, id)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ({**SUM, "raduis": 3}, "unknown field 'raduis'"),
        ({**SUM, "vertex": True}, "vertex should be a string or an integer, not true"),
        ({**SUM, "vertex": 7.0}, "vertex should be a string or an integer, not 7.0"),
        ({**SUM, "categories": [[]]}, "categories[0] should be a valid string, not an array"),
        ({**SUM, "radius": "3"}, "radius should be a valid number, not '3'"),
        ({**SUM, "radius": -1}, "radius should be greater than or equal to 0, not -1"),
        ({**SUM, "op": "mean"}, "unknown op 'mean'"),
        ({**SUM, "op": "top"}, "missing field 'k'"),
        ({"graph": "g", "id": "q"}, "missing field 'op'"),
        ({**TOP, "k": True}, "k should be a valid integer, not true"),
        ({**TOP, "k": -1}, "k should be greater than or equal to 0"),
        ({**TOP, "order": "best"}, "order should be 'highest', 'lowest' or 'nearest'"),
        ({**ADD, "weight": False}, "weight should be a valid number, not false"),
        ({**ADD, "weight": float("nan")}, "weight should be a finite number"),
        ({**ADD, "weight": 10**400}, "weight should be a finite number"),
        ({**ADD, "radius": float("inf")}, "radius should be a finite number"),
        ({**GRAPH, "edges": [["a", "b", 1], ["a", "b"]]}, "edges[1][2] is missing"),
        ({**GRAPH, "edges": [["a", None, 1]]}, "edges[0][1] should be a string or an integer"),
        ({**GRAPH, "directed": 1}, "directed should be a valid boolean"),
        ({**GRAPH, "resolution": 0}, "resolution should be greater than 0"),
        ({**GRAPH, "coordinates": {"a": [91, 0]}}, "coordinates['a'][0] should be less than"),
        ({**PART, "part": 2, "parts": 2}, "must be below parts"),
    ],
)
def test_a_refusal_names_the_mistake_and_echoes_the_ids(message, reason):
    refusal = only_item(encode(message))
    assert (refusal.code, refusal.id, refusal.graph) == ("invalid_message", "q", "g")
    assert reason in refusal.message


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (None, "no value"),
        (b"", "no value"),
        (b"null", "must be a JSON object, not null"),
        (b'{"op": "sum"', "not valid JSON"),
        (b"\xff\xfe{}", "not valid JSON"),
        (b"[" + encode(SUM) + b",", "not valid JSON"),
        (b"[" * 100_000, "recursion limit"),
        (b'{"a":' * 100_000, "recursion limit"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_record_that_is_no_message_is_refused_once(value, reason):
    refusal = only_item(value)
    assert (refusal.code, refusal.id, refusal.graph) == ("invalid_message", None, None)
    assert reason in refusal.message


@pytest.mark.parametrize(
    "vertex",
    [b'"\\ud800"', b'"\xff"', b'"a\nb"', b"9" * 5000, b"NaN", b"[" * 300 + b"]" * 300],
    ids=["surrogate", "not UTF-8", "raw newline", "huge number", "NaN", "deep"],
)
def test_an_item_that_breaks_the_json_parser_is_refused_alone(vertex):
    good = encode({**SUM, "vertex": "ö, ["})
    before, refusal, after = parse_record(
        b"[%b, %b ,\n%b]" % (good, raw_vertex(vertex), good)
    ).items
    assert before == after == only_item(good)
    assert (refusal.code, refusal.id) == ("invalid_message", "q")
    assert only_item(raw_vertex(vertex)) == refusal


@pytest.mark.parametrize("id", [True, 1.5, ["q"], "\ud800", "x" * 257])
def test_an_id_that_is_unfit_is_not_echoed(id):
    refusal = only_item(encode({**SUM, "id": id}))
    assert (refusal.id, refusal.graph) == (None, "g")


@pytest.mark.parametrize("field", ["graph", "id", "vertex", "facility"])
def test_the_limit_on_ids_counts_bytes(field):
    assert not isinstance(only_item(encode({**ADD, field: "ö" * 128})), Refusal)
    refusal = only_item(encode({**ADD, field: "ö" * 128 + "x"}))
    assert refusal.code == "limit_exceeded"
    assert refusal.message == f"{field} has 257 bytes, more than the limit of 256"


def test_limits_are_settings():
    limits = Limits(id_bytes=3, k=3)
    assert only_item(encode({**TOP, "vertex": 123}), limits=limits).k == 3
    for message in ({**TOP, "vertex": 1234}, {**TOP, "k": 4}, {**TOP, "k": 10**300}):
        refusal = only_item(encode(message), limits=limits)
        assert (refusal.code, refusal.id) == ("limit_exceeded", "q")


@pytest.mark.parametrize(
    "message",
    [
        {**SUM, "x" * 100_000: 1},
        {**SUM, **{f"field{i}": i for i in range(10_000)}},
        {**SUM, "op": "x" * 100_000},
        {**SUM, "radius": "x" * 100_000},
        {**GRAPH, "edges": [[None, None, None]] * 10_000},
        {**GRAPH, "coordinates": {"x" * 100_000: None}},
        {**SUM, "\n\x1b[2J": 1},
    ],
)
def test_a_refusal_is_one_short_line(message):
    reason = only_item(encode(message)).message
    assert len(reason) < 250
    assert reason.isprintable()


def test_the_key_must_be_the_graph_id():
    assert parse_record(encode(SUM), b"g").graph == "g"
    refusal = only_item(encode(SUM), b"\xffother")
    assert (refusal.code, refusal.id) == ("invalid_message", "q")
    assert "key" in refusal.message


def test_an_array_is_for_one_graph():
    value = encode([SUM, {**SUM, "graph": "h"}, SUM])
    for key, graph, refused in [(None, "g", [1]), (b"h", "h", [0, 2])]:
        record = parse_record(value, key)
        assert record.graph == graph
        assert [i for i, item in enumerate(record.items) if isinstance(item, Refusal)] == refused


def test_changes_are_refused_on_the_queries_topic():
    query, refusal = parse_record(encode([TOP, ADD]), queries_only=True).items
    assert query.op == "top"
    assert "events topic" in refusal.message


any_text = st.text(st.characters(exclude_categories=()), max_size=8)
any_json = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | any_text,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(any_text, inner, max_size=3),
    max_leaves=6,
)
valid = st.sampled_from([SUM, TOP, ADD, GRAPH, {**PART, "part": 0, "parts": 1}])
field_names = st.sampled_from(sorted({*TOP, *ADD, *GRAPH, *PART, "coordinates"} - {"graph"}))
damaged = st.builds(
    lambda message, fields: message | fields,
    valid,
    st.dictionaries(field_names | any_text, any_json, min_size=1, max_size=2),
)
items = valid | damaged | any_json.filter(lambda value: not isinstance(value, list))
seeded = settings(max_examples=300, deadline=None, database=None)


def assert_usable(record):
    for item in record.items:
        if isinstance(item, Refusal):
            report = ErrorReport.model_validate_json(encode_error(item, "topic", 0, 0))
            assert report.message == item.message
        else:
            assert item.graph == record.graph
            assert only_item(item.model_dump_json().encode()) == item


@seed(1)
@seeded
@given(st.lists(items, max_size=5))
def test_an_item_fares_the_same_in_an_array_as_alone(array):
    record = parse_record(encode(array), b"g")
    assert record.items == [only_item(encode(item), b"g") for item in array]
    assert_usable(record)


@seed(2)
@seeded
@given(valid | st.lists(valid, min_size=1, max_size=3), st.data())
def test_damaged_bytes_give_messages_or_reportable_refusals(message, data):
    value = encode(message)
    start = data.draw(st.integers(0, len(value)))
    end = start + data.draw(st.integers(0, 4))
    patch = data.draw(st.binary(max_size=3) | st.sampled_from([b'"', b"\\", b"]", b"}", b","]))
    record = parse_record(value[:start] + patch + value[end:])
    assert record.items
    assert_usable(record)


TOKENS = [
    *(b"[", b"]", b"{", b"}", b",", b":", b'"', b"\\", b" ", b"\0", b"\xff", b"\xef\xbb\xbf"),
    *(b'"op"', b'"id"', b'"graph"', b'"\\ud800"', b"null", b"NaN", b"1e999", b"9" * 4301),
    *(b"[" * 199, b"]" * 199, b"[" * 2000, b"]" * 2000, encode(SUM), encode(GRAPH)),
]


@seed(3)
@seeded
@given(st.lists(st.sampled_from(TOKENS), max_size=12), st.none() | st.binary(max_size=2))
def test_any_run_of_tokens_gives_messages_or_reportable_refusals(tokens, key):
    text = b"".join(tokens)
    for value in (text, b"[%b]" % text, b'[%b, {"id": %b}]' % (encode(SUM), text)):
        assert_usable(parse_record(value, key))


@pytest.mark.parametrize("depth", [198, 199, 200, 201, 1000, 50_000])
def test_a_deep_item_is_refused_alone_with_its_id(depth):
    deep = raw_vertex(b'["]\\"",' * depth + b"0" + b"]" * depth)
    refusal, after = parse_record(b"[%b, %b]" % (deep, encode(SUM))).items
    assert (refusal.code, refusal.id) == ("invalid_message", "q")
    assert after == only_item(encode(SUM))


@pytest.mark.parametrize("long_id", ["x" * 257, "x{" * 129, "é" * 129, 10**256])
def test_a_long_id_is_found_among_short_items(long_id):
    items = parse_record(encode([SUM, {**ADD, "facility": long_id}, SUM]), b"g").items
    assert [getattr(item, "code", None) for item in items] == [None, "limit_exceeded", None]
