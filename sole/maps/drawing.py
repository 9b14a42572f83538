"""Draws a scene as a picture. It is imported late, since it needs Matplotlib."""

import warnings
from pathlib import Path

import matplotlib.path
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from sole.arrays import Flags, Floats, Longs
from sole.maps.cells import numbers_of, plain_cell
from sole.maps.margins import Key, Legend, Sheet, one_line
from sole.maps.palette import THEMES, Scale, Theme
from sole.maps.scene import Areas, Markers, Omission, Scene
from sole.maps.wording import CLOSED, NEGATIVE, RIDE, amount, outliers

DPI = 200
_CROWD = 500  # More facilities than this are thinned, or they would hide the map.
_CROWD_INCHES = 0.26  # Then a square of this side shows only its strongest.
_MOST_NAMED_DOTS, _MOST_NAMED_AREAS = 60, 300
_MOST_LISTED = 3
_MOST_VECTOR_SHAPES = 200_000  # Past this, an SVG holds the map as an image.
STYLE = {
    "text.parse_math": False,  # Dollar signs in a title are text.
    "svg.fonttype": "none",
    "svg.hashsalt": "sole",
    "agg.path.chunksize": 20_000,
    "lines.solid_capstyle": "round",
}


def draw(scene: Scene, path: Path) -> None:
    theme = THEMES[scene.theme]
    style = STYLE | {"text.color": theme.ink}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        sheet = Sheet(scene.in_sight, theme)
        shown = sheet.shows(scene.strokes.ends)
        streets, values = scene.strokes.ends[shown], scene.strokes.values[shown]
        if scene.areas is None:
            legend = _draw_values(sheet, scene, streets, values)
        else:
            legend = _draw_areas(sheet, scene.areas, streets)
        keys = [key for it in (scene.markers, *scene.changed) for key in _draw_markers(sheet, it)]
        if len(rides := scene.rides[sheet.shows(scene.rides)]):
            sheet.axes.add_collection(
                LineCollection(list(rides), colors=theme.ride, linewidths=0.7, zorder=2.3),
                autolim=False,
            )
            keys.append((RIDE, "_", theme.ride))
        if len(scene.closed):
            sheet.axes.add_collection(
                LineCollection(list(scene.closed), colors=theme.ink, linewidths=2.6, zorder=2.8),
                autolim=False,
            )
            keys.append((CLOSED, "_", theme.ink))
        if len(streets) + len(scene.areas.points if scene.areas else ()) > _MOST_VECTOR_SHAPES:
            sheet.axes.set_rasterization_zorder(np.inf)
        notes = list(map(_listed, scene.left_out))
        if scene.message:
            legend = Legend(scene.message, "", None, [], [])
        legend = legend._replace(keys=keys + legend.keys, notes=legend.notes + notes)
        sheet.surround(scene.title, scene.summary, legend, scene.credit)
        if scene.areas is not None:
            _draw_names(sheet, scene.areas)
        metadata = {"Date": None} if path.suffix == ".svg" else None
        sheet.figure.savefig(path, dpi=DPI, metadata=metadata)


def _draw_values(sheet: Sheet, scene: Scene, streets: Floats, values: Floats) -> Legend:
    scale, theme = Scale.fitting(values), sheet.theme
    _draw_streets(sheet, streets, scale.levels(values), scale.palette(theme))
    keys = _outlier_keys(scale, values, "", theme)
    if np.isnan(values).any():
        keys.append((scene.strokes.label_of_nan, "_", theme.unreached))
    is_blank = np.isnan(values).all()
    return Legend(scene.strokes.label, scene.question, None if is_blank else scale, keys, [])


def _draw_streets(
    sheet: Sheet, strokes: Floats, levels: np.ndarray, palette: list[str], boldest: float = 2.5
) -> None:
    strokes = np.concatenate([strokes, np.full((len(strokes), 1, 2), np.nan)], 1)  # Lifts the pen.
    is_dot = (strokes[:, 0] == strokes[:, 1]).all(axis=1)
    strokes[is_dot, 1] += sheet.metres_per_inch / 300

    # The more street there is to a square inch, the thinner it is drawn.
    ink_inches = np.hypot(*(strokes[:, 1] - strokes[:, 0]).T).sum() / sheet.metres_per_inch
    width = min(max(540 / max(ink_inches, 1), 0.7), boldest)
    for level in np.unique(levels):
        x, y = strokes[levels == level].reshape(-1, 2).T
        sheet.axes.plot(x, y, color=palette[level], linewidth=width * (1 if level else 0.8))


def _draw_areas(sheet: Sheet, areas: Areas, streets: Floats) -> Legend:
    column, theme = areas.columns[0], sheet.theme
    values = numbers_of(list(map(plain_cell, column.cells)))
    scale = column.scale or Scale.fitting(values)
    colours = np.array(scale.palette(theme))[scale.levels(values)]
    boxes = areas.rings.boxes(len(values))
    is_dot, is_blank = np.isnan(boxes[:, 0, 0]), ~np.isfinite(values)

    _draw_polygons(sheet, areas, boxes, colours)
    plain = theme.unreached if is_dot.all() else theme.veil
    _draw_streets(sheet, streets, np.zeros(len(streets), int), [plain], 0.7)
    size = np.clip(30_000 / max(is_dot.sum(), 1), 0.8, 110)
    (x, y), rows = areas.points.T, is_dot & ~is_blank
    sheet.axes.scatter(x[rows], y[rows], size, colours[rows], linewidths=0, zorder=2.5)
    rows = is_dot & is_blank
    sheet.axes.scatter(x[rows], y[rows], size / 2, "none", edgecolors=theme.faint, zorder=2.4)

    keys = _outlier_keys(scale, values, column.unit, theme)
    for rows, marker, colour in ((is_dot, "ring", theme.faint), (~is_dot, "s", theme.unreached)):
        if (rows & is_blank & sheet.shows(areas.points[:, np.newaxis])).any():
            keys.append(("no value", marker, colour))
    notes = _findings(areas, values) if column.facts else []
    return Legend(column.label, column.question, None if is_blank.all() else scale, keys, notes)


