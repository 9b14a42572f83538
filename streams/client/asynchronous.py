"""The client for asyncio."""

import asyncio
import re
from collections.abc import AsyncGenerator, Iterable, Mapping
from contextlib import aclosing
from typing import Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from sole import Effect, Facility, Graph, InvalidInputError, Members, Route, Stats, Tally
from sole.checks.decay import DecayArgument
from sole.checks.fields import FieldChanges, Where
from sole.checks.ids import quote
from sole.index.arguments import Categories, Order
from sole.places import Place, Snap, make_snap
from sole.results import Answer
from streams.client.answers import (
    as_answer,
    as_effects,
    as_facility,
    as_members,
    as_stats,
    as_tally,
)
from streams.client.connection import Connection
from streams.client.fields import (
    as_end,
    by_text,
    end_column,
    given,
    graph_fields,
    option_fields,
    place_columns,
    place_fields,
    query_fields,
)
from streams.client.replies import Reply, Success, Update, as_error
from streams.client.requests import QUERY_OPS, Request, RequestWriter, as_list, one_or_each, rows
from streams.messages import (
    ClosuresAnswer,
    DistanceAnswer,
    ErrorReport,
    Id,
    MembersAnswer,
    Receipt,
    RouteAnswer,
    SumAnswer,
    TopAnswer,
)
from streams.messages.base import TOPIC_PATTERN
from streams.settings import Settings, overridden

DEFAULT_TIMEOUT = 30.0

# A worker builds a graph's index before it sends the receipt, so a large one is given longer.
_GRAPH_BYTES_PER_SECOND = 100_000

_Expected = TypeVar(
    "_Expected", Receipt, SumAnswer, TopAnswer, DistanceAnswer, RouteAnswer, ClosuresAnswer
)


