"""Checks of the arguments that the calls of an index and of its watches share."""

from collections.abc import Callable, Iterable
from functools import partial
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np

from sole.checks.batches import column, column_or_one
from sole.checks.ids import new_id, quote
from sole.checks.numbers import extent, finite_number, plain_floats
from sole.errors import InvalidInputError, LimitExceededError
from sole.numeric._records import COMBINES
from sole.results import Weight

Order = Literal["highest", "lowest", "nearest"]
ORDERS = get_args(Order)
Combine = str | Callable[[Weight, Weight], Weight]
# One name or several. Among several, None stands for the facilities without a category.
Categories = str | Iterable[str | None]

Degrees = Iterable[float]

# Lets `lat` and `lon` replace the argument before one that is still required.
MISSING: Any = ...

_weight = partial(finite_number, what="weight")
_radius = partial(extent, what="radius")


def require(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is MISSING:
            raise InvalidInputError(f"the argument {name} is missing")


def check_combine(combine: object, key: object) -> None:
    if not (combine in COMBINES if isinstance(combine, str) else callable(combine)):
        raise InvalidInputError(
            f"combine must be a function or one of {COMBINES}, not {quote(combine)}"
        )
    if key is not None and not callable(key):
        raise InvalidInputError(f"key must be a function, not {quote(key)}")
    if key is not None and isinstance(combine, str):
        raise InvalidInputError("key needs a function as combine, such as operator.add or max")


def check_top(k: int, order: object, limit: int) -> None:
    if (type(k) is not int and (isinstance(k, bool) or not isinstance(k, Integral))) or k < 0:
        require(k=k)
        raise InvalidInputError(f"k must be a whole number, 0 or more, not {quote(k)}")
    if k > limit:
        raise LimitExceededError(f"k is {quote(k)}; the limit is {limit:,}")
    if order not in ORDERS:
        raise InvalidInputError(
            f"order must be 'highest' or 'lowest' weight, or 'nearest', not {quote(order)}"
        )


def radius_column(radii: Iterable[float] | float, count: int) -> list[float]:
    return column_or_one(radii, "radii", _radius, count, partial(plain_floats, least=0))


def weight_column(weights: Iterable[Weight] | Weight, count: int, numeric: bool) -> list[Weight]:
    if numeric:
        return column_or_one(weights, "weights", _weight, count, plain_floats)
    if isinstance(weights, np.ndarray) and weights.ndim > 1:
        weights = list(weights.copy())  # As lists, the rows would be joined by `+`, not added.
    return column_or_one(weights, "weights", lambda weight: weight, count)


def new_category(value: object, limit_bytes: int) -> str | None:
    name = _category(value)
    if name is not None:
        new_id(name, "category", limit_bytes)
    return name


def category_column(values: Categories | None, count: int, limit_bytes: int) -> list[str | None]:
    check = partial(new_category, limit_bytes=limit_bytes)
    return column_or_one(values, "categories", check, count)


def asked_categories(values: Categories | None) -> frozenset[str | None] | None:
    """The names that a query gives, or None for all."""
    if values is None:
        return None
    if isinstance(values, str):
        return frozenset([_category(values)])
    return frozenset(column(values, "categories", _category))


def _category(value: object) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str):
        raise InvalidInputError(f"a category is a string, not {quote(value)}")
    return str.__str__(value)
