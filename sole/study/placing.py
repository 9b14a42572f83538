"""Puts a table's rows on the network, and says why some cannot be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sole.arrays import Floats
from sole.errors import SoleError, TooFarError
from sole.files.errors import FileError
from sole.graph import Graph
from sole.index import Index
from sole.index.layers import Located, locate
from sole.places import Location, Place
from sole.study.inputs import Point, Whereabouts


class Placed(NamedTuple):
    is_placed: NDArray[np.bool_]
    at: Located
    """Of those rows that are placed."""
    snap_distances: Floats
    """In metres, with NaN for a row that did not snap."""
    problems: list[str | None]


def place(index: Index, rows: Sequence[Whereabouts], max_snap_distance: float) -> Placed:
    points = [each for each in rows if isinstance(each, Point)]
    lats, lons = [each.lat for each in points], [each.lon for each in points]
    snaps = iter(index.snap_many(lats, lons, max_snap_distance))
    locations: list[Location] = []
    problems: list[str | None] = [None] * len(rows)
    metres = np.full(len(rows), np.nan)
    for position, where in enumerate(rows):
        if isinstance(where, FileError):
            problems[position] = where.problem
        elif not isinstance(where, Point):
            problems[position] = _refusal(index, where)
            if problems[position] is None:
                locations.append(where)
        elif snap := next(snaps):
            locations.append(snap)
            metres[position] = snap.distance
        else:
            problems[position] = _why_too_far(index, where, max_snap_distance)
    is_placed = np.array([problem is None for problem in problems], bool)
    return Placed(is_placed, locate(index, locations), metres, problems)


def degrees(graph: Graph, rows: Sequence[Whereabouts]) -> Floats:
    """A row of `(lat, lon)` for each, with NaN where it is not known."""
    coordinates, unknown = graph.coordinates or {}, (np.nan, np.nan)

    def point(where: Whereabouts) -> tuple[float, float]:
        if isinstance(where, Point):
            return where
        if isinstance(where, Place):
            (lat, lon), (end_lat, end_lon) = point(where.source), point(where.target)
            east = lon + where.fraction * ((end_lon - lon + 180) % 360 - 180)
            return lat + where.fraction * (end_lat - lat), (east + 180) % 360 - 180
        if isinstance(where, FileError) or where not in graph:
            return unknown
        return coordinates.get(graph.spelling(where), unknown)

    return np.array(list(map(point, rows)), np.float64).reshape(-1, 2)


def _refusal(index: Index, location: Location) -> str | None:
    try:
        if location not in index.graph:
            index.tally(location)
    except SoleError as error:
        return str(error)
    return None


def _why_too_far(index: Index, point: Point, max_snap_distance: float) -> str:
    try:
        index.snap(*point, max_snap_distance)
    except TooFarError as error:
        return str(error)
    raise AssertionError(f"{point} snaps alone, but not in a batch")
