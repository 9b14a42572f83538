"""The colours of a map, and which value gets which."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator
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
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        return [float(tick) for tick in ticks if self.low <= tick <= self.high]

    def colours(self) -> Colormap:
        values = np.linspace(self.low, self.high, LEVELS)
        above = LinearSegmentedColormap.from_list("above", _ABOVE)
        below = LinearSegmentedColormap.from_list("below", _BELOW)
        steps = [
            below(value / self.low) if value < 0 else above(value / (self.high or 1))
            for value in values
        ]
        return LinearSegmentedColormap.from_list("values", steps, LEVELS)
