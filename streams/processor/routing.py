"""Brings each record to its graph's partition, once and in order.

A record found elsewhere is forwarded with a header that says where it was found. A forwarder may
start again from its checkpoint, but it never skips and never reorders. So a repeat has neither a
higher offset nor a later timestamp than the receiver has seen from that partition.

Tools copy headers along with records, and such a copy must not make others look like repeats. A
checksum ties the header to its topic and its record. The timestamp tells a new log from an older
one of the same name, whose offsets were higher.

The header is `sole-origin: <partition>:<offset>:<timestamp>:<checksum>`. The checksum is a CRC-32
of the topic's name, those numbers, the key and the value.
"""

import logging
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple
from zlib import crc32

from sole import LimitExceededError
from streams.log import Mark, Record
from streams.messages import ParsedRecord, Refusal, home_partition, parse_record
from streams.messages.parsing import unquoted
from streams.processor.changelog import Fields
from streams.processor.records import (
    MAX_COPY_BYTES,
    Admitted,
    Forward,
    Outputs,
    RecordAddress,
)
from streams.settings import Settings

logger = logging.getLogger(__name__)

ORIGIN_HEADER = "sole-origin"
TRACE_HEADER = "traceparent"
_MAX_TRACE_BYTES = 256  # The standard's has 55.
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


class Repeats:
    """Tells a forwarded record from one that has come before."""

    def __init__(self, name: str | None) -> None:
        """With the partition's name, it logs one line for each run of repeats."""
        self.last: dict[int, _Origin] = {}
        self._name = name
        self._repeating: set[int] = set()

    def note_if_new(self, origin: _Origin, offset: int) -> bool:
        partition = origin.partition
        last = self.last.get(partition, _Origin(partition, -1, 0))
        if origin.offset > last.offset or origin.time_ms > last.time_ms:
            self.last[partition] = origin._replace(time_ms=max(origin.time_ms, last.time_ms))
            self._repeating.discard(partition)
            return True
        if self._name and partition not in self._repeating:
            self._repeating.add(partition)
            logger.warning(
                "%s from offset %d: dropping repeats of offsets %d to %d of partition %d",
                *(self._name, offset, origin.offset, last.offset, partition),
            )
        return False


