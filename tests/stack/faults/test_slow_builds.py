"""A partition that is busy building or recovering. The gate makes that last as long as needed."""

import psutil

from tests.stack.harness import PARTITIONS
from tests.stack.watching import committed_offsets, wait_for_checkpoint
from tests.streams.processing import graph_on

HELD = "held at the gate"
PADDING_BYTES = 900_000


def homed(traffic, partition):
    """A graph whose records go straight to that partition, and so through no busy one."""
    return graph_on(partition, PARTITIONS, f"town{partition}")


def ask_elsewhere(traffic, times):
    """Each answer shows that the worker has fetched again, and that partition 1 still works."""
    for _ in range(times):
        id = traffic.ask(homed(traffic, 1), partition=1)
        traffic.read_until(lambda id=id: id not in traffic.unanswered, "another partition")


def test_a_slow_event_holds_up_only_its_partition_and_keeps_order(fleet, traffic, settings, gate):
    """faust-streaming/faust 606 (nothing commits past it) and 236 (a rebalance, buffers full)."""
    (worker,) = fleet.workers
    slow = homed(traffic, 0)
    traffic.settle()
    first_offset = wait_for_checkpoint(settings)[0].offset
    gate.touch()
    traffic.send(slow, [traffic.definition(slow, "slow")], partition=0)
    traffic.flush()
    worker.wait_for_log(HELD, 60)

    before_bytes = psutil.Process(worker.pid).memory_info().rss
    records = 80 * 2**20 // PADDING_BYTES
    for _ in range(records):
        traffic.send(slow, traffic.random_events(slow, 10), PADDING_BYTES, partition=0)
        traffic.ask(slow, padding_bytes=PADDING_BYTES, partition=0)
    traffic.flush()
    ask_elsewhere(traffic, 20)
    grown_bytes = psutil.Process(worker.pid).memory_info().rss - before_bytes
    assert grown_bytes < 60 * 2**20  # Of the 160 MiB that wait in Kafka.
    assert committed_offsets(settings)[0].offset == first_offset
    assert worker.log.count("worker ready") == 1

    fleet.grow_to(2)  # The busy worker hears of this only through its heartbeats.
    assert committed_offsets(settings)[0].offset == first_offset
    gate.unlink()
    traffic.check()


def test_a_worker_joins_while_another_recovers(fleet, traffic, settings, gate):
    """quixio/quix-streams 1146."""
    slow = homed(traffic, 0)
    traffic.burst(2000)
    traffic.send(slow, [traffic.definition(slow, "slow")])
    traffic.settle()
    assert fleet.workers.pop().terminate() == 0
    gate.touch()
    recovering = fleet.start()
    recovering.wait_for_log(HELD, 90)
    ask_elsewhere(traffic, 1)

    joining = fleet.start()
    traffic.until(lambda: "recovered in" in joining.log or HELD in joining.log, "it to join")
    assert "partition 0 recovered" not in recovering.log + joining.log
    gate.unlink()
    fleet.rebalance()
    traffic.check()
