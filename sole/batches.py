"""The arguments of batch calls: sequences, arrays, or one number that stands for all."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from sole.errors import InvalidInputError, SoleError
from sole.ids import quote

T = TypeVar("T")


def iterate(values: Any, what: str) -> Iterable[Any]:
    """Check that `values` is a collection. A string is not: it would be taken letter by letter."""
    items = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(items, str | bytes) or not isinstance(items, Iterable):
        raise InvalidInputError(f"{what} must be a sequence, not {quote(values)}")
    return items


def column(values: Any, what: str, check: Callable[[Any], T], count: int | None = None) -> list[T]:
    """Check each of `count` values. An error says which one it was."""
    checked: list[T] = []
    items = iterate(values, what)
    try:
        for value in items:
            checked.append(check(value))
    except SoleError as error:
        raise type(error)(f"{what}[{len(checked)}]: {error}") from None
    if count is not None and len(checked) != count:
        raise InvalidInputError(f"there are {count:,} vertices but {len(checked):,} {what}")
    return checked


def column_or_one(values: Any, what: str, check: Callable[[Any], T], count: int) -> list[T]:
    if isinstance(values, Iterable) and not isinstance(values, str | bytes):
        return column(values, what, check, count)
    return [check(values)] * count
