"""A client's watch against a real processor, with the time and the outages in the test's hands."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from sole import UnknownWatchError
from streams import UnavailableError
from streams.client import lease
from streams.client.replies import Mailbox
from streams.client.requests import RequestWriter
from streams.client.watches import Watches
from streams.errors import UnknownGraphError
from tests.streams.processing import Host, Record, add, as_bytes, define, drop, edges, tick, unwatch


class World:
    """Each record of the client takes ten seconds of the log's time."""

    def __init__(self):
        self.host, self.writer = Host(), RequestWriter(10**6)
        self.mailbox = Mailbox(self.host.topics, self.writer.token)
        self.now_ms = self.attempts = 0
        self.has_worker = self.has_kafka = True
        self.replies, self.lost_topics = [], set()
        self.write(define())

    def write(self, message):
        events = self.host.events
        events.append(Record(len(events), self.now_ms, None, as_bytes(message), ()))
        if self.has_worker:
            self.deliver(self.host._catch_up())

    def deliver(self, replies):
        self.replies += replies
        for topic, _, value, _ in self.host.outputs.replies:
            if topic not in self.lost_topics:
                self.mailbox.deliver(topic, value)

    async def send(self, request):
        self.attempts += 1
        self.now_ms += 10_000
        if not self.has_kafka:
            raise UnavailableError("Kafka is down")
        self.write(request.records[0])

    async def rounds(self, count):
        end = self.attempts + count
        async with asyncio.timeout(30):
            while self.attempts < end:
                await asyncio.sleep(0)

    @asynccontextmanager
    async def watching(self):
        start, _ = self.writer.watch("town", {"op": "sum", "vertex": "b"})
        self.id = start.ids[0]
        with self.mailbox.following(self.id, feed := lease.Lease(start)):
            await self.send(feed.request())
            self.keeper = asyncio.create_task(feed.keep(self.send))
            assert (await feed.next()).count == 0
            yield feed
            self.keeper.cancel()

    def closings(self):
        return [reply["closed"] for reply in self.replies if "closed" in reply]


@pytest.fixture
def world(monkeypatch):
    monkeypatch.setattr(lease, "RENEWAL_S", 0)
    return World()


@pytest.mark.parametrize("has_worker", [True, False])
async def test_renewals_keep_an_unread_watch_in_silence(world, has_worker):
    async with world.watching() as feed:
        world.has_worker, world.replies = has_worker, []
        await world.rounds(20)
        world.has_worker = True
        world.write(add("x"))
        assert [reply["count"] for reply in world.replies] == [1]
        assert (await feed.next()).count == 1


async def test_a_watch_whose_client_has_died_expires(world):
    async with world.watching():
        await world.rounds(2)
    world.now_ms += 60_000
    world.write(tick())
    assert world.closings() == ["expired"]


@pytest.mark.parametrize(("meanwhile", "counts"), [(tick(), [1]), (add("x"), [1, 2])])
async def test_an_expired_watch_starts_again_with_a_warning(world, caplog, meanwhile, counts):
    async with world.watching() as feed:
        world.has_kafka = False
        await world.rounds(7)
        world.write(meanwhile)
        await world.rounds(2)
        world.has_kafka = True
        await world.rounds(5)
        world.deliver(world.host.restart())
        await world.rounds(5)
        world.write(add("y"))
        assert [(await feed.next()).count for _ in counts] == counts
    assert caplog.text.count("expired, as if this client was paused") == 1


async def test_an_expired_watch_whose_graph_has_gone_raises(world):
    async with world.watching() as feed:
        world.now_ms += 60_000
        world.write(drop())
        with pytest.raises(UnknownGraphError):
            await feed.next()


@pytest.mark.parametrize("reason", ["unwatch", "drop", "vertex_removed"])
async def test_a_closed_watch_ends_even_if_a_renewal_is_refused_first(world, reason):
    async with world.watching() as feed:
        endings = {"unwatch": unwatch(world.id), "drop": drop()}
        world.lost_topics = {world.host.topics.sums}
        world.write(endings.get(reason, edges(remove_vertices=["b"])))
        topic, _, closing, _ = world.host.outputs.replies[0]
        await world.rounds(1)
        world.mailbox.deliver(topic, closing)
        assert (await feed.next()).closed == reason
        await world.keeper
    world.replies = []
    world.write([define(), add("x")])
    assert world.replies == []


async def test_a_watch_whose_closing_message_is_lost_raises(world):
    async with world.watching() as feed:
        world.lost_topics = {world.host.topics.sums}
        world.write(unwatch(world.id))
        with pytest.raises(UnknownWatchError, match="the workers have lost watch"):
            await feed.next()


@pytest.mark.parametrize("query", [{"op": "sum"}, {"op": "top", "k": 1}])
async def test_a_drop_within_an_array_ends_a_watch(world, query):
    start, stop = world.writer.watch("town", {"vertex": "b", **query})
    watches = Watches(world.mailbox)
    async with watches.holding(start, stop, lambda request, _: world.send(request), 1) as feed:
        await feed.next()
        world.write([query | {"graph": "town", "vertex": "b", "id": "other"}, drop()])
        assert not feed.standing
        assert (await feed.next()).closed == "drop"


async def test_closing_waits_for_a_watch_that_is_being_left_and_stops_it_once(world):
    start, stop = world.writer.watch("town", {"op": "sum", "vertex": "b"})
    watches, stopping, acknowledged = Watches(world.mailbox), asyncio.Event(), asyncio.Event()

    async def send(request, timeout):
        if request is stop:
            stopping.set()
            await acknowledged.wait()
        await world.send(request)

    async def leave():
        async with watches.holding(start, stop, send, 1):
            pass

    leaving = asyncio.create_task(leave())
    await stopping.wait()
    closing = asyncio.create_task(watches.stop_all())
    closing.add_done_callback(lambda _: world.replies.append({"closed": "client"}))
    for _ in range(10):
        await asyncio.sleep(0)
    acknowledged.set()
    await asyncio.gather(leaving, closing)
    assert world.closings() == ["unwatch", "client"]
    assert world.attempts == 2
