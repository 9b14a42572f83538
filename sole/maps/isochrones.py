"""A catchment's polygons: the ground from which a point snaps to the network and is in reach.

The points of a grid are snapped and measured as any row of a study is, and each radius is a contour
of their distances. Contours of one surface nest, and a street that is out of reach leaves a hole.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from sole.arrays import NO_VERTEX, SPOT, Floats, Longs, Spots
from sole.files.extras import require
from sole.graph import parts_of
from sole.graph.sphere import EARTH_RADIUS_M
from sole.index import Index
from sole.index.index import state_of
from sole.index.point_sets import snap_points
from sole.index.spreading import Spread, Stretches
from sole.maps.projection import between, degrees_of

_FINE_STEP_M = 4
_LEAST_STEPS, _MOST_STEPS = 64, 320  # across a catchment, before the step is rounded up
_TILE_STEPS = 32
_KEPT_TILES = 2048
_METRES_PER_DEGREE = math.radians(EARTH_RADIUS_M)


class Tracer:
    """Neighbouring origins share the tiles of a grid, so that each is snapped once."""

    def __init__(self, index: Index, max_snap_distance: float) -> None:
        self._index, self._farthest = index, max_snap_distance
        self._degrees = degrees_of(index.graph)
        self._tile = lru_cache(_KEPT_TILES)(self._snapped_tile)

    def polygons(self, spread: Spread, widest: Stretches, radii: Sequence[int]) -> list[Any]:
        """Shapely's multi-polygon of `(lon, lat)` for each radius, in units, or None for no ground.

        `widest` has the stretches of the largest.
        """
        bounds = self._bounds(widest, max(radii))
        if bounds is None:
            return [None] * len(radii)
        low, high = bounds
        metres = _metres_per_degree(round((low[0] + high[0]) / 2))
        step = _step_m(((high - low) * metres).max()) / metres
        first, last = np.floor(low / step).astype(int) - 1, np.ceil(high / step).astype(int) + 2
        spots, walks = self._snapped(step, first, last)

        # With a ceiling, a contour ends between two points even if no path leads to one of them.
        ceiling = 2 * max(radii) + 1
        units, is_near = np.full(spots.shape, ceiling), walks <= max(radii)
        units[is_near] = np.minimum(spread.distances(spots[is_near]) + walks[is_near], ceiling)
        lats, lons = (np.arange(first[axis], last[axis]) * step[axis] for axis in (0, 1))
        contours = require("contourpy", "map").contour_generator(
            lons, lats, units, fill_type="OuterOffset"
        )
        return [_multi_polygon(*contours.filled(-1, radius + 0.5)) for radius in radii]

    def _bounds(self, found: Stretches, radius: int) -> tuple[Floats, Floats] | None:
        """The least and the greatest `(lat, lon)` that a walk from these stretches can reach."""
        tails, heads = self._degrees[found.sources], self._degrees[found.targets]
        ends, parts = np.array([tails, heads]), parts_of(self._index.graph)
        is_drawn = ~np.isnan(ends).any(axis=(0, 2))
        if not is_drawn.any():
            return None
        ends[..., 1] -= 360 * ((ends[..., 1] - tails[is_drawn.argmax(), 1]) / 360).round()
        fractions = (found.starts, found.ends)
        points = np.array([between(ends[0], ends[1], each) for each in fractions])[:, is_drawn]
        walks = np.full(is_drawn.sum(), self._farthest, np.float64)
        if parts.approach:
            spare = parts.resolution.to_length(radius) - found.distances[is_drawn]
            walks = np.minimum(walks, spare * parts.metres_walked)
        margins = 1.01 * walks[:, np.newaxis] / _metres_per_degree(np.abs(points[..., 0]).max())
        return (points - margins).min(axis=(0, 1)), (points + margins).max(axis=(0, 1))

    def _snapped(self, step: Floats, first: Longs, last: Longs) -> tuple[Spots, Longs]:
        """For the grid's points from `first` up to `last`, a row for each latitude."""
        rows, columns = map(range, first // _TILE_STEPS, (last - 1) // _TILE_STEPS + 1)
        shape = (len(rows), _TILE_STEPS, len(columns), _TILE_STEPS)
        spots, walks = np.empty(shape, SPOT), np.empty(shape, np.int64)
        for (i, row), (j, column) in product(enumerate(rows), enumerate(columns)):
            spots[i, :, j], walks[i, :, j] = self._tile(*step.tolist(), row, column)
        start = first % _TILE_STEPS
        window = tuple(map(slice, start, start + last - first))
        flat = (len(rows) * _TILE_STEPS, -1)
        return spots.reshape(flat)[window], walks.reshape(flat)[window]

    def _snapped_tile(
        self, lat_step: float, lon_step: float, row: int, column: int
    ) -> tuple[Spots, Longs]:
        """Each point's spot, and its approach in units: past every radius if it cannot snap."""
        lats, lons = (np.arange(_TILE_STEPS) + each * _TILE_STEPS for each in (row, column))
        grid = np.meshgrid(
            np.clip(lats * lat_step, -90, 90), (lons * lon_step + 180) % 360 - 180, indexing="ij"
        )
        located, _ = snap_points(self._index, np.reshape(grid, (2, -1)).T, self._farthest)
        is_far = located["spot"]["source"] == NO_VERTEX
        metres = np.where(is_far, 0, located["metres"])
        walks = state_of(self._index).contents.locator.approaches(metres)
        walks[is_far] = np.iinfo(np.int64).max
        return located["spot"].reshape(_TILE_STEPS, -1), walks.reshape(_TILE_STEPS, -1)


def _multi_polygon(corners: list[Floats], offsets: list[Longs]) -> Any:
    """Each part has the corners of its outer ring and then of its holes, end to end."""
    parts = [np.split(each, starts[1:-1]) for each, starts in zip(corners, offsets, strict=True)]
    shapely = require("shapely", "geo")
    return shapely.MultiPolygon([(rings[0], rings[1:]) for rings in parts]) if parts else None


def _step_m(width_m: float) -> float:
    """A power of two, so that catchments of about one size have one grid."""
    wanted = max(width_m / _MOST_STEPS, min(max(width_m, 1) / _LEAST_STEPS, _FINE_STEP_M))
    return 2.0 ** math.ceil(math.log2(wanted))


def _metres_per_degree(lat: float) -> Floats:
    return np.multiply(_METRES_PER_DEGREE, [1, math.cos(math.radians(min(abs(lat), 89)))])
