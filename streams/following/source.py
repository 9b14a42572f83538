"""One partition's logs on real Kafka, read from any offset and in no consumer group."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaTimeoutError, OffsetOutOfRangeError

from streams.kafka.aiokafka_internals import as_read
from streams.kafka.stopping import stop_consumer
from streams.kafka.unpacking import Unreadable
from streams.processor import Entry, Record, Tables, UnreadableChangelogError
from streams.processor.batches import Batch
from streams.processor.following import AstrayError
from streams.settings import Settings

# A fetch that finds nothing holds up the next one on its connection for this long.
_FETCH_WAIT_MS = 30
# aiokafka does not wake its reader for a transaction's marker, which is how a changelog ends.
_POLL_MS = 10
_DOUBT_S = 1.0  # A record that should be there is waited for this long before Kafka is asked why.


class KafkaSource:
    """It connects at its first read. `offsets` is a consumer of uncommitted records."""

    def __init__(
        self,
        settings: Settings,
        number: int,
        options: Mapping[str, Any],
        offsets: AIOKafkaConsumer,
        wait_ms: int = _FETCH_WAIT_MS,
    ) -> None:
        self._wait_ms = wait_ms
        self.changelog_positions = {settings.changelog_topic(each): 0 for each in Tables._fields}
        self._number = number
        self._options = options
        self._offsets = offsets
        # Not the queries until they are read: aiokafka keeps asking for a topic that ACLs hide.
        self._topics = {settings.topics.events, *self.changelog_positions}
        self._consumer: AIOKafkaConsumer | None = None
        self._reading = asyncio.Lock()

    async def aclose(self) -> None:
        if self._consumer is not None:
            await stop_consumer(self._consumer)

    async def ends(self, *topics: str) -> dict[str, int]:
        """The offset after the last record that Kafka has acknowledged, committed or not."""
        logs = [TopicPartition(topic, self._number) for topic in topics]
        while True:
            with suppress(KafkaTimeoutError):
                ends = await self._offsets.end_offsets(logs)
                return {log.topic: ends[log] for log in logs}

    async def changelog_ends(self) -> dict[str, int]:
        known = dict(self.changelog_positions)
        ends = await self.ends(*known)
        for topic, position in known.items():
            self.check_kept(topic, ends[topic], position)
        return ends

    def check_kept(self, topic: str, end: int, known_end: int) -> None:
        if end < known_end:
            raise AstrayError(f"{topic}[{self._number}] was cut short or made anew")

    async def changelog_entries(self) -> AsyncIterator[list[Entry]]:
        positions, ends = self.changelog_positions, await self.changelog_ends()
        for table, topic in zip(Tables._fields, positions, strict=True):
            while positions[topic] < ends[topic]:
                yield await self._next_entries(table, topic, is_there=True)

    async def progress_entries(self) -> list[Entry]:
        return await self._next_entries("progress", list(self.changelog_positions)[-1])

    async def _next_entries(self, table: str, topic: str, *, is_there: bool = False) -> list[Entry]:
        batch = await self.read(topic, self.changelog_positions[topic], is_there=is_there)
        if batch.unreadable:
            raise UnreadableChangelogError(
                f"the batch that ends at offset {batch.end - 1} of {topic} "
                f"cannot be read: {batch.unreadable}"
            )
        self.check_kept(topic, batch.end, batch.start + 1)
        self.changelog_positions[topic] = batch.end
        return list(_entries(table, batch.records))

    async def read(
        self, topic: str, start: int, most: int | None = None, *, is_there: bool = False
    ) -> Batch:
        """`is_there` tells that the log goes on past `start`, if only with a marker.

        If it no longer does, the batch is out of range and ends where the log now does.
        """
        poll_ms = _POLL_MS if is_there else self._wait_ms
        log = TopicPartition(topic, self._number)
        async with self._reading:
            consumer = self._consumer or await self._connect()
            if topic not in self._topics:
                self._topics.add(topic)
                self._assign(consumer)
            consumer.seek(log, start)
            consumer.resume(log)
            checked_at = time.monotonic()
            try:
                while True:
                    fetched = await consumer.getmany(log, timeout_ms=poll_ms, max_records=most)
                    if (end := await consumer.position(log)) > start:
                        return first_batch(start, end, fetched.get(log, ()))
                    if is_there and time.monotonic() - checked_at > _DOUBT_S:
                        if (end := (await self.ends(topic))[topic]) <= start:
                            return Batch(start, end, (), out_of_range=True)
                        checked_at = time.monotonic()
            except OffsetOutOfRangeError:
                beginning = (await consumer.beginning_offsets([log]))[log]
                return Batch(start, beginning, (), out_of_range=True)
            finally:
                consumer.pause(log)

    async def _connect(self) -> AIOKafkaConsumer:
        consumer = AIOKafkaConsumer(
            **self._options,
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="none",
            value_deserializer=as_read,
            fetch_max_wait_ms=self._wait_ms,
        )
        try:
            await consumer.start()
        except BaseException:
            await stop_consumer(consumer)
            raise
        self._assign(consumer)
        self._consumer = consumer
        return consumer

    def _assign(self, consumer: AIOKafkaConsumer) -> None:
        consumer.assign([TopicPartition(topic, self._number) for topic in self._topics])
        for log in consumer.assignment():
            consumer.seek(log, 0)
            consumer.pause(log)


def first_batch(start: int, end: int, records: Sequence[Record]) -> Batch:
    """What cannot be read goes in a batch of its own. Whatever is left out is fetched again."""
    for number, record in enumerate(records):
        value: object = record.value
        if isinstance(value, Unreadable):
            if number > 0:
                return Batch(start, records[number - 1].offset + 1, records[:number])
            return Batch(start, record.offset + 1, (), unreadable=value.reason)
    return Batch(start, end, records)


def _entries(table: str, records: Sequence[Record]) -> Iterator[Entry]:
    return ((table, each.key, each.value) for each in records if each.key is not None)
