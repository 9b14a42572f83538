"""Surveys and mends on real Kafka.

It takes each partition's transactional id before reading, as a worker does. So a former owner can
write nothing more, and a worker that starts meanwhile makes the mending fail whole.
"""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AsyncExitStack
from typing import NamedTuple

from aiokafka import TopicPartition
from aiokafka.errors import KafkaConnectionError, KafkaError

from sole import SoleError
from streams.client.connection import CLIENT_ID, check_topics
from streams.client.status import Status, read_status
from streams.errors import UnavailableError
from streams.kafka.clients import Admin, Producer
from streams.kafka.security import explain_failure
from streams.kafka.source import KafkaSource
from streams.log import AstrayError
from streams.processor import Entry, UnreadableChangelogError
from streams.recover.planning import Plan, ReadFrom, plan
from streams.recover.surveying import survey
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
    def __init__(self, settings: Settings, number: int, admin: Admin, timeout: float) -> None:
        super().__init__(settings, number, CLIENT_ID, timeout)
        self._settings, self._admin = settings, admin
        self._producer: Producer

    async def committed(self, topic: str) -> int:
        log = TopicPartition(topic, self._number)
        asking = self._admin.list_consumer_group_offsets(self._settings.group, partitions=[log])
        return max(int((await asyncio.wait_for(asking, self._timeout_s))[log].offset), 0)

    async def fence(self, resources: AsyncExitStack) -> None:
        name = self._settings.transactional_id(self._number)
        self._producer = Producer(self._settings, CLIENT_ID, transactional_id=name)
        resources.push_async_callback(self._producer.stop)
        await asyncio.wait_for(self._producer.start(), self._timeout_s)

    async def store(self, entries: Sequence[Entry]) -> None:
        producer, topic_of = self._producer, self._settings.changelog_topic
        async with asyncio.timeout(self._timeout_s):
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
    admin = Admin(settings, CLIENT_ID)
    resources.push_async_callback(admin.close)
    async with asyncio.timeout(timeout):
        await admin.start()
        counts = await admin.partition_counts()
    topics = settings.topics
    needed = [topics.events, topics.queries, *settings.changelog_topics.values()]
    check_topics(settings, needed, counts)
    if len({counts[topic] for topic in needed}) > 1:
        listing = ", ".join(f"{topic} has {counts[topic]}" for topic in needed)
        raise RepairError(
            f"these topics must have the same number of partitions, but {listing}: "
            "make the new one again, with the number that the others have"
        )
    return [
        await resources.enter_async_context(_Partition(settings, number, admin, timeout))
        for number in range(counts[topics.events])
    ]


def _graphs_by_partition(status: Status) -> dict[int, set[str]]:
    graphs = defaultdict(set)
    for each in status.graphs:
        graphs[each.partition].add(each.graph)
    return graphs
