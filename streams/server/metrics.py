"""The server's figures for Prometheus."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streams.server.context import Context
from streams.server.listing import health_of

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Metrics(Collector):
    def __init__(self, context: Context) -> None:
        guards = context.guards
        self._context, self._statuses, self._answers = context, guards.statuses, guards.answers
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self._registry.register(self)
        self._registry.register(guards.latency)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        context, graphs = self._context, self._context.graphs
        views = graphs.views()
        lags = list(map(graphs.lag, views))
        stale_ms = max(map(graphs.stale_ms, views), default=0)
        for name, meaning, value in (
            ("ready", "1 while /health gives 200.", health_of(graphs).status == "ok"),
            ("graphs", "The graphs that can be read.", len(lags)),
            ("graphs_too_large", "Those that do not fit the budget.", len(graphs.too_large())),
            ("graphs_cut_off", "Those for which Kafka does not answer.", lags.count(None)),
            ("lag_records", "The most that a graph lags.", max(filter(None, lags), default=0)),
            ("stale_seconds", "The longest that a graph is stale.", stale_ms / 1000),
            ("open_watches", "Watches that are open.", context.streams.count),
            ("waiting_requests", "Requests that wait.", context.work.waiting.count),
        ):
            yield GaugeMetricFamily(f"sole_serve_{name}", meaning, value)
        responses = CounterMetricFamily("sole_serve_responses", "By status.", labels=["status"])
        for status, count in sorted(self._statuses.items()):
            responses.add_metric([str(status)], count)
        yield responses
        answers = CounterMetricFamily("sole_serve_graph_answers", "By graph.", labels=["graph"])
        for label, count in sorted(self._answers.items()):
            answers.add_metric([label], count)
        yield answers
