"""Applies one partition's records to its graphs.

Three rules make a replay safe:

1. The state is a function of the events up to `events.position`, and of the verdicts on them.
   It never depends on a clock, on where batches end, or on when checkpoints were taken.
2. A message is applied whole, or is refused and changes no graph. A `MemoryError` allows neither,
   so it is raised, and the processor must then be discarded with its unsent outputs.
3. The tables, once given a `checkpoint`, restore exactly the state that it was taken from.
"""

from collections.abc import Iterable, Iterator

from sole import Index
from streams.messages import (
    AddFacility,
    DefineGraph,
    DistanceQuery,
    DropGraph,
    GraphPart,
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
from streams.messages.encoding import encode_unit
from streams.processor.answers import answer_distance, answer_sum, answer_top
from streams.processor.budget import Budget
from streams.processor.changelog import Entry, Tables, decode, encode_key, encode_value, reading
from streams.processor.changes import Changes, in_lots
from streams.processor.clock import LogClock
from streams.processor.graphs import Graphs
from streams.processor.records import Forward, Job, Outputs, Record, SendNow, Step
from streams.processor.replies import MAX_UNSENT_BYTES, Replies
from streams.processor.routing import Router
from streams.processor.uploads import Uploads
from streams.processor.verdicts import Verdicts
from streams.processor.watching import Watching
from streams.settings import Settings

_POSITION_KEY = encode_key("position")
_DELETED = "were deleted before a checkpoint covered them; raise the topic's retention"


class Processor:
    """One partition's state. The caller stores each entry that it is given, then updates `tables`.

    Making one builds every stored index, so is slow, but may be done in any thread.
    """

    def __init__(
        self, settings: Settings, partition: int, partitions: int, tables: Tables, budget: Budget
    ) -> None:
        self.events = Router(settings, settings.topics.events, partition, partitions)
        self.queries = Router(settings, settings.topics.queries, partition, partitions)
        self._partition = partition
        self._tables = tables
        self._budget = budget
        self._replies = Replies(settings)
        self._clock = LogClock()
        self._verdicts = Verdicts()
        self._uploads = Uploads(partition, budget, tables.progress)
        self._graphs = Graphs(partition, budget, settings.limits, tables)
        self._watching = Watching(partition, budget, self._graphs, self._replies)
        self._changes = Changes(
            settings.limits,
            budget,
            self._graphs,
            self._uploads,
            self._watching,
            self._verdicts,
            self._replies,
        )
        self._restore_progress(tables)

    def _restore_progress(self, tables: Tables) -> None:
        for key, fields in decode(tables.progress):
            match key:
                case ["position"]:
                    self.events.restore(fields["events"])
                    self.queries.restore(fields["queries"])
                    self._clock = LogClock(fields["time_ms"], fields.get("skew_ms", 0))
                case ["verdict", offset, number]:
                    self._verdicts.restore((offset, number), fields)
                case ["upload", graph, checksum, id]:
                    self._uploads.restore(graph, checksum, id, fields)
                case ["upload", graph, checksum, id, part]:
                    self._uploads.restore_part(graph, checksum, id, part)
                case ["watch", graph, id]:
                    with reading(f"watch {id!r} of graph {graph!r}"):
                        self._watching.restore(fields)

    def take_over(self, events_end: int) -> None:
        """Charges the restored state to the budget. Call once, before any record."""
        self._budget.release(self._partition)  # What an owner that failed has left charged.
        self._graphs.charge_budget()
        self._uploads.charge_budget()
        self._budget.charge(self._partition, self._watching.held_bytes())
        if self._graphs or self._verdicts.by_item:
            self._changes.unbudgeted_before = events_end

    def end_replay(self) -> None:
        """No earlier owner can have got this far, so the budget binds every change from here."""
        self._changes.unbudgeted_before = 0

    def indexes(self) -> dict[str, Index]:
        """Each graph's index, only to be read."""
        return self._graphs.indexes()

    def ticks(self, time_ms: int) -> list[Forward]:
        """The records to write to this partition's events, so that what is due by then expires."""
        return [
            Forward(self.events.topic, self._partition, name.encode(), _tick(name), [])
            for name, deadlines in self._graphs.deadlines.items()
            if deadlines.any_due(time_ms)
        ]

    def apply(self, records: Iterable[Record], end: int, outputs: Outputs) -> Iterator[Step]:
        """Applies the events before offset `end`. Do each step before taking the next."""
        replies, changes, clock = self._replies, self._changes, self._clock
        timed, watched = self._graphs.deadlines, self._watching.by_graph
        replies.unsent_bytes = 0
        for record in records:
            admitted = self.events.admit(record, outputs)
            sent_ms = self.events.sent_ms
            if sent_ms != clock.latest_ms and clock.observe(sent_ms) and self._uploads:
                for refusal, source in self._uploads.expire(self._clock.now_ms):
                    replies.report(refusal, source, outputs)
            if admitted is None:
                continue
            parsed, source = admitted
            replies.begin(parsed, source)
            if timed and parsed.graph in timed and timed[parsed.graph].any_due(sent_ms):
                yield from self._expire(parsed.graph, outputs)
            for number, message in enumerate(parsed.items):
                if type(message) is AddFacility or type(message) is RemoveFacility:
                    changes.apply_small(message, (record.offset, number), sent_ms, outputs)
                elif type(message) is SumQuery or type(message) is TopQuery:
                    self._answer(message, record.offset)
                elif isinstance(message, Refusal):
                    replies.refuse(message)
                elif isinstance(message, Watch | Unwatch):
                    changes.apply_small(message, (record.offset, number), sent_ms, outputs)
                elif isinstance(message, DistanceQuery | UnitQuery):
                    self._answer(message, record.offset)
                elif isinstance(message, Tick):
                    replies.confirm(message, record.offset)
                elif isinstance(message, DefineGraph | GraphPart | DropGraph | UpdateEdges):
                    item = record.offset, number
                    yield from changes.apply_large(message, item, self._clock.now_ms, outputs)
                if replies.unsent_bytes >= MAX_UNSENT_BYTES:
                    yield replies.hand_over(outputs)
            replies.end(outputs)
            if watched and parsed.graph in watched:
                yield from self._tell_watches(parsed.graph, record.offset, outputs)
        self._graphs.charge_budget()
        self.events.position = end

    def answer(self, records: Iterable[Record], end: int, outputs: Outputs) -> Iterator[SendNow]:
        """Answers the queries before offset `end`, from the events applied so far."""
        replies = self._replies
        replies.unsent_bytes = 0
        offset = self.events.position - 1
        for record in records:
            if (admitted := self.queries.admit(record, outputs)) is None:
                continue
            parsed, source = admitted
            replies.begin(parsed, source)
            for message in parsed.items:
                if type(message) is SumQuery or type(message) is TopQuery:
                    self._answer(message, offset)  # `isinstance` is slow with pydantic's classes.
                elif isinstance(message, Refusal):
                    replies.refuse(message)
                elif isinstance(message, DistanceQuery | UnitQuery):
                    self._answer(message, offset)
                if replies.unsent_bytes >= MAX_UNSENT_BYTES:
                    yield replies.hand_over(outputs)
            replies.end(outputs)
        self._graphs.charge_budget()
        self.queries.position = end

    def skip_lost(self, router: Router, end: int, outputs: Outputs, cause: str = _DELETED) -> str:
        """Reports that the records before `end` can never be read, and returns the report."""
        span = f"offsets {router.position} to {end - 1} of {router.topic}[{self._partition}]"
        reason = f"{span} {cause}"
        source = router.topic, self._partition, router.position
        self._replies.report(Refusal("records_lost", reason), source, outputs)
        router.position = end
        return reason

    def checkpoint(self) -> list[Entry]:
        """Everything that changed since the last call. It must be stored whole or not at all."""
        position = encode_value(
            events=self.events.checkpoint(),
            queries=self.queries.checkpoint(),
            time_ms=self._clock.latest_ms,
            skew_ms=self._clock.skew_ms,
        )
        return [
            *self._graphs.checkpoint(),
            *self._uploads.checkpoint(),
            *self._watching.checkpoint(self._tables.progress),
            *self._verdicts.checkpoint(self.events.position),
            ("progress", _POSITION_KEY, position),
        ]

    def _answer(self, query: Query, offset: int) -> None:
        replies = self._replies
        try:
            index = self._graphs.index(query.graph)
            if type(query) is SumQuery:
                replies.add(replies.topics.sums, answer_sum(query, index, offset))
            elif isinstance(query, TopQuery):
                replies.add(
                    replies.topics.tops, answer_top(query, index, offset, replies.max_bytes)
                )
            elif isinstance(query, DistanceQuery):
                replies.add(replies.topics.sums, answer_distance(query, index, offset))
            elif isinstance(query, UnitQuery):
                replies.add(replies.topics.sums, encode_unit(query, index.graph.unit, offset))
        except Exception as error:
            replies.refuse(replies.explain(query, error))

    def _expire(self, name: str, outputs: Outputs) -> Iterator[Step]:
        while self._graphs.expire_some(name, self.events.sent_ms):
            if watched := self._watching.by_graph.get(name):
                watched.is_shaken = True
            yield self._replies.hand_over(outputs)  # Other partitions have a turn.

    def _tell_watches(self, name: str, offset: int, outputs: Outputs) -> Iterator[Step]:
        """Sends the answers that a record has changed, each as a record of its own."""
        replies, watched = self._replies, self._watching.by_graph[name]
        if watched.is_shaken:
            watched.is_shaken = False
            job = Job(watched.changed)
            yield job
            changed = job.result()
        else:
            changed = watched.changed()
        if changed:
            replies.begin(ParsedRecord(name, [], False), replies.source)
            yield from in_lots(self._watching.tell(watched, changed, offset), replies, outputs)
            replies.end(outputs)


def _tick(name: str) -> bytes:
    return Tick(graph=name).model_dump_json(exclude_none=True).encode()
