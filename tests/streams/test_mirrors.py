"""A replica runs ahead of the checkpoint only where the owner cannot decide otherwise."""

import asyncio
import os
import threading
from unittest.mock import Mock

import pytest

from sole import Graph, Index, Watches
from sole.index.state import IndexState
from streams.errors import UnavailableError, UnknownGraphError
from streams.processor import LiveGraph
from streams.replica import mirror, views
from streams.replica.mirror import LOADING
from streams.replica.views import GraphView
from tests.streams.processing import add, as_bytes, define, drop, path, remove, total
from tests.streams.simulation import Logs, Owner, Reader, Source, simulate


def send(logs, *messages):
    for message in messages:
        logs.append(logs.topics.events, 0, message)


async def started(names=None, budget_bytes=2**60, **settings):
    logs = Logs(**settings)
    send(logs, define(), add("first"))
    owner = Owner(logs, 0)
    await owner.run_until(logs.is_done)
    reader = Reader(logs, 0, names, budget_bytes)
    await owner.run_until(lambda: reader.ask(total()))
    return logs, owner, reader


async def idle():
    for _ in range(200):
        await asyncio.sleep(0)


def count_and_offset(reader):
    answer = reader.ask(total())
    return answer and (answer["count"], answer["offset"])


async def caught_up(owner, reader):
    end = len(owner.logs.logs[owner.logs.topics.events, 0])
    await owner.run_until(lambda: owner.logs.is_done() and reader.mirror.position == end)
    await idle()


def test_granted_changes_need_no_owner_but_a_new_graph_waits_for_its_verdict():
    async def run():
        logs, owner, reader = await started()
        await owner.kill()
        send(logs, add("f"), add("g"), remove("first"), define(edges=[["a", "b", 99]]), add("h"))
        await idle()
        assert count_and_offset(reader) == (2, 4)
        await caught_up(Owner(logs, 0), reader)
        assert (count_and_offset(reader), reader.errors) == ((0, 6), [])

    simulate(run())


def test_entrances_are_not_granted_but_wait_for_their_verdict():
    async def run():
        logs, owner, reader = await started()
        await owner.kill()
        send(logs, add("park", entrances=["a", "c"]))
        await idle()
        assert count_and_offset(reader) == (1, 1)
        await caught_up(Owner(logs, 0), reader)
        assert (count_and_offset(reader), reader.errors) == ((2, 2), [])

    simulate(run())


def test_a_new_owner_keeps_the_grant_even_with_no_room():
    async def run():
        logs, owner, reader = await started(max_memory_bytes=2**29)
        await owner.kill()
        logs.settings = logs.settings.model_copy(update={"max_memory_bytes": 1})
        owner = Owner(logs, 0)
        await owner.run_until(lambda: owner.is_running)
        send(
            logs, add("f"), *[as_bytes(add(name)).ljust(400_000) for name in "ghi"], total(id="end")
        )
        await caught_up(owner, reader)
        assert logs.replies[-1]["count"] == reader.ask(total())["count"] == 4
        assert reader.errors == []

    simulate(run())


@pytest.mark.parametrize("limit", [{"max_memory_bytes": 100_000}, {"max_facilities": 7}])
def test_what_the_owner_refuses_never_shows(limit):
    async def run():
        logs, owner, reader = await started(**limit)
        send(logs, *(add(number) for number in range(200)), total(id="end"))
        seen = set()
        await owner.run_until(lambda: seen.add(count_and_offset(reader)[0]) or logs.is_done())
        await caught_up(owner, reader)
        assert max(seen) <= count_and_offset(reader)[0] == logs.replies[-1]["count"] < 200
        assert reader.errors == []

    simulate(run())


def test_a_change_that_fails_only_in_the_owner_is_taken_back(monkeypatch):
    async def run():
        logs, owner, reader = await started()
        owner.starved.add(logs.topics.events)
        send(logs, add("f"))
        await idle()
        assert count_and_offset(reader) == (2, 2)
        monkeypatch.setattr(IndexState, "add", lambda *_, **__: 1 / 0)
        owner.starved.clear()
        await owner.run_until(lambda: reader.errors)
        await caught_up(owner, reader)
        assert count_and_offset(reader) == (1, 2)

    simulate(run())


def test_a_record_that_fails_half_way_keeps_no_reader_waiting(monkeypatch):
    async def run():
        logs, owner, reader = await started()
        await owner.kill()
        await reader.kill()
        reader.mirror.withdraw(LOADING)
        running = asyncio.create_task(reader.mirror.run(Source(logs, 0)))
        await idle()
        view = reader.mirror.view("town")
        monkeypatch.setattr(IndexState, "add", Mock(side_effect=MemoryError))
        send(logs, add("f"))
        with pytest.raises(MemoryError):
            await running
        assert isinstance(view.ended, UnavailableError)

    simulate(run())


def test_it_does_not_load_again_under_a_pin():
    async def run():
        logs, owner, reader = await started()
        await owner.kill()
        logs.settings = logs.settings.model_copy(update={"max_facilities": 7})
        with reader.mirror.view("town").pinned():
            owner = Owner(logs, 0)
            await owner.run_until(lambda: reader.errors and logs.is_done())
            await idle()
            with pytest.raises(UnavailableError):
                reader.mirror.view("town")
        await owner.run_until(lambda: count_and_offset(reader) == (1, 1))

    simulate(run())


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_gets_no_answers_that_would_never_change():
    async def run():
        *_, reader = await started()
        if not (child := os.fork()):
            os._exit("fork" not in str(reader.mirror.problem))
        assert os.waitpid(child, 0)[1] == 0
        assert count_and_offset(reader) == (1, 1)

    simulate(run())


