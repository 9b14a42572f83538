"""A courier company's day on real Kafka: pings, dispatch, roadworks and replies of its own."""

import asyncio
import json
import signal
from contextlib import closing
from functools import partial

import pytest
from confluent_kafka import OFFSET_BEGINNING, TopicPartition
from confluent_kafka.admin import NewTopic

from sole import InvalidInputError, Members, UnknownEdgeError, UnknownFacilityError
from streams import Replica, SyncClient, UnavailableError
from streams.client.snapshot import read_snapshot
from streams.kafka.clients import Producer
from streams.labels import MAX_LABELLED_GRAPHS, OTHER_GRAPHS
from streams.messages import home_partition
from streams.worker import reply_topics
from tests.stack.commands import RunningCommand, call_sole
from tests.stack.harness import PARTITIONS, unique, wait_until
from tests.stack.plain_clients import ConfluentProducer, ReplyReader, plain_consumer
from tests.stack.test_monitoring import metric
from tests.stack.watching import configure, create, delete

EDGES = [("a", "b", 5), ("b", "c", 3), ("a", "c", 20)]
ROAD = [(at, at + 1, 1) for at in range(2000)]
POINTS = {"a": (60, 25), "b": (60, 25.001), "c": (60, 25.002)}
IDLE = {"status": "idle"}
NANOSECONDS = 1_767_182_400_123_456_789
TRACE = b"00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"


@pytest.fixture
def town(client):
    """The van is idle at a, and the bike is busy at c."""
    graph = unique("town")
    client.define(graph, EDGES, coordinates=POINTS)
    fields = [IDLE | {"load": 2}, {"status": "busy", "load": 5}]
    client.add_many(graph, ["a", "c"], ["van", "bike"], [1, 2], 10, fields=fields, versions=10)
    return graph


@pytest.fixture
def env(stack):
    return {"SOLE_BROKER": stack.broker, "SOLE_PREFIX": stack.prefix}


@pytest.fixture
def sole(env, town):
    def run(line, exit_code=0):
        command, *arguments = line.split()
        result = call_sole(command, town, *arguments, **env)
        assert result.returncode == exit_code, result.stderr
        return " ".join((result.stderr if exit_code else result.stdout).split())

    return run


@pytest.fixture
def own(stack):
    """A reply topic that does not exist yet."""
    return unique(f"{stack.reply_prefix}dispatch")


@pytest.fixture(scope="module")
def producer(stack):
    with closing(ConfluentProducer(stack.broker)) as producer:
        yield producer


@pytest.fixture
def usual(stack):
    with closing(ReplyReader(stack)) as reader:
        yield reader


def read(settings, topic, count):
    """The first replies on a topic, each with its record's headers."""
    found = []
    with closing(plain_consumer(settings)) as consumer:
        wait_until(lambda: topic in consumer.list_topics(timeout=30).topics, topic)
        consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])

        def has_all():
            for record in consumer.consume(count - len(found), 0.05):
                assert record.error() is None
                found.append((json.loads(record.value()), dict(record.headers() or ())))
            return len(found) == count

        wait_until(has_all, f"{count} replies on {topic}")
    return found


def names(effects):
    return [each.facility for each in effects]


def test_late_pings_are_ignored_and_an_update_keeps_the_rest(client, town):
    moved = client.update(town, "van", lat=60, lon=25.001, version=NANOSECONDS)
    assert (moved.stale, moved.vertex) == (False, "b")
    assert client.update(town, "van", "c", version=NANOSECONDS).stale
    change = {"load": None, "cold": True}
    assert not client.update(town, "van", fields=change, version=NANOSECONDS + 1).stale
    van = client.facility(town, "van")
    assert van == ("van", "b", 1, 10, None)
    assert (van.fields, van.lat, van.lon) == (IDLE | {"cold": True}, *POINTS["b"])

    assert client.remove(town, "bike", version=9).stale
    assert not client.remove(town, "bike", version=12).stale
    client.add_many(town, ["a", "a"], ["bike", "cart"], 1, 1, fields=IDLE, versions=[11, None])
    assert client.facility(town, "cart").fields == IDLE
    for call in client.facility, client.update:
        with pytest.raises(UnknownFacilityError):
            call(town, "bike")


