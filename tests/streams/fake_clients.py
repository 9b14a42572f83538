"""SOLE's own aiokafka clients on `fake_brokers`, with timeouts that no test outlasts."""

import asyncio
from contextlib import aclosing, asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.client import AIOKafkaClient

from streams.following import KafkaSource
from streams.kafka.security import client_options
from streams.kafka.stopping import stop_consumer, stop_producer
from streams.settings import Settings
from tests.streams.fake_brokers import LOG, NODES

NEVER_MS = 600_000
PATIENCE_S = 20


def settings_for(cluster, nodes=NODES, **changes):
    limits = {"overdue_ms": 40, "connect_timeout_ms": NEVER_MS, "request_timeout_ms": NEVER_MS}
    return Settings(broker=cluster.address_of(*nodes), prefix="sole", **limits | changes)


def options_for(cluster, nodes=NODES, **changes):
    return client_options(settings_for(cluster, nodes, **changes), "test")


@asynccontextmanager
async def started(kind, options, **more):
    client = kind(**options, **more)
    stop = {AIOKafkaConsumer: stop_consumer, AIOKafkaProducer: stop_producer}.get(kind)
    try:
        async with asyncio.timeout(PATIENCE_S):
            await (client.bootstrap() if kind is AIOKafkaClient else client.start())
            yield client
    finally:
        await (stop(client) if stop else client.close())


@asynccontextmanager
async def source_of(cluster, **changes):
    """One that has already asked node 1 where the log ends, and read from it."""
    options = options_for(cluster, **changes)
    async with (
        started(AIOKafkaConsumer, options) as offsets,
        aclosing(KafkaSource(settings_for(cluster), 0, options, offsets)) as source,
    ):
        assert await source.ends(LOG.topic) == {LOG.topic: 5}
        assert await value_at(source, 4) == b"from 1"
        yield source


async def value_at(source, offset):
    return (await source.read(LOG.topic, offset, most=1)).records[0].value


async def until(condition):
    while not condition():
        await asyncio.sleep(0.002)
