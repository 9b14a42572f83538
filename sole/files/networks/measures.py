"""A network's lengths in the unit that is asked for: as they are, converted, or as travel times."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from os import PathLike

import numpy as np

from sole.arrays import Floats
from sole.checks.ids import quote
from sole.checks.numbers import extent, finite_number
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks.direction_words import unit_of_column
from sole.graph.units import (
    METRES,
    SECONDS,
    converted,
    ratio,
    split_unit,
    unit_of_word,
    words_of_name,
)

log = logging.getLogger(__name__)

Speeds = Sequence[float | None]
"""In km/h for each edge, with None where the file gives none."""

OSMNX_UNITS = {"length": "m", "travel_time": "s"}
KM_PER_MILE = METRES["mi"] / METRES["km"]

_SPEED = re.compile(r"\s*([0-9]+(?:\.[0-9]+)?)\s*(km/h|kmh|kph|mph)?\s*", re.IGNORECASE)
_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")

_DISTANCE_WORDS = ("length", "distance", "len", "dist", "leng")
_COST_WORDS = ("weight", "cost")
_TIME_WORDS = ("time", "traveltime", "duration")
_FILLERS = {"in", "edge", "link", "segment", "seg", "road", "street", "shape", "travel"}
_FORWARD_WORDS = {"ab", "ft", "forward", "fwd"}

_METRES_PER_DEGREE = 111_000
_LONGEST_STREET_M = 20_000
_PLAUSIBLE_DETOURS = (0.5, 3)
"""The bounds on a network's typical ratio of an edge's length to the straight line."""


def length_column_among(names: Collection[str]) -> str | None:
    """The column of lengths: distances before times, and a stated unit before a bare name.

    >>> length_column_among(["length", "Length (ft)", "cost_s", "width_m"])
    'Length (ft)'
    """
    ranks = ((_rank_as_length(name, unit_of_column(name, names)), name) for name in names)
    ranked = [(rank, name) for rank, name in ranks if rank is not None]
    return min(ranked, key=lambda each: each[0])[1] if ranked else None


def _rank_as_length(name: str, unit: str | None) -> tuple[int, int, bool, int] | None:
    words = words_of_name(name)
    core = [word for word in words if word not in _FILLERS and word not in _FORWARD_WORDS]
    is_plain = len(core) == len(words) - (unit == "ft")
    stem = "".join(word for word in core if not unit_of_word(word))
    if unit and len(core) == 1 and stem:  # Written as one word: LENGTHKM.
        stem = next((word for word in _DISTANCE_WORDS if stem.startswith(word)), stem)
    if not stem and not any(len(word) > 3 or word == "km" for word in core):
        return None  # A lone m, s or min is seldom a length.
    stems = (*_DISTANCE_WORDS, *_COST_WORDS, *_TIME_WORDS, "")
    if stem not in stems or not (stem or unit):
        return None
    if unit:
        tier = 0 if unit in METRES else 2
    elif stem in _TIME_WORDS:
        tier = 5
    elif not is_plain:  # Esri adds a Shape_Length to every layer, in degrees if the layer is.
        tier = 4
    else:
        tier = 1 if stem in _DISTANCE_WORDS else 3
    return tier, stems.index(stem), not is_plain, [None, *METRES, "min", "s", "h"].index(unit)


class LengthUnits:
    """Brings the cells of a column, or of a pair of columns, to one `unit`.

    That is the `bare_unit`, which the column's name or the format gives to bare numbers, else the
    one that the cells carry, else metres or seconds if they differ.

    >>> units = LengthUnits(["1.2 km", "300 m"], None)
    >>> units.unit, units.read("1.2 km")
    ('m', 1200.0)
    """

    def __init__(self, cells: Iterable[object], bare_unit: str | None) -> None:
        self._bare_unit = bare_unit
        self.unit = bare_unit or _common_unit(cells)

    def read(self, cell: object) -> float:
        """A number, or a text with a decimal point and perhaps a unit."""
        number, own = split_unit(cell) if isinstance(cell, str) else (cell, None)
        return self.convert(parse_length(number), own)

    def lacks_unit(self, amount: float, own: str | None) -> bool:
        """Whether this is a bare number among lengths that carry their units."""
        return bool(amount and self.unit and not own and not self._bare_unit)

    def convert(self, amount: float, own: str | None) -> float:
        """`own` is the unit that the cell carries, if any."""
        unit = own or self._bare_unit
        if unit == self.unit or not amount:
            return amount
        if unit is None:
            raise InvalidInputError(
                f"{amount:g} has no unit, though other lengths have one; "
                "write it in the cell, or in the column's name, as in 'length_m'"
            )
        if (unit in METRES) != (self.unit in METRES):
            kind, others = ("distance", "times") if unit in METRES else ("time", "distances")
            raise InvalidInputError(f"{amount:g} {unit} is a {kind}, but the lengths are {others}")
        return converted(amount, unit, self.unit)


def _common_unit(cells: Iterable[object]) -> str | None:
    units: Counter[str] = Counter()
    for cell in cells:
        if isinstance(cell, str) and not cell[-1:].isdigit():
            with suppress(InvalidInputError):  # That row is refused when it is read.
                units.update(filter(None, [split_unit(cell)[1]]))
    if not units:
        return None
    distances = sum(count for unit, count in units.items() if unit in METRES)
    kind, base = (METRES, "m") if 2 * distances >= units.total() else (SECONDS, "s")
    alike = [unit for unit in units if unit in kind]
    return alike[0] if len(alike) == 1 else base


def parse_number(value: object, what: str) -> object:
    """The float that a text spells. Any other value stays as it is."""
    if not isinstance(value, str):
        return value
    if not _DECIMAL.fullmatch(value.strip()):  # float() would take "1_0" and "nan" too.
        raise InvalidInputError(f"{what} must be a number, not {quote(value)}")
    return float(value)


def parse_length(value: object) -> float:
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InvalidInputError("the length is missing")
    return extent(parse_number(value, "a length"), "a length")


def tell_disagreement(
    path: str | PathLike[str], column: object, unit: str | None, lengths: Floats, metres: Floats
) -> None:
    """Warn if the lengths are far from the `metres` that the coordinates give for the same edges.

    A bare cost may be anything. But degrees are refused, since no unit makes distances of them.
    """
    measurable = (metres > 0) & (lengths > 0)
    if unit in SECONDS or not measurable.any():
        return
    per_metre = float(np.median(lengths[measurable] / metres[measurable]))
    low, high = _PLAUSIBLE_DETOURS
    if low <= per_metre * METRES[unit or "m"] <= (high if unit is None else 10 * high):
        return
    is_street = np.median(metres[measurable]) < _LONGEST_STREET_M
    if is_street and low <= per_metre * _METRES_PER_DEGREE <= 2 * high:
        raise FileError(
            path,
            f"the lengths in {quote(column)} look like degrees; name another "
            f"{option('length_column')}, or if they are times, give {option('unit', 'h')}, say",
        )
    if unit is not None:
        advice = f"Check that they are in {unit}."
    elif set(words_of_name(column)).isdisjoint(_DISTANCE_WORDS):
        return
    else:
        advice = f"If they are not in metres, say what they are in with {option('unit')}."
    log.warning(
        "%s: the lengths in %s disagree with the coordinates: 1 is about %s m on the ground. %s",
        *(path, quote(column), f"{float(f'{1 / per_metre:.2g}'):,g}", advice),
    )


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
    if known is None:
        raise InvalidInputError(
            f"{option(name)} needs distances in a known unit; "
            "give their column a name that tells it, such as 'length_m'"
        )
    if wanted not in SECONDS:
        raise InvalidInputError(
            f"{option(name)} makes travel times, so it needs {option('unit', 'min')}, say"
        )
