"""Weights, lengths and radii: finite numbers of any of Python's or NumPy's types."""

import math
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from sole.checks.ids import quote
from sole.errors import InvalidInputError


def finite_number(value: object, what: str) -> float:
    if type(value) is float:
        number = value
    elif isinstance(value, np.float32 | np.float16):
        number = float(str(value))  # widening would turn 0.1 into 0.10000000149
    elif type(value) is int or (isinstance(value, Real | Decimal) and not isinstance(value, bool)):
        try:
            number = float(value)
        except (OverflowError, ValueError):
            number = math.nan
    else:
        raise InvalidInputError(f"{what} must be a number, not {quote(value)}")
    if not math.isfinite(number):
        raise InvalidInputError(f"{what} must be finite, not {quote(value)}")
    return number


def extent(value: object, what: str) -> float:
    """Check a length or a radius."""
    if type(value) is float and 0 <= value < math.inf:
        return value
    number = finite_number(value, what)
    if number < 0:
        raise InvalidInputError(f"{what} must be 0 or more, not {quote(value)}")
    return number


def plain_floats(values: list[Any], least: float = -math.inf) -> list[float] | None:
    """The values as floats, if all are finite built-in numbers of at least `least`."""
    if not set(map(type, values)) <= {int, float}:
        return None
    try:
        floats = list(map(float, values))
    except OverflowError:
        return None
    # One NaN or infinity spoils the total.
    return floats if math.isfinite(sum(floats)) and min(floats, default=0) >= least else None
