"""The page's files and its routes."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from importlib.resources import files
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from aiohttp import web
from pydantic_core import to_json

from sole import InvalidInputError, Snap
from sole.graph.graph import parts_of
from sole.index.index import state_of
from sole.maps.palette import DARK
from sole.maps.wording import attribution
from streams.replica.views import GraphView, Pinned
from streams.server.bodies import read_body
from streams.server.context import Context
from streams.server.failures import BusyError, json_response
from streams.server.listing import list_graphs
from streams.server.live.baselines import Baselines
from streams.server.live.changes import Tickets
from streams.server.live.facilities import facility_details, facility_names, matches
from streams.server.live.frames import Frame
from streams.server.live.outages import Outage, outage_of
from streams.server.live.painter import Painter
from streams.server.live.parameters import (
    ChangeParameters,
    ClosuresParameters,
    FacilityParameters,
    FrameParameters,
    Parameters,
    SearchParameters,
    SiteParameters,
    SpotParameters,
)
from streams.server.live.questions import spot_details
from streams.server.live.sections import Sections
from streams.server.live.streets import Streets
from streams.server.live.suggesting import best_site, survey
from streams.server.writing import Changes

T = TypeVar("T")

_IMPROVING_S = 0.8
_SHARED_ASSETS = ("canvas.js", "margins.js", "page.css")
_TYPES = {"css": "text/css", "html": "text/html", "js": "text/javascript", "svg": "image/svg+xml"}


def add_routes(app: web.Application, context: Context) -> None:
    """`/` and whatever is under `/assets/` need no token, so they must hold no data."""
    for name, text in _assets().items():
        path = "/" if name == "index.html" else f"/assets/{name}"
        app.router.add_get(path, partial(_send_file, text, _TYPES[name.rpartition(".")[2]]))
    routes = _Routes(context)
    of_graphs = routes.graphs, routes.state, routes.extent, routes.frame, routes.closures
    of_picks = routes.spot, routes.facility, routes.search, routes.site
    for handler in (*of_graphs, *of_picks, routes.scenario, routes.writer, routes.outcome):
        app.router.add_get(f"/live/{handler.__name__}", handler)
    app.router.add_post("/live/change", routes.change)
    app.router.add_post("/live/baseline", routes.baseline)


def _assets() -> dict[str, str]:
    own = (files("streams.server.live") / "assets").iterdir()
    shared = (files("sole.maps") / "assets" / name for name in _SHARED_ASSETS)
    known = [each for each in (*own, *shared) if each.name.rpartition(".")[2] in _TYPES]
    colours = {name: each for name, each in DARK._asdict().items() if isinstance(each, str)}
    theme = "".join(f"--{name}: {colour}; " for name, colour in colours.items())
    texts = {each.name: each.read_text("utf-8") for each in known}
    return texts | {"theme.css": f":root {{ {theme}}}\n"}


async def _send_file(text: str, content_type: str, _: web.Request) -> web.Response:
    return web.Response(text=text, content_type=content_type)


class _Routes:
    def __init__(self, context: Context) -> None:
        self._settings, self._graphs, self._work = context.settings, context.graphs, context.work
        self._painters = WeakKeyDictionary[GraphView, Painter]()
        self._tickets = Tickets(context.graphs)
        self._baselines = Baselines(context.graphs, context.work)
        self._check_writer = context.guards.check_writer

    async def graphs(self, _: web.Request) -> web.Response:
        return _json(
            graphs=[each.graph for each in list_graphs(self._graphs, allow_stale=True)],
            stored=self._graphs.is_stored,
            writable=self._settings.write_token is not None,
            outage=self._outage(None),
        )

    async def state(self, request: web.Request) -> web.Response:
        """Every open page polls this, so it takes no lock. A frame is what is exact."""
        graph = Parameters.of(request).graph
        view, painter = self._find(graph)
        offset, index = view.offset, view.index
        parts, categories = parts_of(index.graph), state_of(index).contents.registry.categories
        return _json(
            version=f"{painter.name}-{view.version}",
            offset=offset,
            lag=self._graphs.lag(graph),
            vertices=parts.vertices.count,
            facilities=len(index),
            categories=sorted(categories.copy(), key=lambda name: (name is None, name)),
            combine=index.combine,
            unit=parts.unit,
            credit=attribution(index.graph),
            mappable=parts.coordinates is not None,
            outage=self._outage(graph),
            edits=self._fate_of_edits(graph),
        )

    async def extent(self, request: web.Request) -> web.Response:
        streets = await self._streets(*self._find(Parameters.of(request).graph))
        rides = await self._work.run(streets.rides)
        return _json(centre=streets.centre, bounds=streets.bounds, rides=rides)

    async def frame(self, request: web.Request) -> web.Response:
        asked, work = FrameParameters.of(request), self._work
        view, painter = self._find(asked.graph)

        def begin(pinned: Pinned) -> Frame:
            before = self._baselines.find(asked.baseline, pinned.index)
            return Frame(painter, asked, view, pinned, before)

        async with self._turn_of(painter):
            await work.run(partial(painter.sheet, view.index.graph, asked.window))
            await asyncio.sleep(painter.rested_at - time.monotonic())
            frame = await work.read(view, begin)
            deadline = time.monotonic() + _IMPROVING_S
            while frame.can_improve and time.monotonic() < deadline:
                await work.read(view, frame.improve)
        body = await work.run(frame.encode)
        return web.Response(body=body, content_type="application/octet-stream")

    async def closures(self, request: web.Request) -> web.Response:
        asked = ClosuresParameters.of(request)

        def ask(pinned: Pinned, painter: Painter) -> Sections:
            return painter.sections(pinned.index)

        sections = await self._read(asked.graph, ask)
        if asked.known == sections.name:
            return _json(name=sections.name)
        return _json(name=sections.name, **await self._work.run(lambda: sections.closed))

    async def spot(self, request: web.Request) -> web.Response:
        """The answer and the section come from one snap, so they are about the same street."""
        asked = SpotParameters.of(request)

        def ask(pinned: Pinned, painter: Painter) -> tuple[dict[str, Any], Sections, Snap]:
            index, sections = pinned.index, painter.sections(pinned.index)
            snap, question = index.snap(asked.lat, asked.lon), asked.question(index)
            found = spot_details(index, sections.streets, question, snap, asked.k, asked.order)
            if (before := self._baselines.find(asked.baseline, index)) is not None:
                radius, decay, categories = question
                found["before"] = before.tally(snap, radius, categories=categories, decay=decay)
            return found | {"offset": pinned.offset}, sections, snap

        answer, sections, snap = await self._read(asked.graph, ask)
        section = await self._work.run(partial(sections.at, snap, asked.lat, asked.lon))
        return _json(**answer, section=section)

    async def facility(self, request: web.Request) -> web.Response:
        asked = FacilityParameters.of(request)

        def ask(pinned: Pinned, painter: Painter) -> dict[str, Any] | None:
            if asked.optional and asked.facility not in pinned.index:
                return None
            return facility_details(pinned, painter.streets(pinned.index.graph), asked.facility)

        return json_response(to_json(await self._read(asked.graph, ask)))

    async def search(self, request: web.Request) -> web.Response:
        asked = SearchParameters.of(request)
        names = await self._read(asked.graph, lambda pinned, _: facility_names(pinned.index))
        return _json(**await self._work.run(partial(matches, names, asked.text)))

    async def site(self, request: web.Request) -> web.Response:
        asked = SiteParameters.of(request)
        view, painter = self._find(asked.graph)
        seen = await self._work.run(
            partial(survey, await self._streets(view, painter), asked.window)
        )

        def ask(pinned: Pinned) -> dict[str, Any]:
            index = pinned.index
            if index.graph is not seen.streets.graph:
                raise BusyError("the network has just changed")
            with painter.earning_rest():
                return best_site(index, seen, asked.question(index), asked.reach)

        async with self._turn_of(painter):
            await asyncio.sleep(painter.rested_at - time.monotonic())
            return _json(**await self._work.read(view, ask))

    async def baseline(self, request: web.Request) -> web.Response:
        view, painter = self._find(Parameters.of(request).graph)
        return _json(baseline=await self._baselines.take(view, painter.name))

    async def scenario(self, request: web.Request) -> web.Response:
        if (edits := self._graphs.edits.get(Parameters.of(request).graph)) is None:
            raise InvalidInputError("only a graph that is served from files has a scenario")
        return json_response(await self._work.run(lambda: edits.scenario().to_text().encode()))

    async def writer(self, request: web.Request) -> web.Response:
        """Tries a write token, and changes nothing."""
        self._check_writer(request)
        return web.Response(status=204)

    async def change(self, request: web.Request) -> web.Response:
        self._check_writer(request)
        asked = ChangeParameters.of(request)
        with self._work.waiting.held():
            body = await read_body(request, self._settings.max_body_bytes)
        changes = await self._work.run(partial(Changes.read, body, asked.graph, self._graphs))
        self._tickets.send(asked.ticket, changes)
        return json_response(*await self._tickets.outcome(asked.ticket))

    async def outcome(self, request: web.Request) -> web.Response:
        self._check_writer(request)
        return json_response(*await self._tickets.outcome(ChangeParameters.of(request).ticket))

    @asynccontextmanager
    async def _turn_of(self, painter: Painter) -> AsyncIterator[None]:
        with self._work.waiting.held():
            await painter.turn.acquire()
        try:
            yield
        finally:
            painter.turn.release()

    def _fate_of_edits(self, graph: str) -> dict[str, Any] | None:
        """None if they are stored, or if there can be none."""
        edits = self._graphs.edits.get(graph)
        if self._graphs.is_stored or not (self._settings.write_token or (edits and edits.file)):
            return None
        if edits is None:
            return {"is_empty": False}
        return {
            "has_scenario": True,
            "is_empty": edits.is_empty,
            "file": edits.file and edits.file.name,
            "failure": edits.failure,
            "left_out": edits.left_out,
        }

    def _outage(self, graph: str | None) -> Outage | None:
        return outage_of(self._graphs, graph, self._tickets.waited_s(graph))

    def _find(self, graph: str) -> tuple[GraphView, Painter]:
        """A stale one too: the page dims it, and says what is down."""
        view = self._graphs.view(graph, allow_stale=True)
        if view not in self._painters:
            self._painters[view] = Painter()
        return view, self._painters[view]

    async def _streets(self, view: GraphView, painter: Painter) -> Streets:
        return await self._work.run(partial(painter.streets, view.index.graph))

    async def _read(self, graph: str, ask: Callable[[Pinned, Painter], T]) -> T:
        """The streets are made before the pin, and under it only if edges change meanwhile."""
        view, painter = self._find(graph)
        await self._streets(view, painter)
        return await self._work.read(view, lambda pinned: ask(pinned, painter))


def _json(**fields: object) -> web.Response:
    return json_response(to_json(fields))
