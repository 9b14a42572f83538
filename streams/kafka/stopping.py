"""Stops aiokafka's clients even when the broker is gone, which takes their private parts."""

import asyncio

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

_FLUSH_SECONDS = 2


async def stop_producer(producer: AIOKafkaProducer) -> None:
    try:
        await asyncio.wait_for(producer.flush(), _FLUSH_SECONDS)
    except TimeoutError:
        # An idempotent producer retries for ever, and `stop` would wait for it.
        producer._closed = True
        await producer._sender.close()
        await producer.client.close()
    else:
        await producer.stop()


async def stop_consumer(consumer: AIOKafkaConsumer) -> None:
    # Between retries of a fetch, `stop` breaks off with the cancellation of its own task.
    # Running it apart tells that from a cancellation of the caller.
    stopping = asyncio.create_task(consumer.stop())
    await asyncio.wait([stopping])
    if stopping.cancelled():
        await consumer._client.close()
    else:
        stopping.result()
