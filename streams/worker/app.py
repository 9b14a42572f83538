"""The Faust app: two agents, three tables, and the partitions that stand between them."""

from collections.abc import AsyncIterable, Mapping
from contextlib import aclosing
from typing import Any, cast

from aiokafka import AIOKafkaConsumer

from streams.following import KafkaSource
from streams.settings import Settings
from streams.worker.assignment import Assignment
from streams.worker.faust_assignor import WarmAssignor
from streams.worker.faust_internals import BatchApp, batches
from streams.worker.link import KafkaLink
from streams.worker.topics import changelog_topics, connection


def create_app(
    settings: Settings, counts: Mapping[str, int], offsets: AIOKafkaConsumer
) -> tuple[BatchApp, Assignment]:
    """`counts` has each topic's number of partitions, and `offsets` is an `offset_reader`."""
    events, queries = settings.topics.events, settings.topics.queries
    assignment: Assignment = Assignment(
        settings,
        counts[events],
        lambda number: KafkaLink(settings, number, counts, app, offsets).opened(),
        lambda number: aclosing(KafkaSource(settings, number, connection(settings), offsets)),
    )
    app = BatchApp(settings, assignment.wanted, assignment.digested)
    assignor = cast(WarmAssignor, app.assignor)
    assignor.configure(settings, lambda: assignment.warm)

    for table, topic in changelog_topics(settings).items():
        changelog = app.topic(topic, key_type=bytes, value_type=bytes, compacting=True)
        app.Table(table, key_type=bytes, value_type=bytes, changelog_topic=changelog)

    # Each partition works in a task of its own, so a slow one holds up no agent.
    @app.agent(app.batch_topic(events), name="events")
    async def take_events(stream: AsyncIterable[Any]) -> None:
        async for partition, batch in batches(stream):
            assignment.deliver(events, partition, batch)

    @app.agent(app.batch_topic(queries), name="queries")
    async def take_queries(stream: AsyncIterable[Any]) -> None:
        async for partition, batch in batches(stream):
            assignment.deliver(queries, partition, batch)

    async def on_revoked(sender: Any, /, *revoked: Any, **signal: Any) -> None:
        await assignment.prepare_handover()

    async def on_assigned(sender: Any, /, *assigned: Any, **signal: Any) -> None:
        owned = {tp.partition for tp in assigned[0]}
        assignment.seat = assignor.seat()
        assignment.assign(owned, app.consumer_generation_id, *assignor.standing_and_awaited())

    assignment.rebalance = app.rebalance
    app.on_partitions_revoked.connect(on_revoked)
    app.on_partitions_assigned.connect(on_assigned)
    return app, assignment
