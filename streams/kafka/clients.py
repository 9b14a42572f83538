"""aiokafka's clients as SOLE uses them: they outlive a frozen broker, and stop when it is gone.

Only these objects are changed, so other clients in the process behave as aiokafka made them. With
`failover`, `leaders` and `unpacking`, this is all the use of its private parts.
"""

import asyncio
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import TopicAlreadyExistsError, for_code

from streams.kafka.leaders import LeaderCheckingClient
from streams.kafka.security import client_options
from streams.settings import Settings

_FLUSH_S = 2
_MAX_REPLICAS = 3


class Client(LeaderCheckingClient):
    """Sends requests as they are."""

    def __init__(self, settings: Settings, client_id: str) -> None:
        super().__init__(**client_options(settings, client_id))
        self.set_up(settings)


class Admin(AIOKafkaAdminClient):  # type: ignore[misc]
    def __init__(self, settings: Settings, client_id: str) -> None:
        super().__init__(**client_options(settings, client_id))
        _adopt(self._client, settings)

    async def partition_counts(self) -> dict[str, int]:
        """Of all topics, since asking for one by name could make the broker create it."""
        topics = await self.describe_topics()
        return {each["topic"]: len(each["partitions"]) for each in topics if each["partitions"]}

    async def add_reply_topic(self, name: str, settings: Settings) -> None:
        """Someone else may be first."""
        topic = NewTopic(
            name, 1, replicas_for(settings, len((await self.describe_cluster())["brokers"]))
        )
        for _, code, *details in (await self.create_topics([topic])).topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):
                raise for_code(code)(name, *details)


class Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    def __init__(self, settings: Settings, client_id: str, **options: Any) -> None:
        super().__init__(**client_options(settings, client_id) | options)
        _adopt(self._client, settings)

    @property
    def is_joining(self) -> bool:
        return bool(self._coordinator._performed_join_prepare)

    async def check_group(self) -> None:
        """Raises what keeps it out of its group. aiokafka tells that only to one who fetches."""
        self._coordinator.check_errors()

    def rejoin(self) -> None:
        self._coordinator.request_rejoin()

    async def stop(self) -> None:
        # Between retries of a fetch, aiokafka breaks off with the cancellation of its own task.
        # Running it apart tells that from a cancellation of the caller.
        stopping = asyncio.create_task(super().stop())
        await asyncio.wait([stopping])
        if stopping.cancelled():
            await self._client.close()
        else:
            stopping.result()


class Producer(AIOKafkaProducer):  # type: ignore[misc]
    def __init__(self, settings: Settings, client_id: str, **options: Any) -> None:
        super().__init__(**client_options(settings, client_id) | options)
        _adopt(self.client, settings)

    async def stop(self) -> None:
        try:
            await asyncio.wait_for(self.flush(), _FLUSH_S)
            await asyncio.wait_for(super().stop(), _FLUSH_S)
        except BaseException as error:
            # aiokafka retries records and the steps of a transaction for ever, and waits for that.
            await self._abandon()
            if not isinstance(error, TimeoutError):
                raise

    async def _abandon(self) -> None:
        self._closed = True
        if sending := self._sender.sender_task:
            # Or asyncio would log each failed delivery, since nobody awaits them any more.
            sending.remove_done_callback(self._sender._fail_all)
            sending.cancel()
        await self.client.close()  # The sender waits for its requests, and this ends them.
        if sending:
            await asyncio.gather(sending, return_exceptions=True)


def replicas_for(settings: Settings, brokers: int) -> int:
    """How many copies a new topic gets."""
    return settings.replication_factor or min(brokers, _MAX_REPLICAS)


def _adopt(client: AIOKafkaClient, settings: Settings) -> None:
    """aiokafka makes the inner client itself, and has no option for its class."""
    client.__class__ = LeaderCheckingClient
    client.set_up(settings)
