import asyncio
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, closing

import numpy as np
import pytest
from confluent_kafka.admin import AdminClient, NewTopic

from sole import (
    Effect,
    Graph,
    Index,
    InvalidInputError,
    LimitExceededError,
    Place,
    Snap,
    SumOverflowError,
    UnknownFacilityError,
    UnknownVertexError,
)
from streams import Client, NoAnswerError, SyncClient, UnavailableError, UnknownGraphError
from streams.local import LocalBroker
from tests.stack.harness import fresh_settings, unique, wait_until

EDGES = [("a", "b", 5), ("b", "c", 3)]


@pytest.fixture
async def client(stack):
    async with Client(settings=stack) as client:
        yield client


@pytest.fixture
async def town(client):
    graph = unique("town")
    await client.define(graph, EDGES)
    await client.add(graph, "a", "school", 10, 6)
    return graph


def existing_topics(settings):
    return set(AdminClient({"bootstrap.servers": settings.broker}).list_topics(timeout=30).topics)


def create_topics(settings):
    admin = AdminClient({"bootstrap.servers": settings.broker})
    for created in admin.create_topics([NewTopic(topic, 1) for topic in settings.topics]).values():
        created.result(30)
    wait_until(lambda: existing_topics(settings) >= set(settings.topics), "the topics")


async def test_batches_take_one_value_or_one_for_each(client, town):
    await client.add_many(town, iter("ac"), ["x", "y"], np.float32(2), 0)
    assert list(await client.sum_many(town, ["b"] * 3, radius=[0, 3, 5])) == [10, 12, 14]
    assert list(await client.sum_many(town, ["b", "c"], radius=np.array(3))) == [12, 12]
    with pytest.raises(InvalidInputError, match="differ in length"):
        await client.sum_many(town, ["b"], radius=[1, 2])


async def test_fading_statistics_and_distances_are_those_of_an_index(client):
    town, graph = unique("town"), Graph.from_edges(EDGES, directed=True, unit="m", approach=True)
    index, along = Index(graph), Place("b", "c", 0.5)
    await client.define(town, graph)
    for facility in [("a", "school", 10, 9), (Place("a", "b", 0.5), "bar", 3, 7)]:
        index.add(*facility)
        await client.add(town, *facility)

    decay = {"kind": "gaussian", "sigma": np.float32(4)}
    for verb, arguments in {"sum": [], "tally": [], "stats": [], "top": [2, 0, "nearest"]}.items():
        answer = await getattr(client, verb)(town, along, *arguments, decay=decay)
        assert repr(answer) == repr(getattr(index, verb)(along, *arguments, decay=decay))
    sums = await client.sum_many(town, ["b", along], decay="linear")
    assert list(sums) == list(index.sum_many(["b", along], decay="linear"))
    async with aclosing(client.watch(town, "b", decay=decay, stats=True)) as updates:
        assert await anext(updates) == index.stats("b", decay=decay)

    assert [await client.distance(town, *ends) for ends in ("ac", "ca")] == [8, None]
    distances = await client.distance_many(town, ["a", "c", Snap("a", 2)], [along, "a", "b"])
    assert list(distances) == [6.5, np.inf, 7]
    with pytest.raises(UnknownVertexError, match=r"item 1: .*\(1 of 2 refused\)"):
        await client.distance_many(town, ["a", "z"], ["b", "b"])


async def test_the_verbs(client, town):
    added = await client.add(town, "c", 7, -2, 3)
    assert await client.sum(town, "b") == 8
    assert await client.tally(town, "c", radius=2) == (8, 2)
    assert await client.top(town, "b", 3) == [Effect("school", "a", 10, 6, 5), (7, "c", -2, 3, 3)]
    assert await client.top(town, "a", 1, radius=5, order="lowest") == [(7, "c", -2, 3, 8)]

    removed = await client.remove(town, "7", vertex="c")
    answer = await client.request({"op": "sum", "graph": town, "vertex": "b"})
    assert answer.value == 10
    assert added.offset < removed.offset <= answer.offset

    await client.drop(town)
    with pytest.raises(UnknownGraphError, match=town):
        await client.sum(town, "b")


async def test_refusals_are_raised_as_the_index_raises_them(client, town):
    with pytest.raises(UnknownVertexError, match="'z'"):
        await client.add(town, "z", "school", 1, 1)
    with pytest.raises(UnknownFacilityError):
        await client.remove(town, "school", vertex="b")
    with pytest.raises(LimitExceededError):
        await client.top(town, "a", 10_001)
    with pytest.raises(LimitExceededError):
        await client.sum("g" * 257, "a")
    with pytest.raises(LimitExceededError):
        await client.define(town, [("x" * 257, "a", 1)])
    assert await client.sum(town, "b") == 10

    await client.add_many(town, ["c", "c"], ["f", "g"], [1e308, 1e308], [0, 0])
    with pytest.raises(SumOverflowError):
        await client.sum(town, "c")


