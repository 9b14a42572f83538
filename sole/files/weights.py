"""A table's weights, with the ways in which statistics mark a number as unknown."""

import logging
import re

import numpy as np

from sole.arrays import Flags, Floats
from sole.checks.ids import quote
from sole.errors import option
from sole.files.tables.table import Faults, Table

log = logging.getLogger(__name__)

WEIGHT_NAMES = {"weight": ("weight", "value")}

# Those of censuses and surveys, such as -9999, -99997, -999.9 and -666666666, and those of rasters.
_CODE = re.compile(r"-(99+(\.9+)?|99+[5-8]|999+\d|([1-9])\3{2,}|3276[78]|214748364[78]|.*e\+\d+)")
_APART = 10  # A code lies this many times farther below zero than any true weight.


def read_weights(table: Table, role: str, faults: Faults, default: float | None) -> Floats:
    """NaN for a bad cell. `default` stands in for a missing column, an empty cell or a code."""
    if role not in table:
        return np.full(len(table), default, np.float64)
    if role == "weight" and role not in table.options.columns:
        _tell_column(table)
    found = Faults()
    weights = table.numbers(role, found, default is None)
    codes = np.flatnonzero(_are_codes(weights)).tolist()
    if default is None:
        advice = f"is a code for no data; {option('weight', 0)} counts such cells as 0"
        table.blame(found, role, {row: f"{weights[row]:.10g} {advice}" for row in codes})
    else:
        if codes:
            note = "%s: %.10g in %s is a code for no data, so %s stands in for it."
            log.warning(
                note, table.path, weights[codes[0]], quote(table.column(role)), option("weight")
            )
        weights[np.isnan(weights)] = weights[codes] = default
    weights[list(found)] = np.nan
    faults.adopt(found)
    return weights


def stand_for_nothing(table: Table, weights: Floats, combine: str | None) -> Flags:
    """The rows that add nothing to any sum, such as the cells of a grid that hold no school.

    `weights` has a row for each facility. They are neither counted nor nearest.
    """
    is_read = any(role.endswith("weight") for role in table.roles)
    return np.logical_and(~np.nan_to_num(weights).any(axis=1), is_read and combine == "sum")


def weightless_note(table: Table, count: int) -> str:
    return f"Left out {count:,} of the rows of {table.path}, whose weight is 0."


def _tell_column(table: Table) -> None:
    if "weight" not in str(name := table.column("weight")).casefold():
        note = "%s: the column %s is taken for the weight. To name another, give %s."
        log.warning(note, table.path, quote(name), option("columns", {"weight": "COLUMN"}))


def _are_codes(weights: Floats) -> Flags:
    """A landfill may well weigh -999, among others that weigh -500."""
    negatives = np.unique(weights[weights < 0]).tolist()
    codes = {each for each in negatives if _CODE.fullmatch(str(each).removesuffix(".0"))}
    least = next((each for each in negatives if each not in codes), 0)
    return np.isin(weights, [each for each in codes if each < _APART * least])
