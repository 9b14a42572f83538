"""Which events may be applied ahead of their turn, while one graph holds up its partition.

Graphs share nothing but the budget, so only the order within each graph matters. A **scout** reads
on from the record in hand, and applies the records of the graphs that have little to do:

    offset   7        8       9        10      11
    graph    city     town    city     town    city
    in turn  building (skips) waits    (skips) waits
    scout             applies leaves   applies leaves

Once it has left a record of a graph, it leaves all of that graph's until the partition has come to
them. It leaves whatever is slow, and whatever touches the uploads, which all graphs share.
"""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from streams.messages import DefineGraph, DropGraph, GraphPart, ParsedRecord, UpdateEdges
from streams.processor.ahead import Ahead
from streams.processor.batches import TURN_BYTES
from streams.processor.graphs import Graphs
from streams.processor.records import Messages, Outputs, Record, RecordAddress
from streams.processor.routing import Router

MAX_GRAPHS_AHEAD = 200
"""They are all named in one record of the changelog."""
_SMALL_GRAPH = 10_000  # vertices, of which even a rebuild is quick

Admitted = tuple[int, Messages, RecordAddress, int, int]
"""A record's offset, messages, source and time, and the events' volume up to its end."""


@dataclass(slots=True)
class Hand:
    """The record that the partition is in the middle of. Between turns `offset` is below 0."""

    graph: str | None = None
    offset: int = -1


class Scout:
    def __init__(self, events: Router, hand: Hand, ahead: Ahead, graphs: Graphs) -> None:
        self._events, self._hand, self._ahead, self._graphs = events, hand, ahead, graphs
        self._router = events.fork()
        self._left: dict[str, int] = {}  # By graph, the last offset that was left.
        self.position = self._first_in_turn

    @property
    def has_work(self) -> bool:
        """Whether any graph might yet gain by it."""
        return not all(map(self._must_wait, self._graphs))

    def offset_of(self, graph: str) -> int | None:
        """The last offset at which a graph's index is exact, or None if it waits for its turn."""
        if self._must_wait(graph):
            return None
        return max(self.position, self._first_in_turn, self._ahead.positions.get(graph, 0)) - 1

    def admit(self, records: Sequence[Record], end: int, outputs: Outputs) -> Iterator[Admitted]:
        """Apply each record before taking the next."""
        heavy = self._heavy(records)
        waiting = filter(self._must_wait, [*self._left, *heavy])
        self._router.unread_before = {each.encode(): sys.maxsize for each in (*waiting, *heavy)}
        for graph, admitted in self._unapplied(records, end):
            offset, parsed, *_ = admitted
            if graph in heavy or self._must_wait(graph) or not self._is_quick(graph, parsed):
                self._left[graph] = offset
            else:
                outputs.verdicts += self._ahead.waive(graph, offset)
                self._ahead.advance(graph, offset + 1)
                yield admitted

    def retrace(
        self, records: Sequence[Record], end: int, positions: Mapping[str, int]
    ) -> Iterator[Admitted]:
        """As `admit`, for a follower: just the records that the owner's scout has applied."""
        for graph, admitted in self._unapplied(records, end):
            if admitted[0] < positions.get(graph, 0):
                self._ahead.advance(graph, admitted[0] + 1)
                yield admitted

    @property
    def _first_in_turn(self) -> int:
        """The partition has begun every record before this one."""
        return max(self._events.position, self._hand.offset + 1)

    def _unapplied(self, records: Sequence[Record], end: int) -> Iterator[tuple[str, Admitted]]:
        router, first, unsent = self._router, self._first_in_turn, Outputs()
        for record in records:
            if (admitted := router.admit(record, unsent)) is None or record.offset < first:
                continue
            graph = admitted[0].graph or router.graph_named_by(record.key)
            if graph is not None and record.offset >= self._ahead.positions.get(graph, 0):
                yield graph, (record.offset, *admitted, router.sent_ms, router.volume)
        self.position = end

    def _heavy(self, records: Sequence[Record]) -> set[str]:
        sizes_bytes = Counter[bytes | None]()
        for record in records:
            sizes_bytes[record.key] += len(record.value or b"")
        keys = (key for key, size_bytes in sizes_bytes.items() if size_bytes > TURN_BYTES)
        return {graph for graph in map(self._router.graph_named_by, keys) if graph is not None}

    def _must_wait(self, graph: str) -> bool:
        return (
            (graph == self._hand.graph and self._hand.offset >= 0)
            or self._left.get(graph, -1) >= self._first_in_turn
            or self._graphs.index_or_none(graph) is None
        )

    def _is_quick(self, graph: str, parsed: Messages) -> bool:
        ahead = self._ahead.positions
        kinds = set(map(type, parsed.items)) if isinstance(parsed, ParsedRecord) else set()
        if kinds & {DefineGraph, GraphPart, DropGraph}:
            return False
        if UpdateEdges in kinds and self._graphs.index(graph).graph.vertex_count > _SMALL_GRAPH:
            return False
        return graph in ahead or len(ahead) < MAX_GRAPHS_AHEAD
