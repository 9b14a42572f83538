"""A network's lengths in the unit that is asked for: as they are, converted, or as travel times."""

import re
from collections.abc import Sequence

import numpy as np

from sole.arrays import Floats
from sole.checks.ids import quote
from sole.checks.numbers import finite_number
from sole.errors import InvalidInputError, option
from sole.graph.units import METRES, SECONDS, ratio

Speeds = Sequence[float | None]
"""In km/h for each edge, with None where the file gives none."""

KM_PER_MILE = METRES["mi"] / METRES["km"]

_SPEED = re.compile(r"\s*([0-9]+(?:\.[0-9]+)?)\s*(km/h|kmh|kph|mph)?\s*", re.IGNORECASE)


def checked_speed(speed: object, what: str) -> float:
    if (number := finite_number(speed, what)) <= 0:
        raise InvalidInputError(f"{what} must be more than 0 km/h, not {number:g}")
    return number


def parse_speed(value: object, column: object = "") -> float | None:
    """In km/h, or None for an empty cell. The value or its column's name may say mph.

    >>> parse_speed("50"), parse_speed("25 mph"), parse_speed(25, "speed_mph")
    (50.0, 40.2336, 40.2336)
    """
    if value is None or str(value).strip().lower() in ("", "nan"):
        return None
    unit = str(column)
    if isinstance(value, str):
        if not (match := _SPEED.fullmatch(value)):
            raise InvalidInputError(f"a speed is written as 50 or '30 mph', not {quote(value)}")
        value, unit = float(match[1]), match[2] or unit
    return checked_speed(value, "a speed") * (KM_PER_MILE if "mph" in unit.lower() else 1)


def measured(lengths: Floats, known: str, wanted: str, speeds: Speeds | None) -> Floats:
    """Lengths in the unit `known`, as they are in `wanted`."""
    if (known in METRES) == (wanted in METRES):
        factor = ratio(known, wanted)
        return lengths * factor.numerator / factor.denominator
    if known in SECONDS:
        raise InvalidInputError(
            f"the lengths are times in {known}, so {option('unit', wanted)} cannot convert them; "
            f"name a column of distances with {option('length_column')}"
        )
    if speeds is None:
        raise InvalidInputError(
            f"the lengths are distances in {known}, so {option('unit', wanted)} needs "
            f"{option('speed', 5)} (in km/h), say, or {option('speed_column')}"
        )
    if missing := sum(each is None for each in speeds):
        raise InvalidInputError(
            f"the speed is missing for {missing:,} of the edges; "
            f"give those one with {option('speed')}"
        )
    metres_per_unit = np.array(speeds, np.float64) * (1000 * SECONDS[wanted]) / 3600
    return lengths * METRES[known] / metres_per_unit


def check_use_of_speed(name: str, known: str | None, wanted: str | None) -> None:
    """A speed that would change nothing is refused, since whoever gave it expects times."""
    if known in SECONDS:
        raise InvalidInputError(f"the lengths are times already, so leave out {option(name)}")
    if wanted not in SECONDS:
        raise InvalidInputError(
            f"{option(name)} makes travel times, so it needs {option('unit', 'min')}, say"
        )
    if known is None:
        raise InvalidInputError(
            f"{option(name)} needs distances in a known unit; "
            "give their column a name that tells it, such as 'length_m'"
        )
