"""On real Kafka, `graph` events keep the defaults of the release under which they were logged."""

import asyncio
import json
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition

from streams import SyncClient
from streams.client.snapshot import read_snapshot
from streams.messages import split_graph
from streams.worker.topics import ensure_topics
from tests.stack.plain_clients import ConfluentProducer, plain_consumer
from tests.stack.watching import delete, wait_for_checkpoint
from tests.streams.processing import graph_on, tick
from tests.streams.test_upgrade import CURRENT, EARLIER, town


@pytest.mark.parametrize(
    "trace",
    [
        "changelog",
        "offsets",
        *(pytest.param(each, marks=pytest.mark.soak) for each in ("reset offsets", None)),
    ],
)
def test_events_keep_their_defaults_through_a_replay(settings, start_worker, trace):
    """`trace` is what an earlier release has left. With none, or after a reset, it is new."""
    asyncio.run(ensure_topics(settings))
    events, changelogs = settings.topics.events, settings.changelog_topics
    partitions, expected = range(settings.partitions), {}
    before = EARLIER if trace in ("changelog", "offsets") else CURRENT

    def send(stem, outcome, partition=0, parts=None):
        expected[name := graph_on(0, len(partitions), stem)] = outcome
        text = json.dumps(town(name, vertices=list(range(100)))).encode()
        for record in split_graph(text, name, "u", 500)[parts] if parts else [text]:
            producer.send(events, name, record, partition=partition)

    def check():
        with SyncClient(settings=settings) as client:
            client.request(tick(next(iter(expected))))
        for _ in range(2):  # The second covers what was forwarded.
            wait_for_checkpoint(settings)
        for name, outcome in expected.items():
            graph = asyncio.run(read_snapshot(settings, name, 30)).index.graph
            assert (graph.snap, graph.approach) == outcome, name

    with closing(ConfluentProducer(settings.broker)) as producer:
        for number in partitions if trace == "changelog" else ():
            producer.send(changelogs["progress"], '["owner"]', {"v": 1}, partition=number)
        if trace in ("offsets", "reset offsets"):
            for number in partitions:
                name = graph_on(number, len(partitions))
                producer.send(events, name, tick(name), partition=number)
            reached = 1 if trace == "offsets" else 0
            with closing(plain_consumer(settings, {"group.id": settings.group})) as group:
                offsets = [TopicPartition(events, number, reached) for number in partitions]
                group.commit(offsets=offsets, asynchronous=False)
        send("waiting", before)
        send("forwarded", before, partition=1)
        send("half", before, parts=slice(1))
        (worker := start_worker(settings)).wait_ready()
        send("half", before, parts=slice(1, None))
        send("later", CURRENT)
        send("forwarded-later", CURRENT, partition=1)
    check()

    assert worker.terminate() == 0
    delete(settings, changelogs.values())
    start_worker(settings).wait_ready()
    check()
