"""Workers that die, join, leave and oversleep under load."""

import pytest

from tests.stack.harness import PARTITIONS
from tests.stack.watching import (
    SHORT_SESSION,
    committed_offsets,
    delete_before,
    wait_for_checkpoint,
)


@pytest.fixture
def session():
    return SHORT_SESSION


@pytest.mark.parametrize("events", [18_000, pytest.param(300_000, marks=pytest.mark.soak)])
def test_sigkill_amid_events_then_a_backlog_with_null_values(fleet, traffic, settings, events):
    """robinhood/faust 340 and 439, and faust-streaming/faust 596."""
    traffic.burst(events // 2)
    traffic.read_until(lambda: traffic.counts["replies"] > events // 6, "work to be under way")
    traffic.burst(events // 15)
    fleet.workers.pop().kill()
    fleet.start()
    traffic.burst(events * 13 // 30)
    traffic.flush()
    before = committed_offsets(settings)
    for partition in range(PARTITIONS):
        traffic.producer.produce(settings.topics.events, None, None, partition=partition)

    def null_sources():
        return {error["source"]["partition"] for error in traffic.unnamed_errors}

    traffic.read_until(lambda: len(null_sources()) == PARTITIONS, "the nulls to be reported")
    assert {error["code"] for error in traffic.unnamed_errors} == {"invalid_message"}
    traffic.settle()
    after = wait_for_checkpoint(settings)
    assert all(new.offset > old.offset for old, new in zip(before, after, strict=True))
    traffic.unnamed_errors.clear()
    traffic.check()


def test_one_worker_grows_to_three_and_back_with_no_stale_state(fleet, traffic, settings):
    """apache/kafka 8886: the first worker gets back partitions that changed while away."""
    (first,) = fleet.workers
    fleet.grow_to(3)
    assert first.log.count("recovered in") == PARTITIONS  # The one that it kept never stopped.
    traffic.burst(3000)
    fleet.freeze(first)
    fleet.abort_transaction()
    fleet.terminate(fleet.workers[0])
    traffic.settle()
    saved = wait_for_checkpoint(settings)
    traffic.log.catch_up()
    delete_before(settings, saved)  # Only the changelog has them now.
    traffic.burst(3000)
    fleet.kill(fleet.workers[0])
    assert fleet.workers == [first]
    traffic.check()
    assert all(traffic.counts[kind] for kind in ("edges", "displaced", "ticks", "to watches"))
