"""Holds a partition's queries until the events before them are applied, and prompts expiry."""

import asyncio
from collections.abc import Callable

from streams.log import AstrayError
from streams.processor import Processor
from streams.worker.link import Link
from streams.worker.turns import Turns

MAX_OVERDUE_MS = 1000
"""Queries wait for a tick rather than see a facility whose time is further past than this."""


class Barrier:
    def __init__(
        self, processor: Processor, link: Link, turns: Turns, now_ms: Callable[[], int]
    ) -> None:
        self._processor, self._events = processor, processor.events
        self._link, self._turns, self._now_ms = link, turns, now_ms
        self._ticking = asyncio.Lock()
        self._ticks_before: dict[str, int] = {}  # By graph, an offset past its last tick.

    async def wait(self) -> None:
        """Read your writes: the queries in hand were sent before the end is asked for."""
        await self._reach(await self._events_end())
        if self._processor.due(self._now_ms() - MAX_OVERDUE_MS):  # As after an outage.
            await self._reach(max(self._ticks_before.values(), default=0))
            await self._tick()
            await self._reach(max(self._ticks_before.values(), default=0))

    async def keep_ticking(self, interval_s: float) -> None:
        while True:
            await asyncio.sleep(interval_s)
            await self._tick()

    async def _reach(self, offset: int) -> None:
        await self._turns.until(lambda: self._events.position >= offset)

    async def _events_end(self) -> int:
        position = self._events.position  # Before asking, since it may move on meanwhile.
        if (end := await self._link.end(self._events.topic)) < position:
            raise AstrayError(
                f"{self._events.topic} ends at offset {end}, but was read up to {position}"
            )
        return end

    async def _tick(self) -> None:
        """Our clock only prompts a tick. Its timestamp and its place in the log decide the rest.

        A graph has one on its way at most, so that a partition that lags does not pile them up.
        """
        async with self._ticking:
            waiting, position = self._ticks_before.items(), self._events.position
            self._ticks_before = {graph: end for graph, end in waiting if position < end}
            due = self._processor.due(self._now_ms())
            graphs = [graph for graph in due if graph not in self._ticks_before]
            if graphs and not self._turns.are_over:
                await self._link.forward(list(map(self._processor.tick, graphs)))
                self._ticks_before |= dict.fromkeys(graphs, await self._events_end())
