"""The units that a graph's lengths can be in: of distance, or of time."""

from sole.checks.ids import quote
from sole.errors import InvalidInputError

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

WALKING_KM_PER_H = 5


def checked_unit(unit: object) -> str | None:
    if unit is None:
        return None
    if isinstance(unit, str) and (unit in METRES or unit in SECONDS):
        return str.__str__(unit)
    known = ", ".join(map(repr, [*METRES, *SECONDS]))
    raise InvalidInputError(f"unit must be one of {known}, not {quote(unit)}")


def metres_walked(unit: str) -> float:
    """How many metres on foot make one of the unit."""
    return METRES[unit] if unit in METRES else SECONDS[unit] * WALKING_KM_PER_H * 1000 / 3600
