"""Exact distances: lengths and radii as whole numbers of a graph's resolution."""

import math
from fractions import Fraction

import numpy as np

from sole.arrays import Floats, Longs
from sole.errors import InvalidInputError

# Every distance is below this many units, so sums and differences of them fit 64 bits.
MAX_UNITS = 2**60

# A product of floats lies closer than this, relatively, to the product of their decimals.
PRODUCT_ERROR = 2.0**-50


class Resolution:
    """Converts between lengths and units.

    A float counts as the decimal that it prints as, and a half goes to the even unit.

    >>> tenths = Resolution(0.1)
    >>> tenths.to_units(0.1) + tenths.to_units(0.2) == tenths.to_units(0.3)
    True
    """

    def __init__(self, step: float) -> None:
        if not 1e-300 <= step <= 1e300:
            raise InvalidInputError(f"resolution must be from 1e-300 to 1e300, not {step!r}")
        self.step = step
        self._exact_step = Fraction(repr(step))
        self._numerator, self._denominator = self._exact_step.as_integer_ratio()
        self.units_per_length = self._denominator / self._numerator

    def holds(self, distance: Fraction) -> bool:
        # The other half is room for lengths that were rounded up.
        return distance / self._exact_step <= MAX_UNITS // 2

    def to_units(self, length: float) -> int:
        """Round to whole units. Whatever lies past every distance becomes `MAX_UNITS`."""
        scaled = length * self.units_per_length
        if scaled >= MAX_UNITS:
            return MAX_UNITS
        nearest = round(scaled)
        if 0.5 - abs(scaled - nearest) > scaled * PRODUCT_ERROR:
            return nearest
        if self._numerator == 1 and length < 2**53 and length % 1 == 0:
            return int(length) * self._denominator
        return round(Fraction(repr(length)) / self._exact_step)

    def array_to_units(self, lengths: Floats) -> Longs:
        with np.errstate(over="ignore"):
            scaled = np.minimum(lengths * self.units_per_length, MAX_UNITS)
        nearest = np.rint(scaled)
        units: Longs = nearest.astype(np.int64)
        doubtful = 0.5 - np.abs(scaled - nearest) <= scaled * PRODUCT_ERROR
        distinct, positions = np.unique(lengths[doubtful], return_inverse=True)
        settled = np.array([self.to_units(length) for length in distinct.tolist()], dtype=np.int64)
        units[doubtful] = settled[positions]
        return units

    def to_length(self, units: int) -> float:
        try:
            return units * self._numerator / self._denominator
        except OverflowError:
            return math.inf

    def array_to_lengths(self, units: Longs) -> Floats:
        if not (divisor := self.exact_divisor):
            return np.array(list(map(self.to_length, units.tolist())), np.float64)
        lengths, inexact = units / divisor, units >= 2**53
        lengths[inexact] = list(map(self.to_length, units[inexact].tolist()))
        return lengths

    @property
    def exact_divisor(self) -> float:
        """A float by which `to_length` divides, or 0 if no float is exactly that."""
        return float(self._denominator) if self._numerator == 1 and self._denominator < 2**53 else 0
