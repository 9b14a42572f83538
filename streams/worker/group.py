"""Faust's consumer: it keeps the worker in its group, and feeds any agents of the user's.

It does not fetch the events or the queries. It would hand them on one by one, commit whatever an
agent has touched, and not notice a topic that was made anew.
"""

import asyncio
import logging
import sys
from collections.abc import Coroutine, Mapping
from typing import Any, TypeVar, cast

import faust
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from faust.auth import OAuthCredentials
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from streams.errors import WorkerError
from streams.kafka.clients import Consumer
from streams.kafka.security import client_options
from streams.settings import Settings
from streams.worker.topics import client_id

logging.getLogger(__name__).setLevel(logging.WARNING)  # Faust logs each start and stop here.

T = TypeVar("T")

COMMIT_NOTE = "sole"
"""The metadata of each committed offset. Releases up to format 3 gave none."""
_COMMIT_S, _CHECK_S = 2.0, 1.0
_JOIN_MARGIN_MS = 5000
_MAX_HEARTBEAT_INTERVAL_MS = 500  # A worker hears of a rebalance only in a heartbeat's reply.


def connection_settings(settings: Settings) -> dict[str, Any]:
    """As Faust takes them, for the producer that an agent of the user's sends with."""
    options = client_options(settings, client_id(settings))
    context = options.get("ssl_context")
    credentials: Any = None
    if tokens := options.get("sasl_oauth_token_provider"):
        credentials = OAuthCredentials(oauth_cb=tokens, ssl_context=context)
    elif password := options.get("sasl_plain_password"):
        login = {"username": settings.sasl_username, "mechanism": settings.sasl_mechanism}
        credentials = faust.SASLCredentials(**login, password=password, ssl_context=context)
    return {
        "broker": [f"kafka://{address}" for address in options["bootstrap_servers"]],
        "broker_credentials": credentials or (context and faust.SSLCredentials(context)),
    }


class _Thread(driver.AIOKafkaConsumerThread):
    """Sends heartbeats on a loop of its own, however busy the partitions are."""

    member: Consumer

    def _create_worker_consumer(self, transport: Any) -> Consumer:
        settings = self.settings = cast(Any, self.app).settings
        session_ms = settings.session_timeout_ms
        self.member = Consumer(
            settings,
            client_id(settings),
            # A join is answered only when all have joined, or a session has passed.
            request_timeout_ms=max(settings.request_timeout_ms, session_ms + _JOIN_MARGIN_MS),
            group_id=settings.group,
            partition_assignment_strategy=[self.app.assignor],
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            max_poll_interval_ms=sys.maxsize,  # It may never fetch, and must not leave for that.
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 3, _MAX_HEARTBEAT_INTERVAL_MS),
        )
        return self.member

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        for log in self.member.assignment():
            if is_input(self.settings, log.topic):
                self.member.seek(log, 0)
                self.member.pause(log)
        await super().on_partitions_assigned(assigned, generation_id)

    async def run(self, work: Coroutine[Any, Any, T]) -> T:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self.thread_loop))


class Group(driver.Consumer):
    def _new_consumer_thread(self) -> _Thread:
        self.thread = _Thread(self, loop=self.loop, beacon=self.beacon)
        return self.thread

    async def verify_all_partitions_active(self) -> None:
        """Faust would take the partitions that it does not fetch to be stuck."""

    async def commit_positions(self, number: int, positions: Mapping[str, int]) -> bool:
        """Whether the group took them. During a rebalance it may not."""
        offsets = {TopicPartition(t, number): (at, COMMIT_NOTE) for t, at in positions.items()}
        try:
            async with asyncio.timeout(_COMMIT_S):
                return await self.thread.run(commit_unless_joining(self.thread.member, offsets))
        except (KafkaError, TimeoutError):
            return False

    async def committed_position(self, topic: str, number: int) -> int:
        asking = self.thread.member.committed(TopicPartition(topic, number))
        return await self.thread.run(asking) or 0

    async def until_refused(self) -> WorkerError:
        while True:
            await asyncio.sleep(_CHECK_S)
            try:
                await self.thread.run(self.thread.member.check_group())
            except KafkaError as error:
                return WorkerError(f"Kafka keeps this worker out of its group: {error!r}")

    def rebalance(self) -> None:
        self.thread.thread_loop.call_soon_threadsafe(self.thread.member.rejoin)


class Transport(driver.Transport):
    Consumer = Group


def is_input(settings: Settings, topic: str) -> bool:
    return topic in (settings.topics.events, settings.topics.queries)


async def commit_unless_joining(member: Consumer, offsets: Mapping[TopicPartition, Any]) -> bool:
    """A commit would queue behind the join, and so arrive with an old generation.

    aiokafka answers that by joining as a new member, and the group waits a whole session for the
    old one. The next commit queues behind that join, and so on without end.
    """
    if member.is_joining:
        return False
    await member.commit(offsets)
    return True
