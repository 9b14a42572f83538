"""Creates the topics that are missing, and refuses those on which data would be lost or held up."""

import asyncio
import logging
from collections.abc import AsyncIterator, Collection, Iterator, Mapping
from contextlib import asynccontextmanager
from typing import NamedTuple

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    KafkaConnectionError,
    KafkaError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    for_code,
)

from streams.errors import SecurityError, WorkerError
from streams.kafka.clients import Admin, replicas_for
from streams.kafka.security import explain_failure
from streams.processor.records import MAX_COPY_BYTES
from streams.settings import Settings

logger = logging.getLogger(__name__)

BATCH_BYTES = 512 * 2**10
"""A worker packs records into batches of up to this size. A larger record goes alone."""

_FRAMING_BYTES = 8_000  # A lone record's key, its headers and the batch around it.
_RETRY_S = 1.0
_METADATA_POLL_S = 0.05
_METADATA_POLLS = 200

_POLICY = "cleanup.policy"
_MAX_BATCH = "max.message.bytes"
_SEGMENT = "segment.bytes"
_CLOCK, _BROKERS_CLOCK = "message.timestamp.type", "LogAppendTime"
_SET_ON_THE_TOPIC = 1  # Kafka's number for that source of a value.
_LOG_CONFIG = {_POLICY: "delete"}
# Only closed segments are compacted, and a reader goes through whatever is not.
_CHANGELOG_CONFIG = {_POLICY: "compact", _SEGMENT: str(64 * 2**20)}
_STATUS_CONFIG = {_POLICY: "compact", _SEGMENT: str(2 * 2**20)}


class _Entry(NamedTuple):
    """Of a topic's configuration."""

    value: str
    source: int


def client_id(settings: Settings) -> str:
    return f"{settings.prefix}-worker"


async def ensure_topics(settings: Settings) -> dict[str, int]:
    """Each topic's number of partitions. Waits for as long as Kafka cannot be reached."""
    try:
        while (counts := await _attempt(settings)) is None:
            await asyncio.sleep(_RETRY_S)
    except SecurityError as error:
        raise WorkerError(str(error)) from error
    return counts


@asynccontextmanager
async def connected_admin(settings: Settings) -> AsyncIterator[Admin]:
    admin = Admin(settings, client_id(settings))
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def _attempt(settings: Settings) -> dict[str, int] | None:
    try:
        async with connected_admin(settings) as admin:
            if counts := await _set_up(admin, settings):
                await use_brokers_clock(admin, settings)
            return counts
    except (KafkaConnectionError, TimeoutError):
        reason: Exception = await explain_failure(settings)
        if isinstance(reason, SecurityError):
            raise reason from None
    except KafkaError as error:
        if not error.retriable:
            raise WorkerError(f"cannot set up the topics: {error}") from error
        reason = error
    logger.warning("waiting for Kafka at %s: %s", settings.broker, reason)
    return None


async def _set_up(admin: Admin, settings: Settings) -> dict[str, int] | None:
    """None if a topic that was made does not show, since it may have been deleted again."""
    names = _configs(settings).keys()
    counts = await _partition_counts(admin, names)
    await _check(admin, settings, counts)
    if counts.keys() == names:
        return counts
    await create_missing(admin, settings, counts)
    for _ in range(_METADATA_POLLS):
        if (counts := await _partition_counts(admin, names)).keys() == names:
            await _check(admin, settings, counts)  # Someone else may have made some meanwhile.
            return counts
        await asyncio.sleep(_METADATA_POLL_S)
    return None


def _configs(settings: Settings) -> dict[str, dict[str, str]]:
    """Every topic, with what it is created with."""
    return {
        **dict.fromkeys(settings.topics, _LOG_CONFIG),
        settings.topics.events: _LOG_CONFIG | {_CLOCK: _BROKERS_CLOCK},
        **dict.fromkeys(settings.changelog_topics.values(), _CHANGELOG_CONFIG),
        settings.status_topic: _STATUS_CONFIG,
    }


def aligned_counts(settings: Settings, counts: Mapping[str, int]) -> dict[str, int]:
    """The counts of those topics in which a graph must have the same partition."""
    names = settings.topics.events, settings.topics.queries, *settings.changelog_topics.values()
    return {name: counts[name] for name in names if name in counts}


async def _check(admin: Admin, settings: Settings, counts: Mapping[str, int]) -> None:
    problems = []
    aligned = aligned_counts(settings, counts)
    if len(set(aligned.values())) > 1:
        listing = ", ".join(f"{name} has {count}" for name, count in aligned.items())
        problems.append(
            f"these topics must have the same number of partitions, but {listing}: "
            "make them anew and load the graphs again, or use another prefix"
        )
    if problems := problems + await config_problems(admin, settings, counts):
        raise WorkerError("\n".join(problems))


