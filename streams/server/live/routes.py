"""The page's files and its routes."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from aiohttp import web
from pydantic_core import to_json

from sole.graph.graph import parts_of
from sole.index.index import state_of
from sole.maps.palette import BACKGROUND, FAINT_INK, INK, UNREACHED
from streams.replica.views import GraphView, Pinned
from streams.server.context import Context
from streams.server.failures import json_response
from streams.server.live.frames import Frame
from streams.server.live.painter import Painter
from streams.server.live.parameters import (
    FacilityParameters,
    FrameParameters,
    Parameters,
    SpotParameters,
)
from streams.server.live.questions import facility_details, spot_details, street_details
from streams.server.live.streets import Streets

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
    for handler in (routes.state, routes.extent, routes.frame, routes.spot, routes.facility):
        app.router.add_get(f"/live/{handler.__name__}", handler)


def _assets() -> dict[str, str]:
    own = (files("streams.server.live") / "assets").iterdir()
    shared = (files("sole.maps") / "assets" / name for name in _SHARED_ASSETS)
    known = [each for each in (*own, *shared) if each.name.rpartition(".")[2] in _TYPES]
    colours = {"background": BACKGROUND, "ink": INK, "faint": FAINT_INK, "unreached": UNREACHED}
    theme = "".join(f"--{name}: {colour}; " for name, colour in colours.items())
    texts = {each.name: each.read_text("utf-8") for each in known}
    return texts | {"theme.css": f":root {{ {theme}}}\n"}


async def _send_file(text: str, content_type: str, _: web.Request) -> web.Response:
    return web.Response(text=text, content_type=content_type)


class _Routes:
    def __init__(self, context: Context) -> None:
        self._settings, self._graphs, self._work = context.settings, context.graphs, context.work
        self._painters = WeakKeyDictionary[GraphView, Painter]()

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
            credit=parts.credit,
            mappable=parts.coordinates is not None,
            writable=self._settings.write_token is not None,
        )

    async def extent(self, request: web.Request) -> web.Response:
        streets = await self._streets(*self._find(Parameters.of(request).graph))
        return _json(centre=streets.centre, bounds=streets.bounds)

    async def frame(self, request: web.Request) -> web.Response:
        asked, work = FrameParameters.of(request), self._work
        view, painter = self._find(asked.graph)
        with work.waiting.held():
            await painter.turn.acquire()
        try:
            await work.run(partial(painter.sheet, view.index.graph, asked.window))
            await asyncio.sleep(painter.rested_at - time.monotonic())
            frame = await work.read(view, partial(Frame, painter, asked, view))
            deadline = time.monotonic() + _IMPROVING_S
            while frame.can_improve and time.monotonic() < deadline:
                await work.read(view, frame.improve)
        finally:
            painter.turn.release()
        body = await work.run(frame.encode)
        return web.Response(body=body, content_type="application/octet-stream")

    async def spot(self, request: web.Request) -> web.Response:
        asked = SpotParameters.of(request)

        def ask(pinned: Pinned, streets: Streets) -> tuple[dict[str, Any], Streets]:
            index, question = pinned.index, asked.question(pinned.index)
            found = spot_details(
                index, streets, question, asked.lat, asked.lon, asked.k, asked.order
            )
            return found | {"offset": pinned.offset}, streets

        answer, streets = await self._read(asked.graph, ask)
        if asked.street:
            nearest = partial(street_details, streets, asked.lat, asked.lon)
            answer["street"] = await self._work.run(nearest)
        return _json(**answer)

    async def facility(self, request: web.Request) -> web.Response:
        asked = FacilityParameters.of(request)

        def ask(pinned: Pinned, streets: Streets) -> dict[str, Any] | None:
            if asked.optional and asked.facility not in pinned.index:
                return None
            return facility_details(pinned.index, streets, asked.facility)

        return json_response(to_json(await self._read(asked.graph, ask)))

    def _find(self, graph: str) -> tuple[GraphView, Painter]:
        view = self._graphs.view(graph)
        if view not in self._painters:
            self._painters[view] = Painter()
        return view, self._painters[view]

    async def _streets(self, view: GraphView, painter: Painter) -> Streets:
        return await self._work.run(partial(painter.streets, view.index.graph))

    async def _read(self, graph: str, ask: Callable[[Pinned, Streets], T]) -> T:
        """The streets are made before the pin, and under it only if edges change meanwhile."""
        view, painter = self._find(graph)
        await self._streets(view, painter)
        return await self._work.read(
            view, lambda pinned: ask(pinned, painter.streets(pinned.index.graph))
        )


def _json(**fields: object) -> web.Response:
    return json_response(to_json(fields))
