"""Stopping a client waits for no frozen broker, and leaves no task or connection behind."""

import asyncio

import pytest
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest

from streams.kafka import clients
from streams.kafka.clients import Client, Producer
from tests.streams.fake_brokers import LOG, METADATA, PRODUCE, fake_cluster
from tests.streams.fake_clients import NEVER_MS, settings_for, started, until

LARGE = ProduceRequest(None, 1, 1000, [(LOG.topic, [(0, bytes(8 * 2**20))])])


@pytest.fixture
async def cluster():
    async with fake_cluster() as cluster:
        yield cluster


def client_tasks():
    tasks = asyncio.all_tasks() - {asyncio.current_task()}
    return [each for each in tasks if each.get_coro().__qualname__ != "FakeBroker.serve"]


async def test_closing_does_not_wait_for_a_frozen_broker_to_take_what_is_unsent(cluster):
    async with started(Client, settings_for(cluster)) as client:
        assert await client.ready(1)
        cluster[1].awake.clear()
        sends = asyncio.gather(*(client.send(1, LARGE) for _ in range(4)), return_exceptions=True)
        await until(lambda: cluster[1].asked[PRODUCE])
        await client.close()
        assert {type(each) for each in await sends} == {KafkaConnectionError}


@pytest.mark.parametrize("rounds", [1, 2, 10])
async def test_closing_that_is_cancelled_says_so_and_still_hangs_up(cluster, rounds):
    async with started(Client, settings_for(cluster, overdue_ms=NEVER_MS)) as client:
        transport = (await client._get_conn(1))._writer.transport
        cluster[1].awake.clear()
        sends = asyncio.gather(*(client.send(1, LARGE) for _ in range(4)), return_exceptions=True)
        await until(lambda: cluster[1].asked[PRODUCE])
        closing = asyncio.create_task(client.close())
        for _ in range(rounds):
            await asyncio.sleep(0)
        closing.cancel()
        await asyncio.wait([closing, sends])
        assert closing.cancelled()
        await until(lambda: transport.get_extra_info("socket").fileno() < 0)


async def test_a_closed_client_keeps_nobody_waiting_and_connects_no_more(cluster):
    async with started(Client, settings_for(cluster)) as client:
        for broker in cluster.values():
            broker.held.add(METADATA)
        updating = client.force_metadata_update()
        await client.close()
        assert not await updating
        assert not await client.force_metadata_update()
        assert not await client.ready(1)
        with pytest.raises(KafkaError, match="closed"):
            await client.send(1, MetadataRequest([]))


@pytest.mark.parametrize("is_cancelled", [False, True])
async def test_a_producer_stops_while_every_broker_is_frozen(cluster, monkeypatch, is_cancelled):
    monkeypatch.setattr(clients, "_FLUSH_S", NEVER_MS if is_cancelled else 0.01)
    async with started(Producer, settings_for(cluster), enable_idempotence=True) as producer:
        await producer.send_and_wait(LOG.topic, b"first")
        for broker in cluster.values():
            broker.awake.clear()
        await producer.send(LOG.topic, b"second")
        stop = asyncio.create_task(producer.stop())
        await until(lambda: cluster[1].asked[PRODUCE] == 2)
        if is_cancelled:
            stop.cancel()
            monkeypatch.setattr(clients, "_FLUSH_S", 0.01)  # For the stop after the block.
        await asyncio.wait([stop])
        assert stop.cancelled() if is_cancelled else stop.result() is None
        await until(lambda: not client_tasks())


async def test_a_producer_stops_while_it_seeks_its_coordinator(cluster, monkeypatch):
    monkeypatch.setattr(clients, "_FLUSH_S", 0.01)
    async with started(Producer, settings_for(cluster), transactional_id="id") as producer:
        await producer.partitions_for(LOG.topic)
        for broker in cluster.values():
            broker.awake.clear()
            broker.asked.clear()
        producer._sender._coordinators.clear()
        await producer.begin_transaction()
        delivery = await producer.send(LOG.topic, b"first")
        await until(lambda: all(broker.asked for broker in cluster.values()))
        await producer.stop()
        await until(lambda: not client_tasks())
        assert not delivery.done(), "a failure that nobody awaits would be logged"
