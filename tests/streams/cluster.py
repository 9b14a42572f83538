"""A whole simulated run: a seeded producer, two partitions that fail, and the check at the end.

Under `simulate`, a seed gives the same steps in the same order every time.
"""

import asyncio
import json
from collections import defaultdict
from contextlib import suppress
from itertools import count
from random import Random
from unittest.mock import patch

from streams.messages import home_partition, split_graph
from streams.processor.uploads import ABANDONED_AFTER_MS
from tests.streams import histories
from tests.streams.allocation import AllocationError
from tests.streams.histories import FINAL, BrokenRuleError
from tests.streams.processing import Host, as_bytes, graph_on
from tests.streams.simulation import POSITION_KEY, CrashError, Link, Logs, Owner, Reader, Understudy

PARTITIONS = 2
GRAPHS = [graph_on(number, PARTITIONS) for number in range(PARTITIONS)]
"""Both are written to partition 0, so the second is always forwarded."""
NEIGHBOURS = [graph_on(number, PARTITIONS, "village") for number in range(PARTITIONS)]
"""A second graph for each partition."""

LASTING_KEYS = {POSITION_KEY, b'["defaults"]', b'["owner"]', b'["limits"]'}
_MAX_TICKS = 20_000


class Producer:
    """Writes a random history to the logs, and remembers it for the checker."""

    def __init__(self, logs, seed, graphs):
        self.graphs = graphs
        self.logs, self.random, self.ids = logs, Random(seed), count()
        self.events, self.queries = defaultdict(list), defaultdict(list)

    def send_any(self):
        self.logs.now_ms += self.random.choice([0, 10, 10, 50])
        graph = self.random.choice(self.graphs)
        choices = {self.ask: 25, self.send_array: 63, self.upload: 7, self.abandon_upload: 5}
        (send,) = self.random.choices(list(choices), list(choices.values()))
        (send if self.events[graph] else self.upload)(graph)
        if self.random.random() < 0.05:
            self.logs.logs[self.logs.topics.events, self.random.randrange(PARTITIONS)].append(None)

    def ask(self, graph):
        query = histories.random_query(self.random, graph) | {"id": next(self.ids)}
        self.queries[graph].append((query, len(self.events[graph])))
        self.logs.append(self.logs.topics.queries, 0, query, graph.encode())

    def send(self, *messages):
        array = [{"id": next(self.ids)} | message for message in messages]
        self.events[array[0]["graph"]].extend(array)
        self._append(array[0]["graph"], array if array[1:] else array[0])

    def send_array(self, graph):
        size = self.random.randint(1, 3)
        self.send(*(histories.random_event(self.random, graph) for _ in range(size)))

    def upload(self, graph):
        message, parts = self._parts(graph)
        self.events[graph].append(message)
        for part in [parts[0], *parts]:  # One comes twice.
            self._append(graph, part)

    def abandon_upload(self, graph):
        _, parts = self._parts(graph)
        self.events[graph].append(json.loads(parts[0]))
        self.logs.faults["upload abandoned"] += 1
        for part in parts[:-1]:
            self._append(graph, part)

    def let_uploads_expire(self):
        self.logs.now_ms += 2 * ABANDONED_AFTER_MS
        for graph in self.graphs:
            self.send(histories.random_query(self.random, graph))

    def _parts(self, graph):
        message = histories.random_graph(self.random, graph) | {"id": next(self.ids)}
        text = as_bytes(message).ljust(500)
        parts = split_graph(text, graph, message["id"], max_bytes=499)
        assert len(parts) > 1
        return message, self.random.sample(parts, len(parts))

    def _append(self, graph, value):
        error_ms = self.random.choice([0] * 8 + [-300, 100])  # Some producers' clocks are wrong.
        time_ms = max(self.logs.now_ms + error_ms, 0)
        self.logs.append(self.logs.topics.events, 0, value, graph.encode(), (), time_ms)


