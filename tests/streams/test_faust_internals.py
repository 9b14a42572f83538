"""Fails when an upgrade of Faust moves a private part that the worker leans on."""

import inspect
from types import SimpleNamespace
from unittest.mock import AsyncMock

import faust
import pytest
from faust.app.base import BootStrategy
from faust.assignor import PartitionAssignor
from faust.tables import TableManager
from faust.transport import base, consumer
from faust.transport.drivers import aiokafka as driver

from streams.worker import app, group, tables
from streams.worker.assignor import WarmAssignor

OURS_AND_THEIRS = [
    (
        group._Thread,
        driver.AIOKafkaConsumerThread,
        "_create_worker_consumer on_partitions_assigned",
    ),
    (group.Group, driver.Consumer, "_new_consumer_thread verify_all_partitions_active"),
    (
        WarmAssignor,
        PartitionAssignor,
        "_perform_assignment assigned_standbys _protocol_assignments _get_client_metadata",
    ),
    (
        tables.TableManager,
        TableManager,
        "on_start wait_until_tables_registered wait_until_recovery_completed "
        "on_partitions_revoked on_rebalance",
    ),
    (app.App, faust.App, "on_first_start on_init_dependencies on_rebalance_return"),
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
        (consumer.ThreadDelegateConsumer, "self._thread = self._new_consumer_thread()"),
        (driver.AIOKafkaConsumerThread._create_consumer, "self._create_worker_consumer("),
        (base.Transport.create_consumer, "self.Consumer("),
        (BootStrategy, "self.enable_kafka_producer"),
        (faust.App, "def _fetcher("),
        (PartitionAssignor.metadata, "self._metadata"),
        (PartitionAssignor, "self._perform_assignment("),
    ],
)
def test_what_is_overridden_is_still_called(caller, use):
    assert use in inspect.getsource(caller)


@pytest.mark.parametrize("joining", [False, True])
async def test_nothing_is_committed_while_the_worker_joins_the_group(joining):
    consumer = SimpleNamespace(is_joining=joining, commit=AsyncMock())
    taken = await group.commit_unless_joining(consumer, {("events", 0): 7})
    assert (taken, consumer.commit.called) == (not joining, not joining)
