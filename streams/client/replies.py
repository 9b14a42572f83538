"""Matches the records on the result topics to the calls that wait for them."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from pydantic import TypeAdapter, ValidationError

from sole.errors import (
    InvalidInputError,
    LimitExceededError,
    SoleError,
    SumOverflowError,
    TooFarError,
    UnknownFacilityError,
    UnknownVertexError,
)
from streams.errors import UnknownGraphError
from streams.messages import ErrorReport, Id, Receipt, SumAnswer, TopAnswer
from streams.settings import Topics

log = logging.getLogger(__name__)

Reply = SumAnswer | TopAnswer | Receipt | ErrorReport

_SUMS = TypeAdapter[Any](SumAnswer | list[SumAnswer])
_TOPS = TypeAdapter[Any](TopAnswer | list[TopAnswer])
_RECEIPTS = TypeAdapter[Any](Receipt | list[Receipt])
_REPORTS = TypeAdapter[Any](ErrorReport | list[ErrorReport])

_ERRORS: dict[str, type[SoleError]] = {
    error.code: error
    for error in (
        InvalidInputError,
        LimitExceededError,
        SumOverflowError,
        TooFarError,
        UnknownFacilityError,
        UnknownGraphError,
        UnknownVertexError,
    )
}


def as_error(code: str, message: str) -> SoleError:
    """The error for a refusal's code. One that this release lacks is a plain `SoleError`."""
    error = _ERRORS.get(code, SoleError)(message)
    error.code = code
    return error


class PendingCall:
    """The replies to one call so far."""

    def __init__(self, expected: int) -> None:
        self.expected = expected
        self.replies: dict[Id | None, Reply] = {}
        self._failure: SoleError | None = None
        self._over = asyncio.Event()
        self._last_reply_at = 0.0

    def accept(self, reply: Reply) -> None:
        self.replies[reply.id] = reply
        self._last_reply_at = monotonic()
        if len(self.replies) == self.expected:
            self._over.set()

    def fail(self, error: SoleError) -> None:
        if not self._over.is_set():
            self._failure = error
            self._over.set()

    async def wait(self, silence: float) -> None:
        """Waits for all replies. Raises `TimeoutError` after `silence` seconds without one."""
        deadline = monotonic() + silence
        while not self._over.is_set():
            try:
                async with asyncio.timeout(deadline - monotonic()):
                    await self._over.wait()
            except TimeoutError:
                deadline = self._last_reply_at + silence
                if deadline <= monotonic():
                    raise
        if self._failure:
            raise self._failure


class Mailbox:
    """Hands each reply to its call, once. Repeats and other clients' replies are dropped."""

    def __init__(self, topics: Topics, token: str) -> None:
        self._token = token.encode()
        self._calls: dict[Id | None, PendingCall] = {}
        self._readers: dict[str, TypeAdapter[Any]] = {
            topics.sums: _SUMS,
            topics.tops: _TOPS,
            topics.receipts: _RECEIPTS,
            topics.errors: _REPORTS,
        }

    @property
    def topics(self) -> list[str]:
        return list(self._readers)

    @contextmanager
    def expecting(self, ids: list[str]) -> Iterator[PendingCall]:
        call = PendingCall(len(ids))
        self._calls.update(dict.fromkeys(ids, call))
        try:
            yield call
        finally:
            for id in ids:
                self._calls.pop(id, None)

    def deliver(self, topic: str, value: bytes | None) -> None:
        if not value or self._token not in value:  # Far cheaper than parsing it.
            return
        try:
            replies = self._readers[topic].validate_json(value)
        except ValidationError:
            log.warning("skipped a record on %s that is not a reply", topic)
            return
        for reply in replies if isinstance(replies, list) else [replies]:
            if isinstance(reply, ErrorReport) and reply.facility is not None:
                log.warning(
                    "graph %r lost facility %r with its vertex", reply.graph, reply.facility
                )
            elif call := self._calls.pop(reply.id, None):
                call.accept(reply)

    def fail_all(self, error: SoleError) -> None:
        for call in set(self._calls.values()):
            call.fail(error)
