"""While one graph is built, the others of its partition go on, and a replay agrees with them."""

import asyncio
import json

import pytest

from streams.processor import Job, Outputs, graphs
from streams.processor.changelog import POSITION_KEY
from streams.worker import scouting, turns
from tests.streams.processing import Host, Record, add, as_bytes, define, path, total, watch
from tests.streams.simulation import Logs, Owner, simulate


@pytest.fixture
def building(monkeypatch):
    """While this set is not empty, the next build hangs."""
    held, to_thread = set(), asyncio.to_thread

    async def slowly(work, *arguments):
        while held and isinstance(getattr(work, "__self__", None), Job):
            await asyncio.sleep(0)
        return await to_thread(work, *arguments)

    monkeypatch.setattr(turns.asyncio, "to_thread", slowly)
    monkeypatch.setattr(scouting, "PATIENCE_S", 0.001)
    return held


def send(logs, *messages, topic="events"):
    for message in messages:
        logs.append(
            getattr(logs.topics, topic), 0, message, message["graph"].encode(), (), logs.now_ms
        )


def replies(owner):
    sent = [*owner.logs.replies, *(json.loads(value) for *_, value in owner.link.unacknowledged)]
    return {reply["id"]: reply for reply in sent}


async def held_up(building, **settings):
    logs = Logs(**settings)
    send(logs, define(), watch("w", total()))
    owner = Owner(logs, 0)
    await owner.run_until(logs.is_done)
    building.add("city")
    send(logs, define("city", id="city"), add("c", "city", id="c"))
    return logs, owner


def test_changes_watches_queries_and_expiry_do_not_wait_for_another_graphs_build(building):
    async def run():
        logs, owner = await held_up(building)
        send(logs, add("f", id="f"), add("van", ttl=1))
        send(logs, total("city", id="about the city"), total(id="both"), topic="queries")
        await owner.run_until(lambda: "both" in replies(owner))
        assert [replies(owner)[id]["offset"] for id in ("f", "w", "both")] == [4, 5, 5]
        assert replies(owner)["both"]["count"] == 2
        logs.now_ms += 1000
        await owner.run_until(lambda: replies(owner)["w"]["count"] == 1)
        assert not replies(owner).keys() & {"city", "c", "about the city"}
        building.clear()
        await owner.run_until(logs.is_done)
        await owner.kill()
        assert replies(owner)["about the city"]["count"] == 1
        assert [reply["id"] for reply in logs.replies].count("both") == 1
        assert logs.tables[0].progress.keys() == {
            POSITION_KEY,
            b'["defaults"]',
            b'["owner"]',
            b'["watch","town","w"]',
        }

    simulate(run())


def test_a_checkpoint_of_many_facilities_holds_up_no_other_graph(building, monkeypatch):
    async def run():
        logs = Logs()
        send(logs, define(), define("city"))
        owner = Owner(logs, 0)
        await owner.run_until(logs.is_done)
        monkeypatch.setattr(graphs, "MANY_CHANGES", 1)
        building.add("pages")
        send(logs, add("c", "city", id="c"))
        await owner.run_until(lambda: "c" in replies(owner))
        saving = asyncio.create_task(owner.partition.save())
        await owner.run_until(lambda: not owner.partition._processor._graphs.changed_facilities)
        send(logs, add("d", "city", id="d"), add("f"))
        send(logs, total(id="meanwhile"), topic="queries")
        await owner.run_until(lambda: "meanwhile" in replies(owner))
        assert replies(owner)["meanwhile"]["count"] == 1
        assert "d" not in replies(owner)
        assert not saving.done()
        building.clear()
        await owner.run_until(logs.is_done)
        await owner.kill()
        return logs

    host = Host(tables=simulate(run()).tables[0], events=[None] * 5)
    assert (host.facilities("city"), host.facilities()) == (["c", "d"], ["f"])


def test_a_change_accepted_ahead_passes_a_new_owners_smaller_budget(building):
    async def run():
        logs, owner = await held_up(building, max_memory_bytes=10**6)  # Too little to promise any.
        send(logs, add("f", id="f"))
        await owner.run_until(lambda: "f" in replies(owner))
        await owner.kill()
        return logs

    logs = simulate(run())
    host = Host(tables=logs.tables[0], events=[None] * 2, max_memory_bytes=1)
    host.events = logs.logs[logs.topics.events, 0]
    host.processor.take_over(len(host.events))
    host.processor.end_replay()
    host.events.append(host.events[-1]._replace(offset=5, value=json.dumps(add("late")).encode()))
    assert host.send(total())[-1]["count"] == 1
    assert host.facilities() == ["f"]


def test_a_checkpoint_keeps_a_graph_ahead():
    host = Host()
    host.send([define()], b"town")
    host.send([define("city", path(2))], b"city")
    ahead = host.events[0]._replace(offset=3, value=json.dumps(add("f")).encode())
    scout = host.processor.scout()
    list(host.processor.apply_ahead(scout.admit([ahead], 4, host.outputs), host.outputs))
    host.checkpoint()
    host.restart()
    assert host.ask(total())[0] | {"id": 0} == {
        "id": 0, "graph": "town", "vertex": "b", "value": 1, "count": 1, "offset": 3,
    }  # fmt: skip


def test_room_that_was_promised_to_an_array_outlasts_a_scouts_turn_within_it():
    host = Host()
    host.send(define(), b"town")
    host.send(define("city"), b"city")
    host.checkpoint()
    host.budget.limit_bytes, outputs = 0, Outputs()
    array = Record(2, 0, b"city", as_bytes([add(each, "city") for each in range(100)]), ())
    later = [Record(3, 0, b"city", b" " * 2**21, ()), Record(4, 0, b"town", as_bytes(add("f")), ())]
    for _ in host.processor.apply([array], 3, outputs):
        admitted = host.processor.scout().admit(later, 5, outputs)
        list(host.processor.apply_ahead(admitted, outputs))
    assert outputs.error_counts == {"limit_exceeded": 1}
    assert {name: len(each) for name, each in host.processor.indexes().items()} == {
        "city": 100,
        "town": 0,
    }
