"""The colours of a map, and which value gets which."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LEVELS = 48

_LARGEST = 1e300  # Differences of larger values would overflow.
_LEAST_WITH_OUTLIERS = 5


class Theme(NamedTuple):
    """Each ramp stands out more away from zero, so strength reads without colour vision too."""

    background: str
    ink: str
    faint: str
    unreached: str
    raised: str
    line: str
    veil: str
    """Of streets that run over filled areas."""
    under: str
    over: str
    """These two are of the outliers that a scale leaves out."""
    ride: str
    above: tuple[str, ...]
    below: tuple[str, ...]


DARK = Theme(
    background="#10141c",
    ink="#eef1f6",
    faint="#98a2b3",
    unreached="#323a49",
    raised="#1a202c",
    line="#283040",
    veil="#49526648",
    under="#c9a0ff",
    over="#ff9440",
    ride="#f78fc0",
    above=("#55618c", "#3b82c4", "#22b5b4", "#6fdc8c", "#fdf07a"),
    below=("#55618c", "#a4508b", "#ee5a6f", "#ffab91"),
)
LIGHT = Theme(
    background="#ffffff",
    ink="#161b26",
    faint="#566073",
    unreached="#d3d7de",
    raised="#f5f6f9",
    line="#d9dde5",
    veil="#8d94a340",
    under="#6b3410",
    over="#a3178f",
    ride="#d1356b",
    above=("#ecdf8e", "#8fd08f", "#35b0b3", "#2474b5", "#1c2f7c"),
    below=("#ecdf8e", "#f5a455", "#dd5440", "#9a1230"),
)
THEMES = {"dark": DARK, "light": LIGHT}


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

    @classmethod
    def fitting(cls, values: NDArray[np.float64]) -> "Scale":
        """As `spanning`, but without the outliers that would leave all else one colour."""
        values = np.clip(values[np.isfinite(values)], -_LARGEST, _LARGEST)
        whole = cls.spanning(values)
        if len(values) < _LEAST_WITH_OUTLIERS:
            return whole
        bulk = _inliers(values)
        # From zero they would all look alike. Yet the last digits are not worth a whole ramp.
        if 0.75 * bulk.max() < bulk.min() < 0.999 * bulk.max():
            return cls(float(bulk.min()), float(bulk.max()))
        if len(others := values[values != 0]) < _LEAST_WITH_OUTLIERS:
            return whole
        tight = cls.spanning(_inliers(others))
        return tight if 2 * (tight.high - tight.low) < whole.high - whole.low else whole

    def levels(self, values: NDArray[np.float64]) -> NDArray[np.uint8]:
        """Each value's place in `palette`."""
        levels = 2 + np.rint(self.shares(values) * (LEVELS - 1))
        levels += (values > self.high).astype(int) - (values < self.low)
        return np.where(np.isfinite(values), levels, 0).astype(np.uint8)

    def palette(self, theme: Theme) -> list[str]:
        """For no value, for those under the scale, for each of its levels, and for those over."""
        return [theme.unreached, theme.under, *self.colours(theme), theme.over]

    def shares(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return (np.clip(values, self.low, self.high) - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        """Round values, with at most six steps between them."""
        least = max((self.high - self.low) / 6, 1 / _LARGEST)
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(each * decade for each in (1, 2, 5, 10, 20) if each * decade >= least)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [number * step for number in range(first, last + 1)]

    def colours(self, theme: Theme = DARK) -> list[str]:
        """One for each level, from the lowest."""
        start = max(self.low, 0)
        return [
            _blend(theme.below, value / self.low)
            if value < 0
            else _blend(theme.above, (value - start) / (self.high - start or 1))
            for value in np.linspace(self.low, self.high, LEVELS)
        ]


@dataclass(frozen=True)
class Diverging(Scale):
    """Has zero in the middle, and gives a gain the same colours on whichever side it lies."""

    is_less_better: bool

    @classmethod
    def around_zero(cls, values: NDArray[np.float64], is_less_better: bool) -> "Diverging":
        most = min(float(np.abs(values).max(initial=0)), _LARGEST) or 1.0
        return cls(-most, most, is_less_better)

    def colours(self, theme: Theme = DARK) -> list[str]:
        return super().colours(theme)[:: -1 if self.is_less_better else 1]


def _inliers(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Those within Tukey's outer fences."""
    low, high = (
        np.quantile(values, 0.25, method="higher"),
        np.quantile(values, 0.75, method="lower"),
    )
    reach = 3 * (high - low)
    return values[(low - reach <= values) & (values <= high + reach)]


def _blend(ramp: tuple[str, ...], share: float) -> str:
    channels = zip(*(bytes.fromhex(colour[1:]) for colour in ramp), strict=True)
    stops = np.linspace(0, 1, len(ramp))
    return "#" + bytes(round(np.interp(share, stops, each)) for each in channels).hex()
