"""Producers and a consumer as users would write them, with none of the package's client code."""

import asyncio
import json
import time
from collections import namedtuple

import confluent_kafka
from aiokafka import AIOKafkaProducer

from tests.stack.harness import unique

LONG_POLL = {"fetch.wait.max.ms": 200}
"""For a consumer that stays open, whose empty fetches would keep the broker busy."""

Written = namedtuple("Written", "partition offset")
Record = namedtuple("Record", "topic key value size")


def _as_bytes(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


class AiokafkaProducer:
    """Hashes keys with murmur2."""

    def __init__(self, broker):
        self._runner = asyncio.Runner()
        self._producer = self._runner.run(self._start(broker))

    @staticmethod
    async def _start(broker):
        producer = AIOKafkaProducer(bootstrap_servers=broker)
        await producer.start()
        return producer

    def send(self, topic, key, value):
        """Returns once Kafka has acknowledged the record."""
        sending = self._producer.send_and_wait(topic, _as_bytes(value), key and key.encode())
        written = self._runner.run(sending)
        return Written(written.partition, written.offset)

    def close(self):
        self._runner.run(self._producer.stop())
        self._runner.close()


class ConfluentProducer:
    """Hashes keys with CRC32."""

    def __init__(self, broker, config=None):
        self._producer = confluent_kafka.Producer({"bootstrap.servers": broker, **(config or {})})

    def send(self, topic, key, value, **options):
        """Returns once Kafka has acknowledged the record."""
        reports = []
        self._producer.produce(
            topic, _as_bytes(value), key, on_delivery=lambda *r: reports.append(r), **options
        )
        assert self._producer.flush(30) == 0
        ((error, written),) = reports
        assert error is None
        return Written(written.partition(), written.offset())

    def close(self):
        self._producer.close()


def plain_consumer(settings, config=None):
    return confluent_kafka.Consumer(
        {
            "bootstrap.servers": settings.broker,
            "group.id": unique("reader"),
            "enable.auto.commit": False,
            "fetch.wait.max.ms": 20,
            "reconnect.backoff.max.ms": 500,
            "log_level": 0,
            **(config or {}),
        }
    )


def reply_consumer(settings, config=None):
    """A consumer at the end of every topic that workers reply on."""
    consumer, topics = plain_consumer(settings, config), settings.topics
    starts = [
        confluent_kafka.TopicPartition(topic, partition)
        for topic in (topics.sums, topics.tops, topics.receipts, topics.errors)
        for partition in range(settings.partitions)
    ]
    for start in starts:
        _, start.offset = consumer.get_watermark_offsets(start, timeout=30)
    consumer.assign(starts)
    return consumer


class ReplyReader:
    """Collects what a worker publishes from now on."""

    def __init__(self, settings):
        self.records = []
        self.replies = {}
        self._consumer = reply_consumer(settings)

    def reply(self, graph, id):
        """The topic and content of the first reply to a message."""
        self.read_until(lambda: (graph, id) in self.replies, f"a reply to {id!r} on {graph!r}")
        return self.replies[graph, id]

    def read_until(self, condition, what, timeout=60):
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
            if (record := self._consumer.poll(0.1)) is None:
                continue
            assert record.error() is None
            value = json.loads(record.value())
            self.records.append(Record(record.topic(), record.key(), value, len(record.value())))
            for reply in value if isinstance(value, list) else [value]:
                self.replies.setdefault((reply["graph"], reply["id"]), (record.topic(), reply))

    def close(self):
        self._consumer.close()
