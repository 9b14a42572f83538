"""Fails when an upgrade of Faust or aiokafka moves a private part that the worker leans on."""

import inspect
import re
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import AsyncMock

import faust
import pytest
from aiokafka import TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.errors import KafkaError
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c
from faust.app.base import BootStrategy
from faust.stores import memory
from faust.tables import TableManager
from faust.transport import base, consumer
from faust.transport.drivers import aiokafka as driver

from streams import worker
from streams.processor import UnreadableChangelogError
from streams.settings import Settings
from streams.worker import faust_internals
from streams.worker.app import create_app
from streams.worker.fetching import _first_batch
from streams.worker.inbox import Batch
from streams.worker.link import _replay

OURS_AND_THEIRS = [
    (faust_internals._AsFetched, faust.Schema, "loads_key loads_value"),
    (
        faust_internals._ConsumerThread,
        driver.AIOKafkaConsumerThread,
        "_create_worker_consumer on_partitions_assigned _ensure_consumer",
    ),
    (
        faust_internals._Consumer,
        driver.Consumer,
        "_new_consumer_thread _drain_messages verify_all_partitions_active resume_flow",
    ),
    (faust_internals._Store, memory.Store, "__post_init__"),
    (faust_internals._Table, faust.Table, "_new_store"),
    (
        faust_internals._TableManager,
        TableManager,
        "on_start wait_until_tables_registered wait_until_recovery_completed "
        "on_partitions_revoked on_rebalance",
    ),
    (
        faust_internals.BatchApp,
        faust.App,
        "_new_transport _create_directories on_rebalance_return on_rebalance_end",
    ),
]


def positional(function):
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]


@pytest.mark.parametrize(("ours", "theirs", "names"), OURS_AND_THEIRS)
def test_what_is_overridden_is_still_there(ours, theirs, names):
    for name in names.split():
        assert positional(getattr(ours, name)) == positional(getattr(theirs, name))


@pytest.mark.parametrize(
    ("caller", "use"),
    [
        (consumer.Fetcher, "consumer._drain_messages(self)"),
        (consumer.ThreadDelegateConsumer, "self._thread = self._new_consumer_thread()"),
        (driver.AIOKafkaConsumerThread._create_consumer, "self._create_worker_consumer("),
        (base.Transport.create_consumer, "self.Consumer("),
        (BootStrategy, "self.enable_kafka_producer"),
        (faust.App, "self._new_transport()"),
        (faust.App, "self._create_directories()"),
        (faust.App, "def _fetcher("),
        (GroupCoordinator.ensure_active_group, "self._performed_join_prepare = True"),
        (PartitionRecords._unpack_records, "self._contains_abort_marker(next_batch)"),
    ],
)
def test_what_is_overridden_is_still_called(caller, use):
    assert use in inspect.getsource(caller)


def test_no_other_module_touches_another_objects_private_parts():
    for file in Path(worker.__file__).parent.glob("*.py"):
        if file.name != "faust_internals.py":
            uses = re.findall(r"[\w)\]]+\._[a-z]\w*", file.read_text(encoding="utf-8"))
            ours = re.compile(r"self\.|.*\._(replace|asdict|fields)$")
            assert [use for use in uses if not ours.match(use)] == [], file


def test_a_marker_that_compaction_emptied_is_read_past(monkeypatch):
    original = PartitionRecords._contains_abort_marker
    monkeypatch.setattr(PartitionRecords, "_contains_abort_marker", original)
    with pytest.raises(KafkaError):  # Once this stops failing, the patch can go.
        original(None, iter([]))
    faust_internals.tolerate_emptied_markers()
    assert not PartitionRecords._contains_abort_marker(None, iter([]))
    assert PartitionRecords._contains_abort_marker(None, iter([SimpleNamespace(key=bytes(4))]))


