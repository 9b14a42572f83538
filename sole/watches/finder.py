"""Finding the watches that a change may affect: the index with its roles reversed.

Reach is symmetric in the two radii. So the watches are the facilities of a second store, over the
opposite distances, and a facility that has changed is a query there. A watch that has a `bound`,
such as its `within`, stands there with that as its radius, and the facility's own is left out.

A change only notes how its facility stood before. `catch_up` later compares that with how it
stands, so changes that fail or cancel out affect no watch.
"""

from collections.abc import Collection, Iterable
from typing import cast

import numpy as np

from sole.arrays import REACH, SPOT, Ints, Reach, Spot
from sole.checks.ids import Id
from sole.errors import UnknownVertexError
from sole.graph import Graph
from sole.index.standing import Standing
from sole.index.view import IndexView
from sole.limits import check_count, check_memory
from sole.numeric._store import NumericStore
from sole.results import Answer, Members
from sole.watches._telling import BY_BOUND, BY_RADIUS, tell_changes
from sole.watches.queries import BYTES_PER_MEMBER, Watch

_MOST_PENDING = 1024
_VACANT = cast(Watch, None)


class Finder:
    """An `Observer` of the index while it has a watch. Every call needs the index's lock."""

    def __init__(self, index: IndexView) -> None:
        self.numbers: dict[str, int] = {}  # by the id's text
        self.candidates: set[Watch] = set()  # whose answers may differ from the last reported
        self.ended: dict[str, Id] = {}
        self.pending: dict[str, list[Standing]] = {}
        self.memory_bytes = 0
        self._index = index
        self._store: NumericStore
        self._graph: Graph  # whose distances the store has
        self._by_number: list[Watch] = []
        self._vacant: list[int] = []
        self._watch_bytes = 0
        self._has_bounds = False

    def watch(self, text: str) -> Watch:
        return self._by_number[self.numbers[text]]

    def check_room(self, watch: Watch) -> None:
        index, number = self._index, self.numbers.get(watch.text)
        if number is None:
            check_count("watches", len(self.numbers) + 1, index.limits.watches)
            store = self._store if self.numbers else index.mirror()
            added_bytes = watch.size_bytes + store.bytes_per_facility
        else:
            added_bytes = watch.size_bytes - self._by_number[number].size_bytes
        if added_bytes > 0:
            check_memory("the watch", index.memory_bytes() + added_bytes, index.limits.memory_bytes)

    def add(self, watch: Watch) -> None:
        text = watch.text
        if text in self.numbers:
            self.remove(text)
        if not self.numbers:
            self._store, self._graph = self._index.mirror(), self._index.graph
            self._index.attach(self)
        if not self._vacant:
            self._vacant.append(len(self._by_number))
            self._by_number.append(_VACANT)
        number = self._vacant.pop()
        self.numbers[text], self._by_number[number] = number, watch
        self._watch_bytes += watch.size_bytes
        self.ended.pop(text, None)
        self.rebound(watch, watch.bound)
        self._measure()

    def rebound(self, watch: Watch, bound: int | None) -> None:
        """Give a watch another bound. One that is still to be added only notes it."""
        number = self.numbers.get(watch.text)
        if number is not None and self._by_number[number] is watch:
            self._has_bounds |= bound is not None
            self._store.put(number, watch.text, watch.question.spot, 0, *_entry(watch, bound))
        watch.bound = bound

    def count_members(self, answers: Iterable[Answer]) -> None:
        """A zone grows and shrinks with the answers that it reports."""
        for answer in answers:
            if type(answer) is Members:
                self._watch_bytes += BYTES_PER_MEMBER * (len(answer.entered) - len(answer.left))
                self._measure()

    def remove(self, text: str) -> None:
        self._store.remove(self.numbers[text])
        number = self.numbers.pop(text)
        watch, self._by_number[number] = self._by_number[number], _VACANT
        self._vacant.append(number)
        self._watch_bytes -= watch.size_bytes
        self.candidates.discard(watch)
        self._measure()
        if not self.numbers:
            self._index.detach(self)
            self.pending, self._by_number, self._vacant = {}, [], []
            del self._store, self._graph

    def catch_up(self) -> None:
        """Tell the watches of the pending changes that reach them."""
        if not self.pending:
            return
        try:
            watches, has_bounds = self._by_number, self._has_bounds
            tell_changes(
                self.pending, self._index, self._store, has_bounds, watches, self.candidates
            )
            self.pending.clear()
        except BaseException:
            self._doubt_all()  # Some have been told, and must not be told again.
            raise

    def facilities_changing(self, texts: Collection[str]) -> None:
        if len(texts) > _MOST_PENDING and len(texts) > len(self.numbers):
            self._doubt_all()
            return
        if len(self.pending) >= _MOST_PENDING and self._graph is self._index.graph:
            self.catch_up()
        for text in texts:
            if text not in self.pending:
                self.pending[text] = self._index.standing(text)

    def keep_in_step(self) -> None:
        """Make up for a change of edges that was interrupted before it was taken here."""
        if self.numbers and self._graph is not self._index.graph:
            self.rebuilt([])

    def edges_changing(self) -> None:
        self.keep_in_step()
        self.catch_up()

    def repaired(self, ranks: Ints, spots: list[Spot], radius: float, removed: list[int]) -> None:
        """A distance changes only if the watch's group has new ones, or the facility's has.

        In the second case, the old or the new path ends with a stretch from a changed edge that is
        the same in both graphs. So a facility as wide at that edge's end would reach the watch.
        """
        self._end_on(removed)
        if not self.numbers:
            return
        moved = self._store.facilities_in(ranks)
        stands = [self._by_number[number].question.spot for number in moved.tolist()]
        self._store.refresh(moved, np.array(stands, SPOT), np.empty(0, np.int32))
        self._doubt(moved.tolist())
        if radius >= 0 and len(spots) > len(self.numbers) + _MOST_PENDING:
            self._doubt_all()
        elif radius >= 0:
            widest = self._index.to_units(radius)
            for spot in spots:
                self._doubt(self._store.reaching(spot, widest, BY_RADIUS))
                self._doubt(self._store.reaching(spot, 0, BY_BOUND))
        self._graph = self._index.graph

    def rebuilt(self, removed: list[int]) -> None:
        self._doubt_all()
        self._end_on(removed)
        for watch in self._watches():
            try:
                watch.question = watch.question._replace(spot=self._index.spot(watch.location))
            except UnknownVertexError:
                self._end(watch)
        if self.numbers:
            store, watches = self._index.mirror(), self._watches()
            numbers = {watch.text: number for number, watch in enumerate(watches)}
            reaches, categories = zip(*(_entry(each, each.bound) for each in watches), strict=True)
            store.put_many(
                np.arange(len(watches), dtype=np.int32),
                list(numbers),
                np.array([watch.question.spot for watch in watches], SPOT),
                [0.0] * len(watches),
                np.array(list(reaches), REACH),
                np.array(categories, np.int32),
                np.zeros(len(watches), np.int32),
            )
            self._store, self._graph, self._vacant = store, self._index.graph, []
            self._by_number, self.numbers = watches, numbers
            self._measure()

    def _watches(self) -> list[Watch]:
        return [watch for watch in self._by_number if watch is not _VACANT]

    def _measure(self) -> None:
        """The index reads the result at every add, which is far more often than it changes."""
        store = self._store
        self.memory_bytes = self._watch_bytes + max(store.reserved_bytes, store.allocated_bytes)

    def _doubt(self, numbers: Iterable[int]) -> None:
        for watch in map(self._by_number.__getitem__, numbers):
            watch.forget()
            self.candidates.add(watch)

    def _doubt_all(self) -> None:
        self._doubt(self.numbers.values())
        self.pending.clear()

    def _end_on(self, vertices: list[int]) -> None:
        """Even where the same change has defined the vertex again."""
        if gone := set(vertices):
            for watch in self._watches():
                if not gone.isdisjoint(watch.question.spot[:2]):
                    self._end(watch)

    def _end(self, watch: Watch) -> None:
        self.remove(watch.text)
        self.ended[watch.text] = watch.id


def _entry(watch: Watch, bound: int | None) -> tuple[Reach, int]:
    """Its reach and its category in the second store."""
    if bound is None:
        return watch.question.reach, BY_RADIUS[0][0]
    approach = watch.question.reach[1]
    return (bound - approach, approach, bound), BY_BOUND[0][0]
