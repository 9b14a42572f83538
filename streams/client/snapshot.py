"""A copy of a live graph's index, rebuilt from the changelogs. It costs the workers nothing."""

import asyncio
from typing import NamedTuple

from aiokafka.errors import KafkaConnectionError, KafkaError

from sole import Index
from sole.checks.ids import quote
from streams.client.connection import CLIENT_ID, count_partitions
from streams.errors import NoAnswerError, RecordsLostError, UnavailableError, UnknownGraphError
from streams.following import Changelog
from streams.following.changelog import Excerpt
from streams.kafka.security import explain_failure
from streams.kafka.source import KafkaSource
from streams.log import AstrayError, Source
from streams.messages import home_partition
from streams.processor import Processor, Tables, UnreadableChangelogError
from streams.processor.changelog import LostStateError, stored_position
from streams.settings import Settings

_POLL_S = 0.05


class Snapshot(NamedTuple):
    """A graph as it was at `offset` of the events topic."""

    index: Index  # type: ignore[assignment]  # hides tuple.index
    offset: int


async def read_snapshot(settings: Settings, graph: str, timeout: float) -> Snapshot:
    """The graph with every event that Kafka had before the call. Joins no group, writes nothing."""
    count = await count_partitions(settings, timeout)
    number = home_partition(graph, count)
    try:
        async with KafkaSource(settings, number, CLIENT_ID, timeout) as source:
            tables = await _covering_checkpoint(settings, source, graph, timeout)
        processor = Processor(settings, number, count, tables, wanted=graph.__eq__)
        processor.check_whole()
    except (UnavailableError, NoAnswerError):
        raise
    except (KafkaConnectionError, OSError) as error:
        raise await explain_failure(settings) from error
    except (KafkaError, UnreadableChangelogError, AstrayError, RecordsLostError) as error:
        raise UnavailableError(f"cannot read graph {quote(graph)}: {error}") from error
    if (live := processor.graph(graph)) is None:
        raise UnknownGraphError(f"there is no graph {quote(graph)}")
    return Snapshot(live.index, processor.offset_of(graph))


async def _covering_checkpoint(
    settings: Settings, source: Source, graph: str, timeout: float
) -> Tables:
    """It waits for one, since a map needs no right to read the events."""
    events, clock = settings.topics.events, asyncio.get_running_loop().time
    changelog, excerpt = Changelog(settings, source), Excerpt(graph.__eq__)
    end = await source.end(events)

    def position() -> int:
        fields = stored_position(excerpt.tables.progress)
        return fields["events"]["position"] if fields else 0

    try:
        async with asyncio.timeout(timeout) as deadline:
            # A long changelog is no sign of trouble.
            await excerpt.catch_up(changelog, lambda: deadline.reschedule(clock() + timeout))
            while position() < end:
                await asyncio.sleep(_POLL_S)
                await excerpt.catch_up(changelog)
    except TimeoutError:
        raise NoAnswerError(
            f"no checkpoint of graph {quote(graph)} caught up with {events} within "
            f"{timeout:g} s; check that `sole worker` is running with prefix "
            f"{settings.prefix!r}, or allow more time"
        ) from None
    if position() > await source.end(events):
        raise LostStateError(f"{events} was cut short or made anew")
    return excerpt.tables
