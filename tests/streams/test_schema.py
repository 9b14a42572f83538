"""`sole schema`: valid documents, which accept what a worker accepts and sends."""

import json

import pytest
from asyncapi3 import AsyncAPI3
from jsonschema import Draft7Validator
from pydantic import ValidationError
from typer.testing import CliRunner

from streams.cli import app
from streams.messages import Refusal, parse_record
from tests.streams.histories import DECAYS
from tests.streams.processing import (
    Host,
    add,
    define,
    distance,
    drop,
    edges,
    remove,
    top,
    total,
    unit,
)

ON_A = {"op": "sum", "vertex": "a"}
HERE = {"vertex": None, "lat": 60.17, "lon": 24.94}
ALONG = ["a", "b", 0.25]
GOOD = [
    define(id=1, coordinates={"a": [60.17, 24.94]}, credit="the town"),
    add("school", id=2),
    add("bar", id=3, **HERE),
    total(),
    total(**HERE, max_snap_distance=5),
    top(**HERE),
    [remove("bar", id=4), total(), top(), total(vertex="unknown")],
    add("van", category="courier", ttl=60),
    {"op": "watch", "graph": "town", "id": 6, "query": {"op": "sum", "vertex": "a"}},
    {"op": "watch", "graph": "town", "id": 7, "query": {"op": "top", "k": 1, **HERE}},
    {"op": "edges", "graph": "town", "id": 8, "set": [["a", "b", 1]], "remove": [["a", "b"]]},
    top(categories=["courier", None]),
    {"op": "tick", "graph": "town"},
    {"op": "watch", "graph": "town", "id": 8, "query": ON_A, "ttl": 60},
    {"op": "watch", "graph": "town", "id": 8, "query": ON_A, "ttl": 60, "renew": True},
    {"op": "unwatch", "graph": "town", "id": 6},
    define(unit="m", snap="edge", approach=True, second_choice=[["a", "b"]]),
    define(streets=[[42, "High St", ["a", "b"]], [None, "Quay", ["b", "c"]]]),
    [add("inn", id=9, place=ALONG), top(place=ALONG), total(place=ALONG, snap_distance=2)],
    [total(decay=decay, stats=True) for decay in [*DECAYS, {"kind": "linear"}, None]],
    top(decay="linear", order="nearest"),
    distance("a", ALONG),
    add("park", id=10, entrances=["a", ALONG, {"vertex": "c", "snap_distance": 2}]),
    {"op": "get", "graph": "town", "facility": "park"},
    [distance({"place": ALONG, "snap_distance": 2}, {"vertex": "c"}), total(), unit()],
    remove("van", vertex="a", snap_distance=2),
    edges(set=[["c", "d", 1]], remove_vertices=["b"], coordinates={"d": [60.17, 24.94]}),
    drop(id=5),
]
BAD = [
    {"graph": "town"},
    {"op": "sum", "graph": "town"},
    total(raduis=1),
    total(radius=-1),
    total(vertex=None),
    total(vertex=True),
    total(vertex="b", lat=60.17, lon=24.94),
    total(vertex="b", place=ALONG),
    total(place=ALONG, **HERE),
    total(snap_distance=1, **HERE),
    total(place=["a", "b"]),
    total(place=["a", "b", 1.5]),
    total(place={"source": "a", "target": "b", "fraction": 0.5}),
    remove("bar", snap_distance=1),
    total(decay="gaussian"),
    total(decay={"kind": "gaussian", "sigma": 0}),
    total(decay={"kind": "gaussian", "sigma": "1"}),
    total(decay={"kind": "gaussian", "sigma": True}),
    total(decay={"kind": "linear", "half": 1}),
    total(decay={"kind": "steps", "steps": []}),
    total(decay={"kind": "steps", "steps": [[1]]}),
    total(decay={"kind": "steps", "steps": ["12"]}),
    total(stats=1),
    top(stats=True),
    distance("a", None),
    distance("a", {}),
    distance("a", {"lat": 60.17}),
    distance("a", [60.17, 24.94]),
    define(snap="street"),
    define(unit="yd"),
    remove("bar", lat=60.17),
    add("bar", weight="1"),
    add("van", ttl=0),
    add("park", entrances=[]),
    add("park", entrances=None),
    add("park", entrances=[{}]),
    add("park", entrances=["a"], vertex="a"),
    add("park", entrances=["a"], snap_distance=1),
    remove("park", entrances=["a"]),
    total(categories="courier"),
    {"op": "watch", "graph": "town", "query": {"op": "sum", "vertex": "a"}},
    {"op": "watch", "graph": "town", "id": 6, "query": {"op": "sum"}},
    {"op": "watch", "graph": "town", "id": 6, "query": ON_A, "ttl": 0},
    {"op": "watch", "graph": "town", "id": 6, "query": ON_A, "renew": True},
    {"op": "watch", "graph": "town", "id": 6, "query": {"vertex": "a"}},
    {"op": "edges", "graph": "town", "set": [["a", "b"]]},
    define(edges=[["a", "b"]]),
    define(edges=[["a", "b", "c"]]),
    [total(), top(k=-1)],
]


def printed(*flags):
    result = CliRunner().invoke(app, ["schema", *flags])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_schema_accepts_what_the_parser_accepts():
    schema = printed()
    Draft7Validator.check_schema(schema)
    for record in GOOD + BAD:
        items = parse_record(json.dumps(record).encode()).items
        parses = not any(isinstance(item, Refusal) for item in items)
        good = any(record is each for each in GOOD)
        assert Draft7Validator(schema).is_valid(record) == parses == good, record


def test_the_asyncapi_document_is_valid():
    document = printed("--asyncapi", "--prefix", "city")
    AsyncAPI3.model_validate(document)
    assert document["channels"]["sums"]["address"] == "city.results.sum"
    document["operations"]["sendSums"]["action"] = "publish"
    with pytest.raises(ValidationError):
        AsyncAPI3.model_validate(document)


def test_each_record_is_exactly_one_of_its_channels_messages():
    document = printed("--asyncapi")
    host, records = Host(), []
    for record in GOOD:
        host.send(record)
        records.append((host.topics.events, record))
        records += [(topic, json.loads(value)) for topic, _, value, _ in host.outputs.replies]
    records.append((host.topics.queries, total()))

    channels = {channel["address"]: channel for channel in document["channels"].values()}
    assert {topic for topic, _ in records} == set(channels)
    for topic, record in records:
        payloads = [message["payload"] for message in channels[topic]["messages"].values()]
        Draft7Validator({"oneOf": payloads, "components": document["components"]}).validate(record)
