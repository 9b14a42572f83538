"""Keeps of some lines only what snapping needs: the stretches near streets, in few points."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Floats, Longs
from sole.graph._segments import Finder, Segments
from sole.graph._vertices import Vertices
from sole.graph.coordinates import Point
from sole.graph.obstacles import MAX_LINE_POINTS
from sole.graph.sphere import EARTH_RADIUS_M, on_unit_sphere
from sole.places import MAX_SNAP_DISTANCE

_NEAR_M = 2 * MAX_SNAP_DISTANCE
_TOLERANCE_M = 1  # Less than a street may lie behind an obstacle, so none is shut in.
_DECIMALS = 6


def thinned(
    lines: Sequence[Sequence[Point]], streets: Floats
) -> Iterator[tuple[int, list[list[float]]]]:
    """Each stretch, after its line's position. `streets` has rows of two `(lat, lon)`."""
    degrees = np.array([point for line in lines for point in line])
    owners = np.repeat(np.arange(len(lines)), list(map(len, lines)))
    points = on_unit_sphere(degrees) * EARTH_RADIUS_M
    # Where lines meet they must go on meeting, or an approach would slip between them.
    keys = degrees @ np.array([1, 1j])
    _, same, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_end = (np.diff(owners, prepend=-1) != 0) | (np.diff(owners, append=-1) != 0)
    kept = _simplified(points, is_end | (counts[same] > 1))
    degrees, owners, points = degrees[kept].round(_DECIMALS), owners[kept], points[kept]

    steps = np.flatnonzero(np.diff(owners) == 0)
    lengths = np.linalg.norm(points[steps + 1] - points[steps], axis=1)
    steps = steps[_within(degrees[steps], _NEAR_M + lengths, streets)]
    for run in np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1):
        for first in run[:: MAX_LINE_POINTS - 1].tolist():
            end = min(first + MAX_LINE_POINTS, run[-1] + 2)
            yield owners.item(first), degrees[first:end].tolist()


def _simplified(points: Floats, is_fixed: NDArray[np.bool_]) -> Longs:
    """The points that Douglas and Peucker's method keeps. Each round splits all spans at once."""
    kept, open_points = np.flatnonzero(is_fixed), np.flatnonzero(~is_fixed)
    while len(open_points):
        spans = kept.searchsorted(open_points)
        start = points[kept[spans - 1]]
        chord, offset = points[kept[spans]] - start, points[open_points] - start
        share = (offset * chord).sum(axis=1) / np.maximum((chord**2).sum(axis=1), 1e-9)
        gaps = np.linalg.norm(offset - share.clip(0, 1)[:, None] * chord, axis=1)
        farthest = np.lexsort((-gaps, spans))[np.diff(spans, prepend=-1) > 0]
        farthest = farthest[gaps[farthest] > _TOLERANCE_M]
        stays_open = np.isin(spans, spans[farthest])
        stays_open[farthest] = False
        kept, open_points = np.union1d(kept, open_points[farthest]), open_points[stays_open]
    return kept


def _within(points: Floats, metres: Floats, streets: Floats) -> NDArray[np.bool_]:
    numbers = np.arange(2 * len(streets), dtype=np.int32)
    segments = Segments(numbers, streets.reshape(-1, 2), numbers.reshape(-1, 2))
    finder = Finder([[(segments, frozenset())]], Vertices(), True, 1, margins_m=[0])
    rows = zip(points.tolist(), metres.tolist(), strict=True)
    return np.array([finder.least_distance(lat, lon, most) < np.inf for (lat, lon), most in rows])
