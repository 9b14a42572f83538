"""Flattens the part of the globe that a graph covers."""

import numpy as np
from numpy.typing import NDArray

from sole.graph.sphere import EARTH_RADIUS_M


def project(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of (lat, lon) as metres east and north of their centre. NaN stays NaN.

    The projection is azimuthal equidistant, so the antimeridian and the poles tear nothing.
    """
    lat, lon = np.radians(degrees).T
    points = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).T
    x, y, z = np.nanmean(points, axis=0)
    lat0, lon0 = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    east = np.array([-np.sin(lon0), np.cos(lon0), 0])
    up = np.array([np.cos(lat0) * np.cos(lon0), np.cos(lat0) * np.sin(lon0), np.sin(lat0)])
    right, ahead = points @ east, points @ np.cross(up, east)
    away_m = EARTH_RADIUS_M * np.arctan2(np.hypot(right, ahead), points @ up)
    bearing = np.arctan2(right, ahead)
    return np.column_stack([away_m * np.sin(bearing), away_m * np.cos(bearing)])


def between(
    starts: NDArray[np.float64], ends: NDArray[np.float64], fractions: NDArray[np.float64]
) -> NDArray[np.float64]:
    """For each row, the point that lies this fraction of the way from its start to its end."""
    return starts + (ends - starts) * fractions[:, np.newaxis]
