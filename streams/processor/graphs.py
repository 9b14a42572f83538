"""One partition's graphs: what they take of the budget, and what changed since the checkpoint."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic_core import from_json

from sole import Facility, Limits
from sole.checks.ids import id_text, quote
from sole.index._calls import merged
from sole.index._registry import fields_bytes
from sole.limits import NO_LIMITS
from streams.errors import RecordsLostError, UnknownGraphError
from streams.messages import AddFacility, FacilityChange, RemoveFacility, UpdateEdges
from streams.processor.budget import Budget
from streams.processor.building import Built, restore, without_budget
from streams.processor.changelog import Entry, Tables
from streams.processor.definitions import Definitions
from streams.processor.live_graph import LiveGraph
from streams.processor.notes import KINDS
from streams.processor.pages import Pages


class Graphs:
    def __init__(self, partition: int, budget: Budget, tables: Tables) -> None:
        self.by_name: dict[str, LiveGraph] = {}
        self.timed: dict[str, LiveGraph] = {}
        """Those that had a deadline when they were last charged."""
        self.loss: str | None = None
        """Which events they lack, if some were deleted unread."""
        self.limits = NO_LIMITS
        self._partition = partition
        self._budget = budget
        self._tables = tables
        # Any use of an index may change its size, since even a query can build a tree.
        self._used: set[LiveGraph] = set()
        self._unsaved: dict[str, LiveGraph] = {}
        self._dropped: dict[str, list[Entry]] = {}  # What deletes the notes of each.
        self._pages: dict[str, Pages] = {}
        self._definitions = Definitions(tables.graphs)
        for graph, pages in restore(tables):
            graph.stored_bytes = self._definitions.stored_bytes(graph.name)
            self.by_name[graph.name], self._pages[graph.name] = graph, pages
            self._used.add(graph)

    def hold_to(self, limits: Limits) -> None:
        self.limits = without_budget(limits)
        for graph in self.by_name.values():
            graph.index.limits = self.limits

    def check_whole(self) -> None:
        if self.loss:
            raise RecordsLostError(
                f"{self.loss}. To get answers without those events, stop all workers and run "
                "`sole recover --accept-loss`"
            )

    def find(self, name: str) -> LiveGraph:
        """For any use, which is then charged and checkpointed."""
        graph = self.by_name.get(name)
        if graph is None:
            raise UnknownGraphError(f"there is no graph {quote(name)}")
        self._used.add(graph)
        self._unsaved[name] = graph
        return graph

    def charge_budget(self) -> None:
        """Brings the charge up to date. It comes before each decision, and ends each turn."""
        while self._used:
            graph = self._used.pop()
            self.timed.pop(graph.name, None)
            if graph.deadlines.by_key or graph.notes.deadlines.by_key:
                self.timed[graph.name] = graph
            if (size_bytes := graph.size_bytes()) != graph.charged_bytes:
                self._budget.charge(self._partition, size_bytes - graph.charged_bytes)
                graph.charged_bytes = size_bytes

    def charge_anew(self) -> None:
        for graph in self.by_name.values():
            graph.charged_bytes = 0
            self._used.add(graph)
        self.charge_budget()

    def limits_for_building(self, name: str, *, budgeted: bool) -> Limits:
        """A new index may take what is free, and what the one that it replaces will set free."""
        if not budgeted:
            return self.limits
        freed_bytes = self.find(name).index.memory_bytes if name in self.by_name else 0
        self.charge_budget()
        return replace(self.limits, memory_bytes=max(self._budget.free_bytes + freed_bytes, 0))

    def check_room(self, change: FacilityChange) -> None:
        """A full budget still lets a facility go, or be replaced by one that takes no more."""
        self.charge_budget()
        graph, check = self.find(change.graph), self._budget.check
        if self._budget.free_bytes > 0:
            return
        if change.facility not in graph.index:
            if type(change) is AddFacility or type(change) is RemoveFacility:
                check("another facility", 1)
        elif not isinstance(change, RemoveFacility):
            old, text = graph.index.facility(change.facility), id_text(change.facility)
            fields = dict(old.fields) or None
            new_fields = merged(None if type(change) is AddFacility else fields, change.fields)
            if change.category not in (None, old.category):
                check("a facility in this category", 1)
            if fields_bytes(new_fields) > fields_bytes(fields):
                check("more fields", 1)
            if change.ttl is not None and text not in graph.deadlines.by_key:
                check("another deadline", 1)
            if change.version is not None and text not in graph.versions:
                check("another version", 1)

    def define(self, name: str, built: Built, sent_ms: int, *, budgeted: bool) -> None:
        new, old = LiveGraph(name, built.index, sum(map(len, built.parts))), self.by_name.get(name)
        if budgeted:  # Other partitions may have grown while this was built.
            size_bytes = new.size_bytes()
            freed_bytes = LiveGraph(name, old.index, old.stored_bytes).size_bytes() if old else 0
            self.charge_budget()
            self._budget.check(f"a graph of {size_bytes:,} bytes", size_bytes - freed_bytes)
        built.index.limits = self.limits
        new.notes = built.notes
        if old:
            new.take_over(old)
            self._used.discard(old)
        self.by_name[name] = new
        graph = self.find(name)
        graph.note_gone([id_text(each.facility) for each in built.displaced], sent_ms)
        graph.changed |= {id_text(each.facility): True for each in built.altered}
        self._definitions.define(name, built.parts)
        self.charge_budget()

    def note_update(self, message: UpdateEdges, displaced: list[Facility], sent_ms: int) -> None:
        """Records a change that the index has already taken."""
        self._definitions.change(message)
        graph = self.find(message.graph)
        graph.note_gone([id_text(each.facility) for each in displaced], sent_ms)
        if message.remove or message.remove_vertices:
            graph.notes.drop_edges_not_in(graph.index.graph)

    def drop(self, name: str) -> None:
        graph = self.find(name)
        self._budget.charge(self._partition, -graph.charged_bytes)
        self._used.remove(graph)
        del self.by_name[name], self._unsaved[name]
        self.timed.pop(name, None)
        for key in list(graph.notes.values):
            graph.notes.put(key, None)
        self._dropped.setdefault(name, []).extend(graph.notes.entries(name))
        self._definitions.define(name, [])

    def checkpoint(self) -> list[Entry]:
        """The entries that bring the tables up to date."""
        entries = list(self._definitions.checkpoint(lambda name: self.by_name[name].index))
        for name in self._dropped | self._unsaved:
            latest = {key: value for _, key, value in self._facility_entries(name)}
            stored = self._tables.facilities
            entries += [("facilities", *it) for it in latest.items() if it[1] != stored.get(it[0])]
        self.forget_changes()
        return entries

    def forget_changes(self) -> None:
        """All that a follower does, since it is the owner who stores them."""
        self._definitions.forget_changes()
        for graph in self._unsaved.values():
            graph.changed.clear()
            graph.notes.changed.clear()
        self._unsaved.clear()
        self._dropped.clear()

    def forget_tables(self) -> None:
        """For a reader, which will never store any."""
        for table in self._pages, self._tables.graphs, self._tables.facilities:
            table.clear()

    def follow_page(self, key: bytes) -> None:
        """Takes note of an entry that the owner has put into the table of facilities."""
        name, number, *is_gone = from_json(key)
        if number not in KINDS:
            pages = self._pages.setdefault(name, Pages(name))
            pages.follow(number, self._tables.facilities, has_new_rows=not is_gone)
            if pages.is_blank:
                del self._pages[name]

    def agree_with_pages(self) -> bool:
        """Whether each graph has as many facilities in its index as are stored."""
        stored = {name: len(pages) for name, pages in self._pages.items() if pages}
        return stored == {name: len(it.index) for name, it in self.by_name.items() if len(it.index)}

    def _facility_entries(self, name: str) -> Iterator[Entry]:
        pages, graph = self._pages.setdefault(name, Pages(name)), self.by_name.get(name)
        changed = dict.fromkeys(pages, False) if name in self._dropped else {}
        yield from self._dropped.get(name, ())
        yield from pages.write(changed | graph.changed if graph else changed, graph)
        yield from graph.notes.entries(name) if graph else ()
        if not pages:
            del self._pages[name]
