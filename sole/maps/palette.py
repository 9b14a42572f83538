"""The colours of a map, and which value gets which."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

BACKGROUND = "#10141c"
INK = "#eef1f6"
FAINT_INK = "#98a2b3"
UNREACHED = "#323a49"

LEVELS = 48

# Each ramp grows lighter away from zero, so that strength reads without colour vision too.
_ZERO = "#55618c"
_ABOVE = (_ZERO, "#3b82c4", "#22b5b4", "#6fdc8c", "#fdf07a")
_BELOW = (_ZERO, "#a4508b", "#ee5a6f", "#ffab91")
_LARGEST = 1e300  # Differences of larger values would overflow.


@dataclass(frozen=True)
class Scale:
    """Spreads the values from `low` to `high` evenly over the colours."""

    low: float
    high: float

    @classmethod
    def spanning(cls, values: NDArray[np.float64]) -> "Scale":
        """From zero, or from the lowest value below it, to the highest."""
        low = max(values.min(initial=0), -_LARGEST)
        high = min(values.max(initial=0), _LARGEST)
        return cls(float(low), float(high) if high > low else 1.0)

    def shares(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return (np.clip(values, self.low, self.high) - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        """Round values, with at most six steps between them."""
        least = max((self.high - self.low) / 6, 1 / _LARGEST)
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(each * decade for each in (1, 2, 5, 10, 20) if each * decade >= least)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [number * step for number in range(first, last + 1)]

    def colours(self) -> list[str]:
        """One for each level, from the lowest."""
        return [
            _blend(_BELOW, value / self.low)
            if value < 0
            else _blend(_ABOVE, value / (self.high or 1))
            for value in np.linspace(self.low, self.high, LEVELS)
        ]


def _blend(ramp: tuple[str, ...], share: float) -> str:
    channels = zip(*(bytes.fromhex(colour[1:]) for colour in ramp), strict=True)
    stops = np.linspace(0, 1, len(ramp))
    return "#" + bytes(round(np.interp(share, stops, each)) for each in channels).hex()
