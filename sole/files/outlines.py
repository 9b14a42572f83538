"""Polygons, lines and multi-points as straight sides in degrees."""

from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Flags, Floats, Longs
from sole.files.extras import require
from sole.files.geodesy import on_earth, to_degrees

_POINT, _POLYGON = 0, 3  # Shapely's codes. Those above are collections.


class Outlines(NamedTuple):
    """A row for each side. Each point of a multi-point is a side of no length."""

    owners: Longs
    """The shape that it belongs to."""
    sides: Floats
    """The (lat, lon) of its two ends."""
    is_ring: Flags

    def where(self, chosen: Any) -> "Outlines":
        return Outlines(*(column[chosen] for column in self))


def outlines_of(path: str, crs: str, shapes: Any, owners: Longs) -> Outlines:
    """Of those of Shapely's geometries that are more than one point."""
    shapely = require("shapely", "geo")
    is_shape = shapely.get_type_id(shapes) > _POINT
    parts, owners = np.asarray(shapes)[is_shape], owners[is_shape]
    while (shapely.get_type_id(parts) > _POLYGON).any():
        parts, wholes = shapely.get_parts(parts, return_index=True)
        owners = owners[wholes]
    is_polygon = shapely.get_type_id(parts) == _POLYGON
    rings, polygons = shapely.get_rings(parts[is_polygon], return_index=True)
    lines = np.concatenate([rings, parts[~is_polygon]])
    owners = np.concatenate([owners[is_polygon][polygons], owners[~is_polygon]])

    points, line_of = shapely.get_coordinates(lines, return_index=True)
    degrees = np.column_stack(to_degrees(path, crs, *points.T))
    is_alone = np.bincount(line_of, minlength=len(lines))[line_of] == 1
    starts = np.flatnonzero(is_alone | np.append(line_of[:-1] == line_of[1:], False)[: len(points)])
    sides = np.stack([degrees[starts], degrees[starts + ~is_alone[starts]]], axis=1)
    found = Outlines(owners[line_of[starts]], sides, line_of[starts] < len(rings))
    return found.where(on_earth(sides[..., 0], sides[..., 1]).all(axis=1))


def is_inside(points: Floats, sides: Floats) -> Flags:
    """Whether an odd number of the sides cross the parallel to the east of each point."""
    lats = points[:, :1]
    point, side = np.nonzero((sides[:, 0, 0] < lats) != (sides[:, 1, 0] < lats))
    (lat, lon), (end_lat, end_lon) = (sides[side] - points[point, None]).transpose(1, 2, 0)
    is_east = (lon * end_lat - end_lon * lat) * (end_lat - lat) > 0
    return np.bincount(point[is_east], minlength=len(points)) % 2 > 0
