"""Records that no worker should choke on, and what a real partition makes of them."""

import json
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from streams.messages import split_graph
from tests import networks
from tests.streams.processing import (
    add,
    as_bytes,
    define,
    edges,
    path,
    remove,
    tick,
    top,
    total,
    unwatch,
    watch,
)
from tests.streams.simulation import Link, Logs, Owner, simulate

KAFKA_RECORD_BYTES = 2**20
INVALID, LIMIT = "invalid_message", "limit_exceeded"


class Case(NamedTuple):
    values: Callable[[], list]
    outcomes: list
    """For each reply, its error code or "ok"."""
    reason: str = ""
    """A pattern that each error's message has."""
    key: bytes | None = None
    settings: dict | None = None


def refused(value, code, reason, **options):
    return Case(value if callable(value) else lambda: [value], [code], reason, **options)


def spliced(message, raw):
    """The message with raw bytes in place of its "?"."""
    return as_bytes(message).replace(b'"?"', raw)


def nested(depth):
    return b"[" * depth + b"]" * depth


def part(number, parts, data="x"):
    upload = {"op": "graph_part", "graph": "other", "checksum": "0" * 64}
    return upload | {"part": number, "parts": parts, "data": data}


def in_parts(text):
    return split_graph(text, "other", None, 950_000)


def expander():
    arcs = [[*pair, 1] for pair in networks.expander(24_000, Random(0))]
    return in_parts(as_bytes(define("other", arcs)))


def dense_text():
    return in_parts(spliced(define("other", "?"), b"[%b[0,1,1]]" % (b"[0,1,1]," * 2_000_000)))


def longest_refused_upload():
    parts = [part(0, 2), *(part(number, 50_000) for number in range(1, 50_000))]
    return [parts[at : at + 5000] for at in range(0, len(parts), 5000)]


def heavy(combine, weight):
    facilities = [add(name, "other", weight=weight) for name in "xy"]
    ask = total("other")
    return lambda: [define("other", combine=combine), *facilities, ask, remove("x", "other"), ask]


def far_apart():
    graph = define("other", [["a", "m", 1e308], ["m", "b", 1e308]])
    return [graph, add("x", "other", radius=1.5e308), top("other", radius=1.5e308)]


def crowd(count, id_bytes=1):
    return [define("other"), [add(str(n).ljust(id_bytes), "other") for n in range(count)]]


def escaped_ids():
    """JSON writes each of these bytes as six."""
    id = "\x01" * 256
    return [define(id, [[id, "b", 1]], id=id), add(id, id, vertex=id, id=id), define(id, id=id)]


NUMBERS = {
    "NaN": b"NaN",
    "Infinity": b"Infinity",
    "-Infinity": b"-Infinity",
    "1e999": b"1e999",
    "400 digits": b"9" * 400,
    "900,000 digits": b"9" * 900_000,
}
NUMBER_FIELDS = {
    "weight": add("x", weight="?"),
    "radius": total(radius="?"),
    "length": define(edges=[["a", "b", "?"]]),
}
LARGE_BUDGET = {"max_memory_bytes": 2**30}  # More than the cap, so the refusal has to come first.
SMALL_BUDGET = {"max_memory_bytes": 64 * 2**20}

