"""One partition's indexes: what they take of the budget, and what changed since the checkpoint."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count

from sole import Index, Limits, SoleError
from sole.ids import id_text
from sole.places import Snap
from streams.messages import AddFacility, Id, Located, RemoveFacility, quote
from streams.processor.budget import Budget
from streams.processor.building import Built, restore, without_budget
from streams.processor.changelog import Entry, Tables, encode_key
from streams.processor.pages import Pages

# The budget is consulted once for this many new facilities.
_FACILITIES_PER_GRANT = 64


class UnknownGraphError(SoleError, LookupError):
    code = "unknown_graph"


def locate(message: Located, index: Index) -> tuple[Id, Snap | None]:
    """The vertex that a message is about, and how it was found if the message did not name it."""
    if message.vertex is not None:
        return message.vertex, None
    assert message.lat is not None
    assert message.lon is not None
    snap = index.snap(message.lat, message.lon, message.max_snap_distance)
    return snap.vertex, snap


@dataclass(slots=True)
class _Hosted:
    index: Index
    charged_bytes: int = 0
    granted_facilities: int = 0


class Graphs:
    def __init__(self, partition: int, budget: Budget, limits: Limits, tables: Tables) -> None:
        self._partition = partition
        self._budget = budget
        self._limits = without_budget(limits)
        self._tables = tables
        self._hosted: dict[str, _Hosted] = {}
        self._pages: dict[str, Pages] = {}
        for name, index, pages in restore(tables):
            self._hosted[name], self._pages[name] = self._host(index), pages
        self._changed_graphs: dict[str, list[bytes]] = {}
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
        self._hosted[name] = self._host(built.index)
        self._measure(self._hosted[name])
        self._changed_graphs[name] = built.parts
        for displaced in built.displaced:
            self._changed_facilities[name][id_text(displaced.facility)] = False

    def drop(self, name: str) -> None:
        hosted = self._find(name)
        self._changed_facilities[name] = dict.fromkeys(self._pages.get(name, ()), False)
        self._changed_graphs[name] = []
        self._budget.charge(self._partition, -hosted.charged_bytes)
        del self._hosted[name]

    def add(self, message: AddFacility, budgeted: bool) -> Snap | None:
        hosted = self._find(message.graph)
        index = hosted.index
        vertex, snap = locate(message, index)
        if len(index) >= hosted.granted_facilities and message.facility not in index:
            self._measure(hosted)
            if budgeted and vertex in index.graph:
                self._budget.check("another facility", 1)
            if self._budget.free_bytes > 0:
                hosted.granted_facilities = len(index) + _FACILITIES_PER_GRANT
        index.add(vertex, message.facility, message.weight, message.radius)
        self._changed_facilities[message.graph][id_text(message.facility)] = True
        return snap

    def remove(self, message: RemoveFacility) -> Snap | None:
        index = self._find(message.graph).index
        vertex, snap = (message.vertex, None) if message.lat is None else locate(message, index)
        index.remove(message.facility, vertex)
        self._changed_facilities[message.graph][id_text(message.facility)] = False
        return snap

    def checkpoint(self) -> list[Entry]:
        """The entries that bring the tables up to date."""
        entries: list[Entry] = []
        for name, parts in self._changed_graphs.items():
            entries.extend(self._graph_entries(name, parts))
        for name, facilities in self._changed_facilities.items():
            entries.extend(self._facility_entries(name, facilities))
            if name in self._hosted:
                self._measure(self._hosted[name])
        self._changed_graphs.clear()
        self._changed_facilities.clear()
        return entries

    def _graph_entries(self, name: str, parts: list[bytes]) -> Iterator[Entry]:
        for number in count():
            key = encode_key(name, number)
            value = parts[number] if number < len(parts) else None
            if value != self._tables.graphs.get(key):
                yield "graphs", key, value
            elif value is None:
                return

    def _facility_entries(self, name: str, changed: Mapping[str, bool]) -> Iterator[Entry]:
        pages = self._pages.setdefault(name, Pages(name))
        for table, key, value in pages.write(changed, self.index_or_none(name)):
            if value != self._tables.facilities.get(key):
                yield table, key, value
        if not pages:
            del self._pages[name]

    def _find(self, name: str) -> _Hosted:
        try:
            return self._hosted[name]
        except KeyError:
            raise UnknownGraphError(f"there is no graph {quote(name)}") from None

    def _host(self, index: Index) -> _Hosted:
        index.limits = self._limits
        return _Hosted(index, granted_facilities=len(index))

    def _charged_bytes(self, name: str) -> int:
        return self._hosted[name].charged_bytes if name in self._hosted else 0

    def _measure(self, hosted: _Hosted) -> None:
        size_bytes = hosted.index.memory_bytes
        self._budget.charge(self._partition, size_bytes - hosted.charged_bytes)
        hosted.charged_bytes = size_bytes
