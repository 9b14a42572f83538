"""Liveness, readiness, metrics and `sole status`, and the health check that Docker uses."""

import asyncio
import json
import os
import re
import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection

import pytest
from confluent_kafka import Producer
from prometheus_client.parser import text_string_to_metric_families

from sole import SoleError
from streams import SyncClient
from streams.client.status import read_status
from streams.local import LocalBroker
from streams.messages import home_partition
from tests.stack.commands import call_sole, run_sole
from tests.stack.harness import PARTITIONS, free_port, fresh_settings, wait_until

TOWN = "[bold]hidden\x1btown"


def port_of(worker):
    worker.wait_for_log("monitoring at", 90)
    return int(wait_until(lambda: re.search(r"at http://127.0.0.1:(\d+)\s", worker.log), "it")[1])


def get(worker, path):
    with closing(HTTPConnection("127.0.0.1", port_of(worker), timeout=60)) as server:
        server.request("GET", path)
        response = server.getresponse()
        return response.status, response.read().decode()


def metric(worker, name, **labels):
    """The sum of the samples that have these labels, or None if there are none."""
    values = [
        sample.value
        for family in text_string_to_metric_families(get(worker, "/metrics")[1])
        for sample in family.samples
        if sample.name == name and sample.labels.items() >= labels.items()
    ]
    return sum(values) if values else None


def check_health(port):
    return subprocess.run(
        [sys.executable, "-m", "streams.local.health"],
        env={**os.environ, "SOLE_HTTP_PORT": str(port)},
        capture_output=True,
        text=True,
    )


def fill(settings):
    with SyncClient(settings=settings) as client:
        client.define(TOWN, [("hidden-a", "hidden-b", 5), ("hidden-b", "hidden-c", 3)])
        client.add_many(TOWN, ["hidden-a"] * 3, ["hidden-x", "hidden-y", "hidden-z"], 1, 6)
        assert client.sum(TOWN, "hidden-b") == 3
        with pytest.raises(SoleError, match="2 of 2 refused"):
            client.sum_many(TOWN, ["nowhere", "elsewhere"])


def status_of(settings):
    return asyncio.run(read_status(settings, 60))


def test_readiness_follows_kafka_while_liveness_holds(tmp_path, start_worker):
    with LocalBroker(0, tmp_path / "kafka") as kafka:
        worker = start_worker(fresh_settings(kafka.address, partitions=1), SOLE_HTTP_PORT=0)
        wait_until(lambda: get(worker, "/readyz") == (200, "ready\n"), "readiness")
        assert check_health(port_of(worker)).returncode == 0
        assert metric(worker, "sole_ready") == 1

        kafka.process.kill()
        result = check_health(port_of(worker))
        assert (result.returncode, result.stderr[:10]) == (1, "not ready:")
        assert get(worker, "/livez") == (200, "live\n")
        assert metric(worker, "sole_ready") == 0


def test_workers_that_wait_for_kafka_are_live_each_on_a_port_of_its_own(start_worker):
    settings = fresh_settings(f"127.0.0.1:{free_port()}")
    workers = [start_worker(settings), start_worker(settings)]
    assert port_of(workers[0]) != port_of(workers[1])
    for worker in workers:
        assert get(worker, "/livez")[0] == 200
        assert get(worker, "/readyz") == (503, "not ready: waiting for Kafka\n")
        assert metric(worker, "sole_ready") == 0


def test_a_port_that_was_asked_for_is_not_exchanged():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = run_sole("worker", "--broker", f"127.0.0.1:{port}", SOLE_HTTP_PORT=str(port))
    assert result.returncode == 3
    assert f"cannot listen on port {port} of 127.0.0.1: it is in use" in result.stderr


def test_the_health_check_fails_without_a_worker():
    result = check_health(free_port())
    assert (result.returncode, result.stderr[:17]) == (1, "no worker answers")


def test_metrics_count_the_work_and_show_no_data(settings, start_worker):
    worker = start_worker(settings)
    worker.wait_ready()
    fill(settings)
    events, queries = settings.topics.events, settings.topics.queries
    wait_until(lambda: metric(worker, "sole_records_total", topic=queries) == 2, "the last turn")
    assert metric(worker, "sole_records_total", topic=events) == 2
    assert metric(worker, "sole_messages_total", topic=events) == 4
    assert metric(worker, "sole_messages_total", topic=queries) == 3
    assert metric(worker, "sole_errors_total") == 2
    assert metric(worker, "sole_errors_total", code="unknown_vertex") == 2
    assert metric(worker, "sole_latency_seconds_count") == 4
    assert metric(worker, "sole_recovery_seconds_count") == PARTITIONS
    assert metric(worker, "sole_partitions", state="running") == PARTITIONS
    assert (metric(worker, "sole_graphs"), metric(worker, "sole_facilities")) == (1, 3)
    assert 0 < metric(worker, "sole_memory_used_bytes") < metric(worker, "sole_memory_budget_bytes")
    wait_until(lambda: metric(worker, "sole_checkpoint_seconds_count"), "a checkpoint")
    wait_until(lambda: metric(worker, "sole_lag_records") == 0, "no lag")

    assert metric(worker, "sole_graph_facilities", graph=TOWN) == 3
    assert "hidden" not in get(worker, "/metrics")[1].replace(f'graph="{TOWN}"', "")
    assert {get(worker, path)[0] for path in ("/", "/table", "/table/graphs/")} == {404}

    # An open transaction holds the partition back, so the lag stands still to be read.
    producer = Producer({"bootstrap.servers": settings.broker, "transactional.id": settings.prefix})
    producer.init_transactions(60)
    producer.begin_transaction()
    for _ in range(5):
        producer.produce(events, "{}", partition=1)
    assert producer.flush(60) == 0
    wait_until(lambda: metric(worker, "sole_lag_records", topic=events, partition="1") == 5, "lag")
    producer.abort_transaction(60)


def test_status_tells_graphs_workers_and_lag(settings, start_worker):
    flags = "--broker", settings.broker, "--prefix", settings.prefix
    result = call_sole("status", *flags)
    assert result.returncode == 3
    assert f"has no topic {settings.topics.events}" in result.stderr

    worker = start_worker(settings)
    worker.wait_ready()
    fill(settings)
    with SyncClient(settings=settings) as client:
        client.define("gone", [(1, 2, 3)])
        wait_until(lambda: len(status_of(settings).graphs) == 2, "both graphs")
        client.drop("gone")
    wait_until(lambda: len(status_of(settings).graphs) == 1, "the drop")
    assert [each.partitions for each in status_of(settings).workers] == [list(range(PARTITIONS))]

    assert worker.terminate() == 0
    home = home_partition(TOWN, PARTITIONS)
    producer = Producer({"bootstrap.servers": settings.broker})
    for topic in settings.topics.events, settings.topics.queries, settings.topics.queries:
        producer.produce(topic, "{}", partition=home)
    assert producer.flush(60) == 0

    status = json.loads(call_sole("status", "--json", *flags).stdout)
    assert status["workers"] == []
    (graph,) = status["graphs"]
    expected = {"graph": TOWN, "vertices": 3, "edges": 2, "facilities": 3, "partition": home}
    assert graph.items() >= (expected | {"events_lag": 1, "queries_lag": 2}).items()

    _, row, _, workers, lag = call_sole("status", *flags).stdout.splitlines()
    assert row.split() == [r"[bold]hidden\x1btown", "3", "3", "0.1", str(home), "3"]
    assert workers.startswith("No worker is running")
    assert lag == "Lag in records: 1 of events, 2 of queries"
