"""The points at which a network reaches a shape. Each is then snapped as any other point is.

A multi-point has its own. A line or an outline is cut into short pieces, and each offers its point
that is nearest to the street beside it, which is where the two cross if they do. A polygon offers
points on the streets inside it too. Of those that lead to one spot, the nearest is kept.

Only what lies in range of the network counts, so a shape that runs far past it is cut as finely.
"""

import numpy as np

from sole.arrays import NO_VERTEX, Floats, Longs
from sole.checks.numbers import extent
from sole.files.geodesy import metres_per_degree
from sole.files.outlines import Outlines, is_inside
from sole.files.tables.places import Places
from sole.graph import Graph, parts_of
from sole.graph.snapping import Snapper
from sole.places import MAX_ENTRANCES

_FINEST_M = 10
_MOST_PIECES = 512  # of one outline
_SPOTS_AROUND = 64  # Entrances are told apart by this share of the outline's length.
_SPOTS_ACROSS = 12
_CROSSING_M = 0.05
_BESIDE_M = 25  # Where the approach is free, only so much more than the shortest is allowed.


def has_shapes(places: Places) -> bool:
    return len(_outlines(places).owners) > 0


def find_entrances(places: Places, graph: Graph, max_distance: float) -> dict[int, Floats]:
    """By row, the (lat, lon) of each. A point, or a shape with no street in range, is left out."""
    outlines = _outlines(places)
    if not len(outlines.owners) or not graph.coordinates:
        return {}
    streets = _Streets(graph, extent(max_distance, "max_snap_distance"))
    near = _in_range(outlines, streets)
    lengths = _metres(near.sides[:, 0], near.sides[:, 1])
    around = np.bincount(near.owners, lengths, outlines.owners[-1] + 1).astype(np.float64)
    rows, pieces = _pieces(near.owners, near.sides, lengths, around)
    points = _nearest_to(pieces, streets.snap(pieces.mean(axis=1))[0])
    inner_rows, inner = _inside(outlines.where(outlines.is_ring), streets)
    rows, points = np.append(rows, inner_rows), np.concatenate([points, inner])

    _, spots, metres = streets.snap(points)
    least = np.full(len(around), np.inf)
    np.fmin.at(least, rows, metres)
    is_given = around[rows] == 0
    is_usable = metres <= (np.inf if graph.approach else least[rows] + _BESIDE_M)
    kept = np.flatnonzero(is_usable | (is_given & ~np.isnan(metres)))
    kept = kept[np.lexsort((metres[kept], rows[kept]))]
    spacing = np.maximum(around / _SPOTS_AROUND, _FINEST_M)[rows]
    spacing[is_given | (metres < _CROSSING_M)] = _CROSSING_M
    kept = kept[_one_for_each_spot(rows[kept], spots[kept], spacing[kept])]

    found = {}
    for own in np.split(kept, np.flatnonzero(np.diff(rows[kept])) + 1) if len(kept) else ():
        wider = float(_FINEST_M)
        while len(own) > MAX_ENTRANCES:
            own = own[_one_for_each_spot(rows[own], spots[own], np.full(len(own), wider))]
            wider *= 1.25
        found[int(rows[own[0]])] = points[own]
    return found


def _outlines(places: Places) -> Outlines:
    """By the table's rows, in their order."""
    table = places.table
    if table.grid.outlines is None or not table.options.entrances:
        return Outlines(np.empty(0, np.int64), np.empty((0, 2, 2)), np.empty(0, bool))
    outlines, row_of = table.grid.outlines(), np.full(len(table.grid.lines), -1)
    row_of[table.rows] = np.where(places.is_named, -1, np.arange(len(table)))
    row_of[table.rows[list(places.faults)]] = -1
    outlines = outlines._replace(owners=row_of[outlines.owners])
    order = np.argsort(outlines.owners, kind="stable")
    return outlines.where(order[outlines.owners[order] >= 0])


