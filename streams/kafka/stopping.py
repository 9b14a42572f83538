"""Stops aiokafka's clients even when the broker is gone."""

import asyncio

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from streams.kafka.aiokafka_internals import abandon_producer, close_connections

_FLUSH_SECONDS = 2


async def stop_producer(producer: AIOKafkaProducer) -> None:
    try:
        await asyncio.wait_for(producer.flush(), _FLUSH_SECONDS)
    except TimeoutError:
        # An idempotent producer retries for ever, and `stop` would wait for it.
        await abandon_producer(producer)
    else:
        await producer.stop()


async def stop_consumer(consumer: AIOKafkaConsumer) -> None:
    # Between retries of a fetch, `stop` breaks off with the cancellation of its own task.
    # Running it apart tells that from a cancellation of the caller.
    stopping = asyncio.create_task(consumer.stop())
    await asyncio.wait([stopping])
    if stopping.cancelled():
        await close_connections(consumer)
    else:
        stopping.result()
