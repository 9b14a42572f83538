"""Graphs that live in Kafka: replicas answer for them, and workers apply their events."""

import asyncio
import math
import time
from collections.abc import Collection

from aiokafka.errors import KafkaError, for_code

from sole import SoleError
from streams.client.asynchronous import DEFAULT_TIMEOUT
from streams.client.connection import CLIENT_ID, Connection
from streams.client.replies import Reply
from streams.client.requests import Request
from streams.kafka.clients import Admin
from streams.replica.choices import Chosen
from streams.replica.mirrors import Mirrors
from streams.replica.views import GraphView
from streams.server.served import Served
from streams.settings import Settings

_HEADROOM = 1.125  # What a worker with the same budget holds must fit, and its grants may pass it.
_PATIENCE_S = 3600.0
_LOOK_INTERVAL_S, _LOOK_LASTS_S, _LOOK_RETRY_S = 1.0, 5.0, 15.0


class Replicas(Served):
    """All the graphs or those named, as long as they fit the memory budget."""

    is_stored = True

    def __init__(self, settings: Settings, names: Collection[str] | None = None) -> None:
        super().__init__(settings)
        self._chosen = Chosen(names, int(_HEADROOM * settings.max_memory_bytes))
        self._connection = Connection(settings, self.writer.token)  # It opens at the first write.
        self._group = _WorkerGroup(settings)
        self._mirrors: Mirrors

    async def open(self) -> None:
        await super().open()
        self._mirrors = await asyncio.to_thread(
            Mirrors, self.settings, self._chosen, DEFAULT_TIMEOUT, self.note_change
        )

    async def close(self) -> None:
        await asyncio.gather(
            self._connection.close(), self._group.close(), asyncio.to_thread(self._mirrors.close)
        )

    def views(self) -> dict[str, GraphView]:
        shown = [mirror.graphs.copy() for mirror in self._mirrors.all() if not mirror.problem]
        return {name: view for graphs in shown for name, view in graphs.items()}

    def view(self, graph: str, *, allow_stale: bool = False) -> GraphView:
        return self._mirrors.view(graph, allow_stale=allow_stale)

    def offset(self, graph: str) -> int:
        mirror = self._mirrors.of(graph)
        return -1 if mirror.problem else mirror.offset(graph)

    def lag(self, graph: str) -> int | None:
        return self._mirrors.of(graph).lag()

    def stale_ms(self, graph: str) -> int:
        mirror = self._mirrors.of(graph)
        return mirror.stale_ms(mirror.graphs.get(graph))

    def check_fresh(self, graph: str | None = None) -> None:
        for mirror in self._mirrors.all() if graph is None else [self._mirrors.of(graph)]:
            views = mirror.graphs.copy().values() if graph is None else [mirror.graphs.get(graph)]
            for view in views or [None]:
                mirror.check_fresh(view)

    def problems(self) -> list[str]:
        return [str(problem) for mirror in self._mirrors.all() if (problem := mirror.problem)]

    def too_large(self) -> list[str]:
        return sorted(self._chosen.too_large.copy())

    def lacks_worker(self) -> bool:
        return self._group.is_empty()

    async def exchange(self, request: Request, timeout: float = DEFAULT_TIMEOUT) -> list[Reply]:
        self._mirrors.of(request.graph)  # It refuses a graph that this server does not serve.
        return await self._connection.exchange(request, timeout)

    async def exchange_patiently(self, request: Request) -> list[Reply]:
        return await self.exchange(request, _PATIENCE_S)


class _WorkerGroup:
    """Looks at the workers' consumer group in the background, for as long as anyone asks."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._asked_at = self._empty_at = -math.inf
        self._looking: asyncio.Task[None] | None = None

    def is_empty(self) -> bool:
        """False too if Kafka does not tell, as when this server may not describe the group."""
        self._asked_at = time.monotonic()
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(self._keep_looking())
        return self._asked_at - self._empty_at < _LOOK_LASTS_S

    async def close(self) -> None:
        if self._looking:
            self._looking.cancel()
            await asyncio.wait([self._looking])

    async def _keep_looking(self) -> None:
        admin = Admin(self._settings, CLIENT_ID)
        try:
            await admin.start()
            while time.monotonic() - self._asked_at < _LOOK_LASTS_S:
                (response,) = await admin.describe_consumer_groups([self._settings.group])
                (group,) = response.to_object()["groups"]
                if group["error_code"]:
                    raise for_code(group["error_code"])
                self._empty_at = -math.inf if group["members"] else time.monotonic()
                await asyncio.sleep(_LOOK_INTERVAL_S)
        except (KafkaError, SoleError, OSError, ValueError):
            await asyncio.sleep(_LOOK_RETRY_S)
        finally:
            await admin.close()
