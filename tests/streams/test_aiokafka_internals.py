"""Fails when an upgrade of aiokafka moves a private part that workers or clients lean on."""

import ast
import errno
import inspect
import mmap
import re
from concurrent.futures import ThreadPoolExecutor
from inspect import unwrap
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient
from aiokafka.cluster import ClusterMetadata
from aiokafka.conn import AIOKafkaConnection
from aiokafka.consumer import fetcher
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.errors import KafkaError
from aiokafka.producer.sender import Sender
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c

import streams
from streams.following.source import KafkaSource, first_batch
from streams.kafka import aiokafka_internals
from streams.processor import UnreadableChangelogError
from streams.processor.batches import Batch
from streams.settings import Settings

MAY_USE_PRIVATE_PARTS = {
    "kafka/aiokafka_internals.py",
    "kafka/failover.py",
    "kafka/leaders.py",
    "processor/routing.py",  # Only those of a copy of itself.
    "worker/faust_assignor.py",
    "worker/faust_internals.py",
}
CLIENT_USERS = AIOKafkaConsumer, AIOKafkaProducer, AIOKafkaAdminClient


@pytest.mark.parametrize(
    ("owner", "use"),
    [
        (GroupCoordinator.ensure_active_group, "self._performed_join_prepare = True"),
        (PartitionRecords._unpack_records, "self._contains_abort_marker(next_batch)"),
        (AIOKafkaConsumer.start, "self._coordinator = GroupCoordinator("),
        (AIOKafkaConsumer.__init__, "self._client = AIOKafkaClient("),
        (AIOKafkaClient, "async def close(self)"),
        (AIOKafkaProducer.__init__, "self._sender = Sender("),
        (AIOKafkaProducer.stop, "if self._closed:"),
        (Sender.start, "self._sender_task.add_done_callback(self._fail_all)"),
        (Sender._sender_routine, "for task in tasks:"),
        (AIOKafkaClient._maybe_wait_metadata, "await asyncio.shield(self._md_update_fut)"),
        (AIOKafkaConnection.close, "return self._closed_fut"),
        *((user.__init__, "bootstrap_servers=bootstrap_servers,") for user in CLIENT_USERS),
        (AIOKafkaClient.__init__, "self._bootstrap_servers = bootstrap_servers"),
        (AIOKafkaClient.bootstrap, "self._sync_task = create_task(self._md_synchronizer())"),
        (AIOKafkaClient._md_synchronizer, "await self._metadata_update(self.cluster, topics)"),
        (AIOKafkaClient.fetch_all_metadata, "await self._metadata_update(cluster_md, None)"),
        (AIOKafkaClient.ready, "await self._get_conn(node_id, group=group)"),
        (AIOKafkaClient._get_conn, "async with self._get_conn_lock:"),
        (AIOKafkaClient._get_conn, "conn_id = (node_id, group)"),
        (AIOKafkaClient._get_conn, "self._conns[conn_id] = await create_conn("),
        (AIOKafkaConnection.close, "self._writer = self._reader = None"),
        (AIOKafkaAdminClient._send_request, "self._client.get_random_node()"),
        (ClusterMetadata.update_metadata, "self._partitions = _new_partitions"),
        (OffsetRequest.__init__, "self._topics = topics"),
        (fetcher.Fetcher._proc_offset_request, "await self._client.send(node_id, request)"),
        (fetcher.Fetcher._proc_fetch_request, "await self._client.send(node_id, request)"),
        (GroupCoordinator._do_heartbeat, "request = HeartbeatRequest("),
        (Sender._find_coordinator, "Errors.NodeNotReadyError,"),
    ],
)
def test_what_is_used_is_still_there(owner, use):
    assert use in inspect.getsource(owner)


def uses_private_parts(file):
    return any(
        isinstance(node, ast.Attribute)
        and re.fullmatch(r"_(?!replace$|asdict$|fields$|make$)[a-z]\w*", node.attr)
        and ast.unparse(node.value) != "self"
        for node in ast.walk(ast.parse(file.read_bytes()))
    )


def test_no_other_module_touches_another_objects_private_parts():
    root = Path(streams.__file__).parent
    users = filter(uses_private_parts, root.rglob("*.py"))
    assert {file.relative_to(root).as_posix() for file in users} == MAY_USE_PRIVATE_PARTS


def test_a_marker_that_compaction_emptied_is_read_past(monkeypatch):
    original = unwrap(PartitionRecords._contains_abort_marker)  # It may be patched already.
    monkeypatch.setattr(PartitionRecords, "_contains_abort_marker", original)
    with pytest.raises(KafkaError):  # Once this stops failing, the patch can go.
        original(None, iter([]))
    for _ in range(2):
        aiokafka_internals.tolerate_emptied_markers()
    assert PartitionRecords._contains_abort_marker.__wrapped__ is original
    assert not PartitionRecords._contains_abort_marker(None, iter([]))
    assert PartitionRecords._contains_abort_marker(None, iter([SimpleNamespace(key=bytes(4))]))


