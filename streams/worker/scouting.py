"""Sends out a scout whenever a partition's events keep it busy for long."""

import asyncio

from streams.processor import Outputs, Processor
from streams.processor.batches import Batch
from streams.processor.scouting import Scout
from streams.worker.asking import Asking
from streams.worker.linking import Link
from streams.worker.meter import Meter
from streams.worker.turns import Turns

PATIENCE_S = 0.03
"""A partition that is busy for longer may be holding up a graph."""
_STRETCH_BYTES = 2**20  # In each, a graph may have a turn's worth of records and not be left.
_REST_S = 0.5  # Where every graph is busy, a scout would only read all the events twice.


class Scouting:
    def __init__(
        self, processor: Processor, link: Link, turns: Turns, meter: Meter, asking: Asking
    ) -> None:
        self._processor = processor
        self._link = link
        self._turns = turns
        self._meter = meter
        self._asking = asking
        self._busy = asyncio.Event()
        self._spells = 0

    def note_busy(self) -> None:
        self._busy.set()

    def note_idle(self) -> None:
        self._busy.clear()
        self._spells += 1
        self._turns.tell_progress()

    async def run(self) -> None:
        while not self._turns.are_over:
            await self._busy.wait()
            spell = self._spells
            await asyncio.sleep(PATIENCE_S)
            if spell != self._spells:
                continue
            async with self._turns.aside():
                scout = self._processor.scout()
            if scout is not None:
                self._asking.use(scout)
                is_done = await self._follow(scout)
                self._asking.use(None)
                await asyncio.sleep(0 if is_done else _REST_S)

    async def _follow(self, scout: Scout) -> bool:
        """Whether the partition has caught up, or else the scout has given up."""
        while scout.has_work:
            if (batch := await self._read_on(scout)) is None:
                return True
            for stretch, _ in batch.split(_STRETCH_BYTES):
                async with self._turns.aside():
                    if self._turns.are_over or batch.out_of_range:
                        return False
                    await self._apply(scout, stretch)
                self._turns.tell_progress()
        return False

    async def _apply(self, scout: Scout, stretch: Batch) -> None:
        outputs = Outputs()
        admitted = scout.admit(stretch.records, stretch.end, outputs)
        await self._turns.carry_out(self._processor.apply_ahead(admitted, outputs), outputs)
        self._meter.count_outputs(self._processor.events.topic, outputs)

    async def _read_on(self, scout: Scout) -> Batch | None:
        """None once the partition is idle, and has caught up."""
        events = self._processor.events
        reading = asyncio.create_task(self._link.read_ahead(scout.position))
        reading.add_done_callback(lambda _: self._turns.tell_progress())

        def is_needless() -> bool:
            return not self._busy.is_set() and events.position >= scout.position

        try:
            await self._turns.until(lambda: reading.done() or is_needless())
            return None if is_needless() else reading.result()
        finally:
            reading.cancel()
