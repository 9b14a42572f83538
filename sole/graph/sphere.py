"""The earth as a sphere. As points in space, the antimeridian and the poles are nothing special."""

import math

import numpy as np

from sole.arrays import Floats
from sole.graph.coordinates import Point

EARTH_RADIUS_M = 6_371_008.8


def great_circle(one: Point, other: Point) -> float:
    """The metres between two `(lat, lon)`, accurate from a millimetre up to the antipode."""
    here, there = on_unit_sphere(np.array([one, other]))
    return 2 * EARTH_RADIUS_M * math.atan2(math.dist(here, there), math.dist(here, -there))


def point_along(start: Point, end: Point, fraction: float) -> Point:
    """On the straight line between two `(lat, lon)`, the short way round."""
    lon = start[1] + fraction * math.remainder(end[1] - start[1], 360)
    return start[0] + fraction * (end[0] - start[0]), math.remainder(lon, 360)


def on_unit_sphere(degrees: Floats) -> Floats:
    """From rows of `(lat, lon)` to rows of `(x, y, z)`."""
    lat, lon = np.radians(degrees).T
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
