"""Brings each record to its graph's partition, once and in order.

A record found elsewhere is forwarded with a header that says where it was found. A forwarder may
start again from its checkpoint, but it never skips and never reorders. So a repeat has neither a
higher offset nor a later timestamp than the receiver has seen from that partition.

Tools copy headers along with records, and such a copy must not make others look like repeats. A
checksum ties the header to its topic and its record. The timestamp tells a new log from an older
one of the same name, whose offsets were higher.
"""

import copy
import logging
import re
from collections.abc import Sequence
from typing import NamedTuple
from zlib import crc32

from sole import LimitExceededError
from streams.messages import ParsedRecord, Refusal, home_partition, parse_record
from streams.messages._plain import read_plain
from streams.processor.batches import Batch
from streams.processor.changelog import Fields
from streams.processor.records import (
    MAX_COPY_BYTES,
    Forward,
    Messages,
    Outputs,
    Record,
    RecordAddress,
)
from streams.settings import Settings

logger = logging.getLogger(__name__)

ORIGIN_HEADER = "sole-origin"
_PAST_LINE = "sole-defaults", b"current"  # The header of one found past its partition's line.
_ORIGIN = re.compile(rb"(\d{1,9}):(\d{1,19}):(\d{1,19}):[0-9a-f]{8}")
# Kafka limits a record's size only as compressed, and parsing takes many times the full size.
_MAX_VALUE_BYTES = 4 * 2**20


class _Origin(NamedTuple):
    partition: int
    offset: int
    time_ms: int

    def header(self, topic: str, key: bytes | None, value: bytes | None) -> bytes:
        place = b"%d:%d:%d" % self
        checksum = crc32(value or b"", crc32(b" ".join([topic.encode(), place, key or b""])))
        return b"%s:%08x" % (place, checksum)


class Mark(NamedTuple):
    """Tells a record from whatever has its offset in a topic that was made anew."""

    offset: int
    time_ms: int
    checksum: int

    @classmethod
    def of(cls, record: Record) -> "Mark":
        checksum = crc32(record.value or b"", crc32(record.key or b""))
        return cls(record.offset, record.timestamp, checksum)

    def is_kept_in(self, batch: Batch) -> bool:
        """The batch starts at its offset. A record that retention has deleted shows nothing."""
        if batch.out_of_range and batch.end > batch.start:
            return True
        return bool(batch.records) and Mark.of(batch.records[0]) == self


