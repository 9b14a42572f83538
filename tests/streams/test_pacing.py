"""The next fetch waits for the queries of the last, but never where they need it."""

import asyncio
from contextlib import nullcontext
from unittest.mock import AsyncMock

import pytest

from streams.processor.batches import Batch
from streams.worker import assignment as assignment_module
from streams.worker.assignment import Assignment
from streams.worker.link import KafkaLink
from tests.streams.processing import define, total
from tests.streams.simulation import Link, Logs


@pytest.fixture
def logs():
    return Logs(partitions=1)


@pytest.fixture
async def assignment(logs, monkeypatch):
    monkeypatch.setattr(assignment_module, "_DIGEST_S", 3600)
    assignment = Assignment(logs.settings, 1, lambda number: nullcontext(Link(logs, number)))
    assignment.assign({0}, 1)
    async with asyncio.timeout(20):
        while not assignment.wanted():
            await asyncio.sleep(0)
    yield assignment
    await assignment.close()


async def ask(logs, assignment):
    queries = logs.topics.queries
    logs.append(queries, 0, total(id="asked"))
    assignment.deliver(queries, 0, Batch(0, 1, logs.logs[queries, 0]))
    await asyncio.wait_for(assignment.digested([(queries, 0)]), 20)
    return [reply["id"] for reply in logs.replies]


async def test_it_waits_until_kafka_has_the_answers(logs, assignment):
    assert await ask(logs, assignment) == ["asked"]


async def test_it_does_not_wait_for_a_query_whose_events_are_yet_to_be_fetched(logs, assignment):
    logs.append(logs.topics.events, 0, define())
    assert await ask(logs, assignment) == []


async def test_it_waits_only_a_moment_for_a_silent_broker(logs, assignment, monkeypatch):
    monkeypatch.setattr(assignment_module, "_DIGEST_S", 0.001)
    monkeypatch.setattr(Link, "events_end", AsyncMock(side_effect=asyncio.Event().wait))
    assert await ask(logs, assignment) == []


async def test_a_flush_that_is_given_up_leaves_its_replies_to_the_next():
    link, delivery = KafkaLink.__new__(KafkaLink), asyncio.get_running_loop().create_future()
    link._unacknowledged = [delivery]
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(link.flush(), 0.001)
    delivery.set_exception(OSError("it was lost"))
    with pytest.raises(OSError, match="it was lost"):
        await link.flush()
