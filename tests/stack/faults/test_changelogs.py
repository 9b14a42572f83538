"""Recovery from changelogs that Kafka has compacted, and from input that it has deleted."""

import asyncio

import pytest
from confluent_kafka import TopicPartition

from streams import UnavailableError
from streams.client.snapshot import read_snapshot
from tests.stack.commands import call_sole
from tests.stack.harness import wait_until
from tests.stack.watching import (
    configure,
    delete_all,
    delete_before,
    stored_keys,
    wait_for_checkpoint,
)
from tests.streams.processing import add, drop, remove

EAGER_COMPACTION = {"segment.ms": 1, "min.cleanable.dirty.ratio": 0, "delete.retention.ms": 0}


def test_recovery_ends_on_compacted_and_emptied_changelogs(fleet, traffic, settings):
    """faust-streaming/faust 176 and 597, and 171: added, removed and added again, it is there."""
    topic = settings.changelog_topics["facilities"]
    configure(settings, settings.changelog_topics.values(), EAGER_COMPACTION)
    kept, emptied = traffic.graphs[0], traffic.graphs[2]

    def save(graph, *events):
        traffic.send(graph, list(events))
        traffic.settle()
        traffic.log.catch_up()
        return wait_for_checkpoint(settings)

    save(emptied, add("gone", emptied, vertex=0))
    save(emptied, drop(emptied), traffic.definition(emptied))
    save(kept, add("back", kept, vertex=0, weight=5))
    save(kept, remove("back", kept))
    delete_before(settings, save(kept, add("back", kept, vertex=0, weight=0)))
    wait_until(lambda: len(stored_keys(settings, topic, 0)) == 1, "compaction")
    # The cleaner would drop the last tombstone only after a further write, so trim it away.
    configure(settings, [topic], {"cleanup.policy": "compact,delete"})
    delete_all(settings, topic, 2)
    configure(settings, [topic], {"cleanup.policy": "compact"})
    assert stored_keys(settings, topic, 2) == []

    assert fleet.workers.pop().terminate() == 0
    fleet.start()
    traffic.check()


def test_events_that_retention_deleted_unread_stop_the_answers(fleet, traffic, settings):
    """quixio/quix-streams 1114."""
    traffic.settle()
    assert fleet.workers.pop().terminate() == 0
    start = wait_for_checkpoint(settings)[0].offset
    traffic.log.catch_up()
    traffic.producer.produce(settings.topics.events, b'{"op": "drop"}', "lost", partition=0)
    traffic.flush()
    delete_before(settings, [TopicPartition(settings.topics.events, 0, start + 1)])

    worker = fleet.start()
    traffic.read_until(lambda: traffic.unnamed_errors, "a report of the loss")
    report = traffic.unnamed_errors.pop()
    assert (report["code"], report["source"]["offset"]) == ("records_lost", start)
    assert report["message"] in worker.log
    with pytest.raises(UnavailableError, match="accept-loss"):
        asyncio.run(read_snapshot(settings, traffic.graphs[0], 30))

    assert fleet.workers.pop().terminate() == 0
    recover = "recover", "--broker", settings.broker, "--prefix", settings.prefix
    assert call_sole(*recover).returncode == 1
    assert call_sole(*recover, "--accept-loss").returncode == 0
    fleet.start()
    traffic.check()
