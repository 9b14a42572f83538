"""The routes of the API."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from aiohttp import hdrs, web
from pydantic_core import to_json

from sole import SoleError
from streams.errors import NoAnswerError
from streams.messages import Refusal, TopQuery
from streams.replica.views import Pinned
from streams.server import feeds, metrics
from streams.server.answering import Answering, is_light, list_facilities, may_stall, with_stale_ms
from streams.server.bodies import read_body
from streams.server.context import GRAPH_PATH, Context
from streams.server.failures import RefusedError, is_passing, json_response
from streams.server.listing import health_of, list_graphs
from streams.server.openapi import openapi_document
from streams.server.parameters import (
    as_query,
    read_fields,
    refuse_any,
    take_allow_stale,
    take_limit,
    take_min_offset,
)
from streams.server.watching import Watching
from streams.server.work import Quota
from streams.server.writing import Changes

_EFFECT_BYTES = 600  # What a watch keeps for each of its `k`, as an object and as text.


class Routes:
    def __init__(self, context: Context) -> None:
        self._settings, self._graphs, self._work = context.settings, context.graphs, context.work
        self._limits = context.settings.limits
        self._streams = context.streams
        self._watched = Quota("bytes of open watches", context.settings.max_answer_bytes)
        self._guards = context.guards
        self._answering = Answering(context.settings)
        self._watching = Watching(context)
        self._metrics = metrics.Metrics(context)

    def add_to(self, app: web.Application) -> None:
        router = app.router
        router.add_get(f"{GRAPH_PATH}/top", self._top)
        router.add_get(f"{GRAPH_PATH}/sum", self._sum)
        router.add_get(GRAPH_PATH + "/facilities/{facility:[^/]+}", self._get)
        router.add_get(f"{GRAPH_PATH}/route", self._route)
        router.add_get(f"{GRAPH_PATH}/facilities", self._facilities)
        router.add_get(f"{GRAPH_PATH}/closures", self._closures)
        router.add_get(f"{GRAPH_PATH}/watch", self._watch, allow_head=False)
        router.add_post(f"{GRAPH_PATH}/queries", self._queries)
        router.add_post(f"{GRAPH_PATH}/events", self._events)
        router.add_get("/graphs", self._list)
        router.add_get("/livez", self._live)
        router.add_get("/health", self._health)
        router.add_get("/metrics", self._figures)
        router.add_get("/openapi.json", self._openapi)

    async def _sum(self, request: web.Request) -> web.Response:
        return await self._answer(request, "sum")

    async def _top(self, request: web.Request) -> web.Response:
        return await self._answer(request, "top")

    async def _route(self, request: web.Request) -> web.Response:
        return await self._answer(request, "route")

    async def _get(self, request: web.Request) -> web.Response:
        return await self._answer(request, "get")

    async def _closures(self, request: web.Request) -> web.Response:
        return await self._answer(request, "closures")

    async def _answer(self, request: web.Request, op: str) -> web.Response:
        graph, fields = await self._asked(request)
        allow_stale = take_allow_stale(fields)
        query = self._query(fields, op, request)
        try:
            view = self._graphs.view(graph, allow_stale=allow_stale)
        except SoleError as error:
            raise RefusedError(Refusal.of(query, error)) from None
        answer = self._dated(partial(self._answering.one, query), graph, allow_stale)
        count, is_search = len(view.index), op in ("sum", "top")
        if op in ("route", "closures") or (is_search and not is_light(query, count)):
            return json_response(await self._work.read(view, answer))
        if is_search and may_stall(count, query.radius):
            return json_response(await self._work.read_briefly(view, answer))
        return json_response(await self._work.glance(view, answer))

    async def _facilities(self, request: web.Request) -> web.Response:
        graph, fields = await self._asked(request)
        allow_stale = take_allow_stale(fields)
        answer = partial(list_facilities, fields.pop("after", None), take_limit(fields))
        refuse_any(fields)
        view = self._graphs.view(graph, allow_stale=allow_stale)
        return json_response(await self._work.read(view, self._dated(answer, graph, allow_stale)))

    async def _watch(self, request: web.Request) -> web.StreamResponse:
        if request.headers.get(hdrs.LAST_EVENT_ID) == feeds.CLOSED_ID:
            return web.Response(status=204)
        try:
            return await self._follow(request)
        except SoleError as error:
            if is_passing(error) and feeds.is_event_source(request):
                return feeds.ask_to_retry(error, request.match_info["graph"])
            raise

    async def _follow(self, request: web.Request) -> web.StreamResponse:
        graph, fields = await self._asked(request)
        allow_stale, seen = take_allow_stale(fields), request.headers.get(hdrs.LAST_EVENT_ID, "")
        op = "members" if fields.get("op") == "members" else "top" if "k" in fields else "sum"
        query = self._query(fields, op, request)
        if seen.isdecimal():  # Another server may have been further. Offsets may also start anew.
            with suppress(NoAnswerError):
                await self._reach(graph, int(seen[:19]))
        if not allow_stale:
            self._graphs.check_fresh(graph)
        size_bytes = _EFFECT_BYTES * (query.k if isinstance(query, TopQuery) else 1)
        with (
            self._streams.held(),
            self._watched.held(size_bytes),
            self._watching.feed(query, allow_stale=allow_stale) as feed,
        ):
            return await feeds.send(feed, request)

    async def _queries(self, request: web.Request) -> web.Response:
        graph, fields = await self._asked(request)
        allow_stale = take_allow_stale(fields)
        refuse_any(fields)
        answer = partial(self._answering.batch, await self._body(request), graph)
        view = self._graphs.view(graph, allow_stale=allow_stale)
        return json_response(await self._work.read(view, self._dated(answer, graph, allow_stale)))

    async def _events(self, request: web.Request) -> web.Response:
        self._guards.check_writer(request)
        refuse_any(dict(request.query))
        graph, body = request.match_info["graph"], await self._body(request)
        changes = await self._work.run(partial(Changes.read, body, graph, self._graphs))
        with self._work.waiting.held():
            replies = await self._graphs.exchange(changes.request)
        return json_response(*changes.encode(replies))

    async def _list(self, request: web.Request) -> web.Response:
        allow_stale = take_allow_stale(fields := read_fields(request.rel_url))
        refuse_any(fields)
        return json_response(to_json(list_graphs(self._graphs, allow_stale=allow_stale)))

    async def _live(self, _: web.Request) -> web.Response:
        return json_response(b'{"status":"ok"}')

    async def _health(self, _: web.Request) -> web.Response:
        health = health_of(self._graphs)
        return json_response(to_json(health), 200 if health.status == "ok" else 503)

    async def _figures(self, _: web.Request) -> web.Response:
        headers = {"Content-Type": metrics.CONTENT_TYPE}
        return web.Response(body=self._metrics.text(), headers=headers)

    async def _openapi(self, _: web.Request) -> web.Response:
        return json_response(await self._work.run(_encoded_document))

    async def _asked(self, request: web.Request) -> tuple[str, dict[str, Any]]:
        """The graph and the query string's fields, once its `min_offset` has come."""
        graph, fields = request.match_info["graph"], read_fields(request.rel_url)
        if (offset := take_min_offset(fields)) is not None:
            await self._reach(graph, offset)
        return graph, fields

    async def _reach(self, graph: str, offset: int) -> None:
        if self._graphs.offset(graph) < offset:
            with self._work.waiting.held():
                await self._graphs.reach(graph, offset, self._settings.offset_wait_ms / 1000)

    def _dated(
        self, answer: Callable[[Pinned], bytes], graph: str, allow_stale: bool
    ) -> Callable[[Pinned], bytes]:
        if not allow_stale:
            return answer
        return lambda pinned: with_stale_ms(answer(pinned), self._graphs.stale_ms(graph))

    def _query(self, fields: dict[str, Any], op: str, request: web.Request) -> Any:
        def unit() -> str | None:
            return self._graphs.view(fields["graph"], allow_stale=True).index.graph.unit

        return as_query(fields, {"op": op, **request.match_info}, unit, self._limits)

    async def _body(self, request: web.Request) -> bytes:
        with self._work.waiting.held():
            return await read_body(request, self._settings.max_body_bytes)


@cache
def _encoded_document() -> bytes:
    return to_json(openapi_document())
