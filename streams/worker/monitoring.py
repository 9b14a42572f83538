"""Liveness, readiness and metrics over HTTP. Nothing served names what is in a graph.

The server shares the partitions' event loop, so an answer shows that the loop turns, and the
gauges are read between two of their steps with no lock.
"""

import asyncio
import errno
import logging
import socket
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from typing import get_args

from aiohttp import web
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streams.errors import WorkerError
from streams.messages.standbys import StandbyState
from streams.settings import DEFAULT_HTTP_PORT, Settings
from streams.worker.assignment import Assignment

logger = logging.getLogger(__name__)

_KAFKA_TIMEOUT_S = 2.0
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_Ends = dict[tuple[str, int], int]


class Monitor:
    """Answers from the start, and for the partitions once it is told to `watch` them."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._assignment: Assignment | None = None
        self._offsets: AIOKafkaConsumer

    def watch(self, assignment: Assignment, offsets: AIOKafkaConsumer) -> None:
        self._assignment, self._offsets = assignment, offsets

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        app = web.Application()
        app.router.add_get("/livez", self._live)
        app.router.add_get("/readyz", self._ready)
        app.router.add_get("/metrics", self._metrics)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        with _listen(self._settings.http_host, self._settings.http_port) as listener:
            await runner.setup()
            try:
                site = web.SockSite(runner, listener)
                await site.start()
                logger.info("monitoring at %s", site.name)
                yield
            finally:
                await runner.cleanup()

    async def _live(self, request: web.Request) -> web.Response:
        return web.Response(text="live\n")

    async def _ready(self, request: web.Request) -> web.Response:
        if obstacle := self._obstacle(await self._ends()):
            return web.Response(text=f"not ready: {obstacle}\n", status=503)
        return web.Response(text="ready\n")

    async def _metrics(self, request: web.Request) -> web.Response:
        ends = await self._ends()
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        ready = GaugeMetricFamily("sole_ready", "1 while ready.", not self._obstacle(ends))
        if self._assignment is None:
            registry.register(_Fixed(ready))
        else:
            registry.register(_Fixed(ready, *_gauges(self._assignment, ends or {})))
            events = self._settings.topics.events
            registry.register(_Fixed(*_standby_gauges(self._assignment, events, ends or {})))
            registry.register(self._assignment.meter.registry)
        return web.Response(body=generate_latest(registry), headers={"Content-Type": _METRICS_TYPE})

    def _obstacle(self, ends: _Ends | None) -> str | None:
        if self._assignment is None:
            return "waiting for Kafka"
        return self._assignment.obstacle() or ("Kafka does not answer" if ends is None else None)

    async def _ends(self) -> _Ends | None:
        """Where the inputs end, or None if Kafka does not say."""
        if self._assignment is None:
            return None
        topics = self._settings.topics
        held = self._assignment.recovered.keys() | self._assignment.standbys.keys()
        numbers = held or {0}  # An idle worker needs Kafka too.
        inputs = [TopicPartition(t, n) for t in (topics.events, topics.queries) for n in numbers]
        try:
            async with asyncio.timeout(_KAFKA_TIMEOUT_S):
                return dict(await self._offsets.end_offsets(inputs))
        except (KafkaError, TimeoutError):
            return None


class _Fixed(Collector):
    def __init__(self, *gauges: GaugeMetricFamily) -> None:
        self._gauges = gauges

    def collect(self) -> Iterator[GaugeMetricFamily]:
        return iter(self._gauges)


def _gauges(assignment: Assignment, ends: _Ends) -> Iterator[GaugeMetricFamily]:
    recovered, budget = assignment.recovered, assignment.budget
    lag = GaugeMetricFamily(
        "sole_lag_records", "Offsets not yet worked through.", labels=["topic", "partition"]
    )
    for number, partition in recovered.items():
        for topic, position in partition.processor.positions().items():
            if (topic, number) in ends:
                lag.add_metric([topic, str(number)], max(ends[topic, number] - position, 0))
    yield lag

    partitions = GaugeMetricFamily("sole_partitions", "Partitions held.", labels=["state"])
    partitions.add_metric(["running"], len(recovered))
    partitions.add_metric(["recovering"], len(assignment.recovering))
    yield partitions

    indexes = dict(it for each in recovered.values() for it in each.processor.indexes().items())
    sizes = Counter[str]()
    for name, index in indexes.items():
        sizes[assignment.meter.labels.of(name)] += len(index)
    by_graph = GaugeMetricFamily("sole_graph_facilities", "Facilities held.", labels=["graph"])
    for label, count in sizes.items():
        by_graph.add_metric([label], count)
    yield by_graph
    yield GaugeMetricFamily("sole_graphs", "Graphs held.", len(indexes))
    yield GaugeMetricFamily("sole_facilities", "Facilities held.", sizes.total())
    yield GaugeMetricFamily("sole_memory_budget_bytes", "The memory budget.", budget.limit_bytes)
    used_bytes = budget.limit_bytes - budget.free_bytes
    yield GaugeMetricFamily("sole_memory_used_bytes", "What counts against it.", used_bytes)


def _standby_gauges(
    assignment: Assignment, events: str, ends: _Ends
) -> Iterator[GaugeMetricFamily]:
    states = [each.state for each in assignment.standbys.values()]
    standbys = GaugeMetricFamily("sole_standbys", "Standbys kept.", labels=["state"])
    for state in get_args(StandbyState):
        standbys.add_metric([state], states.count(state))
    yield standbys

    lag = GaugeMetricFamily(
        "sole_standby_lag_records", "Events that a standby has yet to follow.", labels=["partition"]
    )
    for number, standby in assignment.standbys.items():
        if standby.position is not None and (events, number) in ends:
            lag.add_metric([str(number)], max(ends[events, number] - standby.position, 0))
    yield lag


def _listen(host: str, port: int | None) -> socket.socket:
    """With no port given, the default one or else any that is free."""
    wanted = DEFAULT_HTTP_PORT if port is None else port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, wanted), family=family)
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return _listen(host, 0)
        reason = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise WorkerError(
            f"cannot listen on port {wanted} of {host}: {reason}; "
            "check SOLE_HTTP_PORT and SOLE_HTTP_HOST"
        ) from None