class Router:
    """The way in for one partition of one topic, and how far it has been read."""

    def __init__(self, settings: Settings, topic: str, partition: int, partitions: int) -> None:
        self.topic = topic
        self.position = 0
        """The offset of the next record."""
        self.sent_ms = 0
        """The timestamp that the last record given to `admit` had before any forwarding."""
        self.first: Mark | None = None
        """Of the first record that this router read."""
        self.last: Mark | None = None
        """Of the last record before `position`."""
        self.volume = 0
        """The bytes of all the values admitted so far."""
        self.replay_end = 0
        """How far it was read before its tables were cleared. Those records have been forwarded."""
        self.defaults_from = 0
        """The partition's line, before which records keep an earlier release's defaults."""
        self.unread_before: dict[bytes | None, int] = {}
        """By key, the offset before which records are admitted with their messages left out."""
        self._partition = partition
        self._partitions = partitions
        self._limits = settings.limits
        self._max_value_bytes = max(_MAX_VALUE_BYTES, settings.max_record_bytes)
        self._queries_only = topic == settings.topics.queries
        self._last_forwarded: dict[int, _Origin] = {}
        self._repeating: set[int] = set()
        self._warns = True
        self._last_earlier = -1  # The offset of the last record forwarded from before a line.
        self._home_key: object = object()  # The last key found to belong here. Most repeat it.

    def restore(self, fields: Fields) -> None:
        self.position = fields["position"]
        self._last_forwarded = {each[0]: _Origin(*each) for each in fields["forwarded"]}
        self.last = Mark(*fields["last"]) if fields.get("last") else None
        self.replay_end = fields.get("replay_end", 0)

    def checkpoint(self) -> Fields:
        forwarded = sorted(self._last_forwarded.values())
        replay = {"replay_end": self.replay_end} if self.position < self.replay_end else {}
        return {"position": self.position, "forwarded": forwarded, "last": self.last, **replay}

    def advance(self, records: Sequence[Record], end: int) -> None:
        self.position = end
        if records:
            self.first = self.first or Mark.of(records[0])
            self.last = Mark.of(records[-1])

    def fork(self) -> "Router":
        """One that goes on from here by itself, and leaves the warnings to this one."""
        fork = copy.copy(self)
        fork.unread_before, fork._last_forwarded = {}, dict(self._last_forwarded)
        fork._repeating, fork._warns = set(), False
        return fork

    def admit(self, record: Record, outputs: Outputs) -> tuple[Messages, RecordAddress] | None:
        """The record's messages and its source, unless it is a repeat or is forwarded instead."""
        source = self.topic, self._partition, record.offset
        self.sent_ms = record.timestamp
        self.volume += len(record.value or b"")
        if record.key == self._home_key and not record.headers:
            return self._parse(record), source
        graph = self.graph_named_by(record.key)
        if graph is None:
            parsed = self._parse(record)
            if parsed.graph is None or self._is_home(parsed.graph):
                return parsed, source
            graph = parsed.graph
        elif self._is_home(graph):
            self._home_key = record.key
            if record.headers and (origin := self._origin(record)):
                self.sent_ms = origin.time_ms
                if not self._note_if_new(origin, record):
                    return None
                source = self.topic, origin.partition, origin.offset
                if _PAST_LINE not in record.headers:
                    self._last_earlier = record.offset
            return self._parse(record), source

        if record.value and len(record.value) > MAX_COPY_BYTES:
            return self._refuse_to_forward(record), source
        if record.offset < self.replay_end:
            return None
        home = home_partition(graph, self._partitions)
        key = graph.encode()
        origin = _Origin(self._partition, record.offset, max(record.timestamp, 0))
        headers = [(ORIGIN_HEADER, origin.header(self.topic, key, record.value))]
        if record.offset >= self.defaults_from:
            headers.append(_PAST_LINE)
        outputs.forwards.append(Forward(self.topic, home, key, record.value, headers))
        return None

    def is_earlier(self, offset: int) -> bool:
        """Whether the record last admitted, at this offset, was logged before the upgrade."""
        return offset < self.defaults_from or offset == self._last_earlier

    def graph_named_by(self, key: bytes | None) -> str | None:
        if not key or len(key) > self._limits.id_bytes:
            return None
        try:
            return key.decode()
        except UnicodeDecodeError:
            return None

    def _is_home(self, graph: str) -> bool:
        return home_partition(graph, self._partitions) == self._partition

    def _parse(self, record: Record) -> Messages:
        if self.unread_before and record.offset < self.unread_before.get(record.key, 0):
            return ParsedRecord(self.graph_named_by(record.key), [], False)
        if (size_bytes := len(record.value or b"")) > self._max_value_bytes:
            reason = (
                f"the record has {size_bytes:,} bytes, more than the limit of "
                f"{self._max_value_bytes:,}: send smaller arrays, or a graph in parts"
            )
            graph = self.graph_named_by(record.key)
            return ParsedRecord(
                None, [Refusal(LimitExceededError.code, reason, None, graph)], False
            )
        if plain := read_plain(record.value, record.key, self._limits, self._queries_only):
            return plain
        return parse_record(record.value, record.key, self._limits, queries_only=self._queries_only)

    def _origin(self, record: Record) -> _Origin | None:
        """Where the record was found, if a worker forwarded this very record on this topic."""
        header = dict(record.headers).get(ORIGIN_HEADER) or b""
        if (match := _ORIGIN.fullmatch(header)) is None:
            return None
        origin = _Origin(*map(int, match.groups()))
        if origin.partition == self._partition or origin.partition >= self._partitions:
            return None
        return origin if header == origin.header(self.topic, record.key, record.value) else None

    def _note_if_new(self, origin: _Origin, record: Record) -> bool:
        partition = origin.partition
        last = self._last_forwarded.get(partition, _Origin(partition, -1, 0))
        if origin.offset > last.offset or origin.time_ms > last.time_ms:
            time_ms = max(origin.time_ms, last.time_ms)
            self._last_forwarded[partition] = _Origin(partition, origin.offset, time_ms)
            self._repeating.discard(partition)
            return True
        if self._warns and partition not in self._repeating:  # One line for each run of them.
            self._repeating.add(partition)
            logger.warning(
                "%s[%d] from offset %d: dropping repeats of offsets %d to %d of partition %d",
                *(self.topic, self._partition, record.offset),
                *(origin.offset, last.offset, partition),
            )
        return False

    def _refuse_to_forward(self, record: Record) -> ParsedRecord:
        reason = (
            f"a record of more than {MAX_COPY_BYTES:,} bytes cannot be forwarded to its graph's "
            "partition: send smaller ones, or partition by murmur2"
        )
        parsed = self._parse(record)
        code = LimitExceededError.code
        return ParsedRecord(
            parsed.graph,
            [Refusal(code, reason, item.id, item.graph) for item in parsed.items],
            parsed.is_array,
        )
