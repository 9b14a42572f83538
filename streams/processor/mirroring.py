"""A processor for readers: some graphs of a partition, as soon after each event as is safe.

Like a follower it decides nothing. But it need not wait for a checkpoint where the owner's decision
is already known:

- Queries, ticks, removals and drops depend on the log alone, and watches change no index.
- An `add` might not fit the owner's budget. So each checkpoint **promises** that the budget will
  refuse none within so many further bytes of events, and names the owner's other limits.
- A graph, a change of edges or an `add` with entrances has a verdict in the changelog before anyone
  hears of it.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterable

from pydantic_core import from_json

from sole import Index
from streams.messages import (
    AddFacility,
    DefineGraph,
    GraphPart,
    Message,
    Refusal,
    Unwatch,
    UpdateEdges,
    Watch,
)
from streams.processor.budget import Budget
from streams.processor.changelog import (
    POSITION_KEY,
    Entry,
    Fields,
    Tables,
    decode,
    encode_value,
    stored_position,
)
from streams.processor.digests import Digests
from streams.processor.following import AstrayError
from streams.processor.processor import Processor
from streams.processor.records import Job, Outputs, Record
from streams.processor.scouting import Admitted
from streams.processor.upgrade import LINE_KEYS, stored_line
from streams.settings import Settings

_LEFT_OUT = Refusal("", "")  # In a watch's place, so that the other messages keep their numbers.
_LEAST_GROWTH = 5  # from a graph's stored bytes to its index


def _needs_verdict(message: Message | Refusal) -> bool:
    if type(message) is AddFacility:
        return message.entrances is not None
    return type(message) in (DefineGraph, GraphPart, UpdateEdges)


class MirrorProcessor(Processor):
    """`fits(graph, size_bytes)` says whether a graph is wanted, if it takes at least that much."""

    def __init__(
        self,
        settings: Settings,
        partition: int,
        partitions: int,
        tables: Tables,
        fits: Callable[[str, int], bool],
    ) -> None:
        Digests(tables)
        self._stored: Fields = stored_position(tables.progress) or {}
        settings = settings.model_copy(update=self._stored.get("limits"))
        super().__init__(
            settings, partition, partitions, self._only(tables, fits), Budget(sys.maxsize)
        )
        self._fits = fits
        self._applier.answers = False
        self._undecided: dict[int, set[int]] = {}  # By offset, the numbers of the changes applied.
        self._graphs.forget_pages()
        self.tables.graphs.clear()
        self.tables.facilities.clear()

    @property
    def decided(self) -> int:
        """The owner's last checkpoint covers the events before this offset."""
        return self._stored["events"]["position"] if self._stored else 0

    def first_offset(self, graph: str) -> int:
        """The lowest at which a restored index is exact."""
        return max(self.events.position, self._ahead.positions.get(graph, 0)) - 1

    def index_of(self, graph: str) -> Index | None:
        return self._graphs.index_or_none(graph)

    def observe(self, entries: Iterable[Entry]) -> None:
        """Takes the next entries of the progress changelog."""
        for table, key, value in entries:
            if key in LINE_KEYS:
                self.tables.update([(table, key, value)])
                self.events.defaults_from = stored_line(self.tables.progress)
            if value is None or not key.startswith((POSITION_KEY, b'["verdict"')):
                continue
            match next(decode({key: value})):
                case ["verdict", offset, number], fields:
                    is_news = (offset, number) not in self._verdicts.by_item
                    if fields["code"] and is_news and number in self._undecided.get(offset, ()):
                        raise AstrayError(f"the owner has refused a change at offset {offset}")
                    self._verdicts.restore((offset, number), fields)
                case _, fields:
                    self._observe_checkpoint(fields)
        self.settle()

    def admit(self, record: Record) -> Admitted | None:
        """The record, if it is for a wanted graph. Apply it before admitting the next."""
        events = self.events
        if events.position <= self.decided <= record.offset and "volume" in self._stored:
            events.volume = self._stored["volume"]
        graph = events.graph_named_by(record.key)
        if graph is not None and not self._fits(graph, 0):
            ahead, events.unread_before = events.unread_before, {record.key: sys.maxsize}
            admitted = next(self._in_turn([record], Outputs()), None)
            events.unread_before = ahead
        else:
            admitted = next(self._in_turn([record], Outputs()), None)
        graph = admitted[1].graph if admitted else None
        return admitted if graph is not None and self._fits(graph, 0) else None

    def is_decided(self, admitted: Admitted) -> bool:
        offset, parsed, *_ = admitted
        if offset < self.decided:
            return True
        is_promised = self.events.volume <= self._stored.get("promised", -1)
        return all(
            (offset, number) in self._verdicts.by_item
            if _needs_verdict(message)
            else is_promised or type(message) is not AddFacility
            for number, message in enumerate(parsed.items)
        )

    def spares_index(self, admitted: Admitted) -> bool:
        """Whether it can only give its graph another index, and leaves the present one as it is."""
        _, parsed, _, sent_ms, _ = admitted
        is_building = {DefineGraph, GraphPart}.issuperset(map(type, parsed.items))
        return is_building and parsed.graph not in self.due(sent_ms)

    def apply_one(self, admitted: Admitted) -> None:
        offset, parsed, *_ = admitted
        items, outputs = parsed.items, Outputs()
        items[:] = [_LEFT_OUT if type(each) in (Watch, Unwatch) else each for each in items]
        for step in self._applier.apply([admitted], outputs):
            outputs.replies.clear()
            if isinstance(step, Job):
                step.run()
        if any(from_json(value or b"")["code"] is None for _, _, value in outputs.verdicts):
            raise AstrayError(f"the change at offset {offset} lacks the owner's verdict")
        if offset >= self.decided:
            self._undecided[offset] = {n for n, each in enumerate(items) if each is not _LEFT_OUT}

    def settle(self) -> None:
        """Lets go of what an owner would store, and checks that no verdict was missed."""
        self._graphs.forget_changes()
        self._uploads.checkpoint()
        self._ahead.checkpoint()
        self._verdicts.checkpoint(min(self.events.position, self.decided))
        counted = self._stored.get("refusals", self._verdicts.refusal_count)
        if self.events.position >= self.decided and counted != self._verdicts.refusal_count:
            raise AstrayError("the owner has refused other changes than its changelog shows")

    def forget(self, graph: str) -> None:
        self._graphs.drop(graph)

    def _observe_checkpoint(self, fields: Fields) -> None:
        if fields["events"]["position"] < self.decided:
            raise AstrayError("the checkpoint has gone back")
        if fields.get("limits", self._owner_limits) != self._owner_limits:
            raise AstrayError("the workers' limits have changed")
        self._stored = fields
        self._undecided = {at: each for at, each in self._undecided.items() if at >= self.decided}

    def _only(self, tables: Tables, fits: Callable[[str, int], bool]) -> Tables:
        """Without the watches, the graphs that are not wanted, and so the digests."""
        stored_bytes = Counter[str]()
        for key, value in (*tables.graphs.items(), *tables.facilities.items()):
            stored_bytes[from_json(key)[0]] += len(value)
        wanted = {name for name, size in stored_bytes.items() if fits(name, _LEAST_GROWTH * size)}
        graphs, facilities = (
            {key: value for key, value in table.items() if from_json(key)[0] in wanted}
            for table in (tables.graphs, tables.facilities)
        )
        progress = {}
        for key, value in tables.progress.items():
            match from_json(key):
                case ["verdict" | "defaults" | "owner", *_]:
                    progress[key] = value
                case ["upload", graph, *_] if fits(graph, 0):
                    progress[key] = value
        if self._stored:
            progress[POSITION_KEY] = encode_value(**self._stored | {"tables": {}})
        return Tables(graphs, facilities, progress)
