"""Draws the streets coloured by value. It is imported late, since it needs Matplotlib."""

import warnings
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sole.graph.graph import parts_of
from sole.maps import margins
from sole.maps.palette import BACKGROUND, INK, LEVELS, UNREACHED, Scale
from sole.maps.projection import between, degrees_of, project
from sole.maps.stretches import stretches
from sole.maps.survey import Survey

Floats = NDArray[np.float64]

_DPI = 200
_TOLERANCE_PIXELS = 2  # No street is drawn thinner than this.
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
    points = project(degrees_of(survey.graph))
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, axes, metres_per_inch = _frame(points[~np.isnan(points[:, 0])])
        strokes, values = _strokes(survey, points, metres_per_inch)
        stands, weights = _facilities(survey, points)
        scale = Scale.spanning(values[~np.isnan(values)])
        _draw_streets(axes, strokes, values, scale, metres_per_inch)
        _draw_facilities(axes, stands, weights)
        if len(strokes) + len(stands) > _MOST_VECTOR_SHAPES:
            axes.set_rasterization_zorder(np.inf)
        margins.draw_heading(figure, survey, title)
        margins.draw_legend(figure, survey, scale, weights, bool(np.isnan(values).any()))
        margins.draw_footer(figure, survey.credit, metres_per_inch)
        figure.savefig(path, dpi=_DPI, metadata={"Date": None} if path.suffix == ".svg" else None)


def _strokes(survey: Survey, points: Floats, metres_per_inch: float) -> tuple[Floats, Floats]:
    """The two ends of each stroke, and its value: NaN where nothing reaches.

    A vertex is a dot if it has no street, or if more reach it than any stretch beside it.
    """
    found = stretches(survey, points, _TOLERANCE_PIXELS * metres_per_inch / _DPI)
    tails, heads = points[found.sources], points[found.targets]
    lines = np.stack([between(tails, heads, each) for each in (found.starts, found.ends)], 1)

    vertices = np.flatnonzero(~np.isnan(points[:, 0])).astype(np.int32)
    radius = parts_of(survey.graph).resolution.to_units(survey.radius)
    values, counts = survey.tallies(vertices, vertices, 0.0, radius)
    survey.refuse_overflow(values)
    beside = np.full(len(points), -1)
    for ends, touches in ((found.sources, found.starts == 0), (found.targets, found.ends == 1)):
        np.maximum.at(beside, ends[touches], found.counts[touches])
    shown = counts > beside[vertices]
    centres = points[vertices[shown]]
    dots = np.stack([centres, centres + metres_per_inch / 300], 1)
    values, counts = np.append(found.values, values[shown]), np.append(found.counts, counts[shown])
    return np.concatenate([lines, dots]), np.where(counts > 0, values, np.nan)


def _facilities(survey: Survey, points: Floats) -> tuple[Floats, Floats]:
    """The points and the weights of those that have coordinates."""
    number = parts_of(survey.graph).vertices.number
    places = [each.place or (each.vertex, each.vertex, 0.0) for each in survey.facilities]
    tails, heads = (points[[number(place[end]) for place in places]] for end in (0, 1))
    stands = between(tails, heads, np.array([place[2] for place in places]))
    placed = ~np.isnan(stands[:, 0])
    return stands[placed], np.array([each.weight for each in survey.facilities], np.float64)[placed]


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
    axes: Axes, strokes: Floats, values: Floats, scale: Scale, metres_per_inch: float
) -> None:
    strokes = np.concatenate([strokes, np.full((len(strokes), 1, 2), np.nan)], 1)  # Lifts the pen.
    levels = np.nan_to_num(np.rint(scale.shares(values) * (LEVELS - 1)), nan=-1)

    # The more street there is to a square inch, the thinner it is drawn.
    ink_inches = np.hypot(*(strokes[:, 1] - strokes[:, 0]).T).sum() / metres_per_inch
    width = float(np.clip(540 / max(ink_inches, 1), 0.7, 2.5))
    colours = scale.colours()
    for level in np.unique(levels).astype(int):
        x, y = strokes[levels == level].reshape(-1, 2).T
        colour = UNREACHED if level < 0 else colours[level]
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
