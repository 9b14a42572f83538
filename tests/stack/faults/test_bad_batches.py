"""Batches that Kafka accepts, but that a plain aiokafka consumer would fail or choke on."""

import asyncio
from contextlib import closing

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record.util import calc_crc32c

from streams.kafka.unpacking import MAX_UNPACKED_BYTES
from tests.stack.harness import PARTITIONS, unique
from tests.stack.plain_clients import AiokafkaProducer, ReplyReader
from tests.streams.processing import add, as_bytes, define, graph_on, total


def with_trailing_bytes(batch):
    """Java's gzip ignores what follows the stream, and Python's does not."""
    batch = bytearray(batch) + b"trailing"
    batch[8:12] = (len(batch) - 12).to_bytes(4)
    batch[17:21] = calc_crc32c(bytes(batch[21:])).to_bytes(4)
    return batch


async def send_batch(settings, codec, graph, values, alter):
    options = {"compression_type": codec, "max_batch_size": 2 * MAX_UNPACKED_BYTES}
    async with AIOKafkaProducer(bootstrap_servers=settings.broker, **options) as producer:
        batch = producer.create_batch()
        for value in values:
            assert batch.append(key=graph.encode(), value=value, timestamp=None)
        build = batch._build
        batch._build = lambda: alter(build())
        return (
            await (await producer.send_batch(batch, settings.topics.events, partition=0))
        ).offset


@pytest.mark.parametrize(
    ("codec", "padding_bytes", "alter"),
    [("gzip", 1000, with_trailing_bytes), ("zstd", MAX_UNPACKED_BYTES // 100, bytes)],
    ids=["trailing bytes", "too large once unpacked"],
)
def test_the_batch_is_reported_and_the_worker_goes_on(stack, codec, padding_bytes, alter):
    graph = graph_on(0, PARTITIONS, unique("town"))
    values = [as_bytes(add(number, graph)) + b" " * padding_bytes for number in range(101)]
    with closing(ReplyReader(stack)) as reader, closing(AiokafkaProducer(stack.broker)) as producer:
        producer.send(stack.topics.events, graph, [define(graph), add("before", graph)])
        offset = asyncio.run(send_batch(stack, codec, graph, values, alter))
        producer.send(stack.topics.events, graph, add("after", graph))
        producer.send(stack.topics.queries, graph, total(graph, id="sum"))
        assert reader.reply(graph, "sum")[1]["count"] == 2
        _, report = reader.reply(None, None)
        assert report["code"] == "records_lost"
        assert f"offsets {offset} to {offset + 100} " in report["message"]
