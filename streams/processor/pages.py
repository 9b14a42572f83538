"""One graph's facilities as the changelog holds them: in pages of columns.

A checkpoint puts the facilities that changed on new pages, and only marks their old rows as gone.
A page that has lost half of its rows, or is short, hands the rest to the new pages and frees its
number. So writing costs a constant for each change on average, no facility is on two pages, and
the tables stay within about twice the size of the facilities.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, count, repeat, starmap
from typing import Any

import numpy as np
from pydantic_core import from_json

from sole import Index, Place
from sole.arrays import NO_VERTEX
from sole.checks.ids import id_text
from sole.index.index import state_of
from sole.places import Entrances, Kept, Location
from sole.results import stands
from streams.processor.changelog import (
    Entry,
    Fields,
    UnreadableChangelogError,
    decode,
    encode_key,
    encode_value,
)
from streams.processor.live_graph import LiveGraph

PAGE_ROWS = 1_000
SHORT_ROWS = 32
"""A page with fewer is written again with the next, so that single changes leave no crumbs."""

COLUMNS = ("facility", "vertex", "weight", "radius")
_EXTRAS = ("place", "snap_distance", "entrances")
_OPTIONAL = ("category", *_EXTRAS, "fields", "deadline_ms", "ttl", "version")
"""Each is left out of a page on which no facility has one."""

_PAGE_BYTES = 500_000
_GONE = "gone"
_ROW_BITS = 20

Columns = dict[str, list[Any]]


def as_columns(index: Index, texts: Sequence[str]) -> Columns:
    """Straight from the index's arrays, since a fleet changes all its facilities every second."""
    contents = state_of(index).contents
    registry, id_of = contents.registry, contents.vertices.id_of
    numbers = np.array([registry.numbers[text] for text in texts], np.int32)
    _, entries, weights, categories, fields = registry.columns(numbers)
    spots, are_ints = entries["spot"].tolist(), entries["id_is_int"].tolist()
    columns: Columns = {
        "facility": [int(it) if is_int else it for it, is_int in zip(texts, are_ints, strict=True)],
        "vertex": [id_of(target if share > 0.5 else source) for source, target, share in spots],
        "weight": weights,
        "radius": entries["radius"].tolist(),
        "category": categories,
        "place": [
            None if target == NO_VERTEX else (id_of(source), id_of(target), share)
            for source, target, share in spots
        ],
        "snap_distance": [each or None for each in entries["snap_distance"].tolist()],
        "entrances": [None] * len(texts),
        "fields": fields,
    }
    for row, number in enumerate(numbers.tolist() if registry.entrances else ()):
        if number in registry.entrances:
            columns["entrances"][row] = stands(contents.facility(texts[row]))
    return columns


def locations_in(columns: Columns) -> list[Location | Entrances]:
    """What puts each facility back, even on an edge that is not there."""
    if not any(has_values(columns[name]) for name in _EXTRAS):
        return columns["vertex"]
    rows = zip(*(columns[name] for name in ("vertex", *_EXTRAS)), strict=True)
    return [
        Entrances(starmap(_kept, entrances)) if entrances else _kept(place or vertex, snap_distance)
        for vertex, place, snap_distance, entrances in rows
    ]


def _kept(at: Any, snap_distance: float | None) -> Kept:
    return Kept(Place(*at) if isinstance(at, list | tuple) else at, snap_distance or 0.0)


def has_values(column: list[Any]) -> bool:
    return column.count(None) < len(column)


def by_text(restored: Columns, name: str) -> dict[str, Any]:
    rows = zip(restored["facility"], restored[name], strict=True)
    return {id_text(facility): value for facility, value in rows if value is not None}


@dataclass(slots=True)
class _Page:
    ids: Sequence[str]
    gone: int = 0
    """A bit for each row, from the lowest."""

    def kept(self) -> list[bool]:
        return [bit == "0" for bit in reversed(f"{self.gone:0{len(self.ids)}b}")]

    def is_worth_keeping(self) -> bool:
        return len(self.ids) - self.gone.bit_count() >= max(SHORT_ROWS, len(self.ids) / 2)