def test_dispatch_asks_for_the_nearest_that_are_idle(client, town):
    (van,) = client.top(town, "b", 5, order="nearest", within=5, where=IDLE)
    assert (van.facility, van.distance, van.fields["load"], van.lon) == ("van", 5, 2, 25)
    assert names(client.top(town, "b", 5, within=4.9)) == ["bike"]
    assert client.sum(town, "b", where={"status": {"idle", "busy"}, "load": {"max": 3}}) == 1
    assert client.tally(town, "b", where={"load": {"min": 2}}) == (3, 2)
    assert client.stats(town, "b", within=3).max == 2
    assert client.sum_many(town, ["a", "b", "c"], within=5, where=IDLE).tolist() == [1, 1, 0]
    with pytest.raises(InvalidInputError, match="within"):
        client.sum(town, "b", 2, within=5)
    with pytest.raises(InvalidInputError, match="load"):
        client.sum(town, "b", where={"load": {"below": 3}})


def test_closures_and_traffic_come_and_go(client, town):
    client.close_edges(town, [("b", "a")])
    client.update_edges(town, set=[("a", "b", 6)])
    client.traffic(town, [("a", "b", 2), ("a", "c", 1.5)])
    assert (client.closures(town), client.distance(town, "a", "c")) == ([("a", "b")], 30)
    client.reopen(town, [("a", "b")])
    assert (client.closures(town), client.distance(town, "a", "c")) == ([], 15)
    with pytest.raises(UnknownEdgeError):
        client.close_edges(town, [("a", "b"), ("a", "nowhere")])
    assert client.closures(town) == []

    client.traffic(town, [("a", "b", 3)], ttl=0.05)
    client.close_edges(town, [("b", "c")], ttl=0.05)
    wait_until(lambda: client.distance(town, "a", "c") == 9, "the roadworks to end")


def test_a_zone_tells_who_enters_and_leaves(client, town):
    with closing(client.watch_members(town, "b", within=5, where=IDLE)) as zone:
        assert next(zone) == Members(["van"], [])
        client.update(town, "bike", fields=IDLE)
        assert next(zone) == Members(["bike"], [])
        client.close_edges(town, [("a", "b")], ttl=0.05)
        assert [next(zone), next(zone)] == [Members([], ["van"]), Members(["van"], [])]
        client.update(town, "bike", ttl=0.05)
        assert next(zone) == Members([], ["bike"])
        client.define(town, [("a", "b", 6)])
        assert next(zone) == Members([], ["van"])
        client.drop(town)
        assert list(zone) == []


def test_replicas_follow_versions_fields_and_closures(client, stack, town):
    with Replica(town, settings=stack) as early:
        client.update(town, "van", fields={"load": 3}, version=11)
        client.remove(town, "bike", version=20)
        client.traffic(town, [("a", "c", 0.5)])
        client.close_edges(town, [("a", "b")])
        asyncio.run(read_snapshot(stack, town, 60))  # Waits for a checkpoint.
        with Replica(town, settings=stack) as late:
            client.update(town, "van", "c", version=11)
            offset = client.add(town, "c", "bike", 1, 10, version=19).offset
            for replica in early, late:
                replica.wait_for(offset)
                assert list(replica.facilities()) == [client.facility(town, "van")]
                assert names(replica.top("b", 5, within=13, where={"load": 3})) == ["van"]
                assert (replica.closures(), replica.distance("a", "b")) == ([("a", "b")], 13)
            client.close_edges(town, [("a", "b")], ttl=0.05)
            wait_until(lambda: early.distance("a", "b") == late.distance("a", "b") == 5, "the end")


def test_commands_change_and_choose_facilities(sole):
    sole("add --facility 7 --vertex b --weight 4 --radius 1 --field status=idle --version 3")
    assert sole("update --facility 7 --vertex a --version 3").startswith("Nothing has changed")
    assert sole("remove --facility 7 --version 2").startswith("Nothing has changed")
    assert sole("remove --facility nobody --version 2").startswith("There is no 'nobody' in")
    sole("update --facility 7 --field status= --field load=1 --field zip=007 --version 4")
    shown = sole("get 7")
    assert 'vertex: "b"' in shown
    assert 'fields: {"load": 1, "zip": "007"}' in shown

    def total(flags):
        return json.loads(sole(f"sum b {flags} --json"))["value"]

    assert total("--where status=idle,busy") == 3
    assert total("--where load=..2") == 5
    assert total("--where load=2.. --within 3") == 2
    assert total("--where zip=007") == 4
    assert sole("top b --within 5 --where status=idle").endswith("distance van a 1 10 5")
    assert "NAME=VALUE" in sole("top b --where idle", exit_code=2)
    assert "nobody" in sole("get nobody", exit_code=1)
    assert "version" in sole("update --facility 7 --version soon", exit_code=1)


