"""Holds a partition's queries until the events before them are applied, and prompts expiry."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable
from itertools import takewhile
from typing import NamedTuple

from streams.processor import Outputs, Processor, Record
from streams.processor.batches import TURN_BYTES, Batch, joined
from streams.processor.routing import Router
from streams.processor.scouting import Scout
from streams.worker.inbox import MAX_WAITING_BYTES, Inbox
from streams.worker.linking import Link
from streams.worker.meter import Meter
from streams.worker.turns import Turns

MAX_OVERDUE_MS = 1000
"""Queries wait for a tick rather than see a facility whose time is further past than this."""

SkipLost = Callable[[Router, Batch, Outputs], Awaitable[None]]


class _Held(NamedTuple):
    batches: list[Batch]
    events_end: int
    size_bytes: int


class Asking:
    def __init__(
        self,
        processor: Processor,
        link: Link,
        turns: Turns,
        meter: Meter,
        now_ms: Callable[[], int],
    ) -> None:
        self._processor = processor
        self._link = link
        self._turns = turns
        self._meter = meter
        self._now_ms = now_ms
        self._held: deque[_Held] = deque()
        self._held_bytes = 0
        self._is_taking_in = False
        self._scout: Scout | None = None
        # While there is a scout: by graph, the queries that it may answer, with their `events_end`.
        self._early: dict[str, deque[tuple[int, Record]]] = defaultdict(deque)
        self._ticking = asyncio.Lock()
        self._ticks_before: dict[str, int] = {}  # By graph, an offset past its last tick.

    def use(self, scout: Scout | None) -> None:
        self._scout = scout
        self._early.clear()
        for held in self._held:
            self._offer(held)
        self._turns.tell_progress()

    async def take_in(self, inbox: Inbox) -> None:
        while True:
            await self._turns.until(lambda: self._held_bytes < MAX_WAITING_BYTES)
            batches = await inbox.take()
            self._is_taking_in = True
            # Read your writes: these queries were sent before the end is asked for.
            held = _Held(batches, await self._events_end(), sum(map(Batch.size_bytes, batches)))
            self._is_taking_in = False
            self._held.append(held)
            self._held_bytes += held.size_bytes
            self._offer(held)
            self._turns.tell_progress()

    async def answer_in_turn(self, skip_lost: SkipLost) -> None:
        """Queries to be forwarded wait too, and so follow the events that are forwarded."""
        held, events, queries = self._held, self._processor.events, self._processor.queries
        while True:
            await self._turns.until(lambda: held and events.position >= held[0].events_end)
            if self._overdue():  # After an outage, say, or an add whose time was already past.
                await self._await_ticks()
                await self._tick()
                await self._await_ticks()
            ready = list(takewhile(lambda each: each.events_end <= events.position, held))
            for batch in joined(batch for each in ready for batch in each.batches):
                for turn, _ in batch.split(TURN_BYTES):
                    await self._answer(turn, skip_lost)
            self._held_bytes -= sum(held.popleft().size_bytes for _ in ready)
            for graph in list(self._early):
                self._take_early(graph, lambda _, record: record.offset < queries.position)
            self._turns.tell_progress()

    async def until_answered(self, inbox: Inbox) -> None:
        held, events = self._held, self._processor.events

        def has_done_what_it_can() -> bool:
            if held:
                return events.position < held[-1].events_end
            return inbox.is_empty and not self._is_taking_in

        await self._turns.until(has_done_what_it_can)
        if not held:
            await self._link.flush()

    async def answer_ahead(self) -> None:
        """Answers for the graphs that a scout has brought far enough."""
        while True:
            await self._turns.until(self._next_ahead)
            async with self._turns.aside():
                if found := self._next_ahead():
                    await self._answer_ahead(*found)

    async def keep_ticking(self, interval_s: float) -> None:
        while True:
            await asyncio.sleep(interval_s)
            await self._tick()

    async def _events_end(self) -> int:
        """A log never gets shorter. The recovery that follows the error settles the doubt."""
        events = self._processor.events
        position = events.position  # Before asking, since it may move on meanwhile.
        if (end := await self._link.events_end()) < position:
            raise RuntimeError(
                f"{events.topic} ends at offset {end}, but was read up to {position}: "
                "the topic was cut short or made anew"
            )
        return end

    def _offer(self, held: _Held) -> None:
        for batch in held.batches if self._scout else ():
            for record in batch.records:
                if (graph := self._processor.queries.graph_named_by(record.key)) is not None:
                    self._early[graph].append((held.events_end, record))

    def _take_early(self, graph: str, is_wanted: Callable[[int, Record], bool]) -> list[Record]:
        waiting, taken = self._early[graph], []
        while waiting and is_wanted(*waiting[0]):
            taken.append(waiting.popleft()[1])
        if not waiting:
            del self._early[graph]
        return taken

    def _next_ahead(self) -> tuple[str, int] | None:
        """A graph with a query that can be answered, and the offset at which it would be."""
        if self._scout is None or not self._early or self._turns.are_over:
            return None
        overdue = self._overdue()
        for graph, waiting in self._early.items():
            offset = self._scout.offset_of(graph)
            if offset is not None and offset + 1 >= waiting[0][0] and graph not in overdue:
                return graph, offset
        return None

    async def _answer_ahead(self, graph: str, offset: int) -> None:
        records, outputs = self._take_early(graph, lambda end, _: end <= offset + 1), Outputs()
        await self._turns.carry_out(self._processor.answer_ahead(records, offset, outputs), outputs)
        self._meter.count_outputs(self._processor.queries.topic, outputs)

    async def _answer(self, turn: Batch, skip_lost: SkipLost) -> None:
        processor, outputs = self._processor, Outputs()
        async with self._turns.whole():
            if self._turns.are_over:
                return
            if turn.out_of_range or turn.unreadable:
                await skip_lost(processor.queries, turn, outputs)
            await self._turns.carry_out(processor.answer(turn.records, turn.end, outputs), outputs)
            self._meter.count_turn(processor.queries.topic, turn, outputs)
        await asyncio.sleep(0)

    def _overdue(self) -> list[str]:
        return self._processor.due(self._now_ms() - MAX_OVERDUE_MS)

    async def _tick(self) -> None:
        """Our clock only prompts a tick. Its timestamp and its place in the log decide the rest.

        A graph has one on its way at most, so that a partition that lags does not pile them up.
        """
        async with self._ticking:
            waiting = self._ticks_before.items()
            self._ticks_before = {graph: end for graph, end in waiting if self._lacks(graph, end)}
            due = self._processor.due(self._now_ms())
            graphs = [graph for graph in due if graph not in self._ticks_before]
            if graphs and not self._turns.are_over:
                await self._link.forward(list(map(self._processor.tick, graphs)))
                self._ticks_before |= dict.fromkeys(graphs, await self._link.events_end())

    async def _await_ticks(self) -> None:
        end = max(self._ticks_before.values(), default=0)
        await self._turns.until(lambda: self._processor.events.position >= end)

    def _lacks(self, graph: str, events_end: int) -> bool:
        offset = self._scout.offset_of(graph) if self._scout else None
        return max(self._processor.events.position, (offset or -1) + 1) < events_end
