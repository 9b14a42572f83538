"""Restores a whole partition, and follows it as far as its owner's checkpoints go.

It goes no further, since whoever takes over must still reply to every event after the last one.
"""

import asyncio
from collections.abc import Iterable

from streams.following.changelog import Changelog
from streams.log import AstrayError, Source
from streams.processor import Budget, Job, Outputs, Processor, Step
from streams.processor.changelog import LostStateError
from streams.processor.routing import Router
from streams.settings import Settings

_ENTRIES_AT_ONCE = 8


class Follower:
    """Any failure leaves it useless."""

    def __init__(self, source: Source, changelog: Changelog, processor: Processor) -> None:
        self.processor = processor
        self._source, self._changelog = source, changelog

    @classmethod
    async def restore(
        cls, settings: Settings, number: int, count: int, source: Source, budget: Budget
    ) -> "Follower":
        tables = await (changelog := Changelog(settings, source)).tables()
        processor = await asyncio.to_thread(Processor, settings, number, count, tables, budget)
        return cls(source, changelog, processor)

    async def advance(self, *, past_open: bool = False) -> None:
        processor, events = self.processor, self.processor.events
        async for entries in self._changelog.new_entries(past_open=past_open):
            for first in range(0, len(entries), _ENTRIES_AT_ONCE):
                processor.observe(entries[first : first + _ENTRIES_AT_ONCE])
                await asyncio.sleep(0)
        while events.position < processor.checkpointed:
            batch = await self._source.read(events.topic, events.position)
            if batch.out_of_range or batch.end == batch.start:
                raise AstrayError(f"the events from offset {batch.start} are gone")
            batch, unsent = batch.before(processor.checkpointed), Outputs()
            await carry_out(processor.apply(batch.records, batch.end, unsent), unsent)
        await carry_out(processor.settle(), Outputs())

    async def finish(self) -> Processor:
        """Once the owner is fenced: the very processor that its checkpoint would restore."""
        await self.advance(past_open=True)
        await asyncio.to_thread(self.processor.check_tables)
        return self.processor


async def carry_out(steps: Iterable[Step], unsent: Outputs) -> None:
    """Does a processor's steps in silence."""
    for step in steps:
        unsent.replies.clear()
        await (asyncio.to_thread(step.run) if isinstance(step, Job) else asyncio.sleep(0))


async def check_input(source: Source, number: int, router: Router) -> None:
    """Reads again the last record that a checkpoint covers, to see that this is the same topic."""
    if (last := router.last) and not last.is_kept_in(await source.read(router.topic, last.offset)):
        raise made_anew(router.topic, number, last.offset)


def made_anew(topic: str, number: int, offset: int) -> LostStateError:
    return LostStateError(
        f"{topic}[{number}] no longer has the record that was read at offset {offset}: "
        "the topic was cut short or made anew"
    )
