"""Kafka's logs in memory, so that real `Partition`s can be crashed and fenced at any step."""

import asyncio
import json
import random
from collections import Counter, defaultdict
from contextlib import nullcontext, suppress
from functools import partial
from itertools import chain

from sole import SoleError
from streams.errors import UnavailableError
from streams.log import AstrayError, Batch
from streams.messages import parse_record
from streams.processor import Budget, Tables
from streams.processor.answers import answer
from streams.replica.choices import Chosen
from streams.replica.mirror import Mirror
from streams.settings import Settings
from streams.worker.meter import Meter
from streams.worker.partition import Partition
from streams.worker.standby import Standby
from tests.streams.processing import Record, as_bytes

POSITION_KEY = b'["position"]'
_METER = Meter()  # Shared, since making one takes longer than a simulated recovery.


class CrashError(Exception):
    pass


class _SteppedLoop(asyncio.SelectorEventLoop):
    """Its clock moves a little at each look, and what is meant for a thread runs in place."""

    now = 0.0

    def slowness(self):
        """How many turns of the loop the next piece of work for a thread takes."""
        return 0

    def time(self):
        self.now += 0.0001
        return self.now

    def run_in_executor(self, executor, function, *arguments):
        async def call():
            for _ in range(self.slowness()):
                await asyncio.sleep(0)
            return function(*arguments)

        return self.create_task(call())


def simulate(coroutine):
    with asyncio.Runner(loop_factory=_SteppedLoop) as runner:
        return runner.run(coroutine)


class Logs:
    """The topics and changelogs. A None in a log stands for a transaction's marker."""

    def __init__(self, partitions=1, seed=0, **settings):
        self.now_ms = 0
        self.settings = Settings(**{"checkpoint_interval_ms": 2, "tick_interval_ms": 1, **settings})
        self.topics = self.settings.topics
        self.partitions = partitions
        self.random = random.Random(seed)
        self.logs = defaultdict(list)
        self.beginnings = defaultdict(int)
        self.topic_ids = Counter()
        self.tables = [Tables({}, {}, {}) for _ in range(partitions)]
        self.changelogs = [[] for _ in range(partitions)]
        """Each partition's transactions, as lists of entries."""
        self.epochs = [0] * partitions
        self.committed = {}
        self.are_commits_earlier = False
        self.replies = []
        self.crash_rate = 0
        self.allocation_failure_rate = 0
        self.crash_at = None
        """The number of the one step, among `steps`, at which to crash."""
        self.steps = []
        """The name of each step that any link has taken."""
        self.faults = Counter()

    def append(self, topic, partition, value, key=None, headers=(), timestamp=0):
        log = self.logs[topic, partition]
        log.append(Record(len(log), timestamp, key, as_bytes(value), headers))
        self.now_ms = max(self.now_ms, timestamp)

    def make_anew(self, topic):
        self.topic_ids[topic] += 1
        for number in range(self.partitions):
            self.logs[topic, number].clear()
            self.beginnings[topic, number] = 0

    def batch(self, topic, number, start):
        """Some of the records from that offset on."""
        log, beginning = self.logs[topic, number], self.beginnings[topic, number]
        if not beginning <= start <= len(log):
            return Batch(start, beginning, (), out_of_range=True)
        end = self.random.randint(start + 1, len(log)) if start < len(log) else start
        return Batch(start, end, [record for record in log[start:end] if record])

    def changelog_batch(self, table, number, start):
        """Each transaction has an offset, from 1. A reader from 0 finds them all compacted."""
        transactions = self.changelogs[number]
        if start == 0:
            end, rows = len(transactions) + 1, getattr(self.tables[number], table).items()
        else:
            end = min(start + 1, len(transactions) + 1)
            entries = chain(*transactions[start - 1 : start])
            rows = [(key, value) for name, key, value in entries if name == table]
        return Batch(start, end, [Record(start, 0, key, value, ()) for key, value in rows])

    def fails_allocation(self, site):
        if self.allocation_failure_rate and self.random.random() < self.allocation_failure_rate:
            self.faults.update(["allocation failed", f"allocation failed in {site}"])
            return True
        return False

    def is_done(self):
        return all(self.committed.get(tp, 0) == len(log) for tp, log in self.logs.items())


