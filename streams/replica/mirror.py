"""Keeps the wanted graphs of one partition current. Only `run` writes; any thread may read."""

import asyncio
import os
from collections import Counter
from collections.abc import Callable
from itertools import filterfalse
from weakref import WeakSet

from pydantic_core import from_json

from sole import Index, LimitExceededError, SoleError
from sole.checks.ids import quote
from sole.index.index import state_of
from streams.errors import UnavailableError
from streams.following import Changelog, carry_out, check_input
from streams.following.changelog import Excerpt
from streams.log import AstrayError, Record, Source, wall_clock_ms
from streams.messages import DefineGraph, DropGraph, GraphPart, parse_record
from streams.processor import Job, Outputs, Processor, Tables
from streams.processor.expiry import NEVER
from streams.processor.records import Admitted
from streams.replica.choices import Chosen
from streams.replica.views import GraphView, unknown_graph
from streams.settings import Settings

LOADING = UnavailableError("the replica is still loading")

_RECORDS_AT_ONCE = 64
_UNPINNED_POLL_S = 0.05
_LOOK_INTERVAL_S = 1.0
_SILENT_MS = 5000
_MIRRORS = WeakSet["Mirror"]()


def _abandon_all() -> None:
    """A forked process has the indexes but not the threads, so its answers would never change."""
    for mirror in _MIRRORS:
        mirror.problem = UnavailableError("a replica does not outlive a fork; make it afterwards")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandon_all)


