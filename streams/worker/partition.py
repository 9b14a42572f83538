"""Runs one partition: recovers it, has the agents feed its processor, and checkpoints it.

This is the order of things on which the guarantees rest. It knows Kafka only as a `Link`, and any
failure simply ends `run`: whoever runs the partition next starts from the last checkpoint.

A checkpoint takes what changed between two turns, waits until Kafka has acknowledged every reply so
far, and writes the changes and positions in one transaction. The positions are then committed to
the group too, which shows the lag but is never recovered from.
"""

import asyncio
import logging
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import suppress

from streams.following import Follower, check_input
from streams.following.follower import made_anew
from streams.log import Batch, wall_clock_ms
from streams.processor import Budget, Outputs, Processor
from streams.processor.changelog import OWNER_ENTRY, POSITION_KEY, LostStateError
from streams.processor.routing import Router
from streams.processor.upgrade import line_entry
from streams.settings import Settings
from streams.worker.barrier import Barrier
from streams.worker.link import Link
from streams.worker.meter import Meter
from streams.worker.turns import Turns
from streams.worker.upgrade import find_line, note_line

logger = logging.getLogger(__name__)

TURN_BYTES = 64 * 2**10
"""How much of its input a partition works through before it sends what came of it."""
MAX_UNSAVED_BYTES = 4 * 2**20
"""How far the events may run ahead of the checkpoint."""
IDLE_CHECK_S = 5.0
KEEP_ALIVE_S = 600.0
"""Kafka forgets a transactional id that is not used, by default after a week."""

Delivery = tuple["Partition", Batch]
Agent = Callable[[AsyncIterable[Delivery]], Coroutine[None, None, None]]
RunActor = Callable[[Agent, AsyncIterator[Delivery]], Coroutine[None, None, None]]
HandOver = Callable[[], Awaitable[Processor | None]]
"""Gives a standby's processor, once the last owner is fenced."""


async def apply_events(stream: AsyncIterable[Delivery]) -> None:
    """Applies changes, and publishes receipts and the answers to watches."""
    async for partition, batch in stream:
        for turn, size_bytes in batch.split(TURN_BYTES):
            await partition.apply(turn, size_bytes)


async def answer_queries(stream: AsyncIterable[Delivery]) -> None:
    """Publishes the answers to queries, once the events before them are applied."""
    async for partition, batch in stream:
        await partition.barrier.wait()
        for turn, _ in batch.split(TURN_BYTES):
            await partition.answer(turn)


