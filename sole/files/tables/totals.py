"""Telling a row of totals from the data above it. Total is also the name of many a fuel station."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from sole.arrays import Floats
from sole.files.tables.numbers import read_numbers
from sole.files.tables.table import Table
from sole.files.tables.values import is_empty, is_number, to_number

_LAST_ROWS = 3  # Notes may follow the totals.
_WORDS = (
    "total|totals|totale|totaal|totalt|sum|summa|summe|suma|soma|somme|gesamt|insgesamt|ergebnis"
    "|gesamtergebnis|yhteensä|i alt|razem|celkem|összesen|toplam|итого|всего|合計|合计|总计|합계"
)
_LABEL = re.compile(rf"\W*(?:grand |sub-?)?(?:{_WORDS})\b[\W\d]*", re.IGNORECASE)
_ROUNDING, _MEAN_ROUNDING = 1e-4, 1e-6


def mark_totals(table: Table) -> None:
    """A row with a label is bad if that label, its sums or its means would pass for a place.

    Any other row of totals lacks something, and its error then says what the row seems to be.
    """
    for row in range(len(table))[-_LAST_ROWS:]:
        cells = {role: table.cell(role, row) for role in table.roles}
        texts = [cell for cell in cells.values() if not is_empty(cell) and not is_number(cell)]
        if any(_is_label(table.cell(at, row)) for at in range(len(table.names))):
            is_bad = _passes_for_a_place(table, row, _is_label(cells.get("vertex")))
            table.totals[table.rows[row]] = is_bad
        elif not texts and _has_only_sums(table, row, cells):
            table.totals[table.rows[row]] = False


def _is_label(cell: object) -> bool:
    """
    >>> [_is_label(cell) for cell in ("TOTAL:", "Grand total (12)", "Total Fitness", "Summer")]
    [True, True, False, False]
    """
    return isinstance(cell, str) and _LABEL.fullmatch(cell) is not None


def _has_only_sums(table: Table, row: int, cells: dict[str, object]) -> bool:
    roles = [role for role, cell in cells.items() if not is_empty(cell)]
    is_partial = 0 < len(roles) < len(cells) and set(roles) <= set(table.number_roles())
    return is_partial and any(_is(np.sum, table, row, role) for role in roles)


def _passes_for_a_place(table: Table, row: int, is_label_vertex: bool) -> bool:
    adds_up = partial(_is, np.sum, table, row)
    if is_label_vertex:
        return any(map(adds_up, range(len(table.names))))
    if any(adds_up(role) for role in ("lat", "y") if role in table):
        return True
    # A pivot table sums the weights, and takes the mean of the coordinates.
    axes = [role for role in ("lat", "lon", "x", "y") if role in table]
    is_central = bool(axes) and all(_is(np.mean, table, row, role) for role in axes)
    return is_central and any(adds_up(role) for role in table.roles if role.endswith("weight"))


def _is(statistic: Callable[[Floats], float], table: Table, row: int, column: str | int) -> bool:
    """Whether the row's number is that of several above it, with either decimal mark."""
    found = read_numbers(table.cells(column), partial(to_number, what="a total"))
    rounding = _ROUNDING if statistic is np.sum else _MEAN_ROUNDING
    for numbers in (found.point, found.comma):
        above = numbers[:row][np.abs(numbers[:row]) > 0]
        with np.errstate(over="ignore"):
            if len(above) > 1 and np.isclose(statistic(above), numbers[row], rounding, 0):
                return True
    return False
