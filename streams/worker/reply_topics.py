"""Sends replies to the topics that messages name as `reply_to`, and creates those that are missing.

Anyone may name, delete or misconfigure such a topic, and that must not stall a partition. So they
have a producer of their own, which is given up along with whatever it cannot deliver.
"""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from aiokafka.errors import KafkaError, PolicyViolationError

from streams.kafka.clients import Producer
from streams.messages import home_partition
from streams.settings import Settings
from streams.worker.batches import Row, batches
from streams.worker.topics import connected_admin

logger = logging.getLogger(__name__)

MAX_REPLY_TOPICS = 1000

_LOOK_S = 0.5  # Then it looks whether the topic is still there.
_PATIENCE_S = 5.0
_MOST_SILENCES = 4  # They outlast the election of a leader.
_RETRY_S = 0.1
_REFUSAL_KEPT_S = 10.0
_SILENCE_KEPT_S = 120.0  # Longer, since it takes long to find out again.


class ReplyTopics:
    def __init__(self, settings: Settings, new_producer: Callable[[], Producer]) -> None:
        self._settings, self._new_producer = settings, new_producer
        self._producer: Producer | None = None
        self._counts: dict[str, int] = {}
        self._refusals: dict[str, tuple[float, str]] = {}  # Until when, and why.

    async def send(self, topic: str, rows: Sequence[Row]) -> str | None:
        """Returns once Kafka has them all, or else says why it will not take them."""
        clock = asyncio.get_running_loop().time
        self._refusals = {name: it for name, it in self._refusals.items() if it[0] > clock()}
        silences = 0
        while topic not in self._refusals:
            try:
                if await self._try(topic, rows):
                    return None
                if (silences := silences + 1) == _MOST_SILENCES:
                    self._refuse(topic, "the topic acknowledges no record", _SILENCE_KEPT_S)
            except (KafkaError, TimeoutError, AssertionError) as error:  # It asserts a partition.
                if isinstance(error, KafkaError) and not _is_passing(error):
                    self._refuse(topic, str(error), _REFUSAL_KEPT_S)
                else:
                    await asyncio.sleep(_RETRY_S)
            await self.close()
        return self._refusals[topic][1]

    async def close(self) -> None:
        producer, self._producer, self._counts = self._producer, None, {}
        if producer is not None:
            await asyncio.gather(producer.stop(), return_exceptions=True)

    def _refuse(self, topic: str, cause: str, kept_s: float) -> None:
        logger.warning("cannot reply on %s: %s", topic, cause)
        self._refusals[topic] = asyncio.get_running_loop().time() + kept_s, cause

    async def _try(self, topic: str, rows: Sequence[Row]) -> bool:
        """False if the topic is silent. If all of Kafka is, then looking for the topic fails."""
        while topic not in self._counts:
            await self._look_for(topic)
        if (producer := self._producer) is None:
            producer = self._producer = self._new_producer()
            await producer.start()
        by_partition: dict[int, list[Row]] = defaultdict(list)
        for row in rows:
            by_partition[home_partition((row[0] or b"").decode(), self._counts[topic])].append(row)
        try:
            for partition, its_rows in by_partition.items():
                for batch in batches(producer, its_rows):
                    await self._await(_deliver(producer, batch, topic, partition), topic)
        except TimeoutError:
            return False
        return True

    async def _await(self, delivery: Coroutine[Any, Any, None], topic: str) -> None:
        """A producer waits for ever for a deleted topic, and goes on once that is back."""
        task = asyncio.create_task(delivery)
        try:
            async with asyncio.timeout(_PATIENCE_S):
                while not (await asyncio.wait([task], timeout=_LOOK_S))[0]:
                    await self._look_for(topic)
            task.result()
        finally:
            task.cancel()

    async def _look_for(self, topic: str) -> None:
        prefix = self._settings.reply_prefix
        async with connected_admin(self._settings) as admin:
            counts = await admin.partition_counts()
            self._counts = {name: n for name, n in counts.items() if name.startswith(prefix)}
            if topic not in self._counts:
                if len(self._counts) >= MAX_REPLY_TOPICS:
                    raise PolicyViolationError(f"workers create at most {MAX_REPLY_TOPICS:,} such")
                await admin.add_reply_topic(topic, self._settings)
                await asyncio.sleep(_RETRY_S)


async def _deliver(producer: Producer, batch: object, topic: str, partition: int) -> None:
    await (await producer.send_batch(batch, topic, partition=partition))


def _is_passing(error: KafkaError) -> bool:
    return bool(error.retriable or error.invalid_metadata)
