"""The client for asyncio."""

import asyncio
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from sole import Effect, Graph, InvalidInputError, Tally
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
        self, graph: str, vertex: Id, facility: Id, weight: float, radius: float
    ) -> Receipt:
        """Places a facility, replacing any other of the same id."""
        fields = {"vertex": vertex, "facility": facility, "weight": weight, "radius": radius}
        return await self._call(Receipt, op="add", graph=graph, **fields)

    async def remove(self, graph: str, facility: Id, vertex: Id | None = None) -> Receipt:
        """Removes a facility. If `vertex` is given, the facility must stand there."""
        return await self._call(Receipt, op="remove", graph=graph, facility=facility, vertex=vertex)

    async def sum(self, graph: str, vertex: Id, radius: float = 0) -> float | None:
        """The combined weight that reaches a vertex. With none: 0 for a sum, or else None."""
        return (await self.tally(graph, vertex, radius)).value

    async def tally(self, graph: str, vertex: Id, radius: float = 0) -> Tally:
        """What `sum` gives, and how many facilities it combines."""
        answer = await self._call(SumAnswer, op="sum", graph=graph, vertex=vertex, radius=radius)
        return Tally(answer.value, answer.count)

    async def top(
        self,
        graph: str,
        vertex: Id,
        k: int,
        radius: float = 0,
        order: Literal["highest", "lowest"] = "highest",
    ) -> list[Effect]:
        """The first `k` by weight of the facilities that reach a vertex."""
        answer = await self._call(
            TopAnswer, op="top", graph=graph, vertex=vertex, k=k, radius=radius, order=order
        )
        return [
            Effect(f.facility, f.vertex, f.weight, f.radius, f.distance) for f in answer.facilities
        ]

    async def add_many(
        self,
        graph: str,
        vertices: Iterable[Id],
        facilities: Iterable[Id],
        weights: Iterable[float] | float,
        radii: Iterable[float] | float,
    ) -> None:
        """Adds from parallel sequences or arrays. One weight or one radius can stand for all.

        If any item is malformed, nothing is sent. An item that only the worker can refuse, as for
        an unknown vertex, is refused alone: the others apply, and the first refusal is raised.
        """
        vertices = as_list("vertex", vertices)
        weights = one_or_each("weight", weights, len(vertices))
        radii = one_or_each("radius", radii, len(vertices))
        await self._call_many(
            "add", graph, vertex=vertices, facility=facilities, weight=weights, radius=radii
        )

    async def remove_many(self, graph: str, facilities: Iterable[Id]) -> None:
        """Removes facilities by id. Refusals are as for `add_many`."""
        await self._call_many("remove", graph, facility=facilities)

    async def sum_many(
        self, graph: str, vertices: Iterable[Id], radius: Iterable[float] | float = 0
    ) -> NDArray[np.float64]:
        """The `sum` at each vertex, with NaN in place of None. Give one radius, or one for each."""
        vertices = as_list("vertex", vertices)
        radii = one_or_each("radius", radius, len(vertices))
        answers = await self._call_many("sum", graph, vertex=vertices, radius=radii)
        return np.array([_expect(SumAnswer, answer).value for answer in answers], dtype=np.float64)

    async def request(self, message: Mapping[str, Any]) -> Receipt | SumAnswer | TopAnswer:
        """Sends one message under an id of the client's, and returns the whole reply."""
        (reply,) = await self._exchange(self._writer.single(message))
        if isinstance(reply, ErrorReport):
            raise as_error(reply.code, reply.message)
        return reply

    async def _call(self, expected: type[_Expected], **message: object) -> _Expected:
        return _expect(expected, await self.request(message))

    async def _call_many(self, op: str, graph: str, **columns: Iterable[Any]) -> list[Reply]:
        request = await asyncio.to_thread(self._writer.batch, op, graph, rows(**columns))
        replies = await self._exchange(request)
        refused = [(i, reply) for i, reply in enumerate(replies) if isinstance(reply, ErrorReport)]
        if refused:
            position, first = refused[0]
            outcome = f"{len(refused):,} of {len(replies):,} refused"
            if len(refused) < len(replies) and not request.is_query:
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
    )
