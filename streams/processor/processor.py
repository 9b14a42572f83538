"""One partition's state machine, the same for its owner, a standby, a replica and a map.

    restore ──> follow ──────────────────> take over ──> own
                apply the events,                        apply the events and answer,
                `observe` the changelog                  give verdicts, take checkpoints

Three rules make it so that they all agree:

1. The state is a function of the events up to some offset, and of the logged verdicts on them.
   It never depends on a clock, on where batches end, or on when checkpoints were taken.
2. A message is applied whole, or is refused and changes no graph. A `MemoryError` allows neither,
   so it is raised, and the processor must then be discarded with its unsent outputs.
3. The tables, once given a `checkpoint`, restore exactly the state that it was taken from.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence

from sole import Index
from streams.log import AstrayError, Batch, Record
from streams.messages import Refusal, Tick
from streams.processor.applying import Applier, changed_watches
from streams.processor.budget import Budget
from streams.processor.building import Built
from streams.processor.changelog import (
    POSITION_KEY,
    Entry,
    Fields,
    Tables,
    decode,
    encode_value,
    reading,
    stored_position,
)
from streams.processor.changes import Changes
from streams.processor.clock import LogClock
from streams.processor.digests import Digests
from streams.processor.graphs import Graphs
from streams.processor.limits import LIMITS_KEY, LoggedLimits
from streams.processor.live_graph import LiveGraph
from streams.processor.notes import Notes
from streams.processor.records import Admitted, Forward, Outputs, Step
from streams.processor.replies import INTERNAL_ERROR, Replies
from streams.processor.routing import Router
from streams.processor.upgrade import LINE_KEYS, earlier_lead, obsolete_entries, stored_line
from streams.processor.uploads import Uploads
from streams.processor.verdicts import Verdicts
from streams.processor.watching import Watching
from streams.settings import Settings

_OBSERVED = POSITION_KEY, LIMITS_KEY, b'["verdict"'


class Processor:
    """Making one builds every stored index, so is slow, but may be done in any thread.

    With `wanted` it is a reader's: it is given the tables of those graphs alone, skips the others'
    events and all watches, and can never take over.
    """

    def __init__(
        self,
        settings: Settings,
        partition: int,
        partitions: int,
        tables: Tables,
        budget: Budget | None = None,
        wanted: Callable[[str], bool] | None = None,
    ) -> None:
        self.events = Router(settings, settings.topics.events, partition, partitions, wanted)
        self.queries = Router(settings, settings.topics.queries, partition, partitions)
        self.tables = tables
        self.events.defaults_from = stored_line(tables.progress)
        self._partition, self._budget = partition, budget or Budget(sys.maxsize)
        self._is_reader = wanted is not None
        self._digests = None if wanted else Digests(tables)
        self._stored: Fields = stored_position(tables.progress) or {}
        self._limits = LoggedLimits(settings, tables.progress)
        self._clock = LogClock()
        self._replies = replies = Replies(settings)
        self._verdicts = verdicts = Verdicts(self.events)
        self._uploads = uploads = Uploads(partition, self._budget, tables.progress)
        self._graphs = graphs = Graphs(partition, self._budget, tables)
        self._watching = watching = Watching(partition, self._budget, graphs, replies)
        changes = Changes(self.events, self._budget, graphs, uploads, watching, verdicts, replies)
        self._applier = Applier(
            self.events, self.queries, graphs, changes, watching, verdicts, replies, self._clock
        )
        self._applier.keeps_watches = not wanted
        self._ahead: dict[str, int] = self._stored.get("ahead", {})
        """Formats 3 and 4 could store a graph as it was at a later offset than its partition."""
        self._gap_count: int = self._stored.get("gaps", 0)
        graphs.loss = self._stored.get("loss")
        self._restore_progress()
        self._hold_to_limits(self.events.position)
        if wanted:
            graphs.forget_tables()

    # For everyone.

    def check_whole(self) -> None:
        """Raises `RecordsLostError` once events were deleted unread, until `sole recover`."""
        self._graphs.check_whole()

    def positions(self) -> dict[str, int]:
        """The offset of the next record, by topic."""
        return {router.topic: router.position for router in (self.events, self.queries)}

    def indexes(self) -> dict[str, Index]:
        """Each graph's index, only to be read."""
        return {name: graph.index for name, graph in self._graphs.by_name.items()}

    def graph(self, name: str) -> LiveGraph | None:
        """Only to be read."""
        return self._graphs.by_name.get(name)

    def offset_of(self, graph: str) -> int:
        """The last offset at which its index is exact."""
        return max(self.events.position, self._ahead.get(graph, 0)) - 1

    def apply(self, records: Sequence[Record], end: int, outputs: Outputs) -> Iterator[Step]:
        """Applies the events before offset `end`. Do each step before taking the next."""
        return self.apply_admitted(self.admit(records, end, outputs), outputs)

    def admit(self, records: Sequence[Record], end: int, outputs: Outputs) -> Iterator[Admitted]:
        """The first half of `apply`. Each record must be applied before the next is taken."""
        events, clock, ahead = self.events, self._clock, self._ahead
        for record in records:
            if record.offset >= self._limits_until:
                self._hold_to_limits(record.offset)
            admitted = events.admit(record, outputs)
            if events.sent_ms != clock.latest_ms and clock.observe(events.sent_ms):
                for refusal, source in self._uploads.expire(clock.now_ms):
                    self._replies.report(refusal, source, outputs)
            if admitted and not (ahead and record.offset < ahead.get(admitted[1].graph or "", 0)):
                yield admitted
        events.advance(records, end)
        if end >= self._limits_until:
            self._hold_to_limits(end)

    def apply_admitted(self, admitted: Iterable[Admitted], outputs: Outputs) -> Iterator[Step]:
        return self._applier.apply(admitted, outputs, are_events=True)

    # For a follower.

    @property
    def checkpointed(self) -> int:
        """The owner's last checkpoint covers the events before this offset."""
        return self._stored["events"]["position"] if self._stored else 0

    def observe(self, entries: Iterable[Entry]) -> None:
        """Takes the changelog's next entries. A reader needs only those of `progress`."""
        for table, key, value in entries:
            if not self._is_reader or key in LINE_KEYS:
                self.tables.update([(table, key, value)])
            if table == "facilities":
                self._graphs.follow_page(key)
            elif table == "progress" and value is not None and key.startswith(_OBSERVED):
                self._observe(*next(decode({key: value})))
        self.events.defaults_from = stored_line(self.tables.progress)

    def lacks_verdict(self, admitted: Admitted) -> bool:
        """Whether a reader must wait for the owner before it applies this record."""
        offset, parsed, _ = admitted
        is_lacking = any(
            self._applier.lacks_verdict(message, (offset, number))
            for number, message in enumerate(parsed.items)
        )
        if is_lacking and offset < self.checkpointed:
            raise AstrayError(f"the verdict on offset {offset} was compacted away unread")
        return is_lacking

    def settle(self) -> Iterator[Step]:
        """In place of a checkpoint: lets go of what an owner would now store."""
        for watched in self._watching.by_graph.values():
            yield from changed_watches(watched)
        self._graphs.forget_changes()
        self._checkpoint_progress()

    def forget(self, graph: str) -> None:
        """For a reader that no longer wants it."""
        self._graphs.drop(graph)

    def charge_budget(self) -> None:
        """For all that it holds. From then on each change charges its own."""
        self._graphs.charge_anew()
        self._uploads.charge_anew()
        self._budget.charge(self._partition, self._watching.held_bytes())

    def check_tables(self) -> None:
        """With the owner fenced and all followed, the tables must describe this very state."""
        self._digests = Digests(self.tables)
        if not self._graphs.agree_with_pages():
            raise AstrayError("the facilities are not those that the checkpoint holds")

    # For the owner. It stores each entry that it is given, and then updates `tables`.

    def take_over(self, events_end: int) -> list[Entry]:
        """Call at the checkpoint's position, and store the entries before applying any record."""
        if self._stored:
            self.queries.restore(self._stored["queries"])
        self._applier.answers = self._verdicts.are_ours = True
        self._verdicts.inherited = events_end, earlier_lead(self._stored)
        self._budget.release(self._partition)  # What was borrowed, or left by an owner that failed.
        self.charge_budget()
        entry = self._limits.adopt_own(events_end)
        self._hold_to_limits(self.events.position)
        return [entry, *obsolete_entries(self.tables.progress)]

    def host(self, graph: str, index: Index) -> None:
        """For a processor that stores nothing: a graph that no event has defined."""
        self._graphs.define(graph, Built(index, [], [], [], Notes()), 0, budgeted=True)

    def answer(self, records: Sequence[Record], end: int, outputs: Outputs) -> Iterator[Step]:
        """Answers the queries before offset `end`, from the events applied so far."""
        yield from self._applier.apply(
            self._admit_queries(records, outputs), outputs, are_events=False
        )
        self.queries.advance(records, end)

    def due(self, time_ms: int) -> list[str]:
        """The graphs in which something is to expire by then."""
        leased = [
            name for name, it in self._watching.by_graph.items() if it.deadlines.any_due(time_ms)
        ]
        timed = [name for name, graph in self._graphs.timed.items() if graph.any_due(time_ms)]
        return list(dict.fromkeys(timed + leased))

    def tick(self, graph: str) -> Forward:
        """The record to write to this partition's events, so that what is due expires."""
        value = Tick(graph=graph).model_dump_json(exclude_none=True).encode()
        return Forward(self.events.topic, self._partition, graph.encode(), value, [])

    def skip(self, router: Router, gap: Batch, outputs: Outputs) -> str:
        """Reports records that can never be read, and returns the report."""
        report = f"offsets {gap.start} to {gap.end - 1} of {router.topic}[{self._partition}] "
        if gap.unreadable:
            report += f"are skipped, since their batch cannot be read: {gap.unreadable}"
        else:
            report += "were deleted before a checkpoint covered them; raise the topic's retention"
            if router is self.events:
                self._graphs.loss, self._gap_count = report, self._gap_count + 1
        source = router.topic, self._partition, gap.start
        self._replies.report(Refusal("records_lost", report), source, outputs)
        router.position = gap.end
        return report

    def checkpoint(self) -> list[Entry]:
        """Everything that changed since the last call. It must be stored whole or not at all."""
        assert self._digests
        entries = [*self._graphs.checkpoint(), *self._checkpoint_progress()]
        self._digests.update(entries)
        unusual = {"ahead": self._ahead, "loss": self._graphs.loss, "gaps": self._gap_count}
        position = encode_value(
            events=self.events.checkpoint(),
            queries=self.queries.checkpoint(),
            time_ms=self._clock.latest_ms,
            skew_ms=self._clock.skew_ms,
            tables=self._digests.by_table,
            volume=self.events.volume,
            granted=self._verdicts.granted((self.events.position, -1)),
            **{name: value for name, value in unusual.items() if value},
        )
        return [*entries, ("progress", POSITION_KEY, position)]

    def _checkpoint_progress(self) -> list[Entry]:
        position = self.events.position
        self._ahead = {graph: at for graph, at in self._ahead.items() if at > position}
        return [
            *self._uploads.checkpoint(),
            *self._watching.checkpoint(self.tables.progress),
            *self._verdicts.checkpoint(position),
        ]

    def _restore_progress(self) -> None:
        for key, fields in decode(self.tables.progress):
            match key:
                case ["position"]:
                    self.events.restore(fields["events"])
                    self.queries.restore(fields["queries"])
                    self.events.volume = fields.get("volume", 0)
                    self._verdicts.grant((0, 0), fields.get("granted", 0))
                    self._clock.latest_ms = fields["time_ms"]
                    self._clock.skew_ms = fields.get("skew_ms", 0)
                case ["verdict", offset, number]:
                    self._verdicts.restore((offset, number), fields)
                case ["upload", graph, checksum, id]:
                    self._uploads.restore(graph, checksum, id, fields)
                case ["upload", graph, checksum, id, part]:
                    self._uploads.restore_part(graph, checksum, id, part)
                case ["watch", graph, id]:
                    with reading(f"watch {id!r} of graph {graph!r}"):
                        self._watching.restore(fields)

    def _observe(self, key: list[object], fields: Fields) -> None:
        match key:
            case ["verdict", int(offset), int(number)]:
                if fields["code"] == INTERNAL_ERROR and offset < self.events.position:
                    raise AstrayError(f"a change at offset {offset} has failed in the owner")
                self._verdicts.restore((offset, number), fields)
            case ["limits"] if not self._limits.are_as_in(fields):
                raise AstrayError("the workers' limits have changed")
            case ["position"]:
                if fields["events"]["position"] < self.checkpointed:
                    raise AstrayError("the checkpoint has gone back")
                known = self._gap_count, self._graphs.loss
                if (fields.get("gaps", 0), fields.get("loss")) != known:
                    raise AstrayError("the owner has lost events, or has given them up")
                self._stored = fields
                self.events.replay_end = fields["events"].get("replay_end", 0)

    def _hold_to_limits(self, offset: int) -> None:
        settings, self._limits_until = self._limits.at(offset)
        self.events.hold_to(settings)
        self._graphs.hold_to(settings.limits)

    def _admit_queries(self, records: Sequence[Record], outputs: Outputs) -> Iterator[Admitted]:
        for record in records:
            if admitted := self.queries.admit(record, outputs):
                yield self.offset_of(admitted[1].graph or ""), admitted[1], admitted[2]
