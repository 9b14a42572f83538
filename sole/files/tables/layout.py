"""Finding a table's header, and which column plays which role."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.tables.grid import Grid, Row
from sole.files.tables.values import is_empty, is_geometry, is_number

log = logging.getLogger(__name__)

HEAD_ROWS = 50
"""How far down a header is looked for."""
_LONGEST_NAME = 1_000

Skipped = list[FileError] | None
"""A list that collects the errors of bad rows, or None to have the first raised."""


@dataclass(frozen=True, slots=True)
class TableOptions:
    """What a table cannot always tell about itself. None means: find out."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """For a role such as "length", its column's name, or its number from 1."""
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header: bool | None = None
    tag: Sequence[str] = ()
    """Which objects of an OpenStreetMap file are the rows, each as KEY or KEY=VALUE."""
    entrances: bool = True
    """Whether a facility that is a shape is reached at its edge, or stands at one point."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InvalidInputError(f"the decimal mark is '.' or ',', not {quote(self.decimal)}")
        if self.delimiter is not None and not re.fullmatch(
            r"[\x01-\t\x0b\x0c\x0e-!#-~]|\\t", self.delimiter
        ):
            raise InvalidInputError(
                f"a delimiter is one ASCII character, not {quote(self.delimiter)}"
            )


@dataclass(frozen=True)
class Layout:
    """The columns that one kind of table may have."""

    names: Mapping[str, Sequence[str]]
    """For each role, the usual names of its column, the most telling first."""
    order: Sequence[str] = ()
    """The roles in a file with no header, where there is a usual order."""
    hint: Callable[[str, str], str] = lambda role, column: option("columns", {role: column})
    """How a user says that a role is in a column."""

    def choosing(self, columns: Mapping[str, str]) -> "Layout":
        """This layout, with the user's names in place of the usual ones."""
        if unknown := [role for role in columns if role not in self.names]:
            raise InvalidInputError(
                f"{quote(unknown[0])} is no role here; choose from {', '.join(self.names)}"
            )
        taken = set(map(_key, columns.values()))
        names = {
            role: [columns[role]] if role in columns else [n for n in usual if _key(n) not in taken]
            for role, usual in self.names.items()
        }
        return Layout(names, self.order, self.hint)

    def matches(self, cells: Sequence[Any]) -> dict[str, list[int]]:
        """For each role that `cells` name, the positions of its most telling name."""
        keys, best = list(map(_key, cells)), dict[str, tuple[int, str]]()
        for key in set(keys):
            for role, rank in self._ranks.get(key, {}).items():
                best[role] = min((rank, key), best.get(role, (rank, key)))
        found = {}
        for role in filter(best.__contains__, self.names):
            rank, wanted = best[role]
            alike = [position for position, key in enumerate(keys) if key == wanted]
            found[role] = [at for at in alike if cells[at] == self.names[role][rank]] or alike
        return found

    @cached_property
    def _ranks(self) -> dict[str, dict[str, int]]:
        """For each name, its roles and its place among their names."""
        ranks: dict[str, dict[str, int]] = {}
        for role, usual in self.names.items():
            for rank, name in enumerate(usual):
                ranks.setdefault(_key(name), {}).setdefault(role, rank)
        return ranks

    def score(self, cells: Sequence[Any]) -> int:
        """How much a row looks like the header. One name among numbers is just an id."""
        count = len(self.matches([cell for cell in cells if not is_number(cell)]))
        return 0 if count == 1 and any(map(_is_value, cells)) else count

    def best_score(self, rows: Sequence[Row]) -> int:
        return max((self.score(cells) for _, cells in rows[:HEAD_ROWS]), default=0)


class Header(NamedTuple):
    names: list[str] | None
    next_line: int
    """Where the rows start."""
    width: int


def find_header(
    path: str, head: Sequence[Row], layout: Layout, header: bool | None, item: str = "line"
) -> Header:
    """Below any titles, among the first rows that are not empty."""
    if not head:
        raise FileError(path, "is empty")
    if header is not False and (best := layout.best_score(head)):
        start = _first(head, lambda cells: layout.score(cells) == best)
        for line, cells in head[:start]:
            if _looks_like_data(cells, _filled(head[start][1])):
                problem = f"looks like data, but {item} {head[start][0]} looks like the header"
                advice = f"delete one, or give {option('header', False)}"
                raise FileError(path, f"{problem}; {advice}", item=f"{item} {line}")
    else:
        width = usual_width(head)
        start = _first(head, lambda cells: width == 1 or not _is_title(cells))
        line, first = head[start]
        if header is None:
            header = width > 1 and _filled(first) > 1 and not any(map(_is_value, first))
            if header:
                log.warning("%s: %s %d is taken for the header.", path, item, line)
        if not header:
            if start:
                log.warning("%s: %s %d is taken for the first row.", path, item, line)
            return Header(None, line, usual_width(head[start:]))
    line, cells = head[start]
    names = ["" if is_empty(cell) else str(cell).strip() for cell in cells]
    spanned = sum(str(cell).count("\n") for cell in cells) if item == "line" else 0
    return Header(names, line + spanned + 1, len(names))


def assign_roles(grid: Grid, layout: Layout, chosen: Mapping[str, str]) -> dict[str, int]:
    """The position of each role's column."""
    names, width, positions = grid.names, len(grid.columns), {}
    if names is None and width == len(layout.order):
        positions = {role: position for position, role in enumerate(layout.order)}
    for role, found in layout.matches(names or []).items():
        if len(found) > 1 and role == "geometry" and role not in chosen:
            continue  # It may not be needed, and is else found by its cells.
        if len(found) > 1:
            raise FileError(
                grid.path,
                f"columns {found[0] + 1} and {found[1] + 1} could each be the {role}; "
                f"choose one, as in {layout.hint(role, str(found[0] + 1))}",
            )
        positions[role] = found[0]
    for role, name in chosen.items():
        if names and _key(name) in map(_key, names):
            continue
        if not (name.isdecimal() and 1 <= int(name) <= width):
            raise FileError(grid.path, f"has no column {quote(name)}; {describe(names)}")
        position = int(name) - 1
        positions = {r: p for r, p in positions.items() if p != position or r in chosen}
        positions[role] = position
    return positions


def describe(names: list[str] | None) -> str:
    if names is None:
        return "it has no header, so its columns go by number"
    return f"its columns are {', '.join(map(quote, names[:30]))}"


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells, not counting empty ones at the end."""
    counts = Counter(
        max((position for position, cell in enumerate(cells, 1) if not is_empty(cell)), default=0)
        for _, cells in rows
    )
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _key(name: object) -> str:
    text = unicodedata.normalize("NFC", str(name)[:_LONGEST_NAME]).casefold()
    return re.sub(r"[\W_]", "", text) or text


def _is_value(cell: object) -> bool:
    return is_number(cell) or is_geometry(cell)


def _filled(cells: Sequence[Any]) -> int:
    return sum(not is_empty(cell) for cell in cells)


def _is_title(cells: Sequence[Any]) -> bool:
    text = str(cells[0]).strip()
    is_prose = " " in text and not all(map(is_number, text.split())) and not is_geometry(text)
    return _filled(cells) == 1 and (is_prose or text.startswith("#"))


def _looks_like_data(cells: Sequence[Any], width: int) -> bool:
    if width == 1:
        return _filled(cells) == 1 and not _is_title(cells)
    return _filled(cells) >= width and any(map(_is_value, cells))


def _first(rows: Sequence[Row], test: Callable[[Sequence[Any]], bool]) -> int:
    return next((position for position, (_, cells) in enumerate(rows) if test(cells)), 0)
