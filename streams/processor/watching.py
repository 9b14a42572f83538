"""One partition's watches: their queries, their answers, and their place in the changelog.

No answer is stored. A checkpoint is taken between records, when each watch's last answer is the
right one for the state saved. A recovery works that answer out again, and so misses no change.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pydantic import TypeAdapter
from pydantic_core import to_json

from sole import Index, LimitExceededError, Place, Snap, SoleError, SumOverflowError, Tally, Watches
from sole.checks.ids import id_text
from sole.limits import NO_LIMITS
from sole.places import Kept, Location
from sole.results import Answer
from streams.messages import (
    Id,
    Query,
    Refusal,
    SumQuery,
    TopQuery,
    Unwatch,
    Watch,
    encode_sum,
    encode_top,
)
from streams.messages.encoding import Site, inner_place
from streams.messages.outgoing import ClosingReason
from streams.processor.budget import Budget
from streams.processor.building import held_to
from streams.processor.changelog import (
    FIRST_VERSION,
    PLACES_VERSION,
    Entry,
    Fields,
    encode_key,
    encode_value,
)
from streams.processor.graphs import Graphs
from streams.processor.locations import has_ends, named_site, site_of
from streams.processor.records import MAX_COPY_BYTES
from streams.processor.replies import Replies

_WATCH_BYTES = 1_500  # Beside what the index counts.
_EFFECT_BYTES = 300
_read_query = TypeAdapter[Query](Query).validate_json
_SNAPPING = {"lat", "lon", "max_snap_distance", "snap_distance"}


@dataclass(slots=True)
class _Standing:
    query: Query
    """Names its vertex or place, even if that was found by `lat` and `lon`."""
    snap_distance: float | None
    size_bytes: int
    last: Answer


class GraphWatches:
    def __init__(self, index: Index) -> None:
        self.index = index
        self.watches = Watches(index)
        self.standing: dict[str, _Standing] = {}  # By the id's text.
        self.is_shaken = False
        """Any number of answers may have changed, so finding them is slow."""

    def add(
        self, query: Query, snap_distance: float | None, size_bytes: int, site: Site | None = None
    ) -> _Standing:
        """A new watch gives its `site`, whose edge must be there. An old one can do without."""
        id, watches = query.id, self.watches
        assert id is not None
        at: Location = site or Kept(_location(query), snap_distance or 0.0)
        answer: Answer
        if isinstance(query, SumQuery):
            answer = watches.add_sum(id, at, query.radius, query.categories)
        else:
            answer = watches.add_top(id, at, query.k, query.radius, query.order, query.categories)
        added = self.standing[id_text(id)] = _Standing(query, snap_distance, size_bytes, answer)
        return added

    def moved_to(self, index: Index) -> "GraphWatches":
        """Those whose vertices the index has, owing any answer that differs there. It is slow."""
        moved = GraphWatches(index)
        moved.is_shaken = True
        with held_to(NO_LIMITS, index):
            for text, old in self.standing.items():
                if has_ends(index.graph, _location(old.query)):
                    new = moved.add(old.query, old.snap_distance, old.size_bytes)
                    if new.last != old.last:
                        new.last = old.last
                        moved.watches.restore(text, old.last)
        return moved


class Watching:
    """The methods that return iterators pause after each reply, so that it can be sent on."""

    def __init__(self, partition: int, budget: Budget, graphs: Graphs, replies: Replies) -> None:
        self.by_graph: dict[str, GraphWatches] = {}
        """Only the graphs that have a watch."""
        self._partition = partition
        self._budget = budget
        self._graphs = graphs
        self._replies = replies
        self._changed: dict[bytes, bytes | None] = {}

    def restore(self, fields: Fields) -> None:
        query, snap_distance = _read_query(to_json(fields["query"])), fields["snap_distance"]
        watched = self._of(query.graph)
        with held_to(NO_LIMITS, watched.index):
            watched.add(query, snap_distance, _size_bytes(_encode(query, snap_distance)))
        self.by_graph[query.graph] = watched

    def held_bytes(self) -> int:
        graphs = self.by_graph.values()
        return sum(each.size_bytes for watched in graphs for each in watched.standing.values())

    def start(self, message: Watch, offset: int, budgeted: bool) -> Site | None:
        name, text = message.graph, id_text(message.id)
        self._graphs.charge_budget()
        watched = self._of(name)
        site = site_of(message.query, watched.index)
        query = _query_of(message, site, watched.index)
        snap_distance = site.distance if isinstance(site, Snap) else None
        value = _encode(query, snap_distance)
        if len(value) > MAX_COPY_BYTES:
            raise LimitExceededError(f"a watch may have at most {MAX_COPY_BYTES:,} bytes")
        old, size_bytes = watched.standing.get(text), _size_bytes(value)
        added_bytes = size_bytes - (old.size_bytes if old else 0)
        if budgeted and (old is None or old.query != query):
            k = min(query.k, watched.index.limits.k) if isinstance(query, TopQuery) else 0
            self._budget.check("another watch", size_bytes + k * _EFFECT_BYTES)

        new = watched.add(query, snap_distance, size_bytes, site)
        self.by_graph[name] = watched
        self._changed[_key(name, text)] = value
        self._budget.charge(self._partition, added_bytes)
        if old and old.query.op != query.op:
            self._say_closed(old.query, "replaced", offset)
        self._say(new, watched.index, offset)
        return site

    def stop(self, message: Unwatch, offset: int) -> None:
        self._of(message.graph).watches.remove(message.id)
        self._close(message.graph, id_text(message.id), "unwatch", offset)

    def drop(self, name: str, offset: int) -> Iterator[None]:
        if watched := self.by_graph.get(name):
            watched.watches.clear()  # The index and its watches hold each other.
            for text in sorted(watched.standing):
                self._close(name, text, "drop", offset)
                yield

    def close_stranded(self, name: str, offset: int) -> Iterator[None]:
        """Closes the watches from which an `edges` message has taken the vertex or an end."""
        if watched := self.by_graph.get(name):
            for text in sorted(text for text in watched.standing if text not in watched.watches):
                self._close(name, text, "vertex_removed", offset)
                yield

    def replace(self, name: str, moved: GraphWatches, offset: int) -> Iterator[None]:
        """Goes on with the watches that have moved to a new index, and closes the others."""
        old = self.by_graph[name]
        old.watches.clear()
        for text in sorted(old.standing.keys() - moved.standing.keys()):
            self._close(name, text, "vertex_removed", offset)
            yield
        if moved.standing:
            self.by_graph[name] = moved

    def tell(
        self, watched: GraphWatches, answers: Mapping[Id, Answer], offset: int
    ) -> Iterator[None]:
        for id, answer in answers.items():
            standing = watched.standing[id_text(id)]
            standing.last = answer
            self._say(standing, watched.index, offset)
            yield

    def checkpoint(self, stored: Mapping[bytes, bytes]) -> list[Entry]:
        changed, self._changed = self._changed, {}
        return [
            ("progress", key, value) for key, value in changed.items() if value != stored.get(key)
        ]

    def _of(self, name: str) -> GraphWatches:
        index = self._graphs.index(name)  # In any case, so that it is measured again.
        return self.by_graph.get(name) or GraphWatches(index)

    def _close(self, name: str, text: str, reason: ClosingReason, offset: int) -> None:
        standing = self.by_graph[name].standing
        closed = standing.pop(text)
        if not standing:
            del self.by_graph[name]
        self._changed[_key(name, text)] = None
        self._budget.charge(self._partition, -closed.size_bytes)
        self._say_closed(closed.query, reason, offset)

    def _say_closed(self, query: Query, reason: ClosingReason, offset: int) -> None:
        closing = {"id": query.id, "graph": query.graph, "offset": offset, "closed": reason}
        topics = self._replies.topics
        self._replies.add(topics.sums if query.op == "sum" else topics.tops, to_json(closing))

    def _say(self, standing: _Standing, index: Index, offset: int) -> None:
        """An answer that cannot be written is reported in its place, and the watch goes on."""
        replies, query, answer = self._replies, standing.query, standing.last
        at, graph = _location(query), index.graph
        site = named_site(at, standing.snap_distance, graph)
        vertex = graph.spelling(at.vertex if isinstance(at, Place) else at)
        try:
            if isinstance(query, TopQuery):
                assert isinstance(answer, list)
                value = encode_top(query, vertex, answer, offset, replies.max_bytes, site)
                replies.add(replies.topics.tops, value)
                return
            total, count = Tally(*answer)
            if total is not None and math.isinf(total):
                raise SumOverflowError("the watched value is too large for a 64-bit float")
            replies.add(replies.topics.sums, encode_sum(query, vertex, total, count, offset, site))
        except SoleError as error:
            replies.refuse(Refusal.of(query, error))


def _query_of(message: Watch, site: Site | None, index: Index) -> Query:
    fields = message.query.model_dump(exclude=_SNAPPING | {"vertex", "place"})
    if fields["categories"]:
        fields["categories"] = list(dict.fromkeys(fields["categories"]))
    if site is None:
        assert message.query.vertex is not None
        fields["vertex"] = index.graph.spelling(message.query.vertex)
    elif place := inner_place(site):
        fields["place"] = place
    else:
        fields["vertex"] = site.vertex
    return _read_query(to_json(fields | {"graph": message.graph, "id": message.id}))


def _location(query: Query) -> Id | Place:
    at = query.place or query.vertex
    assert at is not None
    return at


def _key(name: str, text: str) -> bytes:
    return encode_key("watch", name, text)


def _encode(query: Query, snap_distance: float | None) -> bytes:
    fields = query.model_dump(exclude=_SNAPPING | {"vertex" if query.place else "place"})
    version = PLACES_VERSION if query.place else FIRST_VERSION
    return encode_value(version, query=fields, snap_distance=snap_distance)


def _size_bytes(value: bytes) -> int:
    return _WATCH_BYTES + 2 * len(value)
