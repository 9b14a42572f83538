"""Where a request's work runs, and how many requests may wait.

Calls on one index take turns, so the event loop must never make one while a thread may be in the
middle of another. Hence whatever reads an index goes through `Work`, which knows of them all.
"""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from streams.replica.views import GraphView, Hold, Pinned
from streams.server.failures import BusyError

T = TypeVar("T")

_THREADS = 16
_HEAVY_AT_ONCE = 3  # For each graph, so that none can take all the threads.


class Quota:
    """Counts what requests hold, and refuses too much with `BusyError`."""

    def __init__(self, what: str, limit: int) -> None:
        self.count = 0
        self._what, self._limit = what, limit

    @contextmanager
    def held(self, amount: int = 1, *, is_owed: bool = False) -> Iterator[None]:
        """One that comes alone is never refused, so that waiting always helps."""
        if self.count and self.count + amount > self._limit and not is_owed:
            raise BusyError(f"the server is at its limit of {self._limit:,} {self._what}")
        self.count += amount
        try:
            yield
        finally:
            self.count -= amount


class _Lanes:
    """The work on one graph that is in a thread, or in line for one."""

    def __init__(self) -> None:
        self.users = 0
        self.light = asyncio.Semaphore(1)
        self.heavy = asyncio.Semaphore(_HEAVY_AT_ONCE)


class Work:
    def __init__(self, max_waiting: int) -> None:
        self.waiting = Quota("waiting requests", max_waiting)
        """A request holds one of these while it waits for anything."""
        self._threads = ThreadPoolExecutor(_THREADS, "sole-http")
        self._lanes: dict[GraphView | None, _Lanes] = {}

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def read(self, view: GraphView, work: Callable[[Pinned], T]) -> T:
        """Runs heavy work in a thread, with the view pinned. Events wait for it, so keep it short.

        Other requests get their turns between its calls on the index.
        """
        with self.waiting.held():
            return await self.read_unlimited(view, work)

    async def read_unlimited(self, view: GraphView, work: Callable[[Pinned], T]) -> T:
        """For an open stream, which has been counted already and must not be refused midway."""
        return await self._in_thread(view, lambda: _pinned(view, work, "long"), is_heavy=True)

    def is_free(self, view: GraphView) -> bool:
        """Whether the event loop may call `view.glance` now."""
        return view not in self._lanes

    async def glance(self, view: GraphView, work: Callable[[Pinned], T]) -> T:
        """Runs work of microseconds: on the event loop, unless it would have to wait there."""
        if self.is_free(view):
            try:
                return view.glance(work)
            except BlockingIOError:
                pass
        return await self.read_briefly(view, work)

    async def read_briefly(self, view: GraphView, work: Callable[[Pinned], T]) -> T:
        """Runs light work in a thread, where it passes the heavy work that is in line."""
        with self.waiting.held():
            return await self._in_thread(view, lambda: _pinned(view, work, "brief"), is_heavy=False)

    async def run(self, work: Callable[[], T]) -> T:
        """Runs heavy work that calls no served index, in a thread."""
        with self.waiting.held():
            return await self._in_thread(None, work, is_heavy=True)

    async def _in_thread(self, view: GraphView | None, work: Callable[[], T], is_heavy: bool) -> T:
        lanes = self._lanes[view] = self._lanes.get(view) or _Lanes()
        lane = lanes.heavy if is_heavy else lanes.light

        def leave() -> None:
            lanes.users -= 1
            if not lanes.users:
                del self._lanes[view]

        def finish(done: "asyncio.Future[T]") -> None:
            lane.release()
            leave()
            if not done.cancelled():
                done.exception()  # Its request may have gone.

        lanes.users += 1
        try:
            await lane.acquire()
        except BaseException:
            leave()
            raise
        running = asyncio.get_running_loop().run_in_executor(self._threads, work)
        running.add_done_callback(finish)
        return await asyncio.shield(running)  # A thread cannot be stopped, so it keeps its lane.


def _pinned(view: GraphView, work: Callable[[Pinned], T], hold: Hold) -> T:
    with view.pinned(hold) as pinned:
        return work(pinned)
