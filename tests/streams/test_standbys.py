"""A standby follows its owner's verdicts, borrows its memory, and never takes over in doubt."""

from itertools import count

import pytest

from streams.messages import home_partition
from streams.worker import standby
from tests.streams.processing import add, define, total, watch
from tests.streams.simulation import Logs, Owner, Source, Understudy, simulate


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    for name in ("POLL_S", "FIRST_RETRY_S"):
        monkeypatch.setattr(standby, name, 0.001)


def send(logs, *messages):
    for message in messages:
        logs.append(logs.topics.events, 0, message)


async def caught_up(owner, understudy):
    end = len(owner.logs.logs[owner.logs.topics.events, 0])
    await owner.run_until(lambda: owner.logs.is_done() and understudy.standby.position == end)


async def count_after_takeover(owner, understudy):
    logs = owner.logs
    await owner.kill()
    logs.steps.clear()
    send(logs, total(id="last"))
    heir = Owner(logs, 0, understudy=understudy)
    await heir.run_until(logs.is_done)
    await heir.kill()
    return logs.replies[-1]["count"]


class WithoutVerdicts(Source):
    """As compaction may leave a changelog."""

    async def read(self, topic, start, *, wait=False):
        batch = await super().read(topic, start, wait=wait)
        kept = [each for each in batch.records if b"limit_exceeded" not in (each.value or b"")]
        return batch._replace(records=kept)


@pytest.mark.parametrize("source", [Source, WithoutVerdicts])
def test_what_the_owner_had_no_room_for_stays_out_of_a_larger_standby(source, caplog):
    async def run():
        logs = Logs(max_memory_bytes=100_000)
        owner, understudy = Owner(logs, 0), Understudy(logs, 0, source)
        understudy.budget.limit_bytes = 10**9
        send(logs, define())
        await caught_up(owner, understudy)
        send(logs, [add(number, id=number) for number in range(200)])
        await caught_up(owner, understudy)
        await owner.run_until(lambda: source is Source or "is missing" in caplog.text)
        await caught_up(owner, understudy)
        accepted = sum(reply.get("op") == "add" for reply in logs.replies)
        assert 0 < accepted < 200
        assert await count_after_takeover(owner, understudy) == accepted
        assert "load" not in logs.steps

    simulate(run())
    assert bool(caplog.text) == (source is WithoutVerdicts)


def test_a_watch_goes_on_from_its_last_answer():
    async def run():
        logs = Logs()
        owner, understudy = Owner(logs, 0), Understudy(logs, 0)
        send(logs, define(), watch("w", total()), add("f"))
        await caught_up(owner, understudy)
        send(logs, add("g"))
        await caught_up(owner, understudy)
        send(logs, add("far", vertex="a", radius=0), add("h"))
        await count_after_takeover(owner, understudy)
        return [reply["count"] for reply in logs.replies if reply["id"] == "w" and "count" in reply]

    assert simulate(run()) == [0, 1, 2, 3]


def test_a_standby_whose_tables_differ_from_its_indexes_is_not_used(caplog):
    class WithoutPages(Source):
        async def read(self, topic, start, *, wait=False):
            batch = await super().read(topic, start, wait=wait)
            return batch._replace(records=()) if topic.endswith("facilities") else batch

    async def run():
        logs = Logs()
        owner, understudy = Owner(logs, 0), Understudy(logs, 0, WithoutPages)
        await caught_up(owner, understudy)
        send(logs, define(), add("f"))
        await caught_up(owner, understudy)
        assert await count_after_takeover(owner, understudy) == 1
        assert "load" in logs.steps

    simulate(run())
    assert "facilities changelog has 0 entries" in caplog.text


def test_a_standby_gives_way_while_the_owners_need_its_room(caplog, monkeypatch):
    monkeypatch.setattr(standby, "LONGEST_RETRY_S", 0.001)

    async def run():
        logs = Logs()
        owner, understudy = Owner(logs, 0), Understudy(logs, 0)
        budget = understudy.budget
        send(logs, define(), add("f"))
        await caught_up(owner, understudy)
        assert budget.borrowed_bytes > 0
        assert budget.free_bytes == budget.limit_bytes
        budget.charge(1, budget.limit_bytes - 10)
        await owner.run_until(lambda: not understudy.standby.is_warm)
        turns = count()
        await owner.run_until(lambda: next(turns) == 500)
        assert (budget.borrowed_bytes, caplog.text.count("no room")) == (0, 1)
        budget.release(1)
        await owner.run_until(lambda: understudy.standby.is_warm)
        assert await count_after_takeover(owner, understudy) == 1

    simulate(run())


def test_borrowed_memory_counts_once_the_standby_has_taken_over():
    async def run():
        logs = Logs()
        owner, understudy = Owner(logs, 0), Understudy(logs, 0)
        budget = understudy.budget
        send(logs, define(), add("f"))
        await caught_up(owner, understudy)
        borrowed_bytes = budget.borrowed_bytes
        await count_after_takeover(owner, understudy)
        assert budget.borrowed_bytes == 0
        assert budget.limit_bytes - budget.free_bytes == borrowed_bytes

    simulate(run())


@pytest.mark.parametrize("are_deleted", [False, True])
def test_the_queries_that_its_owner_answered_are_not_read_again(are_deleted):
    async def run():
        logs = Logs()
        owner, understudy = Owner(logs, 0), Understudy(logs, 0)
        send(logs, define())
        await caught_up(owner, understudy)
        logs.append(logs.topics.queries, 0, total(id="old"))
        await caught_up(owner, understudy)
        logs.beginnings[logs.topics.queries, 0] = int(are_deleted)
        await owner.kill()
        logs.replies.clear()
        logs.append(logs.topics.queries, 0, total(id="new"))
        heir = Owner(logs, 0, understudy=understudy)
        await heir.run_until(logs.is_done)
        await heir.kill()
        assert heir.partition.is_from_standby
        return [reply["id"] for reply in logs.replies]

    assert simulate(run()) == ["new"]


def test_a_standby_that_takes_over_a_replay_forwards_nothing_again():
    async def run():
        logs = Logs(partitions=2)
        number, events = 1 - home_partition("town", 2), logs.topics.events
        understudy = Understudy(logs, number)
        for _ in range(2):
            logs.append(events, number, add("f"), b"town")
        logs.committed[events, number] = 2  # All that is left of the lost changelogs.
        owner = Owner(logs, number, starved=[events])
        await owner.run_until(lambda: owner.is_running and understudy.standby.is_warm)
        second = logs.logs[events, number].pop()
        owner.starved.clear()
        await owner.run_until(lambda: understudy.standby.position == 1)
        await owner.kill()
        logs.logs[events, number].append(second)
        logs.committed[events, number] = 1
        heir = Owner(logs, number, understudy=understudy)
        await heir.run_until(lambda: logs.committed[events, number] == 2)
        await heir.kill()
        assert heir.partition.is_from_standby
        return logs.logs[events, 1 - number]

    assert simulate(run()) == []
