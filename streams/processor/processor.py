"""Applies one partition's records to its graphs.

Three rules make a replay safe:

1. Each graph's state is a function of the events up to some offset, and of the verdicts on them.
   It never depends on a clock, on where batches end, or on when checkpoints were taken.
2. A message is applied whole, or is refused and changes no graph. A `MemoryError` allows neither,
   so it is raised, and the processor must then be discarded with its unsent outputs.
3. The tables, once given a `checkpoint`, restore exactly the state that it was taken from.

That offset is `events.position` for all graphs but those that a scout has taken further.
"""

from collections.abc import Iterable, Iterator, Sequence

from sole import Index
from streams.messages import Refusal, Tick
from streams.messages._plain import PlainRecord
from streams.processor.ahead import Ahead
from streams.processor.applying import Applier, Asked
from streams.processor.budget import Budget
from streams.processor.changelog import (
    POSITION_KEY,
    Entry,
    Fields,
    Tables,
    decode,
    encode_value,
    reading,
)
from streams.processor.changes import Changes
from streams.processor.clock import LogClock
from streams.processor.digests import Digests
from streams.processor.graphs import Graphs
from streams.processor.records import Forward, Outputs, Record, Step
from streams.processor.replies import Replies
from streams.processor.routing import Router
from streams.processor.scouting import Admitted, Hand, Scout
from streams.processor.upgrade import stored_line
from streams.processor.uploads import Uploads
from streams.processor.verdicts import Verdicts
from streams.processor.watching import Watching
from streams.settings import Settings

