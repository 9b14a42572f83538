"""A layer as a table, with one point for each feature."""

from functools import partial
from typing import Any

import numpy as np

from sole.checks.ids import quote
from sole.errors import option
from sole.files.errors import FileError
from sole.files.extras import pa
from sole.files.layers import name_of, read_among_layers
from sole.files.outlines import outlines_of
from sole.files.shapes import shapes_in_degrees
from sole.files.tables.geometries import NO_GEOMETRY, points_on
from sole.files.tables.grid import Grid, numbered
from sole.files.tables.layout import TableOptions
from sole.files.tables.output import unused_name

X_COLUMN, Y_COLUMN = "geometry x", "geometry y"


def is_from_layer(grid: Grid) -> bool:
    return (grid.names or [])[:2] == [X_COLUMN, Y_COLUMN]


def read_point_layer(
    source: Any, layer: str | None, crs: str | None, options: TableOptions
) -> tuple[Grid, str]:
    """Each feature's coordinates, id and attributes, and the system that the first are in."""
    found, types = read_among_layers(source, layer, crs, "Point", options)
    rivals = [name for name in types if name != found.name and "Line" not in types[name]]
    if layer is None and rivals:
        problem = f"has places in the layers {quote([found.name, *rivals])}"
        raise FileError(name_of(source), f"{problem}; choose one with {option('layer')}")
    points = points_on(found.geometries)
    names, columns = [*found.columns], [*found.columns.values()]
    numbering = None
    if found.ids and found.ids[1] != found.columns.get(found.ids[0]):
        name, ids = unused_name(found.ids[0], set(map(str.casefold, names))), found.ids[1]
        names, columns = [name, *names], [ids, *columns]
        numbering = name if _is_numbering(ids) else None
    own = name_of(source), found.crs, found.geometries, np.arange(len(points))
    grid = Grid(
        name_of(source),
        [X_COLUMN, Y_COLUMN, *names],
        [*(pa.chunked_array([axis]) for axis in points.T), *columns],
        numbered(len(points)),
        item="feature",
        shapeless=dict.fromkeys(np.flatnonzero(np.isnan(points[:, 0])).tolist(), NO_GEOMETRY),
        outlines=partial(outlines_of, *own),
        shapes=partial(shapes_in_degrees, *own, len(points)),
        numbering=numbering,
        part=None if _is_default(found.name, types) else found.name,
    )
    return grid, found.crs


def _is_numbering(ids: list[Any]) -> bool:
    return any(all(str(id) == str(n) for n, id in enumerate(ids, first)) for first in (0, 1))


def _is_default(name: str, types: dict[str, str]) -> bool:
    """Whether it is the only layer, or the only one of points."""
    return len(types) < 2 or [each for each in types if "Point" in types[each]] == [name]
