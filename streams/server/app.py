"""Puts the server together, and runs it."""

import errno
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from streams.errors import UnavailableError
from streams.server import live
from streams.server.context import Context
from streams.server.guards import Guards, logger
from streams.server.routes import Routes
from streams.server.served import Served
from streams.server.work import Quota, Work
from streams.settings import DEFAULT_SERVE_PORT

LOOPBACK = "127.0.0.1"

_SHUTDOWN_S = 2.0


def create_app(graphs: Served, host: str = LOOPBACK) -> web.Application:
    """It opens the graphs when it starts, and closes them. `host` is where it will listen."""
    settings = graphs.settings
    work = Work(settings.max_waiting_requests)
    guards = Guards(settings, host)
    context = Context(
        settings, graphs, guards, work, Quota("open watches", settings.max_open_watches)
    )
    app = web.Application(middlewares=[guards.middleware()])
    app.on_response_prepare.append(guards.add_headers)
    Routes(context).add_to(app)
    live.add_routes(app, context)

    async def keep_open(_: web.Application) -> AsyncIterator[None]:
        await graphs.open()
        yield
        work.close()
        await graphs.close()

    async def end_streams(_: web.Application) -> None:
        graphs.stop()

    app.cleanup_ctx.append(keep_open)
    app.on_shutdown.append(end_streams)
    return app


@asynccontextmanager
async def serving(graphs: Served, host: str = LOOPBACK, port: int | None = 0) -> AsyncIterator[str]:
    """Serves within the block, and gives the address.

    Port 0 is a free one. None is the usual one, or a free one if that is taken.
    """
    runner = web.AppRunner(
        create_app(graphs, host),
        access_log=None,  # A careless client may put a token in its address.
        logger=logger,
        handler_cancellation=True,
        shutdown_timeout=_SHUTDOWN_S,
        auto_decompress=False,  # A small body could unpack to any size.
    )
    await runner.setup()
    try:
        await _listen(runner, host, port)
        shown = f"[{host}]" if ":" in host else host
        yield f"http://{shown}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, host: str, port: int | None) -> None:
    wanted = DEFAULT_SERVE_PORT if port is None else port
    site = web.TCPSite(runner, host, wanted)
    try:
        await site.start()
    except OSError as error:
        if port is not None or error.errno != errno.EADDRINUSE:
            raise UnavailableError(f"cannot listen on {host}:{wanted}: {error.strerror}") from None
        await site.stop()
        await _listen(runner, host, 0)
