"""A broker that goes silent, or wakes with old news. No timeout may be what ends a wait here."""

import asyncio
from contextlib import suppress

import pytest
from aiokafka.client import ConnectionGroup, CoordinationType
from aiokafka.errors import (
    KafkaConnectionError,
    KafkaTimeoutError,
    LeaderNotAvailableError,
    NodeNotReadyError,
)
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.group import HeartbeatRequest

from streams.kafka.clients import Admin, Client, Consumer, Producer
from tests.streams.fake_brokers import (
    COORDINATOR,
    LOG,
    METADATA,
    OFFSETS,
    TOPICS,
    VERSIONS,
    fake_cluster,
)
from tests.streams.fake_clients import (
    NEVER_MS,
    PATIENCE_S,
    settings_for,
    source_of,
    started,
    until,
    value_at,
)


@pytest.fixture
async def cluster():
    async with fake_cluster() as cluster:
        yield cluster


async def across_a_freeze(cluster, work):
    """Node 1 is dropped only after it was asked, and the others have named it leader once more."""
    cluster[1].awake.clear()
    asked = cluster[1].asked.total()  # The work's request may stand unread behind a look-up.
    task = asyncio.ensure_future(work)
    await until(lambda: cluster[1].asked.total() > asked)
    for node in (2, 3):
        cluster[node].asked.clear()
    await until(lambda: cluster[2].asked[METADATA] + cluster[3].asked[METADATA] > 1)
    assert not task.done()
    cluster.drop_the_leader()
    return await task


async def test_an_end_comes_from_the_next_leader(cluster):
    async with source_of(cluster) as source:
        assert await across_a_freeze(cluster, source.end(LOG.topic)) == 9


async def test_a_read_goes_on_with_the_next_leader(cluster):
    async with source_of(cluster) as source:
        assert await across_a_freeze(cluster, value_at(source, 5)) == b"from 2"


async def test_a_write_goes_to_the_next_leader(cluster):
    async with started(Producer, settings_for(cluster), enable_idempotence=True) as producer:
        assert (await producer.send_and_wait(LOG.topic, b"first")).offset == 5
        sending = producer.send_and_wait(LOG.topic, b"second")
        assert (await across_a_freeze(cluster, sending)).offset == 9


async def test_what_one_client_has_learnt_spares_another_the_wait(cluster):
    patient = settings_for(cluster, overdue_ms=NEVER_MS)
    async with source_of(cluster) as source, started(Producer, patient) as producer:
        await producer.send_and_wait(LOG.topic, b"first")
        await across_a_freeze(cluster, source.end(LOG.topic))
        assert (await producer.send_and_wait(LOG.topic, b"second")).offset == 9


async def test_a_transactional_producer_starts_with_the_next_coordinator(cluster):
    producer = Producer(settings_for(cluster, [2]), "test", transactional_id="test")
    try:
        async with asyncio.timeout(PATIENCE_S):
            await across_a_freeze(cluster, producer.start())
        assert producer._txn_manager.producer_id == 2
    finally:
        await producer.stop()


async def test_a_heartbeat_to_a_frozen_coordinator_fails_once_it_is_dropped(cluster):
    async with started(Client, settings_for(cluster)) as client:
        beat = HeartbeatRequest("group", 1, "member")
        await client.send(1, beat, group=ConnectionGroup.COORDINATION)
        sending = client.send(1, beat, group=ConnectionGroup.COORDINATION)
        with pytest.raises(KafkaConnectionError):
            await across_a_freeze(cluster, sending)
        assert await client.coordinator_lookup(CoordinationType.GROUP, "group") == 2


async def test_a_heartbeat_waits_for_no_other_request_to_its_coordinator(cluster):
    cluster[1].held.add(COORDINATOR)
    async with started(Client, settings_for(cluster)) as client:
        group = ConnectionGroup.COORDINATION
        held = asyncio.create_task(client.send(1, FindCoordinatorRequest("group", 0), group=group))
        await until(lambda: cluster[1].asked[COORDINATOR])
        beat = await client.send(1, HeartbeatRequest("group", 1, "member"), group=group)
        assert (beat.error_code, held.cancel()) == (0, True)


async def test_a_failed_search_for_a_coordinator_is_one_that_producers_repeat(cluster):
    async with started(Client, settings_for(cluster)) as client:
        for broker in cluster.values():
            broker.held.add(COORDINATOR)
        search = asyncio.create_task(client.coordinator_lookup(CoordinationType.TRANSACTION, "id"))
        await until(lambda: all(broker.asked[COORDINATOR] for broker in cluster.values()))
        for broker in cluster.values():
            for connection in broker.connections:
                connection.close()
        with pytest.raises(NodeNotReadyError):
            await search


