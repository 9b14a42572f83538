"""Answers queries from a pinned index, in the very bytes that a worker would write."""

import io
import time
from heapq import nsmallest
from typing import cast, get_args

from pydantic_core import from_json, to_json

from sole import InvalidInputError, LimitExceededError, SoleError
from sole.index.index import state_of
from streams.messages import Message, Query, Refusal, SumQuery, TopQuery
from streams.processor.answers import answer, describe
from streams.replica.views import Pinned
from streams.server.bodies import as_messages, read_items
from streams.server.bulk import BulkSums
from streams.server.failures import RefusedError, encode_refusal
from streams.settings import Settings

MAX_ANSWERS_BYTES = 16 * 2**20
MAX_BATCH_CPU_S = 5.0
"""The graph's events wait while a batch is answered."""

_QUERIES = frozenset(get_args(Query))
_LIGHT_K = 32
_QUICKLY_READ = 10_000  # facilities, one by one
# Facilities whose trees are built in about 0.1 s: for any radius, and for a radius of 0.
_QUICKLY_REBUILT = 50_000
_QUICKLY_BUILT = 250_000


def is_light(query: SumQuery | TopQuery, facility_count: int) -> bool:
    """Whether its time is short, however many facilities reach."""
    if type(query) is TopQuery and query.k > _LIGHT_K:
        return False
    if facility_count <= _QUICKLY_READ:
        return True
    if type(query) is TopQuery and query.order == "nearest":
        return query.where is None
    is_plain = query.decay is None and query.where is None and query.within is None
    return is_plain and not (type(query) is SumQuery and query.stats)


def may_stall(facility_count: int, radius: float) -> bool:
    """Whether even a light query may be slow, by building the tree of a large cell."""
    return facility_count > (_QUICKLY_REBUILT if radius > 0 else _QUICKLY_BUILT)


def list_facilities(after: str | None, limit: int, pinned: Pinned) -> bytes:
    """A `FacilityPage`."""
    texts = state_of(pinned.index).contents.registry.numbers
    later = nsmallest(limit + 1, (text for text in texts if after is None or text > after))
    listed, size_bytes = [], 0
    for text in later[:limit]:
        listed.append(describe(text, pinned.graph))
        if (size_bytes := size_bytes + len(to_json(listed[-1]))) > MAX_ANSWERS_BYTES:
            break
    page = {"graph": pinned.graph.name, "offset": pinned.offset, "facilities": listed}
    return to_json(page | {"next": later[len(listed) - 1] if later[len(listed) :] else None})


def with_stale_ms(answers: bytes, stale_ms: int) -> bytes:
    """One answer, or each of an array."""
    value = from_json(answers)
    for each in value if isinstance(value, list) else [value]:
        each["stale_ms"] = stale_ms
    return to_json(value)


class Answering:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._bulk = BulkSums(settings)

    def one(self, query: Message | Refusal, pinned: Pinned) -> bytes:
        """Or raises `RefusedError`."""
        try:
            if type(query) in _QUERIES:
                asked = cast(Query, query)
                return answer(asked, pinned.graph, pinned.offset, self._settings.max_record_bytes)
        except SoleError as error:
            assert not isinstance(query, Refusal)
            raise RefusedError(Refusal.of(query, error)) from None
        if isinstance(query, Refusal):
            raise RefusedError(query)
        reason = f"{query.op!r} is a change, so belongs in a request for /events"
        raise RefusedError(Refusal.to(query, InvalidInputError.code, reason))

    def batch(self, body: bytes, graph: str, pinned: Pinned) -> bytes:
        """An array for an array, with an error in the place of each query that is refused."""
        if answers := self._bulk.answer(body, graph, pinned):
            return answers
        items, is_array = read_items(body, graph, self._settings)
        queries = as_messages(items, graph, self._settings)
        if not is_array:
            return self.one(queries[0], pinned)
        text, deadline = io.BytesIO(), time.thread_time() + MAX_BATCH_CPU_S
        for count, query in enumerate(queries):
            if text.tell() > MAX_ANSWERS_BYTES:
                raise _too_much(count, f"{MAX_ANSWERS_BYTES:,} bytes")
            if count % 8 == 7 and time.thread_time() > deadline:  # The clock is slow to read.
                raise _too_much(count, f"{MAX_BATCH_CPU_S:g} s")
            text.write(b"," if count else b"[")
            try:
                text.write(self.one(query, pinned))
            except RefusedError as error:
                text.write(encode_refusal(error.refusal))
        text.write(b"]" if queries else b"[]")
        return text.getvalue()


def _too_much(count: int, limit: str) -> LimitExceededError:
    return LimitExceededError(
        f"the first {count:,} answers took more than the limit of {limit}; send fewer at once"
    )