class Partition:
    """One spell of owning a partition, from its recovery until it is cancelled or fails.

    What it holds stays charged to the budget, until the next spell or until the caller releases it.
    """

    def __init__(
        self,
        settings: Settings,
        number: int,
        count: int,
        link: Link,
        budget: Budget,
        meter: Meter,
        now_ms: Callable[[], int] = wall_clock_ms,
    ) -> None:
        self.processor: Processor
        self.barrier: Barrier
        self.is_from_standby = False
        self._settings, self._number, self._count = settings, number, count
        self._link, self._budget, self._meter, self._now_ms = link, budget, meter, now_ms
        self._turns: Turns
        self._checkpoint_due = asyncio.Event()
        self._next_checkpoint = asyncio.Event()
        self._doubted = asyncio.Event()
        self._applied_bytes = self._taken_bytes = self._saved_bytes = 0
        self._saved: dict[str, int] = {}
        self._committed: dict[str, int] = {}

    async def run(
        self, run_actor: RunActor, on_recovered: Callable[[], None], hand_over: HandOver | None
    ) -> None:
        try:
            await self._recover(hand_over)
            on_recovered()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(run_actor(apply_events, self._read(self.processor.events)))
                tasks.create_task(run_actor(answer_queries, self._read(self.processor.queries)))
                tasks.create_task(self.barrier.keep_ticking(self._settings.tick_interval_ms / 1000))
                tasks.create_task(self._keep_checkpointing())
                tasks.create_task(self._keep_checking())
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        finally:
            # Tracebacks keep this object until a full collection, which may be long in coming.
            with suppress(AttributeError):
                del self.processor, self._turns, self.barrier

    async def apply(self, turn: Batch, size_bytes: int) -> None:
        if self._applied_bytes - self._saved_bytes >= MAX_UNSAVED_BYTES:
            await self.save()
        await self._take_turn(self.processor.events, turn, size_bytes)
        if self._applied_bytes - self._taken_bytes >= MAX_UNSAVED_BYTES // 2 or turn.out_of_range:
            self._checkpoint_due.set()  # Early, so that it is stored before events must wait.

    async def answer(self, turn: Batch) -> None:
        await self._take_turn(self.processor.queries, turn, 0)

    async def save(self) -> None:
        """Waits for a checkpoint of everything done so far."""
        self._checkpoint_due.set()
        await self._next_checkpoint.wait()

    async def drain(self) -> None:
        """Takes no more records, and waits for a checkpoint of those already taken."""
        self._turns.are_over = True
        await self.save()

    def doubt(self) -> None:
        """Has it write at once, and so fail if another worker has owned the partition meanwhile."""
        self._doubted.set()

    async def _recover(self, hand_over: HandOver | None) -> None:
        link, settings, number = self._link, self._settings, self._number
        # 1. Fence first, so that no earlier owner writes to the changelog behind our reading.
        await link.fence()
        # 2. Read the tables and build the indexes, unless a standby has.
        processor = await hand_over() if hand_over else None
        self.is_from_standby = processor is not None
        if processor is None:
            follower = await Follower.restore(settings, number, self._count, link, self._budget)
            processor = follower.processor
        self.processor, self._turns = processor, Turns(link, processor.tables)
        self.barrier = Barrier(processor, link, self._turns, self._now_ms)
        # 3. The stored positions must be positions in these very topics.
        entries = processor.take_over(await link.end(processor.events.topic))
        self._saved = processor.positions()
        for router in processor.events, processor.queries:
            await check_input(link, number, router)
        # 4. Write. This fails if someone has fenced us since, and so may have disturbed step 2.
        line = processor.events.defaults_from = await find_line(link, processor)
        await self._turns.store([*entries, line_entry(line), OWNER_ENTRY])
        # 5. Go on from those positions.
        await self._check_replayable()
        await note_line(link, processor, number, self._count)

    async def _check_replayable(self) -> None:
        """Changelogs that were all made anew look whole. Only the group's offset tells otherwise.

        This must come before the partition commits an offset of its own, which would erase that.
        """
        link, events = self._link, self.processor.events
        reached = max(events.replay_end, await link.committed(events.topic))
        if reached <= events.position:
            return
        if (gap := await link.read(events.topic, events.position)).is_deleted:
            await self._turns.store([OWNER_ENTRY])  # It fails if the offset is a later owner's.
            raise self._unreplayable(reached, gap)
        is_blank = POSITION_KEY not in self.processor.tables.progress
        if is_blank and reached <= await link.end(events.topic):
            events.replay_end = reached  # Receivers may no longer know a repeat when they see one.

    async def _read(self, router: Router) -> AsyncIterator[Delivery]:
        """The next batch is fetched only once the last is done, so no queue can fill."""
        while not self._turns.are_over:
            batch = await self._link.read(router.topic, router.position, wait=True)
            if batch.end != batch.start:
                yield self, batch

    async def _take_turn(self, router: Router, turn: Batch, size_bytes: int) -> None:
        processor, outputs = self.processor, Outputs()
        work = processor.apply if router is processor.events else processor.answer
        async with self._turns.turn():
            if self._turns.are_over:
                return
            if turn.out_of_range or turn.unreadable:
                await self._check_gap(router, turn)
                logger.error("%s", processor.skip(router, turn, outputs))
            await self._turns.carry_out(work(turn.records, turn.end, outputs), outputs)
            self._meter.count_turn(router.topic, turn, outputs)
            self._applied_bytes += size_bytes
        await asyncio.sleep(0)

    async def _check_gap(self, router: Router, gap: Batch) -> None:
        """Raises unless the records are lost indeed, and so may be skipped."""
        if gap.end <= gap.start:
            raise made_anew(router.topic, self._number, gap.start - 1)
        reached = max(router.replay_end, await self._link.committed(router.topic))
        # A worker that was away may have missed what the true owner saved. Its write then fails.
        await self._turns.store([OWNER_ENTRY])
        if gap.is_deleted and router is self.processor.events and reached > gap.start:
            raise self._unreplayable(reached, gap)

    def _unreplayable(self, reached: int, gap: Batch) -> LostStateError:
        return LostStateError(
            f"the changelogs cover {self.processor.events.topic}[{self._number}] up to offset "
            f"{gap.start}, but a checkpoint had reached {reached}: they were made anew, and the "
            f"events before offset {gap.end} are deleted"
        )

    async def _keep_checkpointing(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._settings.checkpoint_interval_ms / 1000):
                    await self._checkpoint_due.wait()
            self._checkpoint_due.clear()
            done, self._next_checkpoint = self._next_checkpoint, asyncio.Event()
            await self._checkpoint()
            done.set()

    async def _checkpoint(self) -> None:
        # 1. Between two turns, take what changed. Work then goes on while it is written.
        async with self._turns.turn():
            positions, self._taken_bytes = self.processor.positions(), self._applied_bytes
            is_news = positions != self._saved
            entries = await asyncio.to_thread(self.processor.checkpoint) if is_news else []
        if entries:
            with self._meter.checkpoints.time():
                # 2. Records before these positions are never read again, so flush their replies.
                await self._link.flush()
                # 3. Store the changes and the positions, in one transaction.
                await self._turns.store(entries)
            self._saved, self._saved_bytes = positions, self._taken_bytes
        # 4. The group's offsets show the lag. Nothing is ever resumed from them.
        if positions != self._committed and await self._link.commit(positions):
            self._committed = positions

    async def _keep_checking(self) -> None:
        """Asking about a changelog fails if it was made anew, and a write if we are fenced."""
        clock = asyncio.get_running_loop().time
        written_at = clock()
        while True:
            for topic in self._settings.changelog_topics.values():
                await self._link.end(topic)
            with suppress(TimeoutError):
                async with asyncio.timeout(IDLE_CHECK_S):
                    await self._doubted.wait()
            if self._doubted.is_set() or clock() - written_at > KEEP_ALIVE_S:
                self._doubted.clear()
                written_at = clock()
                await self._turns.store([OWNER_ENTRY])
