"""What `sole ingest` makes of a record, and which flags it refuses. No Kafka is needed."""

import asyncio
import json
import sys
import time
from contextlib import aclosing
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from sole.limits import DEFAULT_LIMITS
from streams import Settings
from streams.errors import SecurityError, UnavailableError
from streams.ingest.paths import Path
from streams.ingest.pings import Pings
from streams.ingest.registry import Registry
from streams.ingest.translator import Translator
from tests.stack.commands import call_sole
from tests.streams.schema_registry import SchemaRegistry

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)
NOON_MS = 1767268800000
PING = {"pos": {"lat": 60.1, "lon": 24.9}, "ts": 7, "status": "idle"}
ADD = {"op": "add", "graph": "g", "facility": "c7", "lat": 60.1, "lon": 24.9, "version": 7}
ADD |= {"weight": 1, "radius": 5, "fields": {"status": "idle"}}


def translator(registry=None, *, ttl=None, unit=None, fields=("status",), **paths):
    paths = {"facility": "@key", "lat": "pos.lat", "lon": "pos.lon", "version": "ts", **paths}
    parts = {"weight": 1.0, "radius": 5.0, "category": None, "ttl": ttl, "version_unit": unit}
    parts |= {name: text and Path.parse(text) for name, text in paths.items()}
    pings = Pings(**parts, fields={name: Path.parse(name) for name in fields})
    return Translator("g", pings, registry, DEFAULT_LIMITS)


async def translate(translator, value, key=b"c7", timestamp=NOON_MS):
    value = json.dumps(value).encode() if isinstance(value, dict) else value
    record = SimpleNamespace(key=key, value=value, timestamp=timestamp)
    (found,) = await translator.translate([record])
    return found.refusal or [json.loads(each) for each in found.events]


def removal(**fields):
    return {"op": "remove", "graph": "g", "facility": "c7", **fields}


@pytest.fixture
def server():
    with SchemaRegistry() as server:
        yield server


def registry_of(server, schema_type, **settings):
    return aclosing(Registry(server.url, schema_type, Settings(**settings)))


@pytest.mark.parametrize(
    ("key", "path"),
    [
        (b"c7", "@key"),
        (b'"c7"', "@key"),
        (b'{"id": "c7"}', "@key.id"),
        (b'{"schema": {"type": "string"}, "payload": "c7"}', "@key"),
        (b"\xff", "courier"),
    ],
)
async def test_the_id_is_found(key, path):
    assert await translate(translator(facility=path), PING | {"courier": "c7"}, key) == [ADD]


async def test_paths_reach_into_envelopes_and_arrays():
    ping = {"at": [24.9, "60.1"], "ts": 7, "load": 3, "range": 9, "kind": "bike"}
    paths = {"lat": "at.1", "lon": "at.0", "weight": "load", "radius": "range"}
    reading = translator(**paths, category="@value.kind")
    assert await translate(reading, {"schema": {}, "payload": ping}) == [
        ADD | {"weight": 3, "radius": 9, "category": "bike", "fields": {"status": None}}
    ]


@pytest.mark.parametrize(
    ("given", "version"),
    [
        (2**63 - 1, 2**63 - 1),
        (str(2**53 + 1), 2**53 + 1),
        (1.25, 1.25),
        ("2026-01-01T12:00:00Z", NOON_MS),
        ("2026-01-01T14:00:00.0005+02:00", NOON_MS + 0.5),
        ("2026-01-01 12:00:00", NOON_MS),
    ],
)
async def test_versions_keep_their_order(given, version):
    assert await translate(translator(), PING | {"ts": given}) == [ADD | {"version": version}]


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (b"{", "the value is not valid JSON"),
        (b"", "the value is not valid JSON"),
        (b"\0\0\0\0\x09abc", "schema registry's header, for schema 9; give --registry"),
        (b"[]", "no 'ts'"),
        ({"ts": 1, "position": 1}, "no 'pos.lat'; it has ['ts', 'position']"),
        (PING | {"ts": "noon"}, "ts should be a number or an ISO 8601 time, not 'noon'"),
        (PING | {"ts": True}, "ts should be a number"),
        (PING | {"ts": float("nan")}, "version"),
        (PING | {"pos": {"lat": "north", "lon": 1}}, "pos.lat should be a number"),
        (PING | {"pos": {"lat": float("inf"), "lon": 1}}, "lat should be a finite number"),
        (PING | {"status": {"a": 1}}, "fields"),
        (PING | {"status": "x" * 2000}, "fields"),
    ],
)
async def test_a_bad_value_is_reported_with_its_facility(value, words):
    refusal = await translate(translator(), value)
    assert words in refusal.message
    assert (refusal.graph, refusal.about) == ("g", "c7")


@pytest.mark.parametrize(
    ("key", "words"),
    [
        (None, "no '@key'"),
        (b"\xff", "not UTF-8"),
        (b'{"id": 7}', "as in --facility @key.id"),
        (b"x" * 300, "the limit is 256"),
    ],
)
async def test_a_bad_key_is_reported(key, words):
    refusal = await translate(translator(), PING, key)
    assert (words in refusal.message, refusal.about) == (True, None)


