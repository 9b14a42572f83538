"""What an edge list's own geometry tells: where its vertices lie, and how long its edges are."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Floats
from sole.checks.ids import Id, quote
from sole.errors import option
from sole.files.errors import FileError
from sole.files.extras import MissingExtraError, require
from sole.files.geodesy import WGS84, is_geographic, metres_between, on_earth, to_degrees
from sole.files.layers import is_geo_frame
from sole.files.networks.direction_words import word_of
from sole.files.tables.geometries import find_geometry, read_geometries
from sole.files.tables.table import Faults, Table
from sole.graph.coordinates import Point
from sole.graph.sphere import EARTH_RADIUS_M, on_unit_sphere

log = logging.getLogger(__name__)

_END_ROLES = ("source y", "source x", "target y", "target x")
_WIDEST_JUNCTION_M = 100
_LINE_TYPES = (1, 5)  # Shapely's codes for LineString and MultiLineString.


class EdgeShapes(NamedTuple):
    """For each row of the table, with NaN where it has no usable geometry."""

    ends: Floats
    """Rows of (lat, lon, lat, lon), as the line is drawn."""
    metres: Floats | None = None
    """Along the line. Four columns of coordinates do not tell that."""
    column: str | int | None = None


def read_shapes(
    source: Any, table: Table, columns: Mapping[str, Sequence[Any]], crs: str | None
) -> EdgeShapes | None:
    """From a column of lines, else from x1, y1, x2 and y2. None if neither gives places."""
    if crs is None and is_geo_frame(source) and getattr(source, "crs", None):
        crs = str(source.crs)
    try:
        find_geometry(table)
        if table.has("geometry").any():
            return _from_lines(table, columns, crs)
    except (FileError, MissingExtraError) as error:
        if "length" not in table or crs:
            raise
        log.warning("The edges' geometry is left out: %s", error)
    return _from_ends(table, crs) if all(role in table for role in _END_ROLES) else None


def vertex_places(
    table: Table, ends: Mapping[int, tuple[Id, Id]], shapes: EdgeShapes
) -> dict[Id, Point] | None:
    """`ends` has the source and the target of each good row, by its position."""
    drawn = shapes.ends[list(ends)]
    places = _places_by_vote(ends.values(), drawn)
    if unplaced := {end for pair in ends.values() for end in pair}.difference(places):
        log.warning(
            "%s: %d of the vertices have no place, such as %s, since the geometry of their edges "
            "is missing or malformed.",
            *(table.path, len(unplaced), quote(min(unplaced, key=str))),
        )
    if "source" not in table.options.columns:
        _check_junctions(table, list(ends.values()), drawn, places)
    return places or None


def _check_junctions(
    table: Table, ends: Sequence[tuple[Id, Id]], drawn: Floats, places: Mapping[Id, Point]
) -> None:
    """Columns called from and to may hold the names of cross streets, which are no vertices."""
    rows = np.flatnonzero(~np.isnan(drawn[:, 0]))
    vertices = [vertex for row in rows.tolist() for vertex in ends[row]]
    placed = on_unit_sphere(np.reshape([places[vertex] for vertex in vertices], (-1, 2)))
    tips = on_unit_sphere(drawn[rows].reshape(-1, 2)).reshape(-1, 2, 3)
    chords = np.linalg.norm(placed.reshape(-1, 2, 1, 3) - tips[:, None], axis=3).min(axis=2)
    far = np.flatnonzero(EARTH_RADIUS_M * chords > _WIDEST_JUNCTION_M)
    if scattered := dict.fromkeys(vertices[at] for at in far.tolist()):
        which = f"{len(scattered):,} of the vertices, such as {quote(next(iter(scattered)))},"
        raise FileError(
            table.path,
            f"{which} join edges that are drawn over {_WIDEST_JUNCTION_M} m apart. If the source "
            "and target columns hold no vertex ids, rename them; else give "
            + option("source_column", table.column("source")),
        )


def _places_by_vote(ends: Iterable[tuple[Id, Id]], drawn: Floats) -> dict[Id, Point]:
    """A line may be drawn from its target, which the other edges at its ends give away."""
    lines = [
        (source, target, (lat, lon), (end_lat, end_lon))
        for (source, target), (lat, lon, end_lat, end_lon) in zip(ends, drawn.tolist(), strict=True)
        if not np.isnan(lat)
    ]
    votes = Counter((vertex, point) for line in lines for vertex in line[:2] for point in line[2:])
    places: dict[Id, Point] = {}
    for source, target, first, last in lines:
        as_drawn = votes[source, first] + votes[target, last]
        is_turned = votes[source, last] + votes[target, first] > as_drawn
        places.setdefault(source, last if is_turned else first)
        places.setdefault(target, first if is_turned else last)
    return places


def _from_lines(
    table: Table, columns: Mapping[str, Sequence[Any]], crs: str | None
) -> EdgeShapes | None:
    shapely, column = require("shapely", "geo"), table.column("geometry")
    lines, crs = read_geometries(table, crs)
    lines[~np.isin(shapely.get_type_id(lines), _LINE_TYPES)] = None
    parts, row_of_part = shapely.get_parts(lines, return_index=True)
    points, part_of_point = shapely.get_coordinates(parts, return_index=True)
    places = _in_degrees(table, quote(column), points, crs)
    if places is None:
        return None
    row_of_point = row_of_part[part_of_point]
    starts = np.flatnonzero(part_of_point[:-1] == part_of_point[1:])
    steps = metres_between(places[starts], places[starts + 1])
    rows, firsts, counts = np.unique(row_of_point, return_index=True, return_counts=True)
    ends, metres = np.full((len(lines), 4), np.nan), np.full(len(lines), np.nan)
    ends[rows] = np.hstack([places[firsts], places[firsts + counts - 1]])
    metres[rows] = np.bincount(row_of_point[starts], steps, len(lines))[rows]
    ends[np.isnan(metres)] = np.nan
    if "directed" in columns and "dir_flag" in columns:  # GMNS marks a line drawn from its target.
        turned = np.array([word_of(cell) == "-1" for cell in columns["dir_flag"]])
        ends[turned] = np.roll(ends[turned], 2, axis=1)
    return EdgeShapes(ends, metres, column)


def _from_ends(table: Table, crs: str | None) -> EdgeShapes | None:
    read = table.fractions if not crs or is_geographic(table.path, crs) else table.numbers
    points = np.column_stack([read(role, Faults()) for role in _END_ROLES]).reshape(-1, 2)[:, ::-1]
    if (places := _in_degrees(table, "x1, y1, x2 and y2", points, crs)) is None:
        return None
    ends = places.reshape(-1, 4)
    ends[np.isnan(ends).any(axis=1)] = np.nan
    return EdgeShapes(ends)


def _in_degrees(table: Table, what: str, points: Floats, crs: str | None) -> Floats | None:
    """Rows of (lat, lon), with NaN for a stray. None if most are no place on the Earth."""
    if not (given := np.count_nonzero(~np.isnan(points[:, 0]))):
        return None
    places = np.column_stack(to_degrees(table.path, crs or WGS84, *points.T))
    valid = on_earth(*places.T)
    if 2 * np.count_nonzero(valid) < given:
        problem = f"the coordinates in {what} are not degrees"
        if crs:
            raise FileError(table.path, f"{what} has no places in that {option('crs')}")
        if "length" not in table:
            raise FileError(table.path, f"{problem}; give {option('crs')}")
        log.warning("%s: %s, so they are left out. Give %s.", table.path, problem, option("crs"))
        return None
    places[~valid] = np.nan
    return places