class Cluster:
    """Keeps an owner on each partition, whatever becomes of the last one."""

    def __init__(self, seed, link=Link, graphs=GRAPHS, standbys=False):
        self.logs = Logs(PARTITIONS, seed)
        self.producer = Producer(self.logs, seed, graphs)
        self.understudies = [Understudy(self.logs, each) for each in range(PARTITIONS * standbys)]
        self.readers = [Reader(self.logs, 0), Reader(self.logs, 1, GRAPHS)] if standbys else []
        self.link = link
        self.owners = [self.start(number) for number in range(PARTITIONS)]
        self.zombies = []

    async def tick(self):
        for number, owner in enumerate(self.owners):
            if _has_crashed(owner):
                self.owners[number] = self.start(number)
        self.zombies = [zombie for zombie in self.zombies if not _has_crashed(zombie)]
        for zombie in self.zombies:
            if zombie.link.frozen and self.logs.random.random() < 0.02:
                self.logs.faults["zombie woke"] += 1
                zombie.link.frozen = False
        if self.readers and self.logs.random.random() < 0.05:
            self.ask_a_reader()
        await asyncio.sleep(0)

    def ask_a_reader(self):
        """It may lag, so its query counts as sent before any event."""
        producer, random = self.producer, self.logs.random
        graph = random.choice(producer.graphs)
        query = histories.random_query(random, graph, random.choice(["sum", "top"]))
        query["id"] = next(producer.ids)
        reader = self.readers[home_partition(graph, PARTITIONS)]
        with patch.object(self.logs, "allocation_failure_rate", 0), suppress(AllocationError):
            if answer := reader.ask(query):
                producer.queries[graph].append((query, 0))
                self.logs.replies.append(answer)
                self.logs.faults["replica answered"] += 1

    async def run_until(self, condition):
        for _ in range(_MAX_TICKS):
            if condition():
                return
            await self.tick()
        raise TimeoutError("the partitions are stuck")

    def depose(self, number):
        """Stops an owner wherever it is and gives its partition away. It wakes later, unaware."""
        self.owners[number].link.frozen = True
        self.zombies.append(self.owners[number])
        self.owners[number] = self.start(number)

    async def play(self, sends, depose_rate=0):
        random = self.logs.random
        for _ in range(sends):
            self.producer.send_any()
            if random.random() < 0.05:
                await self.idle()
            if random.random() < depose_rate:
                self.depose(random.randrange(PARTITIONS))
            for _ in range(random.randrange(60)):
                await self.tick()

    async def idle(self):
        """Time passes with no record, so only ticks can expire anything."""
        for _ in range(40):
            self.logs.now_ms += 10
            await self.tick()

    async def finish(self):
        """Lets the work end with no more random crashes, and holds it to the rules."""
        self.logs.crash_rate = self.logs.allocation_failure_rate = 0
        await self.run_until(lambda: not any(zombie.link.frozen for zombie in self.zombies))
        await self.run_until(self.logs.is_done)  # No part is to be forwarded an hour late.
        self.producer.let_uploads_expire()
        await self.run_until(self.logs.is_done)
        for owner in self.owners + self.zombies + self.understudies + self.readers:
            await owner.kill()
        errors = [error for reader in self.readers for error in reader.errors]
        assert all(isinstance(error, AllocationError) for error in errors), errors
        for graph in self.producer.graphs:
            self._check(graph)

    def _check(self, graph):
        logs, home = self.logs, home_partition(graph, PARTITIONS)
        events = logs.logs[logs.topics.events, home]
        restored = Host(home, PARTITIONS, tables=logs.tables[home], events=events)
        histories.check(
            self.producer.events[graph],
            self.producer.queries[graph],
            [reply for reply in logs.replies if reply["graph"] in (graph, None)],
            log=events,
            audit=[restored.ask(query)[0] for query in histories.audit_queries(graph)],
        )
        keys = logs.tables[home].progress.keys() - LASTING_KEYS
        if litter := {key for key in keys if not key.startswith(b'["watch"')}:
            raise BrokenRuleError(FINAL, "left in the changelog", litter)

    def start(self, number):
        """A standby that is kept waiting follows several owners in turn."""
        understudy = None
        if self.understudies and self.logs.random.random() < 0.4:
            understudy = self.understudies[number]
            self.understudies[number] = Understudy(self.logs, number)
        return Owner(self.logs, number, link=self.link, understudy=understudy)


def _has_crashed(owner):
    if owner.task.done() and not isinstance(owner.task.exception(), CrashError | AllocationError):
        raise owner.task.exception()
    return owner.task.done()