class Pages:
    def __init__(self, graph: str) -> None:
        self._graph = graph
        self._pages: dict[int, _Page] = {}
        self._rows: dict[str, int] = {}  # By the id's text: its page's number, then its row.
        self._short: int | None = None

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[str]:
        """The ids of the stored facilities, as text."""
        return iter(self._rows)

    @property
    def is_blank(self) -> bool:
        return not self._pages

    def restore(self, entries: Mapping[tuple[Any, ...], Fields]) -> Columns:
        """The facilities in these entries, whose keys are given without the graph."""
        columns: Columns = {name: [] for name in (*COLUMNS, *_OPTIONAL)}
        try:
            for number in sorted({key[0] for key in entries}):
                fields = {**dict.fromkeys(_OPTIONAL, repeat(None)), **entries[number,]}
                gone = int(entries.get((number, _GONE), {"rows": "0"})["rows"], 16)
                page = _Page(list(map(id_text, fields["facility"])), gone)
                kept = self._enter(number, page)
                for name, column in columns.items():
                    column.extend(compress(fields[name], kept))
        except (KeyError, TypeError, ValueError) as error:
            raise self._damaged() from error
        if any(len(column) != len(self) for column in columns.values()):
            raise self._damaged()
        return columns

    def write(self, changed: Mapping[str, bool], graph: LiveGraph | None) -> Iterator[Entry]:
        """The entries for some changes: each id as text, and whether the index now has it."""
        touched, unwritten = set(), []
        for text, is_present in changed.items():
            if (address := self._rows.pop(text, None)) is not None:
                number, row = divmod(address, 1 << _ROW_BITS)
                self._pages[number].gone |= 1 << row
                touched.add(number)
            if is_present:
                unwritten.append(text)
        if unwritten and self._short is not None:
            touched.add(self._short)

        values: dict[bytes, bytes | None] = {}
        for number in sorted(touched):
            page = self._pages[number]
            gone = None
            if page.is_worth_keeping():
                gone = encode_value(rows=f"{page.gone:x}")
            else:
                unwritten.extend(compress(page.ids, page.kept()))
                del self._pages[number]
                values[encode_key(self._graph, number)] = None
            values[encode_key(self._graph, number, _GONE)] = gone
        if self._short not in self._pages:
            self._short = None
        if graph is not None:
            values.update(self._new_pages(unwritten, graph))
        return (("facilities", key, value) for key, value in values.items())

    def follow(self, number: int, table: Mapping[bytes, bytes], has_new_rows: bool) -> None:
        """Brings one page into line with a table that someone else writes.

        Within a checkpoint a facility may be on two pages for a moment. The later one counts.
        """
        keys = encode_key(self._graph, number), encode_key(self._graph, number, _GONE)
        gone = int(from_json(table[keys[1]])["rows"], 16) if keys[1] in table else 0
        page = self._pages.get(number)
        if page is not None:
            self._mark_gone(number, page, -1 if has_new_rows else gone)
        if has_new_rows:
            self._pages.pop(number, None)
            self._short = None if self._short == number else self._short
            if keys[0] in table:
                ((_, fields),) = decode({keys[0]: table[keys[0]]})
                self._enter(number, _Page(list(map(id_text, fields["facility"])), gone))

    def _mark_gone(self, number: int, page: _Page, gone: int) -> None:
        turned, page.gone = (page.gone ^ gone) & ((1 << len(page.ids)) - 1), gone
        while turned:
            row = turned.bit_length() - 1
            turned ^= 1 << row
            text, address = page.ids[row], (number << _ROW_BITS) + row
            if not gone >> row & 1:
                self._rows[text] = address
            elif self._rows.get(text) == address:
                del self._rows[text]

    def _new_pages(self, texts: Sequence[str], graph: LiveGraph) -> Iterator[tuple[bytes, bytes]]:
        vacant = (number for number in count() if number not in self._pages)
        for start in range(0, len(texts), PAGE_ROWS):
            ids = texts[start : start + PAGE_ROWS]
            for page, value in _encode(ids, graph):
                number = next(vacant)
                self._enter(number, page)
                yield encode_key(self._graph, number), value

    def _enter(self, number: int, page: _Page) -> list[bool]:
        self._pages[number] = page
        kept = page.kept()
        self._rows.update(compress(zip(page.ids, count(number << _ROW_BITS)), kept))
        if len(page.ids) < SHORT_ROWS:
            self._short = number
        return kept

    def _damaged(self) -> UnreadableChangelogError:
        return UnreadableChangelogError(f"the facilities of graph {self._graph!r} are damaged")


def _encode(ids: Sequence[str], graph: LiveGraph) -> Iterator[tuple[_Page, bytes]]:
    """One page, or several where long ids would make it too large for a record."""
    columns = as_columns(graph.index, ids)
    kept: dict[str, dict[str, Any]] = {
        "deadline_ms": graph.deadlines.by_key,
        "ttl": graph.ttls,
        "version": graph.versions,
    }
    columns |= {name: list(map(each.get, ids)) if each else [] for name, each in kept.items()}
    for name in _OPTIONAL:
        if not has_values(columns[name]):
            del columns[name]
    value = encode_value(**columns)
    if len(value) <= _PAGE_BYTES or len(ids) == 1:
        yield _Page(ids), value
    else:
        half = len(ids) // 2
        yield from _encode(ids[:half], graph)
        yield from _encode(ids[half:], graph)
