"""What stands around a map: heading, legend, scale bar and credit. Lengths are in inches."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sole.maps.palette import FAINT_INK, INK, Scale

SIDE, TOP, BOTTOM = 0.4, 1.05, 1.55
LEAST_WIDTH = 5.6

_BAR_WIDTH, _BAR_HEIGHT, _BAR_BOTTOM = 3.3, 0.12, 0.95

Key = tuple[str, str, str]
"""A text, and the marker and the colour that it explains."""


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.set_axis_off()
    return axes


def draw_title(figure: Figure, title: str, summary: str) -> None:
    width, height = figure.get_size_inches()
    heading = _write(figure, SIDE, height - 0.55, _plain(title)[:120], size=18, weight="bold")
    if (excess := heading.get_window_extent().width / figure.dpi / (width - 2 * SIDE)) > 1:
        heading.set_fontsize(18 / excess)
    _write(figure, SIDE, height - 0.82, summary, size=10, color=FAINT_INK)


def draw_colour_bar(figure: Figure, scale: Scale, label: str) -> None:
    _write(figure, SIDE, _BAR_BOTTOM + _BAR_HEIGHT + 0.1, _plain(label), size=9.5)
    bar = add_axes(figure, SIDE, _BAR_BOTTOM, _BAR_WIDTH, _BAR_HEIGHT)
    bar.imshow([to_rgba_array(scale.colours())], aspect="auto", interpolation="nearest")
    ticks = scale.ticks()
    for tick, share in zip(ticks, scale.shares(np.array(ticks)), strict=True):
        x = SIDE + share * _BAR_WIDTH
        _line(figure, [x, x], [_BAR_BOTTOM - 0.04, _BAR_BOTTOM], color=FAINT_INK, linewidth=0.6)
        _write(figure, x, _BAR_BOTTOM - 0.18, f"{tick:,g}", ha="center", color=FAINT_INK)


def draw_keys(figure: Figure, keys: list[Key]) -> None:
    x, y = figure.get_figwidth() - SIDE - 1.75, _BAR_BOTTOM + _BAR_HEIGHT + 0.1
    for text, marker, colour in keys:
        shape = {"markersize": 9, "markeredgewidth": 2} if marker == "_" else {"markersize": 5}
        _line(figure, [x], [y + 0.04], marker=marker, color=colour, **shape)
        _write(figure, x + 0.14, y, text)
        y -= 0.2


def draw_footer(figure: Figure, credit: str | None, metres_per_inch: float) -> None:
    decade = 10 ** math.floor(math.log10(metres_per_inch * 1.2))
    metres = max(step * decade for step in (1, 2, 5) if step * decade <= metres_per_inch * 1.2)
    end, y = SIDE + metres / metres_per_inch, 0.3
    _line(figure, [SIDE, SIDE, end, end], [y + 0.06, y, y, y + 0.06], color=INK, linewidth=0.8)
    _write(figure, end + 0.08, y, f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m")
    if credit:
        lines = textwrap.fill(_plain(credit), 64, max_lines=4)
        right = figure.get_figwidth() - SIDE
        _write(figure, right, y + 0.04, lines, ha="right", va="center", size=7.5, color=FAINT_INK)


def _write(figure: Figure, x: float, y: float, text: str, size: float = 8.5, **style: Any) -> Any:
    return figure.text(x, y, text, size=size, transform=figure.dpi_scale_trans, **style)


def _line(figure: Figure, x: list[float], y: list[float], **style: Any) -> None:
    figure.add_artist(Line2D(x, y, transform=figure.dpi_scale_trans, **style))


def _plain(text: str) -> str:
    """One line with no control characters, which an SVG may not hold."""
    return "".join(each if each.isprintable() else " " for each in text).strip()
