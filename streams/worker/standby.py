"""Keeps a partition's indexes warm for the day that this worker is given it."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress

from streams.following import Follower
from streams.log import AstrayError, Source
from streams.messages.standbys import StandbyState
from streams.processor import Budget, Processor
from streams.settings import Settings
from streams.worker.partition import HandOver

logger = logging.getLogger(__name__)

Follow = Callable[[int], AbstractAsyncContextManager[Source]]

POLL_S = 0.2
FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 60.0
_WARM_S = 2.0  # It is warm while it catches up with a checkpoint within this time.


class _NoRoomError(Exception):
    pass


class Standby:
    """It never stops its worker. After a failure it starts again, and until then it is cold."""

    def __init__(
        self,
        settings: Settings,
        number: int,
        count: int,
        follow: Follow,
        budget: Budget,
        on_change: Callable[[], None],
    ) -> None:
        self.promoted = asyncio.Event()
        self.is_warm = False
        self.is_warming = True
        """It is not warm yet, and nothing has failed."""
        self.position: int | None = None
        """The next offset of the events, once it has restored a checkpoint."""
        self._settings = settings
        self._number = number
        self._count = count
        self._follow = follow
        self._budget = budget
        self._on_change = on_change
        self._fenced = asyncio.Event()
        self._finished: Processor | None = None

    @property
    def state(self) -> StandbyState:
        return "warm" if self.is_warm else "warming" if self.is_warming else "cold"

    @asynccontextmanager
    async def until_promoted(self) -> AsyncIterator[HandOver]:
        """It goes on following within the block, until its processor is asked for."""
        task = asyncio.create_task(self._keep_following())

        async def hand_over() -> Processor | None:
            self._fenced.set()
            await asyncio.wait([task])
            processor, self._finished = self._finished, None
            return processor

        try:
            await self.promoted.wait()
            yield hand_over
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def _keep_following(self) -> None:
        retry_s = FIRST_RETRY_S
        while not self._fenced.is_set():
            try:
                async with self._follow(self._number) as source:
                    self._finished = await self._follow_until_fenced(source)
                return
            except Exception as error:
                retry_s = FIRST_RETRY_S if self.is_warm else min(2 * retry_s, LONGEST_RETRY_S)
                retry_s = LONGEST_RETRY_S if isinstance(error, _NoRoomError) else retry_s
                logger.warning(
                    "the standby of partition %d starts again in %.1f s: %s",
                    *(self._number, retry_s, error),
                    exc_info=not isinstance(error, AstrayError | _NoRoomError),
                )
            self.position, borrowed_bytes = None, self._budget.borrowed_bytes
            self._budget.release(self._number)
            needed_bytes = borrowed_bytes - self._budget.borrowed_bytes
            self._set_state(warm=False)
            await self._rest(retry_s)
            # Building it only to drop it again would overshoot the budget each time.
            while self._lacks_room(needed_bytes) and not self._fenced.is_set():
                await self._rest(retry_s)

    async def _follow_until_fenced(self, source: Source) -> Processor:
        clock, budget = asyncio.get_running_loop().time, self._budget
        follower = await Follower.restore(self._settings, self._number, self._count, source, budget)
        budget.lend_to(self._number)
        follower.processor.charge_budget()
        while not self._fenced.is_set():
            started = clock()
            await follower.advance()
            self.position = follower.processor.events.position
            if self._lacks_room(0) and not self.promoted.is_set():
                raise _NoRoomError("the memory budget has no room for it")
            if clock() - started < _WARM_S:
                if not self.is_warm:
                    logger.info("the standby of partition %d is warm", self._number)
                    self._set_state(warm=True)
                await self._rest(POLL_S)
        return await follower.finish()

    def _lacks_room(self, more_bytes: int) -> bool:
        return self._budget.borrowed_bytes + more_bytes > self._budget.free_bytes

    def _set_state(self, *, warm: bool) -> None:
        self.is_warm, self.is_warming = warm, False
        self._on_change()

    async def _rest(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._fenced.wait()
