"""`sole recover` on simulated logs: what it decides, and what workers then answer."""

import asyncio

import pytest

from streams.processor.changelog import (
    POSITION_KEY,
    LostStateError,
    Tables,
    encode_value,
    stored_position,
)
from streams.recover.planning import plan
from streams.recover.surveying import survey
from tests.streams.processing import add, define, graph_on, remove, top
from tests.streams.simulation import Logs, Owner, Source, simulate

TOWN, CITY = graph_on(0, 2), graph_on(1, 2, "city")


class Site:
    """Two graphs. Each has had changes from its own partition, and forwarded from the other."""

    def __init__(self):
        self.logs = Logs(partitions=2)
        self.events = self.logs.topics.events
        for home, graph in enumerate([TOWN, CITY]):
            far = add("far", graph, entrances=["a", "c"])
            self.send(1 - home, define(graph), far, add("removed", graph))
        self.work()
        for home, graph in enumerate([TOWN, CITY]):
            self.send(home, add("near", graph), remove("removed", graph))
        assert self.answers() == [["far", "near"]] * 2

    def send(self, partition, *messages):
        for each in messages:
            key, time_ms = each["graph"].encode(), self.logs.now_ms + 1
            self.logs.append(self.events, partition, each, key, timestamp=time_ms)

    def work(self):
        async def run():
            owners = [Owner(self.logs, number) for number in range(2)]
            try:
                await asyncio.gather(*(each.run_until(is_done) for each in owners))
            finally:
                await asyncio.gather(*(each.kill() for each in owners))

        def is_done():
            return all(
                (stored_position(self.logs.tables[number].progress) or {})
                .get("events" if topic == self.events else "queries", {})
                .get("position", 0)
                == len(log)
                <= self.logs.committed.get((topic, number), 0)
                for (topic, number), log in self.logs.logs.items()
            )

        simulate(run())

    def answers(self):
        """Each graph's facilities, or the code of the refusal. No older query may be answered."""
        self.logs.replies.clear()
        id = self.logs.now_ms = self.logs.now_ms + 1
        self.work()
        for home, graph in enumerate([TOWN, CITY]):
            self.logs.append(self.logs.topics.queries, home, top(graph, id=id))
        self.work()
        replies = {each["graph"]: each for each in self.logs.replies if each.get("id")}
        assert {each.get("id") for each in self.logs.replies} <= {id, None}
        return [
            each.get("code") or [found["facility"] for found in each["facilities"]]
            for each in (replies[TOWN], replies[CITY])
        ]

    def plans(self, **choices):
        readers = [Source(self.logs, number) for number in range(2)]
        return [plan(each, **choices) for each in simulate(survey(self.logs.settings, readers, {}))]

    def recover(self, **choices):
        plans = self.plans(**choices)
        for each in plans:
            assert each.needs is None
            self.logs.tables[each.partition].update(each.entries)
        assert [each.entries for each in self.plans()] == [[], []], "a second run changes nothing"
        return plans

    def lose(self, partition, *tables):
        for table in tables:
            getattr(self.logs.tables[partition], table).clear()

    def delete_events(self, partition):
        self.logs.beginnings[self.events, partition] = len(self.logs.logs[self.events, partition])

    def remake(self, topic):
        for number in range(2):
            self.logs.logs[topic, number].clear()
            self.logs.committed.pop((topic, number), None)


@pytest.fixture
def site():
    return Site()


def actions(plans):
    return [each.action for each in plans]


def test_whole_partitions_are_left_alone_whatever_retention_has_deleted(site):
    site.delete_events(0)
    assert [(each.entries, each.kept) for each in site.plans()] == [([], [TOWN]), ([], [CITY])]


@pytest.mark.parametrize("tables", [["graphs"], ["facilities"], ["progress"], Tables._fields])
@pytest.mark.parametrize("partitions", [[0], [0, 1]])
def test_a_replay_neither_doubles_nor_loses_a_change(site, tables, partitions):
    site.send(0, add("unread", CITY))
    for number in partitions:
        site.lose(number, *tables)
    assert actions(site.recover()) == ["replay", "replay" if 1 in partitions else "none"]
    assert site.answers() == [["far", "near"], ["far", "near", "unread"]]


def test_a_graph_that_is_given_up_does_not_come_back_in_part_by_anothers_replay(site):
    site.lose(0, "progress")
    site.lose(1, "progress")
    site.delete_events(1)
    assert [each.needs for each in site.plans()] == [None, "--accept-loss"]
    plans = site.recover(accept_loss=True)
    assert [(each.rebuilt, each.gone) for each in plans] == [([TOWN], []), ([], [CITY])]
    assert site.answers() == [["far", "near"], "unknown_graph"]


def test_a_remaining_definition_does_not_bring_a_graph_back_without_its_facilities(site):
    site.delete_events(0)
    site.send(0, define(TOWN), add("late", TOWN))
    site.work()
    site.lose(0, "facilities")
    assert site.recover(accept_loss=True)[0].gone == [TOWN]
    assert site.answers() == ["unknown_graph", ["far", "near"]]


def test_graphs_are_kept_if_only_other_entries_of_the_progress_are_wrong(site):
    site.delete_events(0)
    site.logs.tables[0].progress[b'["watch","gone","w"]'] = encode_value()
    assert site.plans()[0].needs == "--accept-loss"
    assert site.recover(accept_loss=True)[0].kept == [TOWN]
    assert site.answers() == [["far", "near"]] * 2


