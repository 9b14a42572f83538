"""Hands each message of an admitted record to what applies or answers it."""

from collections.abc import Generator, Iterable, Iterator
from typing import Any, get_args

from streams.messages import (
    AddFacility,
    GetQuery,
    Message,
    ParsedRecord,
    Query,
    Refusal,
    RemoveFacility,
    Tick,
    TopQuery,
    Unwatch,
    UpdateFacility,
    Watch,
)
from streams.processor.answers import answer
from streams.processor.changes import Changes, in_lots
from streams.processor.clock import LogClock
from streams.processor.graphs import Graphs
from streams.processor.records import PAUSE, Admitted, Job, Outputs, RecordAddress, Step
from streams.processor.replies import MAX_UNSENT_BYTES, Replies
from streams.processor.routing import Router
from streams.processor.standing import GraphWatches, Standing
from streams.processor.verdicts import Item, Verdicts
from streams.processor.watching import Watching

MESSAGES_BETWEEN_PAUSES = 64
"""Pings take about a millisecond, and as many new watches about ten."""

_QUERIES = frozenset(get_args(Query))


def changed_watches(watched: GraphWatches) -> Generator[Step, None, list[Standing]]:
    """As `watched.changed()`, but as a job where that may be slow."""
    if not watched.is_shaken:
        return watched.changed()
    watched.is_shaken = False
    yield (job := Job(watched.changed))
    return job.result()


class Applier:
    def __init__(
        self,
        events: Router,
        queries: Router,
        graphs: Graphs,
        changes: Changes,
        watching: Watching,
        verdicts: Verdicts,
        replies: Replies,
        clock: LogClock,
    ) -> None:
        self.answers = False
        """A follower leaves out the queries, and the answers to watches."""
        self.keeps_watches = True
        self._events, self._queries = events, queries
        self._verdicts = verdicts
        self._graphs, self._watched = graphs, watching.by_graph
        self._changes = changes
        self._watching = watching
        self._replies = replies
        self._clock = clock
        self._until_pause = MESSAGES_BETWEEN_PAUSES

    def apply(
        self, records: Iterable[Admitted], outputs: Outputs, *, are_events: bool
    ) -> Iterator[Step]:
        """Each record is the last that its router has admitted. Only events let time pass."""
        self._replies.unsent_bytes = 0
        self._op_counts, self._graph_counts = outputs.op_counts, outputs.graph_counts
        for offset, parsed, source in records:
            name, items, _ = parsed
            self._replies.traceparent = (self._events if are_events else self._queries).traceparent
            if are_events and self._is_any_due(name):
                yield from self._expire(parsed, offset, source, outputs)
            self._replies.begin(parsed, source)
            for number, message in enumerate(items):
                if (large := self._take(message, (offset, number), outputs)) is not None:
                    yield from large
                if self._replies.unsent_bytes >= MAX_UNSENT_BYTES:
                    yield self._replies.hand_over(outputs)
                self._until_pause -= 1
                if self._until_pause <= 0:
                    self._until_pause = MESSAGES_BETWEEN_PAUSES
                    yield PAUSE
            self._replies.end(outputs)
            counted = name if name in self._graphs.by_name else None
            self._graph_counts[counted] = self._graph_counts.get(counted, 0) + len(items)
            if are_events and self.answers and (watched := self._watched.get(name or "")):
                changed = (
                    (yield from changed_watches(watched))
                    if watched.is_shaken
                    else watched.changed()
                )
                if changed:
                    answers = self._watching.tell(watched, changed, offset)
                    yield from self._say_singly(name or "", answers, source, outputs)
        self._graphs.charge_budget()

    def lacks_verdict(self, message: Message | Refusal, item: Item) -> bool:
        is_skipped = type(message) is Watch and not self.keeps_watches
        return not is_skipped and self._verdicts.is_lacking(message, item)

    def _is_any_due(self, name: Any) -> bool:
        graph, watched = self._graphs.by_name.get(name), self._watched.get(name)
        if watched is not None and watched.deadlines.any_due(self._events.sent_ms):
            return True
        return graph is not None and graph.any_due(self._events.sent_ms)

    def _expire(
        self, parsed: ParsedRecord, offset: int, source: RecordAddress, outputs: Outputs
    ) -> Iterator[Step]:
        name = parsed.graph or ""
        if name in self._watched:
            closings = self._watching.expire(name, self._events.sent_ms, offset)
            yield from self._say_singly(name, closings, source, outputs)
        self._replies.begin(parsed, source)
        yield from self._changes.expire(self._graphs.by_name[name], outputs)

    def _take(self, message: Any, item: Item, outputs: Outputs) -> Iterator[Step] | None:
        """Deals with a message, or else returns the steps by which a large change is made."""
        kind = type(message)  # `isinstance` is slow with pydantic's classes.
        op = "invalid" if kind is Refusal else message.op
        self._op_counts[op] = self._op_counts.get(op, 0) + 1
        if kind is AddFacility or kind is UpdateFacility or kind is RemoveFacility:
            self._changes.apply_to_facility(message, item, outputs)
        elif kind in _QUERIES:
            if self.answers:
                self._answer(message, item[0])
        elif kind is Refusal:
            self._replies.refuse(message)
        elif kind is Watch or kind is Unwatch:
            if self.keeps_watches:
                self._changes.apply_to_watch(message, item, outputs)
        elif kind is Tick:
            self._replies.confirm(message, item[0])
        else:
            return self._changes.apply_large(message, item, self._clock.now_ms, outputs)
        return None

    def _answer(self, query: Query, offset: int) -> None:
        try:
            self._graphs.check_whole()
            value = answer(query, self._graphs.find(query.graph), offset, self._replies.max_bytes)
        except Exception as error:
            self._replies.refuse(self._replies.explain(query, error))
        else:
            topics, is_listing = (
                self._replies.topics,
                type(query) is TopQuery or type(query) is GetQuery,
            )
            self._replies.add(topics.tops if is_listing else topics.sums, value, query.reply_to)

    def _say_singly(
        self, name: str, pauses: Iterable[None], source: RecordAddress, outputs: Outputs
    ) -> Iterator[Step]:
        """What a record did not ask for goes in records of its own, even if that is an array."""
        self._replies.begin(ParsedRecord(name, [], False), source)
        yield from in_lots(pauses, self._replies, outputs)
        self._replies.end(outputs)
