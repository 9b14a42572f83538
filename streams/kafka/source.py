"""One partition's logs on real Kafka, read from any offset and in no consumer group.

Each topic is read by the id that it had at first, so no record of one made anew is ever seen.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, Self, TypeVar

from aiokafka import TopicPartition
from aiokafka.errors import (
    KafkaError,
    LeaderNotAvailableError,
    OffsetOutOfRangeError,
    StaleMetadata,
    TopicAuthorizationFailedError,
    for_code,
)
from aiokafka.protocol.offset import OffsetRequest

from streams.errors import UnavailableError
from streams.kafka.clients import Client
from streams.kafka.protocol import Fetch, Identify, TopicId
from streams.kafka.unpacking import unpack
from streams.log import AstrayError, Batch
from streams.settings import Settings

logger = logging.getLogger(__name__)

T = TypeVar("T")

_FETCH_BYTES = 2**20
_WAIT_MS = 500
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.02, 0.5
_TRIES_BETWEEN_WARNINGS = 50
_LATEST, _EARLIEST = -1, -2


class KafkaSource:
    """A `Source` within an `async with` block. A call keeps trying for up to `timeout_s`."""

    def __init__(
        self, settings: Settings, number: int, client_id: str, timeout_s: float | None = None
    ) -> None:
        self._timeout_s = timeout_s
        self._client = Client(settings, client_id)
        self._number = number
        self._ids: dict[str, TopicId] = {}

    async def __aenter__(self) -> Self:
        try:
            await asyncio.wait_for(self._client.bootstrap(), self._timeout_s)
        except BaseException:
            await self._client.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()

    async def read(self, topic: str, start: int, *, wait: bool = False) -> Batch:
        async def fetch(leader: int) -> Batch:
            request = Fetch(self._ids[topic], self._number, start, _FETCH_BYTES, _WAIT_MS * wait)
            # A broker takes a connection's requests one by one, so a wait has one of its own.
            lane: Hashable = topic if wait else 0
            response = await self._client.send(leader, request, group=lane)
            _check(response.error_code, topic)
            _, code, _, _, _, aborted, _, data, _ = response.topics[0][1][0]
            if code == OffsetOutOfRangeError.errno:
                beginning = await self._offset(leader, topic, _EARLIEST)
                if beginning > start or await self._offset(leader, topic, _LATEST) < start:
                    return Batch(start, beginning, (), out_of_range=True)
            _check(code, topic)
            return unpack(start, data or b"", [(at, who) for who, at, _ in aborted or ()])

        return await self._ask_leader(topic, fetch)

    async def end(self, topic: str, *, committed: bool = False) -> int:
        return await self._ask_leader(topic, lambda at: self._offset(at, topic, _LATEST, committed))

    async def beginning(self, topic: str) -> int:
        return await self._ask_leader(topic, lambda at: self._offset(at, topic, _EARLIEST))

    async def _offset(self, leader: int, topic: str, which: int, committed: bool = False) -> int:
        request = OffsetRequest(-1, int(committed), [(topic, [(self._number, which)])])
        # This request can only name the topic, so its id is asked for too.
        asking = self._client.send(leader, request), self._check_id(leader, topic)
        response, _ = await asyncio.gather(*asking)
        _, code, _, offset = response.topics[0][1][0]
        _check(code, topic)
        return int(offset)

    async def _check_id(self, broker: int, topic: str) -> None:
        try:
            response = await self._client.send(broker, Identify(topic))
        except NotImplementedError:
            raise UnavailableError("SOLE needs Kafka 3.1 or later") from None
        ((code, _, found, *_),) = response.topics
        _check(code, topic)
        if self._ids.setdefault(topic, found) != found:
            raise AstrayError(f"{topic} was made anew")

    async def _ask_leader(self, topic: str, ask: Callable[[int], Awaitable[T]]) -> T:
        async with asyncio.timeout(self._timeout_s):
            return await self._keep_asking(topic, ask)

    async def _keep_asking(self, topic: str, ask: Callable[[int], Awaitable[T]]) -> T:
        client, retry_s = self._client, _FIRST_RETRY_S
        is_sure, tries = topic in self._ids, 0
        while True:
            try:
                if not is_sure:
                    await client.add_topic(topic)
                if topic in client.cluster.unauthorized_topics:
                    raise TopicAuthorizationFailedError(topic)
                leader = client.cluster.leader_for_partition(TopicPartition(topic, self._number))
                if leader is None or leader < 0:
                    raise LeaderNotAvailableError(topic)
                if not is_sure:
                    await self._check_id(leader, topic)
                return await ask(leader)
            except KafkaError as error:
                if not error.retriable:
                    raise
                if (tries := tries + 1) % _TRIES_BETWEEN_WARNINGS == 0:
                    logger.warning("still cannot read %s[%d]: %r", topic, self._number, error)
            is_sure = False
            await asyncio.sleep(retry_s)
            await client.force_metadata_update()
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)


def _check(code: int, topic: str) -> None:
    """All but a refusal may pass with time. aiokafka does not even know the errors of ids."""
    if code:
        error: Any = for_code(code)(topic)
        raise error if isinstance(error, TopicAuthorizationFailedError) else StaleMetadata(error)
