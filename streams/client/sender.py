"""Writes a client's records to Kafka, each at most once and in order, whatever befell the last.

An idempotent producer numbers its records, so after a batch has failed, Kafka refuses all its later
ones for that partition. Records therefore wait here and not in the producer, which is given one
batch of a partition at a time. A failure costs only that batch, and the next gets a new producer.
Nothing is ever sent again, and so nothing is doubled.
"""

import asyncio
from collections import Counter, deque
from collections.abc import Callable
from typing import Any, NamedTuple

from aiokafka import TopicPartition

from streams.errors import UnavailableError
from streams.kafka.clients import Producer


class _Waiting(NamedTuple):
    key: bytes
    value: bytes
    outcome: asyncio.Future[None]


class Sender:
    def __init__(self, new_producer: Callable[[], Producer]) -> None:
        self._new_producer = new_producer
        self._producer: Producer | None = None
        self._starting = asyncio.Lock()
        self._batches_under_way = Counter[Producer]()
        """For each producer that is yet to be stopped."""
        self._queues: dict[TopicPartition, deque[_Waiting]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._closed = False

    async def producer(self) -> Producer:
        """One of which no batch has failed."""
        async with self._starting:
            if self._producer is None:
                producer = self._new_producer()
                try:
                    await producer.start()
                except BaseException:
                    await producer.stop()
                    raise
                self._producer = producer
                self._batches_under_way[producer] = 0
            return self._producer

    async def send(self, log: TopicPartition, key: bytes, value: bytes) -> None:
        """Returns once Kafka has the record. If cancelled in time, it does not send it."""
        if self._closed:
            raise UnavailableError("the client is closed")
        if log not in self._queues:
            self._queues[log] = deque()
            task = asyncio.create_task(self._empty_queue(log))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        outcome = asyncio.get_running_loop().create_future()
        self._queues[log].append(_Waiting(key, value, outcome))
        await outcome

    async def close(self) -> None:
        self._closed = True
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await asyncio.gather(*(each.stop() for each in self._batches_under_way))

    async def _empty_queue(self, log: TopicPartition) -> None:
        queue = self._queues[log]
        taken: list[_Waiting] = []
        try:
            while queue:
                try:
                    producer = await self.producer()
                except Exception as error:
                    _settle(list(queue), error)
                    return
                batch = producer.create_batch()
                if taken := _fill(batch, queue):
                    await self._deliver(producer, batch, log, taken)
        finally:
            del self._queues[log]
            closed = UnavailableError("the client was closed before Kafka acknowledged the record")
            _settle([*taken, *queue], closed)

    async def _deliver(
        self, producer: Producer, batch: Any, log: TopicPartition, records: list[_Waiting]
    ) -> None:
        self._batches_under_way[producer] += 1
        try:
            await (await producer.send_batch(batch, log.topic, partition=log.partition))
        except Exception as error:
            if self._producer is producer:
                self._producer = None
            _settle(records, error)
        else:
            _settle(records)
        self._batches_under_way[producer] -= 1
        # A producer that has been replaced first finishes its batches for other partitions.
        if self._producer is not producer and not self._batches_under_way[producer]:
            await producer.stop()
            del self._batches_under_way[producer]


def _fill(batch: Any, queue: deque[_Waiting]) -> list[_Waiting]:
    """Moves records into the batch until it is full. An empty one takes a record of any size."""
    taken = []
    while queue:
        key, value, outcome = queue[0]
        if not outcome.cancelled():
            if batch.append(key=key, value=value, timestamp=None) is None:
                break
            taken.append(queue[0])
        queue.popleft()
    return taken


def _settle(records: list[_Waiting], error: Exception | None = None) -> None:
    for *_, outcome in records:
        if outcome.done():
            continue
        if error is None:
            outcome.set_result(None)
        else:
            outcome.set_exception(error)