def test_a_header_name_that_is_not_text_is_read_past(monkeypatch):
    def batch(value, name):
        builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1000)
        builder.append(0, 1, b"key", value, [("name", b"1")])
        data = bytes(builder.build()).replace(b"name", name)
        return data[:17] + calc_crc32c(data[21:]).to_bytes(4) + data[21:]

    def read():
        records = fetcher.MemoryRecords(batch(b"first", b"name") + batch(b"second", b"nam\xff"))
        return [(each.value, each.headers) for _ in range(2) for each in records.next_batch()]

    monkeypatch.setattr(fetcher, "MemoryRecords", MemoryRecords)  # It may be patched already.
    with pytest.raises(UnicodeDecodeError):
        read()
    aiokafka_internals.tolerate_any_batch()
    assert read() == [(b"first", [("name", b"1")]), (b"second", [("nam\ufffd", b"1")])]


def packed(offset, value, codec=0):
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 1000)
    builder.append(0, 1, b"key", value, [])
    return offset.to_bytes(8) + bytes(builder.build())[8:]


def test_a_damaged_batch_is_tolerated_only_within_the_block_and_its_thread(monkeypatch):
    def is_tolerated():
        batch = fetcher.MemoryRecords(packed(0, b"value").replace(b"value", b"va1ue")).next_batch()
        return batch.validate_crc()

    monkeypatch.setattr(fetcher, "MemoryRecords", MemoryRecords)
    with aiokafka_internals.tolerating_batches(), ThreadPoolExecutor(1) as other:
        assert is_tolerated()
        assert not other.submit(is_tolerated).result()
    assert not is_tolerated()


@pytest.fixture
def unpack(monkeypatch):
    monkeypatch.setattr(fetcher, "MemoryRecords", fetcher.MemoryRecords)
    aiokafka_internals.tolerate_any_batch()

    def unpack(*batches):
        records = fetcher.MemoryRecords(b"".join(batches))
        events = TopicPartition("events", 0)
        return list(PartitionRecords(events, records, [], 0, None, None, True, 1))

    return unpack


@pytest.mark.parametrize("ours", [True, False])
def test_records_are_copied_for_all_but_the_workers_consumer(monkeypatch, ours):
    monkeypatch.setattr(PartitionRecords, "_consumer_record", PartitionRecords._consumer_record)
    aiokafka_internals.spare_record_copies()
    records = fetcher.MemoryRecords(packed(7, b"value"))
    mark = aiokafka_internals.as_read if ours else None
    (read,) = PartitionRecords(TopicPartition("events", 0), records, [], 0, None, mark, True, 1)
    assert isinstance(read, fetcher.ConsumerRecord) != ours
    assert (read.offset, read.timestamp, read.key, read.value) == (7, 1, b"key", b"value")
    assert not read.headers


def test_a_damaged_batch_is_set_apart_from_its_neighbours(unpack):
    damaged = packed(1, b"second").replace(b"second", b"sec0nd")
    records = unpack(packed(0, b"first"), damaged, packed(2, b"third"))
    assert first_batch(0, 3, records) == Batch(0, 1, records[:1])
    assert first_batch(1, 3, records[1:]) == Batch(1, 2, (), unreadable="its checksum is wrong")
    assert [each.value for each in first_batch(2, 3, records[2:]).records] == [b"third"]


async def test_a_damaged_batch_in_a_changelog_is_not_read_past():
    source = KafkaSource(Settings(prefix="sole"), 0, {}, None)
    source.ends = AsyncMock(return_value=dict.fromkeys(source.changelog_positions, 2))
    source.read = AsyncMock(return_value=Batch(0, 2, (), unreadable="its checksum is wrong"))
    with pytest.raises(UnreadableChangelogError, match=r"offset 1 of sole\.changelog"):
        await anext(source.changelog_entries())


@pytest.mark.parametrize("codec", [1, 3, 4], ids=["gzip", "lz4", "zstd"])
def test_a_fetch_unpacks_only_so_much(unpack, codec):
    value = b" " * 2**20
    records = unpack(*(packed(offset, value, codec) for offset in range(20)))
    assert [(each.offset, each.value) for each in records] == [(at, value) for at in range(8)]


def test_a_batch_is_not_skipped_for_want_of_memory(unpack, monkeypatch):
    monkeypatch.setattr(mmap, "mmap", Mock(side_effect=OSError(errno.ENOMEM, "no memory")))
    with pytest.raises(MemoryError):
        unpack(packed(0, b" " * 500, codec=1))
