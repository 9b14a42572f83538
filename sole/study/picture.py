"""Draws a study's rows as dots among the streets. It is imported late, as it needs Matplotlib."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from sole.arrays import Floats
from sole.graph import Graph
from sole.maps.margins import BOTTOM, LEAST_WIDTH, SIDE, TOP, add_axes, draw_footer
from sole.maps.palette import BACKGROUND, FAINT_INK, INK, UNREACHED, Scale
from sole.maps.projection import degrees_of, project, street_lines

_MOST_INCHES = 9
_LEAST_SPAN_M = 100
_STYLE = {"text.parse_math": False, "text.color": INK, "agg.path.chunksize": 20_000}


def draw(path: Path, graph: Graph, degrees: Floats, name: str, column: Any, title: str) -> None:
    """`column` is a masked array. Its empty rows are left off, since they may lie far away."""
    shown = ~np.ma.getmaskarray(column) & ~np.isnan(degrees[:, 0])
    values, vertices = column.data[shown], degrees_of(graph)
    dots, corners = project(degrees[shown], vertices), project(vertices)
    streets, scale = street_lines(graph, corners), Scale.spanning(values)
    pen_lifts = np.full((len(streets), 1, 2), np.nan)
    everything = np.concatenate([corners, dots])
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    metres_per_inch = 1.04 * max(*(high - low), _LEAST_SPAN_M) / _MOST_INCHES
    size = np.maximum(1.04 * (high - low) / metres_per_inch, (LEAST_WIDTH, 3))
    left, bottom = (low + high - size * metres_per_inch) / 2
    right, top = (low + high + size * metres_per_inch) / 2

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((size[0] + 2 * SIDE, size[1] + TOP + BOTTOM), facecolor=BACKGROUND)
        axes = add_axes(figure, SIDE, BOTTOM, *size)
        axes.set(xlim=(left, right), ylim=(bottom, top))
        x, y = np.concatenate([streets, pen_lifts], axis=1).reshape(-1, 2).T
        axes.plot(x, y, color=UNREACHED, linewidth=0.7, zorder=1)
        area = np.clip(30_000 / max(len(dots), 1), 0.8, 70)
        colours = ListedColormap(scale.colours())
        axes.scatter(dots[:, 0], dots[:, 1], area, colours(scale.shares(values)), linewidths=0)
        axes.set_title(title, loc="left", size=18, weight="bold", pad=24)
        _draw_legend(figure, scale, f"{name}, at {len(dots):,} of {len(column):,} rows")
        draw_footer(figure, graph.credit, metres_per_inch)
        figure.savefig(path, dpi=200)


def _draw_legend(figure: Figure, scale: Scale, label: str) -> None:
    bar = add_axes(figure, SIDE, 0.95, 3.3, 0.12)
    colours = ListedColormap(scale.colours())
    bar.imshow([range(colours.N)], colours, aspect="auto", extent=(0, 1, 0, 1))
    bar.set_title(label, loc="left", size=9.5)
    for tick, share in zip(scale.ticks(), scale.shares(np.array(scale.ticks())), strict=True):
        bar.text(share, -1.4, f"{tick:,g}", size=8.5, ha="center", color=FAINT_INK)
