"""The units that a graph's lengths can be in: of distance, or of time."""

import re
from collections.abc import Callable
from datetime import timedelta
from fractions import Fraction

import numpy as np

from sole.checks.ids import quote
from sole.checks.numbers import extent
from sole.errors import InvalidInputError, option

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

WALKING_KM_PER_H = 5

Length = float | str | timedelta
"""A number in the graph's unit, a text such as "15 min", or a duration."""

GraphUnit = Callable[[], str | None]
"""Finds a graph's unit. That can take time, so it is called only for a length that has one."""

_SPELLINGS = {
    "m": "metre metres meter meters",
    "km": "kms kilometre kilometres kilometer kilometers",
    "ft": "foot feet",
    "mi": "mile miles",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
}
_UNIT_OF_WORD = {
    word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())
}
_NUMBER_AND_WORD = re.compile(r"(.*[0-9.])\s*([^\W\d_]+)\.?")
_WORD_OF_NAME = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+")
_STEM_OF_NAME = re.compile(r"^(length|distance|radius|(len|dist)(?=km|m$|mi$|ft))")
_WAY_WORDS = {"ab", "ba", "tf", "forward", "backward", "reverse", "fwd", "bwd", "rev"}


def checked_unit(unit: object) -> str | None:
    if unit is None:
        return None
    if isinstance(unit, str) and (unit in METRES or unit in SECONDS):
        return str.__str__(unit)
    known = ", ".join(map(repr, [*METRES, *SECONDS]))
    raise InvalidInputError(f"unit must be one of {known}, not {quote(unit)}")


def metres_walked(unit: str, km_per_h: float = WALKING_KM_PER_H) -> float:
    """How many metres on foot make one of the unit."""
    return METRES[unit] if unit in METRES else SECONDS[unit] * km_per_h * 1000 / 3600


def ratio(unit: str, other: str) -> Fraction:
    """How many of `other` make one `unit`. Both are distances, or both are times."""
    sizes = METRES if unit in METRES else SECONDS
    return Fraction(repr(sizes[unit])) / Fraction(repr(sizes[other]))


def words_of_name(name: object) -> list[str]:
    return [word.lower() for word in _WORD_OF_NAME.findall(str(name))]


def unit_of_word(word: str) -> str | None:
    return _UNIT_OF_WORD.get(word.strip().lower())


def unit_in_name(name: object) -> str | None:
    """The unit that a column's name ends in, before any word for a way, as in `minutes_ab`.

    >>> [unit_in_name(name) for name in ("Length (km)", "driveMinutes", "cost", "cost_per_km")]
    ['km', 'min', None, None]
    """
    words = [word for word in words_of_name(name) if word not in _WAY_WORDS]
    if not words or "per" in words or re.search(r"(?i)(km|mi|m)\s*/\s*[hs]", str(name)):
        return None
    if words[-1] == "ft" and len(words) > 1 and words[-2] in _UNIT_OF_WORD:
        words.pop()  # In minutes_ft it stands for "from, to".
    return _UNIT_OF_WORD.get(_STEM_OF_NAME.sub("", words[-1]))


def split_unit(text: str) -> tuple[str, str | None]:
    """The text of the number, and the unit that follows it, if any.

    >>> split_unit("1,5km"), split_unit("15 Minutes"), split_unit("1e3")
    (('1,5', 'km'), ('15', 'min'), ('1e3', None))
    """
    if not (match := _NUMBER_AND_WORD.fullmatch(text.strip())):
        return text, None
    if (unit := _UNIT_OF_WORD.get(match[2].lower())) is None:
        raise InvalidInputError(
            f"{quote(match[2])} is no unit; use one of {', '.join(_SPELLINGS)}, as in '800 m'"
        )
    return match[1], unit


def parse_amount(text: str, what: str) -> tuple[float, str | None]:
    """A number with a decimal point, and its unit if it has one."""
    number, unit = split_unit(text)
    try:
        return float(number), unit
    except ValueError:
        raise InvalidInputError(
            f"{what} is written as 800, '1.5 km' or '15 min', not {quote(text)}"
        ) from None


def converted(amount: float, unit: str, graph_unit: str | None) -> float:
    """An amount in the graph's unit. It counts as the decimal that it prints as."""
    if graph_unit is None:
        raise InvalidInputError(
            f"{amount:g} {unit} cannot be converted, since the graph has no unit; give a bare "
            f"number, or load the network with its lengths' unit, as in {option('unit', unit)}"
        )
    if (unit in METRES) != (graph_unit in METRES):
        kind, other = ("distance", "times") if unit in METRES else ("time", "distances")
        raise InvalidInputError(
            f"{amount:g} {unit} is a {kind}, but the graph's lengths are {other} in {graph_unit}; "
            f"load the network with {option('unit', unit)}"
        )
    try:
        return float(Fraction(repr(amount)) * ratio(unit, graph_unit))
    except OverflowError:
        raise InvalidInputError(f"{amount:g} {unit} is too large in {graph_unit}") from None


def duration_as_text(length: object) -> object:
    """Any other value stays as it is.

    >>> duration_as_text(timedelta(hours=1, seconds=30))
    '60.5 min'
    """
    if isinstance(length, timedelta):
        return f"{length / timedelta(minutes=1)} min"
    if isinstance(length, np.timedelta64) and np.datetime_data(length.dtype)[0] != "generic":
        return f"{length / np.timedelta64(1, 'm')} min"
    return length


def amount_of(length: object, what: str) -> tuple[object, str | None]:
    """A number, a duration or a text such as "15 min", as its amount and its unit."""
    length = duration_as_text(length)
    return parse_amount(length, what) if isinstance(length, str) else (length, None)


def length_in(graph_unit: GraphUnit, length: object, what: str) -> float:
    """A number as it is, or a duration or a text such as "15 min" in the graph's unit."""
    amount, unit = amount_of(length, what)
    checked = extent(amount, what)
    return checked if unit is None else converted(checked, unit, graph_unit())


def expected_for(timetable: str) -> str:
    return f"Times are expected times on foot and by public transport, for {timetable}."
