"""The JSON on the topics, as plain producers and consumers see it."""

import hashlib
import json
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from streams.messages import home_partition
from tests.stack.harness import PARTITIONS, unique
from tests.stack.plain_clients import AiokafkaProducer, ConfluentProducer, ReplyReader

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.jsonl"))
EDGES = [["a", "b", 5], ["b", "c", 3]]


@pytest.fixture(scope="module", params=[AiokafkaProducer, ConfluentProducer])
def producer(request, stack):
    with closing(request.param(stack.broker)) as producer:
        yield producer


@pytest.fixture
def reader(stack):
    with closing(ReplyReader(stack)) as reader:
        yield reader


@pytest.fixture
def graph():
    """An id for which CRC32 and murmur2 choose different partitions."""
    while True:
        graph = unique("town")
        if zlib.crc32(graph.encode()) % PARTITIONS != home_partition(graph, PARTITIONS):
            return graph


@pytest.fixture
def town(stack, producer, graph):
    producer.send(stack.topics.events, graph, {"op": "graph", "graph": graph, "edges": EDGES})
    return graph


def add(graph, facility, **fields):
    place = {"vertex": "a", "facility": facility, "weight": 1, "radius": 5}
    return {"op": "add", "graph": graph, **place, **fields}


def sum_at_b(graph, id, **fields):
    return {"op": "sum", "graph": graph, "id": id, "vertex": "b", **fields}


def assert_fields(reply, expected):
    assert {name: reply[name] for name in expected} == expected


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
@pytest.mark.parametrize("queries_on", ["events", "queries"])
def test_case(stack, producer, reader, graph, case, queries_on):
    topics = stack.topics
    steps = [json.loads(line) for line in case.read_text(encoding="utf-8").splitlines()]
    home = home_partition(graph, PARTITIONS)
    assert len({step["send"]["graph"] for step in steps}) == 1

    for step in steps:
        message = {**step["send"], "graph": graph}
        is_query = message["op"] in ("sum", "top")
        topic = getattr(topics, queries_on) if is_query else topics.events
        written = producer.send(topic, graph, message)
        step["source"] = {"topic": topic, **written._asdict()}
        assert (written.partition == home) == isinstance(producer, AiokafkaProducer)
        if topic == topics.queries:  # Or else it might see the events after it.
            reader.reply(graph, message["id"])

    for step in steps:
        op = step["send"]["op"]
        topic, reply = reader.reply(graph, step["send"]["id"])
        if "error" in step:
            assert topic == topics.errors, reply
            assert_fields(reply, {"code": step["error"], "source": step["source"]})
        elif "answer" in step:
            assert topic == {"sum": topics.sums, "top": topics.tops}[op], reply
            assert_fields(reply, step["answer"])
        else:
            assert (topic, reply.get("op")) == (topics.receipts, op), reply
    assert all(isinstance(record.value, dict) for record in reader.records)


def test_a_query_sees_every_acknowledged_event_without_receipts(stack, producer, reader, town):
    for count in range(1, 101):
        producer.send(stack.topics.events, town, add(town, count))
        producer.send(stack.topics.queries, town, sum_at_b(town, count))
    for count in range(1, 101):
        assert reader.reply(town, count)[1]["count"] >= count


def test_answers_and_receipts_name_the_offset_of_their_state(stack, producer, reader, town):
    for count in range(1, 31):
        producer.send(stack.topics.events, town, add(town, count, id=f"add-{count}"))
        producer.send(stack.topics.queries, town, sum_at_b(town, count))
    added_at = [reader.reply(town, f"add-{count}")[1]["offset"] for count in range(1, 31)]
    for count in range(1, 31):
        _, answer = reader.reply(town, count)
        assert answer["count"] == sum(offset <= answer["offset"] for offset in added_at)


def test_an_array_applies_in_order_and_a_bad_item_is_refused_alone(stack, producer, reader, town):
    array = [
        add(town, "f", id=0),
        sum_at_b(town, 1),
        add(town, "g", id=2, weight=True),
        add(town, "g", id=3, vertex="z"),
        add(town, "g", id=4, weight=2),
        sum_at_b(town, 5),
    ]
    producer.send(stack.topics.events, town, array)
    replies = [reader.reply(town, id)[1] for id in range(6)]
    assert [reply.get("code") for reply in replies[2:4]] == ["invalid_message", "unknown_vertex"]
    assert (replies[1]["value"], replies[5]["value"]) == (1, 3)
    for record in reader.records:
        assert isinstance(record.value, dict if record.topic == stack.topics.errors else list)


