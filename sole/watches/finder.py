"""Finding the watches that a change may affect: the index with its roles reversed.

Reach is symmetric in the two radii. So the watches are the facilities of a second store, over the
opposite distances, and a facility that has changed is a query there.

A change only notes how its facility stood before. `catch_up` later compares that with how it
stands, so changes that fail or cancel out affect no watch.
"""

from collections.abc import Collection

import numpy as np

from sole.arrays import Ints
from sole.checks.ids import Id, id_text
from sole.graph import Graph
from sole.index.state import IndexState
from sole.limits import check_count, check_memory
from sole.numeric._store import NumericStore
from sole.results import Facility
from sole.watches.exact import to_grains
from sole.watches.queries import Watch

_MOST_PENDING = 1024
_ONE_CATEGORY = (0,)

# A facility and its vertex's number, which outlasts the vertex.
_Standing = tuple[Facility, int]


class Finder:
    """An `Observer` of the index while it has a watch. Every call needs the index's lock."""

    def __init__(self, index: IndexState) -> None:
        self.numbers: dict[str, int] = {}  # by the id's text
        self.watches: dict[int, Watch] = {}
        self.candidates: set[Watch] = set()  # whose answers may differ from the last reported
        self.ended: dict[str, Id] = {}
        self.pending: dict[str, _Standing | None] = {}
        self.memory_bytes = 0
        self._index = index
        self._store: NumericStore
        self._graph: Graph  # whose distances the store has
        self._vacant: list[int] = []
        self._watch_bytes = 0

    def check_room(self, watch: Watch) -> None:
        index, number = self._index, self.numbers.get(id_text(watch.id))
        if number is None:
            check_count("watches", len(self.watches) + 1, index.limits.watches)
            store = self._store if self.watches else self._new_store()
            added_bytes = watch.size_bytes + store.bytes_per_facility
            added_bytes += store.category_bytes([1]) - store.category_bytes()
        else:
            added_bytes = watch.size_bytes - self.watches[number].size_bytes
        if added_bytes > 0:
            check_memory("the watch", index.memory_bytes + added_bytes, index.limits.memory_bytes)

    def add(self, watch: Watch) -> None:
        text = id_text(watch.id)
        if text in self.numbers:
            self.remove(text)
        if not self.watches:
            self._store, self._graph = self._new_store(), self._index._graph
            self._index._observers.append(self)
        number = self._vacant.pop() if self._vacant else len(self.watches)
        self.numbers[text], self.watches[number] = number, watch
        self._watch_bytes += watch.size_bytes
        self.ended.pop(text, None)
        self._place(number, watch)
        self._measure()

    def remove(self, text: str) -> None:
        self._store.remove(self.numbers[text])
        number = self.numbers.pop(text)
        watch = self.watches.pop(number)
        self._vacant.append(number)
        self._watch_bytes -= watch.size_bytes
        self.candidates.discard(watch)
        self._measure()
        if not self.watches:
            self._index._observers.remove(self)
            self.pending, self._vacant = {}, []
            del self._store, self._graph

    def catch_up(self) -> None:
        """Tell the watches of the pending changes that reach them."""
        try:
            for text, before in self.pending.items():
                now = self._standing(text)
                if before and now and self._index._numeric and before == now:
                    continue
                if before:
                    self._tell(before, -1)
                if now:
                    self._tell(now, +1)
            self.pending.clear()
        except BaseException:
            self._doubt_all()  # Some have been told, and must not be told again.
            raise

    def facilities_changing(self, texts: Collection[str]) -> None:
        if len(texts) > _MOST_PENDING and len(texts) > len(self.watches):
            self._doubt_all()
            return
        if len(self.pending) >= _MOST_PENDING and self._graph is self._index._graph:
            self.catch_up()
        for text in texts:
            if text not in self.pending:
                self.pending[text] = self._standing(text)

    def keep_in_step(self) -> None:
        if self.watches and self._graph is not self._index._graph:
            known = self._index._vertices
            vertices = [watch.vertex for watch in self.watches.values()]
            self.rebuilt([vertex for vertex in vertices if known.find(vertex) is None])

    def distances_changed(
        self, rows: Ints, ends: Ints, radius: float | None, removed: list[Id]
    ) -> None:
        """A distance changes only if the watch's row or the facility's does.

        In the second case, the old or the new path ends with a stretch from a changed edge that is
        the same in both graphs. So a facility as wide at that edge's end would reach the watch.
        """
        moved = self._store.facilities_on(rows)
        self._store.refresh(np.array(moved, np.int32), np.empty(0, np.int32))
        self._doubt(moved)
        radii = [before[0].radius for before in self.pending.values() if before is not None]
        if radii := radii if radius is None else [*radii, radius]:
            widest = self._index._resolution.to_units(max(radii))
            for end in set(ends.tolist()):
                self._doubt(self._store.reaching(end, widest, _ONE_CATEGORY))
        self._end_on(removed)
        if self.watches:
            self._graph = self._index._graph

    def rebuilt(self, removed: list[Id]) -> None:
        self._doubt_all()
        self._end_on(removed)
        if self.watches:
            store, watches = self._new_store(), list(self.watches.values())
            by_number = dict(enumerate(watches))
            numbers = {id_text(watch.id): number for number, watch in by_number.items()}
            store.put_many(
                np.arange(len(watches), dtype=np.int32),
                list(numbers),
                np.array([self._index._vertices.number(each.vertex) for each in watches], np.int32),
                [0.0] * len(watches),
                np.array([watch.radius for watch in watches], np.int64),
                np.zeros(len(watches), np.int32),
            )
            self._store, self._graph, self._vacant = store, self._index._graph, []
            self.watches, self.numbers = by_number, numbers
            self._measure()

    def _measure(self) -> None:
        """The index reads the result at every add, which is far more often than it changes."""
        reserved = len(self.watches) * self._store.bytes_per_facility + self._store.category_bytes()
        self.memory_bytes = self._watch_bytes + max(reserved, self._store.allocated_bytes)

    def _new_store(self) -> NumericStore:
        index = self._index
        store = NumericStore(index._decomposition, "sum", index._portable, reverse=True)
        store.memory_limit_bytes = index._store.memory_limit_bytes
        return store

    def _place(self, number: int, watch: Watch) -> None:
        vertex = self._index._vertices.number(watch.vertex)
        self._store.put(number, id_text(watch.id), vertex, 0, watch.radius, 0)

    def _standing(self, text: str) -> _Standing | None:
        index = self._index
        if text not in index._registry.numbers:
            return None
        facility = index._registry.facility(text)
        return facility, index._vertices.number(facility.vertex)

    def _tell(self, standing: _Standing, sign: int) -> None:
        (_, _, weight, radius, category), vertex = standing
        units = self._index._resolution.to_units(radius)
        if reached := self._store.reaching(vertex, units, _ONE_CATEGORY):
            grains = to_grains(weight) if self._index._numeric else None
            for watch in map(self.watches.__getitem__, reached):
                wanted = watch.categories is None or category in watch.categories
                if wanted and watch.notice(weight, grains, sign):
                    self.candidates.add(watch)

    def _doubt(self, numbers: Collection[int]) -> None:
        for watch in map(self.watches.__getitem__, numbers):
            watch.forget()
            self.candidates.add(watch)

    def _doubt_all(self) -> None:
        self._doubt(self.watches)
        self.pending.clear()

    def _end_on(self, vertices: list[Id]) -> None:
        """Even where the same change has defined the vertex again."""
        if gone := set(map(id_text, vertices)):
            for watch in [each for each in self.watches.values() if id_text(each.vertex) in gone]:
                self.remove(id_text(watch.id))
                self.ended[id_text(watch.id)] = watch.id
