"""Plain messages take a compiled shortcut, which must do just what the general way does."""

import json
import random
from collections import Counter
from unittest.mock import patch

import pytest

from sole import Index
from sole.limits import DEFAULT_LIMITS
from streams.messages._plain import read_plain
from streams.processor import Job, Outputs, applying, routing
from streams.processor.changelog import POSITION_KEY, encode_value, stored_position
from tests.streams.processing import (
    Host,
    Record,
    add,
    as_bytes,
    define,
    drop,
    edges,
    path,
    remove,
    top,
    total,
    unwatch,
    watch,
)

GRAPHS = ["town", "tønsberg"]
EDGES = [*path(6), [5, "7", 1], ["7", "é", 2], ["é", -3, 1]]
VERTICES = [0, 1, 2, 3, 4, 5, "3", 7, "7", "é", -3, "-3"]
IDS = [0, 1, 2, "2", -5, 10**17, "", "a b", "ü", "\x7f", "🏫"]
NUMBERS = [0, 1, 3, 2.5, 0.1, 1 / 3, 123456.789, 10**15, 2**53 + 1, 0.0]
ODD_TEXTS = [
    *b"null true [] {} -0 -0.0 -1 -1.5 01 1. .5 +1 - 1e2 1.5E+1 1.5e 1e999 NaN Infinity".split(),
    *(b"9" * 18, b"9" * 19, b"9" * 400, b"0." + b"3" * 24, b"0." + b"3" * 40, b"99", b'"sum"'),
    *(rb'"\u0033"', rb'"\""', rb'"\ud800"', b'"\xff"', b'"\xed\xa0\x80"', b'"\t"', b'"\0"'),
    *(b'"%b"' % (b"x" * size) for size in (8, 9, 10, 256, 257)),
]
FIELDS = [*add("f"), "id", "category", "ttl", "k", "place"]


def usual_message(rng, graph):
    vertex, facility, radius = rng.choice(VERTICES), rng.choice(IDS), rng.choice(NUMBERS)
    weight = rng.choice(NUMBERS) * rng.choice([1, 1, -1])
    return rng.choice([{"id": rng.choice(IDS)}] * 3 + [{}]) | rng.choice(
        [
            add(facility, graph, vertex=vertex, weight=weight, radius=radius),
            add(facility, graph, vertex=vertex, weight=weight, category=rng.choice("xyé")),
            remove(facility, graph),
            remove(facility, graph, vertex=vertex),
            total(graph, vertex=vertex),
            total(graph, vertex=vertex, radius=radius),
        ]
    )


def rare_message(rng, graph):
    combine = rng.choice(["sum", "sum", "min", "product"])
    upload = {"op": "graph_part", "graph": graph, "checksum": "0" * 64, "data": ""}
    return rng.choice(
        [
            *[define(graph, EDGES, combine=combine), unwatch("w", graph)] * 3,
            drop(graph),
            edges(graph, set=[[0, 1, rng.choice([1, 2])]]),
            add(rng.choice(IDS), graph, vertex=1, ttl=rng.choice([0.01, 0.1])),
            add(rng.choice(IDS), graph, vertex=1, weight=1.7e308, ttl=0.05),
            watch("w", total(graph, vertex=2), ttl=0.05),
            top(graph, vertex=2),
            upload | {"part": 0, "parts": 2},
        ]
    )


def written(rng, message, odd_share):
    fields = [
        (name, json.dumps(value, ensure_ascii=False).encode()) for name, value in message.items()
    ]
    if rng.random() < odd_share:  # A field goes, comes, comes twice, or gets an odd value.
        name, _ = fields.pop(rng.randrange(len(fields))) if rng.random() < 0.7 else fields[0]
        names = rng.choice([[], [name], [name], [name], [rng.choice(FIELDS)]])
        fields += [(each, rng.choice(ODD_TEXTS)) for each in names]
    rng.shuffle(fields)
    gap = rng.choice([b"", b"", b" ", b"\r\n\t"])
    members = (gap.join([b"", b'"%b"' % name.encode(), b":", text, b""]) for name, text in fields)
    return b"%b{%b}%b" % (gap, b",".join(members), gap)


def mangled(rng, value):
    at = rng.choice([0, len(value) - 1, len(value), *rng.choices(range(len(value)), k=5)])
    put = rng.choice([b"", b"", *(bytes([each]) for each in b'"\\,:[]{}0-. e\0\x0c\xc3')])
    return value[:at] + put + value[at + rng.randrange(2) :]


