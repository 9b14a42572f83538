"""The mirrors that a choice of graphs needs, each on real Kafka in a thread of its own.

A build runs in its mirror's thread, so it holds up neither the readers nor another partition.
"""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, aclosing, suppress

from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from sole import SoleError
from sole.checks.ids import quote
from streams.client.connection import check_topics
from streams.client.status import partition_counts
from streams.errors import UnavailableError, UnknownGraphError
from streams.following import KafkaSource
from streams.kafka.aiokafka_internals import tolerating_batches
from streams.kafka.security import client_options, explain_failure
from streams.kafka.stopping import stop_consumer
from streams.messages import home_partition
from streams.processor import Tables, UnreadableChangelogError
from streams.processor.following import AstrayError
from streams.replica.choices import Chosen
from streams.replica.mirror import Mirror, too_large
from streams.replica.views import GraphView
from streams.settings import Settings

logger = logging.getLogger(__name__)

CLIENT_ID = "sole-replica"

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 10.0
_LAG_INTERVAL_S = 1.0
_SILENT_S = 5.0
_FETCH_WAIT_MS = 500
_CLOSE_S = 5.0


class Mirrors:
    """Making it connects, or raises `UnavailableError`. `on_change` is called from any thread."""

    def __init__(
        self, settings: Settings, chosen: Chosen, timeout: float, on_change: Callable[[], None]
    ) -> None:
        self.chosen = chosen
        with ThreadPoolExecutor(1) as thread:  # The caller's own may be running an event loop.
            self._count = thread.submit(asyncio.run, _count_partitions(settings, timeout)).result()
        names, count = chosen.names, self._count
        numbers = range(count) if names is None else {home_partition(n, count) for n in names}
        self._threads = {
            number: _MirrorThread(
                settings, number, Mirror(settings, number, count, chosen, on_change)
            )
            for number in numbers
        }
        for each in self._threads.values():
            each.start()

    def close(self) -> None:
        for each in self._threads.values():
            each.stop()
        for each in self._threads.values():
            if each is not threading.current_thread():
                each.join(_CLOSE_S)

    def all(self) -> list[Mirror]:
        return [each.mirror for each in self._threads.values()]

    def of(self, graph: str) -> Mirror:
        return self._thread_of(graph).mirror

    def view(self, graph: str) -> GraphView:
        if graph in self.chosen.too_large:
            raise too_large(graph)
        return self.of(graph).view(graph)

    def lag(self, graph: str) -> int | None:
        """The records of its partition that are not yet applied, or None if Kafka is silent."""
        thread = self._thread_of(graph)
        if time.monotonic() - thread.heard_at > _SILENT_S:
            return None
        return max(thread.end - thread.mirror.position, 0)

    def _thread_of(self, graph: str) -> "_MirrorThread":
        if self.chosen.names is not None and graph not in self.chosen.names:
            raise UnknownGraphError(f"graph {quote(graph)} is not among those that are followed")
        return self._threads[home_partition(graph, self._count)]


class _MirrorThread(threading.Thread):
    def __init__(self, settings: Settings, number: int, mirror: Mirror) -> None:
        super().__init__(name=f"sole-replica-{number}", daemon=True)
        self.mirror = mirror
        self.end, self.heard_at = 0, -_SILENT_S
        self._settings, self._number = settings, number
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._keep_running())

    def run(self) -> None:
        with tolerating_batches(), asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._task]))

    def stop(self) -> None:
        self.mirror.problem = UnavailableError("the replica is closed")
        with suppress(RuntimeError):  # It has stopped already.
            self._loop.call_soon_threadsafe(self._task.cancel)

    async def _keep_running(self) -> None:
        retry_s = _FIRST_RETRY_S
        try:
            while True:
                try:
                    await self._run()
                except Exception as error:
                    retry_s = (
                        min(2 * retry_s, _LONGEST_RETRY_S)
                        if self.mirror.problem
                        else _FIRST_RETRY_S
                    )
                    self.mirror.withdraw(UnavailableError(f"the replica is loading again: {error}"))
                    is_known = AstrayError | UnreadableChangelogError | KafkaError | SoleError
                    logger.warning(
                        "the replica of partition %d loads again in %.1f s: %s",
                        *(self._number, retry_s, error),
                        exc_info=not isinstance(error, is_known),
                    )
                await asyncio.sleep(retry_s)
        finally:
            self.mirror.withdraw(UnavailableError("the replica is closed"))

    async def _run(self) -> None:
        options = client_options(self._settings, CLIENT_ID)
        async with AsyncExitStack() as resources:
            offsets = AIOKafkaConsumer(**options)
            resources.push_async_callback(stop_consumer, offsets)
            await offsets.start()
            changelogs, events = [
                await resources.enter_async_context(
                    aclosing(
                        KafkaSource(self._settings, self._number, options, offsets, _FETCH_WAIT_MS)
                    )
                )
                for _ in range(2)
            ]
            measuring = asyncio.create_task(self._keep_measuring(events))
            resources.callback(measuring.cancel)
            await self.mirror.run(changelogs, events)

    async def _keep_measuring(self, source: KafkaSource) -> None:
        while True:
            with suppress(KafkaError):
                (self.end,) = (await source.ends(self._settings.topics.events)).values()
                self.heard_at = time.monotonic()
            await asyncio.sleep(_LAG_INTERVAL_S)


async def _count_partitions(settings: Settings, timeout: float) -> int:
    admin = AIOKafkaAdminClient(**client_options(settings, CLIENT_ID))
    try:
        async with asyncio.timeout(timeout):
            await admin.start()
            counts = await partition_counts(admin)
    except (KafkaError, OSError, ValueError) as error:
        raise await explain_failure(settings) from error
    finally:
        await admin.close()
    needed = [settings.topics.events, *map(settings.changelog_topic, Tables._fields)]
    check_topics(settings, needed, counts)
    return counts[needed[0]]
