"""Flattens the part of the globe that a graph covers."""

from collections.abc import Sequence

import numpy as np

from sole.arrays import Floats
from sole.checks.ids import Id
from sole.graph import Graph
from sole.graph.edges import key_pairs, pair_keys
from sole.graph.graph import parts_of
from sole.graph.legs import ABOARD_ANY
from sole.graph.sphere import EARTH_RADIUS_M
from sole.places import Place

LEAST_SPAN_M = 100


def degrees_of(graph: Graph) -> Floats:
    """A row of `(lat, lon)` for each vertex number, with NaN where there is none."""
    parts = parts_of(graph)
    rows, numbers = np.full((parts.vertices.span, 2), np.nan), parts.vertices.numbers()
    if parts.coordinates is not None:
        rows[numbers] = parts.coordinates.degrees(numbers)
    return rows


def street_lines(graph: Graph, points: Floats) -> Floats:
    """The two ends of each street that has `points` for both, once."""
    edges = parts_of(graph).edges.flat()
    ends = key_pairs(np.unique(pair_keys(edges.sources, edges.targets, False)))
    lines = points[np.column_stack(ends)]
    drawn: Floats = lines[~np.isnan(lines).any(axis=(1, 2))]
    return drawn


def ride_lines(graph: Graph, about: Floats | None = None) -> Floats:
    """The two ends of each hop of public transport, once, around `about` or the vertices.

    The walks to the stops are left out, and so are the vehicles that stand for several others.
    """
    rides = parts_of(graph).rides
    if not len(rides.lengths):
        return np.empty((0, 2, 2))
    vertices = degrees_of(graph)
    repeats = [~at for at, id in enumerate(rides.stops.ids()) if str(id).startswith(ABOARD_ANY)]
    is_drawn = ((rides.ends < 0).sum(axis=1) != 1) & ~np.isin(rides.ends, repeats).any(axis=1)
    degrees = np.concatenate([vertices, rides.degrees[::-1]])  # So a stop's `~number` indexes it.
    points = project(degrees, vertices if about is None else about)
    places, numbers = np.unique(points[rides.ends[is_drawn].ravel()], axis=0, return_inverse=True)
    pairs = np.unique(np.sort(numbers.reshape(-1, 2)), axis=0)
    lines = places[pairs[pairs[:, 0] != pairs[:, 1]]]
    drawn: Floats = lines[~np.isnan(lines).any(axis=(1, 2))]
    return drawn


def points_at(graph: Graph, points: Floats, spots: Sequence[Id | Place]) -> Floats:
    """Where these vertices and places lie among the vertices' `points`."""
    number = parts_of(graph).vertices.number
    places = [at if isinstance(at, Place) else Place(at, at, 0.0) for at in spots]
    tails = points[[number(place.source) for place in places]]
    heads = points[[number(place.target) for place in places]]
    return between(tails, heads, np.array([place.fraction for place in places]))


def span_m(points: Floats) -> float:
    """The longer side of a map of these points."""
    return float(np.ptp(points, axis=0).max(initial=LEAST_SPAN_M)) if len(points) else LEAST_SPAN_M


def project(degrees: Floats, about: Floats | None = None) -> Floats:
    """Rows of (lat, lon) as metres east and north of the centre of `about`, or of their own.

    NaN stays NaN. The projection is azimuthal equidistant, so the antimeridian and the poles tear
    nothing.
    """
    points = _on_sphere(degrees)
    x, y, z = np.nansum(points if about is None else _on_sphere(about), axis=0)
    lat0, lon0 = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    east = np.array([-np.sin(lon0), np.cos(lon0), 0])
    up = np.array([np.cos(lat0) * np.cos(lon0), np.cos(lat0) * np.sin(lon0), np.sin(lat0)])
    right, ahead = points @ east, points @ np.cross(up, east)
    away_m = EARTH_RADIUS_M * np.arctan2(np.hypot(right, ahead), points @ up)
    bearing = np.arctan2(right, ahead)
    return np.column_stack([away_m * np.sin(bearing), away_m * np.cos(bearing)])


def _on_sphere(degrees: Floats) -> Floats:
    lat, lon = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def between(starts: Floats, ends: Floats, fractions: Floats) -> Floats:
    """For each row, the point that lies this fraction of the way from its start to its end."""
    return starts + (ends - starts) * fractions[:, np.newaxis]
