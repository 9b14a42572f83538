"""Real partitions through simulated faults, and proof that the checker sees bugs."""

from itertools import count
from unittest.mock import patch

import pytest

from streams.processor import (
    Processor,
    UnreadableChangelogError,
    applying,
    building,
    digests,
    pages,
    replies,
)
from streams.processor.definitions import Definitions
from streams.processor.pages import Pages
from streams.processor.routing import Repeats
from streams.processor.uploads import Uploads
from streams.processor.watching import Watching
from streams.replica.views import GraphView
from streams.worker.barrier import Barrier
from tests.streams import storms
from tests.streams.cluster import GRAPHS, Cluster
from tests.streams.histories import ANSWERED, EXACT, FINAL, NO_FALSE_ERROR, WATCHED, BrokenRuleError
from tests.streams.processing import add, define, drop, edges, path, remove, total, watch
from tests.streams.simulation import Link, Owner, Understudy, simulate
from tests.streams.storms import STEPS, WRITES, small_entries, storm, too_rare, weather

HOME, AWAY = GRAPHS


@pytest.fixture(autouse=True)
def graphs_take_several_writes():
    with small_entries():
        yield


def line(graph, length):
    return define(
        graph, path(length), vertices=list(range(length + 1)), directed=False, combine="sum"
    )


def furnish(producer, graph):
    producer.send(line(graph, 7), *(add(f"f{at}", graph, vertex=at) for at in (0, 1, 6)))


async def short_history(crash_at):
    """Every kind of entry is written and deleted in it."""
    cluster = Cluster(seed=0)
    cluster.logs.crash_at = crash_at
    producer = cluster.producer
    away_events = cluster.logs.logs[cluster.logs.topics.events, 1]
    furnish(producer, HOME)
    furnish(producer, AWAY)
    producer.abandon_upload(HOME)
    producer.ask(AWAY)
    producer.send(watch("sum-1", total(HOME, vertex=1, radius=0)), edges(HOME, set=[[0, 1, 9]]))
    producer.send(watch("sum-1", total(AWAY, vertex=1, radius=0)))
    producer.send(add("f2", AWAY, vertex=1, category="stop", ttl=1))
    await cluster.run_until(cluster.logs.is_done)
    await cluster.owners[0].kill()
    cluster.owners[0] = cluster.start(0)
    cluster.logs.now_ms += 2000
    await cluster.run_until(lambda: b'"tick"' in away_events[-1].value)
    producer.send(remove("f0", HOME), line(HOME, 2), add("f1", HOME, vertex=2, weight=5))
    producer.send(total(AWAY, vertex=1, radius=0), drop(AWAY))
    producer.ask(HOME)
    await cluster.run_until(cluster.logs.is_done)
    await cluster.finish()
    return cluster.logs


def test_a_crash_after_each_single_write_and_at_every_other_step():
    steps = simulate(short_history(crash_at=None)).steps
    assert set(steps) == STEPS
    for number, name in enumerate(steps):
        logs = simulate(short_history(crash_at=number))
        assert logs.steps[: number + 1] == steps[: number + 1]
        assert logs.faults["crash"] == logs.faults[f"crash at {name}"] == 1


async def change_in_mid_checkpoint(changes, writes, ending):
    """Applies changes while a checkpoint hangs after that many writes. False if it has fewer."""
    left, hanging = None, False

    class Hanging(Link):
        async def step(self, name):
            nonlocal left, hanging
            if name == "checkpoint begun" and left is None:
                left = writes
            elif name in WRITES and left:
                left -= 1
                hanging = left == 0
                while hanging:
                    await super().step("hanging")
            elif name == "checkpoint committed":
                left = 0
            await super().step(name)

    cluster = Cluster(seed=writes, link=Hanging)
    await cluster.owners[1].kill()  # Its checkpoints would be counted too.
    del cluster.owners[1]
    furnish(cluster.producer, HOME)
    await cluster.run_until(lambda: left == 0)
    if not hanging:
        return False
    graphs = cluster.owners[0].partition.processor._graphs
    before = graphs.find(HOME).index
    cluster.producer.send(*changes)
    await cluster.run_until(lambda: graphs.by_name.get(HOME) is not before)
    assert not cluster.logs.tables[0].graphs
    if ending == "crash":
        cluster.owners[0].link.dead = True
    elif ending == "zombie":
        cluster.depose(0)
    hanging = False
    cluster.owners.append(cluster.start(1))
    await cluster.finish()
    return True


@pytest.mark.parametrize("ending", ["commit", "crash", "zombie"])
@pytest.mark.parametrize(
    "changes",
    [[line(HOME, 2)], [drop(HOME)], [drop(HOME), line(HOME, 2), add("f1", HOME, vertex=2)]],
    ids=["replaced", "dropped", "dropped and defined"],
)
def test_a_graph_changes_after_each_write_of_its_checkpoint(monkeypatch, changes, ending):
    monkeypatch.setattr(pages, "PAGE_ROWS", 1)
    monkeypatch.setattr(pages, "SHORT_ROWS", 1)
    too_many = next(
        writes
        for writes in count(1)
        if not simulate(change_in_mid_checkpoint(changes, writes, ending))
    )
    assert too_many > 6  # Parts of the graph, three facilities, a verdict and the position.


def test_hundreds_of_random_faults():
    """`make soak` runs many more storms, from fresh seeds."""
    assert too_rare(weather(range(8)), 8) == []


def test_a_seed_gives_the_same_run_again():
    one, other = storm(3, sends=40), storm(3, sends=40)
    assert (one.replies, one.faults) == (other.replies, other.faults)


