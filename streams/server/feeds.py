"""One watch's answers on their way to its reader, as server-sent events.

A browser's `EventSource` connects again whenever a stream ends, and never after an error status.
So a passing failure is told within a stream, and a watch that has closed is then answered with 204.
See https://html.spec.whatwg.org/multipage/server-sent-events.html.
"""

import asyncio
from contextlib import suppress

from aiohttp import hdrs, web
from pydantic_core import from_json, to_json

from sole import SoleError
from streams.errors import UnavailableError
from streams.messages import Id, MembersQuery, Refusal
from streams.messages.outgoing import ClosingReason
from streams.processor.standing import WatchedQuery
from streams.server.answering import with_stale_ms
from streams.server.failures import RefusedError, encode_refusal, refusal_of
from streams.server.sending import hang_up
from streams.server.served import Served

HEARTBEAT_S = 15.0
STALLED_S = 60.0
"""A reader that takes nothing for this long is dropped."""
CLOSED_ID = "closed"

_LOOK_S = 1.0
_RETRY = b"retry: 1000\n"
_STREAM = "text/event-stream"
_HEADERS = {"Content-Type": _STREAM, "X-Accel-Buffering": "no"}


class Feed:
    """What one reader has yet to be sent. A newer answer replaces one that it has not taken.

    Those about members are only differences, so they add up instead.
    """

    def __init__(self, query: WatchedQuery, graphs: Served, allow_stale: bool) -> None:
        self.query, self.allow_stale = query, allow_stale
        self.news = asyncio.Event()
        self.has_begun = False
        self.failure: SoleError | None = None
        """Why it never began."""
        self.is_over = False
        self._graphs = graphs
        self._answer: bytes | Refusal = b""
        self._offset, self._ending = -1, b""
        self._is_taken = self._is_stale = False
        self._crossed: dict[str, tuple[str, Id]] = {}  # By the id's text: which way, and the id.
        self._is_first = True

    def take(self) -> bytes:
        """A reader is told once that its answer is stale, and gets it again when it is fresh."""
        self.news.clear()
        was_stale, self._is_stale = self._is_stale, False
        try:
            if not self.allow_stale:
                self._graphs.check_fresh(self.query.graph)
        except UnavailableError as error:
            self._is_stale, self._is_taken = True, False
            told = b"" if was_stale else _refusal_event(Refusal.of(self.query, error))
            return told + self._ending
        answer, was_taken, self._is_taken = self._answer, self._is_taken, True
        if was_taken or not answer:
            return self._ending
        if isinstance(answer, Refusal):
            return _refusal_event(answer) + self._ending
        if isinstance(self.query, MembersQuery):
            answer = self._with_crossings(answer)
        if self.allow_stale:
            answer = with_stale_ms(answer, self._graphs.stale_ms(self.query.graph))
        return b"data: %b\nid: %d\n%b\n%b" % (answer, self._offset, _RETRY, self._ending)

    def tell(self, answer: bytes | Refusal, offset: int) -> None:
        """A watch goes on after an answer that cannot be written, unless that was its first."""
        if isinstance(answer, Refusal) and not self.has_begun:
            self.fail(RefusedError(answer))
        else:
            if isinstance(self.query, MembersQuery) and isinstance(answer, bytes):
                self._note_crossings(from_json(answer))
            self._answer, self._offset = answer, offset
            self.has_begun, self._is_taken = True, False
        self.news.set()

    def close(self, reason: ClosingReason, offset: int) -> None:
        query = self.query
        closing = {"id": query.id, "graph": query.graph, "offset": offset, "closed": reason}
        self._end(b"event: closed\ndata: %b\nid: %b\n\n" % (to_json(closing), CLOSED_ID.encode()))

    def fail(self, error: SoleError) -> None:
        if not self.has_begun:
            self.failure = error
        self._end(_refusal_event(Refusal.of(self.query, error)))

    def _note_crossings(self, answer: dict[str, list[Id]]) -> None:
        for way in "entered", "left":
            for id in answer[way]:
                if self._crossed.pop(str(id), None) is None:
                    self._crossed[str(id)] = way, id

    def _with_crossings(self, latest: bytes) -> bytes:
        answer = from_json(latest) | {"entered": [], "left": [], "first": True}
        for text in sorted(self._crossed):
            way, id = self._crossed.pop(text)
            answer[way].append(id)
        if not self._is_first:
            del answer["first"]
        self._is_first = False
        return to_json(answer)

    def _end(self, event: bytes) -> None:
        self._ending, self.is_over = event, True
        self.news.set()


async def send(feed: Feed, request: web.Request) -> web.StreamResponse:
    """The status waits for the first answer, so that a bad watch is refused like a bad query."""
    await feed.news.wait()
    if feed.failure:
        raise feed.failure
    response = web.StreamResponse(headers=_HEADERS)
    await response.prepare(request)
    clock = asyncio.get_running_loop().time
    written_at = clock()
    try:
        while True:
            is_over, events = feed.is_over, feed.take()
            if events or clock() - written_at >= HEARTBEAT_S:
                async with asyncio.timeout(STALLED_S):
                    await response.write(events or b": still here\n\n")
                written_at = clock()
            if is_over:
                break
            with suppress(TimeoutError):
                async with asyncio.timeout(min(_LOOK_S, HEARTBEAT_S)):
                    await feed.news.wait()
    except (TimeoutError, ConnectionError):
        hang_up(request)
    return response


def is_event_source(request: web.Request) -> bool:
    return request.headers.get(hdrs.ACCEPT) == _STREAM


def ask_to_retry(error: SoleError, graph: str) -> web.Response:
    return web.Response(body=_RETRY + _refusal_event(refusal_of(error, graph)), headers=_HEADERS)


def _refusal_event(refusal: Refusal) -> bytes:
    """Not `error`, which a browser's `EventSource` raises for a lost connection."""
    return b"event: refused\ndata: %b\n\n" % encode_refusal(refusal)
