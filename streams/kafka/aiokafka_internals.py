"""The use of aiokafka's private parts, with `failover` and `leaders`.
tests/streams/test_aiokafka_internals.py fails when an upgrade moves one.

They serve to stop a client whose broker is gone, to tell that a consumer is joining its group, and
to read whatever Kafka may have stored.
"""

import asyncio
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.consumer import fetcher as aiokafka_fetcher
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import KafkaError
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import decode_varint_py

from streams.kafka.unpacking import Unreadable, unpacked_bytes

_MAX_UNPACKED_PER_FETCH_BYTES = 8 * 2**20

_tolerant_thread = threading.local()
_contains_abort_marker = PartitionRecords._contains_abort_marker


def is_joining(consumer: AIOKafkaConsumer) -> bool:
    return bool(consumer._coordinator._performed_join_prepare)


def request_rejoin(consumer: AIOKafkaConsumer) -> None:
    consumer._coordinator.request_rejoin()


async def abandon_producer(producer: AIOKafkaProducer) -> None:
    """Closes it without waiting for what it has yet to send."""
    producer._closed = True
    if sending := producer._sender.sender_task:
        # Or asyncio would log each failed delivery, since nobody awaits them any more.
        sending.remove_done_callback(producer._sender._fail_all)
        sending.cancel()
    await producer.client.close()  # The sender waits for its requests, and this ends them.
    if sending:
        await asyncio.gather(sending, return_exceptions=True)


async def close_connections(consumer: AIOKafkaConsumer) -> None:
    await consumer._client.close()


def tolerate_emptied_markers() -> None:
    """Compaction can leave a transaction marker's batch empty, and aiokafka fails on reading it."""
    PartitionRecords._contains_abort_marker = _contains_abort_marker_if_any


@wraps(_contains_abort_marker)
def _contains_abort_marker_if_any(records: PartitionRecords, batch: Any) -> bool:
    try:
        return bool(_contains_abort_marker(records, batch))
    except KafkaError:
        return False


def as_read(value: bytes) -> bytes:
    """Marks the consumer for which `spare_record_copies` holds."""
    return value


def spare_record_copies() -> None:
    """aiokafka copies each record into a dataclass, which takes a tenth of a busy worker's time.

    The reader's own record has all that a partition needs.
    """
    copy = PartitionRecords._consumer_record

    def copy_unless_ours(records: PartitionRecords, tp: TopicPartition, record: Any) -> Any:
        return record if records._value_deserializer is as_read else copy(records, tp, record)

    PartitionRecords._consumer_record = copy_unless_ours


def free_abandoned_fetches() -> None:
    """A fetch and the generator that unpacks it refer to each other until it is read to its end.

    So each seek or pause would leave up to a megabyte, and its records, for the cycle collector.
    """
    unpack = PartitionRecords._unpack_records
    PartitionRecords._unpack_records = lambda records: unpack(weakref.proxy(records))


class _LenientBytes(bytearray):
    def __getitem__(self, at: Any) -> Any:
        found = super().__getitem__(at)
        return _LenientBytes(found) if isinstance(at, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _StandIn(NamedTuple):
    """The one record that a batch yields if it cannot be read."""

    offset: int
    value: Unreadable
    key: None = None
    headers: tuple[()] = ()
    timestamp: int = 0
    timestamp_type: int = 0
    checksum: None = None


class _LenientBatch:
    """Reads with aiokafka's compiled reader or, where that fails on text, with its Python one."""

    def __init__(self, batch: Any, data: memoryview) -> None:
        self._batch, self._data = batch, data
        self.size_bytes = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __next__(self) -> Any:
        return next(self._batch)

    def __iter__(self) -> Iterator[Any]:
        try:
            return iter(self._read())
        except MemoryError:
            raise  # Another try may succeed, so nothing may be skipped.
        except Exception as error:
            return iter(
                [_StandIn(self._batch.next_offset - 1, Unreadable(str(error) or repr(error)))]
            )

    def validate_crc(self) -> bool:
        """Data is checked when it is read. A marker cannot be skipped: it decides what counts."""
        return not self._batch.is_control_batch or bool(self._batch.validate_crc())

    def _read(self) -> list[Any]:
        if not self._batch.validate_crc():
            raise ValueError("its checksum is wrong")
        self.size_bytes = unpacked_bytes(self._data)
        try:
            return list(self._batch)
        except UnicodeDecodeError:
            batch = _DefaultRecordBatchPy(self._data)
            batch._maybe_uncompress()
            batch._buffer = _LenientBytes(batch._buffer)
            return [batch._read_msg(decode_varint_py) for _ in range(batch._num_records)]


class _LenientRecords:
    """One partition's share of a fetch. It ends early once much is unpacked."""

    def __init__(self, data: bytes) -> None:
        self._records, self._unread = MemoryRecords(data), memoryview(data)
        self._latest: _LenientBatch | None = None
        self._room_bytes = _MAX_UNPACKED_PER_FETCH_BYTES

    def __getattr__(self, name: str) -> Any:
        return getattr(self._records, name)

    def has_next(self) -> bool:
        if self._latest is not None:
            self._room_bytes -= self._latest.size_bytes
            self._latest = None
        return self._room_bytes > 0 and bool(self._records.has_next())

    def next_batch(self) -> _LenientBatch:
        size_bytes = 12 + int.from_bytes(self._unread[8:12])  # An offset, a length, and the rest.
        data, self._unread = self._unread[:size_bytes], self._unread[size_bytes:]
        self._latest = _LenientBatch(self._records.next_batch(), data)
        return self._latest


def tolerate_any_batch() -> None:
    """Kafka stores batches that aiokafka can never read past, or that would fill the memory.

    A header's name may not be UTF-8, and Java decompresses some data that Python does not.
    """
    aiokafka_fetcher.MemoryRecords = _LenientRecords


@contextmanager
def tolerating_batches() -> Iterator[None]:
    """In this thread alone: for a user's process, whose own consumers must read as they did."""
    tolerate_emptied_markers()
    if aiokafka_fetcher.MemoryRecords is MemoryRecords:
        aiokafka_fetcher.MemoryRecords = _records_for_this_thread
    _tolerant_thread.blocks = getattr(_tolerant_thread, "blocks", 0) + 1
    try:
        yield
    finally:
        _tolerant_thread.blocks -= 1


def _records_for_this_thread(data: bytes) -> Any:
    return _LenientRecords(data) if getattr(_tolerant_thread, "blocks", 0) else MemoryRecords(data)
