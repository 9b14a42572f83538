"""Reading a partition's logs, when a topic is made anew or may not be read."""

import pytest

from streams.log import AstrayError
from tests.streams.fake_brokers import LOG, METADATA, TOPICS, fake_cluster
from tests.streams.fake_clients import NEVER_MS, source_of, value_at


@pytest.fixture
async def cluster():
    async with fake_cluster() as cluster:
        yield cluster


@pytest.mark.parametrize("call", [lambda it: it.end(LOG.topic), lambda it: value_at(it, 4)])
async def test_the_first_call_on_a_topic_that_was_made_anew_fails(cluster, call):
    async with source_of(cluster) as source:
        for broker in cluster.values():
            broker.topic_id = 0, 2
        with pytest.raises(AstrayError, match="made anew"):
            await call(source)


async def test_a_reader_that_may_not_see_the_queries_does_not_keep_asking_for_them(cluster):
    for broker in cluster.values():
        broker.topics = [topic for topic in TOPICS if topic != "sole.queries"]
    async with source_of(cluster, overdue_ms=NEVER_MS) as source:
        for broker in cluster.values():
            broker.asked.clear()
        for _ in range(10):
            await value_at(source, 4)
        assert not any(broker.asked[METADATA] for broker in cluster.values())
