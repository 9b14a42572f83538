"""A table's cells as a map shows them."""

import math
from collections.abc import Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from sole.arrays import Floats

_LARGEST_EXACT = 2**53  # A browser would round a larger whole number, which may be an id.
_MISSING = ("<NA>", "NaT")  # How pandas prints its blanks.

Cell = float | str | None


def plain_cell(value: Any) -> Cell:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, bool | np.timedelta64):
        return str(value)
    if isinstance(value, Integral):
        return int(value) if abs(int(value)) <= _LARGEST_EXACT else str(value)
    if isinstance(value, Real | Decimal):
        return plain_cell(float(value))
    return None if str(value) in _MISSING else str(value)


def is_numeric(cells: Sequence[Cell]) -> bool:
    """Whether they hold a number, and no text."""
    texts = {cell for cell in cells if isinstance(cell, str)} - {"", "inf", "-inf"}
    return not texts and any(isinstance(cell, int | float) for cell in cells)


def numbers_of(cells: Sequence[Cell]) -> Floats:
    return np.array([cell if isinstance(cell, int | float) else np.nan for cell in cells], float)