async def test_a_graph_object_brings_its_options(client):
    graph, name = (
        Graph.from_edges(
            [(1, 2, 1.4)],
            directed=True,
            vertices=[3],
            coordinates={1: (60, 25), 2: (60, 26), 3: (61, 25)},
            resolution=1,
        ),
        unique("graph"),
    )
    await client.define(name, graph, combine="min")
    await client.add_many(name, [1, 2], ["f", "g"], [5, 7], [1, 9])
    np.testing.assert_array_equal(await client.sum_many(name, [1, 2, 3]), [5, 5, np.nan])
    assert await client.tally(name, 1) == (5, 1)
    assert await client.sum(name, 3) is None
    with pytest.raises(InvalidInputError, match="its own directed"):
        await client.define(name, graph, directed=False)


async def test_a_graph_that_loses_a_facility_is_still_replaced(client, town):
    await client.add(town, "c", "shop", 1, 9)
    assert (await client.define(town, [("a", "b", 1)])).op == "graph"
    assert await client.top(town, "b", 5) == [("school", "a", 10, 6, 1)]


async def test_graphs_and_batches_larger_than_a_record(stack):
    graph, vertices = unique("path"), np.arange(3000)
    small_records = stack.model_copy(update={"max_record_bytes": 10_000})
    async with Client(settings=small_records) as client:
        await client.define(graph, zip(vertices, vertices[1:], np.ones(2999), strict=False))
        await client.add_many(graph, vertices, vertices, vertices, np.zeros(3000, np.float32))
        await client.remove_many(graph, vertices[::2])
        np.testing.assert_array_equal(
            await client.sum_many(graph, vertices), vertices % 2 * vertices
        )
        assert (await client.sum_many(graph, [2], radius=1)).tolist() == [4]
        assert (await client.sum_many(graph, [])).shape == (0,)


async def test_a_batch_says_which_item_was_refused(client, town):
    with pytest.raises(UnknownVertexError, match=r"item 1: .*1 of 3 refused, the others applied"):
        await client.add_many(town, ["b", "z", "b"], [1, 2, 3], [1, 2, 4], [0, 0, 0])
    assert await client.sum(town, "b") == 15


async def test_concurrent_calls_and_clients_get_their_own_answers(stack, client):
    graph, size = unique("path"), 200
    await client.define(graph, [(v, v + 1, 1) for v in range(size)])
    await client.add_many(graph, range(size), range(size), range(size), [0] * size)

    async def ask(shift):
        # The first calls also race to connect.
        other = Client(stack.broker, prefix=stack.prefix)
        vertices = [(v + shift) % size for v in range(size)]
        try:
            assert await asyncio.gather(*(other.sum(graph, v) for v in vertices)) == vertices
        finally:
            await other.close()

    await asyncio.gather(*(ask(shift) for shift in range(5)))


async def test_the_first_answer_of_a_new_client_is_never_missed(stack, town):
    for _ in range(20):
        async with Client(settings=stack) as client:
            assert await client.sum(town, "b") == 10


async def test_a_cancelled_call_does_not_disturb_the_next(client, town):
    call = asyncio.create_task(client.sum(town, "c"))
    await asyncio.sleep(0)
    call.cancel()
    assert await client.sum(town, "b") == 10


def test_the_sync_client_serves_many_threads(stack):
    graph = unique("town")
    with SyncClient(settings=stack) as client, closing(sqlite3.connect(":memory:")) as database:
        client.define(graph, database.execute("select 'a', 'b', 5"))
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda i: client.add(graph, "a", i, i, 5), range(40)))
        assert client.tally(graph, "b") == (sum(range(40)), 40)
        with pytest.raises(UnknownVertexError):
            client.top(graph, "z", 1)


async def test_the_sync_client_works_inside_a_running_loop(stack, town):
    with SyncClient(settings=stack) as client:
        assert client.sum(town, "b") == 10


async def test_missing_topics_are_named_and_not_created(settings):
    client = Client(settings=settings)
    with pytest.raises(UnavailableError, match=f"no topic {settings.topics.events}.*sole worker"):
        await client.sum("town", "a")
    assert existing_topics(settings).isdisjoint(settings.topics)

    create_topics(settings)
    await client.connect()
    await client.close()


async def test_without_a_worker_a_time_out_says_what_it_waited_for(settings):
    create_topics(settings)
    async with Client(settings=settings, timeout=3) as client:
        query, change = await asyncio.gather(
            client.sum("town", "a"), client.drop("town"), return_exceptions=True
        )
    assert isinstance(query, NoAnswerError)
    assert "no answer for 'sum' on graph 'town' within 3 s" in str(query)
    assert f"`sole worker` is running with prefix '{settings.prefix}'" in str(query)
    assert "no receipt for 'drop'" in str(change)


async def test_closing_ends_the_calls_that_wait(settings):
    create_topics(settings)
    async with Client(settings=settings) as client:
        call = asyncio.create_task(client.sum("town", "a"))
        await asyncio.sleep(0)
    with pytest.raises(UnavailableError, match="closed"):
        await call


async def test_a_broker_that_goes_away_hangs_neither_calls_nor_closing(tmp_path):
    with LocalBroker(0, tmp_path) as broker:
        settings = fresh_settings(broker.address)
        create_topics(settings)
        async with asyncio.timeout(30), Client(settings=settings, timeout=0.5) as client:
            broker.process.kill()
            with pytest.raises(UnavailableError, match="did not acknowledge"):
                await client.drop("town")
    assert asyncio.all_tasks() == {asyncio.current_task()}
