"""Looks at a worker from Kafka's side: its group's offsets, and the logs that it reads."""

import re
from contextlib import closing

import confluent_kafka
from confluent_kafka.admin import AdminClient

from streams.worker.topics import group_id
from tests.stack.harness import wait_until

# The least that a broker allows by default. A killed worker keeps its partitions for this long.
SHORT_SESSION = {"SOLE_SESSION_TIMEOUT_MS": 6000}


def partitions_of(worker):
    """The partitions that a worker last said it was ready with."""
    lists = re.findall(r"worker ready, with partitions \[(.*)\]", worker.log)
    return {int(number) for number in re.findall(r"\d+", lists[-1])} if lists else set()


def wait_for_checkpoint(settings):
    """Waits until the group shows no lag on the events topic, and returns its offsets."""
    config = {"bootstrap.servers": settings.broker, "group.id": group_id(settings)}
    events = [
        confluent_kafka.TopicPartition(settings.topics.events, partition)
        for partition in range(settings.partitions)
    ]
    with closing(confluent_kafka.Consumer(config | {"enable.auto.commit": False})) as consumer:

        def caught_up():
            offsets = consumer.committed(events, timeout=30)
            ends = [consumer.get_watermark_offsets(each, timeout=30)[1] for each in events]
            return [each.offset for each in offsets] == ends and offsets

        return wait_until(caught_up, "a checkpoint of all events")


def delete_before(settings, offsets):
    admin = AdminClient({"bootstrap.servers": settings.broker})
    deletions = admin.delete_records(offsets).values()
    beginnings = [deletion.result(30).low_watermark for deletion in deletions]
    assert sorted(beginnings) == sorted(each.offset for each in offsets)
