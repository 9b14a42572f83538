"""How a graph in memory differs from the files that it came from, as a scenario.

It is the difference that is kept, and no history, so an edit that is undone leaves no trace.
"""

import logging
from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import from_json

from sole import Facility, Index, InvalidInputError, SoleError
from sole.checks.ids import Id, quote
from sole.files.errors import FileError
from sole.files.scenarios import Scenario, read_scenario
from sole.graph.units import length_in
from sole.index.index import state_of
from sole.maps.atomic import drafting
from sole.places import Kept, Place
from sole.results import stands, whereabouts
from streams.processor import LiveGraph
from streams.processor.notes import CLOSE

logger = logging.getLogger(__name__)

_POINTS_KEPT = 3  # An undone move goes back to an earlier one.
_NETWORK = "a change to the network itself, and the edits that came with it or since"


class _Edit(NamedTuple):
    without: Id | None
    with_: dict[str, Any] | None


class Edits:
    """Only the thread that changes the index may change it. Any thread may read it."""

    memory_bytes = 0

    def __init__(self, index: Index) -> None:
        self.file: Path | None = None
        self.failure: str | None = None
        """Why the file is behind."""
        self.left_out: tuple[str, ...] = ()
        """What has been edited that a scenario cannot hold."""
        self._index: Index | None = index
        self._graph, self._unit = index.graph, index.graph.unit
        self._conditions = state_of(index).contents.conditions
        self._originals: dict[str, Facility | None] = {}
        self._touched: set[str] = set()
        self._points = defaultdict[str, deque[Any]](lambda: deque(maxlen=_POINTS_KEPT))
        self._edits: dict[str, _Edit] = {}
        self._lacking = defaultdict[str, set[str]](set)  # the facilities, by what they lack
        self._closed: list[tuple[Id, Id]] = []
        self._written: bytes | None = None
        state_of(index).observers.append(self)

    @property
    def is_empty(self) -> bool:
        return not (self._edits or self._closed)

    def scenario(self) -> Scenario:
        edits = self._edits.copy().values()
        without = [each.without for each in edits if each.without is not None]
        return Scenario(self._unit, self._closed, without, [e.with_ for e in edits if e.with_])

    def keep_in(self, file: Path, weight: float | None = None, radius: str | None = None) -> None:
        """Applies the file, or makes it. The weight and radius are for facilities without one."""
        self.file = file
        if not file.exists():
            self._write(file)
            return
        scenario = read_scenario(file)
        try:
            self._apply(scenario, weight, radius)
        except SoleError as error:
            raise FileError(file, f"does not fit these files: {error}") from None
        self._written = file.read_bytes()
        self._compare({})

    def note_points(self, records: Iterable[bytes]) -> None:
        """The index keeps where a point snapped to, but a scenario needs the point."""
        for record in records:
            for event in found if isinstance(found := from_json(record), list) else [found]:
                if event["op"] in ("add", "update") and event.get("lat") is not None:
                    text = str(event["facility"])
                    self._points[text].appendleft((event["lat"], event["lon"]))
                    self.facilities_changing([text])

    def follow(self, graph: LiveGraph | None) -> None:
        """Call it after events. It brings the file up to date, or tries again to."""
        if self._index is None:
            has_changed, left_out = False, self.left_out
        elif (
            graph is None or graph.index is not self._index or graph.index.graph is not self._graph
        ):
            state_of(self._index).observers.remove(self)
            del self._graph
            self._index, has_changed, left_out = None, False, (*self.left_out, _NETWORK)
        else:
            has_changed = self._compare(graph.ttls)
            left_out = tuple(f"{what} {_some(of)}" for what, of in self._lacking.items() if of)
            if self._conditions.factors:
                left_out += ("traffic",)
            if self._closed and any(kind == CLOSE for kind, *_ in graph.notes.deadlines.by_key):
                left_out += ("the ttl of closures",)
        if len(left_out) > len(self.left_out):
            logger.warning("a scenario cannot hold: %s", "; ".join(left_out))
        self.left_out = left_out
        if self.file and (has_changed or self.failure):
            self._save(self.file)

    def facilities_changing(self, texts: Collection[str]) -> None:
        self._touched.update(texts)
        for text in texts:
            if text not in self._originals:
                self._originals[text] = self._find(text)

    def edges_changing(self) -> None: ...

    def repaired(self, *_: object, **__: object) -> None: ...

    def rebuilt(self, removed: list[int]) -> None: ...

    def _find(self, text: str) -> Facility | None:
        assert self._index is not None
        contents = state_of(self._index).contents
        return contents.facility(text) if text in contents.registry.numbers else None

    def _apply(self, scenario: Scenario, weight: float | None, radius: str | None) -> None:
        index = self._index
        assert index is not None
        index.close(scenario.close)
        index.remove_many(scenario.without)
        for each in scenario.with_:
            facility, text = each["facility"], str(each["facility"])
            if facility in index:
                raise InvalidInputError(f"{quote(facility)} is there already: list it in 'without'")
            own = (
                f"{each['radius']!r} {scenario.unit or ''}".strip() if "radius" in each else radius
            )
            if own is None:
                raise InvalidInputError(f"{quote(facility)} has no radius: give --radius")
            original = self._originals.get(text)
            index.add(
                Place(*each["place"]) if "place" in each else each.get("vertex"),
                facility,
                each.get("weight", 1 if weight is None else weight),
                length_in(lambda: self._unit, own, "radius"),
                category=each.get("category"),
                fields=dict(original.fields) if original else None,
                lat=each.get("lat"),
                lon=each.get("lon"),
            )
            if "lat" in each:
                self._points[text].appendleft((each["lat"], each["lon"]))

    def _compare(self, ttls: Collection[str]) -> bool:
        """Whether the scenario may have changed."""
        index = self._index
        assert index is not None
        state, touched, self._touched = state_of(index), self._touched, set()
        for text in sorted(touched):
            with state.lock:
                original, now = self._originals[text], self._find(text)
            lacks = {"the ttl of"} if text in ttls else set()
            if now == original:
                self._edits.pop(text, None)
                self._points.pop(text, None)
                del self._originals[text]
            else:
                entry = self._entry(index, now, original, lacks) if now else None
                self._edits[text] = _Edit(original.facility if original else None, entry)
            for what in lacks | self._lacking.keys():
                (self._lacking[what].add if what in lacks else self._lacking[what].discard)(text)
        former, self._conditions = self._conditions, state.contents.conditions
        if former is not self._conditions:
            self._closed = index.closures()
        return bool(touched) or former is not self._conditions

    def _entry(
        self, index: Index, now: Facility, original: Facility | None, lacks: set[str]
    ) -> dict[str, Any]:
        """Adds to `lacks` what the entry cannot say. A facility that moves keeps its fields."""
        where = self._point_of(index, now)
        if where is None:
            where = {"place": list(now.place)} if now.place else {"vertex": now.vertex}
            if now.snap_distance:
                lacks.add("the walk from the street to")
        if len(stands(now)) > 1:
            lacks.add("the further entrances of")
        if dict(now.fields) != (dict(original.fields) if original else {}):
            lacks.add("the fields of")
        entry = {"facility": now.facility, **where, "weight": now.weight, "radius": now.radius}
        return entry if now.category is None else entry | {"category": now.category}

    def _point_of(self, index: Index, facility: Facility) -> dict[str, Any] | None:
        """One that was given for it, and that would put it where it stands."""
        for lat, lon in self._points.get(str(facility.facility), ()):
            try:
                snap = index.snap(lat, lon)
            except SoleError:  # Its event was refused, or had a `max_snap_distance` of its own.
                continue
            walk = snap.distance if index.graph.approach else 0
            if Kept(snap.place or snap.vertex, walk) == whereabouts(facility):
                return {"lat": lat, "lon": lon}
        return None

    def _save(self, file: Path) -> None:
        former = self.failure
        try:
            self._write(file)
            self.failure = None
        except InvalidInputError as error:
            self.failure = str(error)
            if self.failure != former:
                logger.warning("the edits are not kept: %s", error)

    def _write(self, file: Path) -> None:
        text = self.scenario().to_text().encode()
        with drafting(file) as draft:
            if file.exists() and file.read_bytes() != self._written:
                raise InvalidInputError(f"{file} has been changed by something else")
            draft.write_bytes(text)
        self._written = text


def _some(names: set[str]) -> str:
    first = quote(next(iter(names)))
    return f"{first} and {len(names) - 1:,} more" if len(names) > 1 else first
