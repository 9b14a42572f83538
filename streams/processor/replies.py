"""Turns what became of a record's messages into records for the result topics."""

import logging
from collections import defaultdict
from collections.abc import Iterator

from sole import Facility, SoleError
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
from streams.processor.records import Messages, Outputs, RecordAddress, Reply, SendNow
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
        self._record: Messages = _NO_RECORD
        self._key: bytes | None = None
        self._pending_codes: list[str] = []

    def begin(self, record: Messages, source: RecordAddress) -> None:
        self._record, self.source = record, source
        self._key = None if record.graph is None else record.graph.encode()

    def add(self, topic: str, value: bytes) -> None:
        self.pending.append((topic, self._key, value))
        self.unsent_bytes += len(value)

    def confirm(
        self,
        change: Change,
        offset: int,
        site: Site | None = None,
        replaced: Facility | None = None,
    ) -> None:
        if change.id is not None:
            self.add(self.topics.receipts, encode_receipt(change, offset, site, replaced))

    def refuse(self, refusal: Refusal) -> None:
        self.add(self.topics.errors, encode_error(refusal, *self.source))
        self._pending_codes.append(refusal.code)

    def explain(self, message: Message, error: Exception) -> Refusal:
        """The refusal for whatever a message raised, unless memory ran out."""
        raise_if_out_of_memory(error)
        if isinstance(error, SoleError):
            return Refusal.of(message, error)
        logger.error("a message at %s[%d] offset %d failed", *self.source, exc_info=error)
        reason = f"the worker failed with {type(error).__name__}; its log has the details"
        return Refusal(INTERNAL_ERROR, reason, message.id, message.graph)

    def hand_over(self, outputs: Outputs) -> SendNow:
        """Gives up the replies so far, in the middle of a record."""
        self._pack(outputs)
        self.unsent_bytes = 0
        return SendNow()

    def end(self, outputs: Outputs) -> None:
        if self._record.is_array or self._pending_codes:
            self._pack(outputs)
        elif self.pending:
            outputs.replies += self.pending
            self.pending.clear()
        outputs.message_count += self._record.message_count
        self._record = _NO_RECORD  # It may hold a whole graph.

    def _pack(self, outputs: Outputs) -> None:
        outputs.replies += self._in_arrays() if self._record.is_array else self.pending
        self.pending.clear()
        if self._pending_codes:
            outputs.error_counts.update(self._pending_codes)
            self._pending_codes.clear()

    def _in_arrays(self) -> Iterator[Reply]:
        """An array gets arrays back, except that each error is always a record of its own."""
        by_topic = defaultdict(list)
        for topic, _, value in self.pending:
            by_topic[topic].append(value)
        for error in by_topic.pop(self.topics.errors, ()):
            yield self.topics.errors, self._key, error
        for topic, values in by_topic.items():
            for array in pack_arrays(values, self.max_bytes):
                yield topic, self._key, array

    def report(self, refusal: Refusal, source: RecordAddress, outputs: Outputs) -> None:
        """Sends an error that is no reply to the record at hand."""
        key = None if refusal.graph is None else refusal.graph.encode()
        outputs.replies.append((self.topics.errors, key, encode_error(refusal, *source)))
        outputs.error_counts[refusal.code] += 1


def raise_if_out_of_memory(error: BaseException) -> None:
    """That says nothing of the message, and may have left an index half changed."""
    if isinstance(error, MemoryError):
        raise error
    if error.__cause__ is not None:  # A library may wrap it in an error of its own.
        raise_if_out_of_memory(error.__cause__)
