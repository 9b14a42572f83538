"""Draws the streets coloured by value. It is imported late, since it needs Matplotlib."""

import warnings
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sole.maps import margins
from sole.maps.palette import BACKGROUND, INK, LEVELS, UNREACHED, Scale
from sole.maps.projection import project
from sole.maps.survey import Survey

Floats = NDArray[np.float64]

_DPI = 200
_LEAST_SPAN_M = 100
_CROWD = 5_000  # More facilities than this go under the streets, which they would hide.
_MOST_VECTOR_SHAPES = 200_000  # Past this, an SVG holds the streets as an image.
_STYLE = {
    "text.parse_math": False,  # Dollar signs in a title are text.
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "sole",
    "agg.path.chunksize": 20_000,
    "lines.solid_capstyle": "round",
}


def draw(survey: Survey, path: Path, title: str) -> None:
    coordinates = survey.graph.coordinates or {}
    row_of = {vertex: row for row, vertex in enumerate(coordinates)}
    points = project(np.array(list(coordinates.values())))
    tallies = map(survey.tallies.__getitem__, coordinates)
    values = np.array([value if count else np.nan for value, count in tallies], dtype=np.float64)
    pairs = [(row_of[u], row_of[v]) for u, v, _ in survey.graph.edges() if row_of.keys() >= {u, v}]
    edges = np.unique(np.sort(np.array(pairs, dtype=np.int64).reshape(-1, 2)), axis=0)
    placed = [facility for facility in survey.facilities if facility.vertex in row_of]
    weights = np.array([facility.weight for facility in placed], dtype=np.float64)
    scale = Scale.spanning(values[~np.isnan(values)])

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, axes, metres_per_inch = _frame(points)
        _draw_streets(axes, points, edges, values, scale, metres_per_inch)
        _draw_facilities(axes, points[[row_of[each.vertex] for each in placed]], weights)
        if len(edges) + len(placed) > _MOST_VECTOR_SHAPES:
            axes.set_rasterization_zorder(np.inf)
        margins.draw_heading(figure, survey, title)
        margins.draw_legend(figure, survey, scale, weights, bool(np.isnan(values).any()))
        margins.draw_footer(figure, survey.credit, metres_per_inch)
        figure.savefig(path, dpi=_DPI, metadata={"Date": None} if path.suffix == ".svg" else None)


def _frame(points: Floats) -> tuple[Figure, Axes, float]:
    """A page shaped to the network, with the map between its heading and its legend."""
    low, high = points.min(axis=0), points.max(axis=0)
    span_m = np.maximum(high - low, _LEAST_SPAN_M) * 1.02
    metres_per_inch = float(max(span_m / (10, 9.2)))
    width, height = np.maximum(span_m / metres_per_inch, (margins.LEAST_WIDTH, 3))
    page = (width + 2 * margins.SIDE, height + margins.TOP + margins.BOTTOM)
    figure = Figure(figsize=page, facecolor=BACKGROUND)
    axes = margins.add_axes(figure, margins.SIDE, margins.BOTTOM, width, height)
    (x, y), half = (low + high) / 2, metres_per_inch / 2
    axes.set(xlim=(x - width * half, x + width * half), ylim=(y - height * half, y + height * half))
    return figure, axes, metres_per_inch


def _draw_streets(
    axes: Axes,
    points: Floats,
    edges: NDArray[np.int64],
    values: Floats,
    scale: Scale,
    metres_per_inch: float,
) -> None:
    """Each half of an edge takes the colour of its end, since only vertices have values."""
    lone = np.setdiff1d(np.arange(len(points)), edges)
    ends = np.concatenate([edges[:, 0], edges[:, 1], lone])
    middles = points[edges].mean(axis=1)
    dots = points[lone] + metres_per_inch / 100
    strokes = np.stack(
        [points[ends], np.concatenate([middles, middles, dots]), np.full((len(ends), 2), np.nan)], 1
    )
    levels = np.nan_to_num(np.rint(scale.shares(values[ends]) * (LEVELS - 1)), nan=-1)

    # The more street there is to a square inch, the thinner it is drawn.
    ink_inches = np.hypot(*(strokes[:, 1] - strokes[:, 0]).T).sum() / metres_per_inch
    width = float(np.clip(540 / max(ink_inches, 1), 0.7, 2.5))
    colours = scale.colours()
    for level in np.unique(levels).astype(int):
        x, y = strokes[levels == level].reshape(-1, 2).T
        colour = UNREACHED if level < 0 else colours(level)
        axes.plot(x, y, color=colour, linewidth=width * (0.8 if level < 0 else 1))


def _draw_facilities(axes: Axes, points: Floats, weights: Floats) -> None:
    """A marker's area grows with its weight, and shrinks in a crowd."""
    strengths = np.abs(weights) / (np.abs(weights).max(initial=0) or 1)
    areas = np.clip(12_000 / max(len(weights), 1), 0.6, 70) * (0.22 + 0.78 * strengths)
    for chosen, marker in ((weights >= 0, "o"), (weights < 0, "v")):
        x, y = points[chosen].T
        axes.scatter(
            x,
            y,
            areas[chosen],
            INK,
            marker=marker,
            edgecolors=BACKGROUND,
            linewidths=np.sqrt(areas[chosen]) / 7,
            zorder=1 if len(weights) > _CROWD else 3,
            clip_on=False,
        )
