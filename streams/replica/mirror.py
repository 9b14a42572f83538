"""Keeps the wanted graphs of one partition current. Only `run` writes; any thread may read."""

import asyncio
import os
from collections.abc import Callable
from typing import Protocol
from weakref import WeakSet

from sole import Index, LimitExceededError, SoleError
from sole.checks.ids import quote
from sole.index.index import state_of
from streams.errors import UnavailableError
from streams.following import Source, read_checkpoint
from streams.processor import Entry
from streams.processor.following import AstrayError
from streams.processor.mirroring import MirrorProcessor
from streams.processor.scouting import Admitted
from streams.replica.choices import Chosen
from streams.replica.views import GraphView, unknown_graph
from streams.settings import Settings

LOADING = UnavailableError("the replica is still loading")

_RECORDS_AT_ONCE = 64
_UNPINNED_POLL_S = 0.05
_MIRRORS = WeakSet["Mirror"]()


def _abandon_all() -> None:
    """A forked process has the indexes but not the threads, so its answers would never change."""
    for mirror in _MIRRORS:
        mirror.problem = UnavailableError("a replica does not outlive a fork; make it afterwards")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandon_all)


class MirrorSource(Source, Protocol):
    async def progress_entries(self) -> list[Entry]:
        """The next of the progress changelog, as soon as there are any."""

    async def ends(self, *topics: str) -> dict[str, int]:
        """The offset after the last record that Kafka has acknowledged."""


class Mirror:
    """`on_change` is called from the mirror's thread once graphs or offsets have changed."""

    def __init__(
        self,
        settings: Settings,
        number: int,
        count: int,
        chosen: Chosen,
        on_change: Callable[[], None],
    ) -> None:
        self.graphs: dict[str, GraphView] = {}
        self.position = 0
        """Every record before this offset has been applied."""
        self.problem: SoleError | None = LOADING
        """Why there are no graphs to read, if there are none for now."""
        self._settings = settings
        self._number = number
        self._count = count
        self._chosen = chosen
        self._on_change = on_change
        self._withdrawn: list[GraphView] = []
        _MIRRORS.add(self)

    def view(self, graph: str) -> GraphView:
        if problem := self.problem:
            raise type(problem)(*problem.args)
        if (view := self.graphs.get(graph)) is None:
            raise unknown_graph(graph)
        return view

    def offset(self, graph: str) -> int:
        """How far its events have been applied, even if there is no such graph."""
        view = self.graphs.get(graph)
        return view.offset if view else self.position - 1

    async def run(self, changelogs: MirrorSource, events: MirrorSource) -> None:
        """Ends only by an error, and the caller must then `withdraw` the graphs."""
        # Whoever still has a pin would take the new graphs' answers for those of its own offset.
        while any(view.is_pinned for view in self._withdrawn):
            await asyncio.sleep(_UNPINNED_POLL_S)
        self._withdrawn.clear()
        tables = await read_checkpoint(changelogs)
        processor = MirrorProcessor(
            self._settings, self._number, self._count, tables, self._chosen.fits
        )
        del tables
        topic = processor.events.topic
        (end,) = (await events.ends(topic)).values()
        if (last := processor.events.last) and (
            last.offset >= end
            or not last.is_kept_in(await events.read(topic, last.offset, is_there=True))
        ):
            raise AstrayError(f"{topic}[{self._number}] was cut short or made anew")
        self.position = processor.events.position
        for name, index in processor.indexes().items():
            self.graphs[name] = GraphView(index, processor.first_offset(name), self._get_position)
        self._hold_to_choice(processor)
        decisions = asyncio.Event()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._read_decisions(processor, changelogs, decisions))
                tasks.create_task(self._read_events(processor, events, decisions, end))
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    def withdraw(self, problem: SoleError) -> None:
        self.problem, graphs, self.graphs = problem, self.graphs, {}
        for name, view in graphs.items():
            view.end(problem)
            self._chosen.release(name)
            if view.is_pinned:
                self._withdrawn.append(view)
        self._on_change()

    async def _read_decisions(
        self, processor: MirrorProcessor, source: MirrorSource, decisions: asyncio.Event
    ) -> None:
        while True:
            processor.observe(await source.progress_entries())
            self._hold_to_choice(processor)
            decisions.set()

    async def _read_events(
        self, processor: MirrorProcessor, source: MirrorSource, decisions: asyncio.Event, end: int
    ) -> None:
        """The graphs are shown once it has reached `end`, or can go no further for now."""
        events = processor.events
        while True:
            self._show(is_current=self.position >= end)
            batch = await source.read(events.topic, events.position)
            if batch.out_of_range:
                raise AstrayError(f"the events from offset {batch.start} are gone")
            for number, record in enumerate(batch.records, 1):
                admitted = processor.admit(record)
                while admitted and not processor.is_decided(admitted):
                    self._show(is_current=True)
                    decisions.clear()
                    await decisions.wait()
                if admitted:
                    self._apply(processor, admitted)
                self.position = events.position = record.offset + 1
                if number % _RECORDS_AT_ONCE == 0:
                    self._show(is_current=False)
                    await asyncio.sleep(0)
            self.position = events.position = batch.end
            processor.settle()

    def _apply(self, processor: MirrorProcessor, admitted: Admitted) -> None:
        offset, name = admitted[0], admitted[1].graph
        assert name is not None
        if not self._chosen.fits(name, 0):  # It has lost its room while the record waited.
            return
        view = self.graphs.get(name)
        is_aside = view is None or processor.spares_index(admitted)  # Readers go on meanwhile.
        if view and not is_aside:
            view.begin_change()
        try:
            processor.apply_one(admitted)
        except BaseException as error:  # Readers must neither wait for it nor see half a record.
            self.withdraw(UnavailableError(f"the replica is loading again: {error}"))
            raise
        index = processor.index_of(name)
        if view and index is not None:
            if is_aside:
                view.begin_change()
            view.end_change(index, offset)
        elif view:
            self.graphs.pop(name).end(unknown_graph(name), offset)
            self._chosen.release(name)
        elif index is not None:
            self.graphs[name] = GraphView(index, offset, self._get_position)

    def _hold_to_choice(self, processor: MirrorProcessor) -> None:
        for name, view in list(self.graphs.items()):
            if not self._chosen.fits(name, _size_bytes(view.index)):
                self.graphs.pop(name).end(too_large(name))
                processor.forget(name)

    def _show(self, *, is_current: bool) -> None:
        if is_current:
            self.problem = None
        self._on_change()

    def _get_position(self) -> int:
        return self.position


def _size_bytes(index: Index) -> int:
    """Without the watches on it, or a server's readers could push a graph out of the budget."""
    state = state_of(index)
    with state.lock:
        return index.memory_bytes - sum(each.memory_bytes for each in state.observers)


def too_large(graph: str) -> LimitExceededError:
    return LimitExceededError(f"graph {quote(graph)} does not fit the replicas' memory budget")
