"""The worker as a process, and its dealings with Kafka's transactions."""

import asyncio
import os
import signal
import sys
from contextlib import closing

import confluent_kafka
import pytest
from confluent_kafka.admin import NewTopic

from streams.local.process import ChildProcess
from streams.processor.changelog import FORMAT_VERSION
from streams.worker.topics import ensure_topics
from tests.stack.harness import PARTITIONS, free_port, listening_hosts, unique
from tests.stack.plain_clients import AiokafkaProducer, ConfluentProducer, ReplyReader
from tests.stack.watching import create, delete_before, wait_for_checkpoint
from tests.streams.processing import add, as_bytes, define, graph_on, total

GRAPH = graph_on(0, PARTITIONS)


@pytest.fixture
def producer(broker):
    with closing(AiokafkaProducer(broker)) as producer:
        yield producer


def transactional_producer(broker, id):
    producer = confluent_kafka.Producer({"bootstrap.servers": broker, "transactional.id": id})
    producer.init_transactions(30)
    return producer


def test_a_worker_listens_on_loopback_only_and_leaves_no_files(settings, tmp_path):
    (cwd := tmp_path / "cwd").mkdir()
    env = {"SOLE_BROKER": settings.broker, "SOLE_PREFIX": settings.prefix, "SOLE_PARTITIONS": "1"}
    command = [sys.executable, "-m", "streams.worker"]
    with ChildProcess("worker", command, tmp_path / "log", cwd=cwd, env=os.environ | env) as worker:
        worker.wait_for_log("worker ready", 60)
        assert listening_hosts(worker.pid) == ["127.0.0.1"]
        worker.send_signal(signal.SIGINT)
        assert worker.wait(30) == 0
    assert "Traceback" not in worker.log
    assert list(cwd.iterdir()) == []


def test_sigterm_checkpoints_and_hands_over_at_once(settings, start_worker, producer):
    never = {"SOLE_CHECKPOINT_INTERVAL_MS": 3_600_000, "SOLE_SESSION_TIMEOUT_MS": 600_000}
    worker = start_worker(settings, **never)
    worker.wait_ready()
    with closing(ReplyReader(settings)) as reader:
        producer.send(settings.topics.events, GRAPH, [define(GRAPH), add("f", GRAPH, id="add")])
        reader.reply(GRAPH, "add")
        assert worker.terminate() == 0
        delete_before(settings, wait_for_checkpoint(settings))

        start_worker(settings)
        producer.send(settings.topics.queries, GRAPH, total(GRAPH, id="sum"))
        assert reader.reply(GRAPH, "sum")[1]["count"] == 1
        assert len(reader.records) == 2


def test_only_committed_events_apply_and_a_query_waits_for_them(stack, producer):
    graph = graph_on(0, PARTITIONS, unique("town"))
    slow, quick = (transactional_producer(stack.broker, unique("writer")) for _ in range(2))

    def write(writer, message):
        writer.begin_transaction()
        writer.produce(stack.topics.events, as_bytes(message), graph, partition=0)
        assert writer.flush(30) == 0

    with closing(ReplyReader(stack)) as reader:
        producer.send(stack.topics.events, graph, define(graph))
        write(slow, add("aborted", graph, weight=100))
        write(quick, add("committed", graph))
        quick.commit_transaction(30)
        producer.send(stack.topics.queries, graph, total(graph, id="behind an open transaction"))
        # Another partition answers meanwhile, so the worker has had its chance to be hasty.
        other = graph_on(1, PARTITIONS, unique("town"))
        producer.send(stack.topics.queries, other, total(other, id="elsewhere"))
        reader.reply(other, "elsewhere")
        slow.abort_transaction(30)
        assert reader.reply(graph, "behind an open transaction")[1]["value"] == 1


@pytest.mark.parametrize("codec", ["none", "gzip", "snappy", "lz4", "zstd"])
def test_any_codec_and_any_header_is_read(stack, codec):
    graph = unique("town")
    # librdkafka sends a batch uncompressed unless compression shrinks it.
    messages = [define(graph), *(add(number, graph) for number in range(200))]
    with (
        closing(ReplyReader(stack)) as reader,
        closing(ConfluentProducer(stack.broker, {"compression.type": codec})) as producer,
    ):
        producer.send(stack.topics.events, graph, messages)
        last = [*messages, add("last", graph)]
        producer.send(stack.topics.events, graph, last, headers=[(b"\xff\xfe", b"1")])
        producer.send(stack.topics.queries, graph, total(graph, id="sum"))
        assert reader.reply(graph, "sum")[1]["count"] == 201


def test_an_owner_fenced_by_a_latecomer_recovers_again(settings, start_worker, producer):
    worker = start_worker(settings)
    worker.wait_ready()
    with closing(ReplyReader(settings)) as reader:
        producer.send(settings.topics.events, GRAPH, [define(GRAPH), add("f", GRAPH)])
        wait_for_checkpoint(settings)
        # It dies half-way through a checkpoint that would delete the graph.
        latecomer = transactional_producer(settings.broker, f"{settings.prefix}.checkpoint.0")
        latecomer.begin_transaction()
        key = f'["{GRAPH}",0]'
        latecomer.produce(f"{settings.prefix}.changelog.graphs", None, key, partition=0)
        assert latecomer.flush(30) == 0

        producer.send(settings.topics.events, GRAPH, add("g", GRAPH))
        worker.wait_for_log("partition 0 recovered", 60, count=2)
        producer.send(settings.topics.queries, GRAPH, total(GRAPH, id="sum"))
        assert reader.reply(GRAPH, "sum")[1]["count"] == 2


def test_events_deleted_unread_are_reported(settings, start_worker, producer):
    worker = start_worker(settings)
    worker.wait_ready()
    worker.terminate()
    with closing(ReplyReader(settings)) as reader:
        for message in (define(GRAPH), define(GRAPH, id="kept")):
            producer.send(settings.topics.events, GRAPH, message)
        delete_before(settings, [confluent_kafka.TopicPartition(settings.topics.events, 0, 1)])
        start_worker(settings)
        assert reader.reply(None, None)[1]["code"] == "records_lost"
        assert reader.reply(GRAPH, "kept")[1]["offset"] == 1


def test_a_newer_changelog_stops_the_worker(settings, start_worker, producer):
    asyncio.run(ensure_topics(settings))
    producer.send(
        f"{settings.prefix}.changelog.facilities", '["town","f"]', {"v": FORMAT_VERSION + 1}
    )
    worker = start_worker(settings)
    assert worker.wait(60) == 1
    assert f"format version {FORMAT_VERSION + 1}" in worker.log.splitlines()[-1]


def test_topics_that_differ_in_partitions_stop_the_worker(settings, start_worker):
    create(settings, [NewTopic(settings.topics.events, 2), NewTopic(settings.topics.queries, 1)])
    worker = start_worker(settings)
    assert worker.wait(60) == 1
    assert "must have the same number" in worker.log


def test_a_worker_waits_for_a_broker_that_is_down(settings, start_worker):
    worker = start_worker(settings, SOLE_BROKER=f"127.0.0.1:{free_port()}")
    worker.wait_for_log("waiting for Kafka", 60, count=2)
    assert worker.terminate() == 0
