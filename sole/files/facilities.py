"""Facilities and queries from a table or a layer of points, as the fields of messages."""

import logging
import os
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from sole.checks.ids import Id, quote
from sole.checks.numbers import extent, finite_number
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.tables.point_layers import X_COLUMN, Y_COLUMN, is_layer, read_points
from sole.files.tables.points import POINT_NAMES, point_reader, point_roles
from sole.files.tables.table import (
    DEFAULT_OPTIONS,
    Layout,
    Row,
    Skipped,
    Table,
    TableOptions,
    open_table,
)

log = logging.getLogger(__name__)

Fields = dict[str, Any]

_ID_NAMES = ("id", "osm_id", "stop_id", "name", "fid")
_PLACE = {"vertex": ("vertex", "vertex_id", "node", "node_id"), **POINT_NAMES}
_FACILITY = {"facility": ("facility", "facility_id", *_ID_NAMES)}
_RADIUS = {"radius": ("radius", "radius_m", "reach", "range")}
_OPTIONAL = {"category": ("category",), "ttl": ("ttl", "ttl_s")}

_FACILITIES = Layout({**_FACILITY, **_PLACE, "weight": ("weight", "value"), **_RADIUS, **_OPTIONAL})
_REMOVALS = Layout({**_FACILITY, **_PLACE}, order=["facility"])
_QUERIES = Layout({"id": _ID_NAMES, **_PLACE, **_RADIUS}, order=["vertex"])

_BAD_TTL = "{} must be more than 0 seconds, not {:g}"


class Record(NamedTuple):
    """One row's fields, and where it came from."""

    fields: Fields
    table: Table
    line: int

    def error(self, problem: str) -> FileError:
        return self.table.error(problem, self.line)


def read_facilities(
    source: Any,
    *,
    weight: float | None = None,
    radius: float | None = None,
    category: str | None = None,
    ttl: float | None = None,
    crs: str | None = None,
    layer: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    skipped: Skipped = None,
) -> list[Record]:
    """Each row's `facility`, `weight`, `radius`, and `vertex` or else `lat` and `lon`.

    A row may also have a `category` and a `ttl`. The arguments of those four names stand in for a
    missing column or an empty cell.
    """
    if ttl is not None and finite_number(ttl, option("ttl")) <= 0:
        raise InvalidInputError(_BAD_TTL.format(option("ttl"), ttl))
    defaults = {
        "weight": None if weight is None else finite_number(weight, option("weight")),
        "radius": None if radius is None else extent(radius, option("radius")),
        "category": category,
        "ttl": ttl,
    }
    table, crs = _open(source, _FACILITIES, crs, layer, options, skipped)
    place_of = _place_reader(table, crs)
    for role, default in defaults.items():
        if default is None and role not in _OPTIONAL:
            table.require(role, otherwise=f", or give all rows one with {option(role)}")
        elif default is not None and role in table:
            note = "%s has a %s column, so %s fills only its gaps."
            log.warning(note, table.path, role, option(role))

    def read(row: Row) -> Fields:
        values = {role: _value(table, row, role, each) for role, each in defaults.items()}
        return place_of(row) | {role: each for role, each in values.items() if each is not None}

    return _with_facility_ids(table, read, skipped)


def read_removals(
    source: Any,
    *,
    crs: str | None = None,
    layer: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    skipped: Skipped = None,
) -> list[Record]:
    """Each row's `facility`, so that the file which added some can also remove them."""
    table, _ = _open(source, _REMOVALS, crs, layer, options, skipped)
    if "vertex" not in table and not point_roles(table):
        table.require("facility")
    return _with_facility_ids(table, lambda row: {}, skipped)


def read_queries(
    source: Any,
    *,
    radius: float = 0,
    crs: str | None = None,
    layer: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    skipped: Skipped = None,
) -> list[Record]:
    """Each row's `id` or else line number, `radius`, and `vertex` or else `lat` and `lon`."""
    radius = extent(radius, option("radius"))
    table, crs = _open(source, _QUERIES, crs, layer, options, skipped)
    place_of = _place_reader(table, crs)
    if "radius" in table:
        log.warning("%s has a radius column, which gives each query's own radius.", table.path)

    def read(row: Row) -> Record:
        fields = place_of(row) | {"radius": _value(table, row, "radius", radius)}
        if "id" not in table:
            fields["id"] = row[0]
        else:
            fields["id"] = table.id(row, "id") if table.has(row, "id") else None
        return Record(fields, table, row[0])

    return list(table.read(read, skipped))


def _open(
    source: Any,
    layout: Layout,
    crs: str | None,
    layer: str | None,
    options: TableOptions,
    skipped: Skipped,
) -> tuple[Table, str | None]:
    if isinstance(source, str | os.PathLike) and is_layer(source):
        # The geometry tells the place, whatever the attributes are called.
        names = {role: usual for role, usual in layout.names.items() if role not in _PLACE}
        source, crs = read_points(os.fspath(source), layer, crs, options.encoding, skipped)
        layout = Layout(names | {"x": [X_COLUMN], "y": [Y_COLUMN]})
    return open_table(source, layout, options, skipped), crs


def _place_reader(table: Table, crs: str | None) -> Callable[[Row], Fields]:
    """Where a row has both a vertex and a point, the vertex counts."""
    roles = point_roles(table)
    if roles is None:
        table.require("vertex", otherwise=", or name those for lat and lon")
    point_of = roles and point_reader(table, *roles, crs)

    def read(row: Row) -> Fields:
        if not point_of or table.has(row, "vertex"):
            return {"vertex": table.id(row, "vertex")}
        return dict(zip(("lat", "lon"), point_of(row), strict=True))

    return read


def _value(table: Table, row: Row, role: str, default: object) -> object:
    if (default is not None or role in _OPTIONAL) and not table.has(row, role):
        return default
    if role == "category":
        return str(table.id(row, role))
    number = table.extent(row, role) if role == "radius" else table.number(row, role)
    if role == "ttl" and number <= 0:
        raise table.cell_error(row, role, _BAD_TTL.format(role, number))
    return number


def _with_facility_ids(
    table: Table, read_rest: Callable[[Row], Fields], skipped: Skipped
) -> list[Record]:
    """A repeated id is a bad row, since it would replace the first without a word."""
    stem = Path(table.path).name.partition(".")[0]
    if "facility" not in table:
        log.warning(
            "%s has no id column, so its facilities are %s-1, %s-2 and so on. "
            "To name one, give %s.",
            *(table.path, stem, stem, option("columns", {"facility": "COLUMN"})),
        )
    numbers = count(1)
    lines: dict[Id, int] = {}

    def read(row: Row) -> Record:
        facility = table.id(row, "facility") if "facility" in table else f"{stem}-{next(numbers)}"
        if facility in lines:
            problem = f"facility {quote(facility)} is in row {lines[facility]} too"
            raise table.cell_error(row, "facility", problem)
        record = Record({"facility": facility, **read_rest(row)}, table, row[0])
        lines[facility] = row[0]
        return record

    return list(table.read(read, skipped))
