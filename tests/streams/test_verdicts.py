"""Whatever the owners' budgets and limits, a change has one outcome, and everyone agrees on it."""

import asyncio
import json
from collections import defaultdict
from contextlib import suppress

import pytest

from streams.processor import Outputs, Processor
from streams.processor.changelog import POSITION_KEY
from tests.streams.processing import (
    Host,
    add,
    as_bytes,
    copy_of,
    define,
    path,
    rebuild,
    remove,
    top,
    total,
    watch,
)
from tests.streams.simulation import CrashError, Logs, Owner, Reader, Understudy, simulate


async def crashing_history(seed):
    """Each owner has another budget and another limit on facilities than the last."""
    logs = Logs(seed=seed, max_memory_bytes=160_000)
    random, events = logs.random, logs.topics.events
    logs.append(events, 0, define())
    owner, reader, understudy = Owner(logs, 0), Reader(logs, 0), Understudy(logs, 0)
    await owner.run_until(logs.is_done)
    logs.crash_rate, sent = 0.02, 0

    async def work_until(condition):
        nonlocal owner, understudy
        while not condition():
            with suppress(CrashError):
                await owner.run_until(condition)
            if owner.task.done():
                budget_bytes = random.choice([1, 100_000, 160_000, 400_000])
                limits = {
                    "max_memory_bytes": budget_bytes,
                    "max_facilities": random.choice([20, 99]),
                }
                logs.settings = logs.settings.model_copy(update=limits)
                heir, understudy = understudy, Understudy(logs, 0)
                owner = Owner(logs, 0, understudy=heir)

    for _ in range(60):
        changes = [add(sent + each, id=sent + each) for each in range(random.choice([1, 1, 9]))]
        sent += len(changes)
        logs.append(events, 0, changes if changes[1:] else changes[0], b"town")
        logs.append(events, 0, remove(random.randrange(sent)), b"town")
        turns = iter(range(random.randrange(60), -1, -1))
        await work_until(lambda turns=turns: not next(turns, 0))
    await work_until(logs.is_done)
    await work_until(lambda: reader.mirror.position == len(logs.logs[events, 0]))
    await work_until(lambda: reader.ask(top()))
    found = {each["facility"] for each in reader.ask(top())["facilities"]}
    await asyncio.gather(owner.kill(), reader.kill(), understudy.kill())
    return logs, sent, found


@pytest.mark.parametrize("seed", range(12))
def test_an_add_is_never_both_confirmed_and_refused(seed, monkeypatch):
    monkeypatch.setattr("streams.processor.budget._GRANTS_SHARE", 1)
    monkeypatch.setattr("streams.worker.standby.POLL_S", 0.002)
    logs, sent, in_replica = simulate(crashing_history(seed))
    outcomes = defaultdict(set)
    for reply in logs.replies:
        outcomes[reply["id"]].add(reply.get("code", "confirmed"))
    assert all(len(outcomes[id]) == 1 for id in range(sent))
    assert set().union(*map(outcomes.get, range(sent))) == {"confirmed", "limit_exceeded"}
    ((_, index),) = rebuild(logs.tables[0])
    assert in_replica == {each.facility for each in index.facilities()}
    assert all(outcomes[id] == {"confirmed"} for id in in_replica)


def test_with_room_to_spare_one_verdict_covers_many_adds():
    host = Host()
    host.send(define())
    host.send([add(number) for number in range(1000)])
    assert len(host.outputs.verdicts) == 1
    for number in range(1000):
        host.send(add(number), b"town")
        assert host.outputs.verdicts == []


def test_a_full_budget_refuses_additions_while_queries_and_removals_go_on():
    host = Host(max_memory_bytes=140_000)
    host.send(define())
    refusals = host.send([add(number) for number in range(500)])
    assert {each["code"] for each in refusals} == {"limit_exceeded"}
    for message in watch("w", total()), define("other", path(50)):
        assert [each["code"] for each in host.send(message)] == ["limit_exceeded"]
    assert host.ask(total())[0]["count"] == 500 - len(refusals) > 0
    assert host.send([remove(number) for number in range(20)] + [add("new")]) == []


def test_new_limits_hold_from_where_the_events_ended_at_the_takeover():
    host = Host(max_facilities=1)
    host.send(define())
    host.checkpoint()
    (refusal,) = host.send([add("f"), add("g")])
    host.settings = host.settings.model_copy(update={"max_facilities": 2})
    assert host.restart() == [refusal]
    assert host.send(add("h")) == []
    assert host.facilities() == ["f", "h"]


def as_format_4(tables):
    position = json.loads(tables.progress[POSITION_KEY]) | {"v": 4}
    del position["granted"]
    tables.progress[POSITION_KEY] = as_bytes(position)
    for key in [key for key in tables.progress if key != POSITION_KEY]:
        del tables.progress[key]


def test_what_format_4_accepted_with_no_verdict_stays_and_nothing_more_slips_past():
    host = Host()
    host.send(define())
    host.checkpoint()
    replies = host.send([add("f", id=1), watch("w", total())])
    as_format_4(host.tables)
    reader = Processor(host.settings, 0, 1, copy_of(host.tables), wanted=bool)
    assert reader.lacks_verdict(next(reader.admit(host.events[1:], 2, Outputs())))
    assert host.restart(budget_bytes=1) == replies
    assert [each["code"] for each in host.send(add("g"))] == ["limit_exceeded"]


def test_a_grant_has_room_for_facilities_that_are_large_beside_their_messages():
    host = Host(max_memory_bytes=22_000_000)
    across = [[at, at + 1, 1] for at in range(60 * 60) if (at + 1) % 60]
    host.send(define(edges=across + [[at, at + 60, 1] for at in range(60 * 59)]))
    host.send([add(number, vertex=number % 999) for number in range(12_000)])
    assert -10_000 < host.budget.free_bytes <= 0
