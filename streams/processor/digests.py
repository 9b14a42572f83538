"""Proof that the tables are whole: each checkpoint holds their sizes and checksums.

A changelog that was deleted, emptied or cut would otherwise pass for one with fewer facilities.
A table's checksum is the sum of its entries', so a checkpoint reads only the entries that change.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from zlib import crc32

from streams.processor.changelog import (
    Entry,
    Fields,
    LostStateError,
    Tables,
    decode,
    stored_position,
)

Digest = tuple[int, int]
"""A table's number of entries, and its checksum."""

# These are stored between checkpoints, or hold the digests.
_UNCOUNTED = b'["position"', b'["owner"', b'["verdict"', b'["ahead"', b'["defaults"', b'["limits"'


def checksum(table: str, key: bytes, value: bytes | None) -> int | None:
    """None for an entry that is not there, or is not counted."""
    if value is None or (table == "progress" and key.startswith(_UNCOUNTED)):
        return None
    return crc32(value, crc32(key))


def digest_of(checksums: Iterable[int | None]) -> Digest:
    counted = [each for each in checksums if each is not None]
    return len(counted), sum(counted)


def digests_of(tables: Tables) -> dict[str, Digest]:
    return {
        name: digest_of(checksum(name, *entry) for entry in table.items())
        for name, table in tables._asdict().items()
    }


def losses(position: Fields | None, found: Mapping[str, Digest]) -> dict[str, str]:
    """By table, what it has lost. A checkpoint of an earlier release has no digests to tell."""
    if position is None and any(count for count, _ in found.values()):
        return {"progress": "the progress changelog has lost its checkpoint"}
    return {
        table: f"the {table} changelog has {found[table][0]:,} "
        f"{'other ' * (found[table][0] == count)}entries where the checkpoint counts {count:,}: "
        "it was made anew, or has lost records"
        for table, (count, total) in (position or {}).get("tables", {}).items()
        if found[table] != (count, total)
    }


def check_whole(position: Fields | None, found: Mapping[str, Digest]) -> None:
    if lost := losses(position, found):
        raise LostStateError(next(iter(lost.values())))


class Digests:
    def __init__(self, tables: Tables) -> None:
        """Raises `LostStateError` unless the tables are as their checkpoint left them."""
        self._tables = tables._asdict()
        self.by_table = digests_of(tables)
        try:
            check_whole(stored_position(tables.progress), self.by_table)
        except LostStateError:
            for table in tables:  # An entry that is newer or damaged is the better explanation.
                deque(decode(table), maxlen=0)
            raise

    def update(self, entries: Iterable[Entry]) -> None:
        """The entries have distinct keys, and are not yet in the tables."""
        for table, key, value in entries:
            count, total = self.by_table[table]
            for sign, each in (-1, self._tables[table].get(key)), (1, value):
                if (crc := checksum(table, key, each)) is not None:
                    count, total = count + sign, total + sign * crc
            self.by_table[table] = count, total
