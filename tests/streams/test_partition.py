"""The order in which a partition does things, on logs in memory."""

import asyncio
from itertools import count

import pytest

from streams.processor.replies import MAX_UNSENT_BYTES
from streams.worker import partition
from tests.streams.processing import add, define, rebuild, top, total
from tests.streams.simulation import CrashError, Link, Logs, Owner


@pytest.fixture
def logs():
    logs = Logs()
    logs.append(logs.topics.events, 0, define())
    return logs


@pytest.fixture
async def start(logs):
    owners = []

    def start(**options):
        owners.append(Owner(logs, 0, **options))
        return owners[-1]

    yield start
    for owner in owners:
        await owner.kill()


async def idle(owner, turns=200):
    """Gives an owner every chance to do what it should not."""
    turn = count()
    await owner.run_until(lambda: next(turn) == turns)


async def test_a_query_waits_for_the_events_before_it_and_their_marker(logs, start):
    logs.append(logs.topics.events, 0, add("f"))
    logs.logs[logs.topics.events, 0].append(None)
    logs.append(logs.topics.queries, 0, total())
    owner = start(starved=[logs.topics.events])
    await owner.run_until(lambda: owner.is_running)
    await idle(owner)
    assert logs.replies == owner.link.unacknowledged == []
    owner.starved.clear()
    await owner.run_until(logs.is_done)
    assert [(reply["count"], reply["offset"]) for reply in logs.replies] == [(1, 2)]


@pytest.mark.parametrize("topic", ["events", "queries"])
@pytest.mark.parametrize("shape", ["array", "singles", "errors"])
async def test_large_replies_leave_in_lots(logs, start, topic, shape):
    unflushed = [0]

    class Measuring(Link):
        async def publish(self, replies):
            unflushed[-1] += sum(len(value) for _, _, value, _ in replies)
            await super().publish(replies)

        async def flush(self):
            await super().flush()
            unflushed.append(0)

    logs.append(logs.topics.events, 0, [add(number) for number in range(500)])
    queries = [top(id=number, k=500) for number in range(120)]
    records = {"array": [queries], "singles": queries, "errors": [[1] * 20_000]}[shape]
    for record in records:
        logs.append(getattr(logs.topics, topic), 0, record)
    await start(link=Measuring).run_until(logs.is_done)
    assert sum(unflushed) > 3 * MAX_UNSENT_BYTES
    assert max(unflushed) < 2 * MAX_UNSENT_BYTES
    expected = [None] * 20_000 if shape == "errors" else list(range(120))
    assert [reply["id"] for reply in logs.replies] == expected


async def test_no_checkpoint_passes_a_reply_that_kafka_lacks(logs, start):
    class LosingReplies(Link):
        async def flush(self):
            raise CrashError

    with pytest.raises(CrashError):
        await start(link=LosingReplies).run_until(logs.is_done)
    assert b'["position"]' not in logs.tables[0].progress
    assert logs.committed.get((logs.topics.events, 0), 0) == 0


async def test_no_checkpoint_follows_a_turn_that_failed(logs, start):
    class FailingToPublish(Link):
        async def step(self, name):
            pass

        async def publish(self, replies):
            saving = asyncio.create_task(owner.partition.save())
            await asyncio.wait([saving], timeout=0.01)
            saving.cancel()
            raise CrashError

    logs.append(logs.topics.events, 0, total())
    owner = start(link=FailingToPublish)
    with pytest.raises(CrashError):
        await owner.run_until(lambda: False)
    assert logs.committed.get((logs.topics.events, 0), 0) < 2


async def test_a_fenced_owner_confirms_no_graph_and_stores_nothing(logs, start):
    zombie = start()
    await zombie.run_until(logs.is_done)
    owner = start(starved=[logs.topics.events])
    await owner.run_until(lambda: owner.is_running)
    logs.append(logs.topics.events, 0, define("late", id="late"))
    with pytest.raises(CrashError, match="fenced"):
        await zombie.run_until(logs.is_done)
    assert logs.replies == zombie.link.unacknowledged == []
    assert list(logs.tables[0].graphs) == [b'["town",0]']


async def test_an_owner_fenced_while_it_reads_does_not_start(logs, start):
    class Overtaken(Link):
        async def read(self, *arguments, **options):
            await Link(logs, 0).fence()
            return await super().read(*arguments, **options)

    owner = start(link=Overtaken)
    with pytest.raises(CrashError, match="fenced"):
        await owner.run_until(lambda: owner.is_running)


async def test_events_never_run_far_ahead_of_the_checkpoint(monkeypatch):
    monkeypatch.setattr(partition, "TURN_BYTES", 1)
    monkeypatch.setattr(partition, "MAX_UNSAVED_BYTES", 1000)
    logs = Logs(checkpoint_interval_ms=3_600_000)
    for message in [define(), *(add(number) for number in range(100)), total()]:
        logs.append(logs.topics.events, 0, message)
    owner = Owner(logs, 0)
    await owner.run_until(lambda: logs.replies or owner.link.unacknowledged)
    ((_, stored),) = rebuild(logs.tables[0])
    assert 90 <= len(stored) <= 100
    await owner.partition.drain()
    assert logs.is_done()
    await owner.kill()


async def test_an_idle_owner_keeps_writing_until_it_is_fenced(logs, start, monkeypatch):
    monkeypatch.setattr(partition, "IDLE_CHECK_S", 0.001)
    owner = start()
    await owner.run_until(logs.is_done)
    monkeypatch.setattr(partition, "KEEP_ALIVE_S", 0)
    written = len(logs.changelogs[0])
    await owner.run_until(lambda: len(logs.changelogs[0]) > written + 1)
    assert logs.epochs == [1]

    await Link(logs, 0).fence()
    written = len(logs.changelogs[0])
    with pytest.raises(CrashError, match="fenced"):
        await owner.run_until(lambda: False)
    assert (len(logs.changelogs[0]), logs.epochs) == (written, [2])
