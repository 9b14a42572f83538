"""Graphs that come in parts: those under way, and for an hour how the others ended."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from pydantic_core import from_json, to_json
from sortedcontainers import SortedDict, SortedList

from sole import InvalidInputError, LimitExceededError
from streams.messages import GraphPart, Id, Refusal
from streams.processor.budget import Budget
from streams.processor.changelog import FORMAT_VERSION, Entry, Fields, encode_key, encode_value
from streams.processor.records import MAX_COPY_BYTES, RecordAddress
from streams.processor.upgrade import EARLIER_VERSION

ABANDONED_AFTER_MS = 3_600_000
MAX_UPLOADS = 10_000
"""How many a partition remembers. It is no setting, since a replay must forget the same ones."""

_UPLOAD_BYTES = 1_000  # Beside its name, and whether it is under way or only remembered.
_PART_BYTES = 200  # Beside its name and its text.
_NUMBER_BYTES = 100  # A refused part's number, in a set.
_TEXT_COPIES = 3
_ITEM_BYTES = 80  # One JSON value, in the parser's tree and then as a Python object.

_Name = tuple[str, str, bytes]  # The graph, the checksum, and the id as JSON so that names sort.


@dataclass(slots=True)
class _Upload:
    parts: int = 0
    source: RecordAddress = ("", 0, 0)
    time_ms: int = 0
    applied: bool = False
    """It has had its receipt. Parts that came since are repeats, so nobody misses the rest."""
    refused: set[int] = field(default_factory=set)
    """If it was refused, the numbers of the parts that have come, before or since."""
    values: dict[int, bytes] = field(default_factory=dict)
    """Each part held, by its number, as the changelog has it."""
    parts_bytes: int = 0
    charged_bytes: int = 0

    def hold(self, name: _Name, part: int, value: bytes) -> None:
        if part in self.values:
            self.parts_bytes -= len(self.values[part])
        else:
            self.parts_bytes += _PART_BYTES + _name_bytes(name)
        self.parts_bytes += len(value)
        self.values[part] = value


class Uploads:
    """One partition's uploads. Several may be under way for the same graph."""

    def __init__(self, partition: int, budget: Budget, stored: Mapping[bytes, bytes]) -> None:
        self._partition = partition
        self._budget = budget
        self._stored = stored
        self._uploads: SortedDict[_Name, _Upload] = SortedDict()
        # (time_ms, name) of each upload. Nearly every event asks which have expired, so no scan.
        self._oldest_first = SortedList()
        self._changed: set[_Name] = set()
        self._changed_parts: dict[bytes, bytes | None] = {}

    def __len__(self) -> int:
        return len(self._uploads)

    def restore(self, graph: str, checksum: str, id: Id | None, fields: Fields) -> None:
        name = graph, checksum, to_json(id)
        upload = self._uploads.setdefault(name, _Upload())
        upload.parts, upload.source = fields["parts"], tuple(fields["source"])
        upload.applied, upload.refused = fields["applied"], set(fields["refused"])
        upload.time_ms = fields["time_ms"]
        self._oldest_first.add((upload.time_ms, name))

    def restore_part(self, graph: str, checksum: str, id: Id | None, part: int) -> None:
        name = graph, checksum, to_json(id)
        self._uploads.setdefault(name, _Upload()).hold(name, part, self._stored[_key(name, part)])

    def charge_anew(self) -> None:
        for name, upload in self._uploads.items():
            upload.charged_bytes = 0
            self._charge(name)

    def admit(self, part: GraphPart, source: RecordAddress, time_ms: int) -> bool:
        """Notes that a part came. False if it is only the rest of an upload that was refused."""
        name = _name(part)
        upload = self._uploads.setdefault(name, _Upload())
        self._changed.add(name)
        self._oldest_first.discard((upload.time_ms, name))
        self._oldest_first.add((time_ms, name))
        upload.time_ms = time_ms
        is_leftover = bool(upload.refused) and part.part not in upload.refused
        if is_leftover:
            upload.refused.add(part.part)
        else:
            upload.refused.clear()  # A part that comes again starts another try.
            if not upload.values:
                upload.parts, upload.source = part.parts, source
        self._charge(name)
        return not is_leftover

    def add(self, part: GraphPart, is_earlier: bool) -> list[bytes] | None:
        """Keeps an admitted part. If it is the last to come, gives up all, for `read_parts`."""
        name = _name(part)
        upload = self._uploads[name]
        if upload.parts != part.parts:
            raise InvalidInputError(
                f"this part is one of {part.parts:,}, but earlier ones with the same checksum "
                f"were of {upload.parts:,}; the upload is discarded"
            )
        value = encode_value(v=EARLIER_VERSION if is_earlier else FORMAT_VERSION, data=part.data)
        if len(value) > MAX_COPY_BYTES:
            raise LimitExceededError(f"a part may have at most {MAX_COPY_BYTES:,} bytes")
        upload.hold(name, part.part, value)
        self._changed_parts[_key(name, part.part)] = value
        self._charge(name)
        if len(upload.values) < upload.parts:
            return None
        values = [upload.values[number] for number in range(upload.parts)]
        self._refuse(name)  # Until `confirm`. The build needs the room that the parts took.
        return values

    def confirm(self, last: GraphPart) -> None:
        name = _name(last)
        if last.id is None:  # Nothing would tell a repeat from the next upload.
            self._forget(name)
        else:
            self._uploads[name].refused.clear()
            self._uploads[name].applied = True
            self._charge(name)

    def refuse(self, part: GraphPart) -> None:
        """Frees the upload of an admitted part, and keeps none of the parts still to come."""
        name = _name(part)
        self._uploads[name].refused.add(part.part)
        self._refuse(name)

    def drop(self, graph: str) -> Iterator[tuple[Refusal, RecordAddress]]:
        """Discards a graph's uploads, and says so of each that was under way."""
        for name in list(self._uploads.irange((graph,), (graph + "\0",))):
            upload = self._uploads[name]
            if upload.applied:
                self._free_parts(name)
            elif upload.values:
                yield self._incomplete(name, "then it was dropped")
                self._refuse(name)

    def expire(self, time_ms: int) -> Iterator[tuple[Refusal, RecordAddress]]:
        """Forgets the uploads that had no part for too long, and says so of each under way."""
        while self._oldest_first:
            since_ms, name = self._oldest_first[0]
            if time_ms - since_ms <= ABANDONED_AFTER_MS:
                return
            yield from self._give_up(name, "none for an hour")

    def make_room(self, part: GraphPart) -> Iterator[tuple[Refusal, RecordAddress]]:
        """As `expire`, for the longest idle, if this part would start one upload too many."""
        while len(self._uploads) >= MAX_UPLOADS and _name(part) not in self._uploads:
            _, name = self._oldest_first[0]
            yield from self._give_up(name, f"its partition has {MAX_UPLOADS:,} other uploads")

    def checkpoint(self) -> list[Entry]:
        changed = self._changed_parts | {_key(name): self._encode(name) for name in self._changed}
        self._changed, self._changed_parts = set(), {}
        return [
            ("progress", key, value)
            for key, value in changed.items()
            if value != self._stored.get(key)
        ]

    def _encode(self, name: _Name) -> bytes | None:
        if (upload := self._uploads.get(name)) is None:
            return None
        return encode_value(
            parts=upload.parts,
            source=upload.source,
            time_ms=upload.time_ms,
            applied=upload.applied,
            refused=sorted(upload.refused),
        )

    def _give_up(self, name: _Name, why: str) -> Iterator[tuple[Refusal, RecordAddress]]:
        upload = self._uploads[name]
        if upload.values and not upload.applied:
            yield self._incomplete(name, why)
        self._forget(name)

    def _incomplete(self, name: _Name, why: str) -> tuple[Refusal, RecordAddress]:
        graph, _, id = name
        upload = self._uploads[name]
        reason = (
            f"only {len(upload.values):,} of the graph's {upload.parts:,} parts came, "
            f"and {why}; the upload is discarded"
        )
        return Refusal("incomplete_graph", reason, from_json(id), graph), upload.source

    def _refuse(self, name: _Name) -> None:
        upload = self._uploads[name]
        upload.applied = False
        upload.refused.update(upload.values)
        self._free_parts(name)

    def _forget(self, name: _Name) -> None:
        self._free_parts(name)
        upload = self._uploads.pop(name)
        self._oldest_first.remove((upload.time_ms, name))
        self._budget.charge(self._partition, -upload.charged_bytes)

    def _free_parts(self, name: _Name) -> None:
        upload = self._uploads[name]
        for part in upload.values:
            self._changed_parts[_key(name, part)] = None
        upload.values.clear()
        upload.parts_bytes = 0
        self._changed.add(name)
        self._charge(name)

    def _charge(self, name: _Name) -> None:
        upload = self._uploads[name]
        size_bytes = _UPLOAD_BYTES + 2 * _name_bytes(name)  # Here, and as a key of the table.
        size_bytes += upload.parts_bytes + _NUMBER_BYTES * len(upload.refused)
        self._budget.charge(self._partition, size_bytes - upload.charged_bytes)
        upload.charged_bytes = size_bytes


def _name_bytes(name: _Name) -> int:
    return sum(map(len, name))


def _name(part: GraphPart) -> _Name:
    return part.graph, part.checksum, to_json(part.id)


def _key(name: _Name, *part: int) -> bytes:
    graph, checksum, id = name
    return encode_key("upload", graph, checksum, from_json(id), *part)


def parsing_bytes(values: Iterable[bytes]) -> int:
    """About how much memory it takes to join and parse these parts."""
    return sum(_TEXT_COPIES * len(value) + _ITEM_BYTES * _count_items(value) for value in values)


def _count_items(text: bytes) -> int:
    return text.count(b",") + text.count(b"[") + text.count(b"{")


def any_earlier(values: Iterable[bytes]) -> bool:
    """Whether one of these parts was logged before the upgrade, as its stored version tells."""
    openings = (from_json(value[:16], allow_partial=True) for value in values)
    return any(fields["v"] <= EARLIER_VERSION for fields in openings)


def read_parts(last: GraphPart, values: Iterable[bytes]) -> list[GraphPart]:
    """The parts that `Uploads.add` gave up on receiving `last`."""
    return [
        last.model_copy(update={"part": number, "data": fields["data"]})
        for number, fields in enumerate(map(from_json, values))
    ]
