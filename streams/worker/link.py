"""One partition's access to real Kafka. `linking.Link` says what each call promises."""

import asyncio
import logging
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import chain, repeat
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import InvalidTransactionTimeout

from streams.following import KafkaSource
from streams.kafka.stopping import stop_producer
from streams.messages import home_partition
from streams.processor import Entry, Forward, Reply, Tables
from streams.processor.batches import Batch
from streams.settings import Settings
from streams.worker.errors import WorkerError
from streams.worker.faust_internals import COMMIT_NOTE, BatchApp
from streams.worker.topics import BATCH_BYTES, changelog_topics, connected_admin, connection

logger = logging.getLogger(__name__)

# The first is long enough for the largest graph. The next owner need not wait for it, since fencing
# aborts. The others are for brokers that allow less, and do not say how much.
_TRANSACTION_TIMEOUTS_S = (600, 300, 120, 60, 30, 10, 5)
_SCOUTS_FETCH_BYTES = 4 * 2**20  # Queries wait while a scout passes a whole upload.

_Row = tuple[bytes | None, bytes | None, list[tuple[str, bytes]] | None]
"""A key, value and headers."""


class KafkaLink:
    """Each partition has its own producers, so that one failing disturbs no other."""

    def __init__(
        self,
        settings: Settings,
        number: int,
        counts: Mapping[str, int],
        app: BatchApp,
        offsets: AIOKafkaConsumer,
    ) -> None:
        self._settings = settings
        self._number = number
        self._counts = counts
        self._app = app
        self._source = KafkaSource(settings, number, connection(settings), offsets)
        hurried = connection(settings) | {"max_partition_fetch_bytes": _SCOUTS_FETCH_BYTES}
        self._scouts_source = KafkaSource(settings, number, hurried, offsets)
        self._changelogs = changelog_topics(settings)
        self._tables = Tables({}, {}, {})
        self._unacknowledged: deque[asyncio.Future[Any]] = deque()
        self._options = connection(settings) | {"max_batch_size": BATCH_BYTES}
        self._outputs = AIOKafkaProducer(**self._options, enable_idempotence=True)
        self._changelog = self._transactional_producer(_TRANSACTION_TIMEOUTS_S[0])

    @asynccontextmanager
    async def opened(self) -> AsyncIterator["KafkaLink"]:
        try:
            await self._outputs.start()
            yield self
        finally:
            for table in self._changelogs:
                self._app.close_partition(table, self._number)
            self._tables = Tables({}, {}, {})
            stops = stop_producer(self._outputs), stop_producer(self._changelog)
            await asyncio.gather(*stops, return_exceptions=True)  # One that failed may fail again.
            await asyncio.gather(self._source.aclose(), self._scouts_source.aclose())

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

    async def load(self) -> Tables:
        self.adopt(tables := Tables({}, {}, {}))
        async for entries in self._source.changelog_entries():
            tables.update(entries)
        return tables

    def adopt(self, tables: Tables) -> None:
        self._tables = tables
        for name, table in tables._asdict().items():
            self._app.open_partition(name, self._number, table)

    async def store(self, entries: Sequence[Entry]) -> None:
        rows: dict[str, list[_Row]] = defaultdict(list)
        for table, key, value in entries:
            rows[self._changelogs[table]].append((key, value, None))
        producer = self._changelog
        ends = self._source.changelog_positions
        await producer.begin_transaction()
        for topic, topic_rows in rows.items():
            for batch in _batches(producer, topic_rows):
                # aiokafka would commit a transaction of which a batch had failed.
                stored = await (await producer.send_batch(batch, topic, partition=self._number))
                if stored.offset >= 0:  # Kafka may not say where a repeated batch went.
                    self._source.check_kept(topic, stored.offset, ends[topic])
                    ends[topic] = stored.offset + 1
        await producer.commit_transaction()
        self._tables.update(entries)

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

    async def events_end(self) -> int:
        (end,) = (await self._source.ends(self._settings.topics.events)).values()
        return end

    async def read_ahead(self, start: int) -> Batch:
        return await self._scouts_source.read(self._settings.topics.events, start)

    async def look_up(self, topic: str, offset: int) -> Batch:
        if (end := (await self._source.ends(topic))[topic]) <= offset:
            return Batch(offset, end, (), out_of_range=True)
        return await self._source.read(topic, offset, most=1, is_there=True)

    async def check_changelogs(self) -> None:
        await self._source.changelog_ends()

    async def committed(self, topic: str) -> int:
        return await self._app.committed_offset(topic, self._number)

    async def is_committed_by_earlier_release(self, topic: str) -> bool:
        log = TopicPartition(topic, self._number)
        async with connected_admin(self._settings) as admin:
            found = await admin.list_consumer_group_offsets(self._settings.group, partitions=[log])
        # A tool that resets the offset to 0 writes no note either.
        return bool(found[log].offset > 0 and found[log].metadata != COMMIT_NOTE)

    async def commit(self, positions: Mapping[str, int]) -> bool:
        offsets = {(topic, self._number): offset for topic, offset in positions.items()}
        return await self._app.commit_offsets(offsets)

    def _transactional_producer(self, timeout_s: int) -> AIOKafkaProducer:
        return AIOKafkaProducer(
            **self._options,
            transactional_id=f"{self._settings.prefix}.checkpoint.{self._number}",
            transaction_timeout_ms=1000 * timeout_s,
        )


def offset_reader(settings: Settings) -> AIOKafkaConsumer:
    """A client for asking where logs end, on a connection that no fetch holds up.

    It reads no record. It asks for the uncommitted end, because an acknowledged event may stand
    behind another producer's open transaction.
    """
    return AIOKafkaConsumer(**connection(settings), isolation_level="read_uncommitted")


def _batches(producer: AIOKafkaProducer, rows: Iterable[_Row]) -> Iterator[Any]:
    """Packs rows into Kafka batches, which spares a future and a wake-up for each record."""
    batch = producer.create_batch()
    for key, value, headers in rows:
        # An empty batch takes a record of any size.
        while batch.append(key=key, value=value, timestamp=None, headers=headers) is None:
            yield batch
            batch = producer.create_batch()
    yield batch
