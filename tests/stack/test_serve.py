"""A server of replicas beside a real worker."""

from contextlib import closing

import pytest
from pydantic import SecretStr

from sole import LimitExceededError
from streams import Replica, SyncClient, UnavailableError
from streams.messages import home_partition
from streams.server import Replicas
from tests.stack.harness import unique, wait_until
from tests.stack.plain_clients import ConfluentProducer
from tests.streams.processing import add
from tests.streams.serving import WRITE_TOKEN, running

SCHOOL = {"op": "add", "vertex": "a", "facility": "school", "weight": 10, "radius": 6}


def test_events_go_through_kafka_and_answers_are_the_workers(client, stack):
    graph, edges = unique("town"), [["a", "b", 5], ["b", "c", 3]]
    settings = stack.model_copy(update={"write_token": SecretStr(WRITE_TOKEN)})
    with running(Replicas(settings, [graph])) as server:
        wait_until(lambda: server.get("/health").status == 200, "the replica to load")
        events = [{"op": "graph", "edges": edges}, SCHOOL | {"vertex": "z", "id": 5}, SCHOOL]
        _, error, receipt = server.call("POST", f"/graphs/{graph}/events", events, WRITE_TOKEN).body
        assert (error["id"], error["code"]) == (5, "unknown_vertex")
        assert error["source"]["offset"] == receipt["offset"]

        answer = server.get(f"/graphs/{graph}/sum?vertex=b&min_offset={receipt['offset']}").body
        assert answer["value"] == client.sum(graph, "b") == 10
        (info,) = server.get("/graphs").body
        assert (info["graph"], info["facilities"], info["stored"]) == (graph, 1, True)
        assert server.get("/graphs/other/sum?vertex=b&min_offset=0").status == 404
        assert server.call("POST", "/graphs/other/events", SCHOOL, WRITE_TOKEN).status == 404

        with server.watch("vertex=b", graph) as watch:
            assert next(watch)[1]["value"] == 10
            client.add(graph, "c", "shop", 1, 3)
            assert next(watch)[1]["value"] == 11
            client.define(graph, [("a", "b", 7), ("b", "c", 3)])
            assert next(watch)[1]["value"] == 1
            closing = {"graph": graph, "offset": client.drop(graph).offset, "closed": "drop"}
            assert list(watch) == [("closed", {"id": None, **closing})]


def test_a_graph_that_does_not_fit_the_budget_is_refused(client, stack):
    client.define(graph := unique("town"), [("a", "b", 5)])
    with running(Replicas(stack.model_copy(update={"max_memory_bytes": 1}), [graph])) as server:
        wait_until(lambda: server.get("/health").body["status"] == "incomplete", "it to load")
        assert "too_large 1" in server.get("/metrics").body
        assert server.get(f"/graphs/{graph}/sum?vertex=a").status == 413
        assert server.get(f"/graphs/{graph}/watch?vertex=a").status == 413
        assert server.get("/health")[:2] == (503, {"status": "incomplete"})


def test_it_does_not_start_without_the_topics(settings):
    with pytest.raises(UnavailableError, match="has no topic"), running(Replicas(settings)):
        pass


def test_with_no_worker_a_server_does_not_count_what_has_expired(settings, start_worker):
    (worker := start_worker(settings)).wait_ready()
    settings, path = settings.model_copy(update={"max_stale_ms": 2000}), "/graphs/town/sum?vertex=a"
    with SyncClient(settings=settings) as client:
        client.define("town", [("a", "b", 5)])
        with running(Replicas(settings)) as server, Replica("town", settings=settings) as replica:
            client.add("town", "a", "school", 10, 6)
            worker.kill()
            with closing(ConfluentProducer(settings.broker)) as producer:
                number = home_partition("town", settings.partitions)
                van = add("van", ttl=0.1)
                producer.send(settings.topics.events, "town", van, partition=number)
            wait_until(lambda: "past its deadline" in str(server.get(path).body), "it to be stale")
            assert [server.get(each).status for each in (path, "/graphs", "/livez")] == [
                503,
                503,
                200,
            ]
            assert server.get("/health")[:2] == (503, {"status": "stale"})
            stale = server.get(f"{path}&allow_stale=true").body
            assert (stale["count"], stale["stale_ms"] > 2000) == (2, True)
            with pytest.raises(UnavailableError, match="past its deadline"):
                replica.sum("a")


def test_a_server_keeps_a_graph_that_fills_a_worker_with_the_same_budget(settings, start_worker):
    settings = settings.model_copy(update={"max_memory_bytes": 2_000_000})
    start_worker(settings).wait_ready()
    with SyncClient(settings=settings) as client, running(Replicas(settings)) as server:
        client.define("town", [("a", "b", 5)])
        with pytest.raises(LimitExceededError):
            client.add_many("town", ["a"] * 10_000, range(10_000), 1, 9)
        offset = client.remove("town", 0).offset
        answer = server.get(f"/graphs/town/sum?vertex=a&min_offset={offset}").body
        assert answer["count"] == client.tally("town", "a").count > 1000
        assert server.get("/health").status == 200
