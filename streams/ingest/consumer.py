"""Follows the user's topic in a consumer group, and writes each record's events at least once.

Offsets are committed only when Kafka has all that the records before them gave, so a crash repeats
the records since the last commit. Versions make a repeated ping harmless. A repeated tombstone
would remove a courier who has come back, whose repeated ping would then be ignored. So no ping is
written until the offset of its facility's last tombstone is committed.
"""

import asyncio
import logging
from collections.abc import Collection, Iterator
from contextlib import AsyncExitStack, suppress
from difflib import get_close_matches

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import CommitFailedError, KafkaError

from sole.checks.ids import id_text, quote
from sole.errors import InvalidInputError
from streams.errors import RecordsLostError, UnavailableError
from streams.ingest.progress import Progress
from streams.ingest.translator import Translation, Translator
from streams.kafka.clients import Consumer, Producer
from streams.kafka.security import explain_failure
from streams.messages import Refusal, encode_error, home_partition, pack_arrays
from streams.settings import Settings

logger = logging.getLogger(__name__)

_CLIENT_ID = "sole-ingest"
_BATCH_RECORDS = 2000
_ARRAY_BYTES = 2**17  # A worker answers queries only between records.
_GATHER_MS = 50  # Or a steady trickle would cost a record and a commit for each ping.
_HEARTBEAT_MS = 300
_METADATA_AGE_MS = 10_000  # A new partition waits this long to be noticed.
_FINISH_S = 3


class Ingester(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings, topic: str, translator: Translator) -> None:
        self._settings = settings
        self._topic = topic
        self._translator = translator
        self._graph = translator.graph
        self._group = f"{settings.prefix}.ingest.{self._graph}.{topic}"
        self._progress = Progress(settings.topics.errors)
        self._writing = asyncio.Lock()
        self._revoked = asyncio.Event()
        """Set when the partitions held now are given up. Reading resumes at the last commit."""
        self._consumer = Consumer(
            settings,
            _CLIENT_ID,
            group_id=self._group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_min_bytes=_ARRAY_BYTES,
            fetch_max_wait_ms=_GATHER_MS,
            session_timeout_ms=settings.session_timeout_ms,
            heartbeat_interval_ms=_HEARTBEAT_MS,
            metadata_max_age_ms=_METADATA_AGE_MS,
        )
        self._producer = Producer(settings, _CLIENT_ID, enable_idempotence=True)

    async def run(self) -> None:
        """Until it is cancelled."""
        async with AsyncExitStack() as resources:
            # The producer stops first, so that nothing is written for a partition that was left.
            resources.push_async_callback(self._leave)
            resources.push_async_callback(self._producer.stop)
            await self._connect()
            resources.callback(self._progress.log_total)
            following = asyncio.create_task(self._follow())
            resources.push_async_callback(self._finish, following)
            try:
                await asyncio.shield(following)
            except (KafkaError, UnicodeDecodeError) as error:  # The latter for a header's name.
                raise UnavailableError(
                    f"cannot go on from {self._topic} to {self._settings.topics.events} in the "
                    f"group {quote(self._group)}: {error!r}. A restart resumes at the last commit"
                ) from error

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        async with self._writing:
            self._revoked.set()
            self._revoked = asyncio.Event()

    async def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        for log, beginning in (await self._consumer.beginning_offsets(list(assigned))).items():
            committed = await self._consumer.committed(log)
            if committed is not None and committed < beginning:
                reason = (
                    f"Kafka deleted offsets {committed} to {beginning - 1} before they were read"
                )
                logger.error("%s[%d]: %s", *log, reason)
                lost = Refusal(RecordsLostError.code, reason, graph=self._graph)
                await self._write([], [encode_error(lost, log.topic, log.partition, committed)])
        numbers = sorted(log.partition for log in assigned)
        logger.info(
            "following %s in the group %s, partitions %s", self._topic, self._group, numbers
        )

    async def _connect(self) -> None:
        try:
            await self._consumer.start()
            await self._producer.start()
            topics = await self._consumer.topics()
        except (KafkaError, OSError) as error:
            raise await explain_failure(self._settings) from error
        if self._topic not in topics:
            alike = "".join(
                f"; the nearest is {x}" for x in get_close_matches(self._topic, topics, 1)
            )
            raise InvalidInputError(
                f"Kafka at {quote(self._settings.broker)} has no topic {quote(self._topic)} "
                f"that this user may see{alike}"
            )
        self._consumer.subscribe([self._topic], listener=self)

    async def _finish(self, following: asyncio.Task[None]) -> None:
        """Lets the batch under way be committed, unless Kafka is gone."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_FINISH_S), self._writing:
                pass
        following.cancel()
        await asyncio.gather(following, return_exceptions=True)

    async def _leave(self) -> None:
        with suppress(TimeoutError):  # A frozen broker would take a whole request's timeout.
            await asyncio.wait_for(self._consumer.stop(), _FINISH_S)

    async def _follow(self) -> None:
        while True:
            fetched = await self._consumer.getmany(timeout_ms=1000, max_records=_BATCH_RECORDS)
            revoked = self._revoked
            # This may wait for the registry, so it must not hold up a rebalance.
            batch = await self._translator.translate([x for log in fetched.values() for x in log])
            try:
                async with self._writing:
                    for run in () if revoked.is_set() else _runs(batch):
                        await self._deliver(run)
            except CommitFailedError:  # The group went on without this member.
                self._consumer.rejoin()
                await revoked.wait()
            self._progress.log_if_due()
            await asyncio.sleep(0)  # For the heartbeats.

    async def _deliver(self, run: list[Translation]) -> None:
        events = [event for each in run for event in each.events]
        reports = [
            encode_error(refusal, record.topic, record.partition, record.offset)
            for record, _, _, refusal, *_ in run
            if refusal
        ]
        if any(each.is_tombstone for each in run):
            # This moves nothing, but fails if others took the partitions while this one was frozen.
            await self._commit({x.record.partition: x.record.offset for x in reversed(run)})
        await self._write(events, reports)
        await self._commit({x.record.partition: x.record.offset + 1 for x in run})
        self._progress.count(run)

    async def _commit(self, offsets: dict[int, int]) -> None:
        await self._consumer.commit({TopicPartition(self._topic, n): offsets[n] for n in offsets})

    async def _write(self, events: list[bytes], reports: list[bytes]) -> None:
        """Returns when Kafka has them all."""
        topics, key = self._settings.topics, self._graph.encode()
        arrays = pack_arrays(events, min(_ARRAY_BYTES, self._settings.max_record_bytes))
        deliveries = []
        for topic, values in ((topics.events, arrays), (topics.errors, reports)):
            home = home_partition(self._graph, len(await self._producer.partitions_for(topic)))
            deliveries += [await self._producer.send(topic, each, key, home) for each in values]
        await asyncio.gather(*deliveries)


def _runs(batch: list[Translation]) -> Iterator[list[Translation]]:
    """Cuts the batch wherever a ping follows its facility's tombstone."""
    run: list[Translation] = []
    removed: set[str] = set()
    for each in batch:
        if each.facility is not None:
            if each.is_tombstone:
                removed.add(id_text(each.facility))
            elif id_text(each.facility) in removed:
                yield run
                run, removed = [], set()
        run.append(each)
    if run:
        yield run
