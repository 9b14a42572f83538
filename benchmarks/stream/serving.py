"""A replica beside the library and a bare consumer, and the HTTP server beside its empty route.

A replica's delay runs from sending an event until its answer has it. The empty route is `/livez`.
"""

import asyncio
import re
import time
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from pydantic_core import from_json, to_json

from benchmarks.cities import City
from benchmarks.loads import visits
from benchmarks.report import Row, compare, rate, within
from benchmarks.stream.stack import Kafka, Lane
from benchmarks.stream.traffic import ARRAY_ITEMS, Town, capital
from benchmarks.timing import ROUNDS, once, side_by_side
from streams import Replica
from streams.local.process import ChildProcess

_CONNECTIONS = 8
_REQUESTS = 2_000  # in a round
_BATCHES = 10
_TRIPS = 400


async def serving(kafka: Kafka, city: City) -> list[Row]:
    async with kafka.lane(partitions=1) as lane:
        _, town = await asyncio.gather(lane.start_worker(), asyncio.to_thread(capital, city))
        await town.load(lane)
        with await asyncio.to_thread(Replica, town.name, settings=lane.settings) as replica:
            rows = [_sums(replica, town), await _freshness(replica, lane, town)]
        _, port = await start_server(lane)
        return [*rows, await _http_sums(port, town), *await _http_batches(port, town)]


async def start_server(lane: Lane) -> tuple[ChildProcess, int]:
    """With its port, once it has loaded the graphs."""
    server = await lane.start_command("serve", "--port", "0", ready="Press Ctrl-C")
    (port,) = map(int, re.findall(r"127\.0\.0\.1:(\d+)", server.log))
    while b"ok" not in (await exchange(port, [request("/health")]))[1][0]:
        await asyncio.sleep(0.1)
    return server, port


def _sums(replica: Replica, town: Town) -> Row:
    vertices = visits(town.places, 50_000)
    ours, theirs = side_by_side((replica.sum, vertices), (town.index.sum, vertices))
    compare("replica", ours.answers, theirs.answers)
    return within("a replica's sum", ours.seconds, "library", theirs.seconds, 1.2)


async def _freshness(replica: Replica, lane: Lane, town: Town) -> Row:
    """Both clocks start as an event is sent. The bare one stops when a consumer has a record."""
    topics, key, vertex = lane.settings.topics, town.name.encode(), int(town.places[0])
    bare, ours_s, bare_s = TopicPartition(topics.errors, 0), [], []
    add = {"op": "add", "graph": town.name, "vertex": vertex, "facility": "van", "radius": 0}
    base = town.index.sum(vertex)
    async with AIOKafkaConsumer(bootstrap_servers=lane.settings.broker) as consumer:
        consumer.assign([bare])
        await consumer.seek_to_end()
        for weight in reversed(range(_TRIPS)):
            value, start = to_json(add | {"weight": weight}), time.perf_counter()
            sent = await lane.producer.send_and_wait(topics.events, value, key)
            replica.wait_for(sent.offset)
            answer = replica.sum(vertex)
            ours_s.append(time.perf_counter() - start)
            compare("a fresh answer", [answer], [base + weight])
            await asyncio.sleep(0.01)

            start = time.perf_counter()
            await lane.producer.send_and_wait(bare.topic, value, key)
            await consumer.getone()
            bare_s.append(time.perf_counter() - start)
            await asyncio.sleep(0.01)
    what = "from an event to a replica's answer, median"
    return within(what, median(ours_s), "bare round trip", median(bare_s), 2)


async def _http_sums(port: int, town: Town) -> Row:
    vertices = visits(town.places, _REQUESTS)
    sums = [request(f"/graphs/{town.name}/sum?vertex={vertex}") for vertex in vertices]
    ours_s, empty_s = [], []
    for _ in range(ROUNDS):
        seconds, bodies = await exchange(port, sums)
        ours_s.append(seconds)
        empty_s.append((await exchange(port, [request("/livez")] * _REQUESTS))[0])
    compare("HTTP", [from_json(each)["value"] for each in bodies], town.index.sum_many(vertices))
    per_s = _REQUESTS / median(ours_s), _REQUESTS / median(empty_s)
    return rate("HTTP sums", per_s[0], "its empty route", per_s[1], 0.6)


async def _http_batches(port: int, town: Town) -> list[Row]:
    vertices = visits(town.places, _BATCHES * ARRAY_ITEMS)
    lots = [vertices[at : at + ARRAY_ITEMS] for at in range(0, len(vertices), ARRAY_ITEMS)]
    arrays = [[{"op": "sum", "graph": town.name, "vertex": each} for each in lot] for lot in lots]
    requests = [request(f"/graphs/{town.name}/queries", to_json(each)) for each in arrays]

    def library_s(call: Callable[[Any], Any], arguments: Sequence[Any]) -> float:
        return once(lambda: list(map(call, arguments))).seconds

    rounds = []
    for _ in range(ROUNDS):
        seconds, bodies = await exchange(port, requests, connections=1)
        index = town.index
        rounds.append((seconds, library_s(index.sum, vertices), library_s(index.sum_many, lots)))
    answers = [answer["value"] for body in bodies for answer in from_json(body)]
    compare("HTTP batches", answers, town.index.sum_many(vertices))
    ours, singly, in_bulk = (len(vertices) / median(each) for each in zip(*rounds, strict=True))
    what = f"HTTP batches of {ARRAY_ITEMS}"
    return [rate(what, ours, "library", singly, 0.6), rate(what, ours, "sum_many", in_bulk)]


def request(path: str, body: bytes = b"") -> bytes:
    method = "POST" if body else "GET"
    head = f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n"
    if body:
        head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
    return f"{head}\r\n".encode() + body


async def exchange(
    port: int, requests: Sequence[bytes], connections: int = _CONNECTIONS
) -> tuple[float, list[bytes]]:
    """On bare sockets, since an HTTP client would be slower than the server."""
    bodies, waiting = [b""] * len(requests), iter(enumerate(requests))

    async def converse() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for number, each in waiting:
            writer.write(each)
            (size,) = re.findall(rb"Content-Length: (\d+)", await reader.readuntil(b"\r\n\r\n"))
            bodies[number] = await reader.readexactly(int(size))
        writer.close()

    start = time.perf_counter()
    await asyncio.gather(*(converse() for _ in range(connections)))
    return time.perf_counter() - start, bodies
