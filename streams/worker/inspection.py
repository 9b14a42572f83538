"""Notices what is done to the topics while a worker runs.

| change | reaction |
| --- | --- |
| An input or a changelog is deleted, or has another number of partitions | The worker stops. |
| Another topic is deleted | It is made anew. |
| Another topic has more partitions | None. Replies stay where they were, and so in order. |
| A configuration is harmful | An error is logged. Stopping would only leave Kafka more to delete. |

One broker's word may be out of date, so a change counts only once all have told it, twice running.
"""

import asyncio
import logging
import math
import time
from collections.abc import Collection, Mapping

from aiokafka.errors import (
    BrokerResponseError,
    InvalidReplicationFactorError,
    KafkaError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.metadata import MetadataRequest

from streams.errors import WorkerError
from streams.kafka.clients import Client
from streams.settings import Settings
from streams.worker.meter import Meter
from streams.worker.topics import (
    aligned_counts,
    client_id,
    config_problems,
    connected_admin,
    create_missing,
    use_brokers_clock,
)

logger = logging.getLogger(__name__)

INTERVAL_S = 1.0
_CONFIG_INTERVAL_S = 30.0
_ROUND_S = 60.0


class Inspector:
    def __init__(self, settings: Settings, counts: dict[str, int], meter: Meter) -> None:
        """`counts` has the partitions in use. It is lowered if a topic comes back smaller."""
        self._settings = settings
        self._counts = counts
        self._meter = meter
        self._accepted = dict(counts)
        self._suspected: dict[str, int] | None = None
        self._configs_read_at = -math.inf

    async def run(self) -> WorkerError:
        """Returns only if the worker must stop, with the reason."""
        while True:
            await asyncio.sleep(INTERVAL_S)
            client = Client(self._settings, client_id(self._settings))
            try:
                await client.bootstrap()
                client.set_topics([self._settings.topics.events])  # Or it would follow them all.
                while True:
                    async with asyncio.timeout(_ROUND_S):
                        await self.inspect_counts(client)
                        await self.inspect_configs()
                    await asyncio.sleep(INTERVAL_S)
            except WorkerError as error:
                return error
            except Exception as error:  # The partitions say so if Kafka cannot be reached.
                is_outage = isinstance(error, KafkaError | OSError)
                level = logging.DEBUG if is_outage else logging.WARNING
                logger.log(level, "cannot check the topics: %r", error)
            finally:
                await client.close()

    async def inspect_counts(self, client: Client) -> None:
        suspected, self._suspected = self._suspected, None
        seen, brokers = await _ask(client, client.get_random_node(), self._counts)
        if seen == self._accepted:
            return
        for broker in brokers:
            if await _ask(client, broker, self._counts) != (seen, brokers):
                return
        if seen == suspected:
            await self._react(seen)
        else:
            self._suspected = seen

    async def _react(self, seen: dict[str, int]) -> None:
        if problems := _fatal_changes(aligned_counts(self._settings, self._counts), seen):
            raise WorkerError("\n".join(problems))
        for name, count in seen.items():
            self._counts[name] = min(self._counts[name], count)
        if deleted := sorted(self._counts.keys() - seen.keys()):
            logger.error("making %s anew, since it was deleted", " and ".join(deleted))
            await self._make_anew(seen)
        else:
            self._accepted = seen

    async def _make_anew(self, seen: Mapping[str, int]) -> None:
        """Too few brokers are no reason to stop: it is tried again until they are back."""
        try:
            async with connected_admin(self._settings) as admin:
                await create_missing(admin, self._settings, seen)
        except (WorkerError, InvalidReplicationFactorError) as error:
            logger.error("cannot make it yet: %s", error)
        except KafkaError as error:
            if error.retriable or not isinstance(error, BrokerResponseError):
                raise
            raise WorkerError(f"cannot make a deleted topic anew: {error}") from error

    async def inspect_configs(self) -> None:
        if time.monotonic() - self._configs_read_at < _CONFIG_INTERVAL_S:
            return
        self._configs_read_at = time.monotonic()
        async with connected_admin(self._settings) as admin:
            problems = await config_problems(admin, self._settings, self._counts)
            try:
                await use_brokers_clock(admin, self._settings)
            except WorkerError as error:
                problems.append(str(error))
        self._meter.topic_problems.set(len(problems))
        for problem in problems:
            logger.error("%s", problem)


def _fatal_changes(needed: Mapping[str, int], seen: Mapping[str, int]) -> list[str]:
    problems = []
    if deleted := [name for name in needed if name not in seen]:
        problems.append(
            f"deleted while the worker ran: {', '.join(deleted)}. A worker that starts makes what "
            "is missing anew, and says what to do if state was lost"
        )
    if changed := [name for name, count in needed.items() if seen.get(name, count) != count]:
        listing = ", ".join(f"{name} from {needed[name]} to {seen[name]}" for name in changed)
        problems.append(
            f"the number of partitions, which decides where a graph lives, has changed: {listing}. "
            "Make the topics anew and load the graphs again, or use another prefix"
        )
    return problems


async def _ask(
    client: Client, broker: int, names: Collection[str]
) -> tuple[dict[str, int], set[int]]:
    """What one broker knows: the counts of those topics that exist, and the live brokers."""
    answer = await client.send(broker, MetadataRequest(list(names), False))
    counts = {}
    for code, name, _, partitions in answer.topics:
        if code == 0:
            counts[name] = len(partitions)
        elif code != UnknownTopicOrPartitionError.errno:
            raise for_code(code)(name)
    return counts, {broker, *(number for number, *_ in answer.brokers)}
