"""A table's own columns, to be written again without changing what they say."""

from typing import Any

import numpy as np

from sole.files.errors import FileError
from sole.files.extras import pa, pc
from sole.files.tables.grid import Cells, flags, floats, listed
from sole.files.tables.output import Column, cell_list, csv_lines
from sole.files.tables.table import Faults, Table

_SHORT_WHOLE = r"^(0|-?[1-9][0-9]{0,14})$"
_DECIMAL = r"^-?[0-9]+\.[0-9]+$"


def table_columns(table: Table, typed: bool) -> list[Column]:
    """All of them, as lists."""
    columns = (table_column(table, position, typed) for position in range(len(table.names)))
    return [(name, cell_list(cells)) for name, cells in columns]


def table_column(table: Table, position: int, typed: bool) -> Column:
    """If `typed`, a text file's column that holds only numbers becomes numbers."""
    grid, name, cells = table.grid, table.names[position], table.cells(position)
    if grid.sheet is not None:
        return name, list(map(_as_shown, listed(cells)))
    if not grid.delimiter:
        return name, cells
    cells = pc.ascii_ltrim(cells, " ")
    if not typed:
        return name, cells
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    roles = {table.roles[role]: role for role in table.number_roles()}
    numbers = _lossless_numbers(cells, points_are_decimal=grid.delimiter != ";")
    if numbers is None and position in roles:
        numbers = _numbers_as_read(table, roles[position])
    return name, cells if numbers is None else numbers


def _as_shown(cell: object) -> object:
    """A workbook has 7.0 where it shows 7."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if cell == "" else cell


def _lossless_numbers(cells: Cells, points_are_decimal: bool) -> Any:
    """Only if each prints as it was written, so that ids such as 007 and 1.10 stay text."""
    others = cells.filter(pc.invert(pc.match_substring_regex(cells, _SHORT_WHOLE)))
    if not len(others):
        return cells.cast(pa.int64())
    if not (points_are_decimal and flags(pc.match_substring_regex(others, _DECIMAL)).all()):
        return None
    is_lossless = csv_lines([floats(others)]) == csv_lines([others])
    return cells.cast(pa.float64()) if is_lossless else None


def _numbers_as_read(table: Table, role: str) -> Any:
    faults = Faults()
    try:
        is_angle = role in ("lat", "lon")
        numbers = (table.fractions if is_angle else table.numbers)(role, faults, table.has(role))
    except FileError:
        return None
    if faults or table.readings(role).units.any():
        return None
    return np.ma.array(numbers, mask=np.isnan(numbers))
