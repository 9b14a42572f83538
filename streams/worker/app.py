"""The Faust app: its agents, its tables, and what runs beside them."""

import asyncio
import logging
from collections.abc import AsyncIterator
from typing import Any, cast

import faust
from faust.app.base import BootStrategy

from streams.errors import WorkerError
from streams.kafka.clients import Consumer
from streams.kafka.source import KafkaSource
from streams.settings import Settings
from streams.worker.assignment import Assignment
from streams.worker.assignor import WarmAssignor
from streams.worker.group import Group, Transport, connection_settings, is_input
from streams.worker.inspection import Inspector
from streams.worker.link import KafkaLink
from streams.worker.monitoring import Monitor
from streams.worker.partition import Agent, Delivery, answer_queries, apply_events
from streams.worker.reporting import reporting
from streams.worker.tables import CONTENTS, Table, TableManager
from streams.worker.topics import client_id, ensure_topics

logging.getLogger(__name__).setLevel(logging.WARNING)  # Faust logs each start and stop here.

_DIAGNOSIS_S = 5.0


class _BootStrategy(BootStrategy):
    enable_web = False  # It would serve the tables to anyone.
    enable_kafka_producer = False  # It starts if an agent of the user's sends anything.


class App(faust.App):
    BootStrategy = _BootStrategy

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.assignment: Assignment | None = None
        self._inspecting: asyncio.Task[Exception] | None = None
        super().__init__(
            settings.group,
            **connection_settings(settings),
            PartitionAssignor=WarmAssignor,
            Table=Table,
            TableManager=TableManager,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_wait_empty=False,
            web_enabled=False,
        )
        for name, topic in settings.changelog_topics.items():
            changelog = self.topic(topic, compacting=True)
            self.Table(
                name, store="sole://changelogs", changelog_topic=changelog, help=CONTENTS[name]
            )
        inputs = {apply_events: settings.topics.events, answer_queries: settings.topics.queries}
        self._agents: dict[Agent, Any] = {
            agent: self.agent(self.topic(topic, acks=False), name=agent.__name__)(agent)
            for agent, topic in inputs.items()
        }
        self.on_partitions_revoked.connect(self._before_rebalance)
        self.on_partitions_assigned.connect(self._after_rebalance)

    async def until_ready(self) -> None:
        assert self.assignment
        await self.assignment.was_ready.wait()

    async def until_failed(self) -> None:
        """Raises what stops the worker, unless it is stopped first."""
        assert self.assignment
        assert self._inspecting
        refused = asyncio.create_task(cast(Group, self.consumer).until_refused())
        causes: list[asyncio.Future[Any]] = [self._inspecting, self.assignment.failure, refused]
        stopped = asyncio.create_task(self.wait_until_stopped())
        try:
            await asyncio.wait([stopped, *causes], return_when=asyncio.FIRST_COMPLETED)
        finally:
            refused.cancel()
        if self.crash_reason:  # A change of the topics may be the cause, and is easier to read.
            await asyncio.wait([self._inspecting], timeout=_DIAGNOSIS_S)
        for cause in causes:
            if cause.done() and not cause.cancelled():
                raise cause.result()
        if self.crash_reason:
            raise self.crash_reason

    def on_init_dependencies(self) -> Any:
        self.transport = Transport(self.conf.broker_consumer, self)
        return super().on_init_dependencies()

    async def on_first_start(self) -> None:
        """Faust would make a data directory, and no table needs one."""

    async def on_start(self) -> None:
        await super().on_start()
        settings, group, name = self.settings, cast(Group, self.consumer), client_id(self.settings)
        self._check_agents()
        await self.add_async_context((monitor := Monitor(settings)).serving())
        counts, is_stopped = await self.wait(ensure_topics(settings))
        if is_stopped:
            return
        self.assignment = assignment = Assignment(
            settings,
            counts[settings.topics.events],
            lambda number: KafkaLink(settings, number, counts, group).opened(),
            lambda number: KafkaSource(settings, number, name),
            self._run_actor,
            group.rebalance,
        )
        cast(WarmAssignor, self.assignor).configure(settings, lambda: assignment.warm)
        monitor.watch(assignment, await self.add_async_context(Consumer(settings, name)))
        await self.add_async_context(reporting(settings, assignment))
        self._inspecting = asyncio.create_task(Inspector(settings, counts, assignment.meter).run())

    async def on_stop(self) -> None:
        if self._inspecting:
            self._inspecting.cancel()
        if self.assignment:
            await self.assignment.close()
        await super().on_stop()
        if self.producer.started:
            await self.producer.stop()

    def on_rebalance_return(self) -> None:
        super().on_rebalance_return()
        self.on_rebalance_end()  # Faust would wait for its own recovery.

    def _check_agents(self) -> None:
        for agent in set(self.agents.values()) - set(self._agents.values()):
            if any(is_input(self.settings, topic) for topic in agent.get_topic_names()):
                raise WorkerError(
                    f"agent {agent.name} would get nothing, since the worker takes the events and "
                    "the queries itself: read those in another Faust app"
                )

    async def _run_actor(self, agent: Agent, deliveries: AsyncIterator[Delivery]) -> None:
        """Each partition has an actor of each agent, with a stream of its own."""
        actor = self._agents[agent](stream=(stream := self.stream(deliveries)))
        try:
            await actor
        finally:
            for service in stream, actor:  # Or the app would keep them, and so all the graphs.
                service.beacon.detach(cast(Any, service.beacon.parent))

    async def _before_rebalance(self, sender: Any, /, *revoked: Any, **signal: Any) -> None:
        assert self.assignment
        await self.assignment.prepare_handover()

    async def _after_rebalance(self, sender: Any, /, *assigned: Any, **signal: Any) -> None:
        assert self.assignment
        assignor, generation = cast(WarmAssignor, self.assignor), self.consumer_generation_id
        owned = {tp.partition for tp in assigned[0] if tp.topic == self.settings.topics.events}
        self.assignment.seat = assignor.seat()
        self.assignment.assign(owned, generation, *assignor.standing_and_awaited())
