"""Reading a partition's logs, when a topic is made anew or may not be read."""

import asyncio
from types import SimpleNamespace
from unittest.mock import AsyncMock

import pytest

from streams.following import Follower
from streams.following import source as sources
from streams.processor.following import AstrayError
from tests.streams.fake_brokers import LOG, METADATA, OFFSETS, TOPICS, fake_cluster
from tests.streams.fake_clients import NEVER_MS, source_of, until, value_at


@pytest.fixture
async def cluster():
    async with fake_cluster() as cluster:
        yield cluster


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(sources, "_DOUBT_S", 0)


async def test_a_follower_does_not_wait_for_events_that_a_new_topic_lacks(cluster):
    async with source_of(cluster) as source:
        source.changelog_ends = AsyncMock(return_value=source.changelog_positions)
        events = SimpleNamespace(topic=LOG.topic, position=cluster[1].end)
        follower = Follower(source, SimpleNamespace(events=events, decided=events.position + 1))
        with pytest.raises(AstrayError, match="offset 5"):
            await follower.finish()


async def test_a_record_that_is_there_is_waited_for(cluster):
    async with source_of(cluster) as source:
        cluster[1].end, cluster[1].stable_end = 6, 5
        asked = cluster[1].asked[OFFSETS]
        reading = asyncio.create_task(source.read(LOG.topic, 5, is_there=True))
        await until(lambda: reading.done() or cluster[1].asked[OFFSETS] > asked + 1)
        cluster[1].stable_end = None
        assert [each.offset for each in (await reading).records] == [5]


async def test_a_reader_that_may_not_see_the_queries_does_not_keep_asking_for_them(cluster):
    for broker in cluster.values():
        broker.topics = [topic for topic in TOPICS if topic != "sole.queries"]
    async with source_of(cluster, overdue_ms=NEVER_MS) as source:
        for broker in cluster.values():
            broker.asked.clear()
        for _ in range(10):
            await value_at(source, 4)
        assert not any(broker.asked[METADATA] for broker in cluster.values())
