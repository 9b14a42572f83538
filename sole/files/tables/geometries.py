"""A table's column of geometries: WKT, WKB, PostGIS's extended forms of both, or GeoJSON."""

import json
from contextlib import suppress
from os import PathLike, fspath
from typing import Any

import numpy as np

from sole.arrays import Floats, Objects
from sole.checks.ids import quote
from sole.errors import option
from sole.files.errors import FileError
from sole.files.extras import require
from sole.files.foreign import refuse_foreign
from sole.files.geodesy import crs_of_code, crs_of_geojson, one_crs
from sole.files.nesting import is_shallow_text, is_shallow_wkb
from sole.files.opening import format_suffix, read_bytes, read_start
from sole.files.tables.geoparquet import Declared, declared_geometry
from sole.files.tables.grid import filled, listed, taken
from sole.files.tables.layout import HEAD_ROWS, Layout, TableOptions
from sole.files.tables.parquet import PARQUET_ENDINGS, read_parquet
from sole.files.tables.table import Table, open_table
from sole.files.tables.values import GEOMETRY_TEXT, is_geometry
from sole.files.tables.workbooks import WORKBOOK_STARTS

NO_GEOMETRY = "its geometry is missing or malformed"
GEOMETRY_NAMES = {
    "geometry": ("geometry", "geom", "the_geom", "wkt", "wkt_geom", "wkb_geometry", "wkb", "ewkt")
}

_LAYOUT = Layout(GEOMETRY_NAMES)
_SAMPLE_BYTES = 2**16
_POLYGONS = (3, 6)  # GEOS's numbers for Polygon and MultiPolygon
_SHALLOW_LENGTH = 900  # Each level of nesting takes nine bytes or more.


def holds_geometries(path: str | PathLike[str], options: TableOptions) -> bool:
    """Whether a table has such a column. Most that have none are not read whole."""
    if format_suffix(path) in PARQUET_ENDINGS:
        refuse_foreign(path, data := read_bytes(path))
        table = Table(read_parquet(fspath(path), data, HEAD_ROWS), _LAYOUT, TableOptions())
        return bool(_declared(table) or _columns_of_geometries(table))
    start = read_start(path, _SAMPLE_BYTES)
    text = start.replace(b"\0", b"").decode("latin-1")  # Enough to find ASCII in any encoding.
    if not (start.startswith(WORKBOOK_STARTS) or GEOMETRY_TEXT.search(text)):
        return False
    try:
        return bool(_columns_of_geometries(open_table(path, _LAYOUT, options, [])))
    except FileError:  # Whoever reads it as a plain table will say what is wrong.
        return False


def open_with_geometries(path: str, options: TableOptions) -> Table:
    table = open_table(path, _LAYOUT, options, None)
    if "geometry" not in options.columns:
        find_geometry(table)
    return table


def find_geometry(table: Table) -> None:
    """Give the role "geometry" to the column that holds them, whatever its name."""
    if declared := _declared(table):
        table.assign("geometry", table.names.index(declared.column))
        return
    found = _columns_of_geometries(table)
    if not found or table.roles.get("geometry") in found:
        return
    if len(found) > 1:
        names = [table.names[position] for position in found]
        hint = option("columns", {"geometry": names[0]})
        raise FileError(table.path, f"has geometries in {quote(names)}; choose one, as in {hint}")
    table.assign("geometry", found[0])


def states_its_system(table: Table) -> bool:
    """Whether it is GeoParquet that knows its coordinate system."""
    declared = _declared(table)
    return bool(declared and declared.crs)


def read_geometries(table: Table, crs: str | None) -> tuple[Any, str | None]:
    """Each row's geometry or None, and their system: `crs`, or else the one that the table states.

    That is None if the table says nothing, and empty if it says that the system is unknown.
    """
    shapely, cells = require("shapely", "geo"), listed(table.cells("geometry"))
    declared = _declared(table, str(table.column("geometry")))
    if declared and declared.native_type:
        cells = list(map(declared.as_geojson, cells))
    shapes = _parse_all(shapely, cells)
    stated = declared.crs if declared else None
    if crs or stated:
        return shapes, crs or stated
    systems = set(map(crs_of_code, set(shapely.get_srid(shapes).tolist())))
    systems.update(map(_crs_in, cells))
    found = one_crs(table.path, systems)
    return shapes, stated if found is None else found


