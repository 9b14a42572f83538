"""A `graph` event keeps the defaults that it had when it was logged, whoever applies it."""

import asyncio
import json

import pytest

from sole import Graph
from streams.client.fields import graph_fields
from streams.messages import split_graph
from streams.messages.definition import GRAPH_OPTIONS
from streams.processor import Tables
from streams.processor.changelog import OWNER_KEY, LostStateError
from streams.processor.upgrade import LINE_KEY
from streams.recover.planning import plan
from streams.recover.surveying import survey
from tests.streams import test_recover
from tests.streams.processing import Host, define, edges, graph_on, path, rebuild
from tests.streams.simulation import Logs, Owner, Reader, Source, Understudy, simulate

POINTS = {"a": [0, 0], "b": [0, 0.01]}
EARLIER, CURRENT = ("vertex", False), ("edge", True)


def town(name, **options):
    return define(name, coordinates=POINTS, unit="m", **options)


def settled(indexes):
    return {name: (each.graph.snap, each.graph.approach) for name, each in indexes}


class Stack:
    """Two partitions, and graphs that are at home on the first."""

    def __init__(self, is_upgraded):
        self.logs, self.expected = Logs(partitions=2), {}
        self.events = self.logs.topics.events
        for tables in self.logs.tables if is_upgraded else ():
            tables.progress[OWNER_KEY] = b'{"v":1}'

    def send(self, stem, expected, partition=0, parts=None, **options):
        name = graph_on(0, 2, stem)
        self.expected[name] = expected
        text = json.dumps(town(name, vertices=list(range(100)), **options)).encode()
        for record in split_graph(text, name, "u", 500)[parts] if parts else [text]:
            self.logs.append(self.events, partition, record, name.encode())

    async def work(self, understudy=None):
        owners = [Owner(self.logs, 0, understudy=understudy), Owner(self.logs, 1)]

        def is_done():
            return all(each.is_running for each in owners) and self.logs.is_done()

        await asyncio.gather(*(each.run_until(is_done) for each in owners))
        found = settled(owners[0].partition.processor.indexes().items())
        await asyncio.gather(*(each.kill() for each in owners))
        assert found == settled(rebuild(self.logs.tables[0]))
        return found

    async def fill(self, before):
        self.send("waiting", before)
        self.send("forwarded", before, partition=1)
        self.send("explicit", ("edge", before[1]), snap="edge")
        self.send("half", before, parts=slice(1))
        await self.work()
        self.send("half", before, parts=slice(1, None))
        self.send("later", CURRENT)
        self.send("forwarded-later", CURRENT, partition=1)
        self.send("whole", CURRENT, parts=slice(None))
        self.send("opted-out", EARLIER, snap="vertex", approach=False)


@pytest.mark.parametrize("before", [EARLIER, CURRENT], ids=["upgraded", "new"])
@pytest.mark.parametrize("lost", ["changelogs", "changelogs and offsets", "graphs", "progress"])
def test_owners_and_replays_agree(before, lost):
    async def run():
        stack = Stack(is_upgraded=before == EARLIER)
        logs = stack.logs
        await stack.fill(before)
        assert await stack.work() == stack.expected
        if lost.startswith("changelogs"):
            logs.tables = [Tables({}, {}, {}) for _ in range(2)]
            if "offsets" not in lost:
                logs.committed[stack.events, 0] -= 1  # So that `work` waits for the replay.
            else:
                logs.committed.clear()
        else:
            getattr(logs.tables[0], lost).clear()
            readers = [Source(logs, number) for number in range(2)]
            mending = plan((await survey(logs.settings, readers, {}))[0])
            assert mending.action == "replay"
            logs.tables[0].update(mending.entries)
            logs.committed[stack.events, 0] -= 1
        assert await stack.work() == stack.expected

    simulate(run())


@pytest.mark.parametrize("before", [EARLIER, CURRENT], ids=["upgraded", "new"])
def test_a_standby_and_a_replica_from_before_the_line_agree(before):
    async def run():
        stack = Stack(is_upgraded=before == EARLIER)
        stack.logs.changelogs[0].append(
            [("progress", *each) for each in stack.logs.tables[0].progress.items()]
        )
        understudy, reader = Understudy(stack.logs, 0), Reader(stack.logs, 0)
        while understudy.standby.position is None or reader.mirror.problem:
            await asyncio.sleep(0)
        await stack.fill(before)
        await stack.work()
        assert await stack.work(understudy) == stack.expected
        assert stack.logs.faults["standby promoted"]
        while reader.mirror.position < len(stack.logs.logs[stack.events, 0]):
            await asyncio.sleep(0)
        views = reader.mirror.graphs.items()
        assert settled((name, view.index) for name, view in views) == stack.expected
        assert not reader.errors
        await reader.kill()

    simulate(run())


def test_the_groups_offset_tells_of_an_earlier_release_whose_changelog_is_lost():
    async def run():
        stack = Stack(is_upgraded=False)
        stack.logs.are_commits_earlier = True
        await stack.fill(EARLIER)
        assert await stack.work() == stack.expected

    simulate(run())


def test_a_worker_that_refuses_new_events_leaves_the_signs_of_an_earlier_release():
    site = test_recover.Site()
    for tables in site.logs.tables:
        del tables.progress[LINE_KEY]
        tables.progress[OWNER_KEY] = b'{"v":1}'
    site.remake(site.events)
    site.send(0, town(test_recover.TOWN))
    with pytest.raises(LostStateError):
        site.work()
    site.recover(read_from="start")
    site.work()
    assert settled(rebuild(site.logs.tables[0])) == {test_recover.TOWN: EARLIER}


@pytest.mark.parametrize("changes", [0, 300], ids=["as defined", "folded"])
@pytest.mark.parametrize(
    "options", [{}, {"strays": []}, {"snap": "vertex", "approach": False}, {"approach_speed": 3}]
)
def test_a_graph_is_sent_and_stored_with_all_its_options(options, changes):
    points = {vertex: (0, vertex / 1000) for vertex in range(503)}
    graph = Graph.from_edges([*path(500), (501, 502, 1)], coordinates=points, unit="min", **options)
    assert bool(graph.strays) == options.keys().isdisjoint({"strays", "snap"})
    host = Host()
    host.send(define(**graph_fields(graph)))
    host.send([edges(set=[[0, 1, 1]])] * changes)
    host.checkpoint()
    ((_, index),) = rebuild(host.tables)
    for name in GRAPH_OPTIONS:
        assert getattr(index.graph, name) == getattr(graph, name)
