"""The point of each row of a table: from two columns, from a pair in one, or from a geometry."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from sole.arrays import Floats
from sole.checks.ids import quote
from sole.errors import option
from sole.files.decoding import decode
from sole.files.errors import FileError
from sole.files.extras import pa, pc
from sole.files.geodesy import (
    WGS84,
    crs_of_code,
    example_crs,
    is_geographic,
    on_earth,
    one_crs,
    to_degrees,
)
from sole.files.opening import read_bytes
from sole.files.outlines import outlines_of
from sole.files.shapes import shapes_in_degrees
from sole.files.tables.geometries import NO_GEOMETRY, points_on, read_geometries
from sole.files.tables.grid import Cells, distinct, is_text, listed
from sole.files.tables.layout import HEAD_ROWS
from sole.files.tables.numbers import read_numbers
from sole.files.tables.table import Faults, Table
from sole.files.tables.values import is_empty
from sole.files.tables.values import to_degrees as parse_degrees


def _axis_names(*words: str) -> tuple[str, ...]:
    forms = ("{}_dd", "{}_deg", "{}_wgs84", "decimal_{}", "centroid_{}", "geo_{}", "gps_{}")
    census = (f"intpt{word}{year}" for word in words for year in ("", "20", "10"))
    return (*words, f"stop_{words[0]}", *(f.format(word) for f in forms for word in words), *census)


POINT_NAMES = {
    "lat": _axis_names("lat", "latitude", "latitud", "breitengrad"),
    "lon": _axis_names("lon", "longitude", "lng", "long", "longitud", "längengrad"),
    "x": ("x", "x_coord", "easting", "point_x", "x_coordinate", "coord_x"),
    "y": ("y", "y_coord", "northing", "point_y", "y_coordinate", "coord_y"),
}

_PAIR = (
    r"(?s)^(?:.*\n)?\s*(?:geo:)?(?P<bracket>[\[(]?)\s*"
    r"(?:(?P<a>[-+]?\d{1,3}(?:\.\d+)?)\s*,\s*(?P<b>[-+]?\d{1,3}\.\d+)"
    r"|(?P<c>[-+]?\d{1,3}[.,]\d+)[;, ]\s*(?P<d>[-+]?\d{1,3}(?:[.,]\d+)?)"
    r"|(?P<e>\d[^A-Z]*[NS])[\s,;]*(?P<f>\d[^A-Z]*[EW])"
    r"|(?P<g>[NS]\s*\d[^A-Z]*?)[\s,;]*(?P<h>[EW]\s*\d[^A-Z\])]*))\s*[\])]?\s*$"
)
_LON_FIRST = re.compile(r"(?i)(lon|lng).*lat|^x.?y$")
_CRS_NAMES = ("crs", "srid", "epsg", "srs")


def point_roles(table: Table) -> tuple[str, str] | None:
    """The roles of the northward and the eastward coordinate, if the table has both."""
    for north, east in (("lat", "lon"), ("y", "x")):
        if north in table and east in table:
            return north, east
    return None


def has_points(table: Table) -> bool:
    return bool(point_roles(table)) or "geometry" in table or "point" in table


def find_pairs(table: Table) -> None:
    """Give the role "point" to the column whose cells are as "(60.17, 24.94)", if there is one."""
    found = []
    for position in range(len(table.names)):
        head = _as_text(table.cells(position)[:HEAD_ROWS])
        pairs = pc.sum(pc.match_substring_regex(head, _PAIR)).as_py() or 0
        if 2 * pairs > sum(not is_empty(cell) for cell in listed(head)):
            found.append(position)
    if len(found) > 1:
        names = [table.names[position] for position in found]
        hint = option("columns", {"point": names[0]})
        raise FileError(table.path, f"has coordinates in {quote(names)}; choose one, as in {hint}")
    table.assign("point", found[0] if found else None)


def read_points(
    table: Table, faults: Faults, crs: str | None, assumed_crs: str | None = None
) -> Floats:
    """Rows of (lat, lon), with NaN for a bad one. `assumed_crs` is for a table that states none."""
    if "geometry" in table:
        return _from_geometries(table, faults, crs, assumed_crs)
    crs = crs or stated_crs(table)
    north, east = point_roles(table) or ("point", "point")
    if east == "x":
        system = crs or assumed_crs
    else:  # Degrees, though perhaps on another datum.
        system = crs if crs and is_geographic(table.path, crs) else None
    if east == "point":
        ys, xs = _from_pairs(table, faults)
    else:
        is_angle = not system or is_geographic(table.path, system)
        read = table.fractions if is_angle else table.numbers
        ys, xs = read(north, faults), read(east, faults)
    lats, lons = to_degrees(table.path, system or WGS84, xs, ys)
    is_off = ~on_earth(lats, lons)
    for row in np.flatnonzero(is_off).tolist():
        if row in faults:
            continue
        if east == "x":
            hint = f"check {option('crs')}" if system else _name_their_system()
        elif on_earth(lons[row], lats[row]):
            hint = "they look swapped"
        else:
            hint = f"{option('crs')} is for the columns x and y" if crs else "check both"
        y, x = ("y", "x") if east == "x" else ("lat", "lon")
        problem = f"{y} {ys[row]:.15g} and {x} {xs[row]:.15g} are no place in degrees; {hint}"
        table.blame(faults, east if abs(lats[row]) <= 90 else north, {row: problem})
    return np.where(is_off[:, None], np.nan, np.column_stack([lats, lons]))


def stated_crs(table: Table) -> str | None:
    """That of a column such as `srid`, or of a .prj file that GDAL wrote beside a text file."""
    for position, name in enumerate(table.names):
        if name.casefold() in _CRS_NAMES:
            cells = listed(distinct(table.cells(position))[0])
            if crs := one_crs(table.path, map(crs_of_code, cells)):
                return crs
    if table.grid.delimiter is None:
        return None
    beside = Path(table.path).with_suffix(".prj")
    is_own = beside.is_file() and not beside.with_suffix(".shp").exists()
    return decode(beside, read_bytes(beside), None).strip() if is_own else None


def _from_geometries(
    table: Table, faults: Faults, crs: str | None, assumed_crs: str | None
) -> Floats:
    shapes, system = read_geometries(table, crs)
    if system == "":
        raise FileError(table.path, f"names no coordinate system; give one like {example_crs()}")
    system, (xs, ys) = system or stated_crs(table) or assumed_crs, points_on(shapes).T
    own = table.path, system or WGS84, shapes, table.rows
    table.grid.outlines = partial(outlines_of, *own)
    table.grid.shapes = partial(shapes_in_degrees, *own, len(table.grid.lines))
    lats, lons = to_degrees(table.path, system or WGS84, xs, ys)
    is_off = ~on_earth(lats, lons)
    hint = f"check {option('crs')}" if system else _name_their_system()
    for row in np.flatnonzero(is_off).tolist():
        problem = f"x {xs[row]:.15g} and y {ys[row]:.15g} are no place in degrees; {hint}"
        table.blame(faults, "geometry", {row: NO_GEOMETRY if np.isnan(xs[row]) else problem})
    return np.where(is_off[:, None], np.nan, np.column_stack([lats, lons]))


def _from_pairs(table: Table, faults: Faults) -> tuple[Floats, Floats]:
    """The lat comes first, except in GeoJSON's square brackets or under a name such as lon_lat."""
    parts = pc.extract_regex(_as_text(table.cells("point")), _PAIR)

    def angles(groups: str, what: str) -> Floats:
        texts = pc.binary_join_element_wise(*(pc.struct_field(parts, at) for at in groups), "")
        return read_numbers(texts, partial(parse_degrees, what=what)).as_fractions()

    firsts, seconds = angles("aceg", "lat"), angles("bdfh", "lon")
    for row in np.flatnonzero(np.isnan(firsts + seconds)).tolist():
        cell = table.cell("point", row)
        problem = f"{quote(cell)} is no pair of degrees such as (60.17, 24.94)"
        table.blame(faults, "point", {row: "the point is missing" if is_empty(cell) else problem})
    name = str(table.column("point"))
    is_turned = np.array(pc.equal(pc.struct_field(parts, "bracket"), "[").fill_null(False))
    if "lat" in name.casefold() or _LON_FIRST.search(name):
        is_turned = np.full(len(table), bool(_LON_FIRST.search(name)))
    return np.where(is_turned, seconds, firsts), np.where(is_turned, firsts, seconds)


def _as_text(cells: Cells) -> Cells:
    if is_text(cells):
        return cells.cast(pa.string())
    texts = [str(cell) if isinstance(cell, str | list | tuple) else None for cell in listed(cells)]
    return pa.chunked_array([texts], pa.string())


def _name_their_system() -> str:
    return f"name their system, as in {example_crs()}"
