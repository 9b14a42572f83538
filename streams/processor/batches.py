"""A run of a log's records, as they come from Kafka."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

from streams.processor.records import Record

TURN_BYTES = 64 * 2**10
"""How much of its input a partition works through before it sends what came of it."""
RECORD_OVERHEAD_BYTES = 32  # So that records with no value count too.


def _sizes_bytes(records: Sequence[Record]) -> list[int]:
    return [
        len(record.key or b"")
        + len(record.value or b"")
        + RECORD_OVERHEAD_BYTES
        + (_header_bytes(record) if record.headers else 0)
        for record in records
    ]


def _header_bytes(record: Record) -> int:
    headers = record.headers
    return sum(len(name) + len(value or b"") + RECORD_OVERHEAD_BYTES for name, value in headers)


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
    sizes_bytes: Sequence[int] = ()
    """Each record's, once it is `measured`."""

    def measured(self) -> "Batch":
        if len(self.sizes_bytes) == len(self.records):
            return self
        return self._replace(sizes_bytes=_sizes_bytes(self.records))

    def size_bytes(self) -> int:
        return sum(self.measured().sizes_bytes)

    def split(self, max_bytes: int) -> Iterator[tuple["Batch", int]]:
        """Consecutive batches with their sizes, each ending once it has reached `max_bytes`."""
        records, start, first = self.records, self.start, 0
        totals = list(accumulate(self.measured().sizes_bytes, initial=0))
        while (number := bisect_left(totals, totals[first] + max_bytes)) < len(records):
            end = records[number].offset
            yield Batch(start, end, records[first:number]), totals[number] - totals[first]
            start, first = end, number
        rest = self._replace(start=start, records=records[first:], sizes_bytes=())
        yield rest, totals[-1] - totals[first]

    def before(self, end: int) -> "Batch":
        """Without the records from that offset on."""
        if end >= self.end:
            return self
        return Batch(self.start, end, [each for each in self.records if each.offset < end])


def joined(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Consecutive batches as few as can be, since each takes a turn. A gap stays by itself."""
    for is_gap, run in groupby(batches, lambda each: bool(each.out_of_range or each.unreadable)):
        parts = list(map(Batch.measured, run))
        if is_gap or len(parts) == 1:
            yield from parts
        else:
            records = [record for each in parts for record in each.records]
            sizes_bytes = [size for each in parts for size in each.sizes_bytes]
            yield Batch(parts[0].start, parts[-1].end, records, sizes_bytes=sizes_bytes)
