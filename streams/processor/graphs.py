"""One partition's indexes: what they take of the budget, and what changed since the checkpoint."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from pydantic_core import from_json

from sole import Facility, Index, Limits, Snap
from sole.checks.ids import id_text, quote
from sole.index.index import state_of
from sole.limits import NO_LIMITS
from streams.errors import RecordsLostError, UnknownGraphError
from streams.messages import AddFacility, Id, RemoveFacility, UpdateEdges
from streams.messages.encoding import Site
from streams.processor.budget import Budget
from streams.processor.building import Built, held_to, restore, without_budget
from streams.processor.changelog import Entry, Tables
from streams.processor.definitions import Definitions
from streams.processor.expiry import Deadlines, deadline_ms
from streams.processor.locations import has_ends, locate_entrances, site_of
from streams.processor.pages import Pages

EXPIRED_AT_ONCE = 1_000
_ROW_BYTES = 300


@dataclass(slots=True, eq=False)
class _Hosted:
    name: str
    index: Index
    stored_bytes: int
    """Of its definition, which stays in memory as the changelog has it."""
    charged_bytes: int = 0

    def size_bytes(self) -> int:
        """With each facility's row in a stored page, and the note of which row that is."""
        registry = state_of(self.index).contents.registry
        rows_bytes = _ROW_BYTES * registry.size() + 2 * registry.long_id_bytes
        return self.index.memory_bytes + self.stored_bytes + rows_bytes


