"""Workers that die, join, leave and oversleep, on real Kafka."""

import random
import signal
from collections import defaultdict
from contextlib import closing
from itertools import count

import pytest

from tests.stack.harness import PARTITIONS, wait_until
from tests.stack.plain_clients import ConfluentProducer, ReplyReader
from tests.stack.watching import SHORT_SESSION, delete_before, partitions_of, wait_for_checkpoint
from tests.streams.histories import check, random_event, random_graph, random_query
from tests.streams.processing import graph_on

ALL = set(range(PARTITIONS))
GRAPHS = [graph_on(partition, PARTITIONS, stem) for partition in ALL for stem in ("town", "city")]


class Traffic:
    """Random messages for graphs on every partition, from a producer that hashes with CRC32."""

    def __init__(self, settings, producer, reader):
        self.topics, self.producer, self.reader = settings.topics, producer, reader
        self.random, self.ids = random.Random(1), count()
        self.events, self.queries = defaultdict(list), defaultdict(list)

    def send(self, rounds):
        for _ in range(rounds):
            for graph in GRAPHS:
                make = random_event if self.events[graph] else random_graph
                self.events[graph].append(make(self.random, graph) | {"id": next(self.ids)})
                self.producer.send(self.topics.events, graph, self.events[graph][-1])
            self.ask()

    def ask(self):
        for graph in GRAPHS:
            query = random_query(self.random, graph) | {"id": next(self.ids)}
            self.queries[graph].append((query, len(self.events[graph])))
            self.producer.send(self.topics.queries, graph, query)

    def check(self):
        """Waits for a reply to everything, and holds all replies so far to the guarantees."""
        for graph in GRAPHS:
            for message in self.events[graph] + [query for query, _ in self.queries[graph]]:
                self.reader.read_until(lambda m=message: m["id"] in self._replied(), message)
        for graph in GRAPHS:
            replies = [each.value for each in self.reader.records if each.value["graph"] == graph]
            check(self.events[graph], self.queries[graph], replies)

    def _replied(self):
        return {each.value["id"] for each in self.reader.records if "facility" not in each.value}


@pytest.fixture
def worker(settings, start_worker):
    worker = start_worker(settings, **SHORT_SESSION)
    worker.wait_ready()
    return worker


@pytest.fixture
def traffic(settings, worker):
    with (
        closing(ConfluentProducer(settings.broker)) as producer,
        closing(ReplyReader(settings)) as reader,
    ):
        yield Traffic(settings, producer, reader)


def test_a_killed_worker_comes_back_from_the_changelog_alone(
    settings, worker, traffic, start_worker
):
    traffic.send(40)
    traffic.check()
    delete_before(settings, wait_for_checkpoint(settings))
    worker.kill()

    start_worker(settings).wait_ready()
    for _ in range(20):
        traffic.ask()
    traffic.send(10)
    traffic.check()
    assert all(each.value.get("code") != "records_lost" for each in traffic.reader.records)


def test_a_second_worker_takes_some_partitions_and_then_all(
    settings, worker, traffic, start_worker
):
    second = start_worker(settings)
    wait_until(lambda: traffic.send(1) or partitions_of(second), "the second worker to join")
    wait_until(lambda: partitions_of(worker) == ALL - partitions_of(second), "a fair share")
    assert partitions_of(worker)
    assert worker.log.count("recovered in") == PARTITIONS  # Those that it kept never stopped.
    traffic.send(10)

    worker.kill()
    traffic.send(10)
    traffic.check()
    assert partitions_of(second) == ALL


def test_a_worker_that_wakes_after_losing_its_partitions_does_no_harm(
    settings, worker, traffic, start_worker
):
    traffic.send(10)
    worker.send_signal(signal.SIGSTOP)
    second = start_worker(settings)
    traffic.send(10)
    traffic.check()
    assert partitions_of(second) == ALL

    worker.send_signal(signal.SIGCONT)
    wait_until(lambda: traffic.send(1) or partitions_of(second) != ALL, "the first to rejoin")
    assert second.terminate() == 0
    traffic.send(10)
    traffic.check()