def test_answers_to_an_array_are_split_to_fit_records(stack, producer, reader, town):
    producer.send(stack.topics.events, town, [add(town, f"{i:0200}") for i in range(100)])
    queries = [sum_at_b(town, id, op="top", k=100) for id in range(100)]
    producer.send(stack.topics.queries, town, queries)
    assert all(len(reader.reply(town, id)[1]["facilities"]) == 100 for id in range(100))
    assert len(reader.records) > 1
    assert max(record.size for record in reader.records) <= stack.max_record_bytes
    assert [answer["id"] for record in reader.records for answer in record.value] == [*range(100)]


def test_one_answer_too_large_for_a_record_is_refused(stack, producer, reader, town):
    for start in (0, 2000):
        adds = [add(town, f"{i:0250}") for i in range(start, start + 2000)]
        producer.send(stack.topics.events, town, adds)
    producer.send(stack.topics.queries, town, sum_at_b(town, "all", op="top", k=4000))
    _, report = reader.reply(town, "all")
    assert report["code"] == "limit_exceeded"
    assert "would fit" in report["message"]


@pytest.mark.parametrize("topic_name", ["events", "queries"])
def test_bad_records_are_reported_and_stop_nothing(stack, producer, reader, town, topic_name):
    topic = getattr(stack.topics, topic_name)
    records = [
        (town, None),
        (None, b""),
        (town, b"{"),
        (town, b"\xff\xfe"),
        (town, b"[" * 100_000),
        (town, b"9" * 100_000),
        (town, sum_at_b(town, "surrogate", vertex="\ud800")),
        (town, add(town, "f", weight=float("nan"))),
        ("another-key", add(town, "f")),
    ]
    if isinstance(producer, ConfluentProducer):  # aiokafka insists on a key or a value.
        records.append((None, None))
    sources = [{"topic": topic, **producer.send(topic, *record)._asdict()} for record in records]
    reader.read_until(lambda: len(reader.records) >= len(records), "the error reports")
    for record in reader.records:
        assert (record.topic, record.value["code"]) == (stack.topics.errors, "invalid_message")
        assert record.size < 500
        sources.remove(record.value["source"])

    producer.send(topic, town, sum_at_b(town, "after"))
    assert reader.reply(town, "after")[1]["count"] == 0


def test_a_change_on_the_queries_topic_is_refused(stack, producer, reader, town):
    producer.send(stack.topics.queries, town, add(town, "f", id="misplaced"))
    assert reader.reply(town, "misplaced")[1]["code"] == "invalid_message"


def test_a_record_without_a_key_finds_its_graph(stack, producer, reader, graph):
    definition = {"op": "graph", "graph": graph, "id": "graph", "edges": EDGES}
    for message in (definition, add(graph, "f", id="add"), sum_at_b(graph, "sum")):
        producer.send(stack.topics.events, None, message)
        _, reply = reader.reply(graph, message["id"])
    assert reply["value"] == 1


def parts_of(graph, edges, id):
    text = json.dumps({"op": "graph", "graph": graph, "edges": edges})
    slices = [text[start : start + 20] for start in range(0, len(text), 20)]
    common = {"op": "graph_part", "graph": graph, "id": id, "parts": len(slices)}
    common["checksum"] = hashlib.sha256(text.encode()).hexdigest()
    return [{**common, "part": part, "data": data} for part, data in enumerate(slices)]


def test_a_graph_in_parts_takes_effect_whole_or_not_at_all(stack, producer, reader, town):
    damaged = parts_of(town, [["a", "b", 7]], "damaged")
    damaged[0]["data"] += " "
    first, *others = parts_of(town, [["a", "b", 6]], "whole")
    for message in [
        add(town, "f"),
        *damaged,
        *reversed(others),
        others[0],
        sum_at_b(town, "before"),
        first,
        sum_at_b(town, "after"),
    ]:
        producer.send(stack.topics.events, town, message)

    assert reader.reply(town, "damaged")[1]["code"] == "invalid_message"
    assert [reader.reply(town, id)[1]["value"] for id in ("before", "after")] == [1, 0]
    _, receipt = reader.reply(town, "whole")
    assert receipt["op"] == "graph"
    assert receipt["offset"] > reader.reply(town, "before")[1]["offset"]
