"""Any table, as columns that go by role and whose errors name file, line and column.

A method that reads a column returns an array, and notes the rows that it could not read in the
caller's `Faults`. The caller decides at the end what becomes of those.
"""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sole.arrays import Flags, Floats, Longs, Objects
from sole.checks.ids import quote
from sole.errors import option
from sole.files.errors import FileError, reject
from sole.files.foreign import START_BYTES, refuse_foreign
from sole.files.opening import format_suffix, open_binary
from sole.files.tables import values
from sole.files.tables.delimited import read_delimited
from sole.files.tables.frames import read_frame
from sole.files.tables.grid import Cells, Grid, empty_rows, filled, taken
from sole.files.tables.ids import read_ids
from sole.files.tables.json_lines import read_json_lines
from sole.files.tables.layout import Layout, Skipped, TableOptions, assign_roles, describe
from sole.files.tables.numbers import Readings, read_numbers
from sole.files.tables.parquet import PARQUET_ENDINGS, read_parquet
from sole.files.tables.workbooks import WORKBOOK_STARTS, read_workbook

DEFAULT_OPTIONS = TableOptions()

_JSON_LINES = {".jsonl", ".ndjson"}
_OTHERS = {".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", *PARQUET_ENDINGS}
_AXES = ("lat", "lon", "x", "y")
_IS_TOTALS = "; this looks like a totals row, so delete it"
_COUNTS = ("weight", "demand", "population")
_PARSERS = {
    **dict.fromkeys(_AXES, values.to_degrees),
    **dict.fromkeys(_COUNTS, values.to_weight),
    **dict.fromkeys(("length", "radius"), values.to_length),
    **dict.fromkeys(("speed", "fraction", "ttl"), values.to_number),
}


class Faults(dict[int, FileError]):
    """The first error of each bad row, by its position."""

    def adopt(self, others: "Faults", where: Flags | None = None) -> None:
        """Take over the faults of some rows, or of all."""
        for row, error in others.items():
            if where is None or where[row]:
                self.setdefault(row, error)


