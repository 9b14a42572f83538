"""Polygons as arrays of corners, flattened for a map."""

from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Floats, Longs
from sole.files.extras import require
from sole.maps.projection import project

_POLYGON = 3  # Shapely's code. Those above are collections.


class Rings(NamedTuple):
    """Each is closed, and a hole runs the other way round than the ring about it."""

    corners: Floats
    starts: Longs
    """Where each ring starts among the corners, and where the last ends."""
    owners: Longs
    """The area of each ring, in rising order."""

    def boxes(self, count: int) -> Floats:
        """The low and the high corner of each of `count` areas, or NaN if it has no ring."""
        boxes = np.full((count, 2, 2), np.nan)
        owners, firsts = np.unique(self.owners, return_index=True)
        for side, extreme in enumerate((np.minimum, np.maximum)):
            boxes[owners, side] = extreme.reduceat(self.corners, self.starts[firsts])
        return boxes


NO_RINGS = Rings(np.empty((0, 2)), np.zeros(1, np.int64), np.empty(0, np.int64))


def rings_of(geometries: Any, about: Floats) -> Rings:
    """Of the polygons among Shapely's geometries of (lon, lat). `about` is as for `project`."""
    shapely = require("shapely", "geo")
    parts, owners = np.asarray(geometries, object), np.arange(len(geometries))
    while (shapely.get_type_id(parts) > _POLYGON).any():
        parts, wholes = shapely.get_parts(parts, return_index=True)
        owners = owners[wholes]
    rings, polygons = shapely.get_rings(shapely.normalize(parts), return_index=True)
    starts = np.append(0, np.cumsum(shapely.get_num_coordinates(rings)))
    return Rings(project(shapely.get_coordinates(rings)[:, ::-1], about), starts, owners[polygons])
