"""Which topics a worker creates, and which it refuses."""

import time
from contextlib import closing
from functools import partial

import pytest
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
    NewTopic,
)

from streams import SyncClient, WorkerError
from streams.messages import home_partition
from streams.worker.topics import ensure_topics
from tests.stack.harness import fresh_settings, wait_until
from tests.stack.plain_clients import ConfluentProducer
from tests.stack.watching import wait_for_checkpoint
from tests.streams.processing import add, define, graph_on


@pytest.fixture
def admin(broker):
    return AdminClient({"bootstrap.servers": broker})


def partition_counts(admin, settings):
    """By name, less the prefix."""
    return {
        name.removeprefix(f"{settings.prefix}."): len(topic.partitions)
        for name, topic in admin.list_topics(timeout=60).topics.items()
        if name.startswith(settings.prefix)
    }


def create(admin, settings, name, partitions=1, policy="delete", config=None):
    config = {"cleanup.policy": policy, **(config or {})}
    topic = NewTopic(f"{settings.prefix}.{name}", partitions, config=config)
    admin.create_topics([topic])[topic.topic].result(60)
    wait_until(lambda: name in partition_counts(admin, settings), "the topic")


@pytest.mark.parametrize(
    ("name", "policy", "remedy"),
    [
        ("events", "compact", "delete"),
        ("queries", "compact,delete", "delete"),
        ("results.sum", "compact", "delete"),
        ("errors", "compact", "delete"),
        ("changelog.graphs", "delete", "compact"),
        ("changelog.facilities", "compact,delete", "compact"),
    ],
)
async def test_a_wrong_policy_is_refused_and_nothing_made(admin, settings, name, policy, remedy):
    create(admin, settings, name, policy=policy)
    command = f"--alter --topic {settings.prefix}.{name} --add-config cleanup.policy={remedy}$"
    with pytest.raises(WorkerError, match=f"has cleanup.policy={policy},.*{command}"):
        await ensure_topics(settings)
    assert partition_counts(admin, settings) == {name: 1}


@pytest.mark.parametrize(
    ("name", "policy", "needed"),
    [
        ("events", "delete", 1_048_000),
        ("changelog.progress", "compact", 1_048_000),
        ("results.top", "delete", 958_000),
    ],
)
async def test_a_topic_too_tight_for_a_workers_writes_is_refused(
    admin, settings, name, policy, needed
):
    create(admin, settings, name, policy=policy, config={"max.message.bytes": needed - 1})
    with pytest.raises(WorkerError, match=f"{name} --add-config max.message.bytes={needed}$"):
        await ensure_topics(settings)


def test_a_record_is_forwarded_though_its_timestamp_is_now_too_old(admin, broker, start_worker):
    settings, graph = fresh_settings(broker, partitions=2), graph_on(0, 2)
    events, yesterday_ms = settings.topics.events, int(time.time() - 86_400) * 1000
    create(admin, settings, "events", 2)
    with closing(ConfluentProducer(broker)) as producer:
        producer.send(events, graph, define(graph), partition=1, timestamp=yesterday_ms)
    an_hour = ConfigEntry(
        "message.timestamp.before.max.ms", "3600000", incremental_operation=AlterConfigOpType.SET
    )
    topic = ConfigResource("topic", events, incremental_configs=[an_hour])
    admin.incremental_alter_configs([topic])[topic].result(60)
    start_worker(settings).wait_ready()
    wait_for_checkpoint(settings)
    with SyncClient(settings=settings) as client:
        assert client.sum(graph, "b") == 0


@pytest.mark.parametrize("exists", [False, True], ids=["new", "from an earlier release"])
def test_no_producers_clock_expires_a_facility(admin, settings, start_worker, exists):
    events, now_ms = settings.topics.events, round(time.time() * 1000)
    home = home_partition("town", settings.partitions)
    if exists:
        create(admin, settings, "events", settings.partitions, config={"retention.ms": 123_456_789})
    start_worker(settings).wait_ready()
    with closing(ConfluentProducer(settings.broker)) as producer:
        send = partial(producer.send, events, "town", partition=home)
        send(define())
        send(add("on time", ttl=600))
        send(add("fast", ttl=600), timestamp=now_ms + 1_200_000)
        send(add("slow", ttl=600), timestamp=now_ms - 1_200_000)
    with SyncClient(settings=settings) as client:
        assert len(client.top("town", "a", 9)) == 3
    topic = ConfigResource("topic", events)
    retention = admin.describe_configs([topic])[topic].result(60)["retention.ms"]
    assert (retention.value == "123456789") == exists


async def test_every_problem_is_told_at_once(admin, settings):
    create(admin, settings, "events", 2)
    create(admin, settings, "changelog.progress", 1)
    with pytest.raises(WorkerError, match=r"events has 2, .*progress has 1: make.*\n.*policy"):
        await ensure_topics(settings)


async def test_missing_topics_follow_those_that_exist(admin, settings):
    create(admin, settings, "changelog.graphs", 2, "compact")
    create(admin, settings, "errors", 1)
    counts = await ensure_topics(settings)
    assert {name for name, count in counts.items() if count != 2} == {
        settings.topics.errors,
        settings.status_topic,
    }
    events = ConfigResource("topic", settings.topics.events)
    policy = admin.describe_configs([events])[events].result(60)["cleanup.policy"]
    assert (policy.value, policy.is_default) == ("delete", False)


async def test_more_replicas_than_brokers_are_refused(admin, broker):
    settings = fresh_settings(broker, replication_factor=99)
    with pytest.raises(WorkerError, match="SOLE_REPLICATION_FACTOR is 99, but the cluster has"):
        await ensure_topics(settings)
    assert partition_counts(admin, settings) == {}


def test_topics_that_have_all_grown_are_refused(admin, broker, start_worker):
    settings = fresh_settings(broker, partitions=1)
    worker = start_worker(settings)
    worker.wait_ready()
    with SyncClient(settings=settings) as client:
        client.define(next(g for g in "abcdefgh" if home_partition(g, 2) == 1), [(1, 2, 3)])
    assert worker.terminate() == 0

    names = [*settings.topics, *settings.changelog_topics.values()]
    for grown in admin.create_partitions([NewPartitions(name, 2) for name in names]).values():
        grown.result(60)
    wait_until(lambda: sum(partition_counts(admin, settings).values()) > 2 * len(names), "growth")
    worker = start_worker(settings)
    assert worker.wait(90) == 1
    assert "stored when the topics did not have 2 partitions" in worker.log
