"""A picture's sheet: the map, and its heading, legend, scale bar and credit.

Lengths are in inches.
"""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from sole.arrays import Flags, Floats
from sole.maps.palette import Scale, Theme
from sole.maps.projection import LEAST_SPAN_M

_SIDE, _TOP, _FOOTER = 0.4, 1.05, 0.7
_LEAST_SIZE, _MOST_SIZE = (5.6, 3), (10, 9.2)
_BAR_WIDTH, _BAR_HEIGHT = 4.2, 0.12
_LINE = 0.0195  # The height of a line, and the width of a letter, for each point of its size.
_LETTER = 0.0076

Key = tuple[str, str, str]
"""A text, and the marker and the colour that it explains."""


class Legend(NamedTuple):
    label: str
    question: str
    scale: Scale | None
    keys: list[Key]
    notes: list[str]


class Sheet:
    """Shaped to the points. Its margins are measured from its top, so it can grow downwards."""

    def __init__(self, points: Floats, theme: Theme) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        span_m = np.maximum(high - low, LEAST_SPAN_M) * 1.02
        self.theme, self.metres_per_inch = theme, float(max(span_m / _MOST_SIZE))
        self._width, self._height = size = np.maximum(span_m / self.metres_per_inch, _LEAST_SIZE)
        self._low, self._high = (
            (low + high + way * size * self.metres_per_inch) / 2 for way in (-1, 1)
        )
        self.figure = Figure(facecolor=theme.background)
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self.axes.set(xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
        self._origin = Affine2D()
        self._inches = self._origin + self.figure.dpi_scale_trans
        self._y = -_TOP - self._height - 0.15

    def shows(self, shapes: Floats) -> Flags:
        """Which may be in sight. Each is a row of points."""
        shown: Flags = ((shapes.max(1) >= self._low) & (shapes.min(1) <= self._high)).all(axis=1)
        return shown

    def surround(self, title: str, summary: str, legend: Legend, credit: str | None) -> None:
        self._heading(title, -0.55, 18, weight="bold")
        self._heading(summary, -0.82, 10, color=self.theme.faint)
        self._paragraph(legend.label, 10.5, weight="bold")
        self._paragraph(legend.question, 9)
        if legend.scale is not None:
            self._colour_bar(legend.scale)
        self._keys(legend.keys)
        for note in legend.notes:
            self._paragraph(note, 8.5, color=self.theme.faint)
        self._y -= _FOOTER
        self._footer(credit)

        across, up = self._width + 2 * _SIDE, -self._y
        self.figure.set_size_inches(across, up)
        self._origin.translate(_SIDE, up)
        box = np.array([_SIDE, up - _TOP - self._height, self._width, self._height])
        self.axes.set_position(tuple(box / (across, up, across, up)))

    def _heading(self, text: str, y: float, size: float, **style: Any) -> None:
        heading = self._write(0, y, one_line(text)[:160], size, **style)
        heading.set_fontsize(size / max(self._width_of(heading) / self._width, 1))

    def _paragraph(self, text: str, size: float, **style: Any) -> None:
        letter = _LETTER * size * (1.15 if "weight" in style else 1)
        for line in textwrap.wrap(one_line(text), int(self._width / letter), max_lines=6):
            self._y -= _LINE * size
            self._write(0, self._y, line, size, **style)

    def _colour_bar(self, scale: Scale) -> None:
        y = self._y - 0.13 - _BAR_HEIGHT
        bar = self.axes.inset_axes((0, y, _BAR_WIDTH, _BAR_HEIGHT), transform=self._inches)
        bar.set_axis_off()
        colours = to_rgba_array(scale.colours(self.theme))
        bar.imshow([colours], aspect="auto", interpolation="nearest")
        ticks, faint = scale.ticks(), self.theme.faint
        for tick, x in zip(ticks, scale.shares(np.array(ticks)) * _BAR_WIDTH, strict=True):
            self._line([x, x], [y - 0.04, y], color=faint, linewidth=0.6)
            self._write(x, y - 0.18, f"{tick:,.8g}", ha="center", color=faint)
        self._y = y - 0.2

    def _keys(self, keys: list[Key]) -> None:
        x = math.inf
        for text, marker, colour in keys:
            label = self._write(0, 0, one_line(text))
            width = 0.17 + self._width_of(label)
            if x + width > self._width:
                x, self._y = 0, self._y - 0.22
            label.set_position((x + 0.17, self._y))
            shape = {
                "_": {"marker": "_", "markersize": 9, "markeredgewidth": 2},
                "ring": {"marker": "o", "markersize": 5, "fillstyle": "none"},
            }.get(marker, {"marker": marker, "markersize": 5})
            self._line([x + 0.05], [self._y + 0.04], color=colour, **shape)
            x += width + 0.25
        self._y -= 0.1

    def _footer(self, credit: str | None) -> None:
        most = self.metres_per_inch * 1.2
        decade = 10 ** math.floor(math.log10(most))
        metres = max(step * decade for step in (1, 2, 5) if step * decade <= most)
        end, y = metres / self.metres_per_inch, self._y + 0.3
        self._line([0, 0, end, end], [y + 0.06, y, y, y + 0.06], color=self.theme.ink, lw=0.8)
        self._write(end + 0.08, y, f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m")
        if credit:
            lines = textwrap.fill(one_line(credit), 64, max_lines=4)
            style = {"ha": "right", "va": "center", "color": self.theme.faint}
            self._write(self._width, y + 0.04, lines, 7.5, **style)

    def _write(self, x: float, y: float, text: str, size: float = 8.5, **style: Any) -> Text:
        return self.figure.text(x, y, text, size=size, transform=self._inches, **style)

    def _width_of(self, text: Text) -> float:
        return text.get_window_extent().width / self.figure.dpi

    def _line(self, x: list[float], y: list[float], **style: Any) -> None:
        self.figure.add_artist(Line2D(x, y, transform=self._inches, **style))


def one_line(text: str) -> str:
    """With no control characters, which an SVG may not hold."""
    return "".join(each if each.isprintable() else " " for each in text).strip()
