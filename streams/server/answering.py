"""Answers queries from a pinned index, in the very bytes that a worker would write."""

import io
import time

from pydantic_core import from_json, to_json

from sole import Index, InvalidInputError, LimitExceededError, SoleError
from streams.messages import (
    DistanceQuery,
    GetQuery,
    Message,
    Refusal,
    SumQuery,
    TopQuery,
    UnitQuery,
)
from streams.processor.answers import (
    answer_distance,
    answer_get,
    answer_sum,
    answer_top,
    answer_unit,
)
from streams.replica.views import Pinned
from streams.server.bodies import as_messages, read_items
from streams.server.bulk import BulkSums
from streams.server.failures import RefusedError, encode_refusal
from streams.settings import Settings

MAX_ANSWERS_BYTES = 16 * 2**20
MAX_BATCH_CPU_S = 5.0
"""The graph's events wait while a batch is answered."""

_LIGHT_K = 32
# Facilities whose trees are built in about 0.1 s: for any radius, and for a radius of 0.
_QUICKLY_REBUILT = 50_000
_QUICKLY_BUILT = 250_000


def is_light(query: SumQuery | TopQuery) -> bool:
    """Whether its time is independent of how many facilities reach."""
    if query.decay is not None:
        return False
    if type(query) is SumQuery:
        return not query.stats
    return type(query) is TopQuery and query.k <= _LIGHT_K and query.order != "nearest"


def may_stall(index: Index, radius: float) -> bool:
    """Whether even a light query may be slow, by building the tree of a large cell."""
    return len(index) > (_QUICKLY_REBUILT if radius > 0 else _QUICKLY_BUILT)


def with_stale_ms(answers: bytes, stale_ms: int) -> bytes:
    """One answer, or each of an array."""
    value = from_json(answers)
    for answer in value if isinstance(value, list) else [value]:
        answer["stale_ms"] = stale_ms
    return to_json(value)


class Answering:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._bulk = BulkSums(settings)

    def one(self, query: Message | Refusal, pinned: Pinned) -> bytes:
        """Or raises `RefusedError`."""
        index, offset = pinned
        try:
            if type(query) is SumQuery:
                return answer_sum(query, index, offset)
            if type(query) is TopQuery:
                return answer_top(query, index, offset, self._settings.max_record_bytes)
            if type(query) is DistanceQuery:
                return answer_distance(query, index, offset)
            if type(query) is GetQuery:
                return answer_get(query, index, offset, self._settings.max_record_bytes)
            if type(query) is UnitQuery:
                return answer_unit(query, index, offset)
        except SoleError as error:
            assert not isinstance(query, Refusal)
            raise RefusedError(Refusal.of(query, error)) from None
        if isinstance(query, Refusal):
            raise RefusedError(query)
        reason = f"{query.op!r} is a change, so belongs in a request for /events"
        raise RefusedError(Refusal(InvalidInputError.code, reason, query.id, query.graph))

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
