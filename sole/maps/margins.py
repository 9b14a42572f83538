"""What stands around a map: heading, legend, scale bar and credit. Lengths are in inches."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from sole.maps.palette import FAINT_INK, INK, UNREACHED, Scale
from sole.maps.survey import Survey

SIDE, TOP, BOTTOM = 0.4, 1.05, 1.55
LEAST_WIDTH = 5.6

_BAR_WIDTH, _BAR_HEIGHT, _BAR_BOTTOM = 3.3, 0.12, 0.95
_NOUNS = {"sum": "Sum", "min": "Lowest", "max": "Highest", "product": "Product"}


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.set_axis_off()
    return axes


def draw_heading(figure: Figure, survey: Survey, title: str) -> None:
    width, height = figure.get_size_inches()
    shown = _plain(title) or "Effects along the network"
    heading = _write(figure, SIDE, height - 0.55, shown[:120], size=18, weight="bold")
    if (excess := heading.get_window_extent().width / figure.dpi / (width - 2 * SIDE)) > 1:
        heading.set_fontsize(18 / excess)
    count, vertices = len(survey.facilities), survey.graph.vertex_count
    facilities = "1 facility" if count == 1 else f"{count:,} facilities"
    summary = f"{facilities} on {'1 vertex' if vertices == 1 else f'{vertices:,} vertices'}"
    if survey.radius:
        summary += f", each query with radius {survey.radius:,g} {survey.graph.unit or ''}".rstrip()
    _write(figure, SIDE, height - 0.82, summary, size=10, color=FAINT_INK)


def draw_legend(
    figure: Figure, survey: Survey, scale: Scale, weights: NDArray[np.float64], unreached: bool
) -> None:
    label = f"{_NOUNS[survey.combine]} of the weights that reach"
    _write(figure, SIDE, _BAR_BOTTOM + _BAR_HEIGHT + 0.1, label, size=9.5)
    bar = add_axes(figure, SIDE, _BAR_BOTTOM, _BAR_WIDTH, _BAR_HEIGHT)
    bar.imshow([to_rgba_array(scale.colours())], aspect="auto", interpolation="nearest")
    ticks = scale.ticks()
    for tick, share in zip(ticks, scale.shares(np.array(ticks)), strict=True):
        x = SIDE + share * _BAR_WIDTH
        _line(figure, [x, x], [_BAR_BOTTOM - 0.04, _BAR_BOTTOM], color=FAINT_INK, linewidth=0.6)
        _write(figure, x, _BAR_BOTTOM - 0.18, f"{tick:,g}", ha="center", color=FAINT_INK)

    keys = [
        ((weights >= 0).any(), "facility, sized by weight", "o", INK),
        ((weights < 0).any(), "facility of negative weight", "v", INK),
        (unreached, "nothing reaches", "_", UNREACHED),
    ]
    x, y = figure.get_figwidth() - SIDE - 1.75, _BAR_BOTTOM + _BAR_HEIGHT + 0.1
    for _, text, marker, colour in filter(lambda key: key[0], keys):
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
