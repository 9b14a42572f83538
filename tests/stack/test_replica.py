"""`Replica` beside a real worker."""

import threading

import pytest
from confluent_kafka import Producer

from sole import Place
from streams import NoAnswerError, Replica, SyncClient, UnavailableError, UnknownGraphError
from tests.stack.harness import free_port, unique, wait_until

EDGES = [("a", "b", 5), ("b", "c", 3)]


def test_it_follows_changes_redefinitions_expiry_and_a_drop(client, stack):
    graph = unique("town")
    client.define(graph, EDGES)
    client.add(graph, "a", "school", 10, 6)
    with Replica(graph, settings=stack) as replica:
        replica.wait_for(client.add(graph, Place("b", "c", 0.5), "van", 1, 9, ttl=600).offset)
        assert (replica.sum("b"), len(replica), "van" in replica) == (11, 2, True)
        assert replica.top("b", 5) == client.top(graph, "b", 5)
        assert replica.sum_many(iter("abc"), categories=iter([None])).tolist() == [11, 11, 1]
        replica.wait_for(client.update_edges(graph, set=[("a", "b", 7)]).offset)
        assert (replica.sum("b"), replica.distance("a", "c")) == (1, 10)
        replica.wait_for(client.define(graph, [*EDGES, ("c", "d", 1)]).offset)
        assert (replica.sum("b"), replica.graph.vertex_count) == (11, 4)
        client.add(graph, "b", "van", 1, 9, ttl=0.05)
        wait_until(lambda: "van" not in replica, "the van to expire")
        wait_until(lambda: replica.lag == 0, "the lag to be known")
        replica.wait_for(dropped := client.drop(graph).offset)
        with pytest.raises(UnknownGraphError):
            replica.sum("b")
        with pytest.raises(NoAnswerError, match="did not reach offset"):
            replica.wait_for(dropped + 10**6, timeout=0.01)
    with pytest.raises(UnavailableError, match="closed"):
        replica.sum("b")


def test_no_reader_sees_half_of_an_array(client, stack):
    graph, sums, is_done = unique("town"), set(), threading.Event()
    defined = client.define(graph, EDGES)

    def read():
        while not is_done.is_set():
            sums.add(replica.sum("b"))

    with Replica(graph, settings=stack) as replica:
        replica.wait_for(defined.offset)
        reader = threading.Thread(target=read)
        reader.start()
        try:
            for weight in range(1, 6):
                client.add_many(graph, ["a"] * 2000, range(2000), weight, 9)
                wait_until(lambda weight=weight: 2000 * weight in sums, "the array to show")
        finally:
            is_done.set()
            reader.join()
    assert sums <= set(range(0, 12_000, 2000))


def test_a_missing_broker_or_prefix_is_named(settings):
    with pytest.raises(UnavailableError, match="has no topic"):
        Replica("town", settings=settings)
    with pytest.raises(UnavailableError, match=r"127\.0\.0\.1"):
        Replica("town", f"127.0.0.1:{free_port()}", timeout=2)


def test_it_starts_while_a_producer_has_a_transaction_open(settings, start_worker):
    start_worker(settings).wait_ready()
    with SyncClient(settings=settings) as client:
        client.define("town", EDGES)
        offset = client.add("town", "a", "school", 10, 6).offset
    writer = Producer({"bootstrap.servers": settings.broker, "transactional.id": unique("writer")})
    writer.init_transactions(60)
    writer.begin_transaction()
    for number in range(settings.partitions):
        writer.produce(settings.topics.events, b"[]", partition=number)
    assert writer.flush(60) == 0
    with Replica("town", settings=settings) as replica:
        assert (replica.sum("b"), replica.offset) == (10, offset)
    writer.abort_transaction(60)