async def use_brokers_clock(admin: Admin, settings: Settings) -> None:
    """The events' timestamps expire facilities, so no producer may choose them."""
    name = settings.topics.events
    entries = (await _describe_configs(admin, [name]))[name]
    if entries[_CLOCK].value == _BROKERS_CLOCK:
        return
    logger.info("setting %s=%s on %s", _CLOCK, _BROKERS_CLOCK, name)
    # aiokafka can only replace a topic's configuration whole.
    own = {key: each.value for key, each in entries.items() if each.source == _SET_ON_THE_TOPIC}
    topic = ConfigResource(ConfigResourceType.TOPIC, name, own | {_CLOCK: _BROKERS_CLOCK})
    (response,) = await admin.alter_configs([topic])
    if code := response.resources[0][0]:
        raise WorkerError(
            f"a producer's clock could expire facilities, and this worker cannot configure {name} "
            f"({for_code(code).__name__}): {_remedy(settings, name, _CLOCK, _BROKERS_CLOCK)}"
        )


def _remedy(settings: Settings, name: str, key: str, value: object) -> str:
    return (
        f"run kafka-configs.sh --bootstrap-server {settings.broker} --alter --topic {name} "
        f"--add-config {key}={value}"
    )


async def config_problems(admin: Admin, settings: Settings, names: Collection[str]) -> list[str]:
    """What is harmful in the configuration of those topics, each with its remedy."""
    return [
        f"{name} has {key}={config[key].value}, under which Kafka may {harm}: "
        + _remedy(settings, name, key, needed)
        for name, config in (await _describe_configs(admin, names)).items()
        for key, needed, harm in _faults(settings, name, config)
    ]


def _faults(
    settings: Settings, name: str, config: Mapping[str, _Entry]
) -> Iterator[tuple[str, object, str]]:
    """Each wrong key of a topic's configuration, the value that it needs, and the harm."""
    policy = _configs(settings)[name][_POLICY]
    words = set(config[_POLICY].value.replace(",", " ").split())
    if policy == "compact" and words != {"compact"}:
        yield _POLICY, policy, "delete saved state"
    if policy != "compact" and "compact" in words:  # An empty policy keeps all, which suits a log.
        yield _POLICY, policy, "delete all but each graph's last record"
    if int(config[_MAX_BATCH].value) < (size_bytes := _largest_batch_bytes(settings, name)):
        yield _MAX_BATCH, size_bytes, "refuse a worker's write, and so stall its partition"


def _largest_batch_bytes(settings: Settings, name: str) -> int:
    topics = settings.topics
    if name == settings.status_topic:
        value_bytes = BATCH_BYTES
    elif name in (topics.sums, topics.tops, topics.receipts, topics.errors):
        value_bytes = max(BATCH_BYTES, settings.max_record_bytes)
    else:
        value_bytes = MAX_COPY_BYTES
    return value_bytes + _FRAMING_BYTES


async def create_missing(admin: Admin, settings: Settings, counts: Mapping[str, int]) -> None:
    partitions = next(iter(aligned_counts(settings, counts).values()), settings.partitions)
    brokers = len((await admin.describe_cluster())["brokers"])
    replicas = replicas_for(settings, brokers)
    if replicas > brokers:
        raise WorkerError(
            f"SOLE_REPLICATION_FACTOR is {replicas}, but the cluster has only {brokers} running: "
            "lower it, or start more brokers"
        )
    missing = {name: config for name, config in _configs(settings).items() if name not in counts}
    logger.info("creating %d topics, with replication factor %d", len(missing), replicas)
    while missing:
        topics = [
            NewTopic(name, 1 if name == settings.status_topic else partitions, replicas, None, each)
            for name, each in missing.items()
        ]
        asked, missing = missing, {}
        for name, code, *details in (await admin.create_topics(topics)).topic_errors:
            if code == PolicyViolationError.errno and _SEGMENT in asked[name]:
                # Some hosts allow no small segments, which only serve to make reading quicker.
                logger.info("%s is refused with %s, and is tried without", name, _SEGMENT)
                missing[name] = {key: asked[name][key] for key in asked[name].keys() - {_SEGMENT}}
            elif code not in (0, TopicAlreadyExistsError.errno):  # Another worker may be first.
                raise for_code(code)(name, *details)


async def _partition_counts(admin: Admin, names: Collection[str]) -> dict[str, int]:
    return {name: n for name, n in (await admin.partition_counts()).items() if name in names}


async def _describe_configs(admin: Admin, names: Collection[str]) -> dict[str, dict[str, _Entry]]:
    wanted = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    configs = {}
    for response in await admin.describe_configs(wanted):
        for code, message, _, name, entries in response.resources:
            if code:
                raise for_code(code)(name, message)
            configs[name] = {key: _Entry(value, source) for key, value, _, source, *_ in entries}
    return configs
