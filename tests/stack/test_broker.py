"""`sole broker` and the `LocalBroker` behind it."""

import signal
import socket
from contextlib import closing

import pytest
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from streams.local import LocalBroker, LocalStackError
from streams.log import wall_clock_ms
from tests.stack.commands import RunningCommand, call_sole, run_sole
from tests.stack.harness import free_port, listening_hosts, unique, wait_until


def create_topic(address, name, **config):
    admin = AdminClient({"bootstrap.servers": address})
    admin.create_topics([NewTopic(name, 1, config=config)])[name].result(30)


def read_all(address, topic):
    """The committed values in a topic of one partition."""
    config = {"bootstrap.servers": address, "group.id": "reader", "enable.partition.eof": True}
    with closing(Consumer({**config, "fetch.wait.max.ms": 20})) as consumer:
        consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])
        values = []
        while not (record := consumer.poll(30)).error():
            values.append(record.value())
        assert record.error().code() == KafkaError._PARTITION_EOF
        return values


def test_aborted_transactions_stay_hidden(broker):
    create_topic(broker, ledger := unique("ledger"))
    producer = Producer({"bootstrap.servers": broker, "transactional.id": unique("clerk")})
    producer.init_transactions(30)
    for value, finish in ("no", producer.abort_transaction), ("yes", producer.commit_transaction):
        producer.begin_transaction()
        producer.produce(ledger, value)
        assert producer.flush(30) == 0
        finish(30)
    assert wait_until(lambda: read_all(broker, ledger), "the commit") == [b"yes"]


def test_it_compacts(broker):
    eager = {"cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0"}
    create_topic(broker, table := unique("table"), **eager)
    producer = Producer({"bootstrap.servers": broker})
    # A segment closes only once the timestamps differ by more than segment.ms.
    sent_ms = wall_clock_ms() - 3000
    for key, value in ("a", "old"), ("a", "new"), ("b", "closes the segment"):
        producer.produce(table, value, key, timestamp=(sent_ms := sent_ms + 1000))
        assert producer.flush(30) == 0
    wait_until(lambda: b"old" not in read_all(broker, table), "compaction")
    assert read_all(broker, table) == [b"new", b"closes the segment"]


def test_it_does_not_create_topics_unasked(broker):
    producer = Producer({"bootstrap.servers": broker, "allow.auto.create.topics": True})
    name = unique("typo")
    assert producer.list_topics(name, timeout=30).topics[name].error
    create_topic(broker, name)  # Raises if the question above has created it.


def test_a_broker_keeps_to_loopback_holds_its_data_over_a_restart_and_leaves_nothing(tmp_path):
    port, data = free_port(), tmp_path / "Töölö, west"
    with RunningCommand(tmp_path / "first", "broker", "--port", port, "--data", data) as first:
        assert first.address() == f"127.0.0.1:{port}"
        (java,) = first.processes("kafka.Kafka")
        assert listening_hosts(java.pid) == ["127.0.0.1", "127.0.0.1"]

        rival = run_sole("broker", "--port", 0, "--data", data)
        assert rival.returncode == 3
        assert f"another broker is using the data folder {data}" in rival.stderr

        create_topic(first.address(), "diary")
        producer = Producer({"bootstrap.servers": first.address()})
        producer.produce("diary", "kept")
        assert producer.flush(30) == 0
        del producer
        assert first.send_signal(signal.SIGTERM) == 0
        assert first.processes() == []

    with (
        socket.create_server(("127.0.0.1", port)),
        RunningCommand(tmp_path / "second", "broker", "--port", 0, "--data", data) as second,
    ):
        assert read_all(second.address(), "diary") == [b"kept"]
        assert second.processes("kafka.Kafka")
        second.send_signal(signal.SIGKILL)
        wait_until(lambda: not second.processes(), "Kafka to follow its parent")


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        result = call_sole("broker", "--port", port, "--data", tmp_path)
    assert result.returncode == 3
    assert result.stderr == f"Error: port {port} is in use; choose another with --port\n"


def test_a_file_is_no_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(LocalStackError, match="is a file"):
        LocalBroker(0, tmp_path / "file").start()


def test_a_bad_property_is_reported_in_kafkas_words_and_frees_the_folder(tmp_path):
    local = LocalBroker(0, tmp_path, properties={"num.io.threads": r"a\b = c"})
    for _ in range(2):
        with pytest.raises(LocalStackError, match=r"a\\b = c for configuration num.io.threads"):
            local.start()