class Router:
    """The way in for one partition of one topic, and how far it has been read."""

    def __init__(
        self,
        settings: Settings,
        topic: str,
        partition: int,
        partitions: int,
        wanted: Callable[[str], bool] | None = None,
    ) -> None:
        """With `wanted`, the records of other graphs are passed over."""
        self.topic, self.partitions = topic, partitions
        self.position = 0
        """The offset of the next record."""
        self.sent_ms = 0
        """The timestamp that the last record given to `admit` had before any forwarding."""
        self.traceparent: bytes | None = None
        """That record's header of this name."""
        self.last: Mark | None = None
        """Of the last record before `position`."""
        self.volume = 0
        """The bytes of all the values admitted so far."""
        self.size_bytes = 0
        """Of the last of them."""
        self.replay_end = 0
        """How far it was read before its tables were cleared. Those records have been forwarded."""
        self.defaults_from = 0
        """The partition's line, before which records keep an earlier release's defaults."""
        self._partition, self._wanted = partition, wanted
        self._queries_only = topic == settings.topics.queries
        self._reply_prefix = settings.reply_prefix
        self._repeats = Repeats(None if wanted else f"{topic}[{partition}]")
        self._last_earlier = -1  # The offset of the last record forwarded from before a line.
        self.hold_to(settings)

    def hold_to(self, settings: Settings) -> None:
        self._limits = settings.limits
        self._max_value_bytes = max(_MAX_VALUE_BYTES, settings.max_record_bytes)
        self._home_key: object = object()  # The last key found to belong here. Most repeat it.

    def restore(self, fields: Fields) -> None:
        self.position = fields["position"]
        self._repeats.last = {each[0]: _Origin(*each) for each in fields["forwarded"]}
        self.last = Mark(*fields["last"]) if fields.get("last") else None
        self.replay_end = fields.get("replay_end", 0)

    def checkpoint(self) -> Fields:
        forwarded = sorted(self._repeats.last.values())
        replay = {"replay_end": self.replay_end} if self.position < self.replay_end else {}
        return {"position": self.position, "forwarded": forwarded, "last": self.last, **replay}

    def advance(self, records: Sequence[Record], end: int) -> None:
        self.position = end
        if records:
            self.last = Mark.of(records[-1])

    def admit(self, record: Record, outputs: Outputs) -> Admitted | None:
        """None if it is a repeat, is forwarded instead, or is not wanted."""
        self.sent_ms, self.traceparent = record.timestamp, None
        self.size_bytes = len(record.value or b"")
        self.volume += self.size_bytes
        offset = record.offset
        source = self.topic, self._partition, offset
        if record.key == self._home_key and not record.headers:
            parsed = self._parse(record)
        elif routed := self._route(record, source, outputs):
            parsed, source = routed
        else:
            return None
        if self._wanted and not (parsed.graph and self._wanted(parsed.graph)):
            return None
        return offset, parsed, source

    def _route(
        self, record: Record, source: RecordAddress, outputs: Outputs
    ) -> tuple[ParsedRecord, RecordAddress] | None:
        trace = dict(record.headers).get(TRACE_HEADER)
        self.traceparent = trace if trace and len(trace) <= _MAX_TRACE_BYTES else None
        graph = self._graph_of(record.key)
        if unquoted(record.key) != record.key:  # Only its messages tell whether that is the id.
            graph = self._parse(record).graph
        if graph is None:
            parsed = self._parse(record)
            if parsed.graph is None or self._is_home(parsed.graph):
                return parsed, source
            graph = parsed.graph
        elif self._is_home(graph):
            self._home_key = graph.encode()
            if record.headers and (origin := self._origin(record)):
                self.sent_ms = origin.time_ms
                if not self._repeats.note_if_new(origin, record.offset):
                    return None
                source = self.topic, origin.partition, origin.offset
                if _PAST_LINE not in record.headers:
                    self._last_earlier = record.offset
            return self._parse(record), source

        if record.value and len(record.value) > MAX_COPY_BYTES:
            return self._refuse_to_forward(record), source
        if record.offset < self.replay_end:
            return None
        home = home_partition(graph, self.partitions)
        key = graph.encode()
        origin = _Origin(self._partition, record.offset, max(record.timestamp, 0))
        headers = [(ORIGIN_HEADER, origin.header(self.topic, key, record.value))]
        if record.offset >= self.defaults_from:
            headers.append(_PAST_LINE)
        if self.traceparent:
            headers.append((TRACE_HEADER, self.traceparent))
        outputs.forwards.append(Forward(self.topic, home, key, record.value, headers))
        return None

    def is_earlier(self, offset: int) -> bool:
        """Whether the record last admitted, at this offset, was logged before the upgrade."""
        return offset < self.defaults_from or offset == self._last_earlier

    def _graph_of(self, key: bytes | None) -> str | None:
        if not key or len(key) > self._limits.id_bytes:
            return None
        try:
            return key.decode()
        except UnicodeDecodeError:
            return None

    def _is_unwanted(self, key: bytes | None) -> bool:
        assert self._wanted
        graph = self._graph_of(key)
        return graph is not None and not self._wanted(graph) and unquoted(key) == key

    def _is_home(self, graph: str) -> bool:
        return home_partition(graph, self.partitions) == self._partition

    def _parse(self, record: Record) -> ParsedRecord:
        if self._wanted and self._is_unwanted(record.key):
            return ParsedRecord(None, [], False)
        if self.size_bytes > self._max_value_bytes:
            reason = (
                f"the record has {self.size_bytes:,} bytes, more than the limit of "
                f"{self._max_value_bytes:,}: send smaller arrays, or a graph in parts"
            )
            graph = self._graph_of(record.key)
            return ParsedRecord(
                None, [Refusal(LimitExceededError.code, reason, None, graph)], False
            )
        return parse_record(
            record.value, record.key, self._limits, self._queries_only, self._reply_prefix
        )

    def _origin(self, record: Record) -> _Origin | None:
        """Where the record was found, if a worker forwarded this very record on this topic."""
        header = dict(record.headers).get(ORIGIN_HEADER) or b""
        if (match := _ORIGIN.fullmatch(header)) is None:
            return None
        origin = _Origin(*map(int, match.groups()))
        if origin.partition == self._partition or origin.partition >= self.partitions:
            return None
        return origin if header == origin.header(self.topic, record.key, record.value) else None

    def _refuse_to_forward(self, record: Record) -> ParsedRecord:
        reason = (
            f"a record of more than {MAX_COPY_BYTES:,} bytes cannot be forwarded to its graph's "
            "partition: send smaller ones, or partition by murmur2"
        )
        parsed = self._parse(record)
        code = LimitExceededError.code
        return ParsedRecord(
            parsed.graph,
            [Refusal(code, reason, it.id, it.graph, reply_to=it.reply_to) for it in parsed.items],
            parsed.is_array,
        )