class Table:
    """The rows under a header. `role in table` tells whether it has a column for that role."""

    def __init__(
        self, grid: Grid, layout: Layout, options: TableOptions, every_row: bool = False
    ) -> None:
        """Rows with nothing in them are left out, unless `every_row`."""
        if not len(grid.columns) and not len(grid.lines):
            raise FileError(grid.path, "is empty")
        self.grid, self.options = grid, options
        self.rows: Longs = np.arange(len(grid.lines))
        """The position in the grid of each row."""
        self.totals: dict[int, bool] = {}
        """The grid's rows that look like totals, and whether that alone makes them bad."""
        self._hint = layout.hint
        self._positions = assign_roles(grid, layout, options.columns)
        self._cells: dict[int, Cells] = {}
        self._readings: dict[tuple[int, str], Readings] = {}
        if not every_row:
            empty = empty_rows(grid.columns, len(self))
            self.leave_out(np.setdiff1d(empty, [*grid.shapeless, *grid.overlong]))

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return role in self._positions

    @property
    def path(self) -> str:
        return self.grid.path

    @property
    def names(self) -> list[str]:
        """Of all the columns. Without a header they go by number."""
        return self.grid.names or [f"column_{at + 1}" for at in range(len(self.grid.columns))]

    @property
    def roles(self) -> Mapping[str, int]:
        """The position of each role's column."""
        return self._positions

    def number_roles(self) -> list[str]:
        return [role for role in self._positions if _kind(role) in _PARSERS]

    def column(self, role: str) -> str | int:
        """The name of a role's column, or else its number."""
        position = self._positions[role]
        return (self.grid.names[position] if self.grid.names else "") or position + 1

    def require(self, *roles: str, otherwise: str = "") -> None:
        for role in roles:
            if role not in self:
                raise FileError(
                    self.path,
                    f"has no column for the {role}; {describe(self.grid.names)}. "
                    f"Name one with {self._hint(role, 'COLUMN')}{otherwise}",
                )

    def assign(self, role: str, position: int | None) -> None:
        """Give a role to another column than its name suggests, or to none."""
        self._positions.pop(role, None)
        if position is not None:
            self._positions[role] = position

    def leave_out(self, rows: Any) -> None:
        """The other rows get new positions, so this comes before any is read."""
        if len(rows):
            self.rows = np.delete(self.rows, rows)
            self._cells, self._readings = {}, {}

    def cells(self, column: str | int) -> Cells:
        """By role, or by position."""
        position = self._positions[column] if isinstance(column, str) else column
        if position not in self._cells:
            cells = self.grid.columns[position]
            self._cells[position] = cells if len(cells) == len(self) else taken(cells, self.rows)
        return self._cells[position]

    def cell(self, column: str | int, row: int) -> Any:
        position = self._positions[column] if isinstance(column, str) else column
        return self.grid.cell(position, int(self.rows[row]))

    def has(self, role: str) -> Flags:
        return filled(self.cells(role)) if role in self else np.zeros(len(self), bool)

    def ids(self, role: str, faults: Faults, needed: Flags | bool = True) -> Objects:
        """None for an empty cell, which is a fault only in the rows where it is `needed`."""
        ids, problems = read_ids(self.cells(role), role, partial(self._means_thousands, role))
        self.blame(faults, role, problems)
        self._require_cells(faults, role, np.equal(ids, None) & needed)  # type: ignore[call-overload]
        return ids

    def readings(self, role: str) -> Readings:
        if (key := (self._positions[role], role)) not in self._readings:
            parse = partial(_PARSERS[_kind(role)], what=role)
            self._readings[key] = read_numbers(self.cells(role), parse)
        return self._readings[key]

    def numbers(self, role: str, faults: Faults, needed: Flags | bool = True) -> Floats:
        """NaN for a cell that is bad or empty. An empty one is a fault where it is `needed`."""
        found, mark = self.readings(role), self.options.decimal
        self.blame(faults, role, found.problems)
        if mark is None or _kind(role) in _AXES:  # Those are often pasted in from elsewhere.
            numbers = found.with_mark(mark or self._settle_mark(role, found))
        else:
            numbers = (found.point if mark == "." else found.comma).copy()
            for row in np.flatnonzero(
                np.isnan(numbers) & ~np.isnan(found.with_mark(mark))
            ).tolist():
                problem = f"{quote(self.cell(role, row))} does not have the decimal mark {mark!r}"
                self.blame(faults, role, {row: f"{role} {problem}"})
        self._require_cells(faults, role, np.isnan(numbers) & needed)
        return numbers

    def fractions(self, role: str, faults: Faults, needed: Flags | bool = True) -> Floats:
        """As `numbers`, for those such as degrees that never run to thousands."""
        found = self.readings(role)
        del self._readings[self._positions[role], role]  # Three times the size of the numbers.
        self.blame(faults, role, found.problems)
        self._require_cells(faults, role, np.isnan(numbers := found.as_fractions()) & needed)
        return numbers

    def extents(self, role: str, faults: Faults, needed: Flags | bool = True) -> Floats:
        """As `numbers`, for those that cannot be negative."""
        numbers = self.numbers(role, faults, needed)
        rows = np.flatnonzero(numbers < 0).tolist()
        problems = {row: f"{role} must be 0 or more, not {numbers[row]:.15g}" for row in rows}
        self.blame(faults, role, problems)
        numbers[rows] = np.nan
        return numbers

    def error(self, problem: str, row: int, role: str | None = None) -> FileError:
        if self.rows[row] in self.totals:
            problem = problem.removesuffix(_IS_TOTALS) + _IS_TOTALS
        return self.grid.error(problem, self.rows[row], role and self.column(role))

    def blame(self, faults: Faults, role: str | None, problems: Mapping[int, str]) -> None:
        for row, problem in problems.items():
            if row not in faults:
                faults[row] = self.error(problem, row, role)

    def faults(self) -> Faults:
        """Those of the rows that are bad whatever is read from them."""
        faults = Faults()
        width = len(self.grid.columns)
        problem = f"has more cells than the table's {width} columns"
        for row in self.find(self.grid.overlong):
            advice = "quote a cell that holds a comma"
            faults[row] = self.grid.error(f"{problem}; {advice}", self.rows[row], width + 1)
        summed = self.find(position for position, is_bad in self.totals.items() if is_bad)
        self.blame(faults, None, dict.fromkeys(summed, "has no place of its own"))
        return faults

    def find(self, positions: Iterable[int]) -> list[int]:
        """The rows that have these positions in the grid."""
        wanted = list(positions)
        return np.flatnonzero(np.isin(self.rows, wanted)).tolist() if wanted else []

    def good_rows(self, faults: Faults, skipped: Skipped) -> Longs:
        """Raise the first fault, or hand them all to `skipped`."""
        for row in sorted(faults):
            reject(faults[row], skipped)
        return np.delete(np.arange(len(self)), list(faults))

    def _require_cells(self, faults: Faults, role: str, lacking: Flags) -> None:
        rows = np.flatnonzero(lacking).tolist()
        self.blame(faults, role, dict.fromkeys(rows, f"the {role} is missing"))

    def _settle_mark(self, role: str, found: Readings) -> str:
        """The decimal mark of cells such as 1.200, by the column's other cells or the file's."""
        doubtful = np.flatnonzero(found.doubtful)
        if not len(doubtful):
            return "."
        point, comma = found.point[doubtful], found.comma[doubtful]
        has_points = bool((np.abs(point) < np.abs(comma)).all())
        marks = found.proven_marks or self._marks_elsewhere(role, has_points)
        if has_points and _kind(role) in _COUNTS and found.looks_grouped:
            marks -= {"."}
        if len(marks) == 1:
            return marks.pop()
        raise self._ambiguous(role, int(doubtful[0]), point[0], comma[0])

    def _means_thousands(self, role: str, row: int) -> bool:
        """For an id such as 1,000."""
        found, mark = values.readings(self.cell(role, row)), self.options.decimal
        marks = {mark} if mark else self._marks_elsewhere(role, found["."] < found[","])
        if len(marks) != 1:
            raise self._ambiguous(role, row, found["."], found[","])
        return found[marks.pop()] >= 1000

    def _marks_elsewhere(self, role: str, has_points: bool) -> set[str]:
        """Only programs that write a decimal point use commas, spaces or types between cells."""
        is_plain = self.grid.delimiter in (",", " ", None) and self.grid.sheet is None
        marks: set[str] = set()
        for other in self.number_roles():
            # A map gives its coordinates with a point, whatever the file's other numbers have.
            is_pasted = _kind(other) in _AXES and _kind(role) not in _AXES and not is_plain
            marks |= self.readings(other).proven_marks - ({"."} if is_pasted else set())
        return marks or ({"."} if is_plain and has_points else set())

    def _ambiguous(self, role: str, row: int, point: float, comma: float) -> FileError:
        """Never skipped: the row is fine, and only the user can say what it means."""
        marks = " or ".join(option("decimal", mark) for mark in ".,")
        problem = f"{quote(self.cell(role, row))} could be {point:g} or {comma:g}; give {marks}"
        return self.error(problem, row, role)