def test_a_storm_that_fails_names_the_command_that_replays_it(monkeypatch):
    monkeypatch.setattr(applying, "answer", off_by_one(applying.answer))
    monkeypatch.setattr(storms.secrets, "randbelow", lambda _: 1236)
    with pytest.raises(BrokenRuleError) as first:
        storms.main([])
    (note,) = first.value.__notes__
    assert "--seed 1236 " in note
    with pytest.raises(BrokenRuleError) as again:
        storms.main(note.partition(storms.COMMAND)[2].split())
    assert str(again.value) == str(first.value)


def off_by_one(answer):
    return lambda query, graph, offset, most: answer(query, graph, offset + 1, most)


def without(column):
    return lambda real: lambda columns, name: {} if name == column else real(columns, name)


def vertices_alone(_):
    return lambda columns: columns["vertex"]


def without_deletions(checkpoint):
    return lambda self: [entry for entry in checkpoint(self) if entry[2] is not None]


def with_no_effect(result=None):
    return lambda _: lambda *arguments: result


def awaited(plant):
    def wrap(original):
        async def call(*arguments):
            return plant(original)(*arguments)

        return call

    return wrap


def unwatched(settle):
    def without_watches(self):
        with patch.object(self._watching, "by_graph", {}):
            yield from settle(self)

    return without_watches


def position_last(store):
    async def in_two_transactions(self, entries):
        await store(self, entries[:-1])
        await store(self, entries[-1:])

    return in_two_transactions


BUGS = {
    "a checkpoint is two transactions": (Link, "store", position_last, EXACT),
    "a checkpoint waits for no reply": (Link, "flush", awaited(with_no_effect()), ANSWERED),
    "a query waits for no event": (Barrier, "_events_end", awaited(with_no_effect(0)), EXACT),
    "a zombie may write": (Link, "check_epoch", with_no_effect(), EXACT),
    "repeats are applied": (Repeats, "note_if_new", with_no_effect(True), EXACT),
    "an answer names the wrong offset": (applying, "answer", off_by_one, EXACT),
    "facilities are never stored": (Pages, "write", with_no_effect(()), EXACT),
    "watches are never stored": (Watching, "checkpoint", with_no_effect(()), WATCHED),
    "watches never expire": (Watching, "expire", with_no_effect(()), WATCHED),
    "a watch is told of no change": (Watching, "tell", with_no_effect(()), WATCHED),
    "changes of edges are never stored": (Definitions, "change", with_no_effect(), EXACT),
    "deadlines are never restored": (building, "by_text", without("deadline_ms"), EXACT),
    "versions are never restored": (building, "by_text", without("version"), EXACT),
    "places are restored as vertices": (building, "locations_in", vertices_alone, EXACT),
    "parts are never deleted": (Uploads, "checkpoint", without_deletions, FINAL),
    "a failed allocation is a verdict": (
        replies,
        "raise_if_out_of_memory",
        with_no_effect(),
        NO_FALSE_ERROR,
    ),
    "uploads never expire": (Uploads, "expire", with_no_effect(()), ANSWERED),
}
BUGS_WHEN_BUSY = {
    "a replica names an old offset": (GraphView, "offset", lambda _: 0, EXACT),
}


@pytest.mark.parametrize("bug", BUGS | BUGS_WHEN_BUSY)
def test_the_checker_finds_a_planted_bug(monkeypatch, bug):
    owner, method, plant, rule = (BUGS | BUGS_WHEN_BUSY)[bug]
    monkeypatch.setattr(owner, method, plant(getattr(owner, method)))
    monkeypatch.setattr(digests, "check_whole", lambda *_: None)  # It would see some bugs first.
    assert rule in (rule_broken_by(seed, bug in BUGS_WHEN_BUSY) for seed in range(0, 90, 3))


def rule_broken_by(seed, busy):
    try:
        storm(seed, depose_rate=0.4, busy=busy, sends=60)
    except (UnreadableChangelogError, TimeoutError):
        return None  # The worker stopped or stuck first, so this seed says nothing of the checker.
    except BrokenRuleError as error:
        return error.rule
    return None


def test_the_checker_finds_a_standby_that_keeps_no_watch_current(monkeypatch):
    """Few storms have a standby take over just after a watch has changed, so this one is staged."""

    async def history():
        cluster = Cluster(seed=0, graphs=[HOME])
        logs, producer, understudy = cluster.logs, cluster.producer, Understudy(cluster.logs, 0)

        async def send(message):
            producer.send(message)
            end = len(logs.logs[logs.topics.events, 0])
            await cluster.run_until(lambda: logs.is_done() and understudy.standby.position == end)

        await send(line(HOME, 7))
        await send(watch("sum-1", total(HOME, vertex=1, radius=0)))
        await send(add("f0", HOME, vertex=1))
        await cluster.owners[0].kill()
        cluster.owners[0] = Owner(logs, 0, understudy=understudy)
        producer.send(remove("f0", HOME))
        await cluster.finish()

    simulate(history())
    monkeypatch.setattr(Processor, "settle", unwatched(Processor.settle))
    with pytest.raises(BrokenRuleError, match=WATCHED):
        simulate(history())


def test_the_audit_finds_a_loss_that_no_answer_showed(monkeypatch):
    async def quiet_history():
        cluster = Cluster(seed=0)
        furnish(cluster.producer, HOME)
        await cluster.finish()

    monkeypatch.setattr(Pages, "write", lambda *_: ())
    with pytest.raises(BrokenRuleError, match=FINAL):
        simulate(quiet_history())