class Client:
    """The verbs of `sole.Index` over Kafka, with the graph id first.

    A change returns once a worker has applied it. A refusal is raised as the error that `Index`
    would raise. Any number of tasks on one event loop may share a client.

        async with Client("localhost:9092") as client:
            await client.define("town", [("a", "b", 5), ("b", "c", 3)])
            await client.add("town", "a", "school", 10, 6)
            await client.sum("town", "b")  # 10.0

    A `Place` or a `Snap` goes wherever a vertex does. So do `lat` and `lon`, which snap as the
    graph says, within `max_snap_distance` metres.

    `broker` and `prefix` override `settings`, which by default come from the environment.
    `timeout` is how many seconds a call waits without any reply. With `reply_to`, a topic under
    `sole.replies.`, it has its replies sent there, and so need not read everyone else's.
    """

    def __init__(
        self,
        broker: str | None = None,
        *,
        prefix: str | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        reply_to: str | None = None,
        settings: Settings | None = None,
    ) -> None:
        if not timeout > 0:
            raise InvalidInputError(f"timeout must be more than 0 seconds, not {quote(timeout)}")
        settings = overridden(settings, broker=broker, prefix=prefix)
        under = settings.reply_prefix
        if reply_to and not (reply_to.startswith(under) and re.fullmatch(TOPIC_PATTERN, reply_to)):
            raise InvalidInputError(
                f"reply_to must be a topic under {under!r}, not {quote(reply_to)}"
            )
        self._timeout = timeout
        self._writer = RequestWriter(settings.max_record_bytes, reply_to)
        self._connection = Connection(settings, self._writer.token, reply_to)

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def connect(self) -> None:
        """Connects now rather than at the first call, or raises `UnavailableError`."""
        await self._connection.open()

    async def close(self) -> None:
        """Ends its watches and disconnects. Calls that still wait raise `UnavailableError`."""
        await self._connection.close()

    async def define(
        self,
        /,
        graph: str,
        edges: Graph | Iterable[tuple[Id, Id, float]],
        *,
        combine: Literal["sum", "min", "max", "product"] = "sum",
        **options: Any,
    ) -> Receipt:
        """Defines or replaces a graph, from (source, target, length) edges or a `sole.Graph`.

        The `options` are those of `Graph.from_edges`, so a `Graph` brings its own.
        A large graph is sent in parts.
        """
        fields = option_fields(options)
        if not isinstance(edges, Graph):
            fields["edges"] = as_list("edges", edges)
        elif fields:
            raise InvalidInputError(f"a Graph brings its own {' and '.join(fields)}")
        else:
            fields = await asyncio.to_thread(graph_fields, edges)

        message = {"op": "graph", "graph": graph, "combine": combine, **fields}
        (receipt,) = await self._exchange(await asyncio.to_thread(self._writer.single, message))
        return _expect(Receipt, receipt)

    async def drop(self, graph: str) -> Receipt:
        """Forgets a graph and its facilities."""
        return await self._call(Receipt, op="drop", graph=graph)

    async def update_edges(
        self,
        graph: str,
        set: Iterable[tuple[Id, Id, float]] = (),
        remove: Iterable[tuple[Id, Id]] = (),
        remove_vertices: Iterable[Id] = (),
        *,
        coordinates: Mapping[Any, tuple[float, float]] | None = None,
    ) -> Receipt:
        """Removes edges and vertices, then sets lengths. The batch applies whole or not at all.

        `coordinates` gives new vertices their `(lat, lon)`.
        """
        batch = {"set": set, "remove": remove, "remove_vertices": remove_vertices}
        fields = {name: as_list(name, values) for name, values in batch.items()}
        points = given(coordinates=by_text(coordinates))
        return await self._call(Receipt, op="edges", graph=graph, **fields, **points)

    async def close_edges(
        self, graph: str, edges: Iterable[tuple[Id, Id]], *, ttl: float | None = None
    ) -> Receipt:
        """As `Index.close`. With `ttl` they reopen after so many seconds."""
        fields = given(edges=as_list("edges", edges), ttl=ttl)
        return await self._call(Receipt, op="close", graph=graph, **fields)

    async def reopen(self, graph: str, edges: Iterable[tuple[Id, Id]]) -> Receipt:
        """Ends the closure of these edges."""
        return await self._call(Receipt, op="reopen", graph=graph, edges=as_list("edges", edges))

    async def traffic(
        self, graph: str, factors: Iterable[tuple[Id, Id, float]], *, ttl: float | None = None
    ) -> Receipt:
        """Has each edge count as its own length times its factor, for `ttl` seconds if given."""
        fields = given(factors=as_list("factors", factors), ttl=ttl)
        return await self._call(Receipt, op="traffic", graph=graph, **fields)

    async def closures(self, graph: str) -> list[tuple[Id, Id]]:
        """The edges that are closed."""
        return (await self._call(ClosuresAnswer, op="closures", graph=graph)).edges

    async def add(
        self,
        graph: str,
        vertex: Id | Place | Snap | None = None,
        facility: Id | None = None,
        weight: float | None = None,
        radius: float | None = None,
        *,
        category: str | None = None,
        fields: FieldChanges | None = None,
        ttl: float | None = None,
        version: float | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
        entrances: Iterable[Id | Place | Snap] | None = None,
    ) -> Receipt:
        """Places a facility, replacing any other of the same id.

        It needs a location, an id, a weight and a radius. With `ttl` it goes after so many seconds.
        Up to 256 `entrances` can stand for the location, and it is then reached at the nearest.
        Unless its `version` is above the facility's last, it is ignored and the receipt is `stale`.
        """
        place = place_fields(vertex, lat, lon, max_snap_distance, entrances)
        own = given(facility=facility, weight=weight, radius=radius, category=category, ttl=ttl)
        own |= given(fields=fields, version=version)
        return await self._call(Receipt, op="add", graph=graph, **place, **own)

    async def update(
        self,
        graph: str,
        facility: Id,
        vertex: Id | Place | Snap | None = None,
        *,
        weight: float | None = None,
        radius: float | None = None,
        category: str | None = None,
        fields: FieldChanges | None = None,
        ttl: float | None = None,
        version: float | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
        entrances: Iterable[Id | Place | Snap] | None = None,
    ) -> Receipt:
        """Changes only what is given, and renews the facility's `ttl`. `fields` are merged."""
        place = place_fields(vertex, lat, lon, max_snap_distance, entrances)
        own = given(weight=weight, radius=radius, category=category, ttl=ttl, version=version)
        own |= given(facility=facility, fields=fields)
        return await self._call(Receipt, op="update", graph=graph, **place, **own)

    async def facility(self, graph: str, facility: Id) -> Facility:
        """The facility of this id, or `UnknownFacilityError`."""
        return as_facility(await self._call(TopAnswer, op="get", graph=graph, facility=facility))

    async def remove(
        self,
        graph: str,
        facility: Id,
        vertex: Id | Place | Snap | None = None,
        *,
        version: float | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> Receipt:
        """Removes a facility. If a location is given, the facility must stand there."""
        place = place_fields(vertex, lat, lon, max_snap_distance)
        return await self._call(
            Receipt, op="remove", graph=graph, facility=facility, **place, **given(version=version)
        )

    async def sum(
        self,
        graph: str,
        vertex: Id | Place | Snap | None = None,
        radius: float = 0,
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> float | None:
        """The combined weight that reaches a vertex. With none: 0 for a sum, or else None."""
        place = place_fields(vertex, lat, lon, max_snap_distance)
        query = query_fields(radius, categories, decay, within, where, **place)
        return (await self._call(SumAnswer, op="sum", graph=graph, **query)).value

    async def tally(
        self,
        graph: str,
        vertex: Id | Place | Snap | None = None,
        radius: float = 0,
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> Tally:
        """What `sum` gives, and how many facilities it combines."""
        place = place_fields(vertex, lat, lon, max_snap_distance)
        query = query_fields(radius, categories, decay, within, where, **place)
        return as_tally(await self._call(SumAnswer, op="sum", graph=graph, **query))

    async def stats(
        self,
        graph: str,
        vertex: Id | Place | Snap | None = None,
        radius: float = 0,
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> Stats:
        """The count, sum, mean, min, max, median and std of the weights that reach."""
        place = place_fields(vertex, lat, lon, max_snap_distance)
        query = query_fields(radius, categories, decay, within, where, stats=True, **place)
        return as_stats(await self._call(SumAnswer, op="sum", graph=graph, **query))

    async def top(
        self,
        graph: str,
        vertex: Id | Place | Snap | None = None,
        k: int | None = None,
        radius: float = 0,
        order: Order = "highest",
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> list[Effect]:
        """The first `k` by weight or distance of the facilities that reach. `k` is required."""
        place = place_fields(vertex, lat, lon, max_snap_distance)
        query = query_fields(radius, categories, decay, within, where, k=k, order=order, **place)
        return as_effects(await self._call(TopAnswer, op="top", graph=graph, **query))

    async def distance(
        self, graph: str, source: Id | Place | Snap, target: Id | Place | Snap
    ) -> float | None:
        """The length of the shortest path from `source` to `target`, or None if there is none."""
        ends = {"source": as_end(source), "target": as_end(target)}
        return (await self._call(DistanceAnswer, op="distance", graph=graph, **ends)).value

    async def route(
        self, graph: str, source: Id | Place | Snap, target: Id | Place | Snap
    ) -> Route | None:
        """A shortest path, or None. For its coordinates and streets too, use `request`."""
        ends = {"source": as_end(source), "target": as_end(target)}
        answer = await self._call(RouteAnswer, op="route", graph=graph, **ends)
        return None if answer.distance is None else Route(answer.distance, answer.vertices or [])

    async def watch(
        self,
        graph: str,
        vertex: Id | Place | Snap | None = None,
        k: int | None = None,
        radius: float = 0,
        order: Order = "highest",
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        stats: bool = False,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> AsyncGenerator[Answer, None]:
        """What `tally` gives or, with `k`, what `top` gives: now, and again whenever it changes.

        With `stats`, it follows what `stats` gives. The loop ends if the graph, the vertex or an
        end of the place goes. Leaving it ends the watch.
        """
        if stats and k is not None:
            raise InvalidInputError("a watch follows `stats` or the top `k`, not both")
        place = place_fields(vertex, lat, lon, max_snap_distance)
        kind = {"op": "sum"} if k is None else {"op": "top", "k": k, "order": order}
        query = kind | query_fields(
            radius, categories, decay, within, where, stats=stats or None, **place
        )
        async with aclosing(self.request_watch(graph, query)) as updates:
            async for update in updates:
                if isinstance(update, SumAnswer | TopAnswer):
                    yield as_answer(update)

    async def watch_members(
        self,
        graph: str,
        vertex: Id | Place | Snap | None = None,
        radius: float = 0,
        *,
        categories: Categories | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: float | None = None,
        lon: float | None = None,
        max_snap_distance: float | None = None,
    ) -> AsyncGenerator[Members, None]:
        """Who enters and leaves the facilities that `sum` would count. At first all enter."""
        place = place_fields(vertex, lat, lon, max_snap_distance)
        query = query_fields(radius, categories, None, within, where, op="members", **place)
        members: dict[str, Id] = {}
        async with aclosing(self.request_watch(graph, query)) as updates:
            async for update in updates:
                if isinstance(update, MembersAnswer):
                    yield as_members(update, members)

    async def snap(
        self, graph: str, lat: float, lon: float, max_snap_distance: float | None = None
    ) -> Snap:
        """The vertex or place that `lat` and `lon` stand for, and how many metres away it lies."""
        place = place_fields(None, lat, lon, max_snap_distance)
        answer = await self._call(TopAnswer, op="top", graph=graph, k=0, **place)
        assert answer.snap_distance is not None
        return make_snap(answer.place or answer.vertex, answer.snap_distance)

    async def add_many(
        self,
        graph: str,
        vertices: Iterable[Id | Place | Snap] | None = None,
        facilities: Iterable[Id] | None = None,
        weights: Iterable[float] | float | None = None,
        radii: Iterable[float] | float | None = None,
        *,
        categories: Categories | None = None,
        fields: Iterable[FieldChanges | None] | FieldChanges | None = None,
        ttl: Iterable[float | None] | float | None = None,
        versions: Iterable[float | None] | float | None = None,
        lat: Iterable[float] | None = None,
        lon: Iterable[float] | None = None,
        max_snap_distance: float | None = None,
    ) -> None:
        """Adds from sequences or arrays. One value can stand for a whole column.

        If any item is malformed, nothing is sent. An item that only the worker can refuse, as for
        an unknown vertex, is refused alone: the others apply, and the first refusal is raised.
        """
        count, places = place_columns(vertices, lat, lon, max_snap_distance)
        optional = given(category=categories, fields=fields, ttl=ttl, version=versions)
        await self._call_many(
            "add",
            graph,
            **places,
            facility=as_list("facility", facilities),
            weight=one_or_each("weight", weights, count),
            radius=one_or_each("radius", radii, count),
            **{name: one_or_each(name, values, count) for name, values in optional.items()},
        )

    async def remove_many(self, graph: str, facilities: Iterable[Id]) -> None:
        """Removes facilities by id. Refusals are as for `add_many`."""
        await self._call_many("remove", graph, facility=facilities)

    async def sum_many(
        self,
        graph: str,
        vertices: Iterable[Id | Place | Snap] | None = None,
        radius: Iterable[float] | float = 0,
        *,
        categories: Categories | None = None,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
        lat: Iterable[float] | None = None,
        lon: Iterable[float] | None = None,
        max_snap_distance: float | None = None,
    ) -> NDArray[np.float64]:
        """The `sum` at each vertex, with NaN in place of None. Give one radius, or one for each."""
        count, columns = place_columns(vertices, lat, lon, max_snap_distance)
        columns["radius"] = one_or_each("radius", radius, count)
        shared = query_fields(None, categories, decay, within, where)
        columns |= {name: [each] * count for name, each in shared.items() if each is not None}
        answers = await self._call_many("sum", graph, **columns)
        return np.array([_expect(SumAnswer, answer).value for answer in answers], dtype=np.float64)

    async def distance_many(
        self, graph: str, sources: Iterable[Id | Place | Snap], targets: Iterable[Id | Place | Snap]
    ) -> NDArray[np.float64]:
        """The `distance` from each source to the target beside it, with inf in place of None."""
        ends = {"source": end_column("sources", sources), "target": end_column("targets", targets)}
        answers = await self._call_many("distance", graph, **ends)
        values = (_expect(DistanceAnswer, answer).value for answer in answers)
        return np.array([np.inf if value is None else value for value in values], dtype=np.float64)

    async def request(self, message: Mapping[str, Any]) -> Success:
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

    def request_watch(self, graph: str, query: Mapping[str, Any]) -> AsyncGenerator[Update, None]:
        """Watches a query's fields, and gives each whole answer and then the closing message."""
        return self._connection.follow(*self._writer.watch(graph, query), self._timeout)

    async def _call(self, expected: type[_Expected], **message: object) -> _Expected:
        return _expect(expected, await self.request(message))

    async def _call_many(self, op: str, graph: str, **columns: Iterable[Any]) -> list[Reply]:
        replies = await self.request_many(op, graph, rows(**columns))
        refused = [(i, reply) for i, reply in enumerate(replies) if isinstance(reply, ErrorReport)]
        if refused:
            position, first = refused[0]
            outcome = f"{len(refused):,} of {len(replies):,} refused"
            if len(refused) < len(replies) and op not in QUERY_OPS:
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
