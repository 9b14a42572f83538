"""The use of Faust's private parts, with `faust_assignor`. tests/streams/test_faust_internals.py
fails when an upgrade moves one.

Faust keeps the group, the sticky co-partitioned assignment, the agents and the tables. Four of
its habits are replaced:

- It hands agents one record at a time, uncommitted ones too, and commits whatever they touched.
  Here an event is a whole fetched batch of committed records, and Faust commits nothing.
- It pauses all partitions while any recovers, and waits for a record at the changelog's end, where
  ours has a transaction marker. Here each partition recovers by itself.
- Its memory store mixes partitions, and keeps keys of those that were lost.
- It makes a data directory in the working directory.
"""

import asyncio
import logging
from collections import ChainMap
from collections.abc import (
    AsyncIterable,
    AsyncIterator,
    Awaitable,
    Callable,
    Coroutine,
    Iterable,
    Mapping,
)
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, KafkaTimeoutError
from faust.app.base import BootStrategy
from faust.stores import memory
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message

from streams.kafka.aiokafka_internals import as_read, is_joining, request_rejoin
from streams.processor.batches import Batch
from streams.settings import Settings
from streams.worker.faust_assignor import WarmAssignor
from streams.worker.fetching import FETCH_WAIT_MS, Fetching, Offsets
from streams.worker.topics import connection

logger = logging.getLogger(__name__)
logger.setLevel(logging.WARNING)  # Faust logs each start and stop of the classes below here.

T = TypeVar("T")

_COMMIT_S = 2.0
COMMIT_NOTE = "sole"
"""The metadata of each committed offset. Releases up to format 3 gave none."""
_DELIVERY_S = 1.0
_JOIN_MARGIN_MS = 5000
_MAX_HEARTBEAT_INTERVAL_MS = 500  # A worker hears of a rebalance only in a heartbeat's reply.


class _Delivery(NamedTuple):
    partition: int
    batch: Batch
    taken: asyncio.Event


class _AsFetched(faust.Schema[Any, Any]):
    def loads_key(self, app: Any, message: Message, **options: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Message, **options: Any) -> Any:
        return message.value


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    """Fetches and sends heartbeats on a loop of its own, however busy the partitions are."""

    fetching: Fetching

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        settings = cast(BatchApp, self.app).settings
        # A join is answered only when all have joined, or a session has passed.
        timeout_ms = max(settings.request_timeout_ms, settings.session_timeout_ms + _JOIN_MARGIN_MS)
        consumer = AIOKafkaConsumer(
            **connection(settings) | {"request_timeout_ms": timeout_ms},
            group_id=settings.group,
            partition_assignment_strategy=[self.app.assignor],
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="none",
            value_deserializer=as_read,
            fetch_max_wait_ms=FETCH_WAIT_MS,
            session_timeout_ms=settings.session_timeout_ms,
            heartbeat_interval_ms=min(settings.session_timeout_ms // 3, _MAX_HEARTBEAT_INTERVAL_MS),
        )
        self.fetching = Fetching(consumer)
        return consumer

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.fetching.pause_all()
        await super().on_partitions_assigned(assigned, generation_id)

    async def commit_unless_joining(self, offsets: Offsets) -> bool:
        """A commit would queue behind the join, and so arrive with an old generation.

        aiokafka answers that by joining as a new member, and the group waits a whole session for
        the old one. The next commit queues behind that join, and so on without end.
        """
        consumer = self._ensure_consumer()
        if is_joining(consumer):
            return False
        await consumer.commit(
            {TopicPartition(*tp): (at, COMMIT_NOTE) for tp, at in offsets.items()}
        )
        return True

    async def committed(self, topic: str, partition: int) -> int:
        return await self._ensure_consumer().committed(TopicPartition(topic, partition)) or 0

    async def rejoin(self) -> None:
        request_rejoin(self._ensure_consumer())

    async def run(self, work: Coroutine[Any, Any, T]) -> T:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self.thread_loop))