def points_on(shapes: Any) -> Floats:
    """Rows of the (x, y) that stands for each geometry, with NaN if it has none."""
    shapely = require("shapely", "geo")
    points = np.array(shapes, dtype=object)
    points[shapely.is_empty(points)] = None
    coordinates, owners = shapely.get_coordinates(points, return_index=True)
    points[owners[~np.isfinite(coordinates).all(axis=1)]] = None
    with np.errstate(all="ignore"):
        is_polygon = np.isin(shapely.get_type_id(points), _POLYGONS)
        is_polygon &= shapely.get_num_geometries(points) == 1
        points[is_polygon] = shapely.point_on_surface(points[is_polygon])
        for position in np.flatnonzero(shapely.get_type_id(points) > 0):
            points[position] = _point_on(shapely, points[position])
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def _point_on(shapely: Any, shape: Any) -> Any:
    """Inside the largest polygon, halfway along the longest line, or the most central point.

    A centroid would not do: that of a ring, or of two buildings, lies outside them.
    """
    parts = [shape]
    while any(hasattr(part, "geoms") for part in parts):
        parts = list(shapely.get_parts(parts))
    largest = max((part for part in parts if not part.is_empty), key=lambda p: (p.area, p.length))
    if largest.geom_type == "Point":
        return shape.representative_point()
    if largest.geom_type == "Polygon":
        return largest.representative_point()
    return largest.interpolate(0.5, normalized=True)


def _declared(table: Table, column: str | None = None) -> Declared | None:
    arrow = table.grid.arrow
    return None if arrow is None else declared_geometry(table.path, arrow.schema, column)


def _columns_of_geometries(table: Table) -> list[int]:
    def sample(position: int) -> list[object]:
        cells = table.cells(position)
        return listed(taken(cells, np.flatnonzero(filled(cells))[:HEAD_ROWS]))

    return [at for at in range(len(table.names)) if any(map(is_geometry, sample(at)))]


def _crs_in(cell: Any) -> str | None:
    """PostGIS puts it into each geometry that it writes as GeoJSON."""
    with suppress(ValueError, RecursionError):
        cell = json.loads(cell) if isinstance(cell, str) and '"crs"' in cell else cell
    return crs_of_geojson(cell)


def _parse_all(shapely: Any, cells: list[Any]) -> Objects:
    """Short ones cannot be nested deeply, so GEOS gets those all at once."""
    given, shapes = np.fromiter(cells, object, len(cells)), np.full(len(cells), None)
    starts = [c[:2] if type(c) in (str, bytes) and len(c) < _SHALLOW_LENGTH else "" for c in cells]
    is_wkb = [type(start) is bytes or start == "01" for start in starts]
    is_wkt = [start == "PO" for start in starts]
    with np.errstate(all="ignore"):
        with suppress(NotImplementedError):
            shapes[is_wkb] = shapely.from_wkb(given[is_wkb], on_invalid="ignore")
            shapes[is_wkt] = shapely.from_wkt(given[is_wkt], on_invalid="ignore")
        for row in np.flatnonzero(shapely.is_missing(shapes)):
            shapes[row] = _parse(shapely, cells[row])
    return shapes


def _parse(shapely: Any, cell: object) -> Any:
    if isinstance(cell, shapely.Geometry):
        return cell
    try:
        if isinstance(cell, bytes):
            return _from_wkb(shapely, cell)
        text = json.dumps(cell, default=str) if isinstance(cell, dict) else str(cell).strip()
        if not is_shallow_text(text):
            return None
        if text.startswith("{"):
            return shapely.from_geojson(text)
        if (start := GEOMETRY_TEXT.match(text)) is None:
            return None
        if start["wkb"]:
            return _from_wkb(shapely, bytes.fromhex(text[start.start("wkb") :]))
        shape = shapely.from_wkt(text[start.start("wkt") :])
        return shapely.set_srid(shape, int(start["srid"] or 0))
    except (shapely.errors.ShapelyError, ValueError, RecursionError, NotImplementedError):
        return None  # The last of these is for arcs.


def _from_wkb(shapely: Any, data: bytes) -> Any:
    return shapely.from_wkb(data) if is_shallow_wkb(data) else None
