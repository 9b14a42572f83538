"""Applies one partition's records to its graphs.

Three rules make a replay safe:

1. The state is a function of the events up to `events.position`, and of the verdicts on them.
   It never depends on a clock, on where batches end, or on when checkpoints were taken.
2. A message is applied whole, or is refused and changes no graph.
3. The tables, once given a `checkpoint`, restore exactly the state that it was taken from.
"""

from collections.abc import Iterable, Iterator

from sole import Index, LimitExceededError
from sole.limits import check_memory
from streams.messages import (
    AddFacility,
    Change,
    DefineGraph,
    DropGraph,
    GraphPart,
    Query,
    Refusal,
    RemoveFacility,
    SumQuery,
    TopQuery,
    assemble_graph,
    encode_sum,
    encode_top,
    quote,
)
from streams.processor.budget import Budget
from streams.processor.building import build
from streams.processor.changelog import Entry, Tables, decode, encode_key, encode_value
from streams.processor.clock import LogClock
from streams.processor.graphs import Graphs, locate
from streams.processor.records import Job, Outputs, Record, SendNow, Step
from streams.processor.replies import INTERNAL_ERROR, MAX_UNSENT_BYTES, Replies
from streams.processor.routing import Router
from streams.processor.uploads import Uploads, parsing_bytes, read_parts
from streams.processor.verdicts import Item, Verdict, Verdicts
from streams.settings import Settings

_POSITION_KEY = encode_key("position")
_DELETED = "were deleted before a checkpoint covered them; raise the topic's retention"
_WORKER_DEPENDENT_CODES = (LimitExceededError.code, INTERNAL_ERROR)


