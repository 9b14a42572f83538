"""Matches the records on the result topics to the calls and watches that wait for them."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import to_json

from sole.errors import (
    InvalidInputError,
    LimitExceededError,
    SoleError,
    SumOverflowError,
    TooFarError,
    UnknownEdgeError,
    UnknownFacilityError,
    UnknownVertexError,
    UnknownWatchError,
)
from streams.errors import RecordsLostError, UnavailableError, UnknownGraphError
from streams.messages import (
    ClosuresAnswer,
    DistanceAnswer,
    ErrorReport,
    Id,
    MembersAnswer,
    Receipt,
    RouteAnswer,
    SumAnswer,
    TopAnswer,
    UnitAnswer,
    WatchClosed,
)
from streams.settings import Topics

log = logging.getLogger(__name__)

Success = (
    SumAnswer | TopAnswer | DistanceAnswer | RouteAnswer | UnitAnswer | ClosuresAnswer | Receipt
)
Reply = Success | ErrorReport
WatchAnswer = SumAnswer | TopAnswer | MembersAnswer
Update = WatchAnswer | WatchClosed

_IN_TURN = Field(union_mode="left_to_right")  # Or each would be tried, even after one had fitted.


def _reader(kinds: Any) -> TypeAdapter[Any]:
    one: Any = Annotated[kinds, _IN_TURN]
    return TypeAdapter(Annotated[one | list[one], _IN_TURN])


_SUMS = _reader(
    SumAnswer | DistanceAnswer | RouteAnswer | UnitAnswer | ClosuresAnswer | WatchClosed
)
_TOPS = _reader(TopAnswer | MembersAnswer | WatchClosed)
_OTHERS = _reader(Receipt | Reply | Update)

_ERRORS: dict[str, type[SoleError]] = {
    error.code: error
    for error in (
        InvalidInputError,
        LimitExceededError,
        RecordsLostError,
        SumOverflowError,
        TooFarError,
        UnknownEdgeError,
        UnknownFacilityError,
        UnknownGraphError,
        UnknownVertexError,
        UnknownWatchError,
    )
}

# A watch that gets one of these was never started. After any other error it may still stand.
_WATCH_REFUSALS = (
    InvalidInputError,
    TooFarError,
    UnknownEdgeError,
    UnknownGraphError,
    UnknownVertexError,
)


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
        self._clock: Callable[[], float] = float  # The loop's, once the call waits.

    def accept(self, reply: Reply) -> None:
        self.replies[reply.id] = reply
        self._last_reply_at = self._clock()
        if len(self.replies) == self.expected:
            self._over.set()

    def fail(self, error: SoleError) -> None:
        if not self._over.is_set():
            self._failure = error
            self._over.set()

    async def wait(self, silence: float) -> None:
        """Waits for all replies. Raises `TimeoutError` after `silence` seconds without one."""
        self._clock = asyncio.get_running_loop().time
        deadline = self._clock() + silence
        while not self._over.is_set():
            try:
                async with asyncio.timeout_at(deadline):
                    await self._over.wait()
            except TimeoutError:
                deadline = self._last_reply_at + silence
                if deadline <= self._clock():
                    raise
        if self._failure:
            raise self._failure


class Feed:
    """What has come for one watch and is yet to be read."""

    def __init__(self) -> None:
        self.standing = True
        """Whether a worker may still have the watch."""
        self._queue = asyncio.Queue[Update | SoleError]()
        self._offset = -1
        self._parts: list[MembersAnswer] = []

    def joined(self, reply: Reply | Update) -> Reply | Update | None:
        """None until an answer's last part. They come in order, and a repeat starts anew."""
        if not (isinstance(reply, MembersAnswer) and reply.parts):
            return reply
        self._parts[reply.part :] = [reply]
        if len(self._parts) < reply.parts:
            return None
        parts, self._parts = self._parts, []
        ids = {way: [id for it in parts for id in getattr(it, way)] for way in ("entered", "left")}
        return reply.model_copy(update=ids | {"part": None, "parts": None})

    def accept(self, reply: Reply | Update) -> None:
        if isinstance(reply, ErrorReport):
            error = as_error(reply.code, reply.message)
            if isinstance(error, _WATCH_REFUSALS):
                self.standing = False
            self.fail(error)
        elif isinstance(reply, WatchClosed):
            self.standing = False
            self._queue.put_nowait(reply)
        # A worker that takes over repeats the answers since the last checkpoint.
        elif isinstance(reply, WatchAnswer) and reply.offset > self._offset:
            self._offset = reply.offset
            self._queue.put_nowait(reply)

    def fail(self, error: SoleError) -> None:
        self._queue.put_nowait(error)

    async def next(self) -> Update:
        update = await self._queue.get()
        if isinstance(update, SoleError):
            raise update
        return update


class Mailbox:
    """Hands each reply to its call, once. Repeats and other clients' replies are dropped."""

    def __init__(self, topics: Topics, token: str, reply_to: str | None = None) -> None:
        self._token = token.encode()
        # How a worker's report names the topic when Kafka will not take its replies.
        self._own_source = to_json({"topic": reply_to})[:-1] if reply_to else None
        self._calls: dict[Id | None, PendingCall] = {}
        self._feeds: dict[Id | None, Feed] = {}
        usual = {topics.sums: _SUMS, topics.tops: _TOPS, topics.receipts: _OTHERS}
        self._readers = ({reply_to: _OTHERS} if reply_to else usual) | {topics.errors: _OTHERS}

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

    @contextmanager
    def following(self, id: str, feed: Feed) -> Iterator[None]:
        self._feeds[id] = feed
        try:
            yield
        finally:
            del self._feeds[id]

    def deliver(self, topic: str, value: bytes | None) -> None:
        if not value:
            return
        is_diversion = self._own_source is not None and self._own_source in value
        if not is_diversion and self._token not in value:  # Far cheaper than parsing it.
            return
        try:
            replies = self._readers[topic].validate_json(value)
        except ValidationError:
            log.warning("skipped a record on %s that is not a reply", topic)
            return
        for reply in replies if isinstance(replies, list) else [replies]:
            if isinstance(reply, ErrorReport) and is_diversion:
                self.fail_all(UnavailableError(f"{reply.message}. A change may have applied"))
            elif isinstance(reply, ErrorReport) and reply.facility is not None:
                log.warning(
                    "graph %r lost facility %r with its vertex", reply.graph, reply.facility
                )
            elif feed := self._feeds.get(reply.id):
                if whole := feed.joined(reply):
                    feed.accept(whole)
            elif call := self._calls.pop(reply.id, None):
                call.accept(reply)

    def fail_all(self, error: SoleError) -> None:
        for call in set(self._calls.values()):
            call.fail(error)
        for feed in self._feeds.values():
            feed.fail(error)
