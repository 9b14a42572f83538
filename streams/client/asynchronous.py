"""The client for asyncio."""

import asyncio
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from sole import Effect, Graph, InvalidInputError, Tally
from sole.places import Snap, check_stand_in
from streams.client.connection import Connection
from streams.client.replies import Reply, as_error
from streams.client.requests import Request, RequestWriter, as_list, one_or_each, rows
from streams.messages import ErrorReport, Id, Receipt, SumAnswer, TopAnswer, quote
from streams.settings import Settings

DEFAULT_TIMEOUT = 30.0

# A worker builds a graph's index before it sends the receipt, so a large one is given longer.
_GRAPH_BYTES_PER_SECOND = 100_000

_Expected = TypeVar("_Expected", Receipt, SumAnswer, TopAnswer)


class Client:
    """The verbs of `sole.Index` over Kafka, with the graph id first.

    A change returns once a worker has applied it. A refusal is raised as the error that `Index`
    would raise. Any number of tasks on one event loop may share a client.

        async with Client("localhost:9092") as client:
            await client.define("town", [("a", "b", 5), ("b", "c", 3)])
            await client.add("town", "a", "school", 10, 6)
            await client.sum("town", "b")  # 10.0

    `lat` and `lon` can stand for a vertex: the nearest, if within `max_snap_distance` metres.

    `broker` and `prefix` override `settings`, which by default come from the environment.
    `timeout` is how many seconds a call waits without any reply.
    """

    def __init__(
        self,
        broker: str | None = None,
        *,
        prefix: str | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        settings: Settings | None = None,
    ) -> None:
        if not timeout > 0:
            raise InvalidInputError(f"timeout must be more than 0 seconds, not {quote(timeout)}")
        settings = _override(settings, broker=broker, prefix=prefix)
        self._timeout = timeout
        self._writer = RequestWriter(settings.max_record_bytes)
        self._connection = Connection(settings, self._writer.token)

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def connect(self) -> None:
        """Connects now rather than at the first call, or raises `UnavailableError`."""
        await self._connection.open()

    async def close(self) -> None:
        """Disconnects for good. Calls that still wait raise `UnavailableError`."""
        await self._connection.close()

    async def define(
        self,
        graph: str,
        edges: Graph | Iterable[tuple[Id, Id, float]],
        *,
        combine: Literal["sum", "min", "max", "product"] = "sum",
        directed: bool | None = None,
        vertices: Iterable[Id] | None = None,
        coordinates: Mapping[Any, tuple[float, float]] | None = None,
        resolution: float | None = None,
        credit: str | None = None,
    ) -> Receipt:
        """Defines or replaces a graph, from (source, target, length) edges or a `sole.Graph`.

        The options after `combine` are those of `Graph.from_edges`, so a `Graph` brings its own.
        A large graph is sent in parts.
        """
        fields = _given(
            directed=directed,
            vertices=None if vertices is None else as_list("vertices", vertices),
            coordinates=coordinates,
            resolution=resolution,
            credit=credit,
        )
        if not isinstance(edges, Graph):
            fields["edges"] = as_list("edges", edges)
        elif fields:
            raise InvalidInputError(f"a Graph brings its own {' and '.join(fields)}")
        else:
            fields = await asyncio.to_thread(_graph_fields, edges)
        if isinstance(points := fields.get("coordinates"), Mapping):
            fields["coordinates"] = {str(vertex): point for vertex, point in points.items()}

        message = {"op": "graph", "graph": graph, "combine": combine, **fields}
        (receipt,) = await self._exchange(await asyncio.to_thread(self._writer.single, message))
        return _expect(Receipt, receipt)

    async def drop(self, graph: str) -> Receipt:
        """Forgets a graph and its facilities."""
        return await self._call(Receipt, op="drop", graph=graph)

    async def add(
        self,
        graph: str,
        vertex: Id | None = None,
        facility: Id | None = None,
        weight: float | None = None,
        radius: float | None = None,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> Receipt:
        """Places a facility, replacing any other of the same id. All but the place are required."""
        place = _place(vertex, lat, lon, max_snap_distance)
        fields = _given(facility=facility, weight=weight, radius=radius)
        return await self._call(Receipt, op="add", graph=graph, **place, **fields)

    async def remove(
        self,
        graph: str,
        facility: Id,
        vertex: Id | None = None,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> Receipt:
        """Removes a facility. If a place is given, the facility must stand there."""
        place = _place(vertex, lat, lon, max_snap_distance)
        return await self._call(Receipt, op="remove", graph=graph, facility=facility, **place)

    async def sum(
        self,
        graph: str,
        vertex: Id | None = None,
        radius: float = 0,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> float | None:
        """The combined weight that reaches a vertex. With none: 0 for a sum, or else None."""
        place = _place(vertex, lat, lon, max_snap_distance)
        return (await self.tally(graph, radius=radius, **place)).value

    async def tally(
        self,
        graph: str,
        vertex: Id | None = None,
        radius: float = 0,
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> Tally:
        """What `sum` gives, and how many facilities it combines."""
        place = _place(vertex, lat, lon, max_snap_distance)
        answer = await self._call(SumAnswer, op="sum", graph=graph, radius=radius, **place)
        return Tally(answer.value, answer.count)

    async def top(
        self,
        graph: str,
        vertex: Id | None = None,
        k: int | None = None,
        radius: float = 0,
        order: Literal["highest", "lowest"] = "highest",
        *,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> list[Effect]:
        """The first `k` by weight of the facilities that reach a vertex. `k` is required."""
        place = _place(vertex, lat, lon, max_snap_distance)
        answer = await self._call(
            TopAnswer, op="top", graph=graph, radius=radius, order=order, **_given(k=k), **place
        )
        return [
            Effect(f.facility, f.vertex, f.weight, f.radius, f.distance) for f in answer.facilities
        ]

    async def snap(
        self, graph: str, lat: float, lon: float, max_snap_distance: float | None = None
    ) -> Snap:
        """The vertex that `lat` and `lon` stand for, and how many metres away it lies."""
        place = _place(None, lat, lon, max_snap_distance)
        answer = await self._call(TopAnswer, op="top", graph=graph, k=0, **place)
        assert answer.snap_distance is not None
        return Snap(answer.vertex, answer.snap_distance)

    async def add_many(
        self,
        graph: str,
        vertices: Iterable[Id] | None = None,
        facilities: Iterable[Id] | None = None,
        weights: Iterable[float] | float | None = None,
        radii: Iterable[float] | float | None = None,
        *,
        lat: Iterable[float] | None = None,
        lon: Iterable[float] | None = None,
        max_snap_distance: float | None = None,
    ) -> None:
        """Adds from parallel sequences or arrays. One weight or one radius can stand for all.

        If any item is malformed, nothing is sent. An item that only the worker can refuse, as for
        an unknown vertex, is refused alone: the others apply, and the first refusal is raised.
        """
        count, places = _places(vertices, lat, lon, max_snap_distance)
        await self._call_many(
            "add",
            graph,
            **places,
            facility=as_list("facility", facilities),
            weight=one_or_each("weight", weights, count),
            radius=one_or_each("radius", radii, count),
        )

    async def remove_many(self, graph: str, facilities: Iterable[Id]) -> None:
        """Removes facilities by id. Refusals are as for `add_many`."""
        await self._call_many("remove", graph, facility=facilities)

    async def sum_many(
        self,
        graph: str,
        vertices: Iterable[Id] | None = None,
        radius: Iterable[float] | float = 0,
        *,
        lat: Iterable[float] | None = None,
        lon: Iterable[float] | None = None,
        max_snap_distance: float | None = None,
    ) -> NDArray[np.float64]:
        """The `sum` at each vertex, with NaN in place of None. Give one radius, or one for each."""
        count, places = _places(vertices, lat, lon, max_snap_distance)
        radii = one_or_each("radius", radius, count)
        answers = await self._call_many("sum", graph, **places, radius=radii)
        return np.array([_expect(SumAnswer, answer).value for answer in answers], dtype=np.float64)

    async def request(self, message: Mapping[str, Any]) -> Receipt | SumAnswer | TopAnswer:
        """Sends one message under an id of the client's, and returns the whole reply."""
        (reply,) = await self._exchange(self._writer.single(message))
        if isinstance(reply, ErrorReport):
            raise as_error(reply.code, reply.message)
        return reply

    async def request_many(
        self, op: str, graph: str, items: Iterable[Mapping[str, Any]]
    ) -> list[Reply]:
        """Sends a message for each item's fields, and returns its reply or its `ErrorReport`."""
        return await self._exchange(await asyncio.to_thread(self._writer.batch, op, graph, items))

    async def _call(self, expected: type[_Expected], **message: object) -> _Expected:
        return _expect(expected, await self.request(message))

    async def _call_many(self, op: str, graph: str, **columns: Iterable[Any]) -> list[Reply]:
        replies = await self.request_many(op, graph, rows(**columns))
        refused = [(i, reply) for i, reply in enumerate(replies) if isinstance(reply, ErrorReport)]
        if refused:
            position, first = refused[0]
            outcome = f"{len(refused):,} of {len(replies):,} refused"
            if len(refused) < len(replies) and op != "sum":
                outcome += ", the others applied"
            raise as_error(first.code, f"item {position}: {first.message} ({outcome})")
        return replies

    async def _exchange(self, request: Request) -> list[Reply]:
        timeout = self._timeout
        if request.op == "graph":
            timeout += sum(map(len, request.records)) // _GRAPH_BYTES_PER_SECOND
        return await self._connection.exchange(request, timeout)


def _expect(expected: type[_Expected], reply: Reply) -> _Expected:
    if isinstance(reply, ErrorReport):
        raise as_error(reply.code, reply.message)
    assert isinstance(reply, expected)
    return reply


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _place(vertex: object, lat: object, lon: object, maximum: float | None) -> dict[str, Any]:
    return _given(vertex=vertex, lat=lat, lon=lon, max_snap_distance=maximum)


def _places(
    vertices: object, lat: object, lon: object, maximum: float | None
) -> tuple[int, dict[str, list[Any]]]:
    """How many places a batch has, and the columns that name them."""
    check_stand_in(vertices, lat, lon)
    given = _given(vertex=vertices, lat=lat, lon=lon)
    columns = {name: as_list(name, values) for name, values in given.items()}
    count = max(map(len, columns.values()))
    if maximum is not None:
        columns["max_snap_distance"] = [maximum] * count
    return count, columns


def _override(settings: Settings | None, **options: str | None) -> Settings:
    try:
        return Settings(**(dict(settings or {}) | _given(**options)))
    except ValidationError as error:
        mistake = error.errors()[0]
        raise InvalidInputError(f"setting {mistake['loc'][0]}: {mistake['msg']}") from None


def _graph_fields(graph: Graph) -> dict[str, Any]:
    edges = list(graph.edges())
    joined = {vertex for edge in edges for vertex in edge[:2]}
    return _given(
        edges=edges,
        directed=graph.directed,
        vertices=[vertex for vertex in graph.vertices if vertex not in joined],
        coordinates=graph.coordinates,
        resolution=graph.resolution,
        credit=graph.credit,
    )
