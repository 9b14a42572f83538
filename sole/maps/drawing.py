"""Draws the streets coloured by value. It is imported late, since it needs Matplotlib."""

import warnings
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sole.arrays import Floats
from sole.maps import margins
from sole.maps.palette import BACKGROUND, INK, LEVELS, UNREACHED, Scale
from sole.maps.projection import LEAST_SPAN_M
from sole.maps.scene import Markers, Scene, Strokes
from sole.maps.wording import NEGATIVE

DPI = 200
_CROWD = 5_000  # More facilities than this go under the streets, which they would hide.
_MOST_VECTOR_SHAPES = 200_000  # Past this, an SVG holds the streets as an image.
STYLE = {
    "text.parse_math": False,  # Dollar signs in a title are text.
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "sole",
    "agg.path.chunksize": 20_000,
    "lines.solid_capstyle": "round",
}


def draw(scene: Scene, path: Path) -> None:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, axes, metres_per_inch = frame(scene.in_sight)
        strokes, values = _within(axes, scene.strokes)
        scale = Scale.spanning(values[~np.isnan(values)])
        _draw_streets(axes, strokes, values, scale, metres_per_inch)
        _draw_markers(axes, scene.markers)
        if len(strokes) + len(scene.markers.points) > _MOST_VECTOR_SHAPES:
            axes.set_rasterization_zorder(np.inf)
        margins.draw_title(figure, scene.title, scene.summary)
        margins.draw_colour_bar(figure, scale, scene.strokes.label)
        margins.draw_keys(figure, _keys(scene, values))
        margins.draw_footer(figure, scene.credit, metres_per_inch)
        figure.savefig(path, dpi=DPI, metadata={"Date": None} if path.suffix == ".svg" else None)


def _within(axes: Axes, strokes: Strokes) -> tuple[Floats, Floats]:
    """The ends and the values of the strokes that may show."""
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    shown = ((strokes.ends.max(axis=1) >= low) & (strokes.ends.min(axis=1) <= high)).all(axis=1)
    return strokes.ends[shown], strokes.values[shown]


def _keys(scene: Scene, values: Floats) -> list[margins.Key]:
    markers = scene.markers
    keys = [
        ((markers.weights >= 0).any(), (markers.label, "o", INK)),
        ((markers.weights < 0).any(), (NEGATIVE, "v", INK)),
        (np.isnan(values).any(), (scene.strokes.label_of_nan, "_", UNREACHED)),
    ]
    return [key for is_needed, key in keys if is_needed]


def frame(points: Floats) -> tuple[Figure, Axes, float]:
    """A page shaped to the network, with the map between its heading and its legend."""
    low, high = points.min(axis=0), points.max(axis=0)
    span_m = np.maximum(high - low, LEAST_SPAN_M) * 1.02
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
    strokes[(strokes[:, 0] == strokes[:, 1]).all(axis=1), 1] += metres_per_inch / 300  # A dot.
    levels = np.nan_to_num(np.rint(scale.shares(values) * (LEVELS - 1)), nan=-1)

    # The more street there is to a square inch, the thinner it is drawn.
    ink_inches = np.hypot(*(strokes[:, 1] - strokes[:, 0]).T).sum() / metres_per_inch
    width = float(np.clip(540 / max(ink_inches, 1), 0.7, 2.5))
    colours = scale.colours()
    for level in np.unique(levels).astype(int):
        x, y = strokes[levels == level].reshape(-1, 2).T
        colour = UNREACHED if level < 0 else colours[level]
        axes.plot(x, y, color=colour, linewidth=width * (0.8 if level < 0 else 1))


def _draw_markers(axes: Axes, markers: Markers) -> None:
    """A marker's area grows with its weight, and shrinks in a crowd."""
    points, weights = markers.points, markers.weights
    areas = np.clip(12_000 / max(len(weights), 1), 0.6, 70) * markers.shares()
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
