"""One partition's indexes: what they take of the budget, and what changed since the checkpoint."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from sole import Facility, Index, Limits
from sole.checks.ids import id_text
from sole.graph.snapping import Snap
from streams.errors import UnknownGraphError
from streams.messages import AddFacility, Id, RemoveFacility, UpdateEdges, quote
from streams.messages.incoming import Placed
from streams.processor.budget import Budget
from streams.processor.building import Built, restore, without_budget
from streams.processor.changelog import Entry, Tables
from streams.processor.definitions import Definitions
from streams.processor.expiry import Deadlines, deadline_ms
from streams.processor.pages import Pages

# The budget is consulted once for this many new facilities.
_FACILITIES_PER_GRANT = 64
EXPIRED_AT_ONCE = 1_000


def locate(message: Placed, index: Index) -> tuple[Id, Snap | None]:
    """The vertex that a message is about, and how it was found if the message did not name it."""
    if message.vertex is not None:
        return message.vertex, None
    assert message.lat is not None
    assert message.lon is not None
    snap = index.snap(message.lat, message.lon, message.max_snap_distance)
    return snap.vertex, snap


@dataclass(slots=True)
class _Hosted:
    name: str
    index: Index
    charged_bytes: int = 0
    granted_facilities: int = 0
    granted_categories: set[str] = field(default_factory=set)


class Graphs:
    def __init__(self, partition: int, budget: Budget, limits: Limits, tables: Tables) -> None:
        self.deadlines: dict[str, Deadlines] = {}
        """Only for the graphs in which a facility has one."""
        self._partition = partition
        self._budget = budget
        self._limits = without_budget(limits)
        self._tables = tables
        self._hosted: dict[str, _Hosted] = {}
        self._pages: dict[str, Pages] = {}
        for name, index, pages, deadlines in restore(tables):
            self._hosted[name], self._pages[name] = self._host(name, index), pages
            if deadlines:
                self.deadlines[name] = Deadlines(deadlines)
        self._definitions = Definitions(tables.graphs)
        # Whether each id is there, in the order of change: those that come together often go so.
        self._changed_facilities: dict[str, dict[str, bool]] = defaultdict(dict)

    def __len__(self) -> int:
        return len(self._hosted)

    def index(self, name: str) -> Index:
        return self._find(name).index

    def index_or_none(self, name: str) -> Index | None:
        return self._hosted[name].index if name in self._hosted else None

    def indexes(self) -> dict[str, Index]:
        return {name: hosted.index for name, hosted in self._hosted.items()}

    def charge_budget(self) -> None:
        for hosted in self._hosted.values():
            self._measure(hosted)

    def measure(self, name: str) -> None:
        self._measure(self._hosted[name])

    def limits_for_building(self, name: str, *, budgeted: bool) -> Limits:
        """A new graph may take what is free, and what the one that it replaces will set free."""
        if not budgeted:
            return self._limits
        room_bytes = self._budget.free_bytes + self._charged_bytes(name)
        return replace(self._limits, memory_bytes=max(room_bytes, 0))

    def define(self, name: str, built: Built, *, budgeted: bool) -> None:
        freed_bytes = self._charged_bytes(name)
        if budgeted:  # Other partitions may have grown while this was built.
            size_bytes = built.index.memory_bytes
            self._budget.check(f"a graph of {size_bytes:,} bytes", size_bytes - freed_bytes)
        self._budget.charge(self._partition, -freed_bytes)
        self._hosted[name] = self._host(name, built.index)
        self._definitions.define(name, built.parts)
        self._note_gone(name, (id_text(each.facility) for each in built.displaced))
        self.measure(name)

    def note_update(self, message: UpdateEdges, displaced: list[Facility]) -> None:
        """Records a change that the index has already taken."""
        self._definitions.change(message)
        self._note_gone(message.graph, (id_text(each.facility) for each in displaced))
        self.measure(message.graph)

    def drop(self, name: str) -> None:
        hosted = self._find(name)
        self._changed_facilities[name] = dict.fromkeys(self._pages.get(name, ()), False)
        self._definitions.define(name, [])
        self.deadlines.pop(name, None)
        self._budget.charge(self._partition, -hosted.charged_bytes)
        del self._hosted[name]

    def add(self, message: AddFacility, sent_ms: int, budgeted: bool) -> Snap | None:
        hosted = self._find(message.graph)
        index = hosted.index
        vertex, snap = locate(message, index)
        if len(index) >= hosted.granted_facilities and message.facility not in index:
            self._measure(hosted)
            if budgeted and vertex in index.graph:
                self._budget.check("another facility", 1)
            if self._budget.free_bytes > 0:
                hosted.granted_facilities = len(index) + _FACILITIES_PER_GRANT
        if (category := message.category) is None:
            index.add(vertex, message.facility, message.weight, message.radius)
        else:
            if budgeted and category not in hosted.granted_categories:
                self._grant_category(hosted, message.facility, category)
            index.add(vertex, message.facility, message.weight, message.radius, category=category)
        text = id_text(message.facility)
        self._changed_facilities[hosted.name][text] = True
        if (ttl := message.ttl) is not None:
            self._set_deadline(hosted.name, text, deadline_ms(sent_ms, ttl))
        elif hosted.name in self.deadlines:
            self._set_deadline(hosted.name, text, None)
        return snap

    def remove(self, message: RemoveFacility) -> Snap | None:
        index = self._find(message.graph).index
        vertex, snap = (message.vertex, None) if message.lat is None else locate(message, index)
        index.remove(message.facility, vertex)
        name, text = message.graph, id_text(message.facility)
        self._changed_facilities[name][text] = False
        if name in self.deadlines:
            self._set_deadline(name, text, None)
        return snap

    def expire_some(self, name: str, time_ms: int) -> bool:
        """Removes facilities that are due by then. Returns whether more are."""
        deadlines = self.deadlines[name]
        due = deadlines.due(time_ms, EXPIRED_AT_ONCE)
        self.index(name).remove_many(due)
        self._note_gone(name, due)
        return deadlines.any_due(time_ms)

    def checkpoint(self) -> list[Entry]:
        """The entries that bring the tables up to date."""
        entries = list(self._definitions.checkpoint(self.index))
        for name, facilities in self._changed_facilities.items():
            entries.extend(self._facility_entries(name, facilities))
            if name in self._hosted:
                self._measure(self._hosted[name])
        self._changed_facilities.clear()
        return entries

    def _note_gone(self, name: str, texts: Iterable[str]) -> None:
        for text in texts:
            self._changed_facilities[name][text] = False
            if name in self.deadlines:
                self._set_deadline(name, text, None)

    def _set_deadline(self, name: str, text: str, time_ms: int | None) -> None:
        if (deadlines := self.deadlines.get(name)) is None:
            deadlines = self.deadlines[name] = Deadlines({})
        deadlines.set(text, time_ms)
        if not deadlines.by_facility:
            del self.deadlines[name]

    def _grant_category(self, hosted: _Hosted, facility: Id, category: str) -> None:
        """A new category takes far more than a facility, so the budget is consulted for each."""
        index = hosted.index
        if facility not in index or index.facility(facility).category != category:
            self._measure(hosted)
            self._budget.check("a facility in this category", 1)
        if len(hosted.granted_categories) >= self._limits.categories:
            hosted.granted_categories.clear()
        if len(category) <= self._limits.id_bytes:
            hosted.granted_categories.add(category)

    def _facility_entries(self, name: str, changed: Mapping[str, bool]) -> Iterator[Entry]:
        pages = self._pages.setdefault(name, Pages(name))
        deadlines = self.deadlines[name].by_facility if name in self.deadlines else {}
        for table, key, value in pages.write(changed, self.index_or_none(name), deadlines):
            if value != self._tables.facilities.get(key):
                yield table, key, value
        if not pages:
            del self._pages[name]

    def _find(self, name: str) -> _Hosted:
        try:
            return self._hosted[name]
        except KeyError:
            raise UnknownGraphError(f"there is no graph {quote(name)}") from None

    def _host(self, name: str, index: Index) -> _Hosted:
        index.limits = self._limits
        return _Hosted(name, index, granted_facilities=len(index))

    def _charged_bytes(self, name: str) -> int:
        return self._hosted[name].charged_bytes if name in self._hosted else 0

    def _measure(self, hosted: _Hosted) -> None:
        size_bytes = hosted.index.memory_bytes
        if deadlines := self.deadlines.get(hosted.name):
            size_bytes += deadlines.memory_bytes
        self._budget.charge(self._partition, size_bytes - hosted.charged_bytes)
        hosted.charged_bytes = size_bytes
