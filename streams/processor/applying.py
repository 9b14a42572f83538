"""Hands each message of an admitted record to what applies or answers it."""

from collections.abc import Generator, Iterable, Iterator, Sequence

from streams.log import Record
from streams.messages import (
    AddFacility,
    DefineGraph,
    DistanceQuery,
    DropGraph,
    GetQuery,
    GraphPart,
    Message,
    ParsedRecord,
    Query,
    Refusal,
    RemoveFacility,
    SumQuery,
    Tick,
    TopQuery,
    UnitQuery,
    Unwatch,
    UpdateEdges,
    Watch,
)
from streams.messages._plain import PlainRecord
from streams.processor._shortcut import Shortcut
from streams.processor.answers import (
    answer_distance,
    answer_get,
    answer_sum,
    answer_top,
    answer_unit,
)
from streams.processor.changes import Changes, in_lots
from streams.processor.clock import LogClock
from streams.processor.graphs import Graphs
from streams.processor.records import PAUSE, Job, Messages, Outputs, RecordAddress, Step
from streams.processor.replies import MAX_UNSENT_BYTES, Replies
from streams.processor.routing import Router
from streams.processor.standing import GraphWatches, Standing
from streams.processor.verdicts import Item, Verdicts
from streams.processor.watching import Watching

MESSAGES_BETWEEN_PAUSES = 64
"""Plain ones take about a millisecond, and as many new watches about ten."""

