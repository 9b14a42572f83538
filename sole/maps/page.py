"""The rows of a table as points among the streets, on a page that opens offline."""

import os
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from sole.arrays import Floats
from sole.errors import InvalidInputError
from sole.graph import Graph
from sole.maps.document import Layer, document
from sole.maps.drafts import drafting
from sole.maps.palette import FAINT_INK, UNREACHED
from sole.maps.projection import degrees_of, project, street_lines
from sole.maps.wording import counted

_NEAR_M = 2_000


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
    shown = {name: compress(cells, placed.tolist()) for name, cells in columns.items()}
    layers = [
        Layer("line", streets, UNREACHED),
        Layer("ring", points, FAINT_INK, "no value", shown, colour_by),
    ]
    credit = graph.credit if credit is None else credit
    text = document(layers, _in_sight(points, streets), title, summary, credit)
    with drafting(Path(path)) as draft:
        draft.write_text(text, encoding="utf-8")


def _in_sight(points: Floats, streets: Floats) -> Floats:
    """One row that is far from the network must not shrink the rest to a speck."""
    if not len(streets):
        return points
    low, high = streets.min(axis=(0, 1)) - _NEAR_M, streets.max(axis=(0, 1)) + _NEAR_M
    near = points[((low <= points) & (points <= high)).all(axis=1)]
    return near if len(near) > 1 else np.concatenate([near, streets.reshape(-1, 2)])
