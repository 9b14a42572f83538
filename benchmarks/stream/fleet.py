"""A fleet's pings and a dispatcher's questions, by the CPU time of the worker or the server.

Couriers walk the streets of the demo's Helsinki, and each ping lies a few metres off its street.

A plain add makes the same move by naming a vertex.
"""

import random
from collections import defaultdict
from collections.abc import Awaitable, Sequence
from statistics import median
from typing import Any

import psutil
from pydantic_core import from_json, to_json

from benchmarks.cities import City
from benchmarks.report import Row, compare, within
from benchmarks.stream.serving import exchange, request, start_server
from benchmarks.stream.stack import Kafka, Lane
from benchmarks.timing import ROUNDS
from sole import Index
from streams import Client
from streams.demo.town import load_helsinki

COURIERS = 5_000
WATCHES = 500

_PINGS = 60_000  # in a round
_REQUESTS = 6_000
_RADIUS_M = 800
_NOISE = 0.00005  # degrees
_NEAREST = {"op": "top", "k": 5, "order": "nearest"}
_GRAPHS = "plain", "pings", "full", "watched"

Message = dict[str, Any]


class Fleet:
    def __init__(self) -> None:
        self.graph, self._random = load_helsinki().graph(), random.Random(1)
        self._neighbours = defaultdict(list)
        for source, target, _ in self.graph.edges():
            self._neighbours[source].append(target)
            self._neighbours[target].append(source)
        self._vertices = self._random.choices(list(self._neighbours), k=COURIERS)
        self._count = 0

    def point(self, vertex: Any = None) -> Message:
        vertex = self._random.choice(self._vertices) if vertex is None else vertex
        lat, lon = (it + self._random.gauss(0, _NOISE) for it in self.graph.coordinates[vertex])
        return {"lat": round(lat, 6), "lon": round(lon, 6)}

    def moves(self, count: int) -> dict[str, list[Message]]:
        """The same moves, as each graph gets them."""
        moves = defaultdict(list)
        for turn in range(self._count, self._count + count):
            number = turn % COURIERS
            vertex = self._random.choice(self._neighbours[self._vertices[number]])
            self._vertices[number] = vertex
            add = {"op": "add", "facility": f"c{number}", "weight": 1, "radius": _RADIUS_M}
            ping = add | self.point(vertex) | {"ttl": 600, "category": "courier"}
            full = ping | {"version": turn, "fields": {"status": "idle", "load": turn % 3}}
            for graph, each in zip(
                _GRAPHS, (add | {"vertex": vertex}, ping, full, ping), strict=True
            ):
                moves[graph].append(each | {"graph": graph})
        self._count += count
        return moves


async def fleet(kafka: Kafka, _: City) -> list[Row]:
    couriers, spent = Fleet(), defaultdict(list)
    sites = [couriers.point() for _ in range(WATCHES)]
    async with kafka.lane(partitions=1) as lane, Client(settings=lane.settings) as client:
        worker = await lane.start_worker()
        for graph, moves in couriers.moves(COURIERS).items():
            await client.define(graph, couriers.graph)
            await _send(lane, graph, moves)
        watch = {"op": "watch", "graph": "watched"}
        await _send(
            lane,
            "watched",
            [watch | {"id": n, "query": _NEAREST | it} for n, it in enumerate(sites)],
        )
        await client.close()  # It would read every answer.
        for _ in range(ROUNDS):
            for graph, moves in couriers.moves(_PINGS).items():
                spent[graph].append(await _cpu_s(worker.pid, _send(lane, graph, moves)) / _PINGS)
        expected = _nearest(couriers, moves[-COURIERS:], sites)
        compare("watches", await _last_answers(lane), expected)
        served = await _over_http(lane, sites, expected)
    plain, ping, full, watched = (median(spent[graph]) for graph in _GRAPHS)
    rows = [
        within("a ping with lat, lon, ttl and category", ping, "a plain add", plain, 2),
        within("a ping with a version and two fields too", full, "a plain add", plain),
        within(
            f"a ping under {WATCHES} watches of the nearest 5", watched, "a plain add", plain, 5
        ),
        served,
    ]
    return [row.on("Helsinki") for row in rows]


async def _over_http(lane: Lane, sites: list[Message], expected: list[Any]) -> Row:
    server, port = await start_server(lane)
    path = "/graphs/watched/top?lat={lat}&lon={lon}&k=5&order=nearest"
    asked = [request(path.format(**site)) for site in sites]
    _, bodies = await exchange(port, asked)
    compare("HTTP", [_listed(from_json(body)) for body in bodies], expected)
    lots = asked * (_REQUESTS // WATCHES), [request("/livez")] * _REQUESTS
    rounds = [
        [await _cpu_s(server.pid, exchange(port, lot)) for lot in lots] for _ in range(ROUNDS)
    ]
    ours, empty = (median(each) / _REQUESTS for each in zip(*rounds, strict=True))
    return within("the nearest 5 over HTTP", ours, "its empty route", empty, 1.5)


async def _cpu_s(pid: int, work: Awaitable[object]) -> float:
    process = psutil.Process(pid)
    before_s = sum(process.cpu_times()[:2])
    await work
    return sum(process.cpu_times()[:2]) - before_s


async def _send(lane: Lane, graph: str, messages: Sequence[Message]) -> None:
    """One a record, as phones send them. Returns once a checkpoint covers them all."""
    for batch in list(lane.pack(graph, list(map(to_json, messages)))):
        await lane.send(*batch)
    await lane.checkpointed()


async def _last_answers(lane: Lane) -> list[Any]:
    answers = {}
    async for reply in lane.read_all():
        if "code" in reply:
            raise SystemExit(f"A message was refused: {reply}")
        if "facilities" in reply:
            answers[reply["id"]] = _listed(reply)
    return [answers[number] for number in range(WATCHES)]


def _listed(answer: Message) -> list[tuple[str, float]]:
    return [(each["facility"], each["distance"]) for each in answer["facilities"]]


def _nearest(couriers: Fleet, pings: Sequence[Message], sites: Sequence[Message]) -> list[Any]:
    index = Index(couriers.graph)
    for ping in pings:
        index.add(None, ping["facility"], 1, _RADIUS_M, lat=ping["lat"], lon=ping["lon"])
    found = [index.top(k=5, order="nearest", **site) for site in sites]
    return [[(each.facility, each.distance) for each in effects] for effects in found]
