"""A graph's streets in metres, and the bounded number of stretches that show them in one window.

Close up, each street is cut into stretches of a few pixels. Far out there are too many streets for
that, so the ends that share a cell of a grid are drawn as one point. Streets within a cell then
vanish, and those between two cells are drawn as one of them. What was joined stays joined.
"""

from typing import NamedTuple

import numpy as np

from sole import Graph, InvalidInputError, Place
from sole.arrays import NO_VERTEX, SPOT, Floats, Longs, Spots
from sole.checks.ids import Id
from sole.graph.edges import pair_keys
from sole.graph.graph import parts_of
from sole.graph.resolution import MAX_UNITS
from sole.maps.projection import between, degrees_of, points_at, project, ride_lines
from sole.siting.candidates import junctions_of

MOST_STRETCHES = 40_000

_STRETCH_PIXELS = 7
_MOST_CELLS_ACROSS = 1024


class Window(NamedTuple):
    """In metres east and north of the streets' centre. `pixel` is the size of one."""

    west: float
    south: float
    east: float
    north: float
    pixel: float

    @property
    def corner(self) -> Floats:
        return np.array([self.west, self.south])

    @property
    def size(self) -> Floats:
        return np.array([self.east - self.west, self.north - self.south])

    def shares(self, points: Floats) -> Floats:
        """From 0 to 1 for the points that lie within it."""
        shares: Floats = (points - self.corner) / self.size
        return shares

    def cells(self, points: Floats, side: float) -> Longs:
        """The number of each point's cell, in a grid that stays put when the window moves."""
        steps = (np.floor(points / side) - np.floor(self.corner / side)).astype(np.int64).clip(0)
        cells: Longs = steps[:, 0] * (int(self.size[1] / side) + 3) + steps[:, 1]
        return cells

    def finest_cell(self, pixels: float) -> float:
        return max(pixels * self.pixel, float(self.size.max()) / _MOST_CELLS_ACROSS)


class Sheet(NamedTuple):
    """The two ends of each stretch, and the spot on the network that gives it its value."""

    window: Window
    lines: Floats
    spots: Spots


class Streets:
    """Those that have coordinates at both ends. An `earlier` one may spare the projection."""

    def __init__(self, graph: Graph, earlier: "Streets | None" = None) -> None:
        self.graph, parts = graph, parts_of(graph)
        self.centre: tuple[float, float]
        self.points: Floats
        if earlier and parts.coordinates is parts_of(earlier.graph).coordinates:
            self.centre, self.points = earlier.centre, earlier.points
        else:
            degrees = degrees_of(graph)
            self.centre = _centre(degrees)
            self.points = project(degrees, np.array([self.centre]))
        self.bounds = [float(end(axis)) for end in (np.nanmin, np.nanmax) for axis in self.points.T]
        edges = parts.edges.flat()
        placed = ~np.isnan(self.points[edges.sources, 0] + self.points[edges.targets, 0])
        edges = edges.rows(placed & (edges.sources != edges.targets))
        _, firsts = np.unique(pair_keys(edges.sources, edges.targets, False), return_index=True)
        _, _, self._sources, self._targets, lengths = edges.rows(firsts)
        self._is_too_long = parts.resolution.array_to_units(lengths) > MAX_UNITS // 2

    def rides(self) -> list[float]:
        """The x and y of both ends of each hop of public transport."""
        return list(ride_lines(self.graph, np.array([self.centre])).round().ravel())

    def points_of(self, spots: Spots) -> Floats:
        sources, targets = spots["source"], spots["target"]
        heads = self.points[np.where(targets == NO_VERTEX, sources, targets)]
        return between(self.points[sources], heads, spots["fraction"])

    def point_at(self, at: Id | Place) -> list[float] | None:
        (point,) = points_at(self.graph, self.points, [at])
        return None if np.isnan(point).any() else [*point]

    def sheet(self, window: Window, most: int = MOST_STRETCHES) -> Sheet:
        rows = self._near(window)
        tails, heads = self.points[self._sources[rows]], self.points[self._targets[rows]]
        starts, ends = _clipped(tails, heads, window)
        seen = starts < ends
        rows, starts, ends = rows[seen], starts[seen], ends[seen]
        tails, heads = (between(tails[seen], heads[seen], at) for at in (starts, ends))
        kept, tails, heads = _merged(tails, heads, window, most)

        owners, first, last = _cut(np.hypot(*(heads - tails).T), window.pixel, most)
        lines = np.stack([between(tails[owners], heads[owners], at) for at in (first, last)], 1)
        owners = kept[owners]
        rows, starts, ends = rows[owners], starts[owners], ends[owners]
        middles = starts + (ends - starts) * (first + last) / 2
        return Sheet(window, lines, self._spots(rows, middles))

    def junctions(self, window: Window) -> Longs:
        rows = self._near(window)
        found = junctions_of(self.graph, pair_keys(self._sources[rows], self._targets[rows], False))
        shares = window.shares(self.points[found])
        inside: Longs = found[((shares >= 0) & (shares <= 1)).all(axis=1)]
        return inside

    def _near(self, window: Window) -> Longs:
        """The streets that do not lie wholly past one side of the window."""
        x, y = self.points.T
        pasts = x < window.west, y < window.south, x > window.east, y > window.north
        sides = sum(past.view(np.uint8) << bit for bit, past in enumerate(pasts))
        return np.flatnonzero(np.take(sides, self._sources) & np.take(sides, self._targets) == 0)

    def _spots(self, rows: Longs, fractions: Floats) -> Spots:
        """An edge too long for the resolution has no places, and takes the values of its ends."""
        fractions = np.where(self._is_too_long[rows], fractions.round(), fractions)
        spots, inside = np.zeros(len(rows), SPOT), (fractions > 0) & (fractions < 1)
        spots["source"] = np.where(fractions >= 1, self._targets[rows], self._sources[rows])
        spots["target"] = np.where(inside, self._targets[rows], NO_VERTEX)
        spots["fraction"] = np.where(inside, fractions, 0)
        return spots


