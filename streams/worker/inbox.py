"""Where fetched records wait for their partition, in order and within a bound."""

import asyncio
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streams.processor import Record

MAX_WAITING_BYTES = 4 * 2**20
_RECORD_OVERHEAD_BYTES = 32  # So that records with no value count too.


def _size_bytes(record: Record) -> int:
    size_bytes = len(record.key or b"") + len(record.value or b"") + _RECORD_OVERHEAD_BYTES
    for name, value in record.headers:
        size_bytes += len(name) + len(value or b"") + _RECORD_OVERHEAD_BYTES
    return size_bytes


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
        return self._replace(sizes_bytes=list(map(_size_bytes, self.records)))

    def size_bytes(self) -> int:
        return sum(self.measured().sizes_bytes)

    def split(self, max_bytes: int) -> Iterator[tuple["Batch", int]]:
        """Consecutive batches with their sizes, each ending once it has reached `max_bytes`."""
        start, first, size_bytes = self.start, 0, 0
        for number, record_bytes in enumerate(self.measured().sizes_bytes):
            if size_bytes >= max_bytes:
                end = self.records[number].offset
                yield Batch(start, end, self.records[first:number]), size_bytes
                start, first, size_bytes = end, number, 0
            size_bytes += record_bytes
        yield self._replace(start=start, records=self.records[first:], sizes_bytes=()), size_bytes


class Inbox:
    """Says which offset it wants, and takes only a batch that starts there.

    So a batch that a rebalance drops, delays or repeats does no harm: the right one is asked for
    until it comes.
    """

    def __init__(self, position: int) -> None:
        self._position = position
        self._batches: list[Batch] = []
        self._waiting_bytes = 0
        self._filled = asyncio.Event()

    @property
    def wanted(self) -> int | None:
        """The offset to fetch from, or None while too much is waiting."""
        return self._position if self._waiting_bytes < MAX_WAITING_BYTES else None

    def put(self, batch: Batch) -> None:
        if batch.start == self._position:
            batch = batch.measured()
            self._waiting_bytes += batch.size_bytes() + _RECORD_OVERHEAD_BYTES
            self._batches.append(batch)
            self._position = batch.end  # Only now, so that a failed allocation skips nothing.
            self._filled.set()

    async def take(self) -> list[Batch]:
        """All that is waiting, as soon as there is any."""
        await self._filled.wait()
        self._filled.clear()
        batches, self._batches, self._waiting_bytes = self._batches, [], 0
        return batches
