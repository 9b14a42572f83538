"""Snaps a latitude and longitude to the nearest vertex.

Nearest means along a great circle, to the millimetre, and ties go by vertex id as text. So the
result depends on the coordinates alone, never on their order or on the shape of the tree, and a
replay snaps as the first run did.

The search runs on points in space, where the antimeridian and the poles are nothing special and
the nearest by a straight line is the nearest along the surface.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sole.checks.batches import column, iterate
from sole.checks.ids import Id, id_text
from sole.checks.numbers import extent, finite_number
from sole.errors import InvalidInputError, TooFarError

MAX_SNAP_DISTANCE = 500.0
"""In metres. Messages that name no maximum mean this one, so it must never change."""

EARTH_RADIUS_M = 6_371_008.8

_LEAF_POINTS = 32
_LARGEST_MAXIMUM_M = 1_000_000  # From the far side of the globe, a search would prune nothing.
_TIE_M = 0.002  # More than two distances can differ by and still round to one millimetre.
_REPORTED_M = 50_000  # A refusal looks this far for the nearest vertex.

Point = tuple[float, float]
Degrees = Iterable[float]


class Snap(NamedTuple):
    """The vertex that a place stands for, and how many metres away it lies."""

    vertex: Id
    distance: float


class _Node(NamedTuple):
    """A box in space, around two halves or else around the points `start` to `end`."""

    low: list[float]
    high: list[float]
    halves: "tuple[_Node, _Node] | None"
    start: int
    end: int


class Places:
    """A k-d tree of the vertices that have coordinates."""

    def __init__(self, coordinates: Mapping[Id, Point]) -> None:
        vertex_at: dict[Point, Id] = {}
        for vertex, point in coordinates.items():
            if (other := vertex_at.setdefault(point, vertex)) is not vertex:
                vertex_at[point] = min(vertex, other, key=id_text)
        self._coordinates = coordinates
        self._vertices = list(vertex_at.values())
        degrees = np.array(list(vertex_at), dtype=np.float64).reshape(-1, 2)
        lat, lon = np.radians(degrees).T
        self._axes = EARTH_RADIUS_M * np.array(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
        self._rows: NDArray[np.int32] = np.arange(len(degrees), dtype=np.int32)
        self._root = self._build(0, len(degrees)) if vertex_at else None

    def snap(self, lat: object, lon: object, max_distance: object = MAX_SNAP_DISTANCE) -> Snap:
        """The nearest vertex, or `TooFarError`. Takes O(log n) steps near a network."""
        point = _checked_point(lat, lon)
        limit = extent(max_distance, "max_snap_distance")
        if limit > _LARGEST_MAXIMUM_M:
            raise InvalidInputError(f"max_snap_distance may be at most {_LARGEST_MAXIMUM_M:,} m")
        if found := self._nearest(point, limit):
            return found
        reason = f"no vertex lies within {limit:,.10g} m of lat {point[0]}, lon {point[1]}"
        if abs(point[1]) <= 90 and self._nearest(point[::-1], max(limit, MAX_SNAP_DISTANCE)):
            reason += "; lat and lon look swapped"
        elif found := self._nearest(point, _REPORTED_M):
            reason += f"; the nearest is {found.distance:,.10g} m away"
        raise TooFarError(reason)

    def locate(self, vertex: object, lat: object, lon: object, max_distance: object) -> Snap:
        """As `snap`, for a call that could have named a vertex instead."""
        check_stand_in(vertex, lat, lon)
        return self.snap(lat, lon, max_distance)

    def locate_many(
        self, vertices: object, lats: object, lons: object, max_distance: object
    ) -> list[Id]:
        check_stand_in(vertices, lats, lons)
        norths, easts = list(iterate(lats, "lat")), list(iterate(lons, "lon"))
        if len(norths) != len(easts):
            raise InvalidInputError(
                f"there are {len(norths):,} values of lat but {len(easts):,} of lon"
            )
        points = zip(norths, easts, strict=True)
        return column(points, "places", lambda at: self.snap(at[0], at[1], max_distance).vertex)

    def _build(self, start: int, end: int) -> _Node:
        axes = self._axes[:, start:end]
        low, high = axes.min(axis=1), axes.max(axis=1)
        halves = None
        if end - start > _LEAF_POINTS:
            half = (end - start) // 2
            order = axes[(high - low).argmax()].argpartition(half)
            axes[:] = axes[:, order]
            self._rows[start:end] = self._rows[start:end][order]
            halves = self._build(start, start + half), self._build(start + half, end)
        return _Node(low.tolist(), high.tolist(), halves, start, end)

    def _nearest(self, point: Point, limit: float) -> Snap | None:
        vertices = (self._vertices[row] for row in self._candidates(point, limit))
        snaps = (
            Snap(vertex, round(great_circle(point, self._coordinates[vertex]), 3))
            for vertex in vertices
        )
        best = min(snaps, key=lambda snap: (snap.distance, id_text(snap.vertex)), default=None)
        return best if best and best.distance <= limit else None

    def _candidates(self, point: Point, limit: float) -> list[int]:
        """The rows of the nearest point and of all that may tie with it."""
        if self._root is None:
            raise InvalidInputError("the graph has no coordinates, so lat and lon cannot be used")
        here = _in_space(point)
        bound = limit + _TIE_M  # A straight line is never longer than the arc.
        found: list[tuple[float, int]] = []
        stack = [(_gap(self._root, *here), self._root)]
        while stack:
            gap, node = stack.pop()
            if gap > bound:
                continue
            if node.halves:
                left, right = node.halves
                first, second = (_gap(left, *here), left), (_gap(right, *here), right)
                stack += (second, first) if first[0] < second[0] else (first, second)
                continue
            points = self._axes[:, node.start : node.end].T.tolist()
            for position, there in enumerate(points, node.start):
                if (chord := math.dist(here, there)) <= bound:
                    bound = min(bound, chord + _TIE_M)
                    found.append((chord, position))
        return [self._rows[position] for chord, position in found if chord <= bound]


def great_circle(one: Point, other: Point) -> float:
    """The metres between two `(lat, lon)`, accurate from a millimetre up to the antipode."""
    x, y, z = _in_space(other)
    here = _in_space(one)
    return (
        2 * EARTH_RADIUS_M * math.atan2(math.dist(here, (x, y, z)), math.dist(here, (-x, -y, -z)))
    )


def check_stand_in(vertex: object, lat: object, lon: object) -> None:
    """Refuses a call that does not name its place in exactly one way."""
    if vertex is not None and (lat is not None or lon is not None):
        raise InvalidInputError("give either a vertex or lat and lon, not both")
    if vertex is None and (lat is None or lon is None):
        raise InvalidInputError("give a vertex, or both lat and lon")


def _checked_point(lat: object, lon: object) -> Point:
    north, east = finite_number(lat, "lat"), finite_number(lon, "lon")
    if abs(north) > 90:
        hint = "; lat and lon look swapped" if abs(north) <= 180 and abs(east) <= 90 else ""
        raise InvalidInputError(f"lat must be from -90 to 90 degrees, not {north}{hint}")
    if abs(east) > 180:
        raise InvalidInputError(f"lon must be from -180 to 180 degrees, not {east}")
    return north, east


def _in_space(point: Point) -> tuple[float, float, float]:
    lat, lon = math.radians(point[0]), math.radians(point[1])
    ring = EARTH_RADIUS_M * math.cos(lat)
    return ring * math.cos(lon), ring * math.sin(lon), EARTH_RADIUS_M * math.sin(lat)


def _gap(node: _Node, x: float, y: float, z: float) -> float:
    """How far a point lies outside a node's box."""
    (x0, y0, z0), (x1, y1, z1) = node.low, node.high
    return math.hypot(
        x0 - x if x < x0 else x - x1 if x > x1 else 0.0,
        y0 - y if y < y0 else y - y1 if y > y1 else 0.0,
        z0 - z if z < z0 else z - z1 if z > z1 else 0.0,
    )