def _centre(degrees: Floats) -> tuple[float, float]:
    """It is rounded, so that a few new vertices seldom move it."""
    lats, lons = np.radians(degrees[~np.isnan(degrees[:, 0])]).T
    if not len(lats):
        raise InvalidInputError("the graph has no coordinates, so it cannot be mapped")
    lon = np.arctan2(np.sin(lons).sum(), np.cos(lons).sum())
    return round(float(np.degrees(lats.mean())), 1), round(float(np.degrees(lon)), 1)


def _clipped(tails: Floats, heads: Floats, window: Window) -> tuple[Floats, Floats]:
    """The fractions at which each line enters the window and leaves it."""
    ways = heads - tails
    ways[ways == 0] = 1e-100
    one, other = ((side - tails) / ways for side in (window.corner, window.corner + window.size))
    enters, leaves = np.minimum(one, other).T, np.maximum(one, other).T
    return np.maximum(*enters).clip(0), np.minimum(*leaves).clip(max=1)


def _merged(
    tails: Floats, heads: Floats, window: Window, most: int
) -> tuple[Longs, Floats, Floats]:
    """At most so many of the lines, with their ends moved to the middles of their cells' ends."""
    kept = np.arange(len(tails))
    # Cells that are smaller than this would leave too many lines of any network that fills them.
    side = window.finest_cell(1.5)
    if len(kept) > 4 * most:
        side = max(side, 0.5 * float(np.sqrt(np.ptp(tails, axis=0).prod() / most)))
    while len(kept) > most:
        ends = np.concatenate([tails, heads])
        cells = window.cells(ends, side)
        sizes = np.bincount(cells).clip(1)
        middles = np.column_stack([np.bincount(cells, axis) / sizes for axis in ends.T])
        one, other = cells.reshape(2, -1)
        rows = np.flatnonzero(one != other)
        keys = np.minimum(one, other)[rows] << 32 | np.maximum(one, other)[rows]
        rows = rows[np.unique(keys, return_index=True)[1]]
        kept, tails, heads = kept[rows], middles[one[rows]], middles[other[rows]]
        side *= max(np.sqrt(len(kept) / most), 1.15)
    return kept, tails, heads


def _cut(lengths: Floats, pixel: float, most: int) -> tuple[Longs, Floats, Floats]:
    """Each stretch's line, and the fractions of that line where it starts and ends."""
    step = max(_STRETCH_PIXELS * pixel, lengths.sum() / max(most - len(lengths), 0.5))
    counts = (lengths // step).astype(np.int64) + 1
    owners = np.repeat(np.arange(len(lengths)), counts)
    turns = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    return owners, turns / counts[owners], (turns + 1) / counts[owners]
