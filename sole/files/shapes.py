"""Polygons, lines and multi-points as Shapely's geometries in degrees, for maps and layers."""

from typing import Any

import numpy as np

from sole.arrays import Floats, Longs, Objects
from sole.files.extras import require
from sole.files.geodesy import on_earth, to_degrees
from sole.files.outlines import Outlines


def shapes_in_degrees(path: str, crs: str, geometries: Any, owners: Longs, count: int) -> Objects:
    """For `count` rows, of which `owners` have the geometries. A single point gives None."""
    shapely, shapes = require("shapely", "geo"), np.full(count, None)

    def lon_lat(points: Floats) -> Floats:
        return np.column_stack(to_degrees(path, crs, *points.T)[::-1])

    is_shape = (shapely.get_type_id(geometries) > 0) & ~shapely.is_empty(geometries)
    shapes[owners[is_shape]] = shapely.transform(np.asarray(geometries)[is_shape], lon_lat)
    points, rows = shapely.get_coordinates(shapes, return_index=True)
    shapes[rows[~on_earth(points[:, 1], points[:, 0])]] = None
    return shapes


def shapes_from_sides(outlines: Outlines, count: int) -> Objects:
    """Sides that close make polygons with their holes, and the others make lines."""
    shapes = np.full(count, None)
    if len(outlines.owners):
        shapely = require("shapely", "osm")
        sides = shapely.linestrings(outlines.sides[..., ::-1])
        shapely.multilinestrings(sides, indices=outlines.owners, out=shapes)
        closed = np.unique(outlines.owners[outlines.is_ring])
        areas = shapely.build_area(shapely.node(shapes[closed]))
        shapes = shapely.line_merge(shapes)
        shapes[closed] = np.where(shapely.is_empty(areas), shapes[closed], areas)
    return shapes


def with_points(shapes: Objects, degrees: Floats) -> Objects:
    """Each row's shape, or else its point at `(lat, lon)`, or None where that is NaN."""
    shapely, geometries = require("shapely", "geo"), shapes.copy()
    is_point = shapely.is_missing(shapes) & ~np.isnan(degrees[:, 0])
    geometries[is_point] = shapely.points(degrees[is_point, ::-1])
    return geometries
