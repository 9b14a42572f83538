"""Read, validate with pydantic, and write a reply of the right shape. Nothing else.

It has no index, no consumer group and no checkpoint, and it writes whole batches. Its garbage
collector is set like a worker's.
"""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from pydantic import Field, TypeAdapter

from streams.messages import Message, SumQuery, encode_receipt, encode_sum
from streams.settings import Settings, Topics
from streams.worker.process import tune_collector
from streams.worker.topics import BATCH_BYTES

validate = TypeAdapter[Any](Annotated[Message, Field(discriminator="op")]).validator.validate_json


async def reply(
    producer: AIOKafkaProducer, topics: Topics, partition: int, records: Sequence[Any]
) -> None:
    batches: dict[str, Any] = defaultdict(producer.create_batch)
    for record in records:
        message = validate(record.value)
        if type(message) is SumQuery:
            topic, value = topics.sums, encode_sum(message, message.vertex, 1e8, 100, record.offset)
        else:
            topic, value = topics.receipts, encode_receipt(message, record.offset)
        while batches[topic].append(key=record.key, value=value, timestamp=None) is None:
            await producer.send_batch(batches.pop(topic), topic, partition=partition)
    for topic, batch in batches.items():
        await producer.send_batch(batch, topic, partition=partition)


async def run(settings: Settings) -> None:
    topics = settings.topics
    consumer = AIOKafkaConsumer(bootstrap_servers=settings.broker, isolation_level="read_committed")
    producer = AIOKafkaProducer(
        bootstrap_servers=settings.broker, enable_idempotence=True, max_batch_size=BATCH_BYTES
    )
    async with consumer, producer:
        numbers = range(settings.partitions)
        consumer.assign(
            [TopicPartition(topic, n) for topic in (topics.events, topics.queries) for n in numbers]
        )
        await consumer.seek_to_beginning()
        print("baseline ready")
        while True:
            for source, records in (await consumer.getmany(timeout_ms=1000)).items():
                await reply(producer, topics, source.partition, records)


if __name__ == "__main__":
    tune_collector()
    asyncio.run(run(Settings()))