_PROMISED_BYTES = 2**20  # of events, or about 10,000 facilities
_MOST_GROWTH = 64  # from the bytes of an `add` to those of its facility
_DECIDING_LIMITS = {
    f"max_{name}" for name in ("id_bytes", "vertices", "facilities", "categories", "record_bytes")
}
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
        self.tables = tables
        self._digests = Digests(tables)
        self.events.defaults_from = stored_line(tables.progress)
        self._partition, self._partitions = partition, partitions
        self._owner_limits = settings.model_dump(include=_DECIDING_LIMITS)
        self._budget = budget
        self._replies = replies = Replies(settings)
        self._clock = LogClock()
        self._hand = Hand()
        self._ahead = Ahead(self.events)
        self._answered: set[int] = set()  # The offsets of the queries answered before their turn.
        self._verdicts = Verdicts()
        self._uploads = Uploads(partition, budget, tables.progress)
        self._graphs = graphs = Graphs(partition, budget, settings.limits, tables)
        self._watching = watching = Watching(partition, budget, graphs, replies)
        self._changes = Changes(
            settings.limits,
            budget,
            graphs,
            self._uploads,
            watching,
            self._verdicts,
            replies,
            self.events.is_earlier,
        )
        self._changes.waived_before = self._ahead.waived_before
        self._applier = Applier(
            graphs, self._changes, watching, self._verdicts, replies, self._clock
        )
        self._restore_progress()

    def _restore_progress(self) -> None:
        for key, fields in decode(self.tables.progress):
            match key:
                case ["position"]:
                    self.events.restore(fields["events"])
                    self.queries.restore(fields["queries"])
                    self._clock.latest_ms = fields["time_ms"]
                    self._clock.skew_ms = fields.get("skew_ms", 0)
                    self._verdicts.refusal_count = fields.get("refusals", 0)
                    self._ahead.restore(fields.get("ahead", {}))
                    self._restore_promise(fields)
                case ["verdict", offset, number]:
                    self._verdicts.restore((offset, number), fields)
                case ["upload", graph, checksum, id]:
                    self._uploads.restore(graph, checksum, id, fields)
                case ["upload", graph, checksum, id, part]:
                    self._uploads.restore_part(graph, checksum, id, part)
                case ["watch", graph, id]:
                    with reading(f"watch {id!r} of graph {graph!r}"):
                        self._watching.restore(fields)

    def _restore_promise(self, position: Fields) -> None:
        self.events.volume = position.get("volume", 0)
        self._applier.promised = position.get("promised", -1)

    def take_over(self, events_end: int) -> None:
        """Charges the restored state to the budget. Call once, before any record."""
        self._budget.release(self._partition)  # What an owner that failed has left charged.
        self._charge_budget()
        self._waive_replay(events_end)

    def end_replay(self) -> None:
        """No earlier owner can have got this far, so the budget binds every change from here."""
        self._changes.unbudgeted_before = 0

    def indexes(self) -> dict[str, Index]:
        """Each graph's index, only to be read."""
        return self._graphs.indexes()

    def due(self, time_ms: int) -> list[str]:
        """The graphs in which something is to expire by then."""
        timed = *self._graphs.deadlines.items(), *self._watching.deadlines.items()
        return list(dict.fromkeys(name for name, each in timed if each.any_due(time_ms)))

    def tick(self, graph: str) -> Forward:
        """The record to write to this partition's events, so that what is due expires."""
        value = Tick(graph=graph).model_dump_json(exclude_none=True).encode()
        return Forward(self.events.topic, self._partition, graph.encode(), value, [])

    def apply(self, records: Sequence[Record], end: int, outputs: Outputs) -> Iterator[Step]:
        """Applies the events before offset `end`. Do each step before taking the next.

        At a `Job` or a `Pause`, and once the outputs so far are sent, a scout may have a turn.
        """
        yield from self._applier.apply(self._in_turn(records, outputs), outputs)
        self.events.advance(records, end)
        self._hand.offset = -1

    def answer(self, records: Sequence[Record], end: int, outputs: Outputs) -> Iterator[Step]:
        """Answers the queries before offset `end`, from the events applied so far."""
        yield from self._applier.answer(self._asked_in_turn(records, outputs), outputs)
        self.queries.advance(records, end)

    def scout(self) -> Scout | None:
        """One that starts after the record in hand, unless no other graph could be held up."""
        if not any(graph != self._hand.graph for graph in self._graphs):
            return None
        return Scout(self.events, self._hand, self._ahead, self._graphs)

    def apply_ahead(self, admitted: Iterable[Admitted], outputs: Outputs) -> Iterator[Step]:
        """Applies what a scout admits."""
        with self._replies.set_aside():
            yield from self._applier.apply(admitted, outputs)

    def answer_ahead(
        self, records: Iterable[Record], offset: int, outputs: Outputs
    ) -> Iterator[Step]:
        """Answers queries about one graph before their turn, at the offset that a scout gives."""
        router, asked = self.queries.fork(), []
        for record in records:
            is_open = record.offset >= router.position and record.offset not in self._answered
            if is_open and (admitted := router.admit(record, Outputs())):
                self._answered.add(record.offset)
                asked.append((offset, *admitted))
        with self._replies.set_aside():
            yield from self._applier.answer(asked, outputs)

    def skip_lost(self, router: Router, end: int, outputs: Outputs, cause: str = _DELETED) -> str:
        """Reports that the records before `end` can never be read, and returns the report."""
        span = f"offsets {router.position} to {end - 1} of {router.topic}[{self._partition}]"
        reason = f"{span} {cause}"
        source = router.topic, self._partition, router.position
        self._replies.report(Refusal("records_lost", reason), source, outputs)
        router.position = end
        self._verdicts.refusal_count += router is self.events  # A replica may have read them.
        return reason

    def prepare_checkpoint(self) -> Iterator[Step]:
        """The slow part of a `checkpoint` that follows at once. A scout may go on meanwhile."""
        if name := self._graphs.most_changed(besides=self._ahead.positions):
            self._hand.graph, self._hand.offset = name, self.events.position - 1
            yield (job := self._graphs.write_early(name))
            job.result()
            self._hand.offset = -1

    def checkpoint(self) -> list[Entry]:
        """Everything that changed since the last call. It must be stored whole or not at all."""
        entries = [*self._graphs.checkpoint(), *self._checkpoint_progress()]
        self._digests.update(entries)
        ahead = self._ahead.positions
        room_bytes = self._budget.free_bytes // (_MOST_GROWTH * self._partitions)
        if room_bytes >= _PROMISED_BYTES // 16:
            promised = self.events.volume + min(room_bytes, _PROMISED_BYTES)
            self._applier.promised = max(self._applier.promised, promised)
        position = encode_value(
            events=self.events.checkpoint(),
            queries=self.queries.checkpoint(),
            time_ms=self._clock.latest_ms,
            skew_ms=self._clock.skew_ms,
            tables=self._digests.by_table,
            refusals=self._verdicts.refusal_count,
            volume=self.events.volume,
            promised=self._applier.promised,
            limits=self._owner_limits,
            **({"ahead": ahead} if ahead else {}),
        )
        return [*entries, ("progress", POSITION_KEY, position)]

    def _checkpoint_progress(self) -> list[Entry]:
        return [
            *self._uploads.checkpoint(),
            *self._watching.checkpoint(self.tables.progress),
            *self._verdicts.checkpoint(self.events.position),
            *self._ahead.checkpoint(),
        ]

    def _charge_budget(self) -> None:
        self._graphs.charge_budget()
        self._uploads.charge_budget()
        self._budget.charge(self._partition, self._watching.held_bytes())

    def _waive_replay(self, events_end: int) -> None:
        has_state = self._graphs or self._verdicts.by_item
        self._changes.unbudgeted_before = events_end if has_state else 0
        waivers = {
            key: each for key, each in self.tables.progress.items() if b'["ahead"' in key[:8]
        }
        for (_, graph, offset), _ in decode(waivers):
            self._ahead.restore_waiver(graph, offset)
        self._ahead.take_over(events_end)

    def _in_turn(self, records: Sequence[Record], outputs: Outputs) -> Iterator[Admitted]:
        events, clock, hand, ahead = self.events, self._clock, self._hand, self._ahead.positions
        taken = 0
        while taken < len(records):
            record, taken = records[taken], taken + 1
            admitted = events.admit(record, outputs)
            sent_ms = events.sent_ms
            if sent_ms != clock.latest_ms and clock.observe(sent_ms) and self._uploads:
                for refusal, source in self._uploads.expire(clock.now_ms):
                    self._replies.report(refusal, source, outputs)
            if admitted is None:
                continue
            parsed, source = admitted
            if not ahead or record.offset >= ahead.get(parsed.graph or "", 0):
                hand.graph, hand.offset = parsed.graph, record.offset
                yield hand.offset, parsed, source, sent_ms, events.volume
                if type(parsed) is PlainRecord and not self._uploads:
                    taken += self._applier.run_on(parsed, records, taken, events, outputs)

    def _asked_in_turn(self, records: Sequence[Record], outputs: Outputs) -> Iterator[Asked]:
        position, ahead, answered = self.events.position, self._ahead.positions, self._answered
        queries, run_on, taken = self.queries, self._applier.run_on, 0
        while taken < len(records):
            record, taken = records[taken], taken + 1
            admitted = queries.admit(record, outputs)
            if answered and record.offset in answered:
                answered.remove(record.offset)
            elif admitted is not None:
                parsed, source = admitted
                end = max(position, ahead.get(parsed.graph or "", 0)) if ahead else position
                yield end - 1, parsed, source
                if type(parsed) is PlainRecord and not answered:
                    taken += run_on(parsed, records, taken, queries, outputs, end - 1)
