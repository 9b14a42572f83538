"""Reads a partition's three changelogs, each from where it was last left."""

from collections.abc import AsyncIterator, Callable

from pydantic_core import from_json

from streams.log import AstrayError, Source
from streams.processor import Entry, Tables, UnreadableChangelogError
from streams.processor.changelog import encode_key, stored_position
from streams.processor.digests import Digest, check_whole, checksum, digest_of, losses
from streams.settings import Settings


class Changelog:
    def __init__(self, settings: Settings, source: Source) -> None:
        self._source = source
        self._topics = settings.changelog_topics
        self._positions = dict.fromkeys(Tables._fields, 0)

    async def next_entries(self, table: str, *, wait: bool = False) -> list[Entry]:
        topic = self._topics[table]
        batch = await self._source.read(topic, self._positions[table], wait=wait)
        if batch.unreadable:
            raise UnreadableChangelogError(
                f"the batch that ends at offset {batch.end - 1} of {topic} "
                f"cannot be read: {batch.unreadable}"
            )
        if batch.end < batch.start:
            raise AstrayError(f"{topic} was cut short")
        self._positions[table] = batch.end
        return [(table, each.key, each.value) for each in batch.records if each.key is not None]

    async def new_entries(self, *, past_open: bool = False) -> AsyncIterator[list[Entry]]:
        """All that is committed. With `past_open` it waits for open transactions to end.

        A checkpoint comes table by table, so this goes round until it finds no more.
        """
        positions, before = self._positions, None
        while positions != before:
            before = dict(positions)
            for table, topic in self._topics.items():
                end = await self._source.end(topic) if past_open else 0
                start = -1
                while positions[table] > start or positions[table] < end:
                    is_held_up, start = positions[table] == start, positions[table]
                    if entries := await self.next_entries(table, wait=is_held_up):
                        yield entries

    async def tables(self, *, past_open: bool = True) -> Tables:
        tables = Tables({}, {}, {})
        async for entries in self.new_entries(past_open=past_open):
            tables.update(entries)
        return tables


class Excerpt:
    """A reader's part of the tables: some graphs, with no watches.

    It keeps the checksums of all other entries, since a digest covers them all.
    """

    def __init__(self, wanted: Callable[[str], bool]) -> None:
        self.tables = Tables({}, {}, {})
        self._wanted = wanted
        self._checksums: dict[str, dict[bytes, int | None]] = {name: {} for name in Tables._fields}

    async def catch_up(self, changelog: Changelog, on_entries: Callable[[], object] = bool) -> None:
        """A dead worker's open transaction is waited for only if the tables do not add up."""
        for past_open in False, True:
            async for entries in changelog.new_entries(past_open=past_open):
                self.update(entries)
                on_entries()
            position = stored_position(self.tables.progress)
            if position and "tables" in position and not losses(position, self._digests()):
                return
        self.check_whole()

    def update(self, entries: list[Entry]) -> None:
        for table, key, value in entries:
            if value is None:
                self._checksums[table].pop(key, None)
            else:
                self._checksums[table][key] = checksum(table, key, value)
        self.tables.update(each for each in entries if self._keeps(*each[:2]))

    def has_graph(self, graph: str) -> bool:
        """Wanted or not."""
        return encode_key(graph, 0) in self._checksums["graphs"]

    def check_whole(self) -> None:
        check_whole(stored_position(self.tables.progress), self._digests())

    def _digests(self) -> dict[str, Digest]:
        return {name: digest_of(each.values()) for name, each in self._checksums.items()}

    def _keeps(self, table: str, key: bytes) -> bool:
        try:
            first, *rest = from_json(key)
        except (TypeError, ValueError):
            return True  # Whoever restores it says that it is damaged.
        if table != "progress":
            return self._wanted(first)
        return self._wanted(rest[0]) if first == "upload" else bool(first != "watch")