def is_table(path: str | os.PathLike[str]) -> bool:
    return format_suffix(path) in _JSON_LINES | _OTHERS


def open_table(
    source: Any, layout: Layout, options: TableOptions, skipped: Skipped, every_row: bool = False
) -> Table:
    """Read a file or a data frame, and find the columns of `layout` in it."""
    layout = layout.choosing(options.columns)
    if isinstance(source, Grid):
        grid = source
    elif isinstance(source, str | os.PathLike):
        grid = _read_file(os.fspath(source), layout, options, skipped)
    else:
        grid = read_frame(source)
    return Table(grid, layout, options, every_row)


def _read_file(path: str, layout: Layout, options: TableOptions, skipped: Skipped) -> Grid:
    if format_suffix(path) in _JSON_LINES:
        return read_json_lines(path, options.encoding, skipped)
    with open_binary(path) as file:
        start = file.peek(START_BYTES)  # Many an .xls is really text, so the content decides.
        refuse_foreign(path, start)
        if start.startswith(WORKBOOK_STARTS):
            return read_workbook(path, file.read(), layout, options)
        if format_suffix(path) in PARQUET_ENDINGS:
            return read_parquet(path, file.read())
        return read_delimited(path, file, layout, options)


def _kind(role: str) -> str:
    """Where a table has several of a kind, their roles are as "jobs weight"."""
    return role.rpartition(" ")[2]
