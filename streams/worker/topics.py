"""Creates the topics that are missing, and finds how many partitions each has."""

import asyncio
import logging
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, for_code

from streams.processor import Tables
from streams.settings import Settings
from streams.worker.errors import WorkerError

logger = logging.getLogger(__name__)

_MAX_REPLICAS = 3
_RETRY_S = 1.0
_METADATA_POLL_S = 0.05
# Only closed segments are compacted, and recovery reads whatever is not.
_CHANGELOG_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20)}


def connection(settings: Settings) -> dict[str, Any]:
    """What every one of the worker's Kafka clients is made with."""
    return {
        "bootstrap_servers": [address.strip() for address in settings.broker.split(",")],
        "client_id": f"{settings.prefix}-worker",
    }


def group_id(settings: Settings) -> str:
    return f"{settings.prefix}.workers"


def changelog_topics(settings: Settings) -> dict[str, str]:
    """Each table's changelog topic."""
    return {table: f"{settings.prefix}.changelog.{table}" for table in Tables._fields}


async def ensure_topics(settings: Settings) -> dict[str, int]:
    """Each topic's number of partitions. Waits for as long as Kafka cannot be reached."""
    while True:
        admin = AIOKafkaAdminClient(**connection(settings))
        try:
            await admin.start()
            counts = await _create_missing(admin, settings)
            break
        except KafkaError as error:
            if not error.retriable:
                raise WorkerError(f"cannot set up the topics: {error}") from error
            logger.warning("waiting for Kafka at %s: %s", settings.broker, error)
        finally:
            await admin.close()
        await asyncio.sleep(_RETRY_S)

    events = settings.topics.events
    for topic in (settings.topics.queries, *changelog_topics(settings).values()):
        if counts[topic] != counts[events]:
            raise WorkerError(
                f"{topic} has {counts[topic]} partitions and {events} has {counts[events]}, but "
                "they must have the same number: make the topics anew, or use another prefix"
            )
    return counts


async def _create_missing(admin: AIOKafkaAdminClient, settings: Settings) -> dict[str, int]:
    changelogs = changelog_topics(settings).values()
    names = [*settings.topics, *changelogs]
    counts = await _partition_counts(admin)
    if missing := [name for name in names if name not in counts]:
        partitions = (
            counts.get(settings.topics.events)
            or counts.get(settings.topics.queries)
            or settings.partitions
        )
        replicas = min(len((await admin.describe_cluster())["brokers"]), _MAX_REPLICAS)
        response = await admin.create_topics(
            [
                NewTopic(
                    name,
                    partitions,
                    replicas,
                    topic_configs=_CHANGELOG_CONFIG if name in changelogs else None,
                )
                for name in missing
            ]
        )
        for name, code, *details in response.topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):  # Another worker may be first.
                raise for_code(code)(name, *details)
        while not counts.keys() >= set(names):
            await asyncio.sleep(_METADATA_POLL_S)
            counts = await _partition_counts(admin)
    return {name: counts[name] for name in names}


async def _partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    # Asking for a topic by name could make the broker create it, with its own defaults.
    topics = await admin.describe_topics()
    return {topic["topic"]: len(topic["partitions"]) for topic in topics if topic["partitions"]}
