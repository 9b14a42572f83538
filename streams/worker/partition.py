"""Runs one partition: recovers it, feeds its processor, holds its queries and checkpoints it.

This is the order of things on which the guarantees rest. It knows Kafka only as a `Link`, and any
failure simply ends `run`: whoever runs the partition next starts from the last checkpoint.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Protocol

from sole import Index
from streams.processor import Budget, Entry, Forward, Job, Outputs, Processor, Reply, Step, Tables
from streams.processor.changelog import OWNER_ENTRY
from streams.processor.routing import Router
from streams.settings import Settings
from streams.worker.errors import WorkerError
from streams.worker.inbox import Batch, Inbox
from streams.worker.meter import Meter

logger = logging.getLogger(__name__)

TURN_BYTES = 64 * 2**10
"""How much of its input a partition works through before the others have a turn."""
MAX_UNSAVED_BYTES = 4 * 2**20
"""How far events may run ahead of the checkpoint, and so how much is ever replayed."""
MAX_OVERDUE_MS = 1000
"""Queries wait for a tick rather than see a facility whose time is further past than this."""


class Link(Protocol):
    """One partition's access to Kafka."""

    async def fence(self) -> None:
        """Makes every earlier link's `store` fail from now on, and settles any under way."""

    async def load(self) -> Tables:
        """Reads the partition's tables from their changelogs."""

    async def store(self, entries: Sequence[Entry]) -> None:
        """Writes all the entries or none, to the changelogs and then to the loaded tables."""

    async def publish(self, replies: Sequence[Reply]) -> None:
        """Starts to send the replies."""

    async def forward(self, forwards: Sequence[Forward]) -> None:
        """Sends the records in order, and waits until Kafka has them."""

    async def flush(self) -> None:
        """Waits until Kafka has every reply published before the call."""

    async def events_end(self) -> int:
        """The offset after the last event that Kafka has acknowledged."""

    async def commit(self, positions: Mapping[str, int]) -> bool:
        """Tries to tell the consumer group how far each topic is done with."""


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
        self._settings = settings
        self._number = number
        self._count = count
        self._link = link
        self._budget = budget
        self._meter = meter or Meter()
        self._now_ms = now_ms
        self._processor: Processor
        self._working = asyncio.Lock()
        self._storing = asyncio.Lock()
        self._ticking = asyncio.Lock()
        self._advanced = asyncio.Event()
        self._checkpoint_due = asyncio.Event()
        self._next_checkpoint = asyncio.Event()
        self._applied_bytes = 0
        self._taken_bytes = 0
        self._saved_bytes = 0
        self._saved: dict[str, int] = {}
        self._committed: dict[str, int] = {}

    async def run(self, on_recovered: Callable[[], None]) -> None:
        try:
            await self._recover()
            on_recovered()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._apply_events())
                tasks.create_task(self._answer_queries())
                tasks.create_task(self._keep_checkpointing())
                tasks.create_task(self._keep_ticking())
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        finally:
            self.inboxes = {}
            # Tracebacks keep this object until a full collection, which may be long in coming.
            with suppress(AttributeError):
                del self._processor

    def positions(self) -> dict[str, int]:
        """The offset of the next record, by topic."""
        routers = self._processor.events, self._processor.queries
        return {router.topic: router.position for router in routers}

    def indexes(self) -> dict[str, Index]:
        """Each graph's index, only to be read."""
        return self._processor.indexes()

    async def save(self) -> None:
        """Waits for a checkpoint of everything done so far."""
        self._checkpoint_due.set()
        await self._next_checkpoint.wait()

    async def drain(self) -> None:
        """Takes no more records, and waits for a checkpoint of those already taken."""
        self.inboxes = {}
        await self.save()

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        """Sole use of the processor, from taking records until their outputs are on their way."""
        await self._working.acquire()
        yield
        # A turn that fails keeps the lock: what it left half done must be neither read nor saved.
        self._working.release()

    async def _recover(self) -> None:
        link = self._link
        # 1. Fence first, so that no earlier owner writes to the changelog behind our reading.
        await link.fence()
        # 2. Read the tables and build the indexes.
        tables = await link.load()
        self._processor = processor = await asyncio.to_thread(
            Processor, self._settings, self._number, self._count, tables, self._budget
        )
        # 3. Write. This fails if someone has fenced us since, and so may have disturbed step 2.
        await link.store([OWNER_ENTRY])
        # 4. Go on from the stored positions.
        processor.take_over(await link.events_end())
        self._saved = self.positions()
        self.inboxes = {topic: Inbox(position) for topic, position in self._saved.items()}

    async def _apply_events(self) -> None:
        processor = self._processor
        inbox = self.inboxes.get(processor.events.topic)
        while inbox and self.inboxes:
            for batch in await inbox.take():
                for turn, size_bytes in batch.split(TURN_BYTES):
                    await self._apply(turn, size_bytes)

    async def _apply(self, turn: Batch, size_bytes: int) -> None:
        processor = self._processor
        if self._applied_bytes - self._saved_bytes >= MAX_UNSAVED_BYTES:
            await self.save()
        if self._applied_bytes >= MAX_UNSAVED_BYTES + TURN_BYTES:
            processor.end_replay()  # By the rule above, no earlier owner got this far.
        async with self._turn():
            if not self.inboxes:
                return
            outputs = Outputs()
            if turn.out_of_range or turn.unreadable:
                await self._skip_lost(processor.events, turn, outputs)
            await self._carry_out(processor.apply(turn.records, turn.end, outputs), outputs)
            self._meter.count_turn(processor.events.topic, turn, outputs)
            self._applied_bytes += size_bytes
        if self._applied_bytes - self._taken_bytes >= MAX_UNSAVED_BYTES // 2:
            self._checkpoint_due.set()  # Early, so that it is stored before events must wait.
        self._advanced.set()
        await asyncio.sleep(0)

    async def _answer_queries(self) -> None:
        processor = self._processor
        inbox = self.inboxes.get(processor.queries.topic)
        while inbox and self.inboxes:
            batches = await inbox.take()
            # Read your writes: these queries were sent before the end is asked for. Those to be
            # forwarded wait too, and so follow the events that this partition forwards.
            await self._catch_up()
            if processor.ticks(self._now_ms() - MAX_OVERDUE_MS):
                await self._tick()  # After an outage, say, or an add whose time was already past.
            for batch in batches:
                for turn, _ in batch.split(TURN_BYTES):
                    await self._answer(turn)

    async def _catch_up(self) -> None:
        """Waits until every event that Kafka has acknowledged by now is applied."""
        events_end = await self._link.events_end()
        while self._processor.events.position < events_end:
            self._advanced.clear()
            await self._advanced.wait()

    async def _keep_ticking(self) -> None:
        while True:
            await asyncio.sleep(self._settings.tick_interval_ms / 1000)
            await self._tick()

    async def _tick(self) -> None:
        """Our clock only prompts a tick. Its timestamp and its place in the log decide the rest."""
        async with self._ticking:
            if self.inboxes and (ticks := self._processor.ticks(self._now_ms())):
                await self._link.forward(ticks)
                await self._catch_up()  # So that a partition that lags does not pile them up.

    async def _answer(self, turn: Batch) -> None:
        async with self._turn():
            if not self.inboxes:
                return
            outputs = Outputs()
            if turn.out_of_range or turn.unreadable:
                await self._skip_lost(self._processor.queries, turn, outputs)
            await self._carry_out(self._processor.answer(turn.records, turn.end, outputs), outputs)
            self._meter.count_turn(self._processor.queries.topic, turn, outputs)
        await asyncio.sleep(0)

    async def _carry_out(self, steps: Iterable[Step], outputs: Outputs) -> None:
        for step in steps:
            if isinstance(step, Job):
                await asyncio.to_thread(step.run)
            else:
                # The turn is kept, since a record is half done. Only other partitions go on.
                await self._send(outputs.take())
                await self._link.flush()
                await asyncio.sleep(0)
        await self._send(outputs)

    async def _skip_lost(self, router: Router, gap: Batch, outputs: Outputs) -> None:
        if gap.end <= gap.start:
            raise WorkerError(
                f"{router.topic}[{self._number}] ends before offset {gap.start}, which the "
                "checkpoint has reached: the topic was cut short or made anew. Restore it, or "
                "delete the changelog topics too and load the graphs again"
            )
        # A worker that was away may have missed what the true owner saved. Its write then fails.
        await self._store([OWNER_ENTRY])
        if gap.unreadable:
            cause = f"are skipped, since their batch cannot be read: {gap.unreadable}"
            report = self._processor.skip_lost(router, gap.end, outputs, cause)
        else:
            report = self._processor.skip_lost(router, gap.end, outputs)
        logger.error("%s", report)

    async def _send(self, outputs: Outputs) -> None:
        if outputs.verdicts:
            await self._store(outputs.verdicts)
        if outputs.replies:
            await self._link.publish(outputs.replies)
        if outputs.forwards:
            await self._link.forward(outputs.forwards)

    async def _store(self, entries: Sequence[Entry]) -> None:
        async with self._storing:
            await self._link.store(entries)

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
        async with self._turn():
            positions, self._taken_bytes = self.positions(), self._applied_bytes
            entries = await self._take_changes() if positions != self._saved else []
        if entries:
            with self._meter.checkpoints.time():
                # 2. Records before these positions are never read again, so flush their replies.
                await self._link.flush()
                # 3. Store the changes and the positions, in one transaction.
                await self._store(entries)
            self._saved, self._saved_bytes = positions, self._taken_bytes
        # 4. The group's offsets only show the lag. Nothing is ever resumed from them.
        if positions != self._committed and await self._link.commit(positions):
            self._committed = positions

    async def _take_changes(self) -> list[Entry]:
        """In a thread, since dropping a graph changes each of its facilities."""
        return await asyncio.to_thread(self._processor.checkpoint)
