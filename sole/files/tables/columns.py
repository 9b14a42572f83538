"""A table's own columns, to be written again without changing what they say."""

import math
import re
from collections.abc import Sequence
from typing import Any

from sole.files.errors import FileError
from sole.files.tables.grid import listed
from sole.files.tables.table import Faults, Table

Column = tuple[str, Any]
"""A name, and the cells as a list or a masked array."""

_SHORT_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+")


def table_columns(table: Table, typed: bool) -> list[Column]:
    """If `typed`, those columns of a text file that hold only numbers become numbers."""
    grid, columns = table.grid, []
    roles = {table.roles[role]: role for role in table.number_roles()}
    for position, name in enumerate(table.names):
        cells = listed(table.cells(position))
        if grid.sheet is not None:
            cells = list(map(_as_shown, cells))
        elif grid.delimiter:
            cells = [cell and (cell.lstrip(" ") or None) for cell in cells]
        if grid.delimiter and typed:
            numbers = _lossless_numbers(cells, points_are_decimal=grid.delimiter != ";")
            if numbers is None and position in roles:
                numbers = _numbers_as_read(table, roles[position])
            cells = numbers or cells
        columns.append((name, cells))
    return columns


def _as_shown(cell: object) -> object:
    """A workbook has 7.0 where it shows 7."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if cell == "" else cell


def _lossless_numbers(cells: Sequence[Any], points_are_decimal: bool) -> list[Any] | None:
    """Only if each prints as it was written, so that ids such as 007 and 1.10 stay text."""
    numbers: list[Any] = []
    for cell in cells:
        if cell is None:
            numbers.append(None)
        elif _SHORT_WHOLE.fullmatch(cell):
            numbers.append(int(cell))
        elif points_are_decimal and _DECIMAL.fullmatch(cell) and repr(float(cell)) == cell:
            numbers.append(float(cell))
        else:
            return None
    return numbers


def _numbers_as_read(table: Table, role: str) -> list[Any] | None:
    faults = Faults()
    try:
        is_angle = role in ("lat", "lon")
        numbers = (table.fractions if is_angle else table.numbers)(role, faults, table.has(role))
    except FileError:
        return None
    if faults or table.readings(role).units.any():
        return None
    return [None if math.isnan(number) else number for number in numbers.tolist()]
