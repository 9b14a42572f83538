"""One partition's watches: their queries, their answers, and their place in the changelog.

No answer is stored. A checkpoint is taken between records, when each watch's last answer is the
right one for the state saved. A recovery works that answer out again, and so misses no change.
"""

from collections.abc import Iterable, Iterator, Mapping

from pydantic import TypeAdapter
from pydantic_core import to_json

from sole import Index, LimitExceededError, Snap, SoleError
from sole.checks.ids import id_text, quote
from sole.errors import UnknownWatchError
from sole.limits import NO_LIMITS
from streams.messages import Refusal, SumQuery, TopQuery, Unwatch, Watch
from streams.messages.encoding import Site, inner_place
from streams.messages.outgoing import ClosingReason
from streams.processor.budget import Budget
from streams.processor.building import held_to
from streams.processor.changelog import (
    Entry,
    Fields,
    encode_key,
    encode_value,
)
from streams.processor.expiry import deadline_ms
from streams.processor.graphs import Graphs
from streams.processor.locations import site_of
from streams.processor.records import MAX_COPY_BYTES
from streams.processor.replies import Replies
from streams.processor.standing import GraphWatches, Standing, WatchedQuery

_WATCH_BYTES = 1_500  # Beside what the index counts.
_ITEM_BYTES = 60  # Each step of a decay and each category is kept as objects too.
_EFFECT_BYTES = 300
_read_query = TypeAdapter[WatchedQuery](WatchedQuery).validate_json
_SNAPPING = {"lat", "lon", "max_snap_distance", "snap_distance"}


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
        assert query.id is not None
        watched.deadlines.set(id_text(query.id), fields.get("deadline_ms"))

    def held_bytes(self) -> int:
        watches = (each for watched in self.by_graph.values() for each in watched.standing.values())
        deadlines_bytes = sum(each.deadlines.memory_bytes for each in self.by_graph.values())
        return sum(each.size_bytes for each in watches) + deadlines_bytes

    def start(self, message: Watch, offset: int, sent_ms: int, budgeted: bool) -> Site | None:
        name, text = message.graph, id_text(message.id)
        self._graphs.check_whole()
        self._graphs.charge_budget()
        watched = self._of(name)
        site = site_of(message.query, watched.index)
        query = watched_query(message, site, watched.index)
        snap_distance = site.distance if isinstance(site, Snap) else None
        value = _encode(query, snap_distance)
        if len(value) > MAX_COPY_BYTES:
            raise LimitExceededError(f"a watch may have at most {MAX_COPY_BYTES:,} bytes")
        old, size_bytes = watched.standing.get(text), _size_bytes(value)
        added_bytes = size_bytes - (old.size_bytes if old else 0)
        if budgeted and (old is None or old.query != query):
            k = min(query.k, watched.index.limits.k) if isinstance(query, TopQuery) else 0
            self._budget.check("another watch", size_bytes + k * _EFFECT_BYTES)

        with held_to(watched.index.limits if budgeted else NO_LIMITS, watched.index):
            new = watched.add(query, snap_distance, size_bytes, site)
        self.by_graph[name] = watched
        self._keep(new, message, sent_ms)
        self._budget.charge(self._partition, added_bytes)
        if old and self._way_of(old.query) != self._way_of(query):
            self._say_closed(old.query, "replaced", offset)
        self._say(new, watched.index, offset)
        return site

    def renew(self, message: Watch, sent_ms: int) -> None:
        """Leaves the query as it is, so a watch whose edge is gone for now can be renewed too."""
        standing = self._of(message.graph).standing.get(id_text(message.id))
        if standing is None:
            raise UnknownWatchError(f"there is no watch {quote(message.id)} to renew")
        self._keep(standing, message, sent_ms)

    def expire(self, name: str, time_ms: int, offset: int) -> Iterator[None]:
        watched = self._of(name)
        size_bytes, due = watched.deadlines.memory_bytes, watched.deadlines.take_due(time_ms)
        self._budget.charge(self._partition, watched.deadlines.memory_bytes - size_bytes)
        for text, _ in due:
            watched.remove(text)
            self._close(name, text, "expired", offset)
            yield

    def shake(self, name: str) -> None:
        """Any number of the graph's answers may have changed."""
        if watched := self.by_graph.get(name):
            watched.is_shaken = True

    def stop(self, message: Unwatch, offset: int) -> None:
        self._of(message.graph).remove(message.id)
        self._close(message.graph, id_text(message.id), "unwatch", offset)

    def drop(self, name: str, offset: int) -> Iterator[None]:
        if watched := self.by_graph.get(name):
            watched.clear()
            for text in sorted(watched.standing):
                self._close(name, text, "drop", offset)
                yield

    def close_stranded(self, name: str, offset: int) -> Iterator[None]:
        """Closes the watches from which an `edges` message has taken the vertex or an end."""
        if watched := self.by_graph.get(name):
            for text in watched.stranded():
                self._close(name, text, "vertex_removed", offset)
                yield

    def replace(self, name: str, moved: GraphWatches, offset: int) -> Iterator[None]:
        """Goes on with the watches that have moved to a new index, and closes the others."""
        old = self.by_graph[name]
        old.clear()
        for text in sorted(old.standing.keys() - moved.standing.keys()):
            self._close(name, text, "vertex_removed", offset)
            yield
        if moved.standing:
            moved.deadlines = old.deadlines
            self.by_graph[name] = moved

    def tell(
        self, watched: GraphWatches, changed: Iterable[Standing], offset: int
    ) -> Iterator[None]:
        for standing in changed:
            self._say(standing, watched.index, offset)
            yield

    def checkpoint(self, stored: Mapping[bytes, bytes]) -> list[Entry]:
        changed, self._changed = self._changed, {}
        return [
            ("progress", key, value) for key, value in changed.items() if value != stored.get(key)
        ]

    def _of(self, name: str) -> GraphWatches:
        index = self._graphs.find(name).index  # In any case, so that it is measured again.
        return self.by_graph.get(name) or GraphWatches(index)

    def _keep(self, standing: Standing, message: Watch, sent_ms: int) -> None:
        """Notes a watch for the next checkpoint, with the deadline that this message gives it."""
        name, text = message.graph, id_text(message.id)
        time_ms = deadline_ms(sent_ms, message.ttl)
        self._changed[_key(name, text)] = _encode(standing.query, standing.snap_distance, time_ms)
        self._budget.charge(self._partition, self._set_deadline(name, text, time_ms))

    def _set_deadline(self, name: str, text: str, time_ms: int | None) -> int:
        """Returns the bytes that this takes or, if negative, sets free."""
        deadlines = self.by_graph[name].deadlines
        before_bytes = deadlines.memory_bytes
        deadlines.set(text, time_ms)
        return deadlines.memory_bytes - before_bytes

    def _close(self, name: str, text: str, reason: ClosingReason, offset: int) -> None:
        standing = self.by_graph[name].standing
        closed = standing.pop(text)
        self._budget.charge(
            self._partition, self._set_deadline(name, text, None) - closed.size_bytes
        )
        if not standing:
            del self.by_graph[name]
        self._changed[_key(name, text)] = None
        self._say_closed(closed.query, reason, offset)

    def _way_of(self, query: WatchedQuery) -> tuple[str, str | None]:
        """The usual topic of its answers, and its own."""
        topics = self._replies.topics
        return topics.sums if type(query) is SumQuery else topics.tops, query.reply_to

    def _say_closed(self, query: WatchedQuery, reason: ClosingReason, offset: int) -> None:
        closing = {"id": query.id, "graph": query.graph, "offset": offset, "closed": reason}
        topic, reply_to = self._way_of(query)
        self._replies.add(topic, to_json(closing), reply_to)

    def _say(self, standing: Standing, index: Index, offset: int) -> None:
        """An answer that cannot be written is reported in its place, and the watch goes on."""
        replies, query = self._replies, standing.query
        topic, reply_to = self._way_of(query)
        try:
            self._graphs.check_whole()
            for value in standing.encode(index, offset, replies.max_bytes):
                replies.add(topic, value, reply_to)
        except SoleError as error:
            replies.refuse(Refusal.of(query, error))


def watched_query(message: Watch, site: Site | None, index: Index) -> WatchedQuery:
    """It names the vertex or the place where the watch stays from now on."""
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
    return _read_query(to_json(fields | message.model_dump(include={"graph", "id", "reply_to"})))


def _key(name: str, text: str) -> bytes:
    return encode_key("watch", name, text)


def _encode(query: WatchedQuery, snap_distance: float | None, until_ms: int | None = None) -> bytes:
    fields = query.model_dump(exclude=_SNAPPING | {"vertex" if query.place else "place"})
    deadline = {} if until_ms is None else {"deadline_ms": until_ms}
    return encode_value(query=fields, snap_distance=snap_distance, **deadline)


def _size_bytes(value: bytes) -> int:
    return _WATCH_BYTES + 2 * len(value) + _ITEM_BYTES * value.count(b",")