class _Streets:
    """All that is in range lies within `reach`, in degrees, of `middle`."""

    def __init__(self, graph: Graph, max_distance: float) -> None:
        self._parts, self._max_distance = parts_of(graph), max_distance
        self._snapper = Snapper(self._parts)
        assert self._parts.coordinates is not None
        self._coordinates = self._parts.coordinates
        points = self._coordinates.degrees(self._parts.vertices.numbers())
        points = points[~np.isnan(points[:, 0])]
        offsets = _offset(points[0], points)
        low, high = offsets.min(axis=0), offsets.max(axis=0)
        margin = 1.01 * max_distance / metres_per_degree(points[:, 0]).min(axis=0)
        self.middle, self.reach = points[0] + (low + high) / 2, (high - low) / 2 + margin

    def snap(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The ends of each point's edge, its spot there and the metres to that, or else NaN."""
        lats, lons = points.T.tolist()
        found, metres = self._snapper.snap_many(lats, lons, self._max_distance, strict=False)
        is_far, ends = found["source"] == NO_VERTEX, np.full((len(points), 2, 2), np.nan)
        targets = np.where(found["target"] == NO_VERTEX, found["source"], found["target"])
        for end, numbers in enumerate((found["source"], targets)):
            ends[~is_far, end] = self._coordinates.degrees(numbers[~is_far])
        spots = _along(ends, found["fraction"])
        return ends, spots, np.where(is_far, np.nan, metres)


def _in_range(outlines: Outlines, streets: _Streets) -> Outlines:
    """The stretch of each side that lies in the network's reach."""
    sides = outlines.sides
    start, step = _offset(streets.middle, sides[:, 0]), _offset(sides[:, 0], sides[:, 1])
    with np.errstate(all="ignore"):
        low, high = ((sign * streets.reach - start) / step for sign in (-1, 1))
    first = np.fmin(low, high).max(axis=1, initial=0)
    last = np.fmax(low, high).min(axis=1, initial=1)
    is_near = first <= last
    ends = [_along(sides[is_near], shares[is_near]) for shares in (first, last)]
    return outlines.where(is_near)._replace(sides=np.stack(ends, axis=1))


def _pieces(owners: Longs, sides: Floats, lengths: Floats, around: Floats) -> tuple[Longs, Floats]:
    """Of an outline that has very many sides, an even sample is taken."""
    number = np.arange(len(owners)) - np.searchsorted(owners, owners)
    stride = np.where(around > 0, np.bincount(owners) // _MOST_PIECES + 1, 1)[owners]
    counts = np.ceil(lengths / np.maximum(around / _MOST_PIECES, _FINEST_M)[owners]).astype(int)
    counts = np.where((number % stride == 0) | (counts > 1), np.maximum(counts, 1), 0)
    side = np.repeat(np.arange(len(owners)), counts)
    step = np.arange(len(side)) - np.searchsorted(side, side)
    ends = [_along(sides[side], (step + end) / counts[side]) for end in (0, 1)]
    return owners[side], np.stack(ends, axis=1)


def _nearest_to(pieces: Floats, edges: Floats) -> Floats:
    """The point of each piece that is nearest to its edge: at a crossing, or by one of the ends."""
    origin, scale = pieces[:, :1], metres_per_degree(pieces[:, 0, 0])[:, None]
    piece = (_offset(origin, pieces) * scale)[:, 1]
    start, end = (_offset(origin, edges) * scale).transpose(1, 0, 2)
    street = end - start
    with np.errstate(all="ignore"):
        crossing = _cross(start, street) / _cross(piece, street)
        beside = [(each * piece).sum(axis=1) / (piece**2).sum(axis=1) for each in (start, end)]
        ends = np.zeros(len(piece)), np.ones(len(piece))
        shares = np.clip(np.nan_to_num(np.stack([crossing, *beside, *ends])), 0, 1)
        points = shares[..., None] * piece - start
        onto = np.clip(np.nan_to_num((points * street).sum(axis=2) / (street**2).sum(axis=1)), 0, 1)
        gaps = np.linalg.norm(points - onto[..., None] * street, axis=2)
    return _along(pieces, shares[np.nan_to_num(gaps).argmin(axis=0), np.arange(len(piece))])


def _inside(rings: Outlines, streets: _Streets) -> tuple[Longs, Floats]:
    """The spots on streets inside each polygon that are nearest to the points of a grid over it."""
    rows, found = [np.empty(0, np.int64)], [np.empty((0, 2))]
    owners, firsts = np.unique(rings.owners, return_index=True)
    if not len(owners):
        return rows[0], found[0]
    middle, sides = streets.middle, _offset(streets.middle, rings.sides)
    lows, highs = (each.reduceat(sides[:, 0], firsts) for each in (np.minimum, np.maximum))
    is_torn = (highs - lows)[:, 1] > 180  # It lies on the far side of the globe.
    lows, highs = np.maximum(lows, -streets.reach), np.minimum(highs, streets.reach)
    sizes = (highs - lows) * metres_per_degree(middle[0] + lows[:, 0])
    counts = np.minimum(sizes // (3 * _FINEST_M), _SPOTS_ACROSS)
    ends = np.append(firsts[1:], len(rings.owners))
    for at in np.flatnonzero((counts.min(axis=1) >= 2) & ~is_torn):
        axes = map(np.linspace, lows[at], highs[at], counts[at].astype(int) + 2)
        grid = np.stack(np.meshgrid(*(axis[1:-1] for axis in axes)), axis=-1).reshape(-1, 2)
        spots = streets.snap(_offset(-middle, grid))[1]
        found.append(spots[is_inside(_offset(middle, spots), sides[firsts[at] : ends[at]])])
        rows.append(np.full(len(found[-1]), owners[at]))
    return np.concatenate(rows), np.concatenate(found)


def _one_for_each_spot(rows: Longs, spots: Floats, spacing: Floats) -> Longs:
    """The positions of the first of each row in each square of that many metres."""
    scale = metres_per_degree(spots[np.searchsorted(rows, rows), 0])
    keys = np.column_stack([rows, spacing, spots * scale // spacing[:, None]])
    return np.sort(np.unique(keys, axis=0, return_index=True)[1])


def _offset(start: Floats, end: Floats) -> Floats:
    """The short way round, which may be across the antimeridian."""
    return (end - start + 180) % 360 - 180


def _along(sides: Floats, shares: Floats) -> Floats:
    points = sides[:, 0] + shares[:, None] * _offset(sides[:, 0], sides[:, 1])
    return np.where(np.abs(points) > 180, points - np.copysign(360, points), points)


def _metres(starts: Floats, ends: Floats) -> Floats:
    return np.asarray(np.hypot(*(_offset(starts, ends) * metres_per_degree(starts[:, 0])).T))


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]
