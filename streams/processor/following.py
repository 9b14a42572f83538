"""A processor that keeps up with a partition's owner in silence, and can then take its place.

It reads the same events, but only those that the owner's last checkpoint covers. The changelog then
holds every verdict on them, so the follower decides nothing, and its state is the owner's. Its
tables are the owner's too: it takes them from the changelog, and stores nothing.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence

from streams.processor.applying import changed_watches
from streams.processor.budget import Budget
from streams.processor.changelog import Entry, Fields, Tables, decode, stored_position
from streams.processor.digests import Digests
from streams.processor.processor import Processor
from streams.processor.records import Outputs, Record, Step
from streams.processor.routing import Mark
from streams.processor.scouting import Scout
from streams.processor.upgrade import stored_line
from streams.settings import Settings


class AstrayError(Exception):
    """The follower cannot be sure that it has the owner's state, so it must start again."""


class FollowingProcessor(Processor):
    """Call `stand_by` before any record."""

    def __init__(
        self, settings: Settings, partition: int, partitions: int, tables: Tables, budget: Budget
    ) -> None:
        super().__init__(settings, partition, partitions, tables, budget)
        self._stored: Fields = stored_position(tables.progress) or {}
        self._applier.answers = False
        self._changes.unbudgeted_before = sys.maxsize

    @property
    def decided(self) -> int:
        """The events before this offset may be followed."""
        return self._stored["events"]["position"] if self._stored else 0

    @property
    def scouted(self) -> int:
        """As far as the owner had taken any graph ahead of that."""
        return max(self._stored.get("ahead", {}).values(), default=0)

    def stand_by(self) -> None:
        self._budget.lend_to(self._partition)
        self._charge_budget()

    def observe(self, entries: Iterable[Entry]) -> None:
        """Takes the changelog's next entries."""
        for table, key, value in entries:
            self.tables.update([(table, key, value)])
            if table == "facilities":
                self._graphs.follow_page(key)
            elif table == "progress" and value is not None:
                match next(decode({key: value})):
                    case ["position"], fields:
                        self._stored = fields
                        self.events.replay_end = fields["events"].get("replay_end", 0)
                    case ["verdict", offset, number], fields:
                        self._verdicts.restore((offset, number), fields)
        self.events.defaults_from = stored_line(self.tables.progress)

    def follow(self, records: Sequence[Record], end: int) -> Iterator[Step]:
        """As `apply`, with no outputs."""
        outputs = Outputs()
        return _in_silence(self.apply(records, end, outputs), outputs)

    def retrace(self, scout: Scout, records: Sequence[Record], end: int) -> Iterator[Step]:
        """The last thing to follow: the events from `decided` to `scouted`."""
        outputs, admitted = Outputs(), scout.retrace(records, end, self._stored["ahead"])
        return _in_silence(self.apply_ahead(admitted, outputs), outputs)

    def start_retracing(self) -> Scout:
        return Scout(self.events, self._hand, self._ahead, self._graphs)

    def settle(self) -> Iterator[Step]:
        """On reaching `decided`: lets go of what an owner would now store, and compares notes."""
        for watched in self._watching.by_graph.values():
            yield from changed_watches(watched)
        self._graphs.forget_changes()
        self._checkpoint_progress()
        if self._stored.get("refusals") not in (None, self._verdicts.refusal_count):
            raise AstrayError("a verdict was compacted away before it was read")
        if self.events.position != self.decided:
            raise AstrayError("the checkpoint has gone back")
        last = self._stored["events"].get("last") if self._stored else None
        if last and self.events.last != Mark(*last):
            raise AstrayError("the events are not those that the checkpoint covers")

    def check_tables(self) -> None:
        """With the owner fenced and all followed, the tables must describe this very state."""
        self._digests = Digests(self.tables)
        ahead = self._stored.get("ahead", {})
        if not self._graphs.agree_with_pages() or self._ahead.positions != ahead:
            raise AstrayError("the facilities are not those that the checkpoint holds")

    def take_over(self, events_end: int) -> None:
        if self._stored:
            self.queries.restore(self._stored["queries"])
            self._restore_promise(self._stored)
        self._applier.answers = True
        self._budget.grant(self._partition)
        self._waive_replay(events_end)


def _in_silence(steps: Iterator[Step], outputs: Outputs) -> Iterator[Step]:
    for step in steps:
        outputs.replies.clear()
        yield step
    if outputs.verdicts:
        raise AstrayError("a change needed a verdict that the owner has not given")
