"""Workers, lag and graphs, as Kafka alone can tell them."""

import asyncio
import json
import zlib
from collections.abc import Mapping
from contextlib import AsyncExitStack
from typing import Any

from aiokafka import TopicPartition
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from aiokafka.errors import KafkaConnectionError, KafkaError, for_code
from pydantic import BaseModel

from sole.checks.ids import quote
from streams.client.connection import CLIENT_ID, check_topics
from streams.errors import UnavailableError
from streams.kafka.clients import Admin, Consumer
from streams.kafka.security import explain_failure
from streams.messages.standbys import SEAT, Seat, StandbyState, StandbySummary, standbys_by_seat
from streams.messages.summaries import GraphSummary, current_pages
from streams.settings import Settings

_RETRY_S = 0.2
_FETCH_WAIT_MS = 20

_Member = dict[str, Any]
_Offsets = dict[tuple[str, int], int]


class StandbyStatus(BaseModel):
    partition: int
    state: StandbyState | None = None
    """None until its worker has reported."""
    events_lag: int | None = None
    """None until it has restored a checkpoint."""


class WorkerStatus(BaseModel):
    id: str
    host: str
    partitions: list[int]
    standbys: list[StandbyStatus] = []


class PartitionStatus(BaseModel):
    partition: int
    events_lag: int
    queries_lag: int


class GraphStatus(GraphSummary, frozen=True):
    partition: int
    events_lag: int
    queries_lag: int
    reported_ms: int


class Status(BaseModel):
    workers: list[WorkerStatus]
    rebalancing: bool
    partitions: list[PartitionStatus]
    graphs: list[GraphStatus]


async def read_status(settings: Settings, timeout: float) -> Status:
    """Joins no group and writes nothing. Raises `UnavailableError`."""
    try:
        async with AsyncExitStack() as resources, asyncio.timeout(timeout):
            admin = Admin(settings, CLIENT_ID)
            resources.push_async_callback(admin.close)
            consumer = Consumer(
                settings, CLIENT_ID, auto_offset_reset="earliest", fetch_max_wait_ms=_FETCH_WAIT_MS
            )
            resources.push_async_callback(consumer.stop)
            await admin.start()
            await consumer.start()
            while True:
                try:
                    return await _read(settings, admin, consumer)
                except KafkaError as error:
                    if not error.retriable:  # A group's coordinator takes a moment to load.
                        raise
                await asyncio.sleep(_RETRY_S)
    except UnavailableError:
        raise
    except TimeoutError:
        raise UnavailableError(
            f"Kafka at {quote(settings.broker)} did not give the status within {timeout:g} s"
        ) from None
    except (KafkaConnectionError, OSError, ValueError) as error:
        raise await explain_failure(settings) from error
    except KafkaError as error:
        raise UnavailableError(f"Kafka refused to give the status: {error}") from error


async def _read(settings: Settings, admin: Admin, consumer: Consumer) -> Status:
    events, queries = settings.topics.events, settings.topics.queries
    counts = await admin.partition_counts()
    check_topics(settings, [events, queries, settings.status_topic], counts)

    members, rebalancing = await _members(settings, admin)
    inputs = [TopicPartition(t, number) for t in (events, queries) for number in range(counts[t])]
    lags, ends = await _lags(settings, admin, consumer, inputs)
    values = await _latest_values(consumer, settings.status_topic)
    reports = standbys_by_seat(values)
    workers = [_worker(member, events, reports, ends) for member in members]
    partitions = {
        number: PartitionStatus(
            partition=number,
            events_lag=lags[events, number],
            queries_lag=lags.get((queries, number), 0),
        )
        for number in range(counts[events])
    }
    graphs = {
        graph.graph: GraphStatus(
            **dict(graph), **dict(partitions[page.partition]), reported_ms=page.time_ms
        )
        for page in current_pages(values)
        if page.partition in partitions
        for graph in page.graphs
    }
    return Status(
        workers=sorted(workers, key=lambda each: each.partitions),
        rebalancing=rebalancing,
        partitions=list(partitions.values()),
        graphs=[graphs[name] for name in sorted(graphs)],
    )


async def _members(settings: Settings, admin: Admin) -> tuple[list[_Member], bool]:
    (response,) = await admin.describe_consumer_groups([settings.group])
    (group,) = response.to_object()["groups"]
    if group["error_code"]:
        raise for_code(group["error_code"])(settings.group)
    return group["members"], "Rebalance" in group["state"]


def _worker(
    member: _Member, events: str, reports: Mapping[Seat, list[StandbySummary]], ends: _Offsets
) -> WorkerStatus:
    """The group says which standbys there are, and their workers how far they have come."""
    partitions, notes = _assigned(member["member_assignment"])
    reported = reports.get(Seat(*notes[SEAT]), []) if SEAT in notes else []
    standbys = {number: StandbyStatus(partition=number) for number in notes.get(events, ())}
    for each in reported:
        if standby := standbys.get(each.partition):
            standby.state = each.state
            if each.position is not None:
                standby.events_lag = max(ends[events, each.partition] - each.position, 0)
    return WorkerStatus(
        id=member["member_id"],
        host=member["client_host"].lstrip("/"),
        partitions=partitions,
        standbys=list(standbys.values()),
    )


def _assigned(assignment: bytes) -> tuple[list[int], dict[str, list[int]]]:
    """A member's partitions, and the standbys by topic in Faust's part of its assignment."""
    if not assignment:  # As during a rebalance.
        return [], {}
    decoded = ConsumerProtocolMemberAssignment.decode(assignment)
    partitions = sorted({each.partition for each in decoded.partitions()})
    try:
        return partitions, json.loads(zlib.decompress(decoded.user_data))["assignment"]["standbys"]
    except (zlib.error, ValueError, TypeError, KeyError):  # Some other consumer has joined.
        return partitions, {}


async def _lags(
    settings: Settings,
    admin: Admin,
    consumer: Consumer,
    inputs: list[TopicPartition],
) -> tuple[_Offsets, _Offsets]:
    """Each input's lag, and its end."""
    saved = await admin.list_consumer_group_offsets(settings.group, partitions=inputs)
    beginnings = await consumer.beginning_offsets(inputs)
    ends = await consumer.end_offsets(inputs)
    return {tp: max(ends[tp] - max(saved[tp].offset, beginnings[tp]), 0) for tp in inputs}, ends


async def _latest_values(consumer: Consumer, topic: str) -> list[bytes]:
    log = TopicPartition(topic, 0)
    consumer.assign([log])
    await consumer.seek_to_beginning(log)
    end = (await consumer.end_offsets([log]))[log]
    latest = {}
    while await consumer.position(log) < end:
        for record in (await consumer.getmany(timeout_ms=_FETCH_WAIT_MS)).get(log, ()):
            latest[record.key] = record.value
    return [value for value in latest.values() if value]
