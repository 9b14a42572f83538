"""Standing queries: sums and top-k that say when their answers change."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, cast

from sole.checks.batches import column, fields
from sole.checks.decay import DecayArgument
from sole.checks.fields import Where
from sole.checks.ids import Id, id_text, new_id, plain_id, quote
from sole.checks.numbers import finite_number
from sole.errors import InvalidInputError, SoleError, UnknownWatchError
from sole.index import Index
from sole.index.answering import Question
from sole.index.arguments import Categories, Order, asked_categories, check_top, new_category
from sole.index.view import IndexView
from sole.limits import check_count
from sole.places import Kept, Location
from sole.results import Answer, Effect, Members, Stats, Tally, WatchChanges
from sole.watches._telling import changed_answers, same_floats
from sole.watches.finder import Finder
from sole.watches.queries import (
    MembersWatch,
    NearestWatch,
    StatsWatch,
    SumWatch,
    TopWatch,
    Watch,
    same,
)


class Watches:
    """Standing queries on an index, by id. They see every change that is made to it.

    >>> from sole import Graph
    >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
    >>> watches = Watches(index)
    >>> watches.add_sum("near", "b"), watches.add_sum("far", "c")
    (Tally(value=0.0, count=0), Tally(value=0.0, count=0))
    >>> index.add("a", "school", 10, 6)
    >>> watches.changes()
    WatchChanges(answers={'near': Tally(value=10.0, count=1)}, ended=[])
    """

    def __init__(self, index: Index) -> None:
        if not isinstance(index, Index):
            raise InvalidInputError(f"watches need an Index, not {quote(index)}")
        self._index = IndexView(index)
        self._finder = Finder(self._index)

    def add_sum(
        self,
        watch: Id,
        vertex: Location,
        radius: float = 0,
        categories: Categories | None = None,
        *,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
    ) -> Tally:
        """Watch a sum, replacing any watch of the same id, and return its first answer.

        A value that is too large for a float is given as an infinity.
        """
        return cast(
            Tally, self._add(SumWatch, watch, vertex, radius, categories, decay, within, where)
        )

    def add_stats(
        self,
        watch: Id,
        vertex: Location,
        radius: float = 0,
        categories: Categories | None = None,
        *,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
    ) -> Stats:
        """As `add_sum`, for what `Index.stats` gives."""
        return cast(
            Stats, self._add(StatsWatch, watch, vertex, radius, categories, decay, within, where)
        )

    def add_top(
        self,
        watch: Id,
        vertex: Location,
        k: int,
        radius: float = 0,
        order: Order = "highest",
        categories: Categories | None = None,
        *,
        decay: DecayArgument | None = None,
        within: float | None = None,
        where: Where | None = None,
    ) -> list[Effect]:
        """Watch a top-k, replacing any watch of the same id, and return its first answer."""
        check_top(k, order, self._index.limits.k)
        make = (
            partial(NearestWatch, k=int(k), rebound=self._finder.rebound)
            if order == "nearest"
            else partial(TopWatch, k=int(k), order=order, numeric=self._index.numeric)
        )
        return cast(
            list[Effect], self._add(make, watch, vertex, radius, categories, decay, within, where)
        )

    def add_members(
        self,
        watch: Id,
        vertex: Location,
        radius: float = 0,
        categories: Categories | None = None,
        *,
        within: float | None = None,
        where: Where | None = None,
    ) -> Members:
        """Watch which facilities a sum would count. In the first answer all have `entered`.

        >>> from sole import Graph
        >>> index = Index(Graph.from_edges([("a", "b", 5), ("b", "c", 3)]))
        >>> index.add("b", "van", 1, 0)
        >>> (watches := Watches(index)).add_members("depot", "a", within=6)
        Members(entered=['van'], left=[])
        >>> index.update("van", "c")
        >>> watches.changes().answers
        {'depot': Members(entered=[], left=['van'])}
        """
        asked = radius, categories, None, within, where
        return cast(Members, self._add(MembersWatch, watch, vertex, *asked))

    def members(self, watch: Id) -> list[Id]:
        """All those of a watch of members, as far as its answers have told."""
        with self._index.lock:
            members = self._finder.watch(self._known_text(watch)).members
            if members is None:
                raise InvalidInputError(f"watch {quote(watch)} is not one of members")
            return [members[text] for text in sorted(members)]

    def restore(self, watch: Id, answer: Iterable[Any]) -> None:
        """Take an answer as the last reported, so that `changes` gives any that differs from it.

        For a watch of members, give the ids of them all.
        """
        with self._index.lock:
            found = self._finder.watch(self._known_text(watch))
            if isinstance(found, SumWatch):
                found.restore(Tally(*fields(answer, 2, "a value and a count")))
            elif isinstance(found, StatsWatch):
                found.restore(Stats(*fields(answer, len(Stats._fields), "the fields of Stats")))
            elif isinstance(found, MembersWatch):
                ids = column(answer, "answer", partial(plain_id, what="facility"))
                self._finder.remove(found.text)
                found.restore(ids)
                self._finder.add(found)
            else:
                found.restore(column(answer, "answer", self._effect))
            self._finder.candidates.add(found)

    def remove(self, watch: Id) -> None:
        """End a watch. One that is not there raises `UnknownWatchError`."""
        with self._index.lock:
            self._finder.remove(self._known_text(watch))

    def clear(self) -> None:
        """Remove every watch. Until then, the index keeps them alive and up to date."""
        with self._index.lock:
            for text in list(self._finder.numbers):
                self._finder.remove(text)

    def changes(self) -> WatchChanges:
        """The answers that differ from those last given, and the watches that have ended since."""
        index, finder = self._index, self._finder
        with index.lock:
            finder.keep_in_step()
            finder.catch_up()
            if not (finder.candidates or finder.ended):
                return tuple.__new__(WatchChanges, ({}, []))
            equal = same_floats if index.numeric else same
            ended = [finder.ended[text] for text in sorted(finder.ended)]
            answers = changed_answers(finder.candidates, index, equal)
            finder.candidates, finder.ended = set(), {}
            finder.count_members(answers.values())
            return tuple.__new__(WatchChanges, (answers, ended))

    def __len__(self) -> int:
        return len(self._finder.numbers)

    def __contains__(self, watch: object) -> bool:
        try:
            self._known_text(watch)
        except SoleError:
            return False
        return True

    def _add(
        self,
        make: Callable[[Id, Kept, Question], Watch],
        name: Id,
        location: Location,
        radius: float,
        categories: Categories | None,
        decay: DecayArgument | None,
        within: float | None,
        where: Where | None,
    ) -> Answer:
        index, finder, names = self._index, self._finder, asked_categories(categories)
        if names is not None:
            # Unlike a query's, these are kept.
            named = [new_category(each, index.limits.id_bytes) for each in names - {None}]
            check_count("categories", len(named), index.limits.categories)
        name = new_id(name, "watch", index.limits.id_bytes)
        with index.lock:
            watch = make(name, *index.question(location, radius, names, decay, within, where))
            finder.keep_in_step()
            finder.check_room(watch)
            finder.catch_up()  # The first answer has the pending changes in it already.
            answer = watch.start(index)
            finder.add(watch)
            return answer

    def _known_text(self, watch: object) -> str:
        text = id_text(plain_id(watch, "watch"))
        if text not in self._finder.numbers:
            raise UnknownWatchError(f"there is no watch {quote(watch)}")
        return text

    def _effect(self, row: Any) -> Effect:
        shape = "a facility, vertex, weight, radius and distance"
        effect = row if isinstance(row, Effect) else Effect(*fields(row, 5, shape))
        if self._index.numeric:
            finite_number(effect.weight, "weight")
        return effect
