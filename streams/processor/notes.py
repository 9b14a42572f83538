"""What a graph keeps beside its facilities, each in a changelog entry of its own.

    key                             value
    ("version", facility)           the last version of one that has gone
    ("close", source, target)       true
    ("traffic", source, target)     the factor

Ids are text, and the ends of an edge without direction are in their order as text.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sole import Graph, Index
from sole.graph import parts_of
from sole.index.index import state_of
from sole.index.updating import restore_conditions
from streams.messages import Id
from streams.processor.changelog import Entry, encode_key, encode_value
from streams.processor.expiry import NEVER, Deadlines

Key = tuple[str, ...]
VERSION, CLOSE, TRAFFIC = KINDS = "version", "close", "traffic"

_BYTES_PER_NOTE = 700  # With its entry in the table.


class Notes:
    def __init__(self) -> None:
        self.values: dict[Key, float] = {}
        self.deadlines = Deadlines()
        self.changed: set[Key] = set()
        self._size_bytes = 0

    @property
    def memory_bytes(self) -> int:
        return self._size_bytes + self.deadlines.memory_bytes

    def put(self, key: Key, value: float | None, until_ms: int | None = None) -> None:
        """None takes the note away."""
        if self.values.pop(key, None) is not None:
            self._size_bytes -= _size_bytes(key)
        elif value is None:
            return
        if value is not None:
            self.values[key] = value
            self._size_bytes += _size_bytes(key)
        self.deadlines.set(key, None if value is None else until_ms)
        self.changed.add(key)

    def entries(self, graph: str) -> Iterator[Entry]:
        for key in sorted(self.changed):
            value, until_ms = self.values.get(key), self.deadlines.by_key.get(key)
            stored = None if value is None else encode_value(value=value, deadline_ms=until_ms)
            yield "facilities", encode_key(graph, *key), stored
        self.changed.clear()

    def carried_to(self, index: Index, was_directed: bool) -> "Notes":
        """Those that still hold for a new index, which is given their closures and factors.

        Where two arcs become one edge, the worse of their conditions counts.
        """
        notes, graph = Notes(), index.graph
        until_ms = self.deadlines.by_key.get
        for key, value in sorted(
            self.values.items(), key=lambda it: (it[1], until_ms(it[0], NEVER))
        ):
            keys: Iterable[Key] = [key]
            if key[0] != VERSION:
                ways = [key[1:]] if was_directed else [key[1:], key[:0:-1]]
                keys = [edge_key(key[0], ends, graph) for ends in ways if has_edge(graph, *ends)]
            for each in keys:
                notes.put(each, value, until_ms(key))
        notes.apply_to(index)
        return notes

    def apply_to(self, index: Index) -> None:
        closures = [key[1:] for key in self.values if key[0] == CLOSE]
        factors = [(*key[1:], each) for key, each in self.values.items() if key[0] == TRAFFIC]
        restore_conditions(state_of(index), closures, factors)

    def drop_edges_not_in(self, graph: Graph) -> None:
        for key in list(self.values):
            if key[0] != VERSION and not has_edge(graph, *key[1:]):
                self.put(key, None)


def edge_key(kind: str, edge: Sequence[object], graph: Graph) -> Key:
    ends = str(edge[0]), str(edge[1])
    return kind, *(ends if graph.directed else sorted(ends))


def has_edge(graph: Graph, source: Id, target: Id) -> bool:
    parts = parts_of(graph)
    ends = parts.vertices.find(source), parts.vertices.find(target)
    return None not in ends and bool(parts.edges.counts(*np.array(ends, np.int32)[:, None])[0])


def _size_bytes(key: Key) -> int:
    return _BYTES_PER_NOTE + 3 * sum(map(len, key))