async def test_a_tombstone_takes_its_timestamp_only_where_versions_are_times():
    reading = translator()
    for version in (7, "2026-01-01T11:00:00"):
        await translate(reading, PING | {"ts": version})
        assert await translate(reading, None) == [removal()]
    await translate(reading, PING | {"ts": "2026-01-01T11:00:00Z"})
    assert await translate(reading, None) == [removal(), removal(version=NOON_MS)]
    assert await translate(translator(unit="ns"), None) == [
        removal(),
        removal(version=NOON_MS * 10**6),
    ]
    by_record = translator(version="@timestamp")
    assert await translate(by_record, PING) == [ADD | {"version": NOON_MS}]
    assert await translate(by_record, None) == [removal(version=NOON_MS + 0.5)]
    assert "--facility @key" in (await translate(translator(facility="id"), None)).message


async def test_a_ping_has_only_what_is_left_of_its_ttl():
    async def aged(seconds, **paths):
        timestamp = int((time.time() - seconds) * 1000)
        return await translate(translator(ttl=600, **paths), PING, timestamp=timestamp)

    assert 390 < (await aged(200))[0]["ttl"] <= 400
    assert (await aged(-200))[0]["ttl"] == 600
    assert await aged(601) == [removal(version=7)]
    assert await aged(601, version=None) == []


async def test_avro_is_read_with_its_imports(server):
    key, write = server.avro_key()("c7"), server.avro_ping()
    value = write(PING | {"ts": NOON})
    async with registry_of(server, "AVRO") as registry:
        reading = translator(registry)
        for each in (key, b"c7"):
            assert await translate(reading, value, each) == [ADD | {"version": NOON_MS}]
        for bad, words in [
            (value[:9], "does not fit schema"),
            (b"\0\0\0\0\x63a", "has no schema 99"),
            (PING, "give --format json"),
            (write(PING | {"ts": NOON, "pos": None}), "no 'pos.lat'"),
        ]:
            assert words in (await translate(reading, bad)).message


async def test_protobuf_has_its_zeros_but_no_position_that_was_not_set(server):
    write = server.protobuf_ping()
    on_equator = write({"pos": {"lon": 24.9}, "ts": NOON, "serial": 2**53 + 1, "bags": [4, 2]})
    async with registry_of(server, "PROTOBUF") as registry:
        reading = translator(registry)
        assert await translate(reading, on_equator) == [ADD | {"lat": 0, "version": NOON_MS}]
        assert await translate(
            translator(registry, version="serial", lat="bags.1"), on_equator
        ) == [ADD | {"lat": 2, "version": 2**53 + 1}]
        assert "no 'pos.lat'" in (await translate(reading, write({"ts": NOON}))).message
        assert "does not fit" in (await translate(reading, on_equator[:-1])).message
    async with registry_of(server, "AVRO") as registry:
        assert "--format protobuf" in (await translate(translator(registry), on_equator)).message


async def test_json_may_have_a_header(server):
    server.schemas.append({"id": 1, "subject": "s", "schemaType": "JSON", "schema": "{}"})
    async with registry_of(server, "JSON") as registry:
        value = b"\0\0\0\0\1" + json.dumps(PING).encode()
        assert await translate(translator(registry), value) == [ADD]


@pytest.mark.parametrize("status", [0, 429, 503])
async def test_a_registry_that_is_down_is_waited_for(server, status):
    value = server.avro_ping()(PING | {"ts": NOON})
    server.status = status
    async with registry_of(server, "AVRO") as registry, asyncio.timeout(30):
        reading = asyncio.create_task(translate(translator(registry), value))
        while not server.failures:
            await asyncio.sleep(0.01)
        server.status = None
        assert await reading == [ADD | {"version": NOON_MS}]


async def test_a_wrong_login_or_address_is_not_blamed_on_the_record(server):
    value = server.avro_ping()(PING | {"ts": NOON})
    server.login = "ops:sword:fish"

    async def read(password):
        login = {"registry_username": "ops", "registry_password": password}
        async with registry_of(server, "AVRO", **login) as registry:
            return await translate(translator(registry), value)

    assert await read("sword:fish") == [ADD | {"version": NOON_MS}]
    with pytest.raises(SecurityError, match=r"\(HTTP 401\); check SOLE_REGISTRY_USERNAME"):
        await read("swordfish")
    server.status = 404
    with pytest.raises(UnavailableError, match="check --registry"):
        await read("sword:fish")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--format avro", "needs --registry"),
        ("--registry http://127.0.0.1:1", "needs --format"),
        ("--format avro --registry http://ops:swordfish@127.0.0.1:1", "SOLE_REGISTRY_PASSWORD"),
        ("--format avro --registry http://127.0.0.1:99999", "address"),
        ("--field a.x --field b.x", "other=b.x"),
        ("--version a..b", "pos.lat"),
        ("--weight 1kg", "finite"),
        ("--ttl nan", "--ttl"),
    ],
)
def test_a_wrong_flag_is_named_before_kafka_is_asked(flags, words):
    usual = ["ingest", "g", "--topic", "t", "--lat", "a", "--lon", "b", "--radius", "1"]
    ended = call_sole(*usual, *flags.split())
    assert (ended.returncode, words in ended.stderr) == (2, True), ended.stderr
    assert "swordfish" not in ended.stderr


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "fastavro", None)
    monkeypatch.delitem(sys.modules, "streams.ingest.registry")
    flags = "--topic t --lat a --lon b --radius 1 --format avro --registry http://127.0.0.1:1"
    ended = call_sole("ingest", "g", *flags.split())
    assert (ended.returncode, "'.[registry]'" in ended.stderr) == (1, True)
