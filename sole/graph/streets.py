"""Which way of OpenStreetMap, and which street, joins each pair of vertices.

A row is a way's id, a name and a path, and labels each step of that path. The rows are kept as they
came, end to end in one array, so the pairs of a way or a name are slices of it. The steps' keys are
kept sorted beside them, to go from a pair to its row.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Ints, Longs
from sole.checks.batches import column, fields, iterate
from sole.checks.ids import Id, quote
from sole.errors import InvalidInputError, LimitExceededError, SoleError
from sole.graph._vertices import Vertices
from sole.graph.edges import pair_keys
from sole.limits import Limits, check_count, check_memory

StreetRow = tuple[int | None, str | None, list[Id]]

MAX_NAME_CHARS = 255
"""As in OpenStreetMap."""
MAX_PATH_VERTICES = 10_000
MAX_TOTAL_VERTICES = 200_000_000
MAX_WAY = 2**63 - 1

_NO_WAY = -MAX_WAY - 1
_NO_NAME = -1
_BYTES_PER_PATH_VERTEX = 16
_BYTES_PER_REMOVAL = 100
_BATCH_VERTICES = 50_000  # Other threads may have a turn between two batches.


class Street(NamedTuple):
    """The id of an edge's way in OpenStreetMap, and the name of its street. Either may be None."""

    way: int | None
    name: str | None


class Names(NamedTuple):
    """Distinct names, end to end in UTF-8."""

    text: bytes
    starts: Longs

    @classmethod
    def of(cls, names: Iterable[str]) -> "Names":
        texts = [name.encode() for name in names]
        return cls(b"".join(texts), np.cumsum([0, *map(len, texts)], dtype=np.int64))

    def at(self, number: int) -> str:
        return self.text[self.starts.item(number) : self.starts.item(number + 1)].decode()


@dataclass(frozen=True, slots=True, eq=False)
class Streets:
    """It never changes. A label outlasts its edge, but not a vertex."""

    paths: Ints
    starts: Ints  # where each row's path starts, and then where the last ends
    ways: Longs  # by row
    name_numbers: Ints  # by row
    names: Names
    keys: Longs  # of every step, without direction, sorted
    key_rows: Ints  # among equal keys, the first row comes first
    # The arrays still hold these, so that a removal need not copy them.
    removed: frozenset[int] = frozenset()

    @classmethod
    def of(
        cls, paths: Ints, starts: Ints, ways: Longs, name_numbers: Ints, names: Names
    ) -> "Streets":
        steps, rows = _steps(starts)
        keys = pair_keys(paths[steps], paths[steps + 1], directed=False)
        order = np.argsort(keys, kind="stable")
        return cls(paths, starts, ways, name_numbers, names, keys[order], rows[order])

    @property
    def memory_bytes(self) -> int:
        if not len(self.ways):
            return 0
        arrays = (self.paths, self.starts, self.ways, self.name_numbers, self.keys, self.key_rows)
        size_bytes = sum(each.nbytes for each in arrays) + _BYTES_PER_REMOVAL * len(self.removed)
        return size_bytes + len(self.names.text) + self.names.starts.nbytes

    def between(self, source: int, target: int) -> Street | None:
        key = min(source, target) << 32 | max(source, target)
        at = int(self.keys.searchsorted(key))
        if at == len(self.keys) or self.keys.item(at) != key:
            return None
        if source in self.removed or target in self.removed:
            return None
        row = self.key_rows.item(at)
        way, name = self.ways.item(row), self.name_numbers.item(row)
        return Street(
            None if way == _NO_WAY else way, None if name == _NO_NAME else self.names.at(name)
        )

    def rows(self, vertices: Vertices) -> list[StreetRow]:
        if self.removed:
            return self.renumbered(np.arange(vertices.span, dtype=np.int32)).rows(vertices)
        ids = [vertices.id_of(number) for number in self.paths.data]
        names = {number: self.names.at(number) for number in range(len(self.names.starts) - 1)}
        rows = zip(self.ways.data, self.name_numbers.data, pairwise(self.starts.data), strict=True)
        return [
            (None if way == _NO_WAY else way, names.get(name), ids[start:end])
            for way, name, (start, end) in rows
        ]

    def without(self, numbers: list[int]) -> "Streets":
        if not numbers or not len(self.ways):
            return self
        return replace(self, removed=self.removed.union(numbers))

    def renumbered(self, numbers: Ints) -> "Streets":
        """`numbers` has each vertex's new one, or -1. A path is cut where it loses a vertex."""
        paths = np.where(np.isin(self.paths, list(self.removed)), -1, numbers[self.paths])
        steps, rows = _steps(self.starts)
        kept = np.minimum(paths[steps], paths[steps + 1]) >= 0
        steps, rows = steps[kept], rows[kept]
        firsts = np.diff(steps, prepend=-2) > 1
        places, rows = np.union1d(steps, steps + 1), rows[firsts]
        starts = np.append(places.searchsorted(steps[firsts]), len(places)).astype(np.int32)
        old_names = self.name_numbers[rows]
        used = np.unique(old_names[old_names != _NO_NAME])
        new_names = np.where(old_names == _NO_NAME, _NO_NAME, used.searchsorted(old_names))
        names = Names.of(map(self.names.at, used.tolist()))
        return Streets.of(paths[places], starts, self.ways[rows], new_names.astype(np.int32), names)


