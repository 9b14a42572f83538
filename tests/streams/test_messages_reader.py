"""The compiled reader must give just what pydantic gives, and give up on all that that refuses."""

import json
import random
import subprocess
import sys
from unittest.mock import patch

import pytest

from sole import Limits
from streams.messages import Refusal, parse_record, parsing
from streams.messages._reader import read_record
from tests.streams.processing import add, as_bytes, distance, get, remove, top, total, update

PREFIX = "sole.replies."
IDS = [0, 1, "2", -5, 10**17, 10**30, "", "a b", "ü", "\x7f", "🏫", 'a "b"', "}", "[,"]
NUMBERS = [0, 1, 3, 2.5, 0.1, 1 / 3, 123456.789, 10**15, 2**53 + 1, 0.0, 1e-7, 1e22]
ODD_TEXTS = [
    *(b'{"a":1}', b'{"a":null}', b'{"a":[1]}', b'["a",1,0.5]', b"[[", b'"a""b"', b"1 2", b"nul"),
    *b"null true [] {} -0 -0.0 -1 -1.5 01 1. .5 +1 - 1e2 1.5E+1 1.5e 1e999 NaN Infinity".split(),
    *(b"9" * 18, b"9" * 19, b"9" * 400, b"0." + b"3" * 24, b"0." + b"3" * 40, b"99", b'"sum"'),
    *(rb'"\u0033"', rb'"\""', rb'"\ud800"', b'"\xff"', b'"\xed\xa0\x80"', b'"\t"', b'"\0"'),
    *(b'"%b"' % (b"x" * size) for size in (8, 9, 10, 256, 257)),
]
FIELDS = [
    *add("f"),
    *[
        "id",
        "category",
        "ttl",
        "k",
        "place",
        "lat",
        "version",
        "fields",
        "within",
        "reply_to",
        "other",
    ],
]


def usual_message(rng, graph):
    def some(**fields):
        return {name: value for name, value in fields.items() if rng.random() < 0.4}

    id, number = rng.choice(IDS), rng.choice(NUMBERS)
    at = rng.choice([{"vertex": id}, {"lat": 60.1, "lon": -number}, {"place": [id, 1, 0.25]}])
    own = some(category="é", ttl=number % 100 + 0.5, version=-number, fields={"a": id, "b": True})
    asked = some(radius=number, within=number, categories=["x", None], where={"a": {"max": 3}})
    return some(id=rng.choice(IDS), reply_to=PREFIX + "a") | rng.choice(
        [
            add(id, graph, **at, weight=-number, radius=number, **own),
            update(id, graph, **rng.choice([at, {}, {"entrances": [id, at]}]), **own),
            remove(id, graph, **some(version=number)),
            total(graph, **at, **asked, **some(stats=True, decay="linear")),
            top(graph, **at, **asked, **some(order="nearest")),
            distance(id, at, graph),
            get(id, graph),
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


def records(seed):
    rng = random.Random(seed)
    for _ in range(3000):
        graph, count = rng.choice(["town", "tønsberg"]), rng.choice([1, 1, 1, 3])
        texts = [written(rng, usual_message(rng, graph), 0.5 / count) for _ in range(count)]
        value = b"[%b]" % b",".join(texts) if count > 1 else texts[0]
        key = rng.choice([graph.encode()] * 30 + [None, b"", b"town", b"\xff"])
        yield mangled(rng, value) if rng.random() < 0.2 else value, key, rng.random() < 0.1


def exactly(parsed):
    """With the types of the values, and the sign of a zero."""
    return parsed.graph, parsed.is_array, [(type(it), repr(vars(it))) for it in parsed.items]


@pytest.mark.parametrize("limits", [Limits(), Limits(id_bytes=9, k=5)])
@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 100), marks=pytest.mark.soak)])
def test_it_reads_what_pydantic_would(limits, seeds):
    taken = 0
    with patch.object(parsing, "read_record", lambda *_: None):
        for value, key, queries_only in (each for seed in seeds for each in records(seed)):
            if parsed := read_record(value, key, limits, queries_only, PREFIX):
                expected = parse_record(value, key, limits, queries_only, PREFIX)
                assert Refusal not in map(type, expected.items), (value, expected)
                assert exactly(parsed) == exactly(expected), value
                taken += 1
    assert 0.05 < taken / (3000 * len(seeds)) < 0.7


def test_it_takes_every_usual_message():
    rng = random.Random(0)
    for _ in range(500):
        message = usual_message(rng, "town") | {"unset": None}
        assert read_record(as_bytes(message), b"town", Limits(), False, PREFIX), message


OVERTAKEN = """
from sole import Limits
from streams.messages import _reader

def read():
    value = b'{"op": "add", "graph": "g", "facility": 1, "vertex": 2, "weight": 3, "radius": 4}'
    return _reader.read_record(value, b"g", Limits(), False, "")

adapter, made = _reader.TypeAdapter, []

def overtaking(*arguments, **options):
    made.append(None)
    if len(made) == 12:
        assert read()
    return adapter(*arguments, **options)

_reader.TypeAdapter = overtaking
read()
over_freed_memory = [b"?" * (2 + number % 14) for number in range(100_000)]
assert len(made) > 12 and read()
"""


def test_a_first_reading_may_be_overtaken_as_by_another_thread():
    assert subprocess.run([sys.executable, "-c", OVERTAKEN], check=False).returncode == 0
