"""The partitions that the consumer group has given this worker, each kept running."""

import asyncio
import gc
import logging
import time
from collections.abc import Callable, Coroutine, Iterable, Set
from contextlib import AbstractAsyncContextManager, nullcontext, suppress

from streams.errors import WorkerError
from streams.messages import home_partition
from streams.messages.standbys import Seat
from streams.processor import Budget, UnreadableChangelogError
from streams.settings import Settings
from streams.worker.link import Link
from streams.worker.meter import Meter
from streams.worker.partition import HandOver, Partition, RunActor
from streams.worker.standby import Follow, Standby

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
        follow: Follow,
        run_actor: RunActor,
        rebalance: Callable[[], None],
    ) -> None:
        """`follow` is for standbys, as `connect` is for owners."""
        self.failure: asyncio.Future[WorkerError] = asyncio.get_running_loop().create_future()
        self.budget = Budget(settings.max_memory_bytes)
        self.meter = Meter([settings.topics.events, settings.topics.queries])
        self.recovered: dict[int, Partition] = {}
        self.standbys: dict[int, Standby] = {}
        self.warm = frozenset[int]()
        """The standbys that could take over at once. The consumer's thread reads it."""
        self.seat: Seat | None = None
        self.count = count
        self.was_ready = asyncio.Event()
        self._run_actor, self._rebalance = run_actor, rebalance
        self._settings = settings
        self._follow = follow
        self._awaited: Set[int] = set()
        self._connect = connect
        self._tasks: dict[int, asyncio.Task[None]] = {}
        # An ended task must be let go: its traceback holds all of the partition's graphs.
        self._unended: set[asyncio.Task[None]] = set()
        self._one_at_a_time = [asyncio.Lock() for _ in range(count)]
        self._generation = 0
        self._assigned = asyncio.Event()  # Clear during a rebalance.
        self._closed = False

    @property
    def recovering(self) -> Set[int]:
        return self._tasks.keys() - self.recovered.keys() - self.standbys.keys()

    def obstacle(self) -> str | None:
        """Why the worker is not ready, if it is not."""
        if self._closed:
            return "stopping"
        if not self._generation:
            return "joining the group"
        if self.recovering:
            return f"recovering partitions {sorted(self.recovering)}"
        warming = sorted(number for number, each in self.standbys.items() if each.is_warming)
        return f"warming up partitions {warming}" if warming else None

    async def prepare_handover(self) -> None:
        """Checkpoints before a rebalance, so that a new owner has little to repeat."""
        self._assigned.clear()
        await _wait_at_most(_HANDOVER_S, (each.save() for each in self.recovered.values()))

    def assign(
        self,
        numbers: Set[int],
        generation: int,
        standing: Set[int] = frozenset(),
        awaited: Set[int] = frozenset(),
    ) -> None:
        """Starts and stops partitions. One that stays is kept as it is, and never pauses.

        It stands by for those in `standing`. The `awaited` among them will be its own once warm.
        """
        if self._closed:
            return
        # Partitions that were added since the start are left alone. `inspection` stops the worker.
        known = set(range(self.count))
        numbers, standing = numbers & known, standing & known
        kept = numbers
        if generation != self._generation + 1:
            # Anyone may have owned them in a generation that we missed, though mostly a second
            # join has only overtaken it. Any owner has fenced us, so a write tells. A recovery
            # would learn that only at its end, and starts again. Standbys are not harmed.
            kept = numbers & self.recovered.keys()
            for number in kept:
                self.recovered[number].doubt()
        self._generation, self._awaited = generation, awaited
        self._assigned.set()
        for number in self._tasks.keys() - kept - (self.standbys.keys() & (numbers | standing)):
            self._tasks.pop(number).cancel()
            self.recovered.pop(number, None)
            self.standbys.pop(number, None)
        for number in self.standbys.keys() & numbers:
            self.standbys.pop(number).promoted.set()
        for number in (numbers | standing) - self._tasks.keys():
            if number not in numbers:
                self.standbys[number] = Standby(
                    self._settings,
                    number,
                    self.count,
                    self._follow,
                    self.budget,
                    self._note_warmth,
                )
            self._tasks[number] = self._start(self._hold(number, self.standbys.get(number)))
        self._note_warmth()
        self._announce_if_ready()

    async def close(self) -> None:
        self._closed = True
        await _wait_at_most(_DRAIN_S, (each.drain() for each in self.recovered.values()))
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._unended, return_exceptions=True)

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._unended.add(task)
        task.add_done_callback(self._unended.discard)
        return task

    def _note_warmth(self) -> None:
        self.warm = frozenset(number for number, each in self.standbys.items() if each.is_warm)
        warming = {number for number, each in self.standbys.items() if each.is_warming}
        if self._awaited & self.warm and not self._awaited & warming:
            self._awaited = set()
            self._rebalance()

    async def _hold(self, number: int, standby: Standby | None) -> None:
        """A failed partition keeps its share of the budget, since its recovery is never refused."""
        async with self._one_at_a_time[number]:
            try:
                async with standby.until_promoted() if standby else nullcontext() as hand_over:
                    await self._keep_running(number, hand_over)
            finally:
                self.budget.release(number)

    async def _keep_running(self, number: int, hand_over: HandOver | None) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            started = time.monotonic()
            try:
                await self._run(number, hand_over)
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
            await self._assigned.wait()  # It may be another's by now, whom a recovery would fence.
            if lacks_memory:
                gc.collect()  # Cycles hold the old indexes, and the recovery needs their room.
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _run(self, number: int, hand_over: HandOver | None) -> None:
        started = time.monotonic()

        def on_recovered() -> None:
            self._check_at_home(partition.processor.indexes(), number)
            taken_s = time.monotonic() - started
            self.meter.recoveries.observe(taken_s)
            how = ", from its standby" if partition.is_from_standby else ""
            logger.info("partition %d recovered in %.2f s%s", number, taken_s, how)
            self.recovered[number] = partition
            self._announce_if_ready()

        async with self._connect(number) as link:
            partition = Partition(self._settings, number, self.count, link, self.budget, self.meter)
            try:
                await partition.run(self._run_actor, on_recovered, hand_over)
            finally:
                self.recovered.pop(number, None)

    def _check_at_home(self, graphs: Iterable[str], number: int) -> None:
        """Topics that have all grown alike pass the check at start, but strand their graphs."""
        if any(home_partition(graph, self.count) != number for graph in graphs):
            raise WorkerError(
                f"it holds graphs that were stored when the topics did not have {self.count} "
                "partitions: make the topics anew and load the graphs again, or use another prefix"
            )

    def _announce_if_ready(self) -> None:
        if not self.recovering:
            logger.info("worker ready, with partitions %s", sorted(self.recovered))
            self.was_ready.set()


async def _wait_at_most(timeout_s: float, work: Iterable[Coroutine[None, None, None]]) -> None:
    try:
        await asyncio.wait_for(asyncio.gather(*work), timeout_s)
    except TimeoutError:
        logger.warning("no checkpoint within %.0f s: the next owner will repeat more", timeout_s)
