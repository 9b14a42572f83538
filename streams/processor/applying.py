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
from streams.processor.records import PAUSE, Job, Outputs, RecordAddress, Step
from streams.processor.replies import MAX_UNSENT_BYTES, Replies
from streams.processor.routing import Router
from streams.processor.standing import GraphWatches, Standing
from streams.processor.verdicts import Item, Verdicts
from streams.processor.watching import Watching

MESSAGES_BETWEEN_PAUSES = 64
"""Pings take about a millisecond, and as many new watches about ten."""

_QUERIES = frozenset(get_args(Query))

Admitted = tuple[int, ParsedRecord, RecordAddress]
"""The offset of the events at which a record is applied or answered, its messages and source."""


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
        self._events = events
        self._verdicts = verdicts
        self._graphs = graphs
        self._changes = changes
        self._watching = watching
        self._replies = replies
        self._clock = clock
        self._until_pause = MESSAGES_BETWEEN_PAUSES

    def apply(
        self, records: Iterable[Admitted], router: Router, outputs: Outputs
    ) -> Iterator[Step]:
        """The records are those that the router admits. Only events let time pass."""
        replies, are_events = self._replies, router is self._events
        replies.unsent_bytes = 0
        for offset, parsed, source in records:
            name, items = parsed[0] or "", parsed[1]
            replies.traceparent = router.traceparent
            watched = self._watching.by_graph.get(name) if are_events else None
            if watched and watched.deadlines.any_due(router.sent_ms):
                closings = self._watching.expire(name, router.sent_ms, offset)
                yield from self._say_singly(name, closings, source, outputs)
            replies.begin(parsed, source)
            graph = self._graphs.by_name.get(name)
            if graph and are_events and graph.any_due(router.sent_ms):
                yield from self._changes.expire(graph, outputs)
            for number, message in enumerate(items):
                if large := self._take(message, (offset, number), outputs):
                    yield from large
                if replies.unsent_bytes >= MAX_UNSENT_BYTES:
                    yield replies.hand_over(outputs)
                self._until_pause -= 1
                if self._until_pause <= 0:
                    self._until_pause = MESSAGES_BETWEEN_PAUSES
                    yield PAUSE
            replies.end(outputs)
            counted = name if name in self._graphs.by_name else None
            outputs.graph_counts[counted] = outputs.graph_counts.get(counted, 0) + len(items)
            watched = self._watching.by_graph.get(name) if are_events and self.answers else None
            if watched:
                changed = (
                    (yield from changed_watches(watched))
                    if watched.is_shaken
                    else watched.changed()
                )
                if changed:
                    answers = self._watching.tell(watched, changed, offset)
                    yield from self._say_singly(name, answers, source, outputs)
        self._graphs.charge_budget()

    def lacks_verdict(self, message: Message | Refusal, item: Item) -> bool:
        is_skipped = type(message) is Watch and not self.keeps_watches
        return not is_skipped and self._verdicts.is_lacking(message, item)

    def _take(self, message: Any, item: Item, outputs: Outputs) -> Iterator[Step] | None:
        """Deals with a message, or else returns the steps by which a large change is made."""
        kind = type(message)  # `isinstance` is slow with pydantic's classes.
        op = "invalid" if kind is Refusal else message.op
        outputs.op_counts[op] = outputs.op_counts.get(op, 0) + 1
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
        replies, is_listing = self._replies, type(query) is TopQuery or type(query) is GetQuery
        try:
            self._graphs.check_whole()
            value = answer(query, self._graphs.find(query.graph), offset, replies.max_bytes)
        except Exception as error:
            replies.refuse(replies.explain(query, error))
        else:
            topic = replies.topics.tops if is_listing else replies.topics.sums
            replies.add(topic, value, query.reply_to)

    def _say_singly(
        self, name: str, pauses: Iterable[None], source: RecordAddress, outputs: Outputs
    ) -> Iterator[Step]:
        """What a record did not ask for goes in records of its own, even if that is an array."""
        self._replies.begin(ParsedRecord(name, [], False), source)
        yield from in_lots(pauses, self._replies, outputs)
        self._replies.end(outputs)