def _findings(areas: Areas, values: Floats) -> list[str]:
    """The summary, and the highest and the lowest rows."""
    column = areas.columns[0]
    notes = [" ".join(f"{name}: {value}." for name, value in column.facts)]
    order = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
    most = min(_MOST_LISTED, len(order) // 2)
    for word, rows in (("Highest", order[::-1][:most]), ("Lowest", order[:most])):
        if ranked := [f"{areas.names[row]} ({amount(values[row], column.unit)})" for row in rows]:
            notes.append(f"{word}: {', '.join(ranked)}.")
    return notes


def _draw_polygons(sheet: Sheet, areas: Areas, boxes: Floats, colours: np.ndarray) -> None:
    corners, starts, owners = areas.rings
    if not len(owners):
        return
    codes = np.full(len(corners), matplotlib.path.Path.LINETO)
    codes[starts[:-1]] = matplotlib.path.Path.MOVETO
    ends = starts[np.searchsorted(owners, np.arange(len(boxes) + 1))]
    sizes = np.ptp(boxes, axis=1).prod(axis=1)
    order = np.argsort(-sizes, kind="stable")[: np.isfinite(sizes).sum()]
    spans = [slice(ends[row], ends[row + 1]) for row in order]
    has_borders = np.sqrt(np.nanmedian(sizes)) > 0.1 * sheet.metres_per_inch
    polygons = PathCollection(
        [matplotlib.path.Path(corners[span], codes[span]) for span in spans],
        facecolors=colours[order],
        edgecolors=sheet.theme.background if has_borders else "face",
        linewidths=0.6 if has_borders else 0.2,
    )
    sheet.axes.add_collection(polygons, autolim=False)


def _draw_names(sheet: Sheet, areas: Areas) -> None:
    """Those that fit their areas, and cover no other name."""
    widths = np.ptp(areas.rings.boxes(len(areas.points))[..., 0], axis=1) / sheet.metres_per_inch
    rows = np.flatnonzero(sheet.shows(areas.points[:, np.newaxis]))
    if np.isnan(widths[rows]).sum() > _MOST_NAMED_DOTS:
        rows = rows[~np.isnan(widths[rows])]
    taken: list[Bbox] = []
    for row in rows[np.argsort(-widths[rows], kind="stable")][:_MOST_NAMED_AREAS]:
        name = _name(sheet.axes, areas.names[row], areas.points[row], widths[row], sheet.theme)
        box = name.get_window_extent()
        if box.width / sheet.figure.dpi > 1.2 * widths[row] or box.count_overlaps(taken):
            name.remove()
        else:
            taken.append(box)


def _name(axes: Axes, name: str, point: Floats, width: float, theme: Theme) -> Annotation:
    return axes.annotate(
        one_line(name)[:40],
        tuple(point),
        (0, 0 if width < 0.8 else 11),  # Above its point if there is room, clear of any dot.
        textcoords="offset points",
        ha="center",
        va="center",
        size=8.5,
        zorder=4,
        path_effects=[withStroke(linewidth=2.2, foreground=theme.background)],
    )


def _draw_markers(sheet: Sheet, markers: Markers) -> list[Key]:
    """A marker's area grows with its weight, and shrinks in a crowd."""
    shares, theme, keys = markers.shares(), sheet.theme, []
    colour = getattr(theme, markers.colour)
    in_sight = sheet.shows(markers.points[:, np.newaxis])
    largest = np.clip(6_000 / max(in_sight.sum(), 1), 16, 70)
    kinds: list[tuple[Flags, str, str]] = [
        (markers.weights >= 0, "o", markers.label),
        (markers.weights < 0, "v", NEGATIVE),
    ]
    for is_kind, marker, label in kinds:
        rows = every = np.flatnonzero(is_kind & in_sight)
        if len(every) > _CROWD:
            rows = every[_strongest(markers.points[every], shares[every], sheet.metres_per_inch)]
        x, y = markers.points[rows].T
        sheet.axes.scatter(
            x,
            y,
            largest * shares[rows],
            colour,
            marker=marker,
            edgecolors=theme.background,
            linewidths=np.sqrt(largest * shares[rows]) / 7,
            zorder=3,
            clip_on=False,
        )
        if len(rows):
            thinned = f" ({len(rows):,} of {len(every):,} shown)" * (len(rows) < len(every))
            keys.append((label + thinned, marker, colour))
    return keys


def _strongest(points: Floats, shares: Floats, metres_per_inch: float) -> Longs:
    order = np.argsort(-shares, kind="stable")
    squares = points[order] // (_CROWD_INCHES * metres_per_inch)
    return order[np.unique(squares, axis=0, return_index=True)[1]]


def _outlier_keys(scale: Scale, values: Floats, unit: str, theme: Theme) -> list[Key]:
    found = outliers(scale, values, unit)
    return [(text, "s", getattr(theme, colour)) for colour, text in found.items()]


def _listed(omission: Omission) -> str:
    sentence, cases = omission
    listed = [f"{name} ({cause})" for name, cause in cases[:_MOST_LISTED]]
    if more := len(cases) - len(listed):
        listed.append(f"and {more:,} more")
    return f"{sentence} {'; '.join(listed)}." if cases else sentence
