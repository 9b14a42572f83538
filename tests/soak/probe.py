"""Asks every partition again and again, and times the silences between its answers."""

import math
import time
from itertools import count

import confluent_kafka
from pydantic_core import to_json

from tests.soak.steady import (
    IMPATIENT_CLIENT,
    IMPATIENT_READER,
    Steady,
    replies_in,
    require_delivery,
)
from tests.soak.traffic import PATIENCE_S
from tests.stack.plain_clients import reply_consumer
from tests.streams.processing import add, define, graph_on, total

WEIGHT = 7


class Probe(Steady):
    """It has a tiny graph on each partition, and clients of its own that no check holds up."""

    def __init__(self, settings, interval_s):
        super().__init__()
        self.settled_until = -math.inf
        """Every query that was sent before this time has been answered."""
        self._interval_s = interval_s
        self._topics, partitions = settings.topics, settings.partitions
        self._graphs = [graph_on(number, partitions, "probe") for number in range(partitions)]
        self._keys = {graph.encode() for graph in self._graphs}
        self._ids, self._unanswered, self._next_round = count(), {}, 0
        self._heard, self._silences_s = {}, []
        self._consumer = reply_consumer(settings, IMPATIENT_READER)
        # Not idempotent, or it would wait for a frozen leader's word before it turned to the next.
        self._producer = confluent_kafka.Producer(
            {"bootstrap.servers": settings.broker, **IMPATIENT_CLIENT}
        )
        for number, graph in enumerate(self._graphs):
            self._produce(
                self._topics.events, number, [define(graph), add(1, graph, weight=WEIGHT)]
            )
        assert self._producer.flush(PATIENCE_S) == 0

    def close(self):
        self._producer.purge()
        self._consumer.close()

    def heard_since(self, moment):
        """Whether each partition has answered a query that was sent after that moment."""
        heard = list(self._heard.values())
        return len(heard) == len(self._graphs) and all(sent > moment for sent, _ in heard)

    def take_longest_silence_s(self):
        """Of any partition, among those that have ended since the last call."""
        silences_s, self._silences_s = self._silences_s, []
        return max(silences_s)

    def step(self):
        if (now := time.monotonic()) >= self._next_round:
            self._next_round = now + self._interval_s
            for number, graph in enumerate(self._graphs):
                self._unanswered[id := next(self._ids)] = now
                self._produce(self._topics.queries, number, total(graph, id=id))
        self._producer.poll(0)
        for record in self._consumer.consume(1000, self._interval_s / 4):
            assert record.error() is None, record.error()
            for reply in replies_in(record) if record.key() in self._keys else ():
                self._note(reply)
        self.settled_until = next(iter(self._unanswered.values()), now)

    def _note(self, reply):
        assert (reply.get("value"), reply.get("count")) == (WEIGHT, 1), reply
        if (sent := self._unanswered.pop(reply["id"], None)) is not None:  # A repeat is no news.
            now = time.monotonic()
            last_sent, last_heard = self._heard.get(reply["graph"], (sent, now))
            self._silences_s.append(now - last_heard)
            self._heard[reply["graph"]] = max(sent, last_sent), now

    def _produce(self, topic, number, value):
        key = self._graphs[number]
        self._producer.produce(topic, to_json(value), key, number, on_delivery=require_delivery)
