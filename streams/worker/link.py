"""All that a partition knows of Kafka. Tests give it a simulated `Link` in place of this one."""

import asyncio
import logging
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import chain, repeat
from typing import Any, Protocol

from aiokafka import TopicPartition
from aiokafka.errors import InvalidTransactionTimeout

from streams.errors import WorkerError
from streams.kafka.clients import Producer
from streams.kafka.source import KafkaSource
from streams.log import Source
from streams.messages import home_partition
from streams.processor import Entry, Forward, Reply
from streams.settings import Settings
from streams.worker.group import COMMIT_NOTE, Group
from streams.worker.topics import BATCH_BYTES, client_id, connected_admin

logger = logging.getLogger(__name__)

# The first is long enough for the largest graph. The next owner need not wait for it, since fencing
# aborts. The others are for brokers that allow less, and do not say how much.
_TRANSACTION_TIMEOUTS_S = (600, 300, 120, 60, 30, 10, 5)

_Row = tuple[bytes | None, bytes | None, list[tuple[str, bytes]] | None]
"""A key, value and headers."""


class Link(Source, Protocol):
    async def fence(self) -> None:
        """Makes every earlier link's `store` fail from now on, and settles any under way."""

    async def store(self, entries: Sequence[Entry]) -> None:
        """Writes all the entries to the changelogs, or none."""

    async def publish(self, replies: Sequence[Reply]) -> None:
        """Starts to send the replies."""

    async def forward(self, forwards: Sequence[Forward]) -> None:
        """Sends the records in order, and waits until Kafka has them."""

    async def flush(self) -> None:
        """Waits until Kafka has every reply published before the call."""

    async def committed(self, topic: str) -> int:
        """How far the consumer group was last told that a topic is done with."""

    async def is_committed_by_earlier_release(self, topic: str) -> bool:
        """Whether the group has an offset above 0, and no worker that draws lines has told it."""

    async def commit(self, positions: Mapping[str, int]) -> bool:
        """Tries to tell the consumer group how far each topic is done with."""


class KafkaLink(KafkaSource):
    """Each partition has its own producers, so that one failing disturbs no other."""

    def __init__(
        self, settings: Settings, number: int, counts: Mapping[str, int], group: Group
    ) -> None:
        super().__init__(settings, number, client_id(settings))
        self._settings, self._counts, self._group = settings, counts, group
        self._unacknowledged: deque[asyncio.Future[Any]] = deque()
        self._outputs = self._producer(enable_idempotence=True)
        self._changelog = self._transactional_producer(_TRANSACTION_TIMEOUTS_S[0])

    @asynccontextmanager
    async def opened(self) -> AsyncIterator["KafkaLink"]:
        try:
            async with self:
                await self._outputs.start()
                yield self
        finally:
            stops = self._outputs.stop(), self._changelog.stop()
            await asyncio.gather(*stops, return_exceptions=True)  # One that failed may fail again.

    async def fence(self) -> None:
        for shorter_s in (*_TRANSACTION_TIMEOUTS_S[1:], None):
            with suppress(InvalidTransactionTimeout):
                await self._changelog.start()
                return
            if shorter_s is not None:
                logger.info("Kafka wants shorter transactions: trying a limit of %d s", shorter_s)
                await self._changelog.stop()
                self._changelog = self._transactional_producer(shorter_s)
        raise WorkerError(
            f"Kafka allows no transaction of even {_TRANSACTION_TIMEOUTS_S[-1]} s: "
            "raise transaction.max.timeout.ms on the brokers"
        )

    async def store(self, entries: Sequence[Entry]) -> None:
        rows: dict[str, list[_Row]] = defaultdict(list)
        for table, key, value in entries:
            rows[self._settings.changelog_topic(table)].append((key, value, None))
        producer = self._changelog
        await producer.begin_transaction()
        for topic, topic_rows in rows.items():
            for batch in _batches(producer, topic_rows):
                # aiokafka would commit a transaction of which a batch had failed.
                await (await producer.send_batch(batch, topic, partition=self._number))
        await producer.commit_transaction()

    async def publish(self, replies: Sequence[Reply]) -> None:
        by_key: dict[tuple[str, bytes | None], list[bytes]] = defaultdict(list)
        for topic, key, value in replies:
            by_key[topic, key].append(value)
        rows: dict[tuple[str, int], list[Iterable[_Row]]] = defaultdict(list)
        for (topic, key), values in by_key.items():
            count = self._counts[topic]
            partition = home_partition(key.decode(), count) if key else self._number % count
            rows[topic, partition].append(zip(repeat(key), values, repeat(None)))
        for (topic, partition), runs in rows.items():
            for batch in _batches(self._outputs, chain(*runs)):
                delivery = await self._outputs.send_batch(batch, topic, partition=partition)
                self._unacknowledged.append(delivery)
        while self._unacknowledged and self._unacknowledged[0].done():
            self._unacknowledged[0].result()  # A failure stays, so that `flush` fails too.
            self._unacknowledged.popleft()

    async def forward(self, forwards: Sequence[Forward]) -> None:
        rows: dict[tuple[str, int], list[_Row]] = defaultdict(list)
        for topic, partition, key, value, headers in forwards:
            rows[topic, partition].append((key, value, headers))
        for (topic, partition), partition_rows in rows.items():
            for batch in _batches(self._outputs, partition_rows):
                # One at a time: a batch that overtook a failed one would make it look a repeat.
                await (await self._outputs.send_batch(batch, topic, partition=partition))

    async def flush(self) -> None:
        for delivery in list(self._unacknowledged):
            if not delivery.done():
                await asyncio.wait([delivery])  # Whoever gives up must not cancel it for others.
            delivery.result()

    async def committed(self, topic: str) -> int:
        return await self._group.committed_position(topic, self._number)

    async def is_committed_by_earlier_release(self, topic: str) -> bool:
        log = TopicPartition(topic, self._number)
        async with connected_admin(self._settings) as admin:
            found = await admin.list_consumer_group_offsets(self._settings.group, partitions=[log])
        # A tool that resets the offset to 0 writes no note either.
        return bool(found[log].offset > 0 and found[log].metadata != COMMIT_NOTE)

    async def commit(self, positions: Mapping[str, int]) -> bool:
        return await self._group.commit_positions(self._number, positions)

    def _transactional_producer(self, timeout_s: int) -> Producer:
        name = self._settings.transactional_id(self._number)
        return self._producer(transactional_id=name, transaction_timeout_ms=1000 * timeout_s)

    def _producer(self, **options: object) -> Producer:
        name = client_id(self._settings)
        return Producer(self._settings, name, max_batch_size=BATCH_BYTES, **options)


def _batches(producer: Producer, rows: Iterable[_Row]) -> Iterator[Any]:
    """Packs rows into Kafka batches, which spares a future and a wake-up for each record."""
    batch = producer.create_batch()
    for key, value, headers in rows:
        # An empty batch takes a record of any size.
        while batch.append(key=key, value=value, timestamp=None, headers=headers) is None:
            yield batch
            batch = producer.create_batch()
    yield batch
