"""A steady load for the towns, and the check of each reply as it comes."""

import math
import time
from collections import Counter
from contextlib import contextmanager
from functools import partial
from itertools import count
from queue import SimpleQueue

import confluent_kafka
from pydantic_core import to_json

from streams.messages import home_partition
from tests.soak.ledger import Ledger
from tests.soak.steady import (
    IMPATIENT_CLIENT,
    IMPATIENT_READER,
    Steady,
    replies_in,
    require_delivery,
)
from tests.stack.faults.event_log import EventLog
from tests.stack.harness import unique, wait_until
from tests.stack.plain_clients import reply_consumer
from tests.streams.histories import BrokenRuleError
from tests.streams.processing import add

EVENTS_PER_S = 40
"""For each town."""
MAX_LAG_S = 4.0
"""A town that has waited longer for a reply sits out, or a busy machine would never catch up."""
PATIENCE_S = 300
"""A reply that takes longer counts as lost."""
_MEMORY_S = PATIENCE_S + 30
_POLL_S = 0.1


class Traffic(Steady):
    """In each round every town gets a record of events, and a query for a worker and a replica.

    Every other town's are hashed with CRC32, so workers must forward most of those.
    """

    def __init__(self, settings, towns, random, round_s, server):
        super().__init__()
        self.settled_until = -math.inf
        """All that was sent before this time has been replied to, and checked."""
        self._settings, self._towns, self._random = settings, towns, random
        self._round_s, self._server = round_s, server
        self._ledgers = {town.graph: Ledger(town.graph) for town in towns}
        self._homes = {graph: home_partition(graph, settings.partitions) for graph in self._ledgers}
        self._routes = {town.graph: {"partition": self._homes[town.graph]} for town in towns[::2]}
        self._acknowledged, self._ids, self._errands = Counter(), count(), SimpleQueue()
        self._next_round, self._next_tidying = 0, 0
        self._consumer = reply_consumer(settings, IMPATIENT_READER)
        self._log = EventLog(settings, self._ledgers, IMPATIENT_READER)
        self._producer = self._new_producer({"enable.idempotence": True})
        for town in towns:
            self._send(town, [town.definition()])

    def close(self):
        self._producer.purge()
        self._consumer.close()
        self._log.close()

    def counts(self):
        return sum((Counter(dict(each.counts)) for each in self._ledgers.values()), Counter())

    def send_something_heavy(self):
        """A new definition or a bulk add for a large town."""
        self._errands.put(self._send_heavy)

    def audit(self):
        """Ends the load with a query for each town's whole state. Returns when that was sent."""
        sent = SimpleQueue()

        def ask_all():
            self._next_round = math.inf
            assert self._producer.flush(PATIENCE_S) == 0
            for town in self._towns:
                self._ask(town, town.audit())
            sent.put(time.monotonic())

        self._errands.put(ask_all)
        return sent.get(timeout=PATIENCE_S)

    def audit_replicas(self):
        """Once all else is settled: each must have caught up, and hold the whole state."""
        sent = SimpleQueue()

        def ask_all():
            for town in self._towns:
                ask = partial(self._ask_replica, town, town.audit())
                offset = self._ledgers[town.graph].last_offset
                wait_until(partial(ask, offset), f"the replica of {town.graph}", PATIENCE_S)
            sent.put(time.monotonic())

        self._errands.put(ask_all)
        return sent.get(timeout=PATIENCE_S)

    @contextmanager
    def aborted_transaction(self):
        """Holds open a transaction that would change every town's answers, then aborts it."""
        writer = self._new_producer({"transactional.id": unique("writer")})
        writer.init_transactions(PATIENCE_S)
        writer.begin_transaction()
        for graph in self._ledgers:
            event = add("aborted", graph, vertex=0, weight=1000, radius=10**6, id="aborted")
            writer.produce(self._settings.topics.events, to_json(event), graph)
        assert writer.flush(PATIENCE_S) == 0
        yield
        writer.abort_transaction(PATIENCE_S)
        writer.close()

    def step(self):
        while not self._errands.empty():
            self._errands.get()()
        if time.monotonic() >= self._next_round:
            self._next_round = time.monotonic() + self._round_s
            for town in filter(self._keeps_up, self._towns):
                self._send(town, town.events(math.ceil(EVENTS_PER_S * self._round_s)))
                if self._acknowledged[town.graph]:
                    self._ask(town, town.query())
                    self._ask_replica(town, town.query())
        self._collect()
        self._take_stock()

    def _keeps_up(self, town):
        oldest = self._ledgers[town.graph].oldest_open()
        return oldest is None or time.monotonic() - oldest.since < MAX_LAG_S

    def _send_heavy(self):
        town = self._random.choice([town for town in self._towns if town.is_large])
        self._send(town, [town.definition()] if self._random.random() < 0.5 else town.bulk_add())

    def _send(self, town, events):
        def on_delivery(error, record):
            require_delivery(error, record)
            self._acknowledged[town.graph] += 1

        for event in events:
            event.setdefault("id", next(self._ids))
        self._ledgers[town.graph].note_sent(events)
        self._produce(self._settings.topics.events, town.graph, events, on_delivery)

    def _ask(self, town, query):
        query["id"] = next(self._ids)
        self._ledgers[town.graph].note_asked(query, self._acknowledged[town.graph])
        self._produce(self._settings.topics.queries, town.graph, query, require_delivery)

    def _ask_replica(self, town, query, min_offset=-1):
        """Whether it answered. It may be loading or stale, or not have the graph yet."""
        query["id"], ledger = next(self._ids), self._ledgers[town.graph]
        path = f"/graphs/{town.graph}/queries?min_offset={min_offset}"
        reply = self._server.call("POST", path, query).body
        if reply.get("code") in ("unavailable", "timeout", "unknown_graph"):
            ledger.counts["times that a replica could not answer"] += 1
            return False
        ledger.note_replicas_answer(query, reply)
        return True

    def _produce(self, topic, graph, value, on_delivery):
        route = self._routes.get(graph, {})
        self._producer.produce(topic, to_json(value), graph, on_delivery=on_delivery, **route)

    def _collect(self):
        for record in self._consumer.consume(1000, _POLL_S):
            assert record.error() is None, record.error()
            for reply in replies_in(record):
                assert reply["graph"] is not None, reply
                if ledger := self._ledgers.get(reply["graph"]):  # The probe checks its own.
                    ledger.note_reply(reply)
        self._producer.poll(0)
        self._log.read()
        for graph, ledger in self._ledgers.items():
            for record in self._log.by_graph.pop(graph, ()):
                ledger.note_record(record)
            ledger.check_answers(self._log.positions[self._homes[graph]])

    def _take_stock(self):
        now = time.monotonic()
        waiting = filter(None, (ledger.oldest_open() for ledger in self._ledgers.values()))
        oldest = min(waiting, key=lambda each: each.since, default=None)
        self.settled_until = oldest.since if oldest else now
        if now - self.settled_until > PATIENCE_S:
            raise BrokenRuleError(oldest.rule, f"after {PATIENCE_S} s", str(oldest.what)[:1000])
        if now >= self._next_tidying:
            self._next_tidying = now + 10
            for ledger in self._ledgers.values():
                ledger.forget(now - _MEMORY_S)

    def _new_producer(self, config):
        address = {"bootstrap.servers": self._settings.broker}
        return confluent_kafka.Producer(address | IMPATIENT_CLIENT | config)
