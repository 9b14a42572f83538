"""One connection's watches: each is started, held on a lease, and stopped when it is left."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from streams.client.lease import Lease
from streams.client.replies import Feed, Mailbox
from streams.client.requests import Request
from streams.errors import UnavailableError

log = logging.getLogger(__name__)

_UNWATCH_SECONDS = 2

Send = Callable[[Request, float], Awaitable[None]]
"""Returns once Kafka has the request, which must be within so many seconds."""


@dataclass(eq=False)
class _Watch:
    lease: Lease
    renewals: asyncio.Task[None]
    unwatch: Request
    send: Send
    stopping: asyncio.Lock = field(default_factory=asyncio.Lock)
    """A client that closes must wait for a stop that is under way."""

    async def stop(self) -> None:
        """Kafka's acknowledgement is enough, since the worker will come to it in order."""
        self.renewals.cancel()
        async with self.stopping:
            if not self.lease.standing:
                return
            self.lease.standing = False
            try:
                await self.send(self.unwatch, _UNWATCH_SECONDS)
            except UnavailableError as error:
                id, graph = self.unwatch.ids[0], self.unwatch.graph
                log.warning("watch %r on %r may still stand: %s", id, graph, error)


class Watches:
    def __init__(self, mailbox: Mailbox) -> None:
        self._mailbox = mailbox
        self._held: set[_Watch] = set()

    @asynccontextmanager
    async def holding(
        self, start: Request, stop: Request, send: Send, timeout: float
    ) -> AsyncIterator[Feed]:
        """The renewals have a task of their own, since the caller may be slow to read."""
        lease = Lease(start)
        with self._mailbox.following(start.ids[0], lease):
            renewals = asyncio.create_task(lease.keep(lambda request: send(request, timeout)))
            self._held.add(watch := _Watch(lease, renewals, stop, send))
            try:
                await send(lease.request(), timeout)
                yield lease
            finally:
                try:
                    await watch.stop()
                finally:
                    self._held.remove(watch)

    async def stop_all(self) -> None:
        await asyncio.gather(*(each.stop() for each in self._held))