class _Consumer(driver.Consumer):
    _thread: _ConsumerThread

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: Any) -> None:
        thread, app = self._thread, cast(BatchApp, self.app)
        while not (self.should_stop or fetcher.should_stop):
            try:
                batches = await thread.run(thread.fetching.fetch(app.wanted()))
            except KafkaError as error:
                if not (error.retriable or isinstance(error, KafkaTimeoutError)):
                    raise
                logger.warning("fetching failed, and is tried again: %r", error)
                continue
            await self._hand_to_agents(batches)
            await app.digested(batches)

    async def _hand_to_agents(self, batches: Mapping[tuple[str, int], Batch]) -> None:
        deliveries = []
        for (topic, partition), batch in batches.items():
            deliveries.append(_Delivery(partition, batch, asyncio.Event()))
            message = Message(
                topic,
                partition,
                batch.start,
                timestamp=0,
                timestamp_type=0,
                headers=None,
                key=None,
                value=cast(bytes, deliveries[-1]),
                checksum=None,
                generation_id=self.app.consumer_generation_id,
            )
            await self.callback(message)
        # What is wanted next is known once the agents have these. A rebalance may drop them.
        with suppress(TimeoutError):
            async with asyncio.timeout(_DELIVERY_S):
                for delivery in deliveries:
                    await delivery.taken.wait()

    async def verify_all_partitions_active(self) -> None:
        """Faust would take a partition that is paused for recovery to be stuck."""

    async def commit_offsets(self, offsets: Offsets) -> bool:
        return await self._thread.run(self._thread.commit_unless_joining(offsets))

    async def committed_offset(self, topic: str, partition: int) -> int:
        return await self._thread.run(self._thread.committed(topic, partition))

    async def rejoin(self) -> None:
        await self._thread.run(self._thread.rejoin())


class _Transport(driver.Transport):
    Consumer = _Consumer


class _Store(memory.Store[bytes, bytes]):
    """A table's data, as one dict for each partition that the worker holds."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.partitions: dict[int, dict[bytes, bytes]] = {}

    def refresh(self) -> None:
        self.data = ChainMap(*self.partitions.values())


class _Table(faust.Table[bytes, bytes]):
    def _new_store(self) -> _Store:
        return _Store("memory://", self.app, self, loop=self.loop)


class _TableManager(TableManager):
    """Lets records flow straight after a rebalance. Only recovered partitions ask for any."""

    async def on_start(self) -> None:
        for table in self.values():
            await table.maybe_start()

    async def wait_until_tables_registered(self) -> None:
        pass

    async def wait_until_recovery_completed(self) -> bool:
        return False

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        pass

    async def on_rebalance(
        self, assigned: set[TP], revoked: set[TP], newly_assigned: set[TP], generation_id: int = 0
    ) -> None:
        app = cast(BatchApp, self.app)
        app.flow_control.resume()
        app.consumer.resume_flow()
        await app._fetcher.maybe_start()


class _BootStrategy(BootStrategy):
    enable_kafka_producer = False  # It is not idempotent, and does not say what was delivered.


class BatchApp(faust.App):
    """A Faust app whose agents get whole batches, from the offsets that `wanted` gives.

    After each fetch it awaits `digested`, with the topics and partitions that it has delivered.
    """

    BootStrategy = _BootStrategy

    def __init__(
        self,
        settings: Settings,
        wanted: Callable[[], Offsets],
        digested: Callable[[Iterable[tuple[str, int]]], Awaitable[None]],
    ) -> None:
        self.settings = settings
        self.wanted = wanted
        self.digested = digested
        super().__init__(
            settings.group,
            loop=asyncio.get_running_loop(),
            PartitionAssignor=WarmAssignor,
            Table=_Table,
            TableManager=_TableManager,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_wait_empty=False,
            web_enabled=False,
        )

    def on_rebalance_return(self) -> None:
        super().on_rebalance_return()
        self.on_rebalance_end()

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        pass

    def _store(self, table: str) -> _Store:
        return cast(_Store, cast(_Table, self.tables[table]).data)

    def batch_topic(self, name: str) -> faust.TopicT:
        """A topic for an agent that reads it through `batches`."""
        return self.topic(name, schema=_AsFetched(), acks=False)

    def open_partition(self, table: str, partition: int, entries: dict[bytes, bytes]) -> None:
        store = self._store(table)
        store.partitions[partition] = entries
        store.refresh()

    def close_partition(self, table: str, partition: int) -> None:
        store = self._store(table)
        store.partitions.pop(partition, None)
        store.refresh()

    async def commit_offsets(self, offsets: Offsets) -> bool:
        """Whether the group took the offsets. During a rebalance it may not."""
        try:
            async with asyncio.timeout(_COMMIT_S):
                return await cast(_Consumer, self.consumer).commit_offsets(offsets)
        except (KafkaError, TimeoutError):
            return False

    async def committed_offset(self, topic: str, partition: int) -> int:
        return await cast(_Consumer, self.consumer).committed_offset(topic, partition)

    async def rebalance(self) -> None:
        """Has the group share out its partitions again."""
        await cast(_Consumer, self.consumer).rejoin()


async def batches(stream: AsyncIterable[Any]) -> AsyncIterator[tuple[int, Batch]]:
    """Each batch in an agent's stream, with its partition."""
    async for partition, batch, taken in stream:
        yield partition, batch
        taken.set()
