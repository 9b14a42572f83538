"""A copy of a live graph's index, rebuilt from the changelogs. It costs the workers nothing."""

import asyncio
from collections.abc import Iterable
from contextlib import AsyncExitStack, aclosing
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError, KafkaError

from sole import Index
from sole.checks.ids import quote
from streams.client.connection import CLIENT_ID, check_topics
from streams.client.status import partition_counts
from streams.errors import NoAnswerError, UnavailableError, UnknownGraphError
from streams.following import KafkaSource, read_until_whole
from streams.kafka.aiokafka_internals import tolerating_batches
from streams.kafka.security import client_options, explain_failure
from streams.kafka.stopping import stop_consumer
from streams.messages import home_partition
from streams.processor.building import rebuild
from streams.processor.changelog import (
    POSITION_KEY,
    Entry,
    LostStateError,
    Tables,
    UnreadableChangelogError,
    encode_key,
    stored_position,
)
from streams.processor.digests import check_whole, checksum, digest_of
from streams.processor.following import AstrayError
from streams.settings import Settings

_POLL_S = 0.05


class Snapshot(NamedTuple):
    """A graph as it was at `offset` of the events topic."""

    index: Index  # type: ignore[assignment]  # hides tuple.index
    offset: int


class StoredGraph:
    """One graph's entries, and the checksums of all others, since a digest covers them all."""

    def __init__(self, graph: str) -> None:
        self.tables = Tables({}, {}, {})
        self._graph = graph
        self._prefix = encode_key(graph).removesuffix(b"]") + b","
        self._checksums: dict[str, dict[bytes, int | None]] = {name: {} for name in Tables._fields}

    @property
    def has_checkpoint(self) -> bool:
        return POSITION_KEY in self.tables.progress

    @property
    def position(self) -> int:
        """The graph has every event before this offset. It may be ahead of its partition."""
        if (fields := stored_position(self.tables.progress)) is None:
            return 0
        return int(max(fields["events"]["position"], fields.get("ahead", {}).get(self._graph, 0)))

    def update(self, entries: Iterable[Entry]) -> None:
        for table, key, value in entries:
            if value is None:
                self._checksums[table].pop(key, None)
            else:
                self._checksums[table][key] = checksum(table, key, value)
            if key.startswith(POSITION_KEY if table == "progress" else self._prefix):
                self.tables.update([(table, key, value)])

    def check_whole(self) -> None:
        found = {name: digest_of(each.values()) for name, each in self._checksums.items()}
        check_whole(stored_position(self.tables.progress), found)


async def read_snapshot(settings: Settings, graph: str, timeout: float) -> Snapshot:
    """The graph with every event that Kafka had before the call. Joins no group, writes nothing."""
    try:
        with tolerating_batches():
            stored = await _read_tables(settings, graph, timeout)
        if not stored.tables.graphs:
            raise UnknownGraphError(f"there is no graph {quote(graph)}")
        ((_, index),) = rebuild(stored.tables)
        return Snapshot(index, stored.position - 1)
    except (UnavailableError, NoAnswerError):
        raise
    except (KafkaConnectionError, OSError) as error:
        raise await explain_failure(settings) from error
    except (KafkaError, UnreadableChangelogError, AstrayError) as error:
        raise UnavailableError(f"cannot read graph {quote(graph)}: {error}") from error


async def _read_tables(settings: Settings, graph: str, timeout: float) -> StoredGraph:
    options = client_options(settings, CLIENT_ID)
    async with AsyncExitStack() as resources:
        # Only a consumer of uncommitted records is told where a log really ends.
        offsets = AIOKafkaConsumer(**options)
        resources.push_async_callback(stop_consumer, offsets)
        admin = AIOKafkaAdminClient(**options)
        resources.push_async_callback(admin.close)
        events = settings.topics.events
        async with asyncio.timeout(timeout):
            await admin.start()
            await offsets.start()
            counts = await partition_counts(admin)
            needed = [events, *map(settings.changelog_topic, Tables._fields)]
            check_topics(settings, needed, counts)
            number = home_partition(graph, counts[events])
            source = KafkaSource(settings, number, options, offsets)
            await resources.enter_async_context(aclosing(source))
            end = (await source.ends(events))[events]
        try:
            stored = await _follow(source, graph, end, timeout)
        except TimeoutError:
            raise NoAnswerError(
                f"no checkpoint of graph {quote(graph)} caught up with {events} within "
                f"{timeout:g} s; check that `sole worker` is running with prefix "
                f"{settings.prefix!r}, or allow more time"
            ) from None
        if stored.position > (await asyncio.wait_for(source.ends(events), timeout))[events]:
            raise LostStateError(f"{events}[{number}] was cut short or made anew")
        return stored


async def _follow(source: KafkaSource, graph: str, events_end: int, timeout: float) -> StoredGraph:
    """The graph's entries at a checkpoint that covers the events before `events_end`."""
    stored = StoredGraph(graph)

    def take(entries: list[Entry]) -> None:
        stored.update(entries)
        if any(source.changelog_positions[topic] < end for topic, end in backlog.items()):
            # A long changelog is no sign of trouble.
            deadline.reschedule(asyncio.get_running_loop().time() + timeout)

    async with asyncio.timeout(timeout) as deadline:
        backlog = await source.changelog_ends()
        while True:
            await read_until_whole(source, take)
            if stored.position >= events_end or not stored.has_checkpoint:
                stored.check_whole()
            if stored.position >= events_end:
                return stored
            await asyncio.sleep(_POLL_S)
