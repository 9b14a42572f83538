"""Turns what a fetch gives into committed records, whatever Kafka has stored.

Kafka takes batches that aiokafka can never read past: a header's name may not be UTF-8, and Java
decompresses some data that Python does not. It also limits only the compressed size, and zstd can
pack gigabytes into one megabyte.
"""

import errno
import mmap
import struct
from collections.abc import Iterable
from typing import Any

import cramjam
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import decode_varint_py

from streams.log import Batch, Record

MAX_UNPACKED_BYTES = 64 * 2**20
MAX_RECORDS = 1_000_000

_ENOUGH_BYTES = 4 * 2**20  # What is left of a fetch after so much is fetched again.
_HEADER = struct.Struct(">16xb4xh34xi")  # The format's version, the attributes, the record count.
_CODEC_BITS = 0b111
_CODECS: dict[int, Any] = {1: cramjam.gzip, 3: cramjam.lz4, 4: cramjam.zstd}
_RECORD_OBJECT_BYTES = 300


def unpack(start: int, data: bytes, aborted: Iterable[tuple[int, int]]) -> Batch:
    """`aborted` has the first offset and the producer of each aborted transaction.

    What cannot be read comes in a `Batch` of its own.
    """
    batches, unread = MemoryRecords(data), memoryview(data)
    coming, aborting = sorted(aborted, reverse=True), set[int]()
    records: list[Record] = []
    end, room_bytes = start, _ENOUGH_BYTES
    while room_bytes > 0 and batches.has_next():
        batch = batches.next_batch()
        size_bytes = 12 + int.from_bytes(unread[8:12])  # An offset, a length, and the rest.
        packed, unread = unread[:size_bytes], unread[size_bytes:]
        while coming and coming[-1][0] < batch.next_offset:
            aborting.add(coming.pop()[1])
        if batch.is_control_batch:
            if not batch.validate_crc():  # A marker cannot be skipped: it decides what counts.
                raise CorruptRecordException(f"the marker at offset {end} is damaged")
            aborting.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in aborting):
            try:
                room_bytes -= _unpacked_bytes(packed)
                found = _records(batch, packed)
            except MemoryError:
                raise  # Another try may succeed, so nothing may be skipped.
            except Exception as error:
                if end > start:
                    break
                return Batch(start, batch.next_offset, (), unreadable=str(error) or repr(error))
            records += found if end > start else [each for each in found if each.offset >= start]
        end = max(batch.next_offset, end)
    return Batch(start, end, records)


class _LenientBytes(bytearray):
    def __getitem__(self, at: Any) -> Any:
        found = super().__getitem__(at)
        return _LenientBytes(found) if isinstance(at, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def _records(batch: Any, packed: memoryview) -> list[Record]:
    """By aiokafka's compiled reader or, where that fails on text, by its Python one."""
    if not batch.validate_crc():
        raise ValueError("its checksum is wrong")
    try:
        return list(batch)
    except UnicodeDecodeError:
        lenient = _DefaultRecordBatchPy(packed)
        lenient._maybe_uncompress()
        lenient._buffer = _LenientBytes(lenient._buffer)
        return [lenient._read_msg(decode_varint_py) for _ in range(lenient._num_records)]


def _unpacked_bytes(batch: memoryview) -> int:
    """About how much memory the batch's records will take, or an error if that is too much.

    Snappy counts as not compressed, since its format cannot shrink data more than 22-fold.
    """
    if len(batch) < _HEADER.size:
        return len(batch)
    version, attributes, records = _HEADER.unpack_from(batch)
    if version < 2:
        return len(batch)
    if records > MAX_RECORDS:
        raise ValueError(f"it has more than {MAX_RECORDS:,} records")
    size_bytes = len(batch)
    if codec := _CODECS.get(attributes & _CODEC_BITS):
        with _room() as room:
            try:
                size_bytes = codec.decompress_into(batch[_HEADER.size :], room)
            except cramjam.DecompressionError as error:
                raise ValueError(
                    f"it does not decompress within {MAX_UNPACKED_BYTES:,} bytes: {error}"
                ) from None
    return int(size_bytes + records * _RECORD_OBJECT_BYTES)


def _room() -> mmap.mmap:
    """Only the pages written take memory."""
    try:
        return mmap.mmap(-1, MAX_UNPACKED_BYTES)
    except OSError as error:
        if error.errno == errno.ENOMEM:  # No fault of the batch, which must not be skipped for it.
            raise MemoryError("no room to unpack a batch") from error
        raise
