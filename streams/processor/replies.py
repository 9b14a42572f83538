"""Turns what became of a record's messages into records for the result topics."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator

from sole import SoleError
from streams.messages import (
    Change,
    Message,
    ParsedRecord,
    Refusal,
    encode_error,
    encode_receipt,
    pack_arrays,
)
from streams.messages.encoding import Site
from streams.processor.records import Outputs, RecordAddress, Reply, Route, SendNow
from streams.settings import Settings

logger = logging.getLogger(__name__)

INTERNAL_ERROR = "internal_error"
MAX_UNSENT_BYTES = 2**20
"""A small record can ask for gigabytes of replies, so they leave in lots of about this size."""

_NO_RECORD = ParsedRecord(None, [], False)


class Replies:
    """Collects the replies to one record at a time, between `begin` and `end`."""

    def __init__(self, settings: Settings) -> None:
        self.topics = settings.topics
        self.max_bytes = settings.max_record_bytes
        self.source: RecordAddress = ("", 0, 0)
        self.pending: list[Reply] = []
        self.unsent_bytes = 0
        self.traceparent: bytes | None = None
        """Of the record at hand."""
        self._record = _NO_RECORD
        self._pending_codes: list[tuple[str | None, str]] = []

    def begin(self, record: ParsedRecord, source: RecordAddress) -> None:
        self._record, self.source = record, source

    def add(self, topic: str, value: bytes, reply_to: str | None) -> None:
        graph, route = self._record[0], None
        if reply_to is not None or self.traceparent is not None:
            route = Route(reply_to, self.traceparent)
        self.pending.append((topic, None if graph is None else graph.encode(), value, route))
        self.unsent_bytes += len(value)

    def confirm(
        self, change: Change, offset: int, site: Site | None = None, remarks: Iterable[str] = ()
    ) -> None:
        if change.id is not None:
            receipt = encode_receipt(change, offset, site, remarks)
            self.add(self.topics.receipts, receipt, change.reply_to)

    def refuse(self, refusal: Refusal) -> None:
        self.add(self.topics.errors, encode_error(refusal, *self.source), refusal.reply_to)
        self._pending_codes.append((refusal.graph, refusal.code))

    def explain(self, message: Message, error: Exception) -> Refusal:
        """The refusal for whatever a message raised, unless memory ran out."""
        raise_if_out_of_memory(error)
        if isinstance(error, SoleError):
            return Refusal.of(message, error)
        logger.error("a message at %s[%d] offset %d failed", *self.source, exc_info=error)
        reason = f"the worker failed with {type(error).__name__}; its log has the details"
        return Refusal.to(message, INTERNAL_ERROR, reason)

    def hand_over(self, outputs: Outputs) -> SendNow:
        """Gives up the replies so far, in the middle of a record."""
        self._pack(outputs)
        self.unsent_bytes = 0
        return SendNow()

    def end(self, outputs: Outputs) -> None:
        if self._pending_codes or (self.pending and self._record.is_array):
            self._pack(outputs)
        elif self.pending:
            outputs.replies += self.pending
            self.pending.clear()
        self._record = _NO_RECORD  # It may hold a whole graph.

    def _pack(self, outputs: Outputs) -> None:
        outputs.replies += self._in_arrays() if self._record.is_array else self.pending
        self.pending.clear()
        if self._pending_codes:
            outputs.error_counts.update(self._pending_codes)
            self._pending_codes.clear()

    def _in_arrays(self) -> Iterator[Reply]:
        """An array gets arrays back, except that each error is always a record of its own."""
        grouped = defaultdict(list)
        for topic, key, value, route in self.pending:
            if topic == self.topics.errors:
                yield topic, key, value, route
            else:
                grouped[topic, key, route].append(value)
        for (topic, key, route), values in grouped.items():
            for array in pack_arrays(values, self.max_bytes):
                yield topic, key, array, route

    def report(self, refusal: Refusal, source: RecordAddress, outputs: Outputs) -> None:
        """Sends an error that is no reply to the record at hand."""
        key = None if refusal.graph is None else refusal.graph.encode()
        outputs.replies.append((self.topics.errors, key, encode_error(refusal, *source), None))
        outputs.error_counts[refusal.graph, refusal.code] += 1


def raise_if_out_of_memory(error: BaseException) -> None:
    """That says nothing of the message, and may have left an index half changed."""
    if isinstance(error, MemoryError):
        raise error
    if error.__cause__ is not None:  # A library may wrap it in an error of its own.
        raise_if_out_of_memory(error.__cause__)