CASES = {
    "broken JSON": refused(b'{"op": "drop", "graph": "town"', INVALID, "not valid JSON"),
    "broken UTF-8": refused(spliced(add("?"), b'"\xff"'), INVALID, "not valid JSON"),
    "UTF-16": refused(json.dumps(total()).encode("utf-16"), INVALID, "not valid JSON"),
    "lone surrogate": refused(add("\ud800", id="\udc00"), INVALID, "not valid JSON"),
    "lone surrogate in a name": refused(add("x") | {"\ud800": 1}, INVALID, "not valid JSON"),
    "null value": refused(None, INVALID, "no value", key=b"town"),
    "null key and value": refused(None, INVALID, "no value"),
    "null key": Case(lambda: [total()], ["ok"]),
    "null field": refused(add(None), INVALID, "missing field 'facility'"),
    "key of another graph": refused(add("x"), INVALID, "key is 'other'", key=b"other"),
    "key not UTF-8": refused(add("x"), INVALID, "key is", key=b"\xff"),
    "huge key": refused(add("x"), INVALID, "key is", key=b"k" * 900_000),
    **{
        f"{name} as {field}": refused(spliced(message, raw), INVALID, "finite|range|number")
        for name, raw in NUMBERS.items()
        for field, message in NUMBER_FIELDS.items()
    },
    "4,300 digits as an id": refused(spliced(add("?"), b"9" * 4300), LIMIT, "4,300 bytes"),
    "4,300 digits as k": refused(
        spliced(top(k="?"), b"9" * 4300), LIMIT, "k is an integer of thousands of digits"
    ),
    "deep arrays": refused(b"[" * 900_000, INVALID, "recursion limit"),
    "deep objects": refused(b'{"a":' * 180_000, INVALID, "recursion limit"),
    "a deep item among good ones": Case(
        lambda: [spliced([total(), total(vertex="?"), total()], nested(400_000))],
        [INVALID, "ok", "ok"],
        "recursion limit",
    ),
    "an endless string of quotes": refused(b'["' + b'\\"' * 450_000, INVALID, "not valid JSON"),
    "as many unknown fields as fit": refused(
        lambda: [total() | {f"{n:x}": 0 for n in range(350_000)}], INVALID, "350,000 fields"
    ),
    "many bad items": refused(b"[%b1]" % (b"1," * 500_000), LIMIT, "over 20,000 invalid items"),
    "a record that was compressed": refused(
        lambda: [b"[%b[]]" % (b"[]," * 20_000_000)], LIMIT, "60,000,004 bytes"
    ),
    "a sum that overflows": Case(heavy("sum", 1.7e308), ["overflow", "ok"], "too large"),
    "a product that overflows": Case(heavy("product", 1e200), ["overflow", "ok"], "too large"),
    "a distance that overflows": refused(far_apart, "overflow", "distance"),
    "a resolution too fine": refused(define(resolution=1e-300), INVALID, "too fine"),
    "a resolution out of range": refused(define(resolution=5e-324), INVALID, "resolution must"),
    "an empty graph": Case(lambda: [define("other", []), total("other")], ["unknown_vertex"]),
    "an answer too large": refused(
        lambda: [*crowd(4000, id_bytes=256), top("other", k=4000)], LIMIT, r"k=\d+ would fit"
    ),
    "ids that grow when written": Case(
        escaped_ids, ["ok", "ok", "unknown_vertex", "ok"], settings={"max_record_bytes": 10_000}
    ),
    "a long id": refused(add("x" * 257), LIMIT, "257 bytes"),
    "a long vertex id": refused(define(edges=[["x" * 900_000, "b", 1]]), LIMIT, "900,000 bytes"),
    "a large k": refused(top(k=10_001), LIMIT, "10,000"),
    "too many vertices": refused(
        define(edges=path(100)), LIMIT, "101 vertices", settings={"max_vertices": 100}
    ),
    "too many facilities": refused(
        lambda: crowd(101), LIMIT, "101 facilities", settings={"max_facilities": 100}
    ),
    "a ttl of 0": refused(add("x", ttl=0), INVALID, "ttl should be greater than 0"),
    "a ttl past any date": refused(add("x", ttl=1e300), INVALID, "ttl should be less"),
    "a long category": refused(add("x", category="c" * 257), LIMIT, "257 bytes"),
    "one category for a list": refused(total(categories="stop"), INVALID, "categories should be"),
    "too many categories": refused(
        [define("other"), *(add(name, "other", category=name) for name in "xyz")],
        LIMIT,
        "3 categories",
        settings={"max_categories": 2},
    ),
    "edges that fail at the end": refused(
        edges(remove_vertices=["a"], remove=[["a", "b"], ["a", "c"]]),
        "unknown_edge",
        r"remove\[1\]",
    ),
    "a length past the resolution": refused(edges(set=[["a", "b", 1e300]]), INVALID, "resolution"),
    "a watch with no id": refused(watch(None, total()), INVALID, "missing field 'id'"),
    "a watch of a change": refused(watch("w", add("x")), INVALID, "unknown op 'add'"),
    "a mistyped watch": refused(watch("w", total(raduis=1)), INVALID, "'raduis' in the query"),
    "a watch with a large k": refused(watch("w", top(k=10**30)), LIMIT, "10,000"),
    "a watch too large to store": refused(
        lambda: [watch("w", total(categories=list(map(str, range(200_000)))))], LIMIT, "a watch may"
    ),
    "too many watches": Case(
        lambda: [define("other"), *(watch(id, total("other")) for id in "vw")],
        ["ok", "ok", LIMIT],
        "2 watches",
        settings={"max_watches": 1},
    ),
    "an unknown watch": refused(unwatch("w"), "unknown_watch", "no watch 'w'"),
    "a tick for no graph": Case(lambda: [tick("other")], []),
    "an expander": refused(expander, LIMIT, "wide would need", settings=LARGE_BUDGET),
    "a text too dense to parse": refused(dense_text, LIMIT, "would need", settings=SMALL_BUDGET),
    "a part past the budget": refused(
        part(0, 2, "x" * 900_000), LIMIT, "no room", settings={"max_memory_bytes": 500_000}
    ),
    "a part too large to store": refused(part(0, 2, "x" * 2**20), LIMIT, "a part may have"),
    "too many parts": refused(part(0, 50_001), INVALID, "parts should be .* 50000"),
    "a refused upload of the most parts": refused(longest_refused_upload, INVALID, "discarded"),
}


class StrictLink(Link):
    """Fails on what Kafka would refuse, or what is not JSON."""

    async def store(self, entries):
        for _, key, value in entries:
            assert len(key) + len(value or b"") < KAFKA_RECORD_BYTES
        await super().store(entries)

    async def publish(self, replies):
        for _, _, value, _ in replies:
            assert len(value) <= self.logs.settings.max_record_bytes
            json.loads(value, parse_constant=_not_json)
        await super().publish(replies)


def _not_json(constant):
    raise AssertionError(f"{constant} is not JSON")


def replies_to_case(name):
    case = CASES[name]
    return replies_to(case.values(), case.key, case.settings)


def replies_to(values, key=None, settings=None):
    """Also asserts that the partition gets past them, recovers, and has kept its other graph."""
    return simulate(_replies_to(values, key, Logs(**settings or {})))


async def _replies_to(values, key, logs):
    async def run_a_new_owner():
        logs.append(logs.topics.queries, 0, total(id="probe"))
        owner = Owner(logs, 0, link=StrictLink)
        await owner.run_until(logs.is_done)
        await owner.kill()
        probe = logs.replies.pop()
        assert (probe["id"], probe["value"], probe["count"]) == ("probe", 7, 1)

    logs.append(logs.topics.events, 0, [define(), add("kept", weight=7)])
    for value in values:
        logs.append(logs.topics.events, 0, value, key)
    await run_a_new_owner()
    await run_a_new_owner()
    return logs.replies
