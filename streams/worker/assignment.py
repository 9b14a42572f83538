"""The partitions that the consumer group has given this worker, each kept running."""

import asyncio
import gc
import logging
import time
from collections.abc import Callable, Coroutine, Iterable, Set
from contextlib import AbstractAsyncContextManager, suppress

from streams.messages import home_partition
from streams.processor import Budget, UnreadableChangelogError
from streams.settings import Settings
from streams.worker.errors import WorkerError
from streams.worker.inbox import Batch
from streams.worker.meter import Meter
from streams.worker.partition import Link, Partition

logger = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 30.0
_HANDOVER_S = 2.0
_DRAIN_S = 8.0


class Assignment:
    def __init__(
        self,
        settings: Settings,
        count: int,
        connect: Callable[[int], AbstractAsyncContextManager[Link]],
    ) -> None:
        self.failure: asyncio.Future[WorkerError] = asyncio.get_running_loop().create_future()
        self.budget = Budget(settings.max_memory_bytes)
        self.meter = Meter()
        self.recovered: dict[int, Partition] = {}
        self._settings = settings
        self._count = count
        self._connect = connect
        self._tasks: dict[int, asyncio.Task[None]] = {}
        # An ended task must be let go: its traceback holds all of the partition's graphs.
        self._unended: set[asyncio.Task[None]] = set()
        self._one_at_a_time = [asyncio.Lock() for _ in range(count)]
        self._generation = 0
        self._closed = False

    @property
    def recovering(self) -> Set[int]:
        return self._tasks.keys() - self.recovered.keys()

    def obstacle(self) -> str | None:
        """Why the worker is not ready, if it is not."""
        if self._closed:
            return "stopping"
        if not self._generation:
            return "joining the group"
        return f"recovering partitions {sorted(self.recovering)}" if self.recovering else None

    def wanted(self) -> dict[tuple[str, int], int]:
        """The offset to fetch from, for each topic and partition that has room."""
        return {
            (topic, number): offset
            for number, partition in self.recovered.items()
            for topic, inbox in partition.inboxes.items()
            if (offset := inbox.wanted) is not None
        }

    def deliver(self, topic: str, number: int, batch: Batch) -> None:
        partition = self.recovered.get(number)
        if partition and partition.inboxes:
            partition.inboxes[topic].put(batch)

    async def prepare_handover(self) -> None:
        """Checkpoints before a rebalance, so that a new owner has little to repeat."""
        await _wait_at_most(_HANDOVER_S, (each.save() for each in self.recovered.values()))

    def assign(self, numbers: Set[int], generation: int) -> None:
        """Starts and stops partitions. One that stays is kept as it is, and never pauses."""
        if self._closed:
            return
        # In a generation that we missed, anyone may have owned them.
        kept = numbers if generation == self._generation + 1 else set()
        self._generation = generation
        for number in self._tasks.keys() - kept:
            self._tasks.pop(number).cancel()
            self.recovered.pop(number, None)
        for number in numbers - self._tasks.keys():
            task = self._tasks[number] = asyncio.create_task(self._own(number))
            self._unended.add(task)
            task.add_done_callback(self._unended.discard)
        self._announce_if_ready()

    async def close(self) -> None:
        self._closed = True
        await _wait_at_most(_DRAIN_S, (each.drain() for each in self.recovered.values()))
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._unended, return_exceptions=True)

    async def _own(self, number: int) -> None:
        """A failed partition keeps its share of the budget, since its recovery is never refused."""
        async with self._one_at_a_time[number]:
            try:
                await self._keep_running(number)
            finally:
                self.budget.release(number)

    async def _keep_running(self, number: int) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            started = time.monotonic()
            try:
                await self._run(number)
            except (WorkerError, UnreadableChangelogError) as error:
                if not self.failure.done():
                    self.failure.set_result(WorkerError(f"partition {number}: {error}"))
                return
            except (asyncio.CancelledError, GeneratorExit, KeyboardInterrupt, SystemExit):
                raise
            except BaseException as error:  # Pydantic's compiled part panics when memory runs out.
                if self._tasks.get(number) is not asyncio.current_task() or self._closed:
                    return  # The error took the place of our cancellation.
                if time.monotonic() - started > 2 * _LONGEST_RETRY_S:
                    retry_s = _FIRST_RETRY_S
                lacks_memory = isinstance(error, MemoryError) or not isinstance(error, Exception)
                with suppress(MemoryError):
                    self.meter.failures.inc()
                    logger.exception("partition %d failed, and recovers in %.1f s", number, retry_s)
            await asyncio.sleep(retry_s)
            if lacks_memory:
                gc.collect()  # Cycles hold the old indexes, and the recovery needs their room.
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _run(self, number: int) -> None:
        started = time.monotonic()

        def on_recovered() -> None:
            self._check_at_home(partition.indexes(), number)
            taken_s = time.monotonic() - started
            self.meter.recoveries.observe(taken_s)
            logger.info("partition %d recovered in %.2f s", number, taken_s)
            self.recovered[number] = partition
            self._announce_if_ready()

        async with self._connect(number) as link:
            partition = Partition(
                self._settings, number, self._count, link, self.budget, self.meter
            )
            try:
                await partition.run(on_recovered)
            finally:
                self.recovered.pop(number, None)

    def _check_at_home(self, graphs: Iterable[str], number: int) -> None:
        """Topics that have all grown alike pass the check at start, but strand their graphs."""
        if any(home_partition(graph, self._count) != number for graph in graphs):
            raise WorkerError(
                f"it holds graphs that were stored when the topics did not have {self._count} "
                "partitions: make the topics anew and load the graphs again, or use another prefix"
            )

    def _announce_if_ready(self) -> None:
        if self.recovered.keys() == self._tasks.keys():
            logger.info("worker ready, with partitions %s", sorted(self._tasks))


async def _wait_at_most(timeout_s: float, work: Iterable[Coroutine[None, None, None]]) -> None:
    try:
        await asyncio.wait_for(asyncio.gather(*work), timeout_s)
    except TimeoutError:
        logger.warning("no checkpoint within %.0f s: the next owner will repeat more", timeout_s)
