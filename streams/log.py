"""A partition's logs as their readers see them, on Kafka or in a simulation."""

import time
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple, Protocol
from zlib import crc32

_RECORD_OVERHEAD_BYTES = 32  # So that records with no value count too.


def wall_clock_ms() -> int:
    """The present, as a record's timestamp would give it."""
    return time.time_ns() // 10**6


class AstrayError(Exception):
    """A reader cannot be sure of its state any more, so it must start again from a checkpoint."""


class Record(Protocol):
    """aiokafka's own fits, so none is copied."""

    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Sequence[tuple[str, bytes | None]]: ...


class Batch(NamedTuple):
    """All the records from offset `start` up to `end`.

    There may be fewer than that, or none: transaction markers and aborted records take offsets too.
    """

    start: int
    end: int
    records: Sequence[Record]
    out_of_range: bool = False
    """Kafka has no offset `start`, and its log begins at `end`."""
    unreadable: str | None = None
    """Why these offsets, one batch as its producer wrote it, cannot be read."""

    @property
    def is_deleted(self) -> bool:
        return self.out_of_range and self.end > self.start

    def split(self, max_bytes: int) -> Iterator[tuple["Batch", int]]:
        """Consecutive batches with their sizes, each ending once it has reached `max_bytes`."""
        records, start, first = self.records, self.start, 0
        sizes_bytes = [len(each.value or b"") + _RECORD_OVERHEAD_BYTES for each in records]
        totals = list(accumulate(sizes_bytes, initial=0))
        while (number := bisect_left(totals, totals[first] + max_bytes)) < len(records):
            end = records[number].offset
            yield Batch(start, end, records[first:number]), totals[number] - totals[first]
            start, first = end, number
        yield self._replace(start=start, records=records[first:]), totals[-1] - totals[first]

    def before(self, end: int) -> "Batch":
        """Without the records from that offset on."""
        if end >= self.end:
            return self
        return Batch(self.start, end, [each for each in self.records if each.offset < end])


class Source(Protocol):
    """One partition of each topic. A call raises `AstrayError` if its topic has been made anew."""

    async def read(self, topic: str, start: int, *, wait: bool = False) -> Batch:
        """The next committed records. With `wait`, it waits a moment for some to come."""

    async def end(self, topic: str, *, committed: bool = False) -> int:
        """The offset after the last record acknowledged or, if `committed`, that can be read."""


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
        return batch.is_deleted or (bool(batch.records) and Mark.of(batch.records[0]) == self)
