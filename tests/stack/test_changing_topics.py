"""Clients and workers whose topics are changed or deleted under them."""

import asyncio
import json
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

from streams import Client, NoAnswerError, SyncClient, UnavailableError
from streams.local import LocalBroker
from streams.worker.topics import ensure_topics
from tests.stack.harness import fresh_settings, wait_until
from tests.stack.plain_clients import ConfluentProducer, plain_consumer
from tests.stack.watching import configure, delete_topics, wait_for_checkpoint


@pytest.fixture
def settings(broker):
    yield (settings := fresh_settings(broker, partitions=1))
    delete_topics(settings)


class Topics:
    def __init__(self, settings):
        self.settings = settings
        self.admin = AdminClient({"bootstrap.servers": settings.broker})

    def count(self, name):
        topic = self.admin.list_topics(timeout=60).topics.get(name)
        return len(topic.partitions) if topic else 0

    def create(self, name):
        self.admin.create_topics([NewTopic(name, 1)])[name].result(60)
        wait_until(lambda: self.count(name), "the topic")

    def grow(self, name, count):
        self.admin.create_partitions([NewPartitions(name, count)])[name].result(60)
        wait_until(lambda: self.count(name) == count, "the partitions")

    def delete(self, name):
        self.admin.delete_topics([name])[name].result(60)
        wait_until(lambda: not self.count(name), "the deletion")

    def events(self, count):
        """The first so many."""
        with closing(plain_consumer(self.settings, {})) as consumer:
            consumer.assign([TopicPartition(self.settings.topics.events, 0, 0)])
            return [json.loads(each.value()) for each in consumer.consume(count, 30)]

    def acknowledge(self, number, partition):
        """Does a worker's part for the event of that number."""
        event = self.events(number + 1)[number]
        receipt = {key: event[key] for key in ("op", "graph", "id")} | {"offset": number}
        with closing(ConfluentProducer(self.settings.broker)) as producer:
            producer.send(self.settings.topics.receipts, "town", receipt, partition=partition)


@pytest.fixture
def topics(settings):
    return Topics(settings)


async def test_a_refused_record_costs_only_its_own_call(settings, topics):
    await ensure_topics(settings)
    configure(settings, [settings.topics.events], {"max.message.bytes": 20_000})
    async with Client(settings=settings, timeout=2) as client:
        many, drops = range(1000), [asyncio.create_task(client.drop("first"))]
        for number in range(2):
            large = asyncio.create_task(client.add_many("town", many, many, 1, 1))
            drops.append(asyncio.create_task(client.drop(f"behind {number}")))
            with pytest.raises(UnavailableError, match="did not take a record") as refusal:
                await large
            drops.append(asyncio.create_task(client.drop(f"after {number}")))
        outcomes = await asyncio.gather(*drops, return_exceptions=True)
    assert [type(each) for each in outcomes] == [NoAnswerError] * 5  # There is no worker.
    assert refusal.match("raise the topic's max.message.bytes")
    graphs = [each["graph"] for each in topics.events(5)]
    assert graphs == ["first", "behind 0", "after 0", "behind 1", "after 1"]
    assert asyncio.all_tasks() == {asyncio.current_task()}


async def test_a_client_reads_a_reply_that_was_on_a_partition_before_it_knew_of_it(
    settings, topics
):
    await ensure_topics(settings)
    async with Client(settings=settings, timeout=15) as client:
        calls = asyncio.gather(client.drop("town"), client.drop("town"))
        await asyncio.to_thread(topics.events, 2)
        # These block the loop, so the client can learn nothing until both replies are written.
        topics.grow(settings.topics.receipts, 2)
        topics.acknowledge(0, partition=1)
        topics.acknowledge(1, partition=0)
        assert [receipt.offset for receipt in await calls] == [0, 1]


