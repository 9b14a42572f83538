"""A layer of points, as a table."""

from os import PathLike
from typing import Any

from sole.files.layers import name_of, read_layer
from sole.files.opening import format_suffix
from sole.files.tables.layout import Grid

X_COLUMN, Y_COLUMN = "geometry x", "geometry y"


def is_layer(path: str | PathLike[str]) -> bool:
    return format_suffix(path) in (".shp", ".gpkg", ".geojson", ".json")


def read_points(
    source: Any, layer: str | None, crs: str | None, encoding: str | None
) -> tuple[Grid, str]:
    """Each point's attributes and coordinates, and the system that those are in."""
    found = read_layer(source, layer, crs, kind="Point", encoding=encoding)
    grid = Grid(name_of(source), [], [X_COLUMN, Y_COLUMN, *found.columns], item="feature")
    features = zip(found.geometries, *found.columns.values(), strict=True)
    for number, (shape, *cells) in enumerate(features, 1):
        if shape is not None and shape.geom_type == "MultiPoint" and len(shape.geoms) == 1:
            shape = shape.geoms[0]
        x = y = None
        if shape is None or shape.is_empty:
            grid.shapeless[number] = "its geometry is missing or malformed"
        elif shape.geom_type != "Point":
            grid.shapeless[number] = f"is a {shape.geom_type}, not a point"
        else:
            x, y = shape.x, shape.y
        grid.rows.append((number, [x, y, *cells]))
    return grid, found.crs
