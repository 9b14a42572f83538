"""Restores a partition's last checkpoint, and then follows its events. It writes nothing."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Protocol

from streams.processor import Budget, Entry, Job, Step, Tables
from streams.processor.batches import Batch
from streams.processor.following import AstrayError, FollowingProcessor
from streams.settings import Settings

_ENTRIES_AT_ONCE = 8


class Source(Protocol):
    """One partition's logs."""

    def changelog_entries(self) -> AsyncIterator[list[Entry]]:
        """Those that no earlier call gave, up to where each changelog now ends."""

    async def read(self, topic: str, start: int, *, is_there: bool = False) -> Batch:
        """The next committed records of an input topic, as soon as there are any.

        With `is_there`, a log that ends at `start` is not waited for, but is out of range.
        """


async def read_checkpoint(source: Source) -> Tables:
    tables = Tables({}, {}, {})
    await read_until_whole(source, tables.update)
    return tables


async def read_until_whole(source: Source, take: Callable[[list[Entry]], None]) -> None:
    """A checkpoint comes piece by piece, and is whole once a round of reading finds no more."""
    is_whole = False
    while not is_whole:
        is_whole = True
        async for entries in source.changelog_entries():
            take(entries)
            is_whole = is_whole and not entries


class Follower:
    """Any failure leaves it useless. `AstrayError` is one that a new follower will not repeat."""

    def __init__(self, source: Source, processor: FollowingProcessor) -> None:
        self.processor = processor
        self._source = source

    @classmethod
    async def restore(
        cls, settings: Settings, number: int, count: int, source: Source, budget: Budget
    ) -> "Follower":
        tables = await read_checkpoint(source)
        processor = await asyncio.to_thread(
            FollowingProcessor, settings, number, count, tables, budget
        )
        processor.stand_by()
        return cls(source, processor)

    async def advance(self) -> None:
        """Catches up with the last checkpoint."""
        processor, is_behind = self.processor, False
        async for entries in self._source.changelog_entries():
            for first in range(0, len(entries), _ENTRIES_AT_ONCE):
                processor.observe(entries[first : first + _ENTRIES_AT_ONCE])
                is_behind = True
                await asyncio.sleep(0)
        while processor.events.position < processor.decided:
            batch = await self._read(processor.events.position, processor.decided)
            await _carry_out(processor.follow(batch.records, batch.end))
        if is_behind:
            await _carry_out(processor.settle())

    async def finish(self) -> FollowingProcessor:
        """Once the owner is fenced: the very processor that its checkpoint would restore."""
        await self.advance()
        processor = self.processor
        scout = processor.start_retracing()
        while scout.position < processor.scouted:
            batch = await self._read(scout.position, processor.scouted)
            await _carry_out(processor.retrace(scout, batch.records, batch.end))
        await _carry_out(processor.settle())
        await asyncio.to_thread(processor.check_tables)
        return processor

    async def _read(self, start: int, end: int) -> Batch:
        batch = await self._source.read(self.processor.events.topic, start, is_there=True)
        if batch.out_of_range or batch.unreadable:
            raise AstrayError(f"the events from offset {start} cannot be read")
        return batch.before(end)


async def _carry_out(steps: Iterable[Step]) -> None:
    for step in steps:
        await (asyncio.to_thread(step.run) if isinstance(step, Job) else asyncio.sleep(0))
