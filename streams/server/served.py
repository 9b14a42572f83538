"""The graphs that a server answers for, wherever they come from."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

from sole import SoleError
from streams.client.replies import Reply
from streams.client.requests import Request, RequestWriter
from streams.errors import NoAnswerError, UnavailableError
from streams.replica.views import GraphView
from streams.server.edits import Edits
from streams.settings import Settings


class Served(ABC):
    """Use it on the server's event loop, between `open` and `close`.

    A view outlives a redefinition, which gives it another index. It ends when its graph is dropped
    or its replica loads again, so whoever follows a graph asks for its view anew after each change.
    """

    is_stored: bool
    """Whether the events that it takes outlast the process."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.writer = RequestWriter(settings.max_record_bytes)
        self.edits: dict[str, Edits] = {}
        """Of the graphs that came from files."""
        self.is_stopping = False
        """Once it is set, open streams should end. Every wait then returns at once."""
        self._loop: asyncio.AbstractEventLoop
        self._waiters: dict[asyncio.Future[None], Callable[[], bool]] = {}
        self._is_waking = False

    async def open(self) -> None:
        self._loop = asyncio.get_running_loop()

    def stop(self) -> None:
        self.is_stopping = True
        self._wake()

    @abstractmethod
    async def close(self) -> None: ...

    @abstractmethod
    def views(self) -> dict[str, GraphView]:
        """The graphs that can be read now."""

    @abstractmethod
    def view(self, graph: str, *, allow_stale: bool = False) -> GraphView:
        """Raises `UnknownGraphError`, `LimitExceededError`, or `UnavailableError` for a while."""

    @abstractmethod
    def offset(self, graph: str) -> int:
        """How far its events have been applied, even if there is no such graph."""

    @abstractmethod
    def lag(self, graph: str) -> int | None:
        """The records that are not yet applied, or None if Kafka is silent."""

    @abstractmethod
    async def exchange(self, request: Request) -> list[Reply]:
        """Has the changes applied, and gives what became of each. Its ids are from `writer`."""

    async def exchange_patiently(self, request: Request) -> list[Reply]:
        """As `exchange`, but it outwaits an outage. No HTTP request can stay open for so long."""
        return await self.exchange(request)

    def lacks_worker(self) -> bool:
        """Whether it is known that nothing applies the events. Ask often, for a recent answer."""
        return False

    def problems(self) -> list[str]:
        """Why some graphs cannot be read for now."""
        return []

    def stale_ms(self, graph: str) -> int:
        """For how long its answers may have been out of date."""
        return 0

    def check_fresh(self, graph: str | None = None) -> None:
        """Raises `UnavailableError` if that is too long, for this graph or else for any."""
        return

    def too_large(self) -> list[str]:
        """The graphs that do not fit the budget."""
        return []

    def has_changed(self, graph: str, view: GraphView, version: int) -> bool:
        """Whether the graph is past that version of the view, or has another view or none."""
        try:
            present = self.view(graph, allow_stale=True)
        except SoleError:
            return True
        return present is not view or present.version // 2 > version // 2

    async def reach(self, graph: str, offset: int, wait_s: float) -> None:
        """Waits until the graph's answers reflect the offset, or raises `NoAnswerError`."""
        if not await self.until(lambda: self.offset(graph) >= offset, wait_s):
            raise NoAnswerError(
                f"the server did not reach offset {offset} in {wait_s:g} s: "
                f"it is at {self.offset(graph)}"
            )
        if self.offset(graph) < offset:
            raise UnavailableError("the server is stopping, or its replica is loading again")

    async def until(self, condition: Callable[[], bool], wait_s: float) -> bool:
        """The condition is looked at after changes, and must not raise. False on a timeout."""
        waiter = self._loop.create_future()
        self._waiters[waiter] = condition  # Before the first look, or a change could slip between.
        try:
            if not (self.is_stopping or condition()):
                async with asyncio.timeout(wait_s):
                    await waiter
        except TimeoutError:
            return False
        finally:
            del self._waiters[waiter]
        return True

    def note_change(self) -> None:
        """Has the conditions looked at. From any thread: a burst of changes wakes the loop once."""
        if self._waiters and not self._is_waking:
            self._is_waking = True
            with suppress(RuntimeError):  # The loop has closed.
                self._loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        self._is_waking = False
        for waiter, condition in self._waiters.items():
            if not waiter.done() and (self.is_stopping or condition()):
                waiter.set_result(None)
