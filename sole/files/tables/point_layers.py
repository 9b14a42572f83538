"""A layer of points, as a table."""

from os import PathLike

from sole.files.errors import reject
from sole.files.layers import read_layer
from sole.files.opening import format_suffix
from sole.files.tables.layout import Grid, Skipped

X_COLUMN, Y_COLUMN = "geometry x", "geometry y"


def is_layer(path: str | PathLike[str]) -> bool:
    return format_suffix(path) in (".shp", ".gpkg", ".geojson", ".json")


def read_points(
    path: str, layer: str | None, crs: str | None, encoding: str | None, skipped: Skipped
) -> tuple[Grid, str]:
    """Each point's attributes and coordinates, and the system that those are in."""
    found = read_layer(path, layer, crs, kind="Point", encoding=encoding)
    grid = Grid(path, [], [X_COLUMN, Y_COLUMN, *found.columns], item="feature")
    features = zip(found.geometries, *found.columns.values(), strict=True)
    for number, (shape, *cells) in enumerate(features, 1):
        if shape is not None and shape.geom_type == "MultiPoint" and len(shape.geoms) == 1:
            shape = shape.geoms[0]
        if shape is None or shape.is_empty:
            reject(grid.error("its geometry is missing or malformed", number), skipped)
        elif shape.geom_type != "Point":
            reject(grid.error(f"is a {shape.geom_type}, not a point", number), skipped)
        else:
            grid.rows.append((number, [shape.x, shape.y, *cells]))
    return grid, found.crs
