"""Where lines on one level cross with no point in common, and so do not join."""

import numpy as np

from sole.checks.ids import Id
from sole.files.extras import require
from sole.files.networks.topology.drawing import Drawing, firsts_of
from sole.files.networks.topology.levels import Levels

# An end that is this near a line joins it, or else is a near miss.
_TOUCHING_M = 0.2


def find_crossings(
    drawing: Drawing, levels: Levels, tolerance: float
) -> list[tuple[Id, Id, float, float]]:
    """A vertex of each of the two lines, and the crossing's lat and lon."""
    shapely = require("shapely", "geo")
    segments = drawing.segments[drawing.metres[drawing.segments] > 0]
    lines = shapely.linestrings(drawing.places[np.column_stack([segments, segments + 1])])
    pairs = segments[shapely.STRtree(lines).query(lines, "intersects")]
    tips = drawing.spots[np.stack([pairs, pairs + 1])]
    is_apart = (tips[:, None, 0] != tips[None, :, 1]).all(axis=(0, 1))
    pairs = pairs[:, is_apart & (pairs[0] < pairs[1])]

    places = drawing.places @ np.array([1, 1j])
    steps, offset = places[pairs + 1] - places[pairs], places[pairs[1]] - places[pairs[0]]
    with np.errstate(divide="ignore", invalid="ignore"):  # Lines that overlap do not cross.
        fractions = (offset.conj() * steps[::-1]).imag / (steps[0].conj() * steps[1]).imag
        one, other = map(levels.along, [*pairs], [*fractions])
        metres = np.abs([fractions, 1 - fractions]) * drawing.metres[pairs]
    at_an_end = drawing.is_end[[pairs, pairs + 1]] & (metres <= max(tolerance, _TOUCHING_M))
    crosses = np.isfinite(fractions[0]) & ~at_an_end.any(axis=(0, 1))
    crosses &= ~np.any(one.apart(other), axis=0)

    pairs = pairs[:, crosses]
    points = (places[pairs[0]] + fractions[0, crosses] * steps[0, crosses]).round(7)
    firsts = np.sort(firsts_of(points))
    columns = (*drawing.spots[pairs], points.real, points.imag)
    return list(zip(*(each[firsts].tolist() for each in columns), strict=True))
