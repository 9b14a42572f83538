"""All that a partition knows of Kafka. Tests give it a simulated `Link` in place of this one."""

import asyncio
import logging
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from itertools import chain
from typing import Any, Protocol

from aiokafka import TopicPartition
from aiokafka.errors import InvalidTransactionTimeout

from streams.errors import UnavailableError, WorkerError
from streams.kafka.clients import Producer
from streams.kafka.source import KafkaSource
from streams.log import Source
from streams.messages import Refusal, encode_error, home_partition
from streams.processor import Entry, Forward, Reply
from streams.processor.routing import TRACE_HEADER
from streams.settings import Settings
from streams.worker.batches import Row, batches
from streams.worker.group import COMMIT_NOTE, Group
from streams.worker.reply_topics import ReplyTopics
from streams.worker.topics import BATCH_BYTES, client_id, connected_admin

logger = logging.getLogger(__name__)

# The first is long enough for the largest graph. The next owner need not wait for it, since fencing
# aborts. The others are for brokers that allow less, and do not say how much.
_TRANSACTION_TIMEOUTS_S = (600, 300, 120, 60, 30, 10, 5)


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
        self._reply_topics = ReplyTopics(settings, partial(self._producer, enable_idempotence=True))

    @asynccontextmanager
    async def opened(self) -> AsyncIterator["KafkaLink"]:
        try:
            async with self:
                await self._outputs.start()
                yield self
        finally:
            stops = self._outputs.stop(), self._changelog.stop(), self._reply_topics.close()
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
        rows: dict[str, list[Row]] = defaultdict(list)
        for table, key, value in entries:
            rows[self._settings.changelog_topic(table)].append((key, value, None))
        producer = self._changelog
        await producer.begin_transaction()
        for topic, topic_rows in rows.items():
            for batch in batches(producer, topic_rows):
                # aiokafka would commit a transaction of which a batch had failed.
                await (await producer.send_batch(batch, topic, partition=self._number))
        await producer.commit_transaction()

    async def publish(self, replies: Sequence[Reply]) -> None:
        by_key: dict[tuple[str, bytes | None], list[Row]] = defaultdict(list)
        addressed: dict[str, list[tuple[str, Row]]] = defaultdict(list)
        for topic, key, value, route in replies:
            row: Row = key, value, [(TRACE_HEADER, route[1])] if route and route[1] else None
            if route and route.reply_to:
                addressed[route.reply_to].append((topic, row))
            else:
                by_key[topic, key].append(row)
        for reply_to, its in addressed.items():
            if cause := await self._reply_topics.send(reply_to, [row for _, row in its]):
                for topic, row in [*its, self._diversion(reply_to, cause)]:
                    by_key[topic, row[0]].append(row)
        rows: dict[tuple[str, int], list[list[Row]]] = defaultdict(list)
        for (topic, key), run in by_key.items():
            count = self._counts[topic]
            partition = home_partition(key.decode(), count) if key else self._number % count
            rows[topic, partition].append(run)
        for (topic, partition), runs in rows.items():
            for batch in batches(self._outputs, chain(*runs)):
                delivery = await self._outputs.send_batch(batch, topic, partition=partition)
                self._unacknowledged.append(delivery)
        while self._unacknowledged and self._unacknowledged[0].done():
            self._unacknowledged[0].result()  # A failure stays, so that `flush` fails too.
            self._unacknowledged.popleft()

    async def forward(self, forwards: Sequence[Forward]) -> None:
        rows: dict[tuple[str, int], list[Row]] = defaultdict(list)
        for topic, partition, key, value, headers in forwards:
            rows[topic, partition].append((key, value, headers))
        for (topic, partition), partition_rows in rows.items():
            for batch in batches(self._outputs, partition_rows):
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

    def _diversion(self, reply_to: str, cause: str) -> tuple[str, Row]:
        reason = f"the replies for {reply_to} go to the usual topics, since Kafka refuses: {cause}"
        report = encode_error(Refusal(UnavailableError.code, reason), reply_to, -1, -1)
        return self._settings.topics.errors, (None, report, None)

    def _transactional_producer(self, timeout_s: int) -> Producer:
        name = self._settings.transactional_id(self._number)
        return self._producer(transactional_id=name, transaction_timeout_ms=1000 * timeout_s)

    def _producer(self, **options: object) -> Producer:
        name = client_id(self._settings)
        return Producer(self._settings, name, max_batch_size=BATCH_BYTES, **options)