class Source:
    """One partition's logs. It is given no record of the topics in `starved`."""

    def __init__(self, logs, number):
        self.logs, self.number = logs, number
        self.starved, self.ids, self.recovering = set(), {}, False
        self.table_of = {topic: name for name, topic in logs.settings.changelog_topics.items()}

    async def read(self, topic, start, *, wait=False):
        logs = self.logs
        for _ in range(logs.random.randint(1, 4) if wait else 1):
            await asyncio.sleep(0)
        self._check_id(topic)
        if topic in self.table_of:
            return logs.changelog_batch(self.table_of[topic], self.number, start)
        if wait and topic in self.starved and not self.recovering:
            return Batch(start, start, ())
        return logs.batch(topic, self.number, start)

    async def end(self, topic, *, committed=False):
        self._check_id(topic)
        if topic in self.table_of:
            return len(self.logs.changelogs[self.number]) + 1
        return len(self.logs.logs[topic, self.number])

    async def beginning(self, topic):
        return self.logs.beginnings[topic, self.number]

    async def committed(self, topic):
        return self.logs.committed.get((topic, self.number), 0)

    def _check_id(self, topic):
        if self.ids.setdefault(topic, self.logs.topic_ids[topic]) != self.logs.topic_ids[topic]:
            raise AstrayError(f"{topic} was made anew")


class Link(Source):
    """Each call takes a while, and may fail before or after it has had its effect.

    A store is a transaction, as in Kafka: single writes that nobody reads until the commit.
    """

    def __init__(self, logs, number):
        super().__init__(logs, number)
        self.unacknowledged = []
        self.frozen = False
        """While set, each call hangs at its next step."""
        self.dead = False
        self.recovering = True

    async def step(self, name):
        logs = self.logs
        for _ in range(logs.random.randrange(3)):
            await asyncio.sleep(0)
        while self.frozen:
            await asyncio.sleep(0)
        if self.dead:
            raise CrashError
        logs.steps.append(name)
        # Some steps are so rare that an even chance would often pass them over.
        crash_rate = logs.crash_rate * (1 if logs.faults[f"crash at {name}"] else 50)
        if len(logs.steps) - 1 == logs.crash_at or logs.random.random() < crash_rate:
            logs.faults.update(["crash", f"crash at {name}"])
            logs.faults["crash in recovery"] += self.recovering
            # Either the process is killed, or one call fails and the others go on for a moment.
            self.dead = logs.random.random() < 0.5
            raise CrashError

    async def fence(self):
        await self.step("fence")
        self.logs.epochs[self.number] += 1
        self.epoch = self.logs.epochs[self.number]

    async def read(self, topic, start, *, wait=False):
        batch = await super().read(topic, start, wait=wait)
        if self.table_of.get(topic) == "graphs" and start == 0:
            await self.step("load")
        elif topic not in self.table_of and batch.end != start:
            await self.step("fetch" if wait else "look up")
        return batch

    async def end(self, topic, *, committed=False):
        if topic not in self.table_of:
            await self.step("events end")
        return await super().end(topic)

    @property
    def is_fenced(self):
        return self.epoch != self.logs.epochs[self.number]

    async def store(self, entries):
        is_checkpoint = any(key == POSITION_KEY for _, key, _ in entries)
        kind = "checkpoint" if is_checkpoint else "verdict or claim"
        await self.step(f"{kind} begun")
        # Sorted, since their order may follow Python's hashes, and a seed must fix the run.
        entries = sorted(entries, key=lambda entry: entry[:2])
        for table, _, value in entries:
            self.check_epoch()
            await self.step(f"{table} {'deleted' if value is None else 'written'}")
        self.check_epoch()
        self.logs.tables[self.number].update(entries)
        self.logs.changelogs[self.number].append(entries)
        await self.step(f"{kind} committed")
        self.recovering = False

    def check_epoch(self):
        if self.is_fenced:
            self.logs.faults["write fenced"] += 1
            raise CrashError("fenced")

    async def publish(self, replies):
        await self.step("publish")
        self.logs.faults["zombie replied"] += self.is_fenced
        self.unacknowledged.extend(replies)
        self._acknowledge(self.logs.random.randrange(len(self.unacknowledged) + 1))

    async def forward(self, forwards):
        for topic, partition, key, value, headers in forwards:
            await self.step("forward" if headers else "tick")
            log, faults = self.logs.logs[topic, partition], self.logs.faults
            if headers:
                faults["forward repeated"] += any(r and r.headers == headers for r in log)
            else:
                faults["zombie ticked"] += self.is_fenced
            self.logs.append(topic, partition, value, key, headers, self.logs.now_ms)

    async def flush(self):
        await self.step("flush")
        self._acknowledge(len(self.unacknowledged))

    def _acknowledge(self, count):
        for _, _, value, _ in self.unacknowledged[:count]:
            reply = json.loads(value)
            self.logs.replies.extend(reply if isinstance(reply, list) else [reply])
        del self.unacknowledged[:count]

    async def is_committed_by_earlier_release(self, topic):
        return self.logs.are_commits_earlier

    async def commit(self, positions):
        await self.step("group commit")
        committed = self.logs.committed
        for topic, offset in positions.items():  # The group would refuse a zombie's stale offsets.
            committed[topic, self.number] = max(offset, committed.get((topic, self.number), 0))
        return True


