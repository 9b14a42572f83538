"""SOLE's own aiokafka clients on `fake_brokers`, with timeouts that no test outlasts."""

import asyncio
from contextlib import asynccontextmanager

from streams.kafka.clients import Admin, Client
from streams.kafka.source import KafkaSource
from streams.settings import Settings
from tests.streams.fake_brokers import LOG, NODES

NEVER_MS = 600_000
PATIENCE_S = 20


def settings_for(cluster, nodes=NODES, **changes):
    limits = {"overdue_ms": 40, "connect_timeout_ms": NEVER_MS, "request_timeout_ms": NEVER_MS}
    return Settings(broker=cluster.address_of(*nodes), prefix="sole", **limits | changes)


@asynccontextmanager
async def started(kind, settings, **options):
    client = kind(settings, "test", **options)
    try:
        async with asyncio.timeout(PATIENCE_S):
            await (client.bootstrap() if kind is Client else client.start())
            yield client
    finally:
        await (client.close() if kind in (Admin, Client) else client.stop())


@asynccontextmanager
async def source_of(cluster, **changes):
    """One that has already asked node 1 where the log ends, and read from it."""
    settings = settings_for(cluster, **changes)
    async with asyncio.timeout(PATIENCE_S), KafkaSource(settings, 0, "test") as source:
        assert await source.end(LOG.topic) == 5
        assert await value_at(source, 4) == b"from 1"
        yield source


async def value_at(source, offset):
    return (await source.read(LOG.topic, offset)).records[0].value


async def until(condition):
    while not condition():
        await asyncio.sleep(0.002)
