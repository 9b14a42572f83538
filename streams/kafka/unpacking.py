"""How large a record batch is once unpacked, found without taking more than a bounded memory.

Kafka limits only the compressed size, and zstd can pack gigabytes into one megabyte.
"""

import errno
import mmap
import struct
from typing import Any, NamedTuple

import cramjam

MAX_UNPACKED_BYTES = 64 * 2**20
MAX_RECORDS = 1_000_000

_HEADER = struct.Struct(">16xb4xh34xi")  # The format's version, the attributes, the record count.
_CODEC_BITS = 0b111
_CODECS: dict[int, Any] = {1: cramjam.gzip, 3: cramjam.lz4, 4: cramjam.zstd}
_RECORD_OBJECT_BYTES = 300


class Unreadable(NamedTuple):
    """Stands in for the value of the last record of a batch that cannot be read."""

    reason: str


def unpacked_bytes(batch: memoryview) -> int:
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
