"""Brings each record to its graph's partition, once and in order.

A record found elsewhere is forwarded with a header that says where it was found. A forwarder may
start again from its checkpoint, but it never skips and never reorders. So the highest offset seen
from each partition is all that the receiver needs to know a repeat.
"""

import re

from sole import LimitExceededError
from streams.messages import ParsedRecord, Refusal, home_partition, parse_record
from streams.processor.changelog import Fields
from streams.processor.records import MAX_COPY_BYTES, Forward, Outputs, Place, Record
from streams.settings import Settings

ORIGIN_HEADER = "sole-origin"
_ORIGIN = re.compile(rb"(\d{1,9}):(\d{1,19})")


class Router:
    """The way in for one partition of one topic, and how far it has been read."""

    def __init__(self, settings: Settings, topic: str, partition: int, partitions: int) -> None:
        self.topic = topic
        self.position = 0
        """The offset of the next record."""
        self._partition = partition
        self._partitions = partitions
        self._limits = settings.limits
        self._queries_only = topic == settings.topics.queries
        self._last_forwarded: dict[int, int] = {}

    def restore(self, fields: Fields) -> None:
        self.position = fields["position"]
        self._last_forwarded = dict(fields["forwarded"])

    def checkpoint(self) -> Fields:
        return {"position": self.position, "forwarded": sorted(self._last_forwarded.items())}

    def admit(self, record: Record, outputs: Outputs) -> tuple[ParsedRecord, Place] | None:
        """The record's messages and its source, unless it is a repeat or is forwarded instead."""
        source = self.topic, self._partition, record.offset
        graph = self._graph_named_by(record.key)
        if graph is None:
            parsed = self._parse(record)
            if parsed.graph is None or self._is_home(parsed.graph):
                return parsed, source
            graph = parsed.graph
        elif self._is_home(graph):
            if record.headers and (origin := self._origin(record)):
                partition, offset = origin
                if offset <= self._last_forwarded.get(partition, -1):
                    return None
                self._last_forwarded[partition] = offset
                source = self.topic, partition, offset
            return self._parse(record), source

        if record.value and len(record.value) > MAX_COPY_BYTES:
            return self._refuse_to_forward(record), source
        home = home_partition(graph, self._partitions)
        headers = [(ORIGIN_HEADER, b"%d:%d" % (self._partition, record.offset))]
        outputs.forwards.append(
            Forward(self.topic, home, graph.encode(), record.value, record.timestamp, headers)
        )
        return None

    def _graph_named_by(self, key: bytes | None) -> str | None:
        if not key or len(key) > self._limits.id_bytes:
            return None
        try:
            return key.decode()
        except UnicodeDecodeError:
            return None

    def _is_home(self, graph: str) -> bool:
        return home_partition(graph, self._partitions) == self._partition

    def _parse(self, record: Record) -> ParsedRecord:
        return parse_record(record.value, record.key, self._limits, queries_only=self._queries_only)

    def _origin(self, record: Record) -> tuple[int, int] | None:
        match = _ORIGIN.fullmatch(dict(record.headers).get(ORIGIN_HEADER) or b"")
        if match is None or int(match[1]) >= self._partitions:
            return None
        return int(match[1]), int(match[2])

    def _refuse_to_forward(self, record: Record) -> ParsedRecord:
        reason = (
            f"a record of more than {MAX_COPY_BYTES:,} bytes cannot be forwarded to its graph's "
            "partition: send smaller ones, or partition by murmur2"
        )
        parsed = self._parse(record)
        return parsed._replace(
            items=[
                Refusal(LimitExceededError.code, reason, item.id, item.graph)
                for item in parsed.items
            ]
        )