async def test_a_client_names_a_deleted_topic_and_goes_on_when_it_is_back(
    settings, topics, monkeypatch
):
    await ensure_topics(settings)
    receipts = settings.topics.receipts
    async with Client(settings=settings) as client:
        await asyncio.gather(client.drop("town"), asyncio.to_thread(topics.acknowledge, 0, 0))
        topics.delete(receipts)
        topics.delete(settings.topics.queries)
        with monkeypatch.context() as patch:  # The other calls must not race a short time-out.
            patch.setattr(client, "_timeout", 2)
            query, change = await asyncio.gather(
                client.sum("town", "a"), client.drop("town"), return_exceptions=True
            )
        assert isinstance(query, UnavailableError)
        assert f"has no topic {settings.topics.queries}" in str(query)
        assert "has been deleted" in str(change)

        call = asyncio.create_task(client.drop("town"))
        await asyncio.to_thread(topics.events, 3)
        topics.create(receipts)
        topics.acknowledge(2, partition=0)  # At an offset that the client has read before.
        assert (await call).offset == 2


def serve_a_town(settings, start_worker):
    (worker := start_worker(settings)).wait_ready()
    with SyncClient(settings=settings) as client:
        client.define("town", [("a", "b", 5)])
        client.add("town", "a", "school", 10, 6)
    wait_for_checkpoint(settings)
    return worker


@pytest.mark.parametrize(
    "grown",
    [("events", "queries"), pytest.param(("queries",), marks=pytest.mark.soak)],
    ids=" and ".join,
)
def test_inputs_that_grow_stop_the_worker(settings, topics, start_worker, grown):
    worker = serve_a_town(settings, start_worker)
    for name in grown:
        topics.grow(f"{settings.prefix}.{name}", 2)
    assert worker.wait(60) == 1
    assert f"{settings.topics.queries} from 1 to 2. Make the topics anew" in worker.log
    assert "IndexError" not in worker.log


@pytest.mark.soak
@pytest.mark.parametrize("name", ["events", "queries", "changelog.facilities"])
def test_a_deleted_input_or_changelog_stops_the_worker(settings, topics, start_worker, name):
    worker = serve_a_town(settings, start_worker)
    topics.delete(topic := f"{settings.prefix}.{name}")
    assert worker.wait(60) == 1
    assert f"deleted while the worker ran: {topic}." in worker.log


def test_deleted_results_are_made_anew_and_no_answer_is_lost(settings, topics, start_worker):
    worker = serve_a_town(settings, start_worker)
    with SyncClient(settings=settings) as client:
        assert client.sum("town", "b") == 10
        topics.delete(settings.topics.sums)
        assert client.sum("town", "a") == 10
    assert f"making {settings.topics.sums} anew" in worker.log


@pytest.mark.soak
def test_a_harmful_configuration_is_told_and_the_worker_goes_on(settings, start_worker):
    worker = serve_a_town(settings, start_worker)
    configure(settings, [settings.topics.events], {"cleanup.policy": "compact"})
    remedy = f"--topic {settings.topics.events} --add-config cleanup.policy=delete"
    wait_until(lambda: remedy in worker.log, "the error")
    with SyncClient(settings=settings) as client:
        assert client.sum("town", "b") == 10


@pytest.mark.soak
def test_a_broker_with_short_transactions_that_creates_topics_by_itself(tmp_path, start_worker):
    properties = {"transaction.max.timeout.ms": "60000", "auto.create.topics.enable": "true"}
    with LocalBroker(0, tmp_path / "kafka", properties=properties) as broker:
        settings = fresh_settings(broker.address, partitions=1)
        worker, topics = serve_a_town(settings, start_worker), Topics(settings)
        assert "trying a limit of 60 s" in worker.log
        assert "Traceback" not in worker.log
        with SyncClient(settings=settings, timeout=3) as client:
            assert client.sum("town", "b") == 10
            topics.delete(settings.topics.queries)
            with pytest.raises(UnavailableError, match="has no topic"):
                client.sum("town", "b")
            assert worker.wait(60) == 1
        assert topics.count(settings.topics.queries) == 0
