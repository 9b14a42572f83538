"""Graphs as the changelog holds them: a definition, and the `edges` changes made since.

Both are text, cut into parts that fit a record. The changes are one JSON object a line. Once they
are many, or larger than the definition, a checkpoint folds them into a new definition. That bounds
the tables and the time of a recovery.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import count, takewhile, zip_longest

from pydantic_core import from_json

from sole import Graph, Index
from sole.graph import parts_of
from streams.messages import UpdateEdges
from streams.messages.definition import GRAPH_OPTIONS
from streams.messages.slicing import read_definition, read_json, write_json
from streams.processor.changelog import (
    Entry,
    Fields,
    UnreadableChangelogError,
    decode,
    encode_key,
    encode_value,
    reading,
)
from streams.processor.upgrade import EARLIER_OPTIONS

MAX_CHANGES = 256
"""Recovery applies them one by one."""

# A character of JSON text takes four bytes at most, so a part fits in a record.
_PART_CHARS = 200_000
_FEW_BYTES = 64 * 2**10  # Changes this small may outgrow a small graph.
_EDGES = "edges"


def options_of(graph: Graph) -> Fields:
    """All as they were settled, so that a new default never changes a stored graph."""
    return {name: getattr(graph, name) for name in GRAPH_OPTIONS}


def encode_definition(definition: Fields) -> list[bytes]:
    texts = _cut(write_json(definition).decode())
    return [encode_value(parts=len(texts), text=text) for text in texts]


def read_definitions(table: Mapping[bytes, bytes]) -> Iterator[tuple[str, Fields, list[Fields]]]:
    """Each graph's id, its definition, and the changes to apply to that in order."""
    parts: dict[str, dict[int, Fields]] = defaultdict(dict)
    changes: dict[str, dict[int, Fields]] = defaultdict(dict)
    for (name, *kind, number), fields in decode(table):
        (changes if kind else parts)[name][number] = fields
    for name in sorted(parts.keys() | changes.keys()):
        found, later = parts.pop(name, {}), changes.pop(name, {})
        text = _join(name, found, found[0]["parts"] if 0 in found else 1)
        *lines, rest = _join(name, later, len(later)).split("\n")
        if rest:
            raise lacking_parts(name)
        with reading(f"graph {name!r}"):
            definition, later_ones = read_definition(text), list(map(read_json, lines))
        yield name, EARLIER_OPTIONS | definition, later_ones


def lacking_parts(name: str) -> UnreadableChangelogError:
    return UnreadableChangelogError(f"the changelog lacks parts of graph {name!r}")


class Definitions:
    """What one partition's `graphs` table has yet to be told."""

    def __init__(self, stored: Mapping[bytes, bytes]) -> None:
        self._stored = stored
        self._defined: dict[str, list[bytes]] = {}
        self._changes: dict[str, list[str]] = defaultdict(list)

    def define(self, name: str, parts: list[bytes]) -> None:
        """With no parts, the graph is dropped."""
        self._defined[name] = parts
        self._changes.pop(name, None)

    def stored_bytes(self, name: str) -> int:
        return sum(map(len, self._values(name)))

    def change(self, message: UpdateEdges) -> None:
        text = message.model_dump_json(exclude={"op", "graph", "id", "reply_to"}, exclude_none=True)
        self._changes[message.graph].append(text + "\n")

    def checkpoint(self, index_of: Callable[[str], Index]) -> Iterator[Entry]:
        for name in self._defined | self._changes:
            parts, lines = self._defined.get(name), self._changes.get(name, [])
            earlier = self._values(name, _EDGES) if parts is None else []
            total = len(lines) + (from_json(earlier[-1])["changes"] if earlier else 0)
            texts = _cut("".join(lines))
            changes = earlier + [encode_value(changes=total, text=text) for text in texts]
            room_bytes = max(_FEW_BYTES, sum(map(len, parts or self._values(name))))
            if total > MAX_CHANGES or sum(map(len, changes)) > room_bytes:
                parts, changes = encode_definition(_definition_of(index_of(name))), []
            if parts is not None:
                yield from self._entries(parts, name)
            yield from self._entries(changes, name, _EDGES)
        self.forget_changes()

    def forget_changes(self) -> None:
        self._defined.clear()
        self._changes.clear()

    def _values(self, *steps: str) -> list[bytes]:
        keys = (encode_key(*steps, number) for number in count())
        return [self._stored[key] for key in takewhile(self._stored.__contains__, keys)]

    def _entries(self, values: list[bytes], *steps: str) -> Iterator[Entry]:
        for number, (value, stored) in enumerate(zip_longest(values, self._values(*steps))):
            if value != stored:
                yield "graphs", encode_key(*steps, number), value


def _definition_of(index: Index) -> Fields:
    graph = index.graph
    coordinates = parts_of(graph).coordinates
    points = None if coordinates is None else coordinates.copy()
    return {
        "edges": list(graph.edges()),
        "directed": graph.directed,
        "combine": index.combine,
        "vertices": list(graph.vertices),
        "coordinates": None if points is None else {str(at): point for at, point in points.items()},
        **options_of(graph),
    }


def _cut(text: str) -> list[str]:
    return [text[at : at + _PART_CHARS] for at in range(0, len(text), _PART_CHARS)]


def _join(name: str, parts: Mapping[int, Fields], expected: int) -> str:
    if sorted(parts) != list(range(expected)):
        raise lacking_parts(name)
    return "".join(parts[number]["text"] for number in range(expected))
