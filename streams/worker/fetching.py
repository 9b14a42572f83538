"""Fetches batches from the offsets that the partitions ask for, on the group's consumer."""

from collections.abc import Mapping

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import NoOffsetForPartitionError, OffsetOutOfRangeError

from streams.following.source import first_batch
from streams.processor.batches import Batch

FETCH_WAIT_MS = 100
"""Also how long a partition that has just found room may wait for its next fetch."""

Offsets = Mapping[tuple[str, int], int]


class Fetching:
    """Keeps the consumer where it is wanted. Use it only on the consumer's own event loop."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self._consumer = consumer
        self._positions: dict[TopicPartition, int] = {}  # Of the partitions that are wanted.

    def pause_all(self) -> None:
        """Call on each new assignment, so that nothing is read from the group's offsets."""
        self._positions = {}
        for tp in self._consumer.assignment():
            self._consumer.seek(tp, 0)
            self._consumer.pause(tp)

    async def fetch(self, wanted: Offsets) -> dict[tuple[str, int], Batch]:
        consumer = self._consumer
        positions = self._steer(wanted)
        try:
            fetched = await consumer.getmany(timeout_ms=FETCH_WAIT_MS)
        except NoOffsetForPartitionError:
            return {}  # A new assignment, just before `pause_all`.
        except OffsetOutOfRangeError as error:
            return await self._out_of_range(error.args[0])

        batches = {}
        for tp, start in list(positions.items()):
            if positions is not self._positions or tp not in consumer.assignment():
                return {}  # The group has rebalanced meanwhile.
            # The position also passes markers and aborted records, which `fetched` does not show.
            end = positions[tp] = await consumer.position(tp)
            if end > start:
                batches[tp] = first_batch(start, end, fetched.get(tp, ()))
        if batches:  # Or aiokafka would fetch again at once. The caller knows better when to.
            consumer.pause(*positions.keys() & consumer.assignment())
        return batches

    def _steer(self, wanted: Offsets) -> dict[TopicPartition, int]:
        consumer, positions = self._consumer, self._positions
        for tp in consumer.assignment():
            offset = wanted.get(tp)
            if offset is not None:
                if offset != positions.get(tp):
                    consumer.seek(tp, offset)
                    positions[tp] = offset
                consumer.resume(tp)
            elif positions.pop(tp, None) is not None:
                consumer.pause(tp)
        return positions

    async def _out_of_range(
        self, starts: Mapping[TopicPartition, int]
    ) -> dict[tuple[str, int], Batch]:
        beginnings = await self._consumer.beginning_offsets(list(starts))
        return {
            tp: Batch(start, beginnings[tp], (), out_of_range=True) for tp, start in starts.items()
        }
