"""Believes no former leader about where a log ends.

A frozen broker that wakes still takes itself for a leader, and its logs end too early. So where a
log ends, or that it lacks an offset, is believed only if another replica names the same leader. A
new leader acknowledges no write before the replicas in sync follow it, so they would know of it.

A leader epoch in the request would not do, since a client that has not heard of the election sends
the old one. A new leader needs no check: until its high watermark has caught up, it answers with an
error, and aiokafka asks again (KIP-207).
"""

from collections import defaultdict
from collections.abc import Collection, Hashable
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import NotLeaderForPartitionError, OffsetOutOfRangeError
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest

from streams.kafka.failover import FailoverClient, metadata_request


class LeaderCheckingClient(FailoverClient):
    async def _ask(self, node_id: int, request: Any, group: Hashable = 0) -> Any:
        if isinstance(request, OffsetRequest):
            await self._confirm_leader(node_id, _asked_about(request))
        response = await super()._ask(node_id, request, group)
        if isinstance(request, FetchRequest) and (logs := _out_of_range(response)):
            await self._confirm_leader(node_id, logs)
        return response

    async def _confirm_leader(self, node_id: int, logs: Collection[TopicPartition]) -> None:
        if any(self._witnesses(node_id, log) == frozenset() for log in logs):
            await self.force_metadata_update()  # Some may be back.
        by_witnesses = defaultdict(list)
        for log in logs:
            if witnesses := self._witnesses(node_id, log):
                by_witnesses[witnesses].append(log)
        for witnesses, shared in by_witnesses.items():
            request = metadata_request(list({log.topic for log in shared}))
            if lost := set(shared) - _led_by(node_id, await self._ask_any(witnesses, request)):
                self.force_metadata_update()
                raise NotLeaderForPartitionError(*lost)

    def _witnesses(self, node_id: int, log: TopicPartition) -> frozenset[int] | None:
        """The log's other running replicas, or those of them in sync. None if it has no others."""
        partition = self.cluster._partitions.get(log.topic, {}).get(log.partition)
        if partition is None:
            raise NotLeaderForPartitionError(log)
        if not (others := frozenset(partition.replicas) - {node_id}):
            return None
        running = others & self._members()
        return running.intersection(partition.isr) or running


def _led_by(node_id: int, metadata: Any) -> set[TopicPartition]:
    return {
        TopicPartition(topic, number)
        for _, topic, _, partitions in metadata.topics
        for _, number, leader, *_ in partitions
        if leader == node_id
    }


def _asked_about(request: OffsetRequest) -> list[TopicPartition]:
    return [TopicPartition(topic, n) for topic, asked in request._topics for n, _ in asked]


def _out_of_range(fetched: Any) -> list[TopicPartition]:
    return [
        TopicPartition(topic, number)
        for topic, partitions in fetched.topics
        for number, code, *_ in partitions
        if code == OffsetOutOfRangeError.errno
    ]
