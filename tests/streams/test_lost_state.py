"""A topic that has lost what a checkpoint counts on stops the partition, and gives no answer."""

import asyncio

import pytest

from streams.following.changelog import Excerpt
from streams.log import AstrayError, Batch
from streams.messages import home_partition
from streams.processor import Outputs
from streams.processor.changelog import (
    POSITION_KEY,
    LostStateError,
    Tables,
    encode_value,
    stored_position,
)
from tests.streams.processing import Host, add, define, remove, total, watch
from tests.streams.simulation import Logs, Owner, Reader, simulate


@pytest.fixture
def host():
    host = Host()
    host.send([define(), add("f"), add("g"), watch("w", total())])
    host.checkpoint()
    return host


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("graphs", "graphs changelog has 0 entries where the checkpoint counts 1"),
        ("facilities", "facilities changelog has 0 entries where the checkpoint counts 1"),
        ("progress", "progress changelog has lost its checkpoint"),
    ],
)
def test_an_emptied_changelog_is_refused(host, table, cause):
    getattr(host.tables, table).clear()
    with pytest.raises(LostStateError, match=f"{cause}.*`sole recover`"):
        host.restart()


def test_a_lost_watch_is_noticed(host):
    del host.tables.progress[b'["watch","town","w"]']
    with pytest.raises(LostStateError, match="progress changelog has 0 entries"):
        host.restart()


def test_an_older_copy_of_a_changelog_is_refused(host):
    older = dict(host.tables.facilities)
    host.send(remove("f"))
    host.checkpoint()
    host.tables.facilities.update(older)
    with pytest.raises(LostStateError, match="1 other entries"):
        host.restart()


async def running(topic):
    logs = Logs()
    logs.append(logs.topics.events, 0, [define(), add("f")])
    logs.append(logs.topics.queries, 0, total())
    owner = Owner(logs, 0)
    await owner.run_until(logs.is_done)
    return logs, owner, getattr(logs.topics, topic)


def refill(logs, topic, count):
    logs.make_anew(topic)
    logs.replies.clear()
    for number in range(count):
        logs.append(topic, 0, total(id=number))


@pytest.mark.parametrize("count", [0, 1, 3])
@pytest.mark.parametrize("topic", ["events", "queries"])
@pytest.mark.parametrize("is_running", [False, True])
def test_an_input_made_anew_is_refused_however_far_it_is_refilled(topic, count, is_running):
    async def run():
        logs, owner, name = await running(topic)
        refill(logs, name, count)
        if is_running:
            with pytest.raises(AstrayError, match="made anew"):
                await owner.run_until(lambda: False)
            assert owner.link.unacknowledged == []
        await owner.kill()
        with pytest.raises(LostStateError, match=rf"{name}\[0\].*made anew.*`sole recover`"):
            await Owner(logs, 0).run_until(lambda: False)
        assert logs.replies == []

    simulate(run())


def test_no_query_is_answered_once_the_events_end_before_those_applied():
    async def run():
        logs, owner, events = await running("events")
        owner.starved.add(events)  # So no fetch tells that it was cut short.
        logs.logs[events, 0].clear()
        logs.replies.clear()
        logs.append(logs.topics.queries, 0, total())
        with pytest.raises(AstrayError, match="ends at offset 0"):
            await owner.run_until(lambda: logs.replies or owner.link.unacknowledged)
        assert logs.replies == owner.link.unacknowledged == []

    simulate(run())


@pytest.mark.parametrize("events_remain", [False, True])
def test_with_all_changelogs_gone_the_events_are_replayed_if_they_remain(events_remain):
    async def run():
        logs, owner, events = await running("events")
        await owner.kill()
        for table in logs.tables[0]:
            table.clear()
        logs.beginnings[events, 0] = int(not events_remain)
        logs.append(events, 0, total(id="now"))
        owner = Owner(logs, 0)
        await owner.run_until(lambda: any(each["id"] == "now" for each in logs.replies))
        await owner.kill()
        return next(each["count"] for each in logs.replies if each["id"] == "now")

    if events_remain:
        assert simulate(run()) == 1
    else:
        with pytest.raises(LostStateError, match="a checkpoint had reached 1"):
            simulate(run())


@pytest.mark.parametrize(("committed", "forwarded"), [(1, 1), (3, 2)])
def test_a_replay_forwards_only_what_the_group_had_not_reached(committed, forwarded):
    async def run():
        logs = Logs(partitions=2)
        home, events = home_partition("town", 2), logs.topics.events
        for facility in "fg":
            logs.append(events, 1 - home, add(facility), b"town")
        logs.committed[events, 1 - home] = committed  # Past the end, it is of another topic.
        owner = Owner(logs, 1 - home)
        await owner.run_until(lambda: owner.is_running)
        await owner.run_until(lambda: owner.partition.processor.positions()[events] == 2)
        await owner.partition.save()
        await owner.kill()
        return len(logs.logs[events, home])

    assert simulate(run()) == forwarded