class Processor:
    """One partition's state. The caller stores each entry that it is given, then updates `tables`.

    Making one builds every stored index, so is slow, but may be done in any thread.
    """

    def __init__(
        self, settings: Settings, partition: int, partitions: int, tables: Tables, budget: Budget
    ) -> None:
        self.events = Router(settings, settings.topics.events, partition, partitions)
        self.queries = Router(settings, settings.topics.queries, partition, partitions)
        self.unbudgeted_before = 0
        """An earlier owner may have accepted facilities and parts up to here, so they must fit."""
        self._partition = partition
        self._limits = settings.limits
        self._budget = budget
        self._replies = Replies(settings)
        self._clock = LogClock()
        self._verdicts = Verdicts()
        self._uploads = Uploads(partition, budget, tables.progress)
        self._restore_progress(tables)
        self._graphs = Graphs(partition, budget, self._limits, tables)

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

    def take_over(self, events_end: int) -> None:
        """Charges the restored state to the budget. Call once, before any record."""
        self._graphs.charge_budget()
        self._budget.charge(self._partition, self._uploads.held_bytes())
        if self._graphs or self._verdicts.by_item:
            self.unbudgeted_before = events_end

    def indexes(self) -> dict[str, Index]:
        """Each graph's index, only to be read."""
        return self._graphs.indexes()

    def apply(self, records: Iterable[Record], end: int, outputs: Outputs) -> Iterator[Step]:
        """Applies the events before offset `end`. Do each step before taking the next."""
        replies = self._replies
        replies.unsent_bytes = 0
        for record in records:
            admitted = self.events.admit(record, outputs)
            if self._clock.observe(self.events.sent_ms) and self._uploads:
                for refusal, source in self._uploads.expire(self._clock.now_ms):
                    replies.report(refusal, source, outputs)
            if admitted is None:
                continue
            parsed, source = admitted
            replies.begin(parsed, source)
            for number, message in enumerate(parsed.items):
                if type(message) is AddFacility or type(message) is RemoveFacility:
                    self._change(message, (record.offset, number), outputs)
                elif type(message) is SumQuery or type(message) is TopQuery:
                    self._answer(message, record.offset)
                elif isinstance(message, Refusal):
                    replies.refuse(message)
                elif isinstance(message, DropGraph):
                    self._change(message, (record.offset, number), outputs)
                elif isinstance(message, DefineGraph | GraphPart):
                    yield from self._define(message, (record.offset, number), outputs)
                if replies.unsent_bytes >= MAX_UNSENT_BYTES:
                    yield replies.hand_over(outputs)
            replies.end(outputs)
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
                    self._answer(message, offset)
                elif isinstance(message, Refusal):
                    replies.refuse(message)
                if replies.unsent_bytes >= MAX_UNSENT_BYTES:
                    yield replies.hand_over(outputs)
            replies.end(outputs)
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
            *self._verdicts.checkpoint(self.events.position),
            ("progress", _POSITION_KEY, position),
        ]

    def _answer(self, query: Query, offset: int) -> None:
        replies = self._replies
        try:
            index = self._graphs.index(query.graph)
            vertex, snap = locate(query, index)
            vertex = index.graph.spelling(vertex)
            if isinstance(query, SumQuery):
                value, count = index.tally(vertex, query.radius)
                answer = encode_sum(query, vertex, value, count, offset, snap)
                replies.add(replies.topics.sums, answer)
            else:
                effects = index.top(vertex, query.k, query.radius, query.order)
                answer = encode_top(query, vertex, effects, offset, replies.max_bytes, snap)
                replies.add(replies.topics.tops, answer)
        except Exception as error:
            replies.refuse(replies.explain(query, error))

    def _change(
        self, message: AddFacility | RemoveFacility | DropGraph, item: Item, outputs: Outputs
    ) -> None:
        if self._verdicts.by_item and self._was_refused(message, item):
            return
        snap = None
        try:
            if type(message) is AddFacility:
                snap = self._graphs.add(message, item[0] >= self.unbudgeted_before)
            elif type(message) is RemoveFacility:
                snap = self._graphs.remove(message)
            else:
                self._graphs.drop(message.graph)
                for refusal, source in self._uploads.drop(message.graph):
                    self._replies.report(refusal, source, outputs)
        except Exception as error:
            self._refuse(message, error, item, outputs)
        else:
            self._replies.confirm(message, item[0], snap)

    def _define(
        self, message: DefineGraph | GraphPart, item: Item, outputs: Outputs
    ) -> Iterator[Step]:
        if type(message) is GraphPart:
            for refusal, source in self._uploads.make_room(message):
                self._replies.report(refusal, source, outputs)
            if not self._uploads.admit(message, self._replies.source, self._clock.now_ms):
                return
        if not self._was_refused(message, item):
            try:
                if isinstance(message, GraphPart):
                    yield from self._take_part(message, item, outputs)
                else:
                    yield from self._build(message, item, outputs)
                return
            except Exception as error:
                self._refuse(message, error, item, outputs)
        if isinstance(message, GraphPart):
            self._uploads.refuse(message)

    def _take_part(self, part: GraphPart, item: Item, outputs: Outputs) -> Iterator[Step]:
        if item[0] >= self.unbudgeted_before:
            self._budget.check("a part of a graph", len(part.data))
        if values := self._uploads.add(part):
            undecided = item not in self._verdicts.by_item
            limits = self._graphs.limits_for_building(part.graph, budgeted=undecided)
            check_memory("parsing the graph", parsing_bytes(values), limits.memory_bytes)
            assembly = Job(lambda: assemble_graph(read_parts(part, values), self._limits))
            yield assembly
            yield from self._build(assembly.result(), item, outputs)
            self._uploads.confirm(part)

    def _build(self, message: DefineGraph, item: Item, outputs: Outputs) -> Iterator[Step]:
        name = message.graph
        undecided = item not in self._verdicts.by_item
        limits = self._graphs.limits_for_building(name, budgeted=undecided)
        replaced = self._graphs.index_or_none(name)
        job = Job(lambda: build(message, replaced, limits))
        yield job
        built = job.result()
        self._graphs.define(name, built, budgeted=undecided)
        if undecided:
            outputs.verdicts.append(self._verdicts.record(item, Verdict()))
        for facility, vertex, *_ in built.displaced:
            reason = (
                f"facility {quote(facility)} is removed: "
                f"the new graph {quote(name)} has no vertex {quote(vertex)}"
            )
            self._replies.refuse(Refusal("unknown_vertex", reason, message.id, name, facility))
            if self._replies.unsent_bytes >= MAX_UNSENT_BYTES:
                yield self._replies.hand_over(outputs)
        self._replies.confirm(message, item[0])

    def _was_refused(self, change: Change, item: Item) -> bool:
        """Repeats the refusal, if an earlier owner of the partition stored one."""
        code, reason = self._verdicts.by_item.get(item, Verdict())
        if code is not None:
            self._replies.refuse(Refusal(code, reason, change.id, change.graph))
        return code is not None

    def _refuse(self, change: Change, error: Exception, item: Item, outputs: Outputs) -> None:
        refusal = self._replies.explain(change, error)
        if refusal.code in _WORKER_DEPENDENT_CODES:
            verdict = Verdict(refusal.code, refusal.message)
            outputs.verdicts.append(self._verdicts.record(item, verdict))
        self._replies.refuse(refusal)
