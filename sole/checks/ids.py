"""Vertex and facility ids: strings or integers, where 7 and "7" are one id."""

import re
import reprlib
from numbers import Integral
from typing import Any

from sole.errors import InvalidInputError, LimitExceededError

Id = str | int

# Python refuses to convert integers of more than 4,300 digits.
_INTEGER_TEXT = re.compile(r"0|-?[1-9][0-9]{0,3999}")
_LARGEST_INTEGER = 10**4000

_QUOTE_CHARS = 80

_abridged = reprlib.Repr()
_abridged.maxstring = _abridged.maxother = _QUOTE_CHARS


def quote(value: object) -> str:
    """Show a caller's value in an error message, abridged where it is long."""
    if isinstance(value, int) and abs(value) >= _LARGEST_INTEGER:
        return "an integer of thousands of digits"
    return shorten(_abridged.repr(value), _QUOTE_CHARS)


def shorten(text: str, max_chars: int) -> str:
    return text if len(text) <= max_chars else f"{text[: max_chars - 3]}..."


def plain_id(value: object, what: str) -> Id:
    """Return `value` as a built-in str or int, such as NumPy's scalars stand for."""
    if type(value) is str:
        return value
    if type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool)):
        if abs(int(value)) >= _LARGEST_INTEGER:
            raise LimitExceededError(f"a {what} id of thousands of digits is too long")
        return int(value)
    if isinstance(value, str):
        return str.__str__(value)
    hint = "; an array of floats makes floats of its ids too" if isinstance(value, float) else ""
    raise InvalidInputError(f"a {what} id is a string or an integer, not {quote(value)}{hint}")


def new_id(value: object, what: str, limit_bytes: int) -> Id:
    """Check an id that is about to be defined, and return it as a built-in str or int."""
    if type(value) is int and 0 <= value < 10**18 and limit_bytes >= 18:
        return value
    plain = plain_id(value, what)
    try:
        size = len(str(plain).encode())
    except UnicodeEncodeError:
        raise InvalidInputError(f"{what} id {quote(plain)} is not valid Unicode") from None
    if size > limit_bytes:
        raise LimitExceededError(
            f"{what} id {quote(plain)} takes {size:,} bytes; the limit is {limit_bytes:,}"
        )
    return plain


def plain_new_ids(values: list[Any], limit_bytes: int) -> list[Id] | None:
    """The ids, if they are all of one built-in type and `new_id` would surely pass each."""
    types = set(map(type, values))
    if types == {int}:
        largest = max(max(values), -min(values))
        return values if largest < 10**18 and len(str(-largest)) <= limit_bytes else None
    if types == {str} and all(map(str.isascii, values)):
        return values if max(map(len, values)) <= limit_bytes else None
    return None


def id_text(value: Id) -> str:
    """The form under which ids are compared."""
    return str(value)


def other_spelling(value: Id) -> Id:
    """Return "7" for 7 and 7 for "7". An id with one spelling, like "007", stays as it is."""
    if isinstance(value, int):
        return str(value)
    return int(value) if _INTEGER_TEXT.fullmatch(value) else value
