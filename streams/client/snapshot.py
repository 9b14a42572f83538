"""A copy of a live graph's index, rebuilt from the changelogs. It costs the workers nothing.

A checkpoint is one transaction over three topics, which a reader gets piece by piece. So reading
goes on until all three are read to their ends at once: any transaction of which a piece was read
has by then been read whole.
"""

import asyncio
from contextlib import AsyncExitStack
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError, KafkaError

from sole import Index
from streams.client.connection import CLIENT_ID, check_topics
from streams.client.status import partition_counts
from streams.errors import NoAnswerError, UnavailableError, UnknownGraphError
from streams.kafka.security import client_options, explain_failure
from streams.kafka.stopping import stop_consumer
from streams.messages import home_partition, quote
from streams.processor.building import rebuild
from streams.processor.changelog import Tables, UnreadableChangelogError, decode, encode_key
from streams.settings import Settings

_FETCH_WAIT_MS = 50
_FETCH_BYTES = 4 * 2**20
_POSITION_KEY = encode_key("position")


class Snapshot(NamedTuple):
    """A graph as it was at `offset` of the events topic."""

    index: Index  # type: ignore[assignment]  # hides tuple.index
    offset: int


async def read_snapshot(settings: Settings, graph: str, timeout: float) -> Snapshot:
    """The graph with every event that Kafka had before the call. Joins no group, writes nothing."""
    try:
        tables = await _read_tables(settings, graph, timeout)
        if not tables.graphs:
            raise UnknownGraphError(f"there is no graph {quote(graph)}")
        ((_, index),) = rebuild(tables)
        return Snapshot(index, _position(tables) - 1)
    except (UnavailableError, NoAnswerError):
        raise
    except (KafkaConnectionError, OSError) as error:
        raise await explain_failure(settings) from error
    except (KafkaError, UnreadableChangelogError) as error:
        raise UnavailableError(f"cannot read graph {quote(graph)}: {error}") from error


async def _read_tables(settings: Settings, graph: str, timeout: float) -> Tables:
    options = client_options(settings, CLIENT_ID)
    async with AsyncExitStack() as resources:
        # Only a consumer of uncommitted records is told where a log really ends.
        offsets = AIOKafkaConsumer(**options)
        resources.push_async_callback(stop_consumer, offsets)
        reader = AIOKafkaConsumer(
            **options,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            max_partition_fetch_bytes=_FETCH_BYTES,
        )
        resources.push_async_callback(stop_consumer, reader)
        admin = AIOKafkaAdminClient(**options)
        resources.push_async_callback(admin.close)
        events = settings.topics.events
        async with asyncio.timeout(timeout):
            for client in (admin, offsets, reader):
                await client.start()
            counts = await partition_counts(admin)
            needed = [events, *map(settings.changelog_topic, Tables._fields)]
            check_topics(settings, needed, counts)
            number = home_partition(graph, counts[events])
            (end,) = (await offsets.end_offsets([TopicPartition(events, number)])).values()
        logs = [TopicPartition(topic, number) for topic in needed[1:]]
        try:
            return await _follow(reader, offsets, logs, graph, end, timeout)
        except TimeoutError:
            raise NoAnswerError(
                f"no checkpoint of graph {quote(graph)} caught up with {events} within "
                f"{timeout:g} s; check that `sole worker` is running with prefix "
                f"{settings.prefix!r}, or allow more time"
            ) from None


async def _follow(
    reader: AIOKafkaConsumer,
    offsets: AIOKafkaConsumer,
    logs: list[TopicPartition],
    graph: str,
    events_end: int,
    timeout: float,
) -> Tables:
    """The graph's entries at a checkpoint that covers the events before `events_end`."""
    tables = Tables({}, {}, {})
    names = dict(zip(logs, Tables._fields, strict=True))
    own = encode_key(graph).removesuffix(b"]") + b","
    reader.assign(logs)
    async with asyncio.timeout(timeout) as deadline:
        backlog = await offsets.end_offsets(logs)
        while True:
            for log, records in (await reader.getmany(timeout_ms=_FETCH_WAIT_MS)).items():
                wanted = _POSITION_KEY if names[log] == "progress" else own
                tables.update(
                    (names[log], each.key, each.value)
                    for each in records
                    if each.key and each.key.startswith(wanted)
                )
                if records[0].offset < backlog[log]:  # A long changelog is no sign of trouble.
                    deadline.reschedule(asyncio.get_running_loop().time() + timeout)
            if _position(tables) >= events_end:
                positions = {log: await reader.position(log) for log in logs}
                if positions == await offsets.end_offsets(logs):
                    return tables


def _position(tables: Tables) -> int:
    return max((fields["events"]["position"] for _, fields in decode(tables.progress)), default=0)
