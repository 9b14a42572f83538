"""The client for code without an event loop, or inside one that it must not re-enter."""

import asyncio
import threading
import weakref
from collections.abc import Callable, Coroutine, Iterator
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
        own_args: Any = [_drained(value) for value in args]
        own_kwargs: Any = {name: _drained(value) for name, value in kwargs.items()}
        return self._thread.call(verb(self._client, *own_args, **own_kwargs))

    return call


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
        settings: Settings | None = None,
    ) -> None:
        self._client = Client(broker, prefix=prefix, timeout=timeout, settings=settings)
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
        """Disconnects for good. Calls that still wait raise `UnavailableError`."""
        self._stop()

    connect = _blocking(Client.connect)
    define = _blocking(Client.define)
    drop = _blocking(Client.drop)
    add = _blocking(Client.add)
    remove = _blocking(Client.remove)
    sum = _blocking(Client.sum)
    tally = _blocking(Client.tally)
    top = _blocking(Client.top)
    snap = _blocking(Client.snap)
    add_many = _blocking(Client.add_many)
    remove_many = _blocking(Client.remove_many)
    sum_many = _blocking(Client.sum_many)
    request = _blocking(Client.request)
    request_many = _blocking(Client.request_many)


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