async def test_one_frozen_address_fails_no_connect(cluster):
    async def connect():
        async with started(Admin, settings_for(cluster)) as admin:
            return await admin.list_topics()

    cluster[1].awake.clear()
    assert await asyncio.gather(*(connect() for _ in range(30))) == [TOPICS] * 30
    assert cluster[1].asked[VERSIONS]


async def test_a_bootstrap_address_leads_on_when_every_known_broker_is_frozen(cluster):
    cluster[1].members = (1,)
    for node in (2, 3):
        cluster[node].awake.clear()
    async with started(Consumer, settings_for(cluster)) as consumer:
        assert await consumer.end_offsets([LOG]) == {LOG: 5}
        cluster[1].awake.clear()
        cluster.drop_the_leader()
        for node in (2, 3):
            cluster[node].awake.set()
        assert await consumer.end_offsets([LOG]) == {LOG: 9}


async def test_a_bootstrap_address_that_is_no_host_name_is_passed_over(cluster):
    settings = settings_for(cluster)
    misspelt = settings.model_copy(update={"broker": f"{settings.broker},two..dots:9092"})
    async with started(Client, misspelt) as client:
        for broker in cluster.values():
            broker.delay_s = 0.1
        assert await client.force_metadata_update()


async def test_a_slow_broker_that_is_still_in_the_cluster_is_waited_for(cluster):
    async with source_of(cluster) as source:
        for broker in cluster.values():
            broker.delay_s = 0.1
        cluster[1].asked.clear()
        assert await source.end(LOG.topic) == 5
        assert cluster[1].asked[OFFSETS] == 1


async def test_a_connect_ends_at_its_limit(cluster):
    cluster[1].awake.clear()
    with pytest.raises(KafkaConnectionError):
        async with started(Client, settings_for(cluster, [1], connect_timeout_ms=100)):
            pass


async def test_a_connect_that_ends_before_it_is_overdue_still_leads_to_the_next_leader(cluster):
    options = settings_for(cluster, [2], overdue_ms=400, connect_timeout_ms=200)
    cluster[1].awake.clear()
    async with started(Producer, options, enable_idempotence=True) as producer:
        await producer.partitions_for(LOG.topic)  # It takes node 1 for the leader.
        cluster.drop_the_leader()
        assert (await producer.send_and_wait(LOG.topic, b"first")).offset == 9


@pytest.mark.parametrize(("node", "kind"), [(1, OFFSETS), (2, METADATA)], ids=["leader", "witness"])
async def test_a_dead_socket_to_a_living_broker_is_replaced(cluster, node, kind):
    for broker in cluster.values():
        broker.replicas = (1, 2)
    async with started(Consumer, settings_for(cluster, request_timeout_ms=1000)) as consumer:
        await consumer.end_offsets([LOG])
        cluster[node].held.add(kind)
        asked = cluster[node].asked[kind]
        asking = asyncio.create_task(consumer.end_offsets([LOG]))
        await until(lambda: cluster[node].asked[kind] > asked)
        cluster[node].held.clear()  # For new connections.
        with suppress(KafkaTimeoutError):
            await asking
        assert await consumer.end_offsets([LOG]) == {LOG: 5}


async def test_a_former_leader_is_not_believed_about_an_end(cluster):
    async with source_of(cluster) as source:
        cluster.drop_the_leader()
        assert await source.end(LOG.topic) == 9


async def test_a_former_leader_is_not_believed_that_an_offset_is_out_of_range(cluster):
    async with source_of(cluster) as source:
        cluster.drop_the_leader()
        assert await value_at(source, 7) == b"from 2"


async def test_a_true_leader_is_believed_that_an_offset_is_out_of_range(cluster):
    async with source_of(cluster) as source:
        assert (await source.read(LOG.topic, 7)).out_of_range


async def test_a_new_leader_is_asked_again_until_its_high_watermark_has_caught_up(cluster):
    async with source_of(cluster) as source:
        cluster.drop_the_leader()
        cluster[2].offset_errors = [LeaderNotAvailableError.errno]
        assert await source.end(LOG.topic) == 9
        assert not cluster[2].offset_errors


@pytest.mark.parametrize("frozen", [2, 3])
async def test_a_frozen_follower_holds_up_no_end(cluster, frozen):
    async with source_of(cluster) as source:
        cluster[frozen].awake.clear()
        assert await source.end(LOG.topic) == 5


async def test_a_log_with_one_replica_costs_one_request(cluster):
    for broker in cluster.values():
        broker.replicas = (1,)
    async with started(Consumer, settings_for(cluster, overdue_ms=NEVER_MS)) as consumer:
        await consumer.end_offsets([LOG])
        for broker in cluster.values():
            broker.asked.clear()
        assert await consumer.end_offsets([LOG]) == {LOG: 5}
        assert [broker.asked for broker in cluster.values()] == [{OFFSETS: 1}, {}, {}]