def test_readers_watches_cannot_push_a_graph_out_of_the_budget():
    async def run():
        logs, owner, reader = await started(budget_bytes=140_000)
        index = reader.mirror.view("town").index
        watches = Watches(index)
        while index.memory_bytes <= 140_000:
            watches.add_sum(len(watches), "a")
        send(logs, add("f"))
        await caught_up(owner, reader)
        assert count_and_offset(reader) == (2, 2)

    simulate(run())


def test_only_the_chosen_graphs_that_fit_are_kept():
    async def run():
        logs, owner, reader = await started(["town", "city"], budget_bytes=140_000)
        send(logs, define("other"), define("city", path(2000)), add("f"))
        await caught_up(owner, reader)
        assert (list(reader.mirror.graphs), list(reader.chosen.too_large)) == (["town"], ["city"])
        view = reader.mirror.view("town")
        send(logs, drop())
        await caught_up(owner, reader)
        assert (reader.chosen.used_bytes, reader.errors) == (0, [])
        with pytest.raises(UnknownGraphError), view.pinned():
            pass

    simulate(run())


@pytest.mark.parametrize("dropped", ["city", "village"])
def test_a_graph_that_was_too_large_comes_back_after_a_drop(dropped):
    async def run():
        logs, owner, reader = await started(budget_bytes=10**9)
        send(logs, define("village", path(4000)))
        await caught_up(owner, reader)
        reader.chosen.budget_bytes = reader.chosen.used_bytes + 100_000
        send(logs, define("city", path(2000)), add("f", "city", vertex=0))
        await caught_up(owner, reader)
        assert list(reader.chosen.too_large) == ["city"]
        send(logs, drop(dropped))
        if dropped == "city":
            send(logs, define("city", path(1)), add("f", "city", vertex=0))
        await owner.run_until(lambda: (reader.ask(total("city", vertex=0)) or {}).get("count"))
        assert not reader.chosen.too_large

    simulate(run())


class CutOff(Source):
    is_cut = False

    async def read(self, *arguments, **options):
        while self.is_cut:
            await asyncio.sleep(0)
        return await super().read(*arguments, **options)

    async def end(self, topic, **options):
        await self.read(topic, 0)
        return await super().end(topic, **options)


@pytest.mark.parametrize(
    ("cause", "events"),
    [
        ("not heard from Kafka", []),
        ("waited for a worker", [define()]),
        ("held a facility past its deadline", [add("brief", ttl=0.001)]),
    ],
)
def test_a_replica_that_cannot_vouch_for_the_present_says_so(cause, events, monkeypatch):
    monkeypatch.setattr(mirror, "_LOOK_INTERVAL_S", 0.001)

    async def run():
        logs, owner, _ = await started()
        reader = Reader(logs, 0, source=CutOff)
        await owner.kill()
        send(logs, *events)
        await idle()
        monkeypatch.setattr(CutOff, "is_cut", not events)
        await idle()
        logs.now_ms += 9_000
        await idle()
        view = reader.mirror.view("town")
        logs.now_ms += 2_000
        await idle()
        with pytest.raises(UnavailableError, match=f"for 11.0 s it has {cause}"):
            reader.mirror.view("town")
        assert reader.mirror.view("town", allow_stale=True) is view
        with view.pinned():  # A block that has begun may finish.
            assert reader.mirror.view("town") is view

        CutOff.is_cut = False
        await Owner(logs, 0).run_until(lambda: reader.mirror.stale_ms(view) == 0)
        assert reader.mirror.view("town") is view

    simulate(run())


def test_an_idle_replica_is_fresh_even_with_no_worker():
    async def run():
        logs, owner, reader = await started()
        await owner.kill()
        logs.now_ms += 3_600_000
        await idle()
        assert reader.mirror.stale_ms(reader.mirror.view("town")) == 0

    simulate(run())


def test_a_change_waits_for_pins_and_then_new_pins_wait_for_it(monkeypatch):
    monkeypatch.setattr(views, "_WRITERS_PATIENCE_S", 0)
    index = Index(Graph.from_edges([("a", "b", 1)]))
    view = GraphView(LiveGraph("town", index, 0), 3, lambda: 0)
    writer = threading.Thread(target=view.begin_change)

    with view.pinned():
        writer.start()
        while not view._is_closed:
            writer.join(0.001)
        with view.pinned() as (_, offset, _):  # A thread that has a pin gets another.
            assert (offset, view.version) == (3, 0)
    writer.join()
    with pytest.raises(BlockingIOError):
        view.glance(tuple)
    assert view.version == 1
    view.end_change(LiveGraph("town", index, 0), 4)
    with view.pinned() as (_, offset, _):
        assert (offset, view.version) == (4, 2)


def test_a_graph_that_is_far_too_large_does_not_keep_a_small_one_out():
    async def run():
        logs, owner, _ = await started()
        send(logs, define("city", path(4000)))
        await owner.run_until(logs.is_done)
        stored_bytes = sum(map(len, logs.tables[0].graphs.values()))
        reader = Reader(logs, 0, budget_bytes=stored_bytes + 40_000)
        await caught_up(owner, reader)
        assert (count_and_offset(reader), reader.errors) == ((1, 2), [])
        assert list(reader.chosen.too_large) == ["city"]

    simulate(run())


def test_a_replica_that_has_not_asked_kafka_yet_is_loading_and_not_stale():
    fresh = mirror.Mirror(Logs().settings, 0, 1, Mock(), Mock())
    with pytest.raises(UnavailableError, match="still loading"):
        fresh.check_fresh(None)
