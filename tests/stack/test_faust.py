"""The worker as a Faust app: under Faust's commands, and in a user's loop with their agents."""

import asyncio
import gc
import os
import subprocess
import sys
import weakref

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.client import AIOKafkaClient
from aiokafka.consumer import fetcher
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import SubscriptionState
from confluent_kafka.admin import AdminClient, NewTopic

from sole import Index, Place
from streams import Client, SyncClient, Worker, WorkerError
from streams.local.process import ChildProcess
from streams.local.worker import as_environment
from streams.processor import live_graph
from tests.stack.harness import listening_hosts, wait_until
from tests.stack.watching import create, stored_keys

FAUST = [sys.executable, "-m", "faust", "-A", "streams.app"]
EDGES = [("a", "b", 5)]


@pytest.mark.parametrize(
    ("command", "names"),
    [("agents", ["apply_events", "answer_queries"]), ("tables", ["graphs", "facilities"])],
)
def test_faust_lists_them_with_no_kafka(command, names, tmp_path):
    done = subprocess.run([*FAUST, command], capture_output=True, text=True, cwd=tmp_path)
    assert all(name in done.stdout for name in names), done.stdout + done.stderr


def test_fausts_own_command_runs_a_worker_on_loopback(settings, tmp_path):
    environment, log = os.environ | as_environment(settings), tmp_path / "faust.log"
    with ChildProcess(
        "faust", [*FAUST, "worker", "-l", "info"], log, cwd=tmp_path, env=environment
    ) as worker:
        worker.wait_for_log("worker ready", 90)
        with SyncClient(settings=settings) as client:
            client.define("town", EDGES)
            client.add("town", "a", "school", 10, 6)
            assert client.sum("town", "b") == 10
        assert set(listening_hosts(worker.pid)) == {"127.0.0.1"}
        assert worker.terminate() == 0


@pytest.mark.parametrize("standbys", [0, 1])
async def test_a_users_agent_reads_results_and_tables_and_sends_on(settings, standbys):
    settings = settings.model_copy(update={"standbys": standbys})
    create(settings, [NewTopic(own := f"{settings.prefix}.own", 1, 1)])
    worker, seen = Worker(settings), asyncio.Queue()
    app, tables = worker.app, worker.app.tables

    @app.agent(app.topic(settings.topics.sums, value_serializer="json"))
    async def relay(answers):
        async for answer in answers:
            await (await app.topic(own).send(key=b"key", value=answer))
            await seen.put((answer["value"], tables["facilities"]["town", "school"].weight))

    async with worker, Client(settings=settings) as client, asyncio.timeout(60):
        await client.define("town", EDGES)
        await client.add("town", "a", "school", 10, 6)
        await client.sum("town", "b")
        assert await seen.get() == (10, 10)
        assert tables["graphs"]["town"].sum("b") == 10
        assert list(tables["facilities"]) == [("town", "school")]
        assert ("town", "shop") not in tables["facilities"]
        assert sum(each[settings.topics.events] for each in tables["progress"].values()) == 2
        with pytest.raises(TypeError, match="send an event"):
            tables["graphs"]["other"] = Index(tables["graphs"]["town"].graph)
    assert len(stored_keys(settings, own, 0)) == 1


async def test_a_worker_leaves_the_process_and_its_other_clients_as_they_were(settings):
    def look():
        owners = fetcher, fetcher.PartitionRecords, AIOKafkaClient, AIOKafkaConsumer
        return [dict(vars(each)) for each in owners], sys.getswitchinterval()

    before, tasks = look(), asyncio.all_tasks()
    async with Worker(settings), AIOKafkaProducer(bootstrap_servers=settings.broker) as own:
        assert look() == before
        assert type(own.client) is AIOKafkaClient
    await asyncio.wait_for(asyncio.gather(*asyncio.all_tasks() - tasks, return_exceptions=True), 30)


async def test_entering_raises_what_keeps_a_worker_from_starting(settings):
    with pytest.raises(WorkerError, match="REPLICATION_FACTOR"):
        async with Worker(settings.model_copy(update={"replication_factor": 9})):
            pass


def test_a_table_of_the_users_is_refused_since_it_would_not_be_recovered():
    with pytest.raises(TypeError, match="another Faust app"):
        Worker().app.Table("own")


async def test_an_agent_on_the_events_is_refused_since_it_would_get_none():
    app = (worker := Worker()).app
    app.agent(app.topic(app.settings.topics.events), name="spy")(lambda stream: None)
    with pytest.raises(WorkerError, match="agent spy would get nothing"):
        await worker.__aenter__()


async def test_a_partition_that_fails_in_a_turn_leaves_nothing_in_memory(settings, monkeypatch):
    monkeypatch.setattr("streams.worker.assignment.logger.disabled", True)  # Pytest keeps errors.
    named_site = live_graph.named_site

    def site_unless_torn(at, metres, graph):
        if torn() is not None and graph is torn().graph:
            raise MemoryError
        return named_site(at, metres, graph)

    async with Worker(settings) as worker, Client(settings=settings) as client:
        await client.define("town", EDGES)
        torn = weakref.ref(worker.app.tables["graphs"]["town"])
        monkeypatch.setattr(live_graph, "named_site", site_unless_torn)
        await client.add("town", Place(*EDGES[0][:2], 0.5), "school", 10, 6)
        gc.collect()
        assert torn() is None


async def test_a_worker_stays_in_its_group_though_fausts_consumer_never_fetches(
    settings, monkeypatch
):
    monkeypatch.setattr(SubscriptionState, "fetcher_idle_time", 10 * 365 * 86_400)
    async with Worker(settings) as worker, asyncio.timeout(20):
        generation = worker.app.consumer_generation_id
        worker.app.consumer.rebalance()
        while worker.app.consumer_generation_id == generation:
            await asyncio.sleep(0.05)


async def test_a_partition_goes_on_when_a_join_overtakes_a_rebalance(settings, monkeypatch):
    """Kafka then refuses the worker's sync, and so it never hears of that generation."""
    admin = AdminClient({"bootstrap.servers": settings.broker})
    loop, assign = asyncio.get_running_loop(), GroupCoordinator._perform_assignment
    elected = asyncio.Event()

    def has_two_members():
        (group,) = admin.describe_consumer_groups([settings.group]).values()
        return len(group.result(30).members) == 2

    async def assign_late(coordinator, response):
        if len(response.members) == 1:
            loop.call_soon_threadsafe(elected.set)
            await asyncio.to_thread(wait_until, has_two_members, "the second worker to join")
        return await assign(coordinator, response)

    async with Worker(settings) as first, asyncio.timeout(60):
        assignment, generation = first.app.assignment, first.app.consumer_generation_id
        before = dict(assignment.recovered)
        monkeypatch.setattr(GroupCoordinator, "_perform_assignment", assign_late)
        first.app.consumer.rebalance()
        await elected.wait()
        async with Worker(settings):
            await asyncio.to_thread(wait_until, lambda: assignment.recovered != before, "a share")
            assert first.app.consumer_generation_id == generation + 2
            assert assignment.recovered
            assert not assignment.recovering
            assert assignment.recovered.items() < before.items()


async def test_a_worker_that_its_group_refuses_says_so(settings):
    with pytest.raises(WorkerError, match=r"out of its group.*SessionTimeout"):
        async with Worker(settings.model_copy(update={"session_timeout_ms": 10**9})):
            pass
