"""Counts a worker's work as it is done: once a turn, never once a message."""

import time
from collections.abc import Iterable
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from streams.labels import GraphLabels
from streams.log import Batch
from streams.messages import Message
from streams.processor import Outputs

_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 120, 600)

ERROR_CODES = (
    "incomplete_graph",
    "internal_error",
    "invalid_message",
    "limit_exceeded",
    "overflow",
    "records_lost",
    "too_far",
    "unavailable",
    "unknown_edge",
    "unknown_facility",
    "unknown_graph",
    "unknown_vertex",
    "unknown_watch",
)


class Meter:
    """One for all of a worker's partitions, so that the counts outlast rebalances."""

    def __init__(self, topics: Iterable[str] = ()) -> None:
        self.registry = CollectorRegistry()
        self._records = self._counter("records", "Records read.", "topic")
        self._messages = self._counter(
            "messages", "Messages applied, answered or refused.", "topic"
        )
        self.labels = GraphLabels()
        self._operations = self._counter("operations", "Messages, by their op.", "op")
        self._by_graph = self._counter("graph_messages", "Messages, by their graph.", "graph")
        self._graph_errors = self._counter("graph_errors", "Errors, by their graph.", "graph")
        self._errors = self._counter("errors", "Errors sent to the errors topic.", "code")
        self._latency = self._histogram(
            "latency", "From the timestamp of a turn's first record to the turn's end.", "topic"
        )
        self.failures = self._counter("partition_failures", "Times that a partition started over.")
        self.checkpoints = self._histogram("checkpoint", "Time to write a checkpoint.")
        self.recoveries = self._histogram("recovery", "Time to recover a partition.")
        self.topic_problems = Gauge(
            "sole_topic_problems", "Harmful settings of topics.", registry=self.registry
        )
        # A series that is born at 1 shows no increase, so an alert would miss the first error.
        for code in ERROR_CODES:
            self._errors.labels(code)
        for model in get_args(Message):
            self._operations.labels(model.model_fields["op"].default)
        for topic in topics:
            for metric in (self._records, self._messages, self._latency):
                metric.labels(topic)

    def count_turn(self, topic: str, turn: Batch, outputs: Outputs) -> None:
        for (graph, code), count in outputs.error_counts.items():
            self._errors.labels(code).inc(count)
            label = self.labels.of(graph if graph in outputs.graph_counts else None)
            self._graph_errors.labels(label).inc(count)
        for op, count in outputs.op_counts.items():
            self._operations.labels(op).inc(count)
            self._messages.labels(topic).inc(count)
        for graph, count in outputs.graph_counts.items():
            self._by_graph.labels(self.labels.of(graph)).inc(count)
        if turn.records:
            self._records.labels(topic).inc(len(turn.records))
            if (sent_ms := turn.records[0].timestamp) > 0:  # A record need not have a timestamp.
                self._latency.labels(topic).observe(max(time.time() - sent_ms / 1000, 0))

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"sole_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str, *labels: str) -> Histogram:
        return Histogram(
            f"sole_{name}_seconds", meaning, labels, registry=self.registry, buckets=_BUCKETS_S
        )
