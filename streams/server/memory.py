"""Graphs that live in this process alone. A worker's processor applies their events."""

import asyncio
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import NamedTuple

from sole import Index
from streams.client.replies import Mailbox, Reply
from streams.client.requests import Request
from streams.errors import UnavailableError
from streams.log import wall_clock_ms
from streams.processor import Budget, Job, Outputs, Processor, Tables
from streams.replica.views import GraphView, unknown_graph
from streams.server.edits import Edits
from streams.server.served import Served
from streams.settings import Settings


class _Record(NamedTuple):
    offset: int
    timestamp: int
    key: bytes
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()


class InMemory(Served):
    """It takes over the indexes: change them only by events, whose offsets count from 1."""

    is_stored = False

    def __init__(self, settings: Settings, indexes: Mapping[str, Index]) -> None:
        super().__init__(settings)
        budget = Budget(settings.max_memory_bytes)
        self._processor = Processor(settings, 0, 1, Tables({}, {}, {}), budget)
        self._processor.take_over(0)
        for name, index in indexes.items():
            self._processor.host(name, index)
            self.edits[name] = Edits(index)
        self._position = 1  # Offset 0 stands for what it was given.
        self._views = {name: self._new_view(name, 0) for name in indexes}
        self._mailbox = Mailbox(settings.topics, self.writer.token)
        self._thread = ThreadPoolExecutor(1, "sole-events")  # The only one that uses the processor.
        self._failure: str | None = None
        self._ticking: asyncio.Task[None] | None = None

    async def open(self) -> None:
        await super().open()
        self._ticking = asyncio.create_task(self._keep_expiring())

    async def close(self) -> None:
        if self._ticking:
            self._ticking.cancel()
        await asyncio.to_thread(self._thread.shutdown, cancel_futures=True)

    def views(self) -> dict[str, GraphView]:
        return self._views.copy()

    def view(self, graph: str, *, allow_stale: bool = False) -> GraphView:
        if (view := self._views.get(graph)) is None:
            raise UnavailableError(self._failure) if self._failure else unknown_graph(graph)
        return view

    def offset(self, graph: str) -> int:
        return self._position - 1

    def lag(self, graph: str) -> int:
        return 0

    def problems(self) -> list[str]:
        return [self._failure] if self._failure else []

    async def exchange(self, request: Request) -> list[Reply]:
        def apply_all() -> list[Outputs]:
            if edits := self.edits.get(request.graph):
                edits.note_points(request.records)
            outputs = [self._apply(request.graph, record) for record in request.records]
            self._keep_edits()  # Before the receipts, so that an edit with one is in the file.
            return outputs

        with self._mailbox.expecting(request.ids) as call:
            for outputs in await self._loop.run_in_executor(self._thread, apply_all):
                for topic, _, value, _ in outputs.replies:
                    self._mailbox.deliver(topic, value)
        return [call.replies[id] for id in request.ids]

    async def _keep_expiring(self) -> None:
        while not self._failure:
            await asyncio.sleep(self.settings.tick_interval_ms / 1000)
            await self._loop.run_in_executor(self._thread, self._expire)

    def _expire(self) -> None:
        for graph in self._processor.due(wall_clock_ms()):
            self._apply(graph, self._processor.tick(graph).value)
        self._keep_edits()

    def _keep_edits(self) -> None:
        for graph, edits in self.edits.items():
            edits.follow(self._processor.graph(graph))

    def _apply(self, graph: str, value: bytes | None) -> Outputs:
        if self._failure:
            raise UnavailableError(self._failure)
        offset, view = self._position, self._views.get(graph)
        if view:
            view.begin_change()
        try:
            record, outputs = _Record(offset, wall_clock_ms(), graph.encode(), value), Outputs()
            steps = self._processor.apply([record], offset + 1, outputs)
            for step in chain(steps, self._processor.settle()):
                if isinstance(step, Job):
                    step.run()
        except Exception as error:  # An index may be half changed, and nothing can restore it.
            self._failure = f"an event failed with {type(error).__name__}; start the server again"
            while self._views:
                self._views.popitem()[1].end(UnavailableError(self._failure))
            self.note_change()
            raise
        live = self._processor.graph(graph)
        if view and live:
            view.end_change(live, offset)
        elif view:
            self._views.pop(graph).end(unknown_graph(graph), offset)
        elif live:
            self._views[graph] = self._new_view(graph, offset)
        self._position = offset + 1
        self.note_change()
        return outputs

    def _new_view(self, name: str, offset: int) -> GraphView:
        graph = self._processor.graph(name)
        assert graph is not None
        return GraphView(graph, offset, lambda: self._position)
