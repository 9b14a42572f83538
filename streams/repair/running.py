"""Surveys and mends on real Kafka.

It takes each partition's transactional id before reading, as a worker does. So a former owner can
write nothing more, and a worker that starts meanwhile makes the mending fail whole.
"""

import asyncio
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError, KafkaError

from sole import SoleError
from streams.client.connection import CLIENT_ID, check_topics
from streams.client.status import Status, partition_counts, read_status
from streams.errors import UnavailableError
from streams.following import KafkaSource
from streams.kafka.aiokafka_internals import tolerating_batches
from streams.kafka.security import client_options, explain_failure
from streams.kafka.stopping import stop_consumer, stop_producer
from streams.processor import Entry, Tables, UnreadableChangelogError
from streams.processor.batches import Batch
from streams.processor.following import AstrayError
from streams.repair.planning import Plan, ReadFrom, plan
from streams.repair.surveying import survey
from streams.settings import Settings


class RepairError(SoleError):
    """The partitions cannot be mended as things stand."""


class Report(NamedTuple):
    plans: list[Plan]
    is_carried_out: bool


async def recover(
    settings: Settings,
    timeout: float,
    *,
    dry_run: bool = False,
    accept_loss: bool = False,
    read_from: ReadFrom | None = None,
) -> Report:
    """Changes nothing if any plan `needs` a flag. `timeout` is for each step, not for all."""
    status = await read_status(settings, timeout)
    if status.workers:
        hosts = ", ".join(sorted({worker.host for worker in status.workers}))
        raise RepairError(
            f"workers at {hosts} are in the group {settings.group}: stop them all first. "
            "One that was killed stays there until its session times out"
        )
    try:
        async with AsyncExitStack() as resources:
            resources.enter_context(tolerating_batches())
            partitions = await _connect(settings, timeout, resources)
            for partition in () if dry_run else partitions:
                await partition.fence(resources)
            findings = await survey(settings, partitions, _graphs_by_partition(status))
            plans = [plan(each, accept_loss=accept_loss, read_from=read_from) for each in findings]
            if dry_run or any(each.needs for each in plans):
                return Report(plans, is_carried_out=False)
            for partition, each in zip(partitions, plans, strict=True):
                if each.entries:
                    await partition.store(each.entries)
            return Report(plans, is_carried_out=True)
    except UnavailableError:
        raise
    except UnreadableChangelogError as error:
        raise RepairError(
            f"{error}. If it is damaged, delete that changelog topic, start a worker to make it "
            "anew, and run this again"
        ) from error
    except TimeoutError:
        raise UnavailableError(
            f"Kafka did not answer within {timeout:g} s. It is safe to run this again"
        ) from None
    except (KafkaConnectionError, OSError) as error:
        raise await explain_failure(settings) from error
    except (KafkaError, AstrayError) as error:
        raise UnavailableError(
            f"the recovery broke off: {error}. Check that no worker has started, and run it again"
        ) from error


class _Partition(KafkaSource):
    def __init__(
        self,
        settings: Settings,
        number: int,
        options: Mapping[str, Any],
        offsets: AIOKafkaConsumer,
        admin: AIOKafkaAdminClient,
        timeout: float,
    ) -> None:
        super().__init__(settings, number, options, offsets)
        self._settings = settings
        self._admin = admin
        self._timeout = timeout
        self._producer: AIOKafkaProducer

    async def ends(self, *topics: str) -> dict[str, int]:
        return await asyncio.wait_for(super().ends(*topics), self._timeout)

    async def read(
        self, topic: str, start: int, most: int | None = None, *, is_there: bool = False
    ) -> Batch:
        return await asyncio.wait_for(
            super().read(topic, start, most, is_there=is_there), self._timeout
        )

    async def span(self, topic: str) -> tuple[int, int]:
        log = TopicPartition(topic, self._number)
        beginnings = await asyncio.wait_for(self._offsets.beginning_offsets([log]), self._timeout)
        return beginnings[log], (await self.ends(topic))[topic]

    async def committed(self, topic: str) -> int:
        log = TopicPartition(topic, self._number)
        asking = self._admin.list_consumer_group_offsets(self._settings.group, partitions=[log])
        return max(int((await asyncio.wait_for(asking, self._timeout))[log].offset), 0)

    async def fence(self, resources: AsyncExitStack) -> None:
        transactional_id = f"{self._settings.prefix}.checkpoint.{self._number}"
        self._producer = AIOKafkaProducer(**self._options, transactional_id=transactional_id)
        resources.push_async_callback(stop_producer, self._producer)
        await asyncio.wait_for(self._producer.start(), self._timeout)

    async def store(self, entries: Sequence[Entry]) -> None:
        producer, topic_of = self._producer, self._settings.changelog_topic
        async with asyncio.timeout(self._timeout):
            await producer.begin_transaction()
            deliveries = [
                await producer.send(topic_of(table), value, key, self._number)
                for table, key, value in entries
            ]
            # aiokafka would commit a transaction of which a batch had failed.
            await asyncio.gather(*deliveries)
            await producer.commit_transaction()


async def _connect(
    settings: Settings, timeout: float, resources: AsyncExitStack
) -> list[_Partition]:
    options = client_options(settings, CLIENT_ID)
    admin = AIOKafkaAdminClient(**options)
    resources.push_async_callback(admin.close)
    # A dry run fences nobody, so it must stop short of a transaction that a dead worker left open.
    offsets = AIOKafkaConsumer(**options, isolation_level="read_committed")
    resources.push_async_callback(stop_consumer, offsets)
    async with asyncio.timeout(timeout):
        await admin.start()
        await offsets.start()
        counts = await partition_counts(admin)
    topics = settings.topics
    needed = [topics.events, topics.queries, *map(settings.changelog_topic, Tables._fields)]
    check_topics(settings, needed, counts)
    if len({counts[topic] for topic in needed}) > 1:
        listing = ", ".join(f"{topic} has {counts[topic]}" for topic in needed)
        raise RepairError(
            f"these topics must have the same number of partitions, but {listing}: "
            "make the new one again, with the number that the others have"
        )
    partitions = [
        _Partition(settings, number, options, offsets, admin, timeout)
        for number in range(counts[topics.events])
    ]
    for partition in partitions:
        resources.push_async_callback(partition.aclose)
    return partitions


def _graphs_by_partition(status: Status) -> dict[int, set[str]]:
    graphs = defaultdict(set)
    for each in status.graphs:
        graphs[each.partition].add(each.graph)
    return graphs
