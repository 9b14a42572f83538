"""One graph's index, with what only the stream knows of it: time, versions and unsaved changes."""

from collections.abc import Iterable

from sole import Index, Snap
from sole.index.index import state_of
from sole.places import Location
from streams.messages import (
    CloseEdges,
    ReopenEdges,
    Roadworks,
    SetTraffic,
)
from streams.messages.encoding import Site
from streams.processor.changelog import Fields
from streams.processor.expiry import Deadlines, deadline_ms
from streams.processor.locations import locate_entrances, named_site
from streams.processor.notes import CLOSE, TRAFFIC, VERSION, Notes, edge_key

REMEMBERED_MS = 3_600_000
"""How long a facility's last version outlasts it."""
EXPIRED_AT_ONCE = 1_000

_ROW_BYTES = 300  # A facility's row in a stored page, and the note of which row that is.
_VALUE_BYTES = 120  # A `ttl` or a version.


class LiveGraph:
    """Facilities go by their ids as text."""

    def __init__(self, name: str, index: Index, stored_bytes: int) -> None:
        self.name, self.index, self.calls = name, index, state_of(index)
        self.stored_bytes = stored_bytes
        """Of its definition, which stays in memory as the changelog has it."""
        self.charged_bytes = 0
        self.deadlines, self.notes = Deadlines(), Notes()
        self.ttls: dict[str, float] = {}
        self.versions: dict[str, float] = {}
        self.changed: dict[str, bool] = {}
        """Whether each is there, in the order of change: those that come together often go so."""

    def take_over(self, old: "LiveGraph") -> None:
        """From the graph that it replaces, which a replica's readers may still be asking."""
        self.deadlines, self.changed, self.charged_bytes = (
            old.deadlines,
            old.changed,
            old.charged_bytes,
        )
        self.ttls, self.versions = old.ttls.copy(), old.versions.copy()
        self.notes.changed |= old.notes.changed | old.notes.values.keys()

    def size_bytes(self) -> int:
        registry = self.calls.contents.registry
        size_bytes = self.index.memory_bytes + self.stored_bytes + self.notes.memory_bytes
        size_bytes += _ROW_BYTES * registry.size() + 2 * registry.extra_bytes
        size_bytes += _VALUE_BYTES * (len(self.ttls) + len(self.versions))
        return size_bytes + self.deadlines.memory_bytes

    def first_deadline_ms(self) -> int:
        return min(self.deadlines.first_ms(), self.notes.deadlines.first_ms())

    def any_due(self, time_ms: int) -> bool:
        return self.deadlines.any_due(time_ms) or self.notes.deadlines.any_due(time_ms)

    # A `change` is the fields of an `add`, an `update` or a `remove`.

    def is_stale(self, change: Fields) -> bool:
        if (version := change["version"]) is None:
            return False
        last = self._last_version(str(change["facility"]))
        return last is not None and version <= last

    def remarks_on(self, add: Fields) -> tuple[str, ...]:
        """For its receipt, before it is applied."""
        if not (old := self.calls.standing(str(add["facility"]))):
            return ()
        return (
            ("replaced",)
            if old[0].category == add["category"]
            else ("replaced", "category_changed")
        )

    def change(self, change: Fields, sent_ms: int) -> Site | None:
        """Returns where it led, if that is more than a vertex."""
        op, text, at, site = change["op"], str(change["facility"]), change["vertex"], None
        if change["place"] is not None or change["snap_distance"] is not None:
            at = site = named_site(change["place"] or at, change["snap_distance"], self.index.graph)
        if op == "remove":
            return self._remove(change, at, sent_ms) or site
        farthest = None
        if change["entrances"] is not None:
            at, farthest = locate_entrances(
                change["entrances"], change["max_snap_distance"], self.index
            )
        snap = (self.calls.add if op == "add" else self.calls.update)(
            at,
            change["facility"],
            change["weight"],
            change["radius"],
            change["category"],
            change["fields"],
            change["lat"],
            change["lon"],
            change["max_snap_distance"],
        )
        self.changed[text] = True
        ttl, version = change["ttl"], change["version"]
        if ttl is None and op == "update":
            ttl = self.ttls.get(text)
        if ttl is not None:
            self.ttls[text] = ttl
            self.deadlines.set(text, deadline_ms(sent_ms, ttl))
        elif self.deadlines.by_key and op == "add":
            self.ttls.pop(text, None)
            self.deadlines.set(text, None)
        if self.notes.values and text not in self.versions:
            version = self._last_version(text) if version is None else version
            self.notes.put((VERSION, text), None)
        if version is not None:
            self.versions[text] = version
        return snap or site or farthest

    def note_gone(self, texts: Iterable[str], time_ms: int) -> None:
        """The index has lost these facilities."""
        for text in texts:
            self.changed[text] = False
            if self.deadlines.by_key:
                self.deadlines.set(text, None)
            self.ttls.pop(text, None)
            if (version := self.versions.pop(text, None)) is not None:
                self.notes.put((VERSION, text), version, time_ms + REMEMBERED_MS)

    def expire_facilities(self, time_ms: int) -> None:
        """Some of those that are due by then."""
        due = self.deadlines.take_due(time_ms, EXPIRED_AT_ONCE)
        self.index.remove_many([text for text, _ in due])
        for text, due_ms in due:
            self.note_gone([text], due_ms)

    def take_due_roadworks(self, time_ms: int) -> list[Roadworks]:
        """Forgets the versions that are due by then, and gives what ends the rest."""
        keys = [key for key, _ in self.notes.deadlines.take_due(time_ms)]
        for key in keys:
            if key[0] == VERSION:
                self.notes.put(key, None)
            else:
                self.notes.changed.add(key)
        factors = [(key[1], key[2], 1.0) for key in keys if key[0] == TRAFFIC]
        edges = [key[1:] for key in keys if key[0] == CLOSE]
        ends: list[Roadworks] = [SetTraffic(graph=self.name, factors=factors)] if factors else []
        return [*ends, ReopenEdges(graph=self.name, edges=edges)] if edges else ends

    def do_roadworks(self, message: Roadworks) -> None:
        """The slow half, which touches only the index."""
        if isinstance(message, SetTraffic):
            self.index.traffic(message.factors)
        else:
            (self.index.close if type(message) is CloseEdges else self.index.reopen)(message.edges)

    def note_roadworks(self, message: Roadworks, sent_ms: int) -> None:
        graph, until_ms = self.index.graph, deadline_ms(sent_ms, getattr(message, "ttl", None))
        if isinstance(message, SetTraffic):
            for *edge, factor in message.factors:
                self.notes.put(
                    edge_key(TRAFFIC, edge, graph), None if factor == 1 else factor, until_ms
                )
        else:
            for ends in message.edges:
                self.notes.put(
                    edge_key(CLOSE, ends, graph), message.op == "close" or None, until_ms
                )

    def _last_version(self, text: str) -> float | None:
        version = self.versions.get(text)
        return self.notes.values.get((VERSION, text)) if version is None else version

    def _remove(self, change: Fields, at: Location | None, sent_ms: int) -> Snap | None:
        """One with a version may come before the `add` that it undoes, or after an expiry."""
        facility, version, snap = change["facility"], change["version"], None
        if version is None or facility in self.index:
            snap = self.calls.remove(
                facility, at, change["lat"], change["lon"], change["max_snap_distance"]
            )
        if version is not None:
            self.versions[str(facility)] = version
        self.note_gone([str(facility)], sent_ms)
        return snap
