"""Finding the watches that a change may affect: the index with its roles reversed.

Reach is symmetric in the two radii. So the watches are the facilities of a second store, over the
opposite distances, and a facility that has changed is a query there.

A change only notes how its facility stood before. `catch_up` later compares that with how it
stands, so changes that fail or cancel out affect no watch.
"""

from collections.abc import Collection

import numpy as np

from sole.arrays import NO_VERTEX, REACH, SPOT, Ints
from sole.checks.ids import Id, id_text
from sole.errors import UnknownVertexError
from sole.graph import Graph
from sole.index.window import Standing, Window
from sole.limits import check_count, check_memory
from sole.numeric._store import NumericStore
from sole.numeric.exact import to_grains
from sole.watches.queries import Watch

_MOST_PENDING = 1024
_ONE_CATEGORY = (0,)


class Finder:
    """An `Observer` of the index while it has a watch. Every call needs the index's lock."""

    def __init__(self, index: Window) -> None:
        self.numbers: dict[str, int] = {}  # by the id's text
        self.watches: dict[int, Watch] = {}
        self.candidates: set[Watch] = set()  # whose answers may differ from the last reported
        self.ended: dict[str, Id] = {}
        self.pending: dict[str, Standing | None] = {}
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
            store = self._store if self.watches else index.mirror()
            added_bytes = watch.size_bytes + store.bytes_per_facility
        else:
            added_bytes = watch.size_bytes - self.watches[number].size_bytes
        if added_bytes > 0:
            check_memory("the watch", index.memory_bytes() + added_bytes, index.limits.memory_bytes)

    def add(self, watch: Watch) -> None:
        text = id_text(watch.id)
        if text in self.numbers:
            self.remove(text)
        if not self.watches:
            self._store, self._graph = self._index.mirror(), self._index.graph
            self._index.attach(self)
        number = self._vacant.pop() if self._vacant else len(self.watches)
        self.numbers[text], self.watches[number] = number, watch
        self._watch_bytes += watch.size_bytes
        self.ended.pop(text, None)
        self._store.put(number, text, watch.question.spot, 0, watch.question.reach, 0)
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
            self._index.detach(self)
            self.pending, self._vacant = {}, []
            del self._store, self._graph

    def catch_up(self) -> None:
        """Tell the watches of the pending changes that reach them."""
        try:
            for text, before in self.pending.items():
                now = self._index.standing(text)
                if before and now and self._index.numeric and before == now:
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
        if len(self.pending) >= _MOST_PENDING and self._graph is self._index.graph:
            self.catch_up()
        for text in texts:
            if text not in self.pending:
                self.pending[text] = self._index.standing(text)

    def keep_in_step(self) -> None:
        """Make up for a change of edges that was interrupted before it was taken here."""
        if self.watches and self._graph is not self._index.graph:
            self.rebuilt([])

    def edges_changing(self) -> None:
        self.keep_in_step()
        self.catch_up()

    def repaired(self, ranks: Ints, ends: Ints, radius: float, removed: list[int]) -> None:
        """A distance changes only if the watch's group has new ones, or the facility's has.

        In the second case, the old or the new path ends with a stretch from a changed edge that is
        the same in both graphs. So a facility as wide at that edge's end would reach the watch.
        """
        self._end_on(removed)
        if not self.watches:
            return
        moved = self._store.facilities_in(ranks)
        spots = np.array([self.watches[number].question.spot for number in moved.tolist()], SPOT)
        self._store.refresh(moved, spots, np.empty(0, np.int32))
        self._doubt(moved.tolist())
        if radius >= 0 and len(ends) > len(self.watches) + _MOST_PENDING:
            self._doubt_all()
        elif radius >= 0:
            widest = self._index.to_units(radius)
            for end in ends.tolist():
                self._doubt(self._store.reaching((end, NO_VERTEX, 0.0), widest, _ONE_CATEGORY))
        self._graph = self._index.graph

    def rebuilt(self, removed: list[int]) -> None:
        self._doubt_all()
        self._end_on(removed)
        for watch in list(self.watches.values()):
            try:
                watch.question = watch.question._replace(spot=self._index.spot(watch.location))
            except UnknownVertexError:
                self._end(watch)
        if self.watches:
            store, watches = self._index.mirror(), list(self.watches.values())
            by_number = dict(enumerate(watches))
            numbers = {id_text(watch.id): number for number, watch in by_number.items()}
            questions = [watch.question for watch in watches]
            store.put_many(
                np.arange(len(watches), dtype=np.int32),
                list(numbers),
                np.array([question.spot for question in questions], SPOT),
                [0.0] * len(watches),
                np.array([question.reach for question in questions], REACH),
                np.zeros(len(watches), np.int32),
            )
            self._store, self._graph, self._vacant = store, self._index.graph, []
            self.watches, self.numbers = by_number, numbers
            self._measure()

    def _measure(self) -> None:
        """The index reads the result at every add, which is far more often than it changes."""
        reserved = len(self.watches) * self._store.bytes_per_facility
        self.memory_bytes = self._watch_bytes + max(reserved, self._store.allocated_bytes)

    def _tell(self, standing: Standing, sign: int) -> None:
        spot, weight, _, _, category, _ = standing
        units = self._index.network_radius(standing)
        if reached := self._store.reaching(spot, units, _ONE_CATEGORY):
            grains = to_grains(weight) if self._index.numeric else None
            for watch in map(self.watches.__getitem__, reached):
                names = watch.question.categories
                if (names is None or category in names) and watch.notice(weight, grains, sign):
                    self.candidates.add(watch)

    def _doubt(self, numbers: Collection[int]) -> None:
        for watch in map(self.watches.__getitem__, numbers):
            watch.forget()
            self.candidates.add(watch)

    def _doubt_all(self) -> None:
        self._doubt(self.watches)
        self.pending.clear()

    def _end_on(self, vertices: list[int]) -> None:
        """Even where the same change has defined the vertex again."""
        if gone := set(vertices):
            for watch in list(self.watches.values()):
                if not gone.isdisjoint(watch.question.spot[:2]):
                    self._end(watch)

    def _end(self, watch: Watch) -> None:
        self.remove(id_text(watch.id))
        self.ended[id_text(watch.id)] = watch.id