class Mirror:
    """`on_change` is called from the mirror's thread once graphs or offsets have changed."""

    def __init__(
        self,
        settings: Settings,
        number: int,
        count: int,
        chosen: Chosen,
        on_change: Callable[[], None],
        now_ms: Callable[[], int] = wall_clock_ms,
    ) -> None:
        self.graphs: dict[str, GraphView] = {}
        self.position = 0
        """Every record before this offset has been applied."""
        self.problem: SoleError | None = LOADING
        """Why there are no graphs to read, if there are none for now."""
        self._settings, self._number, self._count = settings, number, count
        self._chosen, self._on_change, self._now_ms = chosen, on_change, now_ms
        self._max_stale_ms = settings.max_stale_ms
        self._withdrawn: list[GraphView] = []
        self._left_out: dict[str, int] = {}  # By graph, the offset after which it may fit.
        self._end, self._heard_ms, self._waiting_since_ms = 0, 0, NEVER
        self._is_building = False
        _MIRRORS.add(self)

    def view(self, graph: str, *, allow_stale: bool = False) -> GraphView:
        if problem := self.problem:
            raise type(problem)(*problem.args)
        view = self.graphs.get(graph)
        if not (allow_stale or self.is_fresh(view) or (view and view.is_pinned_here)):
            self.check_fresh(view)
        if view is None:
            raise unknown_graph(graph)
        return view

    def offset(self, graph: str) -> int:
        """How far its events have been applied, even if there is no such graph."""
        view = self.graphs.get(graph)
        return view.offset if view else self.position - 1

    def lag(self) -> int | None:
        """The records that are not yet applied, or None if Kafka is silent."""
        is_silent = self._now_ms() - self._heard_ms > _SILENT_MS
        return None if is_silent else max(self._end - self.position, 0)

    def stale_ms(self, view: GraphView | None) -> int:
        """For how long it has not been able to vouch for the present."""
        since_ms = min(self._heard_ms, self._waiting_since_ms, view.due_ms if view else NEVER)
        return max(self._now_ms() - since_ms, 0)

    def is_fresh(self, view: GraphView | None) -> bool:
        """Every query asks, so this spares the calls of `stale_ms`."""
        oldest_ms = self._now_ms() - self._max_stale_ms
        is_current = self._heard_ms >= oldest_ms and self._waiting_since_ms >= oldest_ms
        return is_current and (view is None or view.due_ms >= oldest_ms)

    def check_fresh(self, view: GraphView | None) -> None:
        if not self.is_fresh(view):
            if self.problem is LOADING:  # It may not have asked Kafka yet.
                raise UnavailableError(*LOADING.args)
            stale_s = self.stale_ms(view) / 1000
            causes = {
                self._waiting_since_ms: "waited for a worker",
                view.due_ms if view else NEVER: "held a facility past its deadline",
                self._heard_ms: "not heard from Kafka",
            }
            raise UnavailableError(
                f"the replica is stale: for {stale_s:,.1f} s it has {causes[min(causes)]}"
            )

    async def run(self, source: Source) -> None:
        """Ends only by an error, and the caller must then `withdraw` the graphs."""
        # Whoever still has a pin would take the new graphs' answers for those of its own offset.
        while any(view.is_pinned for view in self._withdrawn):
            await asyncio.sleep(_UNPINNED_POLL_S)
        self._withdrawn.clear()
        processor = await self._restore(source, changelog := Changelog(self._settings, source))
        # Whatever stands behind an open transaction cannot be read, so is not waited for.
        end = await source.end(processor.events.topic, committed=True)
        await self._look(source)
        news = asyncio.Event()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._read_verdicts(processor, changelog, news))
                tasks.create_task(self._read_events(processor, source, news, end))
                tasks.create_task(self._keep_looking(source))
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

    async def _restore(self, source: Source, changelog: Changelog) -> Processor:
        for name in [name for name, offset in self._left_out.items() if offset != NEVER]:
            del self._left_out[name]
            self._chosen.recall(name)
        await (excerpt := Excerpt(self._chosen.wants)).catch_up(changelog)
        for name in filterfalse(excerpt.has_graph, self._left_out):  # Its drop went unseen.
            self._left_out[name] = -1
        self._leave_out_large(excerpt.tables)
        processor = Processor(
            self._settings, self._number, self._count, excerpt.tables, wanted=self._chosen.wants
        )
        processor.check_whole()
        await check_input(source, self._number, processor.events)
        self.position, self._waiting_since_ms = processor.events.position, NEVER
        for name, _ in sorted(processor.indexes().items(), key=lambda it: it[1].memory_bytes):
            self._chosen.release(name)  # Each is measured next, and the smallest come first.
            self._show_graph(processor, name, processor.offset_of(name))
        self._hold_to_choice(processor)
        return processor

    async def _keep_looking(self, source: Source) -> None:
        while True:
            await asyncio.sleep(_LOOK_INTERVAL_S)
            await self._look(source)

    async def _look(self, source: Source) -> None:
        asked_ms = self._now_ms()
        self._end = await source.end(self._settings.topics.events)
        self._heard_ms = max(self._heard_ms, asked_ms)

    async def _read_verdicts(
        self, processor: Processor, changelog: Changelog, news: asyncio.Event
    ) -> None:
        while True:
            processor.observe(await changelog.next_entries("progress", wait=True))
            self._hold_to_choice(processor)
            news.set()

    async def _read_events(
        self, processor: Processor, source: Source, news: asyncio.Event, end: int
    ) -> None:
        """The graphs are shown once it has reached `end`, or can go no further for now."""
        events = processor.events
        while True:
            self._show(is_current=self.position >= end)
            asked_ms = self._now_ms()
            batch = await source.read(events.topic, self.position, wait=True)
            self._heard_ms = max(self._heard_ms, asked_ms)
            if batch.out_of_range:
                raise AstrayError(f"the events from offset {batch.start} are gone")
            for number, record in enumerate(batch.records, 1):
                for admitted in processor.admit([record], record.offset + 1, Outputs()):
                    while processor.lacks_verdict(admitted):
                        self._waiting_since_ms = record.timestamp
                        self._show(is_current=True)
                        news.clear()
                        await news.wait()
                    self._waiting_since_ms = NEVER
                    await self._apply(processor, admitted)
                if self._left_out:
                    self._note_drop(record)
                self.position = events.position
                if number % _RECORDS_AT_ONCE == 0:
                    self._show(is_current=False)
                    await asyncio.sleep(0)
            self.position = events.position = batch.end
            await carry_out(processor.settle(), Outputs())

    async def _apply(self, processor: Processor, admitted: Admitted) -> None:
        offset, name, items = admitted[0], admitted[1].graph, admitted[1].items
        assert name is not None
        if not self._chosen.wants(name):  # It has lost its room while the record waited.
            return
        view, unsent = self.graphs.get(name), Outputs()
        steps = processor.apply_admitted([admitted], unsent)
        is_aside = view is None or (  # It leaves the present index as it is, so readers go on.
            {DefineGraph, GraphPart}.issuperset(map(type, items))
            and view.due_ms > processor.events.sent_ms
        )
        try:
            if is_aside:
                self._is_building = True
                await carry_out(steps, unsent)
            if view:
                view.begin_change()
            for step in steps:
                unsent.replies.clear()
                if isinstance(step, Job):
                    step.run()
        except Exception as error:  # Readers must neither wait for it nor see half a record.
            self.withdraw(UnavailableError(f"the replica is loading again: {error}"))
            raise
        finally:
            self._is_building = False
        if processor.graph(name):
            self._show_graph(processor, name, offset)
        elif view:
            self.graphs.pop(name).end(unknown_graph(name), offset)
            self._chosen.release(name)

    def _show_graph(self, processor: Processor, name: str, offset: int) -> None:
        graph = processor.graph(name)
        assert graph is not None
        view = self.graphs.get(name) or GraphView(graph, offset, lambda: self.position)
        view.due_ms = graph.first_deadline_ms()
        if name in self.graphs:
            view.end_change(graph, offset)
        self.graphs[name] = view

    def _show(self, *, is_current: bool) -> None:
        if is_current:
            self.problem = None
        self._on_change()

    # Keeping within the budget.

    def _leave_out_large(self, tables: Tables) -> None:
        """Before they are built, by what is stored of them. No index is smaller."""
        stored_bytes = Counter[str]()
        for key, value in (*tables.graphs.items(), *tables.facilities.items()):
            stored_bytes[from_json(key)[0]] += len(value)
        for name, size_bytes in stored_bytes.items():
            if not self._chosen.fits(name, size_bytes):
                self._left_out[name] = NEVER
        for table in (tables.graphs, tables.facilities) if self._left_out else ():
            for key in [key for key in table if from_json(key)[0] in self._left_out]:
                del table[key]

    def _hold_to_choice(self, processor: Processor) -> None:
        """Only a checkpoint has what a graph has missed, so one comes back by loading again."""
        for name, view in list(self.graphs.items()) if not self._is_building else ():
            if not self._chosen.fits(name, _size_bytes(view.index)):
                self.graphs.pop(name).end(too_large(name))
                processor.forget(name)
                self._left_out[name] = NEVER
        for name, offset in self._left_out.items():
            if offset == NEVER and self._chosen.would_fit_again(name):
                self._left_out[name] = self.position - 1
            elif offset < processor.checkpointed:
                raise AstrayError(f"graph {quote(name)} may fit the budget now")

    def _note_drop(self, record: Record) -> None:
        if b"drop" in (record.value or b""):
            parsed = parse_record(record.value, record.key)
            if parsed.graph in self._left_out and DropGraph in map(type, parsed.items):
                self._left_out[parsed.graph] = record.offset


def _size_bytes(index: Index) -> int:
    """Without the watches on it, or a server's readers could push a graph out of the budget."""
    state = state_of(index)
    with state.lock:
        return index.memory_bytes - sum(each.memory_bytes for each in state.observers)


def too_large(graph: str) -> LimitExceededError:
    return LimitExceededError(f"graph {quote(graph)} does not fit the replicas' memory budget")