def stored_graph(tables, graph="town"):
    stored = Excerpt(graph.__eq__)
    for name, table in tables._asdict().items():
        stored.update([(name, *entry) for entry in table.items()])
    return stored


@pytest.mark.parametrize("table", Tables._fields)
def test_a_map_is_not_drawn_from_an_emptied_changelog(host, table):
    host.send([define("other"), add("f", "other")])
    host.checkpoint()
    stored_graph(host.tables).check_whole()
    getattr(host.tables, table).clear()
    with pytest.raises(LostStateError, match=f"{table} changelog"):
        stored_graph(host.tables).check_whole()


def test_a_graph_that_format_4_stored_ahead_names_its_own_offset(host):
    host.tables.progress[POSITION_KEY] = encode_value(
        **stored_position(host.tables.progress), ahead={"town": 7}
    )
    host.restart()
    assert (host.processor.offset_of("town"), host.processor.offset_of("other")) == (6, 0)


def test_no_event_is_skipped_in_a_topic_made_anew_before_the_first_checkpoint():
    async def run():
        logs = Logs(checkpoint_interval_ms=10**6)
        logs.append(events := logs.topics.events, 0, [define(), total()])
        owner = Owner(logs, 0)
        await owner.run_until(lambda: logs.replies or owner.link.unacknowledged)
        refill(logs, events, 3)
        with pytest.raises(AstrayError, match="made anew"):
            await owner.run_until(lambda: False)
        owner = Owner(logs, 0)
        await owner.run_until(lambda: len(logs.replies + owner.link.unacknowledged) == 3)
        await owner.link.flush()
        await owner.kill()
        return [(each["id"], each["code"]) for each in logs.replies]

    assert simulate(run()) == [(id, "unknown_graph") for id in range(3)]


@pytest.mark.parametrize("count", [1, 3])
def test_a_replica_answers_nothing_from_events_that_were_made_anew(count):
    async def run():
        logs, owner, events = await running("events")
        reader = Reader(logs, 0)
        await owner.run_until(lambda: reader.ask(total()))
        await owner.kill()
        refill(logs, events, count)
        while len(reader.errors) < 3:
            await asyncio.sleep(0)
        assert reader.ask(total()) is None
        assert all("made anew" in str(error) for error in reader.errors)
        await reader.kill()

    simulate(run())


def test_a_worker_that_is_slow_to_fetch_does_not_erase_the_sign_of_lost_changelogs():
    async def run():
        logs, owner, events = await running("events")
        await owner.kill()
        logs.tables[0] = Tables({}, {}, {})
        logs.beginnings[events, 0] = 1
        logs.steps.clear()
        owner = Owner(logs, 0, starved=[events])
        with pytest.raises(LostStateError, match="a checkpoint had reached 1"):
            await owner.run_until(lambda: "group commit" in logs.steps)

    simulate(run())


def test_once_events_are_deleted_unread_nobody_answers_but_changes_go_on(caplog):
    async def run():
        logs, owner, events = await running("events")
        logs.append(events, 0, watch("old", total()))
        reader = Reader(logs, 0)
        await owner.run_until(lambda: logs.is_done() and reader.ask(total()))
        await owner.kill()
        logs.append(events, 0, add("lost"))
        while reader.ask(total())["count"] < 2:
            await asyncio.sleep(0)
        logs.beginnings[events, 0] = 3
        logs.replies.clear()
        for message in total(id="sum"), watch("new", total()), add("g", id="add"):
            logs.append(events, 0, message, b"town")
        logs.append(logs.topics.queries, 0, total(id="query"), b"town")
        await Owner(logs, 0).run_until(lambda: logs.is_done() and len(reader.errors) > 1)
        assert reader.ask(total()) is None
        assert "sole recover --accept-loss" in str(reader.errors[-1])
        return {each["id"]: each.get("code") for each in logs.replies}

    refused = dict.fromkeys([None, "sum", "new", "old", "query"], "records_lost")
    assert simulate(run()) == refused | {"add": None}
    assert "offsets 2 to 2 of sole.events[0]" in caplog.text


@pytest.mark.parametrize("topic", ["events", "queries"])
def test_an_unreadable_batch_and_lost_queries_are_only_reported(host, topic):
    is_events = topic == "events"
    gap = Batch(1, 2, (), not is_events, "its checksum is wrong" if is_events else None)
    host.processor.skip(getattr(host.processor, topic), gap, outputs := Outputs())
    assert outputs.error_counts == {(None, "records_lost"): 1}
    assert host.facilities() == ["f", "g"]
