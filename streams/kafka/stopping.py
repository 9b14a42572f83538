"""Stops aiokafka's clients even when the broker is gone."""

import asyncio

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from streams.kafka.aiokafka_internals import abandon_producer, close_connections

_FLUSH_SECONDS = 2


async def stop_producer(producer: AIOKafkaProducer) -> None:
    try:
        await asyncio.wait_for(producer.flush(), _FLUSH_SECONDS)
        await asyncio.wait_for(producer.stop(), _FLUSH_SECONDS)
    except BaseException as error:
        # It retries records and the steps of a transaction for ever, and `stop` waits for that.
        await abandon_producer(producer)
        if not isinstance(error, TimeoutError):
            raise


async def stop_consumer(consumer: AIOKafkaConsumer) -> None:
    # Between retries of a fetch, `stop` breaks off with the cancellation of its own task.
    # Running it apart tells that from a cancellation of the caller.
    stopping = asyncio.create_task(consumer.stop())
    await asyncio.wait([stopping])
    if stopping.cancelled():
        await close_connections(consumer)
    else:
        stopping.result()
