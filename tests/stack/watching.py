"""Looks at a worker from Kafka's side, and changes the topics under it.

Kafka's controller confirms a change of topics before the broker has heard of it, and until then a
deleted topic still acknowledges records. The broker shows each batch of changes in its metadata,
then applies it, and only then takes the next.
"""

import os
import re
from contextlib import closing

from confluent_kafka import OFFSET_BEGINNING, OFFSET_END, TopicPartition
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
)

from tests.stack.harness import unique, wait_until
from tests.stack.plain_clients import plain_consumer

# A killed worker keeps its partitions for this long. By default a broker allows no less than 6 s.
SHORT_SESSION = {"SOLE_SESSION_TIMEOUT_MS": 6000 if os.environ.get("SOLE_TEST_BROKER") else 4000}


def partitions_of(worker):
    """The partitions that a worker last said it was ready with."""
    lists = re.findall(r"worker ready, with partitions \[(.*)\]", worker.log)
    return {int(number) for number in re.findall(r"\d+", lists[-1])} if lists else set()


def _group_consumer(settings):
    return closing(plain_consumer(settings, {"group.id": settings.group}))


def _events(settings):
    return [TopicPartition(settings.topics.events, each) for each in range(settings.partitions)]


def committed_offsets(settings):
    """The group's offsets on the events topic."""
    with _group_consumer(settings) as consumer:
        return consumer.committed(_events(settings), timeout=30)


def wait_for_checkpoint(settings):
    """Waits until the group shows no lag on the events topic, and returns its offsets."""
    events = _events(settings)
    with _group_consumer(settings) as consumer:

        def caught_up():
            offsets = consumer.committed(events, timeout=30)
            ends = [consumer.get_watermark_offsets(each, timeout=30)[1] for each in events]
            return [each.offset for each in offsets] == ends and offsets

        return wait_until(caught_up, "a checkpoint of all events")


def stored_keys(settings, topic, partition):
    """The key of each record that Kafka still has."""
    with closing(plain_consumer(settings, {"enable.partition.eof": True})) as consumer:
        consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING)])
        keys = []
        while (record := consumer.poll(30)).error() is None:
            keys.append(record.key())
        assert record.error().name() == "_PARTITION_EOF"
        return keys


def create(settings, topics):
    """Returns once the broker shows these `NewTopic`s."""
    admin = AdminClient({"bootstrap.servers": settings.broker})
    for creation in admin.create_topics(topics).values():
        creation.result(60)
    names = {each.topic for each in topics}
    wait_until(lambda: names <= admin.list_topics(timeout=60).topics.keys(), "the new topics")


def delete(settings, names):
    """Returns once the broker shows none of them, and so takes no record for them."""
    admin = AdminClient({"bootstrap.servers": settings.broker})
    for deletion in admin.delete_topics(list(names)).values():
        deletion.result(60)
    wait_until(lambda: admin.list_topics(timeout=60).topics.keys().isdisjoint(names), "deletion")


def configure(settings, topics, config):
    """Returns once the broker has applied it, which it has when it shows two later changes."""
    admin = AdminClient({"bootstrap.servers": settings.broker})
    entries = [
        ConfigEntry(name, str(value), incremental_operation=AlterConfigOpType.SET)
        for name, value in config.items()
    ]
    resources = [ConfigResource("topic", topic, incremental_configs=entries) for topic in topics]
    for change in admin.incremental_alter_configs(resources).values():
        change.result(30)
    create(settings, [marker := NewTopic(unique(settings.prefix), 1)])
    delete(settings, [marker.topic])


def delete_topics(settings):
    admin = AdminClient({"bootstrap.servers": settings.broker})
    names = [name for name in admin.list_topics(timeout=60).topics if settings.prefix in name]
    for deletion in admin.delete_topics(names).values() if names else ():
        deletion.result(60)


def delete_before(settings, offsets):
    admin = AdminClient({"bootstrap.servers": settings.broker})
    deletions = admin.delete_records(offsets).values()
    beginnings = [deletion.result(30).low_watermark for deletion in deletions]
    assert sorted(beginnings) == sorted(each.offset for each in offsets)


def delete_all(settings, topic, partition):
    admin = AdminClient({"bootstrap.servers": settings.broker})
    (deletion,) = admin.delete_records([TopicPartition(topic, partition, OFFSET_END)]).values()
    deletion.result(30)