def test_commands_close_streets_and_a_map_shows_it(sole, tmp_path):
    def mapped():
        sole(f"map -o {tmp_path / 'map.csv'}")
        _, *rows = (tmp_path / "map.csv").read_text().splitlines()
        return [float(row.split(",")[-2]) for row in rows]

    assert sole("closures") == "No edge is closed."
    assert sole("close b,a --ttl 600").startswith("Closed 1 edge")
    assert sole("closures") == "source target a b"
    assert mapped() == [1, 2, 2]
    for suffix in "svg", "html", "geojson --streets":
        assert sole(f"map -o {tmp_path}/map.{suffix}").startswith("Wrote")
    assert "nowhere" in sole("close a,nowhere", exit_code=1)
    sole("reopen a,b")
    sole("traffic b,c,2")
    assert json.loads(sole("closures --json"))["edges"] == []
    assert mapped() == [1, 3, 2]


def test_a_file_does_not_silently_strip_a_facility_of_its_fields(sole, client, town, tmp_path):
    (rows := tmp_path / "rows.csv").write_text("id,vertex,weight,radius\nvan,a,1,10\n")
    assert "--replace" in sole(f"add {rows}", exit_code=1)
    assert client.facility(town, "van").fields["status"] == "idle"
    sole(f"add {rows} --replace")
    assert not client.facility(town, "van").fields


def test_a_command_watches_a_zone(client, town, env, tmp_path):
    flags = "--members", "--within", 5, "--where", "status=idle"
    with RunningCommand(tmp_path / "zone", "watch", town, "b", *flags, **env) as zone:
        zone.wait_for(r"offset \d+: van entered\n")
        client.add_many(town, ["a", "c"], ["van", "bike"], 1, 1, fields=[None, IDLE])
        zone.wait_for(r"offset \d+: bike entered; van left\n")
        assert zone.send_signal(signal.SIGINT) == 0


@pytest.mark.parametrize("astray", [0, 1], ids=["at home", "forwarded"])
def test_any_producer_gets_traced_replies_on_its_own_topic(stack, town, producer, own, astray):
    partition = (home_partition(town, PARTITIONS) + astray) % PARTITIONS

    def send(topic, id, trace, **message):
        message |= {"graph": town, "id": id, "reply_to": own}
        headers = {"traceparent": trace} if trace else {}
        producer.send(topic, town, message, partition=partition, headers=headers)

    send(stack.topics.events, "ping", TRACE, op="update", facility="van", vertex="b")
    send(stack.topics.events, "lost", TRACE[:-1] + b"0", op="update", facility="nobody")
    send(stack.topics.events, "typo", None, op="update", facility="van", wieght=2)
    send(stack.topics.queries, "ask", TRACE, op="sum", vertex="b")
    replies = {reply["id"]: (reply, headers) for reply, headers in read(stack, own, 4)}
    assert {id: headers for id, (_, headers) in replies.items()} == {
        "ping": {"traceparent": TRACE},
        "lost": {"traceparent": TRACE[:-1] + b"0"},
        "typo": {},
        "ask": {"traceparent": TRACE},
    }
    assert replies["lost"][0].items() >= {"code": "unknown_facility", "about": "nobody"}.items()
    assert (replies["typo"][0]["code"], replies["ask"][0]["value"]) == ("invalid_message", 3)


def test_no_reply_goes_to_a_topic_that_is_not_for_replies(stack, town, producer, usual):
    query = {"op": "sum", "graph": town, "id": 1, "vertex": "b", "reply_to": stack.topics.events}
    producer.send(stack.topics.queries, town, query)
    topic, report = usual.reply(town, 1)
    assert (topic, report["code"]) == (stack.topics.errors, "invalid_message")
    with pytest.raises(InvalidInputError, match="reply_to"):
        SyncClient(settings=stack, reply_to=stack.topics.events)


def test_a_client_with_its_own_topic_sends_a_graph_in_parts(stack, own):
    graph, small = unique("road"), stack.model_copy(update={"max_record_bytes": 10_000})
    with SyncClient(settings=small, reply_to=own) as dispatch:
        assert dispatch.define(graph, ROAD).offset > 1
        with pytest.raises(InvalidInputError):
            dispatch.define(graph, [*ROAD, (0, "far", 1e300)], resolution=1)


def test_a_client_with_its_own_topic_uses_no_other(stack, client, own, usual):
    graph, small = unique("road"), stack.model_copy(update={"max_record_bytes": 10_000})
    with SyncClient(settings=small, reply_to=own) as dispatch:
        dispatch.define(graph, ROAD[:200])
        with closing(dispatch.watch_members(graph, 0, within=1)) as zone:
            assert next(zone) == Members([], [])
            dispatch.add_many(graph, range(2, 200), range(2, 200), 1, 0)
            dispatch.update(graph, 7, 1)
            assert next(zone) == Members([7], [])
        assert dispatch.sum_many(graph, range(200)).sum() == 198
        assert (dispatch.closures(graph), dispatch.facility(graph, 7).vertex) == ([], 1)
        with pytest.raises(UnknownFacilityError):
            dispatch.remove(graph, "nobody")
    last = client.drop(graph).id
    usual.reply(graph, last)
    assert [id for name, id in usual.replies if name == graph] == [last]


