"""Graphs of which only some parts have come."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from pydantic_core import from_json
from sortedcontainers import SortedList

from sole import InvalidInputError, LimitExceededError
from streams.messages import GraphPart, Id, Refusal
from streams.processor.budget import Budget
from streams.processor.changelog import Entry, Fields, encode_key, encode_value
from streams.processor.records import MAX_COPY_BYTES, Place

ABANDONED_AFTER_MS = 3_600_000

_Name = tuple[str, str]  # The graph's id and the parts' checksum.


@dataclass(slots=True)
class _Upload:
    parts: int
    id: Id | None
    source: Place
    time_ms: int
    values: dict[int, bytes] = field(default_factory=dict)
    """Each part by its number, as the changelog holds it."""


class Uploads:
    """One partition's unfinished uploads. Several may be under way for the same graph."""

    def __init__(self, partition: int, budget: Budget, stored: Mapping[bytes, bytes]) -> None:
        self._partition = partition
        self._budget = budget
        self._stored = stored
        self._uploads: dict[_Name, _Upload] = {}
        # (time_ms, name) of each upload. Nearly every event asks which have expired, so no scan.
        self._oldest_first = SortedList()
        self._changed: dict[bytes, bytes | None] = {}

    def __len__(self) -> int:
        return len(self._uploads)

    def restore(self, graph: str, checksum: str, part: int, fields: Fields) -> None:
        source = fields["source"][0], fields["source"][1], fields["source"][2]
        first = _Upload(fields["parts"], fields["id"], source, fields["time_ms"])
        upload = self._renew((graph, checksum), first)
        upload.values[part] = self._stored[encode_key("upload", graph, checksum, part)]

    def held_bytes(self) -> int:
        return sum(len(part) for each in self._uploads.values() for part in each.values.values())

    def add(self, part: GraphPart, source: Place, time_ms: int) -> list[bytes] | None:
        """Keeps a part. If it is the last to come, gives up all of them, for `read_parts`."""
        name = part.graph, part.checksum
        upload = self._renew(name, _Upload(part.parts, part.id, source, time_ms))
        if upload.parts != part.parts:
            raise InvalidInputError(
                f"this part is one of {part.parts:,}, but earlier ones with the same checksum "
                f"were of {upload.parts:,}; the upload is discarded"
            )
        value = encode_value(
            parts=part.parts, id=part.id, data=part.data, source=source, time_ms=time_ms
        )
        if len(value) > MAX_COPY_BYTES:
            raise LimitExceededError(f"a part may have at most {MAX_COPY_BYTES:,} bytes")
        self._budget.charge(self._partition, len(value) - len(upload.values.get(part.part, b"")))
        upload.values[part.part] = self._changed[encode_key("upload", *name, part.part)] = value
        if len(upload.values) < upload.parts:
            return None
        self.discard(*name)
        return [upload.values[number] for number in range(upload.parts)]

    def _renew(self, name: _Name, first: _Upload) -> _Upload:
        """The upload under this name, or else `first`, now waiting since `first.time_ms`."""
        upload = self._uploads.setdefault(name, first)
        self._oldest_first.discard((upload.time_ms, name))
        upload.time_ms = max(upload.time_ms, first.time_ms)
        self._oldest_first.add((upload.time_ms, name))
        return upload

    def discard(self, graph: str, checksum: str) -> None:
        if upload := self._uploads.pop((graph, checksum), None):
            self._oldest_first.remove((upload.time_ms, (graph, checksum)))
            for part, value in upload.values.items():
                self._budget.charge(self._partition, -len(value))
                self._changed[encode_key("upload", graph, checksum, part)] = None

    def expire(self, time_ms: int) -> Iterator[tuple[Refusal, Place]]:
        """Discards the uploads that have waited too long for a part, and says so of each."""
        while self._oldest_first:
            since_ms, (graph, checksum) = self._oldest_first[0]
            if time_ms - since_ms <= ABANDONED_AFTER_MS:
                return
            upload = self._uploads[graph, checksum]
            self.discard(graph, checksum)
            reason = (
                f"only {len(upload.values):,} of the graph's {upload.parts:,} parts came, "
                "and none for an hour; the upload is discarded"
            )
            yield Refusal("incomplete_graph", reason, upload.id, graph), upload.source

    def checkpoint(self) -> list[Entry]:
        changed, self._changed = self._changed, {}
        return [
            ("progress", key, value)
            for key, value in changed.items()
            if value != self._stored.get(key)
        ]


def read_parts(last: GraphPart, values: Iterable[bytes]) -> list[GraphPart]:
    """The parts that `Uploads.add` gave up on receiving `last`."""
    return [
        last.model_copy(update={"part": number, "id": fields["id"], "data": fields["data"]})
        for number, fields in enumerate(map(from_json, values))
    ]
