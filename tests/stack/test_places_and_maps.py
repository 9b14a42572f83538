"""Places through the client, and maps of a live graph."""

import asyncio
import json

import pytest
from aiokafka import AIOKafkaProducer
from typer.testing import CliRunner

from sole import InvalidInputError, Place, TooFarError, UnknownFacilityError
from streams import Client, NoAnswerError, UnknownGraphError
from streams.cli import app
from streams.client.snapshot import read_snapshot
from streams.worker.topics import ensure_topics
from tests.stack.harness import unique
from tests.streams.processing import as_bytes, define

EDGES = [("a", "b", 5), ("b", "c", 3)]
COORDINATES = {"a": (60.17, 24.94), "b": (60.171, 24.94), "c": (60.172, 24.94)}
NEAR_A, NEAR_B = {"lat": 60.1701, "lon": 24.94}, {"lat": 60.1712, "lon": 24.94}


@pytest.fixture
def town(client):
    graph = unique("town")
    client.define(graph, EDGES, coordinates=COORDINATES, credit="the town", snap="vertex")
    return graph


def test_a_facility_is_added_at_its_entrances(client, town):
    entrances = [client.snap(town, **NEAR_A), Place("b", "c", 0.5), "c"]
    client.add(town, entrances=entrances, facility="park", weight=10, radius=6)
    (nearest,) = client.top(town, "b", 5)
    assert (nearest.place, nearest.distance) == (("b", "c", 0.5), 1.5)
    with pytest.raises(InvalidInputError, match="not both"):
        client.add(town, "a", "park", 10, 6, entrances=entrances)
    client.remove(town, "park", "c")
    assert client.tally(town, "b").count == 0


def test_every_call_takes_a_place(client, town):
    receipt = client.add(town, facility="school", weight=10, radius=6, **NEAR_A)
    assert (receipt.vertex, receipt.snap_distance) == client.snap(town, **NEAR_A) == ("a", 11.12)
    assert client.sum(town, **NEAR_B) == 10
    assert client.top(town, k=2, **NEAR_B) == [("school", "a", 10, 6, 5)]
    with pytest.raises(TooFarError, match="within 20 m"):
        client.tally(town, **NEAR_B, max_snap_distance=20)
    with pytest.raises(InvalidInputError, match="missing field 'weight'"):
        client.add(town, facility="bar", radius=1, **NEAR_A)
    with pytest.raises(UnknownFacilityError):
        client.remove(town, "school", **NEAR_B)
    assert client.remove(town, "school", **NEAR_A).vertex == "a"

    places = {"lat": [60.17, 60.18], "lon": [24.94, 24.94], "max_snap_distance": 1000}
    client.add_many(town, facilities=["f", "g"], weights=[1, 2], radii=0, **places)
    assert client.sum_many(town, **places).tolist() == [1, 2]


def test_a_map_has_the_last_change_and_the_credit(stack, client, town, tmp_path):
    client.add_many(town, ["a", "c"], ["school", "bar"], [10, -2], [6, 3])
    receipt = client.remove(town, "school")
    flags = ["--broker", stack.broker, "--prefix", stack.prefix, "--json"]
    result = CliRunner().invoke(app, ["map", town, "-o", str(tmp_path / "out.geojson"), *flags])
    assert json.loads(result.stdout)["offset"] == receipt.offset
    layer = json.loads((tmp_path / "out.geojson").read_text())
    assert [feature["properties"]["value"] for feature in layer["features"]] == [0, -2, -2]
    assert layer["attribution"] == "the town"


async def test_a_snapshot_is_exact_at_its_offset_while_changes_go_on(stack, town):
    offsets, enough = [], asyncio.Event()

    async def keep_adding(client):
        while not enough.is_set():
            offsets.append((await client.add(town, "a", len(offsets), 1, 0)).offset)

    async with Client(settings=stack) as client:
        await client.add(town, "a", "first", 1, 0)
        adding = asyncio.create_task(keep_adding(client))
        snapshots = [await read_snapshot(stack, town, 30) for _ in range(2)]
        enough.set()
        await adding
    assert len(snapshots[-1].index) > 1
    for index, offset in snapshots:
        assert len(index) == 1 + sum(each <= offset for each in offsets)


async def test_a_dropped_graph_is_unknown(stack, client, town):
    client.drop(town)
    with pytest.raises(UnknownGraphError, match=town):
        await read_snapshot(stack, town, 30)


async def test_events_that_no_worker_has_read_are_never_left_out(settings):
    await ensure_topics(settings)
    async with AIOKafkaProducer(bootstrap_servers=settings.broker) as producer:
        await producer.send_and_wait(settings.topics.events, as_bytes(define("town")), b"town")
    with pytest.raises(NoAnswerError, match="sole worker"):
        await read_snapshot(settings, "town", 1.5)
