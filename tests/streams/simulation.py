"""Kafka's logs in memory, so that real `Partition`s can be crashed and fenced at any step."""

import asyncio
import json
import random
from collections import defaultdict

from streams.processor import Budget, Tables
from streams.settings import Settings
from streams.worker.inbox import Batch
from streams.worker.partition import Partition
from tests.streams.processing import Record, as_bytes, copy_of


class CrashError(Exception):
    pass


class Logs:
    """The topics and changelogs. A None in a log stands for a transaction's marker."""

    def __init__(self, partitions=1, seed=0, **settings):
        self.settings = Settings(**{"checkpoint_interval_ms": 2, **settings})
        self.topics = self.settings.topics
        self.partitions = partitions
        self.random = random.Random(seed)
        self.logs = defaultdict(list)
        self.beginnings = defaultdict(int)
        self.tables = [Tables({}, {}, {}) for _ in range(partitions)]
        self.epochs = [0] * partitions
        self.committed = {}
        self.replies = []
        self.crash_rate = 0
        self.crashes = 0

    def append(self, topic, partition, value, key=None, headers=()):
        log = self.logs[topic, partition]
        log.append(Record(len(log), 0, key, as_bytes(value), headers))

    def is_done(self):
        return all(self.committed.get(tp, 0) == len(log) for tp, log in self.logs.items())


class Link:
    """Each call takes a while, and may fail before or after it has had its effect."""

    def __init__(self, logs, number):
        self.logs, self.number = logs, number
        self.unacknowledged = []

    async def _step(self):
        for _ in range(self.logs.random.randrange(3)):
            await asyncio.sleep(0)
        if self.logs.random.random() < self.logs.crash_rate:
            self.logs.crashes += 1
            raise CrashError

    async def fence(self):
        await self._step()
        self.logs.epochs[self.number] += 1
        self.epoch = self.logs.epochs[self.number]

    async def load(self):
        await self._step()
        self.tables = copy_of(self.logs.tables[self.number])
        return self.tables

    async def store(self, entries):
        await self._step()
        if self.epoch != self.logs.epochs[self.number]:
            raise CrashError("fenced")
        self.logs.tables[self.number].update(entries)
        await self._step()
        self.tables.update(entries)

    async def publish(self, replies):
        await self._step()
        self.unacknowledged.extend(replies)
        self._acknowledge(self.logs.random.randrange(len(self.unacknowledged) + 1))

    async def forward(self, forwards):
        for topic, partition, key, value, _, headers in forwards:
            await self._step()
            self.logs.append(topic, partition, value, key, headers)

    async def flush(self):
        await self._step()
        self._acknowledge(len(self.unacknowledged))

    def _acknowledge(self, count):
        for _, _, value in self.unacknowledged[:count]:
            reply = json.loads(value)
            self.logs.replies.extend(reply if isinstance(reply, list) else [reply])
        del self.unacknowledged[:count]

    async def events_end(self):
        await self._step()
        return len(self.logs.logs[self.logs.topics.events, self.number])

    async def commit(self, positions):
        await self._step()
        self.logs.committed |= {(topic, self.number): at for topic, at in positions.items()}
        return True


class Owner:
    """One spell of running a partition. It is fed only the topics not in `starved`."""

    def __init__(self, logs, number, starved=(), link=Link):
        self.logs, self.number, self.starved = logs, number, set(starved)
        self.link = link(logs, number)
        budget = Budget(logs.settings.max_memory_bytes)
        self.partition = Partition(logs.settings, number, logs.partitions, self.link, budget)
        self.task = asyncio.create_task(self.partition.run(lambda: None))

    def feed(self):
        for topic, inbox in self.partition.inboxes.items():
            log, start = self.logs.logs[topic, self.number], inbox.wanted
            if topic in self.starved or start is None or start == len(log):
                continue
            beginning = self.logs.beginnings[topic, self.number]
            if not beginning <= start < len(log):
                inbox.put(Batch(start, beginning, (), out_of_range=True))
            else:
                end = self.logs.random.randint(start + 1, len(log))
                inbox.put(Batch(start, end, [record for record in log[start:end] if record]))

    async def run_until(self, condition):
        async with asyncio.timeout(20):
            while not condition():
                if self.task.done():
                    self.task.result()
                self.feed()
                await asyncio.sleep(0)

    async def kill(self):
        self.task.cancel()
        await asyncio.gather(self.task, return_exceptions=True)
