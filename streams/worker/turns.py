"""Who may use a partition's processor, and the sending of what it gives."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import asynccontextmanager

from streams.processor import Entry, Job, Outputs, SendNow, Step, Tables
from streams.processor.records import PAUSE
from streams.worker.link import Link

_SLICE_S = 0.003
_ROUNDS_IN_A_PAUSE = 6  # A query takes dozens of rounds, and must not wait for a slice at each.


class Turns:
    def __init__(self, link: Link, tables: Tables) -> None:
        self.are_over = False
        """The partition is about to stop, so a turn that begins should do nothing."""
        self._link, self._tables = link, tables
        self._working, self._storing = asyncio.Lock(), asyncio.Lock()
        self._progress = asyncio.Event()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """One that fails keeps the lock: what it left half done must be neither read nor saved."""
        await self._working.acquire()
        yield
        self._working.release()
        self._progress.set()
        self._progress.clear()

    async def until(self, condition: Callable[[], bool]) -> None:
        """Looks again after each turn."""
        while not condition():
            await self._progress.wait()

    async def carry_out(self, steps: Iterable[Step], outputs: Outputs) -> None:
        """Within a turn: does the steps, and sets the outputs on their way."""
        clock = asyncio.get_running_loop().time
        pause_at = clock() + _SLICE_S
        for step in steps:
            if step is PAUSE and clock() < pause_at:
                continue
            if isinstance(step, SendNow):
                await self._send(outputs.take())
                await self._link.flush()
            if isinstance(step, Job):
                await asyncio.to_thread(step.run)
            else:
                for _ in range(_ROUNDS_IN_A_PAUSE):
                    await asyncio.sleep(0)
            pause_at = clock() + _SLICE_S
        await self._send(outputs)

    async def store(self, entries: Sequence[Entry]) -> None:
        async with self._storing:
            await self._link.store(entries)
            self._tables.update(entries)

    async def _send(self, outputs: Outputs) -> None:
        if outputs.verdicts:
            await self.store(outputs.verdicts)
        if outputs.replies:
            await self._link.publish(outputs.replies)
        if outputs.forwards:
            await self._link.forward(outputs.forwards)
