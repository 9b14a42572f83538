"""A table's columns as they were read, before anything is made of them."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sole.arrays import Flags, Floats, Longs, Objects
from sole.errors import SoleError
from sole.files.errors import FileError
from sole.files.extras import pa, pc
from sole.files.opening import check_cell_count
from sole.files.outlines import Outlines
from sole.files.tables.values import is_empty

Cells = Any
"""One column: Arrow's chunked array of text or numbers, or else a list of any values."""

Row = tuple[int, Sequence[Any]]
"""A line number and the cells on that line."""

_MANY_COLUMNS = 100


@dataclass(slots=True)
class Grid:
    """Its rows go by their position, from 0. Empty ones count too, but blank lines do not."""

    path: str
    names: list[str] | None
    """None where there is no header."""
    columns: Sequence[Cells]
    lines: Longs
    """The number under which people know each row."""
    item: str | None = None
    """What a row is called, in a format that has no lines."""
    labels: Sequence[str] | None = None
    """What each row is called, where its number would tell nothing."""
    delimiter: str | None = None
    overlong: Sequence[int] = ()
    """The rows that have more cells than there are columns."""
    shapeless: dict[int, str] = field(default_factory=dict)
    """Why these rows have no point."""
    outlines: Callable[[], Outlines] | None = None
    """Gives those of the rows that are shapes."""
    shapes: Callable[[], Objects] | None = None
    """Gives each row's Shapely geometry in WGS 84, or None where it is no more than a point."""
    arrow: Any = None
    """The table as Arrow read it, with its columns' types."""
    numbering: str | None = None
    """The column in which a layer merely numbers its features."""
    part: str | None = None
    """The name of the sheet or the layer, where others in the file could be read in its stead."""
    sheet: str | None = None
    other_sheets: dict[str, list[Row]] = field(default_factory=dict)
    """The first rows of each."""

    def cell(self, column: int, position: int) -> Any:
        columns, part = self.columns, slice(position, position + 1)
        if isinstance(columns, LazyColumns):
            return listed(columns.make(column, part))[0]
        return listed(columns[column][part])[0]

    def error(self, problem: str, position: int, column: str | int | None = None) -> FileError:
        line = int(self.lines[position])
        if self.item is None:
            return FileError(self.path, problem, line, column)
        item = self.labels[position] if self.labels else f"{self.item} {line}"
        return FileError(self.path, problem, column=column, item=item)


@dataclass(frozen=True)
class LazyColumns(Sequence[Cells]):
    """Each is made on demand, since there may be thousands and most are never looked at."""

    width: int
    make: Callable[[int, slice], Cells]
    """Those rows of the column at a position."""

    def __len__(self) -> int:
        return self.width

    def __getitem__(self, position: Any) -> Any:
        return self.make(position, slice(None))


def sparse_columns(path: str, rows: Sequence[Mapping[str, Any]]) -> tuple[list[str], LazyColumns]:
    """The names and the columns of rows that are mappings."""
    names, made = list(dict.fromkeys(name for row in rows for name in row)), set()

    def make(position: int, part: slice) -> Cells:
        if part == slice(None):
            made.add(position)
            if len(made) > _MANY_COLUMNS:  # Whoever wants so many will want them all.
                check_cell_count(path, len(rows), len(names))
        name = names[position]
        return [row.get(name) for row in rows[part]]

    return names, LazyColumns(len(names), make)


def numbered(count: int) -> Longs:
    return np.arange(1, count + 1)


def from_arrow(column: Any) -> Cells:
    kind = column.type
    if pa.types.is_dictionary(kind):
        values = from_arrow(pa.chunked_array([column.combine_chunks().dictionary]))
        return taken(values, column.combine_chunks().indices) if is_text(values) else listed(column)
    if pa.types.is_string_view(kind):
        return column.cast(pa.large_string())
    if pa.types.is_float32(kind):  # Widening would turn 0.1 into 0.10000000149.
        return column.cast(pa.string()).cast(pa.float64())
    is_number = pa.types.is_float64(kind) or pa.types.is_integer(kind)
    try:
        return column if is_number or is_text(column) else listed(column)
    except OverflowError:  # A database's date "infinity" lies beyond Python's last year.
        return list(map(_in_range, column))
    except ValueError:  # Only pandas has times in nanoseconds.
        return column.cast(pa.string())


def _in_range(scalar: Any) -> Any:
    try:
        return scalar.as_py()
    except OverflowError:
        return None


def is_text(cells: Cells) -> bool:
    return not isinstance(cells, list) and cells.type in (pa.string(), pa.large_string())


def listed(cells: Cells) -> list[Any]:
    return cells if isinstance(cells, list) else list(cells.to_pylist())


def taken(cells: Cells, rows: Any) -> Cells:
    return [cells[row] for row in rows.tolist()] if isinstance(cells, list) else cells.take(rows)


def flags(found: Any) -> Flags:
    """Arrow's flags, of which a null is false."""
    return np.asarray(found.fill_null(False), bool)


def floats(cells: Cells) -> Floats:
    """A copy of Arrow's numbers, or of texts that it can read as such, with NaN for a null."""
    return np.asarray(cells.cast(pa.float64(), safe=False)).copy()


def filled(cells: Cells) -> Flags:
    if isinstance(cells, list):
        return ~np.fromiter(map(is_empty, cells), bool, len(cells))
    if is_text(cells):
        return flags(pc.and_not(pc.not_equal(cells, ""), pc.utf8_is_space(cells)))
    return ~flags(cells.is_null(nan_is_null=True))


def empty_rows(columns: Sequence[Cells], count: int) -> Longs:
    rows = np.arange(count)
    for position in range(len(columns)):
        if len(rows):
            cells = columns[position]
            rows = rows[~filled(cells if len(rows) == count else taken(cells, rows))]
    return rows


def distinct(cells: Cells) -> tuple[Cells, Longs]:
    """Each value once, and for each cell the position of its value."""
    if not isinstance(cells, list):
        encoded = cells.combine_chunks().dictionary_encode(null_encoding="encode")
        return encoded.dictionary, np.array(encoded.indices, np.int64)
    firsts: dict[object, int] = {}
    rows = [firsts.setdefault(_key(cell), row) for row, cell in enumerate(cells)]
    return [cells[row] for row in firsts.values()], np.searchsorted([*firsts.values()], rows)


def parse_distinct(
    cells: Cells, rows: Longs, parse: Callable[[Any, int], Any], blank: object
) -> tuple[list[Any], Longs, dict[int, str]]:
    """What each value in these rows gives, each row's position in that, and the rows' problems.

    `parse` gets a value once, with the first row that has it. One that it refuses gives `blank`.
    """
    values, codes = distinct(taken(cells, rows))
    firsts = rows[np.unique(codes, return_index=True)[1]].tolist()
    parsed, problems = [], {}
    for code, (cell, row) in enumerate(zip(listed(values), firsts, strict=True)):
        try:
            parsed.append(parse(cell, row))
        except FileError:  # It is about the file, so it makes no bad row.
            raise
        except SoleError as error:
            parsed.append(blank)
            problems[code] = str(error)
    bad = np.flatnonzero(np.isin(codes, list(problems)))
    return parsed, codes, {int(rows[at]): problems[codes[at]] for at in bad}


def _key(cell: object) -> object:
    """1, 1.0 and True are different cells."""
    is_nested = isinstance(cell, tuple) or not isinstance(cell, Hashable)
    return type(cell), repr(cell) if is_nested else cell