def checked_streets(rows: Iterable[Iterable[Any]], vertices: Vertices, limits: Limits) -> Streets:
    ways: list[int] = []
    name_numbers: list[int] = []
    names: dict[str, int] = {}
    starts, batches = [0], [np.empty(0, np.int32)]
    name_bytes = 0
    numbered = enumerate(iterate(rows, "streets"))
    while batch := _next_batch(numbered):
        paths: list[Any] = []
        for _, (way, name, path) in batch:
            if name is not None and name not in names:
                names[name] = len(names)
                name_bytes += len(name.encode())
            ways.append(_NO_WAY if way is None else way)
            name_numbers.append(_NO_NAME if name is None else names[name])
            starts.append(starts[-1] + len(path))
            paths += path
        check_count("vertices in the paths of streets", starts[-1], MAX_TOTAL_VERTICES)
        needed_bytes = _BYTES_PER_PATH_VERTEX * starts[-1] + name_bytes
        check_memory("the streets", needed_bytes, limits.memory_bytes)
        numbers = vertices.plain_numbers(paths)
        batches.append(_checked_numbers(batch, vertices) if numbers is None else numbers)
    return Streets.of(
        np.concatenate(batches),
        np.array(starts, np.int32),
        np.array(ways, np.int64),
        np.array(name_numbers, np.int32),
        Names.of(names),
    )


def _next_batch(rows: Iterable[tuple[int, Any]]) -> list[tuple[int, StreetRow]]:
    """Each with its position. A row with neither a way nor a name tells nothing, so is left out."""
    batch, size = [], 0
    for position, row in rows:
        try:
            way, name, path = fields(row, 3, "(way, name, vertices)")
            checked = _checked_way(way), _checked_name(name), _checked_path(path)
        except SoleError as error:
            raise type(error)(f"streets[{position}]: {error}") from None
        if way is not None or name is not None:
            batch.append((position, checked))
            if (size := size + len(checked[2])) >= _BATCH_VERTICES:
                break
    return batch


def _checked_way(way: object) -> int | None:
    if way is None:
        return None
    if isinstance(way, bool) or not isinstance(way, int | np.integer) or abs(int(way)) > MAX_WAY:
        raise InvalidInputError(f"a way is an integer of 64 bits or None, not {quote(way)}")
    return int(way)


def _checked_name(name: object) -> str | None:
    if name is None:
        return None
    if not isinstance(name, str):
        raise InvalidInputError(f"a street's name is a string or None, not {quote(name)}")
    check_count("characters in a street's name", len(name), MAX_NAME_CHARS)
    try:
        name.encode()
    except UnicodeEncodeError:
        raise InvalidInputError(f"the name {quote(name)} is not valid Unicode") from None
    return name


def _checked_path(vertices: object) -> list[Id]:
    items = vertices if type(vertices) is list else iterate(vertices, "a street's vertices")
    path = list(islice(items, MAX_PATH_VERTICES + 1))
    if len(path) < 2:
        raise InvalidInputError(f"a street's path has two vertices or more, not {quote(path)}")
    if len(path) > MAX_PATH_VERTICES:
        raise LimitExceededError(
            f"a street's path has over {MAX_PATH_VERTICES:,} vertices; give it in several rows"
        )
    return path


def _checked_numbers(batch: list[tuple[int, StreetRow]], vertices: Vertices) -> Ints:
    paths = [column(row[2], f"streets[{at}][2]", vertices.number) for at, row in batch]
    return np.concatenate(paths, dtype=np.int32)


def _steps(starts: Ints) -> tuple[Longs, Ints]:
    """Where in the paths each step starts, and its row."""
    rows = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts) - 1)
    return np.arange(len(rows)) + rows, rows


NO_STREETS = checked_streets((), Vertices(), Limits())
