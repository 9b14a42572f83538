"""The tables of a GTFS feed, which is a folder or a zip archive, and the values in their cells."""

import io
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from copy import copy
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

import numpy as np

from sole.arrays import Longs
from sole.checks.ids import quote
from sole.errors import InvalidInputError
from sole.files.archives import open_archive
from sole.files.decoding import NotUnicodeError
from sole.files.errors import FileError
from sole.files.opening import read_bytes
from sole.files.tables.delimited import read_delimited
from sole.files.tables.grid import parse_distinct
from sole.files.tables.layout import Layout, Skipped, TableOptions, describe
from sole.files.tables.table import Faults, Table

NONE = -1
"""What `FeedTable.integers` gives for a bad cell, and what parsers give for an empty one."""

_STOP_TIMES = "stop_times.txt"
_OPTIONS = TableOptions(header=True)
_TIME = re.compile(r"([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?")
_WHOLE = re.compile(r"([0-9]{1,15})(?:\.0*)?")


class FeedTable:
    """Its columns go by their names in the specification. One that is absent has empty cells."""

    def __init__(self, table: Table, skipped: Skipped) -> None:
        self.table, self.faults, self._skipped = table, table.faults(), skipped

    def only(self, rows: Longs) -> "FeedTable":
        """These rows, numbered anew."""
        table = copy(self.table)
        table.leave_out(np.delete(np.arange(len(table)), rows))
        return FeedTable(table, self._skipped)

    def values(self, column: str, parse: Callable[[str], Any], blank: object, dtype: Any) -> Any:
        """An array. `parse` gets each distinct text once, and one that it refuses gives `blank`."""
        if column not in self.table:
            return np.full(len(self.table), parse(""), dtype)
        rows = np.arange(len(self.table))
        parsed, codes, problems = parse_distinct(
            self.table.cells(column), rows, lambda cell, _: parse((cell or "").strip()), blank
        )
        self.table.blame(self.faults, column, problems)
        return np.array(parsed, dtype)[codes]

    def texts(self, column: str) -> list[str]:
        return list(self.values(column, str, "", object))

    def integers(self, column: str, parse: Callable[[str], int]) -> Longs:
        found: Longs = self.values(column, parse, NONE, np.int64)
        return found

    def blame(self, rows: Sequence[int] | Longs, column: str | None, problem: str) -> None:
        self.table.blame(self.faults, column, dict.fromkeys(map(int, rows), problem))

    def good_rows(self) -> Longs:
        """Raises the first fault, unless bad rows are skipped."""
        rows = self.table.good_rows(self.faults, self._skipped)
        self.faults = Faults()
        return rows

    def first_rows(self, column: str, facts: Sequence[object]) -> dict[str, int]:
        """The row of each id. It may be repeated, but only with the same `facts`."""
        ids, rows = self.texts(column), dict[str, int]()
        for row, name in enumerate(ids):
            if not name:
                self.blame([row], column, "the id is missing")
            elif row not in self.faults and facts[rows.setdefault(name, row)] != facts[row]:
                self.blame([row], column, f"{quote(name)} is there already, with other values")
        self.good_rows()
        return rows


class Feed:
    def __init__(
        self, path: str, files: Mapping[str, Any], read: Callable[[Any], bytes], skipped: Skipped
    ) -> None:
        self.path, self._files, self._read, self._skipped = path, files, read, skipped

    def table(self, name: str, needed: str, optional: str = "") -> FeedTable:
        """The names of the columns are parted by spaces."""
        found = self.optional_table(name, needed, optional)
        if found is None:
            raise FileError(self.path, f"is no whole GTFS feed, as {name} is missing or empty")
        return found

    def optional_table(self, name: str, needed: str, optional: str = "") -> FeedTable | None:
        data = self._read(self._files[name]) if name in self._files else b""
        if not data.removeprefix(b"\xef\xbb\xbf").strip():
            return None
        path = f"{Path(self.path)}/{self._files[name]}"
        layout = Layout({column: [column] for column in f"{needed} {optional}".split()})
        try:
            grid = read_delimited(path, io.BufferedReader(io.BytesIO(data)), layout, _OPTIONS)
        except NotUnicodeError:  # Its advice names an option of the network's file.
            raise FileError(path, "is not UTF-8 text, as GTFS requires; save it as UTF-8") from None
        table = Table(grid, layout, _OPTIONS)
        if not len(table):
            return None
        for column in needed.split():
            if column not in table:
                raise FileError(path, f"has no column {quote(column)}; {describe(grid.names)}")
        return FeedTable(table, self._skipped)


@contextmanager
def open_feed(path: str, skipped: Skipped) -> Iterator[Feed]:
    """The tables may lie in a folder within."""
    with ExitStack() as stack:
        read: Callable[[PurePosixPath], bytes]
        if os.path.isdir(path):  # noqa: PTH112 (it is False where Path.is_dir raises)
            found = [*Path(path).glob("*"), *Path(path).glob("*/*")]
            names = [PurePosixPath(each.relative_to(path)) for each in found]
            read = lambda name: read_bytes(Path(path, name))  # noqa: E731
        else:
            archive = stack.enter_context(open_archive(path))
            names, read = archive.names, archive.read
        folder = _folder_of_feed(path, names)
        files = {name.name.lower(): name for name in names if name.parent == folder}
        yield Feed(path, files, read, skipped)


def _folder_of_feed(path: str, names: Sequence[PurePath]) -> PurePath:
    folders = sorted(name.parent for name in names if name.name.lower() == _STOP_TIMES)
    if not folders:
        has_zips = any(name.suffix.lower() == ".zip" for name in names)
        advice = "; name each of the zip archives in it by itself" if has_zips else ""
        raise FileError(path, f"is no GTFS feed, as it has no {_STOP_TIMES}{advice}")
    if len(folders) > 1 and folders[0].parts:
        listed = quote(list(map(str, folders)))
        raise FileError(path, f"has the feeds {listed}; name each of those folders by itself")
    return folders[0]


def seconds_of(text: str) -> int:
    """A time of the service day, which may pass 24:00.

    >>> seconds_of("25:01:30"), seconds_of("8:00:00")
    (90090, 28800)
    """
    if not (found := _TIME.fullmatch(text)):
        raise InvalidInputError(f"a time is written as 08:30:00, not {quote(text)}")
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)


def whole_number(text: str) -> int:
    if not (found := _WHOLE.fullmatch(text)):
        raise InvalidInputError(f"this must be a whole number, 0 or more, not {quote(text)}")
    return int(found[1])


def one_of(*codes: int, default: int | None = None) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text and default is not None:
            return default
        if (found := _WHOLE.fullmatch(text)) and int(found[1]) in codes:
            return int(found[1])
        raise InvalidInputError(f"this must be one of {list(codes)}, not {quote(text)}")

    return parse


def listed_in(name: str, numbers: Mapping[str, int]) -> Callable[[str], int]:
    """For a column that refers to the rows of another table."""

    def parse(text: str) -> int:
        if text not in numbers:
            raise InvalidInputError(f"{quote(text)} is not in {name}")
        return numbers[text]

    return parse
