"""A column of numbers, read at once with each of the two decimal marks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Objects
from sole.files.extras import pa, pc
from sole.files.tables.grid import (
    Cells,
    flags,
    floats,
    is_text,
    parse_distinct,
)
from sole.files.tables.values import Reading

_PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)$"
_GROUPED = r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$"


class Readings(NamedTuple):
    """Each is NaN where a cell is empty, is no number, or does not fit that mark."""

    point: Floats
    comma: Floats
    units: Objects
    """The unit that follows each number, or None."""
    problems: dict[int, str]

    @property
    def doubtful(self) -> Flags:
        """The cells such as 1.200, whose value depends on the mark."""
        return np.abs(self.point - self.comma) > 0

    @property
    def proven_marks(self) -> set[str]:
        """The decimal marks of those cells that can be read in only one way."""
        lacks_point, lacks_comma = np.isnan(self.point), np.isnan(self.comma)
        proofs = {".": lacks_comma & ~lacks_point, ",": lacks_point & ~lacks_comma}
        return {mark for mark, rows in proofs.items() if rows.any()}

    @property
    def looks_grouped(self) -> bool:
        """Whether it has 1.200 beside 850. For fractions, a program writes 1.2, or 850.000."""
        has_whole = ((self.point == self.comma) & (self.point != 0)).any()
        ends_in_zero = (self.comma[self.doubtful] % 10 == 0).any()
        return bool(has_whole and ends_in_zero and not self.proven_marks)

    def with_mark(self, mark: str) -> Floats:
        """A cell that fits only the other mark is read with that."""
        wanted, other = (self.point, self.comma) if mark == "." else (self.comma, self.point)
        return np.where(np.isnan(wanted), other, wanted)

    def as_fractions(self) -> Floats:
        """With every mark taken for a decimal one."""
        return np.where(np.abs(self.comma) < np.abs(self.point), self.comma, self.with_mark("."))


def read_numbers(cells: Cells, parse: Callable[[object], Reading]) -> Readings:
    """`parse` reads a cell that is no plain number."""
    if is_text(cells):
        point, comma = _plain_texts(cells)
    else:
        point = _plain_numbers(cells)
        point[np.isinf(point)] = np.nan
        comma = point.copy()
    found = Readings(point, comma, np.full(len(point), None), {})
    if len(rows := np.flatnonzero(np.isnan(point) & np.isnan(comma))):
        parsed, codes, problems = parse_distinct(
            cells, rows, lambda cell, _: parse(cell), Reading()
        )
        for array, each in zip(found[:3], zip(*parsed, strict=True), strict=True):
            array[rows] = np.array(each, array.dtype)[codes]
        found.problems.update(problems)
    return found


def _plain_numbers(cells: Cells) -> Floats:
    if not isinstance(cells, list):
        return floats(cells)
    return np.array([cell if type(cell) is float else np.nan for cell in cells], np.float64)


def _plain_texts(cells: Cells) -> tuple[Floats, Floats]:
    """The readings of those that are digits with at most one mark."""
    has_comma: Flags | bool = _holds(cells, b",")
    if has_comma:
        has_comma = flags(pc.match_substring(cells, ",")) if _holds(cells, b".") else True
        cells = pa.chunked_array(map(_with_points, cells.chunks), cells.type)
    try:
        numbers = floats(cells)
    except pa.ArrowInvalid:
        cells = pc.ascii_trim_whitespace(cells)
        cells = pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, None)
        numbers = floats(cells)
    numbers[np.isinf(numbers)] = np.nan
    if not _holds(cells, b"."):
        return numbers, numbers.copy()
    marks = np.array(pc.find_substring(cells, ".").fill_null(-1))
    other = np.where(marks < 0, numbers, np.nan)
    rows = np.flatnonzero(marks == np.array(pc.binary_length(cells).fill_null(0)) - 4)
    rows = rows[flags(pc.match_substring_regex(cells.take(rows), _GROUPED))]
    other[rows] = np.round(numbers[rows] * 1000)
    return np.where(has_comma, other, numbers), np.where(has_comma, numbers, other)


def _with_points(chunk: Any) -> Any:
    """In place of commas. Arrow's `replace_substring` takes longer than reading the numbers."""
    *layout, letters = chunk.buffers()
    letters = pa.py_buffer(bytes(letters or b"").replace(b",", b"."))
    return pa.Array.from_buffers(chunk.type, len(chunk), [*layout, letters], offset=chunk.offset)


def _holds(cells: Cells, letter: bytes) -> bool:
    """A quick test, which may err towards yes."""
    return any(letter in bytes(chunk.buffers()[2] or b"") for chunk in cells.chunks)
