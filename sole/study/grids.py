"""The rows that "grid:100m" stands for: the middles of square cells over the network."""

from typing import Any

import numpy as np

from sole.arrays import NO_VERTEX
from sole.checks.ids import quote
from sole.checks.numbers import extent
from sole.errors import InvalidInputError, option
from sole.files.extras import pa
from sole.files.geodesy import metres_per_degree
from sole.files.networks.loading import Loaded
from sole.files.tables.grid import Grid, numbered
from sole.graph import parts_of
from sole.graph.snapping import Snapper
from sole.graph.units import METRES, converted, parse_amount
from sole.limits import check_count

MAX_CELLS = 10_000_000

_PREFIX = "grid:"
_DECIMALS = 7  # A centimetre.


def is_grid(source: object) -> bool:
    return isinstance(source, str) and source.startswith(_PREFIX)


def cell_metres(text: str) -> float:
    amount, unit = parse_amount(text.removeprefix(_PREFIX), "the side of a grid's cell")
    if unit not in METRES or not 0 < amount < np.inf or (side := converted(amount, unit, "m")) < 1:
        raise InvalidInputError(
            f"a grid's cells need a side of 1 m or more, with its unit, "
            f"as in {option('at', 'grid:100m')}, not {quote(text)}"
        )
    return side


def make_grid(text: str, network: Loaded, max_snap_distance: float) -> Grid:
    """From the north-west, less the cells that lie beyond the file's bounds or cannot snap."""
    parts, side = parts_of(network.graph), cell_metres(text)
    if not parts.coordinates:
        raise InvalidInputError(f"the graph has no coordinates, so it can have no {text}")
    points = parts.coordinates.degrees(parts.vertices.numbers())
    points = points[~np.isnan(points[:, 0])]
    origin = points[0, 1]  # Longitudes go on from here, across the antimeridian too.
    points[:, 1] = _wrapped(points[:, 1] - origin) + origin
    low, high = points.min(axis=0), points.max(axis=0)
    if network.bounds is not None:  # A ferry or a trail may run far past them.
        south, west, north, east = network.bounds
        width = east - west + 360 * (east < west)
        west = _wrapped(west + width / 2 - origin) + origin - width / 2
        low, high = np.clip([low, high], (south, west), (north, west + width))
    middle = (low + high) / 2
    step = side / metres_per_degree(middle[:1])[0]
    counts = np.maximum(np.ceil((high - low) / step), 1).astype(int).tolist()
    check_count(f"cells of {text}", counts[0] * counts[1], MAX_CELLS)
    down, across = (np.arange(count) - (count - 1) / 2 for count in counts)
    lats = np.repeat(middle[0] - down * step[0], counts[1]).round(_DECIMALS)
    lons = np.tile(_wrapped(middle[1] + across * step[1]), counts[0]).round(_DECIMALS)
    farthest = extent(max_snap_distance, option("max_snap_distance"))
    spots, _ = Snapper(parts).snap_many(lats, lons, farthest, strict=False)
    kept = np.flatnonzero(spots["source"] != NO_VERTEX)
    if not len(kept):
        raise InvalidInputError(
            f"no cell of {text} has its middle within {farthest:,g} m of the network"
        )
    columns = [pa.chunked_array([each]) for each in (kept + 1, lats[kept], lons[kept])]
    return Grid(text, ["id", "lat", "lon"], columns, numbered(len(kept)), item="cell")


def _wrapped(lons: Any) -> Any:
    return (lons + 180) % 360 - 180