class Reader:
    """A mirror, which starts again after each error and keeps a list of those."""

    def __init__(self, logs, number, names=None, budget_bytes=2**60, source=Source):
        self.chosen, self.errors = Chosen(names, budget_bytes), []
        self.mirror = Mirror(
            Settings(), number, logs.partitions, self.chosen, lambda: None, lambda: logs.now_ms
        )
        self.task = asyncio.create_task(self._run(lambda: source(logs, number)))

    async def _run(self, connect):
        while True:
            try:
                await self.mirror.run(connect())
            except Exception as error:
                self.errors.append(error)
                self.mirror.withdraw(UnavailableError(str(error)))
            await asyncio.sleep(0)

    def ask(self, query):
        """The answer that a worker would send, or None if it would send an error."""
        (message,) = parse_record(as_bytes(query)).items
        view = partial(self.mirror.view, message.graph, allow_stale=True)
        with suppress(SoleError), view().pinned() as pinned:
            return json.loads(answer(message, pinned.graph, pinned.offset, 10**6))
        return None

    async def kill(self):
        self.task.cancel()
        await asyncio.gather(self.task, return_exceptions=True)


class Understudy:
    """A standby, which an `Owner` may be made from."""

    def __init__(self, logs, number, source=Source):
        self.budget = Budget(logs.settings.max_memory_bytes)
        self.standby = Standby(
            logs.settings,
            number,
            logs.partitions,
            lambda number: nullcontext(source(logs, number)),
            self.budget,
            lambda: None,
        )
        self.owner = None
        self.task = asyncio.create_task(self._run())

    def promote(self, owner):
        self.owner = owner
        self.standby.promoted.set()
        return self.task

    async def _run(self):
        async with self.standby.until_promoted() as hand_over:
            await self.owner.run(hand_over)

    async def kill(self):
        self.task.cancel()
        await asyncio.gather(self.task, return_exceptions=True)


def run_actor(agent, deliveries):
    return agent(deliveries)


class Owner:
    """One spell of running a partition."""

    def __init__(self, logs, number, starved=(), link=Link, understudy=None):
        self.logs, self.number, self.is_running = logs, number, False
        self.link = link(logs, number)
        self.starved = self.link.starved = set(starved)
        self.budget = understudy.budget if understudy else Budget(logs.settings.max_memory_bytes)
        self.partition = Partition(
            logs.settings,
            number,
            logs.partitions,
            self.link,
            self.budget,
            _METER,
            lambda: logs.now_ms,
        )
        self.task = understudy.promote(self) if understudy else asyncio.create_task(self.run())

    async def run(self, hand_over=None):
        def on_recovered():
            self.is_running = True
            self.logs.faults["standby promoted"] += self.partition.is_from_standby

        await self.partition.run(run_actor, on_recovered, hand_over)

    async def run_until(self, condition):
        async with asyncio.timeout(20):
            while not condition():
                if self.task.done():
                    self.task.result()
                await asyncio.sleep(0)

    async def kill(self):
        self.task.cancel()
        await asyncio.gather(self.task, return_exceptions=True)
