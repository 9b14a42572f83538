"""The client for code without an event loop, or inside one that it must not re-enter."""

import asyncio
import threading
import weakref
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Iterator
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from streams.client.asynchronous import DEFAULT_TIMEOUT, Client
from streams.errors import UnavailableError
from streams.settings import Settings

_WIND_DOWN_SECONDS = 2

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _blocking(
    verb: Callable[Concatenate[Client, _Arguments], Coroutine[Any, Any, _Result]],
) -> Callable[Concatenate["SyncClient", _Arguments], _Result]:
    @wraps(verb)
    def call(self: "SyncClient", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        return self._thread.call(_begin(verb, self._client, args, kwargs))

    return call


def _iterating(
    verb: Callable[Concatenate[Client, _Arguments], AsyncGenerator[_Result, None]],
) -> Callable[Concatenate["SyncClient", _Arguments], Generator[_Result, None, None]]:
    @wraps(verb)
    def iterate(
        self: "SyncClient", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> Generator[_Result, None, None]:
        # The client's loop closes `items` once it is let go. Waiting for that here could
        # deadlock, since the garbage collector may close this generator on any thread.
        items = _begin(verb, self._client, args, kwargs)
        while (item := self._thread.call(_next_or_none(items))) is not None:
            yield item

    return iterate


async def _next_or_none(items: AsyncGenerator[_Result, None]) -> _Result | None:
    return await anext(items, None)


def _begin(
    verb: Callable[..., _Result], client: Client, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> _Result:
    own_kwargs = {name: _drained(value) for name, value in kwargs.items()}
    return verb(client, *map(_drained, args), **own_kwargs)


def _drained(value: object) -> object:
    """An iterator's items. Some, such as a database cursor, work only on the caller's thread."""
    return list(value) if isinstance(value, Iterator) else value


class SyncClient:
    """`Client` with calls that block. Threads may share one, and it works in notebooks."""

    def __init__(
        self,
        broker: str | None = None,
        *,
        prefix: str | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        reply_to: str | None = None,
        settings: Settings | None = None,
    ) -> None:
        self._client = Client(
            broker, prefix=prefix, timeout=timeout, reply_to=reply_to, settings=settings
        )
        self._thread = _ClientThread(self._client)
        self._stop = weakref.finalize(self, self._thread.stop)
        self._thread.start()

    def __enter__(self) -> Self:
        try:
            self.connect()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends its watches and disconnects. Calls that still wait raise `UnavailableError`."""
        self._stop()

    connect = _blocking(Client.connect)
    define = _blocking(Client.define)
    drop = _blocking(Client.drop)
    update_edges = _blocking(Client.update_edges)
    close_edges = _blocking(Client.close_edges)
    reopen = _blocking(Client.reopen)
    traffic = _blocking(Client.traffic)
    closures = _blocking(Client.closures)
    add = _blocking(Client.add)
    update = _blocking(Client.update)
    facility = _blocking(Client.facility)
    remove = _blocking(Client.remove)
    sum = _blocking(Client.sum)
    tally = _blocking(Client.tally)
    top = _blocking(Client.top)
    stats = _blocking(Client.stats)
    distance = _blocking(Client.distance)
    route = _blocking(Client.route)
    watch = _iterating(Client.watch)
    watch_members = _iterating(Client.watch_members)
    snap = _blocking(Client.snap)
    add_many = _blocking(Client.add_many)
    remove_many = _blocking(Client.remove_many)
    sum_many = _blocking(Client.sum_many)
    distance_many = _blocking(Client.distance_many)
    request = _blocking(Client.request)
    request_many = _blocking(Client.request_many)
    request_watch = _iterating(Client.request_watch)


class _ClientThread(threading.Thread):
    """Runs a client on an event loop of its own, which leaves the caller's loop alone."""

    def __init__(self, client: Client) -> None:
        super().__init__(name="sole-client", daemon=True)
        self._client = client
        self._loop = asyncio.new_event_loop()
        self._stop_requested = asyncio.Event()
        self._accepting = True
        self._accepting_lock = threading.Lock()

    def run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    def call(self, coroutine: Coroutine[Any, Any, _Result]) -> _Result:
        with self._accepting_lock:
            if not self._accepting:
                coroutine.close()
                raise UnavailableError("the client is closed")
            future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # After Ctrl-C, the call must not go on unseen.

    def stop(self) -> None:
        with self._accepting_lock:
            self._accepting = False
        self._loop.call_soon_threadsafe(self._stop_requested.set)
        if threading.current_thread() is not self:  # The garbage collector runs on any thread.
            self.join()

    async def _serve(self) -> None:
        await self._stop_requested.wait()
        await self._client.close()
        # Calls in flight now fail by themselves, with a clearer error than a cancellation.
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(others, timeout=_WIND_DOWN_SECONDS)