Admitted = tuple[int, Messages, RecordAddress]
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
        self._shortcut = Shortcut(events, graphs, verdicts, replies)
        self._until_pause = MESSAGES_BETWEEN_PAUSES

    def apply(self, records: Iterable[Admitted], outputs: Outputs) -> Iterator[Step]:
        replies, timed, watched = self._replies, self._graphs.deadlines, self._watching.by_graph
        leased = self._watching.deadlines
        replies.unsent_bytes = 0
        for offset, parsed, source in records:
            sent_ms = self._events.sent_ms
            if leased and parsed.graph in leased and leased[parsed.graph].any_due(sent_ms):
                closings = self._watching.expire(parsed.graph, sent_ms, offset)
                yield from self._say_singly(parsed.graph, closings, source, outputs)
            replies.begin(parsed, source)
            if timed and parsed.graph in timed and timed[parsed.graph].any_due(sent_ms):
                yield from self._expire(parsed.graph, sent_ms, outputs)
            yield from self._go_through(parsed, offset, outputs)
            replies.end(outputs)
            if watched and parsed.graph in watched and self.answers:
                yield from self._tell_watches(parsed.graph, offset, outputs)
        self._graphs.charge_budget()

    def answer(self, records: Iterable[Admitted], outputs: Outputs) -> Iterator[Step]:
        replies = self._replies
        replies.unsent_bytes = 0
        for offset, parsed, source in records:
            replies.begin(parsed, source)
            yield from self._go_through(parsed, offset, outputs)
            replies.end(outputs)
        self._graphs.charge_budget()

    def lacks_verdict(self, message: Message | Refusal, item: Item) -> bool:
        is_skipped = type(message) is Watch and not self.keeps_watches
        return not is_skipped and self._verdicts.is_lacking(message, item)

    def run_on(
        self,
        last: PlainRecord,
        records: Sequence[Record],
        first: int,
        router: Router,
        outputs: Outputs,
        answered_at: int | None = None,
    ) -> int:
        """Between records: takes those from `first` on that are like the last, and counts them.

        Most of a single message's time would go to its record, so these are not even admitted.
        """
        name, clock = last.graph, self._clock if answered_at is None else None
        if clock and (name in self._watching.by_graph or name in self._graphs.deadlines):
            return 0  # There is more to do around each event.
        run = records[first : first + self._until_pause - 1]  # The next record brings the pause.
        if not run or run[0].key != records[first - 1].key:
            return 0
        count = self._shortcut.take_records(
            last, run, answered_at, self.answers, router, clock, outputs
        )
        self._until_pause -= count
        return count

    def _go_through(self, parsed: Messages, offset: int, outputs: Outputs) -> Iterator[Step]:
        replies, number, end = self._replies, 0, parsed.message_count
        while number < end:
            count = 0
            if type(parsed) is PlainRecord:
                most = self._until_pause
                count = self._shortcut.take_messages(parsed, number, most, offset, self.answers)
            if not count:
                count, message, item = 1, parsed.items[number], (offset, number)
                if large := self._take(message, item, outputs):
                    yield from large
            number += count
            if replies.unsent_bytes >= MAX_UNSENT_BYTES:
                yield replies.hand_over(outputs)
            self._until_pause -= count
            if self._until_pause <= 0:
                self._until_pause = MESSAGES_BETWEEN_PAUSES
                yield PAUSE

    def _take(
        self, message: Message | Refusal, item: Item, outputs: Outputs
    ) -> Iterator[Step] | None:
        """Deals with a message, or else returns the steps by which a large change is made."""
        if type(message) is AddFacility or type(message) is RemoveFacility:
            self._changes.apply_small(message, item, outputs)
        elif type(message) is SumQuery or type(message) is TopQuery:
            self._answer(message, item[0])  # `isinstance` is slow with pydantic's classes.
        elif isinstance(message, Refusal):
            self._replies.refuse(message)
        elif isinstance(message, Watch | Unwatch):
            if self.keeps_watches:
                self._changes.apply_small(message, item, outputs)
        elif isinstance(message, DistanceQuery | GetQuery | UnitQuery):
            self._answer(message, item[0])
        elif isinstance(message, Tick):
            self._replies.confirm(message, item[0])
        elif isinstance(message, DefineGraph | GraphPart | DropGraph | UpdateEdges):
            return self._changes.apply_large(message, item, self._clock.now_ms, outputs)
        return None

    def _answer(self, query: Query, offset: int) -> None:
        if not self.answers:
            return
        replies = self._replies
        try:
            self._graphs.check_whole()
            index = self._graphs.index(query.graph)
            if type(query) is SumQuery:
                replies.add(replies.topics.sums, answer_sum(query, index, offset))
            elif isinstance(query, TopQuery):
                replies.add(
                    replies.topics.tops, answer_top(query, index, offset, replies.max_bytes)
                )
            elif isinstance(query, DistanceQuery):
                replies.add(replies.topics.sums, answer_distance(query, index, offset))
            elif isinstance(query, GetQuery):
                replies.add(
                    replies.topics.tops, answer_get(query, index, offset, replies.max_bytes)
                )
            elif isinstance(query, UnitQuery):
                replies.add(replies.topics.sums, answer_unit(query, index, offset))
        except Exception as error:
            replies.refuse(replies.explain(query, error))

    def _expire(self, name: str, sent_ms: int, outputs: Outputs) -> Iterator[Step]:
        while self._graphs.expire_some(name, sent_ms):
            if watched := self._watching.by_graph.get(name):
                watched.is_shaken = True
            yield self._replies.hand_over(outputs)  # Other partitions have a turn.

    def _tell_watches(self, name: str, offset: int, outputs: Outputs) -> Iterator[Step]:
        """Sends the answers that a record has changed."""
        watched = self._watching.by_graph[name]
        if changed := (yield from changed_watches(watched)):
            answers = self._watching.tell(watched, changed, offset)
            yield from self._say_singly(name, answers, self._replies.source, outputs)

    def _say_singly(
        self, name: str, pauses: Iterable[None], source: RecordAddress, outputs: Outputs
    ) -> Iterator[Step]:
        """What a record did not ask for goes in records of its own, even if that is an array."""
        self._replies.begin(ParsedRecord(name, [], False), source)
        yield from in_lots(pauses, self._replies, outputs)
        self._replies.end(outputs)
