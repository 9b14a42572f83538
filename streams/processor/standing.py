"""One graph's watches on its index, each with the answer that it was last sent."""

import math
from dataclasses import dataclass
from typing import cast

from sole import Index, Members, Place, Stats, SumOverflowError, Tally, Watches
from sole.checks.ids import id_text
from sole.limits import NO_LIMITS
from sole.places import Kept, Location
from sole.results import Answer
from sole.watches._telling import same_floats
from streams.messages import Id, MembersQuery, SumQuery, TopQuery, encode_sum, encode_top
from streams.messages.encoding import Site, encode_members
from streams.processor.building import held_to
from streams.processor.expiry import Deadlines
from streams.processor.locations import has_ends, named_site

WatchedQuery = SumQuery | TopQuery | MembersQuery


@dataclass(slots=True)
class Standing:
    query: WatchedQuery
    """Names its vertex or place, even if that was found by `lat` and `lon`."""
    snap_distance: float | None
    size_bytes: int
    last: Answer
    last_stats: Stats | None = None
    is_first: bool = True
    echo: tuple[Id, Site | None] | None = None
    """Its vertex and its site, as the index spells them."""

    @property
    def location(self) -> Id | Place:
        at = self.query.place or self.query.vertex
        assert at is not None
        return at

    def encode(self, index: Index, offset: int, max_bytes: int) -> list[bytes]:
        """The records of its last answer, or a `SoleError` if that cannot be written."""
        query, answer = self.query, self.last
        if self.echo is None:
            at, graph = self.location, index.graph
            vertex = graph.spelling(at.vertex if isinstance(at, Place) else at)
            self.echo = vertex, named_site(at, self.snap_distance, graph)
        vertex, site = self.echo
        if type(query) is MembersQuery:
            assert isinstance(answer, Members)
            return encode_members(query, vertex, answer, self.is_first, offset, max_bytes, site)
        if type(query) is TopQuery:
            assert isinstance(answer, list)
            return [encode_top(query, vertex, answer, offset, max_bytes, site)]
        total, count = Tally(*answer)
        if total is not None and math.isinf(total):
            raise SumOverflowError("the watched value is too large for a 64-bit float")
        return [encode_sum(query, vertex, total, count, offset, site, self.last_stats)]


class GraphWatches:
    """A sum with `stats` is watched twice, since a product can change while they do not."""

    def __init__(self, index: Index) -> None:
        self.index = index
        self.standing: dict[str, Standing] = {}  # By the id's text.
        self.deadlines = Deadlines()
        self.is_shaken = False
        """Any number of answers may have changed, so finding them is slow."""
        self._watches = Watches(index)
        self._stats: Watches | None = None

    def add(
        self,
        query: WatchedQuery,
        snap_distance: float | None,
        size_bytes: int,
        site: Site | None = None,
    ) -> Standing:
        """A new watch gives its `site`, whose edge must be there. An old one can do without."""
        id, radius, categories = query.id, query.radius, query.categories
        options = query.model_dump(include={"decay", "within", "where"})
        assert id is not None
        added = Standing(query, snap_distance, size_bytes, [])
        at: Location = site or Kept(added.location, snap_distance or 0.0)
        if isinstance(query, SumQuery):
            added.last = self._watches.add_sum(id, at, radius, categories, **options)
        elif isinstance(query, MembersQuery):
            added.last = self._watches.add_members(id, at, radius, categories, **options)
        else:
            k, order = query.k, query.order
            added.last = self._watches.add_top(id, at, k, radius, order, categories, **options)
        self._remove_stats(id)
        if isinstance(query, SumQuery) and query.stats:
            self._stats = self._stats or Watches(self.index)
            with held_to(NO_LIMITS, self.index):  # It is too late to refuse.
                added.last_stats = self._stats.add_stats(id, at, radius, categories, **options)
        self.standing[id_text(id)] = added
        return added

    def remove(self, id: Id) -> None:
        self._watches.remove(id)
        self._remove_stats(id)

    def clear(self) -> None:
        """Until this is called, the index and its watches hold each other."""
        self._watches.clear()
        if self._stats:
            self._stats.clear()

    def stranded(self) -> list[str]:
        """Those that have lost their vertex, or an end of their place."""
        return sorted(text for text in self.standing if text not in self._watches)

    def changed(self) -> list[Standing]:
        """Those whose answers differ from the last, which they now replace. They go by id."""
        answers = self._watches.changes().answers
        changed = []
        for id, answer in answers.items():
            changed.append(standing := self.standing[str(id)])
            standing.last, standing.is_first = answer, False
        if not self._stats:
            return changed
        stats = self._stats.changes().answers
        for id, answer in stats.items():
            self.standing[id_text(id)].last_stats = cast(Stats, answer)
        return [self.standing[text] for text in sorted(map(id_text, answers.keys() | stats.keys()))]

    def moved_to(self, index: Index) -> "GraphWatches":
        """Those whose vertices the index has, owing any answer that differs there. It is slow."""
        moved = GraphWatches(index)
        moved.is_shaken = True
        with held_to(NO_LIMITS, index):
            for text, old in self.standing.items():
                if has_ends(index.graph, old.location):
                    moved.take_over(text, old, self._watches)
        return moved

    def take_over(self, text: str, old: Standing, watches: Watches) -> None:
        """Add another index's watch, as if it had last answered here what it did there."""
        new = self.add(old.query, old.snap_distance, old.size_bytes)
        if isinstance(old.query, MembersQuery):
            self._watches.restore(text, watches.members(text))
        elif not same_floats(new.last, old.last):
            new.last = old.last
            self._watches.restore(text, old.last)
        if self._stats and old.last_stats and new.last_stats != old.last_stats:
            new.last_stats = old.last_stats
            self._stats.restore(text, old.last_stats)

    def _remove_stats(self, id: Id) -> None:
        if self._stats and id in self._stats:
            self._stats.remove(id)
