"""The arguments of batch calls: sequences, arrays, or one number that stands for all."""

from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from sole.checks.ids import quote
from sole.errors import InvalidInputError, SoleError

T = TypeVar("T")

# Checks a whole list at C's speed. It returns None where it has any doubt, and refuses nothing.
Shortcut = Callable[[list[Any]], list[T] | None]


def iterate(values: Any, what: str) -> Iterable[Any]:
    """Check that `values` is a collection. A string is not: it would be taken letter by letter."""
    items = values
    if isinstance(values, np.ndarray) and values.dtype not in (np.float16, np.float32):
        items = values.tolist()
    if isinstance(items, str | bytes) or not isinstance(items, Iterable):
        raise InvalidInputError(f"{what} must be a sequence, not {quote(values)}")
    return items


def fields(row: Any, count: int, shape: str) -> tuple[Any, ...]:
    if (type(row) is tuple or type(row) is list) and len(row) == count:
        return tuple(row)
    if isinstance(row, Iterable) and not isinstance(row, str | bytes):
        values = tuple(islice(row, count + 1))
        if len(values) == count:
            return values
    raise InvalidInputError(f"expected {shape}, not {quote(row)}")


def column(
    values: Any,
    what: str,
    check: Callable[[Any], T],
    count: int | None = None,
    shortcut: Shortcut[T] | None = None,
) -> list[T]:
    """Check each value. An error says which one it was. With a `count`, they line up in rows."""
    items: Any = iterate(values, what)
    if shortcut and type(items) in (list, tuple) and count in (None, len(items)):
        passed = shortcut(list(items))
        if passed is not None:
            return passed
    checked: list[T] = []
    if count is not None and isinstance(values, Mapping | set | frozenset):
        raise InvalidInputError(f"{what} must be a sequence, not a {type(values).__name__}")
    try:
        for value in islice(items, None if count is None else count + 1):
            checked.append(check(value))
    except SoleError as error:
        raise type(error)(f"{what}[{len(checked)}]: {error}") from None
    if count is not None and len(checked) != count:
        found = "more" if len(checked) > count else f"{len(checked):,}"
        raise InvalidInputError(f"there are {count:,} vertices but {found} {what}")
    return checked


def column_or_one(
    values: Any,
    what: str,
    check: Callable[[Any], T],
    count: int,
    shortcut: Shortcut[T] | None = None,
) -> list[T]:
    if isinstance(values, Iterable) and not isinstance(values, str | bytes):
        return column(values, what, check, count, shortcut)
    return [check(values)] * count
