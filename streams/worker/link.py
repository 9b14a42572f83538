"""One partition's access to real Kafka. `partition.Link` says what each call promises."""

import asyncio
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaTimeoutError

from streams.kafka.unpacking import Unreadable
from streams.messages import home_partition
from streams.processor import Entry, Forward, Reply, Tables, UnreadableChangelogError
from streams.settings import Settings
from streams.worker.faust_internals import BatchApp
from streams.worker.topics import BATCH_BYTES, changelog_topics, connection

_LOAD_FETCH_BYTES = 4 * 2**20
_LOAD_WAIT_MS = 20
# Long enough for the largest graph. The next owner need not wait for it, since fencing aborts.
_TRANSACTION_TIMEOUT_MS = 600_000
_CLOSE_S = 2.0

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
        self._offsets = offsets
        self._changelogs = changelog_topics(settings)
        self._tables = Tables({}, {}, {})
        self._unacknowledged: deque[asyncio.Future[Any]] = deque()
        options = connection(settings) | {"max_batch_size": BATCH_BYTES}
        self._outputs = AIOKafkaProducer(**options, enable_idempotence=True)
        self._changelog = AIOKafkaProducer(
            **options,
            transactional_id=f"{settings.prefix}.checkpoint.{number}",
            transaction_timeout_ms=_TRANSACTION_TIMEOUT_MS,
        )

    @asynccontextmanager
    async def opened(self) -> AsyncIterator["KafkaLink"]:
        try:
            await self._outputs.start()
            yield self
        finally:
            for table in self._changelogs:
                self._app.close_partition(table, self._number)
            self._tables = Tables({}, {}, {})
            with suppress(Exception):  # A producer that has failed may fail again, or hang.
                stops = asyncio.gather(self._outputs.stop(), self._changelog.stop())
                await asyncio.wait_for(stops, _CLOSE_S)
            await asyncio.gather(self._outputs.client.close(), self._changelog.client.close())

    async def fence(self) -> None:
        await self._changelog.start()

    async def load(self) -> Tables:
        self._tables = Tables(*(self._app.open_partition(t, self._number) for t in Tables._fields))
        table_of = {
            TopicPartition(self._changelogs[name], self._number): table
            for name, table in self._tables._asdict().items()
        }
        ends = await self._ends(list(table_of))
        if unread := {changelog for changelog, end in ends.items() if end > 0}:
            reader = AIOKafkaConsumer(
                **connection(self._settings),
                isolation_level="read_committed",
                auto_offset_reset="earliest",
                max_partition_fetch_bytes=_LOAD_FETCH_BYTES,
                fetch_max_wait_ms=_LOAD_WAIT_MS,
            )
            try:
                await reader.start()
                reader.assign(unread)
                # The log ends in a marker, never in a record, so only the position shows the end.
                while unread := {tp for tp in unread if await reader.position(tp) < ends[tp]}:
                    for tp, records in (await reader.getmany(timeout_ms=_LOAD_WAIT_MS)).items():
                        _replay(records, table_of[tp])
            finally:
                await reader.stop()
        return self._tables

    async def store(self, entries: Sequence[Entry]) -> None:
        rows: dict[str, list[_Row]] = defaultdict(list)
        for table, key, value in entries:
            rows[self._changelogs[table]].append((key, value, None))
        producer = self._changelog
        await producer.begin_transaction()
        for topic, topic_rows in rows.items():
            for batch in _batches(producer, topic_rows):
                # aiokafka would commit a transaction of which a batch had failed.
                await (await producer.send_batch(batch, topic, partition=self._number))
        await producer.commit_transaction()
        self._tables.update(entries)

    async def publish(self, replies: Sequence[Reply]) -> None:
        by_key: dict[tuple[str, bytes | None], list[_Row]] = defaultdict(list)
        for topic, key, value in replies:
            by_key[topic, key].append((key, value, None))
        rows: dict[tuple[str, int], list[_Row]] = defaultdict(list)
        for (topic, key), key_rows in by_key.items():
            count = self._counts[topic]
            partition = home_partition(key.decode(), count) if key else self._number % count
            rows[topic, partition].extend(key_rows)
        for (topic, partition), partition_rows in rows.items():
            for batch in _batches(self._outputs, partition_rows):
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
            await delivery

    async def events_end(self) -> int:
        events = TopicPartition(self._settings.topics.events, self._number)
        return (await self._ends([events]))[events]

    async def commit(self, positions: Mapping[str, int]) -> bool:
        offsets = {(topic, self._number): offset for topic, offset in positions.items()}
        return await self._app.commit_offsets(offsets)

    async def _ends(self, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
        while True:
            with suppress(KafkaTimeoutError):
                ends: dict[TopicPartition, int] = await self._offsets.end_offsets(partitions)
                return ends


def offset_reader(settings: Settings) -> AIOKafkaConsumer:
    """A client for asking where logs end, on a connection that no fetch holds up.

    It reads no record. It asks for the uncommitted end, because an acknowledged event may stand
    behind another producer's open transaction.
    """
    return AIOKafkaConsumer(**connection(settings), isolation_level="read_uncommitted")


def _replay(records: Iterable[Any], table: dict[bytes, bytes]) -> None:
    for record in records:
        if record.value is None:
            table.pop(record.key, None)
        elif isinstance(record.value, Unreadable):
            raise UnreadableChangelogError(
                f"the batch that ends at offset {record.offset} of {record.topic} "
                f"cannot be read: {record.value.reason}"
            )
        else:
            table[record.key] = record.value


def _batches(producer: AIOKafkaProducer, rows: Iterable[_Row]) -> Iterator[Any]:
    """Packs rows into Kafka batches, which spares a future and a wake-up for each record."""
    batch = producer.create_batch()
    for key, value, headers in rows:
        # An empty batch takes a record of any size.
        while batch.append(key=key, value=value, timestamp=None, headers=headers) is None:
            yield batch
            batch = producer.create_batch()
    yield batch
