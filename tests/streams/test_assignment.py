"""Which partitions a worker keeps, drops and starts again as the group changes."""

import asyncio
import gc
import logging
import weakref
from contextlib import nullcontext

import pytest
from aiokafka.errors import ProducerFenced

from sole.index.state import IndexState
from streams.logs import WithoutRepeats, is_no_echo
from streams.worker import assignment as assignment_module
from streams.worker.assignment import Assignment
from tests.streams.processing import add, define, graph_on, total
from tests.streams.simulation import Link, Logs, Source, run_actor


@pytest.fixture
def logs():
    return Logs(partitions=3)


@pytest.fixture
async def assignment(logs):
    def opener(kind):
        return lambda number: nullcontext(kind(logs, number))

    assignment = Assignment(logs.settings, 3, opener(Link), opener(Source), run_actor, lambda: None)
    yield assignment
    await assignment.close()


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0)


async def assign(assignment, numbers, generation):
    assignment.assign(numbers, generation)
    await until(lambda: assignment.recovered.keys() == numbers)


async def test_a_partition_that_stays_is_not_recovered_again(logs, assignment):
    await assign(assignment, {0, 1}, 1)
    await assign(assignment, {1, 2}, 2)
    await assign(assignment, {0, 1, 2}, 3)
    assert logs.epochs == [2, 1, 1]


async def test_a_partition_that_is_lost_leaves_nothing_in_memory(assignment):
    await assign(assignment, {0}, 1)
    lost = weakref.ref(assignment.recovered[0])
    await assign(assignment, {1}, 2)
    gc.collect()
    assert lost() is None


async def test_after_a_missed_generation_only_what_another_has_owned_recovers(
    logs, assignment, monkeypatch
):
    monkeypatch.setattr(assignment_module, "_FIRST_RETRY_S", 0)
    monkeypatch.setattr("streams.worker.partition.IDLE_CHECK_S", 3600)
    await assign(assignment, {0, 1}, 1)
    before, written = dict(assignment.recovered), len(logs.changelogs[1])
    await Link(logs, 0).fence()
    assignment.assign({0, 1}, 3)
    await until(lambda: assignment.recovered.get(0, before[0]) is not before[0])
    assert logs.epochs == [3, 1, 0]
    assert assignment.recovered[1] is before[1]
    assert len(logs.changelogs[1]) == written + 1


async def test_after_a_missed_generation_a_recovery_starts_again(logs, assignment):
    assignment.assign({0}, 1)
    await until(lambda: logs.epochs[0])
    assert assignment.recovering == {0}
    await assign(assignment, {0}, 3)
    assert logs.epochs == [2, 0, 0]


@pytest.mark.parametrize(("kept", "epoch"), [({1}, 2), ({0, 1}, 3)])
async def test_a_partition_fenced_during_a_rebalance_does_not_fence_its_new_owner(
    logs, assignment, monkeypatch, kept, epoch
):
    monkeypatch.setattr(assignment_module, "_FIRST_RETRY_S", 0)
    await assign(assignment, {0, 1}, 1)
    await assignment.prepare_handover()
    await Link(logs, 0).fence()
    events = logs.topics.events
    logs.append(events, 0, define(graph_on(0, 3)))
    await until(lambda: 0 not in assignment.recovered)
    for _ in range(100):
        await asyncio.sleep(0)
    assert logs.epochs[0] == 2
    await assign(assignment, kept, 2)
    assert logs.epochs[0] == epoch


async def test_a_fenced_partition_recovers_again_by_itself(logs, assignment, monkeypatch):
    monkeypatch.setattr(assignment_module, "_FIRST_RETRY_S", 0)
    await assign(assignment, {0, 1}, 1)
    await Link(logs, 0).fence()
    events = logs.topics.events
    logs.append(events, 0, define(graph_on(0, 3)))
    await until(lambda: logs.epochs[0] == 3 and logs.is_done())
    assert logs.epochs[1] == 1


class Panic(BaseException):
    """As a compiled extension raises."""


@pytest.mark.parametrize("error", [MemoryError, Panic])
async def test_a_partition_short_of_memory_backs_off_and_then_recovers_whole(
    logs, assignment, monkeypatch, error
):
    graph, events = graph_on(0, 3), logs.topics.events
    add_to_index, sleep = IndexState.add, asyncio.sleep
    torn, pauses_s, charged_bytes = [], [], []

    def add_then_fail(index, *arguments, **options):
        assert not any(each() for each in torn), "a torn index still takes memory"
        add_to_index(index, *arguments, **options)
        if len(torn) < 8:
            torn.append(weakref.ref(index))
            raise error

    async def pause(seconds):
        if asyncio.current_task() is assignment._tasks.get(0) and seconds:
            pauses_s.append(seconds)
            charged_bytes.append(assignment.budget.limit_bytes - assignment.budget.free_bytes)
            seconds = 0
        await sleep(seconds)

    monkeypatch.setattr(IndexState, "add", add_then_fail)
    monkeypatch.setattr(asyncio, "sleep", pause)
    monkeypatch.setattr(assignment_module.logger, "disabled", True)  # Pytest keeps tracebacks.
    await assign(assignment, {0, 1}, 1)
    logs.append(events, 0, define(graph))
    await until(logs.is_done)
    logs.append(events, 0, [add("f", graph), total(graph)])
    await until(logs.is_done)
    assert [reply.get("count") for reply in logs.replies] == [1]
    assert pauses_s == [0.5, 1, 2, 4, 8, 16, 30, 30]
    assert min(charged_bytes) > 0
    assert logs.epochs[1] == 1

    await assign(assignment, {1}, 2)
    await until(lambda: assignment.budget.free_bytes == assignment.budget.limit_bytes)


def test_only_aiokafkas_repeats_are_kept_from_the_log():
    shows = WithoutRepeats().filter

    def line(name, second):
        return logging.makeLogRecord({"name": name, "created": 1000 + second, "levelno": 40})

    assert [shows(line("aiokafka", second)) for second in (0, 1, 9, 10)] == [1, 0, 0, 1]
    assert [shows(line("streams", second)) for second in (10, 11)] == [1, 1]


async def test_ready_only_between_recovery_and_closing(assignment):
    assert assignment.obstacle() == "joining the group"
    assignment.assign({0, 2}, 1)
    assert assignment.obstacle() == "recovering partitions [0, 2]"
    await until(lambda: assignment.obstacle() is None)
    assert assignment.recovered.keys() == {0, 2}
    assignment.assign(set(), 2)
    assert assignment.obstacle() is None
    await assignment.close()
    assert assignment.obstacle() == "stopping"


async def test_only_kafkas_errors_on_unawaited_futures_are_kept_from_the_log(caplog):
    for error in ProducerFenced(), ValueError():
        asyncio.get_running_loop().create_future().set_exception(error)
    logging.getLogger("streams").error("partition failed", exc_info=ProducerFenced())
    assert [is_no_echo(record) for record in caplog.records] == [False, True, True]


async def test_a_partition_that_was_added_since_the_start_is_left_alone(assignment):
    assignment.assign({2, 3}, 1, standing={4})
    await until(lambda: assignment.obstacle() is None)
    assert assignment.recovered.keys() == {2}
