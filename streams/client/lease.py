"""Keeps a watch alive for as long as its client lives, and no longer.

A renewal counts from its timestamp in the log, not from when a worker reads it. So renewals wait
for no reply, and the watch outlasts any outage of the workers.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic_core import from_json, to_json

from sole.checks.ids import quote
from sole.errors import UnknownWatchError
from streams.client.replies import Feed, Reply, Update, WatchAnswer
from streams.client.requests import Request
from streams.errors import UnavailableError, UnknownGraphError
from streams.messages import ErrorReport, WatchClosed

log = logging.getLogger(__name__)

TTL_S = 60.0
RENEWAL_S = 10.0
_MOST_MISSES = 3  # The closing message is on another topic, so may come later than a refusal.


class Lease(Feed):
    """A feed that shows its reader nothing of renewals, nor that the watch was started again."""

    def __init__(self, watch: Request) -> None:
        super().__init__()
        self._watch = watch
        self._name = f"watch {quote(watch.ids[0])} on graph {quote(watch.graph)}"
        self._is_answered = False  # Since it was last started.
        self._was_missed = False  # By a renewal, since the last was sent.
        self._expired = asyncio.Event()
        self._last: WatchAnswer | None = None

    def request(self, **fields: object) -> Request:
        message = from_json(self._watch.records[0]) | {"ttl": TTL_S, **fields}
        return replace(self._watch, records=[to_json(message)])

    def accept(self, reply: Reply | Update) -> None:
        if isinstance(reply, ErrorReport) and self._refuses_renewal(reply):
            self._was_missed = self._is_answered
        elif isinstance(reply, WatchClosed) and reply.closed == "expired":
            if reply.offset > self._offset:
                self._offset, self._is_answered, self._was_missed = reply.offset, False, False
                self._expired.set()
        elif isinstance(reply, WatchAnswer) and reply.offset > self._offset:
            if not self._is_answered and self._last and _gist(reply) == _gist(self._last):
                self._offset = reply.offset  # Which makes it a repeat.
            self._last, self._is_answered, self._was_missed = reply, True, False
            super().accept(reply)
        else:
            super().accept(reply)

    async def keep(self, send: Callable[[Request], Awaitable[None]]) -> None:
        """Renews the watch, and starts it again if it expires, until it has ended for good."""
        misses, must_start = 0, False
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(RENEWAL_S):
                    await self._expired.wait()
            if not self.standing:
                return
            misses = misses + 1 if self._was_missed else 0
            self._was_missed = False
            if misses == _MOST_MISSES:
                self.fail(UnknownWatchError(f"the workers have lost {self._name}; start it again"))
                return
            if self._expired.is_set():
                self._expired.clear()
                log.warning(
                    "%s expired, as if this client was paused or could not reach Kafka. "
                    "It starts again, and may skip answers",
                    self._name,
                )
                must_start = True
            try:
                await send(self.request() if must_start else self.request(renew=True))
                must_start = False
            except UnavailableError as error:
                log.warning("cannot renew %s: %s", self._name, error)

    def _refuses_renewal(self, report: ErrorReport) -> bool:
        if report.code == UnknownGraphError.code:
            return self._is_answered
        return report.code == UnknownWatchError.code


def _gist(answer: WatchAnswer) -> dict[str, Any]:
    return answer.model_dump(exclude={"offset"})