def turns(seed):
    """Each has whether it is of queries, and its records."""
    rng, offsets, time_ms = random.Random(seed), Counter({False: len(GRAPHS)}), 0
    for _ in range(30):
        asks, graph, records = rng.random() < 0.25, rng.choice(GRAPHS), []
        for _ in range(rng.choice([1, 5, 50])):
            graph = rng.choice(GRAPHS) if rng.random() < 0.1 else graph
            texts = []
            for _ in range(count := rng.choice([1] * 20 + [2, 3, 40])):
                message = (rare_message if rng.random() < 0.02 / count else usual_message)(
                    rng, graph
                )
                while asks and message["op"] != "sum" and rng.random() < 0.95:
                    message = usual_message(rng, graph)
                texts.append(written(rng, message, 0.15 / count))
            value = b"[%b]" % b",".join(texts) if count > 1 or rng.random() < 0.05 else texts[0]
            value = mangled(rng, value) if rng.random() < 0.08 else value
            key = rng.choice([graph.encode()] * 60 + [None, b"", b"town", b"\xff"])
            headers = rng.choice([()] * 40 + [[("trace", b"1")]])
            time_ms += rng.choices([0, 1, -1, 10**6, 10**11, -(10**11)], [300, 300, 20, 4, 1, 1])[0]
            offsets[asks] += rng.choice([1] * 10 + [2])
            records.append(Record(offsets[asks], time_ms, key, value, headers))
        yield asks, records


def effects(history, **settings):
    """All that leaves a processor, turn by turn."""
    host, seen = Host(**settings), []
    for graph in GRAPHS:
        host.send(define(graph, EDGES))
    for number, (asks, records) in enumerate(history):
        outputs, processor = Outputs(), host.processor
        work = processor.answer if asks else processor.apply
        for step in work(records, records[-1].offset + 1, outputs):
            seen.append((type(step), len(outputs.replies)))
            if isinstance(step, Job):
                step.run()
        seen += outputs, host.budget.free_bytes, host.checkpoint() if number % 3 == 2 else None
    return seen


def without_shortcut():
    return patch.object(routing, "read_plain", lambda *_: None)


@pytest.mark.parametrize(
    "settings", [{}, {"max_id_bytes": 9, "max_facilities": 4, "max_categories": 2}]
)
@pytest.mark.parametrize("seeds", [range(5), pytest.param(range(5, 300), marks=pytest.mark.soak)])
def test_replies_refusals_and_checkpoints_are_the_same_bytes_either_way(settings, seeds):
    for seed in seeds:
        history = list(turns(seed))
        with without_shortcut():
            expected = effects(history, **settings)
        assert effects(history, **settings) == expected, seed


def test_the_histories_take_both_ways_often():
    history = [turn for seed in range(5) for turn in turns(seed)]
    records = [record for _, records in history for record in records]
    plain = [read_plain(each.value, each.key, DEFAULT_LIMITS, False) for each in records]
    assert 0.1 < plain.count(None) / len(records) < 0.4


@pytest.mark.parametrize("as_array", [False, True])
def test_plain_messages_never_come_to_the_general_way(as_array):
    messages = [add("f", vertex=1, id=1), total(vertex=1), remove("f", id=2)] * 30
    values = [as_bytes(messages)] if as_array else map(as_bytes, messages)
    records = [Record(2 + n, 0, b"town", value, ()) for n, value in enumerate(values)]
    host, outputs = Host(), Outputs()
    host.send(define(edges=EDGES))
    host.send(add("granting", vertex=1))
    with patch.object(applying.Applier, "_take", None):
        list(host.processor.apply(records, 100, outputs))
    assert (outputs.message_count, len(outputs.replies)) == (90, 2 if as_array else 90)


def test_many_replies_are_cut_into_the_same_records():
    value = as_bytes([total(vertex=1, id="x" * 200)] * 5000)
    history = [(False, [Record(2, 0, b"town", value, ())])]
    with without_shortcut():
        expected = effects(history)
    assert effects(history) == expected


def test_a_plain_sum_names_offset_minus_one_while_a_new_events_topic_is_empty():
    host = Host()
    host.send(define())
    host.checkpoint()
    fields = stored_position(host.tables.progress)
    fields["events"] = {"position": 0, "forwarded": [], "last": None}  # as `sole recover` does
    host.tables.progress[POSITION_KEY] = encode_value(**fields)
    assert Host(tables=host.tables).ask(total(), b"town")[0]["offset"] == -1


def test_a_full_budget_refuses_a_plain_facility():
    host = Host()
    host.send(define())
    host.budget.limit_bytes = 0
    assert [each["code"] for each in host.send(add("f"), b"town")] == ["limit_exceeded"]


def test_a_replay_repeats_the_refusal_of_a_plain_facility():
    host = Host()
    host.send(define())
    host.budget.limit_bytes = 0
    refused = host.send(add("f"), b"town")
    assert host.restart(budget_bytes=2**30) == refused
    assert host.facilities() == []


def test_an_index_that_fails_is_reported(monkeypatch):
    host = Host()
    host.send(define())
    monkeypatch.setattr(Index, "add", lambda *_, **__: 1 / 0)
    replies = host.send([add("f"), total()], b"town")
    assert [each["code"] for each in replies[:1]] == ["internal_error"]
    assert replies[1][0]["count"] == 0


def test_a_failed_allocation_is_not_tried_again():
    host = Host()
    host.send(define())
    with patch.object(Index, "add", side_effect=[MemoryError, None]), pytest.raises(MemoryError):
        host.send(add("f"), b"town")