class Graphs:
    def __init__(self, partition: int, budget: Budget, tables: Tables) -> None:
        self.deadlines: dict[str, Deadlines] = {}
        """Only for the graphs in which a facility has one."""
        self.loss: str | None = None
        """Which events they lack, if some were deleted unread."""
        self.limits = NO_LIMITS
        self._partition = partition
        self._budget = budget
        self._tables = tables
        self._hosted: dict[str, _Hosted] = {}
        # Any use of an index may change its size, since even a query can build a tree.
        self._used: set[_Hosted] = set()
        self._pages: dict[str, Pages] = {}
        self._definitions = Definitions(tables.graphs)
        for name, index, pages, deadlines in restore(tables):
            self._host(_Hosted(name, index, self._definitions.stored_bytes(name)))
            self._pages[name] = pages
            if deadlines:
                self.deadlines[name] = Deadlines(deadlines)
        # Whether each id is there, in the order of change: those that come together often go so.
        self.changed_facilities: dict[str, dict[str, bool]] = defaultdict(dict)

    def hold_to(self, limits: Limits) -> None:
        self.limits = without_budget(limits)
        for hosted in self._hosted.values():
            hosted.index.limits = self.limits

    def check_whole(self) -> None:
        if self.loss:
            raise RecordsLostError(
                f"{self.loss}. To get answers without those events, stop all workers and run "
                "`sole recover --accept-loss`"
            )

    def index(self, name: str) -> Index:
        return self._find(name).index

    def index_or_none(self, name: str) -> Index | None:
        return self._hosted[name].index if name in self._hosted else None

    def indexes(self) -> dict[str, Index]:
        return {name: hosted.index for name, hosted in self._hosted.items()}

    def charge_budget(self) -> None:
        """Brings the charge up to date. It comes before each decision, and ends each turn."""
        while self._used:
            hosted = self._used.pop()
            size_bytes = hosted.size_bytes()
            if deadlines := self.deadlines.get(hosted.name):
                size_bytes += deadlines.memory_bytes
            if size_bytes != hosted.charged_bytes:
                self._budget.charge(self._partition, size_bytes - hosted.charged_bytes)
                hosted.charged_bytes = size_bytes

    def charge_anew(self) -> None:
        for hosted in self._hosted.values():
            hosted.charged_bytes = 0
            self._used.add(hosted)
        self.charge_budget()

    def limits_for_building(self, name: str, *, budgeted: bool) -> Limits:
        """A new index may take what is free, and what the one that it replaces will set free."""
        if not budgeted:
            return self.limits
        freed_bytes = self.index(name).memory_bytes if name in self._hosted else 0
        self.charge_budget()
        return replace(self.limits, memory_bytes=max(self._budget.free_bytes + freed_bytes, 0))

    def define(self, name: str, built: Built, *, budgeted: bool) -> None:
        new, old = _Hosted(name, built.index, sum(map(len, built.parts))), self._hosted.get(name)
        if budgeted:  # Other partitions may have grown while this was built.
            size_bytes, freed_bytes = new.size_bytes(), old.size_bytes() if old else 0
            self.charge_budget()
            self._budget.check(f"a graph of {size_bytes:,} bytes", size_bytes - freed_bytes)
        if old:
            self._release(name)
        self._host(new)
        self._definitions.define(name, built.parts)
        self._note_gone(name, (id_text(each.facility) for each in built.displaced))
        for facility in built.altered:
            self.changed_facilities[name][id_text(facility.facility)] = True
        self.charge_budget()

    def note_update(self, message: UpdateEdges, displaced: list[Facility]) -> None:
        """Records a change that the index has already taken."""
        self._definitions.change(message)
        self._note_gone(message.graph, (id_text(each.facility) for each in displaced))
        self._used.add(self._hosted[message.graph])
        self.charge_budget()

    def drop(self, name: str) -> None:
        self._release(name)
        self.changed_facilities[name] = dict.fromkeys(self._pages.get(name, ()), False)
        self._definitions.define(name, [])
        self.deadlines.pop(name, None)

    def replaced_by(self, message: AddFacility) -> Facility | None:
        index = self.index(message.graph)
        return index.facility(message.facility) if message.facility in index else None

    def add(self, message: AddFacility, sent_ms: int, budgeted: bool) -> Site | None:
        if budgeted:
            self.charge_budget()
        hosted = self._find(message.graph)
        index, facility = hosted.index, message.facility
        at: Id | Site | None = message.vertex
        site: Site | None = None
        if message.entrances:
            site = self._add_with_entrances(message, index, budgeted)
        else:
            if at is None or message.snap_distance is not None:
                at = site = site_of(message, index)
            assert at is not None
            if budgeted and self._budget.free_bytes <= 0 and has_ends(index.graph, at):
                self._refuse_growth(message, index)
            index.add(at, facility, message.weight, message.radius, category=message.category)
        text = id_text(facility)
        self.changed_facilities[hosted.name][text] = True
        if (ttl := message.ttl) is not None:
            self._set_deadline(hosted.name, text, deadline_ms(sent_ms, ttl))
        elif hosted.name in self.deadlines:
            self._set_deadline(hosted.name, text, None)
        return site

    def remove(self, message: RemoveFacility) -> Site | None:
        index = self._find(message.graph).index
        site = None
        if message.lat is not None or message.place or message.snap_distance is not None:
            site = site_of(message, index)
        index.remove(message.facility, site or message.vertex)
        name, text = message.graph, id_text(message.facility)
        self.changed_facilities[name][text] = False
        if name in self.deadlines:
            self._set_deadline(name, text, None)
        return site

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
        for name, facilities in self.changed_facilities.items():
            entries.extend(self._facility_entries(name, facilities))
        self.changed_facilities.clear()
        return entries

    def forget_changes(self) -> None:
        """For a follower, since it is the owner who stores them."""
        self._definitions.forget_changes()
        self.changed_facilities.clear()

    def forget_tables(self) -> None:
        """For a reader, which will never store any."""
        for table in self._pages, self._tables.graphs, self._tables.facilities:
            table.clear()

    def follow_page(self, key: bytes) -> None:
        """Takes note of an entry that the owner has put into the table of facilities."""
        name, number, *is_gone = from_json(key)
        pages = self._pages.setdefault(name, Pages(name))
        pages.follow(number, self._tables.facilities, has_new_rows=not is_gone)
        if pages.is_blank:
            del self._pages[name]

    def agree_with_pages(self) -> bool:
        """Whether each graph has as many facilities in its index as are stored."""
        stored = {name: len(pages) for name, pages in self._pages.items() if pages}
        return stored == {name: len(each) for name, each in self.indexes().items() if len(each)}

    def _note_gone(self, name: str, texts: Iterable[str]) -> None:
        for text in texts:
            self.changed_facilities[name][text] = False
            if name in self.deadlines:
                self._set_deadline(name, text, None)

    def _set_deadline(self, name: str, text: str, time_ms: int | None) -> None:
        if (deadlines := self.deadlines.get(name)) is None:
            deadlines = self.deadlines[name] = Deadlines({})
        deadlines.set(text, time_ms)
        if not deadlines.by_id:
            del self.deadlines[name]

    def _add_with_entrances(
        self, message: AddFacility, index: Index, budgeted: bool
    ) -> Snap | None:
        """Returns the entrance that snapped farthest."""
        entrances = locate_entrances(message, index)
        if budgeted and self._budget.free_bytes <= 0:
            self._refuse_growth(message, index)
        described = message.facility, message.weight, message.radius
        with held_to(self.limits_for_building(message.graph, budgeted=budgeted), index):
            index.add(None, *described, category=message.category, entrances=entrances)
        self._used.add(self._hosted[message.graph])  # It has grown since its last charge.
        snaps = [each for each in entrances if isinstance(each, Snap)]
        return max(snaps, key=lambda snap: snap.distance, default=None)

    def _refuse_growth(self, message: AddFacility, index: Index) -> None:
        """A full budget still lets a facility be replaced by one that takes no more."""
        if message.facility not in index:
            self._budget.check("another facility", 1)
        if message.category not in (None, index.facility(message.facility).category):
            self._budget.check("a facility in this category", 1)
        timed = self.deadlines[message.graph].by_id if message.graph in self.deadlines else {}
        if message.ttl is not None and id_text(message.facility) not in timed:
            self._budget.check("another deadline", 1)

    def _facility_entries(self, name: str, changed: Mapping[str, bool]) -> Iterator[Entry]:
        pages = self._pages.setdefault(name, Pages(name))
        deadlines = self.deadlines[name].by_id if name in self.deadlines else {}
        for table, key, value in pages.write(changed, self.index_or_none(name), deadlines):
            if value != self._tables.facilities.get(key):
                yield table, key, value
        if not pages:
            del self._pages[name]

    def _find(self, name: str) -> _Hosted:
        try:
            hosted = self._hosted[name]
        except KeyError:
            raise UnknownGraphError(f"there is no graph {quote(name)}") from None
        self._used.add(hosted)
        return hosted

    def _host(self, hosted: _Hosted) -> None:
        hosted.index.limits = self.limits
        self._hosted[hosted.name] = hosted
        self._used.add(hosted)

    def _release(self, name: str) -> None:
        hosted = self._find(name)
        self._budget.charge(self._partition, -hosted.charged_bytes)
        self._used.remove(hosted)
        del self._hosted[name]
