"""Keeps the status topic up to date, so that `sole status` need read no changelog."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from weakref import WeakKeyDictionary

from sole import Index
from sole.index.index import state_of
from streams.kafka.clients import Producer
from streams.log import wall_clock_ms
from streams.messages.standbys import StandbyReport, StandbySummary
from streams.messages.summaries import GraphSummary, encode_pages
from streams.settings import Settings
from streams.worker.assignment import Assignment
from streams.worker.partition import Partition
from streams.worker.topics import client_id

logger = logging.getLogger(__name__)

_INTERVAL_S = 1.0
# The writes are not fenced, so one that a former owner made late must not stand for long.
_REFRESH_S = 30.0
_GRAPHS_PER_S = 100  # A partition with more than this reports less often.
_LAST_REPORT_S = 1.0


@asynccontextmanager
async def reporting(settings: Settings, assignment: Assignment) -> AsyncIterator[None]:
    """Reports while the block runs, and once more at its end."""
    reporter = _Reporter(settings, assignment)
    task = asyncio.create_task(reporter.run())
    try:
        yield
    finally:
        reporter.stopping.set()
        await asyncio.wait([task], timeout=_LAST_REPORT_S)
        task.cancel()
        await asyncio.wait([task])


class _Reporter:
    def __init__(self, settings: Settings, assignment: Assignment) -> None:
        self.stopping = asyncio.Event()
        self._settings = settings
        self._assignment = assignment
        self._reported = WeakKeyDictionary[Partition, tuple[int, float]]()
        """The position in the events, and the time, of each partition's last report."""
        self._standbys_reported: StandbyReport | None = None
        self._standbys_reported_at = 0.0

    async def run(self) -> None:
        while not self.stopping.is_set():
            try:
                await self._keep_reporting()
            except Exception as error:  # No answer depends on a report, so the worker goes on.
                logger.warning("cannot write to %s: %r", self._settings.status_topic, error)
                await self._pause(_REFRESH_S / 3)

    async def _keep_reporting(self) -> None:
        producer = Producer(self._settings, client_id(self._settings))
        try:
            await producer.start()
            while not self.stopping.is_set():
                await self._pause(_INTERVAL_S)
                for number in list(self._assignment.recovered):
                    await self._report(producer, number)
                await self._report_standbys(producer)
        finally:
            await producer.stop()

    async def _report(self, producer: Producer, number: int) -> None:
        if (partition := self._assignment.recovered.get(number)) is None:
            return
        position, now = partition.processor.events.position, time.monotonic()
        indexes = partition.processor.indexes()
        if partition in self._reported:
            last_position, last_time = self._reported[partition]
            due_s = _REFRESH_S if position == last_position else len(indexes) // _GRAPHS_PER_S
            if now - last_time < min(due_s, _REFRESH_S):
                return
        for key, value in encode_pages(number, _summarise(indexes), wall_clock_ms()):
            await producer.send_and_wait(self._settings.status_topic, value, key, partition=0)
        self._reported[partition] = position, now

    async def _report_standbys(self, producer: Producer) -> None:
        seat, standbys, now = self._assignment.seat, self._assignment.standbys, time.monotonic()
        if seat is None or not standbys:
            return
        summaries = [
            StandbySummary(partition=number, state=each.state, position=each.position)
            for number, each in standbys.items()
        ]
        report = StandbyReport(seat=seat, standbys=summaries)
        if report != self._standbys_reported or now - self._standbys_reported_at >= _REFRESH_S:
            key, value = report.encode()
            await producer.send_and_wait(self._settings.status_topic, value, key, partition=0)
            self._standbys_reported, self._standbys_reported_at = report, now

    async def _pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.stopping.wait(), seconds)


def _summarise(indexes: Mapping[str, Index]) -> list[GraphSummary]:
    return [
        GraphSummary(
            graph=name,
            vertices=index.graph.vertex_count,
            edges=index.graph.edge_count,
            facilities=len(index),
            memory_bytes=index.memory_bytes,
            categories=_categories(index),
            timetable=index.graph.timetable,
        )
        for name, index in indexes.items()
    ]


def _categories(index: Index) -> list[str]:
    """The registry keeps those in use, which spares a pass over the facilities."""
    names = list(state_of(index).contents.registry.categories)
    return sorted(name for name in names if name is not None)
