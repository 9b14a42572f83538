"""The changes that pages have sent, each under a ticket that its page chose.

A change waits in Kafka for as long as no worker runs, which is longer than a request can stay open.
So the server waits in the page's place, and the page asks for the outcome by its ticket.
"""

import asyncio
import time
from typing import NamedTuple

from sole import SoleError
from streams.server.failures import BusyError, encode_refusal, refusal_of, refused, status_of
from streams.server.served import Served
from streams.server.writing import Changes

MOST_WAITING = 256

_MOST_KEPT = 1024
_ANSWER_S = 0.5

Outcome = tuple[bytes, int]


class _Ticket(NamedTuple):
    graph: str
    sent_at: float
    outcome: asyncio.Task[Outcome]


class Tickets:
    def __init__(self, graphs: Served) -> None:
        self._graphs = graphs
        self._tickets: dict[str, _Ticket] = {}

    def send(self, ticket: str, changes: Changes) -> None:
        """A browser may repeat a request whose connection broke, so a ticket counts once."""
        if ticket in self._tickets:
            return
        over = [name for name, each in self._tickets.items() if each.outcome.done()]
        if len(self._tickets) - len(over) >= MOST_WAITING:
            raise BusyError(f"the server is at its limit of {MOST_WAITING} changes that wait")
        for name in over[:-_MOST_KEPT]:
            del self._tickets[name]
        outcome = asyncio.create_task(self._exchange(changes))
        self._tickets[ticket] = _Ticket(changes.request.graph, time.monotonic(), outcome)

    async def outcome(self, ticket: str) -> Outcome:
        """What `/events` would have given, or the status 202 if that does not come in a moment."""
        if (found := self._tickets.get(ticket)) is None:
            raise refused("unknown_ticket", "the server knows of no such change")
        await asyncio.wait([found.outcome], timeout=_ANSWER_S)
        return found.outcome.result() if found.outcome.done() else (b"null", 202)

    def waited_s(self, graph: str | None) -> float:
        """For how long the graph's changes have gone without any receipt."""
        sent_at = now = time.monotonic()
        for each in reversed(self._tickets.values()):
            if each.graph == graph and not each.outcome.done():
                sent_at = each.sent_at
            elif each.graph == graph:
                break
        return now - sent_at

    async def _exchange(self, changes: Changes) -> Outcome:
        try:
            return changes.encode(await self._graphs.exchange_patiently(changes.request))
        except SoleError as error:
            return encode_refusal(refusal_of(error, changes.request.graph)), status_of(error.code)