async def test_a_table_holds_the_open_partitions_and_no_others():
    app, _ = create_app(Settings(), {"sole.events": 2}, offsets=None)
    table = app.tables["facilities"]
    assert table.changelog_topic_name == "sole.changelog.facilities"
    app.open_partition("facilities", 0)[b"a"] = b"0"
    app.open_partition("facilities", 1)[b"b"] = b"1"
    assert dict(table) == {b"a": b"0", b"b": b"1"}
    app.close_partition("facilities", 0)
    assert dict(table) == {b"b": b"1"}


def test_a_header_name_that_is_not_text_is_read_past(monkeypatch):
    def batch(value, name):
        builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1000)
        builder.append(0, 1, b"key", value, [("name", b"1")])
        data = bytes(builder.build()).replace(b"name", name)
        return data[:17] + calc_crc32c(data[21:]).to_bytes(4) + data[21:]

    def read():
        records = fetcher.MemoryRecords(batch(b"first", b"name") + batch(b"second", b"nam\xff"))
        return [(each.value, each.headers) for _ in range(2) for each in records.next_batch()]

    with pytest.raises(UnicodeDecodeError):
        read()
    monkeypatch.setattr(fetcher, "MemoryRecords", fetcher.MemoryRecords)  # To undo the patch.
    faust_internals.tolerate_any_batch()
    assert read() == [(b"first", [("name", b"1")]), (b"second", [("nam\ufffd", b"1")])]


def packed(offset, value, codec=0):
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 1000)
    builder.append(0, 1, b"key", value, [])
    return offset.to_bytes(8) + bytes(builder.build())[8:]


@pytest.fixture
def unpack(monkeypatch):
    monkeypatch.setattr(fetcher, "MemoryRecords", fetcher.MemoryRecords)
    faust_internals.tolerate_any_batch()

    def unpack(*batches):
        records = fetcher.MemoryRecords(b"".join(batches))
        events = TopicPartition("events", 0)
        return list(PartitionRecords(events, records, [], 0, None, None, True, 1))

    return unpack


@pytest.mark.parametrize("ours", [True, False])
def test_records_are_copied_for_all_but_the_workers_consumer(monkeypatch, ours):
    monkeypatch.setattr(PartitionRecords, "_consumer_record", PartitionRecords._consumer_record)
    faust_internals.spare_record_copies()
    records = fetcher.MemoryRecords(packed(7, b"value"))
    mark = faust_internals._as_read if ours else None
    (read,) = PartitionRecords(TopicPartition("events", 0), records, [], 0, None, mark, True, 1)
    assert isinstance(read, fetcher.ConsumerRecord) != ours
    assert (read.offset, read.timestamp, read.key, read.value) == (7, 1, b"key", b"value")
    assert not read.headers


def test_a_damaged_batch_is_set_apart_from_its_neighbours(unpack):
    damaged = packed(1, b"second").replace(b"second", b"sec0nd")
    records = unpack(packed(0, b"first"), damaged, packed(2, b"third"))
    assert _first_batch(0, 3, records) == Batch(0, 1, records[:1])
    assert _first_batch(1, 3, records[1:]) == Batch(1, 2, (), unreadable="its checksum is wrong")
    assert [each.value for each in _first_batch(2, 3, records[2:]).records] == [b"third"]
    with pytest.raises(UnreadableChangelogError, match="offset 1 of events"):
        _replay(records, {})


@pytest.mark.parametrize("codec", [1, 3, 4], ids=["gzip", "lz4", "zstd"])
def test_a_fetch_unpacks_only_so_much(unpack, codec):
    value = b" " * 2**20
    records = unpack(*(packed(offset, value, codec) for offset in range(20)))
    assert [(each.offset, each.value) for each in records] == [(at, value) for at in range(8)]


@pytest.mark.parametrize("joining", [False, True])
async def test_nothing_is_committed_while_the_worker_joins_the_group(joining):
    coordinator = SimpleNamespace(_performed_join_prepare=joining)
    consumer = SimpleNamespace(_coordinator=coordinator, commit=AsyncMock())
    thread = SimpleNamespace(_ensure_consumer=lambda: consumer)
    taken = await faust_internals._ConsumerThread.commit_unless_joining(thread, {("events", 0): 7})
    assert (taken, consumer.commit.called) == (not joining, not joining)
