"""A facility's `fields`, and the `where` that chooses facilities by them."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sole.checks.ids import quote
from sole.errors import InvalidInputError, LimitExceededError

Value = str | int | float | bool
Fields = Mapping[str, Value]
FieldChanges = Mapping[str, Value | None]
Where = Mapping[str, Any]

MAX_FIELDS_BYTES = 1024
MAX_WHERE_BYTES = 64 * 1024


class Condition(NamedTuple):
    """A field passes if it is among the values, or is a number from `least` to `most`.

    Among the values a boolean stands in a tuple, since True would equal 1.
    """

    name: str
    values: frozenset[object]
    least: float = math.inf
    most: float = -math.inf


def checked_fields(given: object, earlier: Fields | None = None) -> dict[str, Value] | None:
    """The earlier fields with those given, of which None removes one. None if none are left."""
    merged = {**(earlier or {}), **_by_name(given, "fields")}
    fields = {
        name: _value(value, "fields", name) for name, value in merged.items() if value is not None
    }
    _check_size(fields, "fields", MAX_FIELDS_BYTES)
    return fields or None


def checked_where(where: object) -> tuple[Condition, ...]:
    plain = {name: _wanted(name, each) for name, each in _by_name(where, "where").items()}
    _check_size(plain, "where", MAX_WHERE_BYTES)
    return tuple(
        Condition(name, frozenset((each,) if type(each) is bool else each for each in wanted))
        if isinstance(wanted, list)
        else Condition(name, frozenset(), wanted.get("min", -math.inf), wanted.get("max", math.inf))
        for name, wanted in plain.items()
    )


def _wanted(name: str, wanted: object) -> list[Value] | dict[str, Any]:
    if not isinstance(wanted, Mapping):
        is_several = isinstance(wanted, list | tuple | set | frozenset | np.ndarray)
        values: Any = wanted if is_several else [wanted]
        return [_value(each, "where", name) for each in values]
    ends = {end: _value(each, "where", name) for end, each in wanted.items() if each is not None}
    if not (ends and ends.keys() <= {"min", "max"} and {*map(type, ends.values())} <= {int, float}):
        raise InvalidInputError(
            f"where[{quote(name)}] must give a number as 'min', 'max' or both, not {quote(wanted)}"
        )
    return ends


def _by_name(given: object, what: str) -> Mapping[str, object]:
    if not isinstance(given, Mapping):
        raise InvalidInputError(f"{what} must map names to values, not {quote(given)}")
    for name in given:
        if not isinstance(name, str):
            raise InvalidInputError(f"a name in {what} must be a string, not {quote(name)}")
    return given


def _value(value: object, what: str, name: str) -> Value:
    plain = value.item() if isinstance(value, np.generic) else value
    if type(plain) is int or type(plain) is bool or (type(plain) is float and math.isfinite(plain)):
        return plain
    if isinstance(plain, str):
        return str.__str__(plain)
    raise InvalidInputError(
        f"{what}[{quote(name)}] must be a string, a finite number or a boolean, not {quote(value)}"
    )


def _check_size(value: object, what: str, limit_bytes: int) -> None:
    try:
        size_bytes = len(json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode())
    except ValueError as error:  # A lone surrogate, or an integer of thousands of digits.
        raise InvalidInputError(f"{what} cannot be written as JSON: {error}") from None
    if size_bytes > limit_bytes:
        raise LimitExceededError(
            f"{what} would take {size_bytes:,} bytes as JSON; the limit is {limit_bytes:,}"
        )
