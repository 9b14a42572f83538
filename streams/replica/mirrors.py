"""The mirrors that a choice of graphs needs, each on real Kafka in a thread of its own.

A build runs in its mirror's thread, so it holds up neither the readers nor another partition.
"""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from aiokafka.errors import KafkaError

from sole import SoleError
from sole.checks.ids import quote
from streams.client.connection import count_partitions
from streams.errors import UnavailableError, UnknownGraphError
from streams.kafka.source import KafkaSource
from streams.log import AstrayError
from streams.messages import home_partition
from streams.processor import UnreadableChangelogError
from streams.replica.choices import Chosen
from streams.replica.mirror import Mirror, too_large
from streams.replica.views import GraphView
from streams.settings import Settings

logger = logging.getLogger(__name__)

CLIENT_ID = "sole-replica"

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 10.0
_CLOSE_S = 5.0


class Mirrors:
    """Making it connects, or raises `UnavailableError`. `on_change` is called from any thread."""

    def __init__(
        self, settings: Settings, chosen: Chosen, timeout: float, on_change: Callable[[], None]
    ) -> None:
        self.chosen = chosen
        with ThreadPoolExecutor(1) as thread:  # The caller's own may be running an event loop.
            self._count = thread.submit(asyncio.run, count_partitions(settings, timeout)).result()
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
        if self.chosen.names is not None and graph not in self.chosen.names:
            raise UnknownGraphError(f"graph {quote(graph)} is not among those that are followed")
        return self._threads[home_partition(graph, self._count)].mirror

    def view(self, graph: str, *, allow_stale: bool = False) -> GraphView:
        if graph in self.chosen.too_large:
            raise too_large(graph)
        return self.of(graph).view(graph, allow_stale=allow_stale)


class _MirrorThread(threading.Thread):
    def __init__(self, settings: Settings, number: int, mirror: Mirror) -> None:
        super().__init__(name=f"sole-replica-{number}", daemon=True)
        self.mirror = mirror
        self._settings, self._number = settings, number
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._keep_running())

    def run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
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
                    async with KafkaSource(self._settings, self._number, CLIENT_ID) as source:
                        await self.mirror.run(source)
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