def test_a_reply_topic_that_is_deleted_in_use_comes_back(stack, client, town, own):
    with SyncClient(settings=stack, reply_to=own, timeout=6) as dispatch:
        assert [dispatch.sum(town, "b") for _ in range(3)] == [3, 3, 3]
        delete(stack, [own])
        assert not dispatch.update(town, "van", weight=5, version=11).stale
        assert dispatch.sum(town, "b") == client.sum(town, "b") == 7


@pytest.mark.parametrize("fault", ["too large", "name collides"])
def test_replies_that_a_topic_refuses_go_to_the_usual(stack, town, producer, own, usual, fault):
    if fault == "too large":
        create(stack, [NewTopic(own, 1, config={"max.message.bytes": "64"})])
    else:  # Kafka takes a dot and an underscore for the same.
        create(stack, [NewTopic(f"{own}_1", 1)])
        own += ".1"
    for id in range(3):
        ping = {"op": "update", "graph": town, "id": id, "facility": "van", "reply_to": own}
        producer.send(stack.topics.events, town, ping)
    assert {usual.reply(town, id)[0] for id in range(3)} == {stack.topics.receipts}
    topic, report = usual.reply(None, None)
    assert (topic, report["code"]) == (stack.topics.errors, "unavailable")
    assert own in report["message"]


async def test_a_silent_reply_topic_is_given_up(stack, own, monkeypatch):
    class Unheard(Producer):
        async def send_batch(self, *_, **__):
            return asyncio.Future()

    monkeypatch.setattr(reply_topics, "_PATIENCE_S", 0.01)
    topics = reply_topics.ReplyTopics(stack, partial(Unheard, stack, "test"))
    async with asyncio.timeout(30):
        assert "acknowledges no record" in await topics.send(own, [(b"town", b"{}", None)])


def test_a_client_is_told_that_its_topic_refuses_replies(stack, client, town, own):
    with (
        SyncClient(settings=stack, reply_to=own, timeout=10) as dispatch,
        closing(dispatch.watch_members(town, "b")) as zone,
    ):
        assert next(zone) == Members(["bike", "van"], [])
        configure(stack, [own], {"max.message.bytes": 64})
        with pytest.raises(UnavailableError, match="Kafka refuses"):
            dispatch.sum(town, "b")
        client.remove(town, "van")
        with pytest.raises(UnavailableError, match="Kafka refuses"):
            next(zone)


def test_metrics_tell_operations_and_the_first_graphs(settings, start_worker):
    worker = start_worker(settings)
    worker.wait_ready()
    with SyncClient(settings=settings) as client:
        for name in "ghost", "phantom":
            client.request_many("sum", name, [{"vertex": "a"}])
        client.define("town", EDGES)
        client.add_many("town", ["a", "b"], ["van", "bike"], 1, 1)
        client.request_many("update", "town", [{"facility": "van"}, {"facility": "nobody"}])
    wait_until(lambda: metric(worker, "sole_operations_total", op="update") == 2, "the updates")
    assert metric(worker, "sole_operations_total", op="close") == 0
    assert metric(worker, "sole_graph_messages_total", graph="town") == 5
    assert metric(worker, "sole_graph_errors_total", graph="town") == 1
    assert metric(worker, "sole_graph_errors_total", graph=OTHER_GRAPHS) == 2
    assert metric(worker, "sole_graph_facilities", graph="town") == 2

    with closing(ConfluentProducer(settings.broker, {"linger.ms": 0})) as producer:
        for name in map(str, range(MAX_LABELLED_GRAPHS + 4)):
            van = {"op": "add", "facility": "van", "vertex": "a", "weight": 1, "radius": 1}
            messages = [each | {"graph": name} for each in ({"op": "graph", "edges": EDGES}, van)]
            producer.send(settings.topics.events, name, messages)
    wait_until(lambda: metric(worker, "sole_operations_total", op="add") == 106, "all graphs")
    assert metric(worker, "sole_graph_facilities") == 106
    assert metric(worker, "sole_graph_facilities", graph=OTHER_GRAPHS) == 5
    assert metric(worker, "sole_graph_messages_total", graph=OTHER_GRAPHS) == 2 + 2 * 5
