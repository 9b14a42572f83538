"""Whatever Kafka has stored, a fetch gives the committed records, or says what it cannot read."""

import errno
import mmap
from unittest.mock import AsyncMock, Mock

import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

from streams.following import Changelog
from streams.kafka.unpacking import unpack
from streams.log import Batch
from streams.processor import UnreadableChangelogError
from streams.settings import Settings


def packed(offset, *values, codec=0, producer=-1, headers=()):
    builder = DefaultRecordBatchBuilder(2, codec, producer >= 0, producer, 0, 0, 1000)
    for number, value in enumerate(values):
        builder.append(number, 1, b"key", value, list(headers))
    return offset.to_bytes(8) + bytes(builder.build())[8:]


def sealed(batch):
    return batch[:17] + calc_crc32c(batch[21:]).to_bytes(4) + batch[21:]


def marker(offset, producer):
    """With no record, as compaction leaves it."""
    batch = bytearray(packed(offset, producer=producer))
    batch[22] |= 0x20
    return sealed(bytes(batch))


def values(batch):
    return [each.value for each in batch.records]


def test_aborted_records_and_markers_are_read_past():
    data = b"".join(
        [
            packed(0, b"aborted", producer=7),
            packed(1, b"other", producer=8),
            marker(2, 7),
            packed(3, b"again", producer=7),
            marker(4, 7),
        ]
    )
    batch = unpack(0, data, [(0, 7)])
    assert (batch.end, values(batch)) == (5, [b"other", b"again"])


def test_a_fetch_may_start_within_a_batch_and_end_within_another():
    batch = unpack(6, packed(5, b"a", b"b") + packed(7, b"c")[:-3], [])
    assert (batch.end, values(batch)) == (7, [b"b"])


def test_a_header_name_that_is_not_text_is_read_past():
    data = sealed(packed(0, b"value", headers=[("name", b"1")]).replace(b"name", b"nam\xff"))
    (record,) = unpack(0, data, []).records
    assert (record.value, record.headers) == (b"value", [("nam\ufffd", b"1")])


def test_a_damaged_batch_is_set_apart_from_its_neighbours():
    damaged = packed(1, b"second").replace(b"second", b"sec0nd")
    batches = [packed(0, b"first"), damaged, packed(2, b"third")]
    first, second, third = (unpack(at, b"".join(batches[at:]), []) for at in range(3))
    assert (first.end, values(first), values(third)) == (1, [b"first"], [b"third"])
    assert second == Batch(1, 2, (), unreadable="its checksum is wrong")


async def test_a_damaged_batch_in_a_changelog_is_not_read_past():
    source = Mock(read=AsyncMock(return_value=Batch(0, 2, (), unreadable="its checksum is wrong")))
    with pytest.raises(UnreadableChangelogError, match=r"offset 1 of sole\.changelog"):
        await Changelog(Settings(prefix="sole"), source).next_entries("graphs")


@pytest.mark.parametrize("codec", [1, 3, 4], ids=["gzip", "lz4", "zstd"])
def test_a_fetch_unpacks_only_so_much(codec):
    value = b" " * 2**20
    batch = unpack(0, b"".join(packed(at, value, codec=codec) for at in range(20)), [])
    assert (batch.end, values(batch)) == (4, [value] * 4)


def test_a_batch_is_not_skipped_for_want_of_memory(monkeypatch):
    monkeypatch.setattr(mmap, "mmap", Mock(side_effect=OSError(errno.ENOMEM, "no memory")))
    with pytest.raises(MemoryError):
        unpack(0, packed(0, b" " * 500, codec=1), [])
