"""Pages that open offline: of a table's rows among the streets, or of a scene."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Floats
from sole.errors import InvalidInputError
from sole.graph import Graph
from sole.maps.atomic import drafting
from sole.maps.document import Overlay, Shape, document
from sole.maps.palette import FAINT_INK, INK, UNREACHED
from sole.maps.projection import degrees_of, project, street_lines
from sole.maps.scene import Scene
from sole.maps.wording import NEGATIVE, counted

_NEAR_M = 2_000

Flags = NDArray[np.bool_]


def write_page(
    path: str | os.PathLike[str],
    graph: Graph,
    lats: Sequence[float | None] | Floats,
    lons: Sequence[float | None] | Floats,
    columns: Mapping[str, Sequence[Any]],
    *,
    colour_by: str,
    title: str,
    credit: str | None,
) -> None:
    """Rows with no coordinates are left off and counted. `credit` replaces the graph's own."""
    if colour_by not in columns:
        raise InvalidInputError(f"cannot colour by {colour_by!r}: there is no such column")
    if any(len(each) != len(lats) for each in (lons, *columns.values())):
        raise InvalidInputError("the coordinates and the columns must have the same length")
    degrees = np.array([lats, lons], np.float64).T
    placed = (np.abs(degrees[:, 0]) <= 90) & np.isfinite(degrees[:, 1])
    vertices = degrees_of(graph)
    about = degrees[placed] if np.isnan(vertices).all() else vertices
    points, streets = project(degrees[placed], about), street_lines(graph, project(vertices, about))

    summary = counted(len(points), "row", "rows")
    if left_off := len(placed) - len(points):
        summary += f", and {left_off:,} more with no coordinates, not shown"
    layers = [
        Overlay("line", streets, UNREACHED),
        Overlay("ring", points, FAINT_INK, "no value", _rows(columns, placed), colour_by),
    ]
    credit = graph.credit if credit is None else credit
    text = document(layers, _in_sight(points, streets), title, summary, credit)
    with drafting(Path(path)) as draft:
        draft.write_text(text, encoding="utf-8")


def write_scene(scene: Scene, path: Path) -> None:
    strokes, markers = scene.strokes, scene.markers
    reached, sizes = ~np.isnan(strokes.values), np.sqrt(markers.shares())
    columns = _rows({strokes.label: strokes.values.tolist(), **strokes.details}, reached)
    layers = [
        Overlay("line", strokes.ends[~reached], UNREACHED, strokes.label_of_nan),
        Overlay("line", strokes.ends[reached], UNREACHED, "", columns, strokes.label),
    ]
    kinds: list[tuple[Shape, str, Flags]] = [
        ("triangle", NEGATIVE, markers.weights < 0),
        ("dot", markers.label, markers.weights >= 0),
    ]
    layers += [
        Overlay(
            shape, markers.points[rows], INK, key, _rows(markers.details, rows), sizes=sizes[rows]
        )
        for shape, key, rows in kinds
    ]
    text = document(layers, scene.in_sight, scene.title, scene.summary, scene.credit)
    path.write_text(text, encoding="utf-8")


def _rows(columns: Mapping[str, Sequence[Any]], kept: Flags) -> dict[str, Iterable[Any]]:
    return {name: compress(cells, kept.tolist()) for name, cells in columns.items()}


def _in_sight(points: Floats, streets: Floats) -> Floats:
    """One row that is far from the network must not shrink the rest to a speck."""
    if not len(streets):
        return points
    low, high = streets.min(axis=(0, 1)) - _NEAR_M, streets.max(axis=(0, 1)) + _NEAR_M
    near = points[((low <= points) & (points <= high)).all(axis=1)]
    return near if len(near) > 1 else np.concatenate([near, streets.reshape(-1, 2)])