def test_deadlines_hold_through_a_replay(site):
    site.send(0, add("brief", TOWN, ttl=1), add("lasting", TOWN, ttl=1000))
    site.work()
    site.lose(0, "facilities")
    site.recover()
    site.logs.now_ms += 10_000
    assert site.answers()[0] == ["far", "lasting", "near"]


def test_new_events_apply_to_the_kept_graphs_whatever_was_decided_at_their_offsets(site):
    site.logs.tables[0].progress[b'["verdict",0,0]'] = encode_value(code="x", message="old")
    site.remake(site.events)
    site.send(0, *(add(number, TOWN) for number in range(9)), add("sent on", CITY))
    assert actions(site.recover()) == ["resume"] * 2
    assert site.answers() == [[*range(9), "far", "near"], ["far", "near", "sent on"]]


@pytest.mark.parametrize("keeps_offsets", [False, True])
@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 20])
def test_no_new_event_is_skipped_wherever_the_new_topic_ends(site, count, keeps_offsets):
    """The group's offsets may outlive the topic, since Kafka drops them in its own time."""
    assert len(site.logs.logs[site.events, 0]) == 8
    committed = dict(site.logs.committed)
    site.remake(site.events)
    if keeps_offsets:
        site.logs.committed.update(committed)
    added = [f"new {number:02}" for number in range(count)]
    site.send(0, *(add(name, TOWN) for name in added))
    site.send(1, add("sent on", TOWN))
    with pytest.raises(LostStateError, match="made anew"):
        site.work()
    assert actions(site.recover()) == ["resume"] * 2
    assert site.answers() == [["far", "near", *added, "sent on"], ["far", "near"]]


def test_new_queries_are_answered_from_their_start(site):
    site.remake(site.logs.topics.queries)
    assert actions(site.recover()) == ["resume"] * 2
    assert site.answers() == [["far", "near"]] * 2


@pytest.mark.parametrize("keeps_times", [False, True])
@pytest.mark.parametrize(("read_from", "added"), [("start", ["copied"]), ("end", [])])
def test_a_copy_of_the_events_is_applied_only_if_asked(site, keeps_times, read_from, added):
    old = [each for each in site.logs.logs[site.events, 0] if not each.headers]
    site.remake(site.events)
    site.send(0, add("copied", TOWN))
    for each in old[:1] if keeps_times else old[-1:]:
        time_ms = each.timestamp if keeps_times else site.logs.now_ms
        site.logs.append(site.events, 0, each.value, each.key, timestamp=time_ms)
    assert site.plans(accept_loss=True)[0].needs == "--read-from"
    site.recover(read_from=read_from)
    assert site.answers()[0] == [*added, "far", "near"]


@pytest.mark.parametrize(("table", "redefined"), [("facilities", True), ("progress", False)])
def test_events_that_began_after_the_graphs_are_not_taken_for_their_history(site, table, redefined):
    site.remake(site.events)
    site.recover()
    site.send(0, define(TOWN) if redefined else add("late", TOWN))
    site.work()
    site.lose(0, table)
    assert (site.plans()[0].needs, site.plans()[0].gone) == ("--accept-loss", [TOWN])


def test_a_checkpoint_of_an_earlier_release_is_whole_until_its_events_are_made_anew(site):
    for tables in site.logs.tables:
        fields = stored_position(tables.progress)
        del fields["tables"], fields["events"]["last"], fields["queries"]["last"]
        tables.progress[POSITION_KEY] = encode_value(**fields)
    assert actions(site.plans()) == ["none"] * 2
    site.remake(site.events)
    site.send(0, *(add(number, TOWN) for number in range(9)))  # Past its checkpoint.
    assert actions(site.recover()) == ["resume"] * 2
    assert site.answers() == [[*range(9), "far", "near"], ["far", "near"]]


def test_events_deleted_before_their_replay_stop_the_worker(site):
    site.lose(0, "facilities")
    site.recover()
    site.logs.committed.clear()
    site.logs.beginnings[site.events, 0] = 1
    with pytest.raises(LostStateError, match="a checkpoint had reached"):
        site.work()
    assert site.plans()[0].needs == "--accept-loss"


def test_a_worker_that_replays_by_itself_forwards_nothing_again(site):
    length = len(site.logs.logs[site.events, 1])
    site.lose(0, *Tables._fields)
    site.work()
    assert site.answers() == [["far", "near"]] * 2
    assert len(site.logs.logs[site.events, 1]) == length


@pytest.mark.parametrize("is_noticed", [False, True], ids=["before a worker ran", "after"])
def test_events_deleted_unread_stop_the_answers_until_the_loss_is_accepted(is_noticed):
    site = Site()
    site.send(0, add("lost", TOWN))
    site.delete_events(0)
    site.send(0, add("later", TOWN))
    if is_noticed:
        site.work()
        assert "records_lost" in [each.get("code") for each in site.logs.replies]
        for _ in range(2):  # Each time with new workers.
            assert site.answers() == ["records_lost", ["far", "near"]]
    assert [each.needs for each in site.plans()] == ["--accept-loss", None]
    assert [each.action for each in site.recover(accept_loss=True)] == ["resume", "none"]
    assert site.answers() == [["far", "later", "near"], ["far", "near"]]
