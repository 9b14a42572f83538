"""Seeded load for real workers, and the check of all that came back."""

import random
import time
from collections import Counter, defaultdict
from contextlib import contextmanager, suppress
from itertools import count

import confluent_kafka
from pydantic_core import from_json, to_json

from sole import SoleError
from streams import Replica
from streams.errors import UnavailableError
from streams.messages import parse_record
from streams.processor.answers import answer
from tests.stack.faults.event_log import EventLog
from tests.stack.harness import unique
from tests.stack.plain_clients import LONG_POLL, reply_consumer
from tests.streams import histories
from tests.streams.processing import add, drop, edges, graph_on, remove

VERTICES = list(range(histories.VERTICES))
FACILITIES = 60
FEATURES_PER_RECORD = 1
"""On average: changes of edges, watches, unwatches, and adds with a category or a ttl."""
ROUND_S = 0.2
POLL_S = 0.05
PATIENCE_S = 180
# The broker may be away, and a retry must not write a record twice.
_PRODUCER = {"enable.idempotence": True, "reconnect.backoff.max.ms": 500, "log_level": 0}


class Traffic:
    """Messages for graphs on every partition, from a producer that hashes with CRC32.

    So most are forwarded. Records are kept as bytes, and parsed again a graph at a time.
    """

    def __init__(self, settings, graphs=6, seed=1):
        self.settings, self.topics = settings, settings.topics
        partitions = settings.partitions
        self.graphs = [graph_on(n % partitions, partitions, f"town{n}") for n in range(graphs)]
        self.random = random.Random(seed)
        self.counts = Counter()
        self.unanswered = set()
        self.unnamed_errors = []
        """The reports about records that name no graph."""
        self._ids = count()
        self._events, self._queries, self._replies = (defaultdict(list) for _ in range(3))
        self._acknowledged = Counter()
        self._replicas = {}
        self._consumer = reply_consumer(settings, LONG_POLL)
        self.log = EventLog(settings, self.graphs)
        self.producer = self._new_producer()
        for graph in self.graphs:
            self.send(graph, [self.definition(graph)])

    def close(self):
        for replica in self._replicas.values():
            replica.close()
        self.producer.purge()
        self.producer.close()
        self._consumer.close()
        self.log.close()

    def replicate(self, graph):
        """From now on each round asks a replica too, and `check` holds it to the same model."""
        self._replicas[graph] = Replica(graph, settings=self.settings, timeout=PATIENCE_S)

    def definition(self, graph, *more_vertices):
        vertices = [*VERTICES, *more_vertices]
        return histories.random_graph(self.random, graph) | {"vertices": vertices}

    def send(self, graph, events, padding_bytes=0, **options):
        """Sends the events as one record."""
        value = self._encode(events)
        self._events[graph].append(value)
        self.counts["events"] += len(events)

        def on_delivery(error, _):
            assert error is None
            self._acknowledged[graph] += len(events)

        padded = value + b" " * padding_bytes
        self.producer.produce(self.topics.events, padded, graph, on_delivery=on_delivery, **options)

    def ask(self, graph, padding_bytes=0, **options):
        """Sends a query, which must see the events acknowledged so far. Returns its id."""
        query = histories.random_query(self.random, graph)
        padded = self._encode([query]) + b" " * padding_bytes
        self.producer.produce(self.topics.queries, padded, graph, **options)
        self._queries[graph].append((query, self._acknowledged[graph]))
        self.counts["queries"] += 1
        return query["id"]

    def round(self, size=10):
        """For each graph, a record of about `size` events and a query."""
        for graph in self.graphs:
            self.send(graph, self.random_events(graph, size))
            if self._acknowledged[graph]:
                self.ask(graph)
        for graph in self._replicas:
            query = histories.random_query(self.random, graph, self.random.choice(["sum", "top"]))
            with suppress(UnavailableError):  # It is loading again.
                self._ask_replica(query, events_seen=0)
        self._collect(0)

    def burst(self, events, size=200):
        """Sends at least so many events, as fast as it can."""
        target = self.counts["events"] + events
        while self.counts["events"] < target:
            self.round(size)

    def until(self, condition, what):
        """Keeps up a light load until the condition holds."""

        def holds_after_a_round():
            self.round()
            return condition()

        self.read_until(holds_after_a_round, what, ROUND_S)

    def read_until(self, condition, what, pause_s=POLL_S):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, f"waited {PATIENCE_S} s for {what}"
            self._collect(pause_s)

    def flush(self):
        assert self.producer.flush(PATIENCE_S) == 0

    def settle(self):
        """Waits for a reply to everything."""
        self.flush()
        self.read_until(lambda: not self.unanswered, "a reply to every message")

    @contextmanager
    def aborted_transaction(self):
        """Holds open a transaction that would change every graph's answers, then aborts it."""
        writer = self._new_producer({"transactional.id": unique("writer")})
        writer.init_transactions(PATIENCE_S)
        writer.begin_transaction()
        for graph in self.graphs:
            event = add("aborted", graph, vertex=0, weight=1000, radius=1000, id="aborted")
            writer.produce(self.topics.events, to_json(event), graph)
        assert writer.flush(PATIENCE_S) == 0
        yield
        writer.abort_transaction(PATIENCE_S)
        writer.close()

    def check(self):
        """Asks for each graph's final state, then holds every reply to the checker's rules."""
        self.settle()
        later = time.time() + 2
        self.read_until(lambda: time.time() > later, "the longest ttl to pass")
        # This record's time ends every ttl. Its receipt and its error, like the audit's answers,
        # come after all that the watches are owed on their topics.
        for graph in self.graphs:
            self.send(graph, [edges(graph), remove("absent", graph)])
        self.settle()
        for graph in self.graphs:
            queries = histories.audit_queries(graph)
            self.unanswered.update(query["id"] for query in queries)
            self.producer.produce(self.topics.queries, to_json(queries), graph)
        self.settle()
        self.log.catch_up()
        for graph, replica in self._replicas.items():
            replica.wait_for(self.log.by_graph[graph][-1].offset)
            for query in histories.audit_queries(graph):
                self._ask_replica(query, self._acknowledged[graph])
        assert self.unnamed_errors == []
        assert self._replies.keys() == set(self.graphs)
        for graph in self.graphs:
            events, replies = _items(self._events[graph]), _items(self._replies[graph])
            assert all(reply["id"] != "aborted" for reply in replies)
            log = self.log.by_graph[graph]
            histories.check(events, self._queries[graph], replies, log=log, audit=replies)
            self.counts["edges"] += sum(reply.get("op") == "edges" for reply in replies) - 1
            self.counts["ticks"] += sum(b'"tick"' in record.value for record in log)

    def random_events(self, graph, size):
        """Graphs are seldom replaced or dropped, so a lost change shows in many later answers."""
        random, events = self.random, []
        while len(events) < size:
            kind, facility = random.random(), f"f{random.randrange(FACILITIES)}"
            if random.random() < FEATURES_PER_RECORD / size:
                events += self._random_feature(graph)
            elif kind < 0.75:
                place = {"vertex": random.choice(VERTICES), "radius": random.randrange(8)}
                events.append(add(facility, graph, weight=random.randint(-999, 999), **place))
            elif kind < 0.98:
                events.append(remove(facility, graph))
            elif kind < 0.9995:
                events.append(histories.random_query(random, graph))
            elif kind < 0.9999:
                events.append(self.definition(graph))
            else:
                events += [drop(graph), self.definition(graph)]
        return events

    def _random_feature(self, graph):
        """A vertex that goes comes straight back, or many later messages would only be refused."""
        event = histories.random_feature(self.random, graph)
        back = [[vertex, VERTICES[vertex - 1], 1] for vertex in event.get("remove_vertices", ())]
        return [event, edges(graph, set=back)] if back else [event]

    def _ask_replica(self, query, events_seen):
        """Files the reply that a worker would make of its answer, among the workers' own."""
        graph, query = query["graph"], query | {"id": next(self._ids)}
        replica, (message,) = self._replicas[graph], parse_record(to_json(query)).items
        try:
            with replica.pinned() as offset:
                asked = replica._mirror.view(graph)._graph
                reply = answer(message, asked, offset, self.settings.max_record_bytes)
            self.counts["answers of replicas"] += 1
        except UnavailableError:
            raise
        except SoleError as error:
            reply = to_json({"id": query["id"], "code": error.code})
        self._queries[graph].append((query, events_seen))
        self._replies[graph].append(reply)

    def _new_producer(self, config=None):
        return confluent_kafka.Producer(
            {"bootstrap.servers": self.settings.broker, **_PRODUCER, **(config or {})}
        )

    def _encode(self, messages):
        for message in messages:
            if message.get("id") not in histories.WATCH_IDS:
                message["id"] = next(self._ids)
                self.unanswered.add(message["id"])
        return to_json(messages if len(messages) > 1 else messages[0])

    def _collect(self, timeout_s):
        self.producer.poll(0)
        self.log.read()
        for record in self._consumer.consume(10_000, timeout_s):
            assert record.error() is None, record.error()
            replies = _items([record.value()])
            if (graph := replies[0]["graph"]) is None:
                self.unnamed_errors += replies
                continue
            self._replies[graph].append(record.value())
            for reply in replies:
                self.counts[self._kind_of(reply)] += 1
                if "facility" not in reply:
                    self.unanswered.discard(reply["id"])

    def _kind_of(self, reply):
        if reply["id"] in histories.WATCH_IDS:
            return "to watches"
        if "facility" in reply:
            return "displaced"
        return "replies" if reply["id"] in self.unanswered else "repeats"


def _items(values):
    parsed = map(from_json, values)
    return [item for value in parsed for item in (value if isinstance(value, list) else [value])]
