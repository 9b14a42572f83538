"""Runs one partition: recovers it, feeds its processor and checkpoints it.

This is the order of things on which the guarantees rest. It knows Kafka only as a `Link`, and any
failure simply ends `run`: whoever runs the partition next starts from the last checkpoint.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress

from sole import Index
from streams.processor import Budget, Entry, Outputs, Processor
from streams.processor.batches import TURN_BYTES, Batch
from streams.processor.changelog import OWNER_ENTRY, LostStateError
from streams.processor.routing import Mark, Router
from streams.processor.upgrade import line_entry
from streams.settings import Settings
from streams.worker.asking import Asking
from streams.worker.checks import (
    check_inputs,
    check_replayable,
    made_anew,
    reached_in,
    unreplayable,
)
from streams.worker.inbox import Inbox
from streams.worker.linking import Link
from streams.worker.meter import Meter
from streams.worker.scouting import Scouting
from streams.worker.turns import Turns
from streams.worker.upgrade import find_line, note_line

logger = logging.getLogger(__name__)

MAX_UNSAVED_BYTES = 4 * 2**20
"""How far the events in turn may run ahead of the checkpoint."""
QUIET_S = 0.25
"""A topic cannot be made anew and refilled without about this long a silence."""
IDLE_CHECK_S = 5.0
KEEP_ALIVE_S = 600.0
"""Kafka forgets a transactional id that is not used, by default after a week."""

HandOver = Callable[[], Awaitable[Processor | None]]
"""Gives a standby's processor, once the last owner is fenced."""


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
        meter: Meter | None = None,
        now_ms: Callable[[], int] = lambda: time.time_ns() // 10**6,
    ) -> None:
        self.inboxes: dict[str, Inbox] = {}
        """By topic. There are none until the partition has recovered."""
        self.is_from_standby = False
        self._settings = settings
        self._number = number
        self._count = count
        self._link = link
        self._budget = budget
        self._meter = meter or Meter()
        self._now_ms = now_ms
        self._processor: Processor
        self._asking: Asking | None = None
        self._turns = Turns(link)
        self._checkpoint_due = asyncio.Event()
        self._next_checkpoint = asyncio.Event()
        self._applied_bytes = 0
        self._taken_bytes = 0
        self._saved_bytes = 0
        self._saved: dict[str, int] = {}
        self._saved_marks: dict[str, Mark | None] = {}
        self._committed: dict[str, int] = {}
        self._checked_at = 0.0
        self._stored_at = 0.0

    async def run(
        self, on_recovered: Callable[[], None], hand_over: HandOver | None = None
    ) -> None:
        try:
            await self._recover(hand_over)
            on_recovered()
            await self._work()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        finally:
            self.inboxes, self._asking = {}, None
            # Tracebacks keep this object until a full collection, which may be long in coming.
            with suppress(AttributeError):
                del self._processor

    def positions(self) -> dict[str, int]:
        """The offset of the next record, by topic."""
        return {router.topic: router.position for router in self._routers()}

    def indexes(self) -> dict[str, Index]:
        """Each graph's index, only to be read."""
        return self._processor.indexes()

    async def until_answered(self) -> None:
        """Until Kafka has the answers to the queries so far, or those wait for events."""
        if self._asking and self.inboxes:
            await self._asking.until_answered(self.inboxes[self._settings.topics.queries])

    async def save(self) -> None:
        """Waits for a checkpoint of everything done so far."""
        self._checkpoint_due.set()
        await self._next_checkpoint.wait()

    async def drain(self) -> None:
        """Takes no more records, and waits for a checkpoint of those already taken."""
        self.inboxes, self._turns.are_over = {}, True
        await self.save()

    async def _recover(self, hand_over: HandOver | None) -> None:
        link = self._link
        # 1. Fence first, so that no earlier owner writes to the changelog behind our reading.
        await link.fence()
        # 2. Read the tables and build the indexes, unless a standby has.
        if processor := await hand_over() if hand_over else None:
            link.adopt(processor.tables)
            self.is_from_standby = True
        else:
            tables = await link.load()
            processor = await asyncio.to_thread(
                Processor, self._settings, self._number, self._count, tables, self._budget
            )
        self._processor = processor
        # 3. The stored positions must be positions in these very topics.
        processor.take_over(await link.events_end())  # A standby learns the queries' position.
        self._saved, self._saved_marks = self.positions(), self._marks()
        await check_inputs(link, self._number, self._saved_marks)
        # 4. Write. This fails if someone has fenced us since, and so may have disturbed step 2.
        line = processor.events.defaults_from = await find_line(link, processor)
        await link.store([line_entry(line), OWNER_ENTRY])
        self._stored_at = asyncio.get_running_loop().time()
        # 5. Go on from those positions.
        await check_replayable(link, self._number, processor)
        await note_line(link, processor, self._number, self._count)
        self.inboxes = {topic: Inbox(position) for topic, position in self._saved.items()}

    async def _work(self) -> None:
        processor, link, turns, meter = self._processor, self._link, self._turns, self._meter
        events, queries = self.inboxes.values()
        asking = self._asking = Asking(processor, link, turns, meter, self._now_ms)
        scouting = Scouting(processor, link, turns, meter, asking)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._apply_events(events, scouting))
            tasks.create_task(asking.take_in(queries))
            tasks.create_task(asking.answer_in_turn(self._skip_lost))
            tasks.create_task(asking.answer_ahead())
            tasks.create_task(asking.keep_ticking(self._settings.tick_interval_ms / 1000))
            tasks.create_task(scouting.run())
            tasks.create_task(self._keep_checkpointing())

    async def _apply_events(self, inbox: Inbox, scouting: Scouting) -> None:
        clock, events = asyncio.get_running_loop().time, self._processor.events
        while True:
            waiting_since = clock()
            batches = await inbox.take()
            if clock() - waiting_since > QUIET_S:
                await self._check({events.topic: events.last})
            scouting.note_busy()
            for batch in batches:
                for turn, size_bytes in batch.split(TURN_BYTES):
                    await self._apply(turn, size_bytes)
            if inbox.is_empty:
                scouting.note_idle()

    async def _apply(self, turn: Batch, size_bytes: int) -> None:
        processor, outputs = self._processor, Outputs()
        if self._applied_bytes - self._saved_bytes >= MAX_UNSAVED_BYTES:
            await self.save()
        if self._applied_bytes >= MAX_UNSAVED_BYTES + TURN_BYTES:
            processor.end_replay()  # By the rule above, no earlier owner got this far.
        async with self._turns.whole():
            if self._turns.are_over:
                return
            if turn.out_of_range or turn.unreadable:
                await self._skip_lost(processor.events, turn, outputs)
            steps = processor.apply(turn.records, turn.end, outputs)
            await self._turns.carry_out(steps, outputs, gives_way=True)
            self._meter.count_turn(processor.events.topic, turn, outputs)
            self._applied_bytes += size_bytes
        if self._applied_bytes - self._taken_bytes >= MAX_UNSAVED_BYTES // 2:
            self._checkpoint_due.set()  # Early, so that it is stored before events must wait.
        self._turns.tell_progress()
        await asyncio.sleep(0)

    async def _skip_lost(self, router: Router, gap: Batch, outputs: Outputs) -> None:
        if gap.end <= gap.start:
            raise made_anew(router.topic, self._number, gap.start - 1)
        reached = await reached_in(self._link, router) if gap.out_of_range else 0
        # A worker that was away may have missed what the true owner saved. Its write then fails.
        await self._turns.store([OWNER_ENTRY])
        if router is self._processor.events and reached > router.position:
            raise unreplayable(router, self._number, reached, gap.end)
        if gap.unreadable:
            cause = f"are skipped, since their batch cannot be read: {gap.unreadable}"
            report = self._processor.skip_lost(router, gap.end, outputs, cause)
        else:
            report = self._processor.skip_lost(router, gap.end, outputs)
        logger.error("%s", report)

    async def _keep_checkpointing(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._settings.checkpoint_interval_ms / 1000):
                    await self._checkpoint_due.wait()
            self._checkpoint_due.clear()
            done, self._next_checkpoint = self._next_checkpoint, asyncio.Event()
            await self._checkpoint()
            done.set()
            await self._keep_alive()

    async def _keep_alive(self) -> None:
        """A write like any other, so it fails if we are fenced, and never fences anyone."""
        if (now := asyncio.get_running_loop().time()) - self._stored_at > KEEP_ALIVE_S:
            self._stored_at = now
            await self._turns.store([OWNER_ENTRY])

    async def _checkpoint(self) -> None:
        # 1. Between two turns, take what changed. Work then goes on while it is written.
        async with self._turns.whole():
            positions, marks, self._taken_bytes = (
                self.positions(),
                self._marks(),
                self._applied_bytes,
            )
            entries = await self._take_changes() if positions != self._saved else []
        if entries:
            with self._meter.checkpoints.time():
                # 2. Records before these positions are never read again, so flush their replies.
                await self._link.flush()
                # 3. The new marks would hide it if a topic had been made anew since the old ones.
                old_marks = {
                    router.topic: self._saved_marks[router.topic] or router.first
                    for router in self._routers()
                    if positions[router.topic] != self._saved[router.topic]
                }
                await self._check(old_marks)
                # 4. Store the changes and the positions, in one transaction.
                await self._turns.store(entries)
            self._saved, self._saved_marks, self._saved_bytes = positions, marks, self._taken_bytes
        # 5. The group's offsets show the lag. Nothing is ever resumed from them.
        if positions != self._committed and await self._link.commit(positions):
            self._committed = positions
        if (now := asyncio.get_running_loop().time()) - self._checked_at > IDLE_CHECK_S:
            self._checked_at = now
            await self._link.check_changelogs()
            await self._check(self._saved_marks)

    async def _take_changes(self) -> list[Entry]:
        """In threads, since a bulk load or a drop changes many facilities."""
        steps = self._processor.prepare_checkpoint()
        await self._turns.carry_out(steps, Outputs(), gives_way=True)
        return await asyncio.to_thread(self._processor.checkpoint)

    async def _check(self, marks: Mapping[str, Mark | None]) -> None:
        """Stops the partition at a doubt. Only the recovery's own check stops the worker."""
        try:
            await check_inputs(self._link, self._number, marks)
        except LostStateError as error:
            raise RuntimeError(str(error)) from None

    def _routers(self) -> tuple[Router, Router]:
        return self._processor.events, self._processor.queries

    def _marks(self) -> dict[str, Mark | None]:
        return {router.topic: router.last for router in self._routers()}
