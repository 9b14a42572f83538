"""Facilities and queries from a table or a layer of points, as the fields of messages."""

import logging
import os
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from sole.checks.ids import Id, quote
from sole.checks.numbers import finite_number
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
from sole.graph.units import GraphUnit, converted, length_in, unit_in_name
from sole.places import Place

log = logging.getLogger(__name__)

Fields = dict[str, Any]

_ID_NAMES = ("id", "osm_id", "stop_id", "name", "fid")
_ALONG_EDGE = {
    "source": ("place_source", "source", "from", "u"),
    "target": ("place_target", "target", "to", "v"),
    "fraction": ("place_fraction", "fraction"),
}
_PLACE = {"vertex": ("vertex", "vertex_id", "node", "node_id"), **POINT_NAMES, **_ALONG_EDGE}
_FACILITY = {"facility": ("facility", "facility_id", *_ID_NAMES)}
_UNITS = ("km", "ft", "mi", "s", "min", "h", "metres", "meters", "miles", "minutes")
_RADIUS = {
    "radius": ("radius", "radius_m", "reach", "range", *(f"radius_{unit}" for unit in _UNITS))
}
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
    radius: float | str | None = None,
    category: str | None = None,
    ttl: float | None = None,
    graph_unit: GraphUnit = lambda: None,
    crs: str | None = None,
    layer: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    skipped: Skipped = None,
) -> list[Record]:
    """Each row's `facility`, `weight`, `radius`, and `vertex`, `place`, or `lat` and `lon`.

    A row may also have a `category` and a `ttl`. The arguments of those four names stand in for a
    missing column or an empty cell. A radius that has a unit is converted to the graph's.
    """
    if ttl is not None and finite_number(ttl, option("ttl")) <= 0:
        raise InvalidInputError(_BAD_TTL.format(option("ttl"), ttl))
    defaults = {
        "weight": None if weight is None else finite_number(weight, option("weight")),
        "radius": None if radius is None else length_in(graph_unit, radius, option("radius")),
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

    radius_of = _radius_reader(table, defaults.pop("radius"), graph_unit)

    def read(row: Row) -> Fields:
        values = {role: _value(table, row, role, each) for role, each in defaults.items()}
        values["radius"] = radius_of(row)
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
    if "vertex" not in table and not point_roles(table) and not _has_places(table):
        table.require("facility")
    return _with_facility_ids(table, lambda row: {}, skipped)


def read_queries(
    source: Any,
    *,
    radius: float | str = 0,
    graph_unit: GraphUnit = lambda: None,
    crs: str | None = None,
    layer: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
    skipped: Skipped = None,
) -> list[Record]:
    """Each row's `id` or else line number, `radius`, and location, as for a facility."""
    radius = length_in(graph_unit, radius, option("radius"))
    table, crs = _open(source, _QUERIES, crs, layer, options, skipped)
    place_of = _place_reader(table, crs)
    if "radius" in table:
        log.warning("%s has a radius column, which gives each query's own radius.", table.path)
    radius_of = _radius_reader(table, radius, graph_unit)

    def read(row: Row) -> Record:
        fields = place_of(row) | {"radius": radius_of(row)}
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


def _has_places(table: Table) -> bool:
    return all(role in table for role in _ALONG_EDGE)


def _place_reader(table: Table, crs: str | None) -> Callable[[Row], Fields]:
    """A row's vertex counts before its point, and that before a place along an edge.

    A `place_fraction` counts first, since SOLE's own tables give the nearer vertex beside it.
    """
    roles, has_places = point_roles(table), _has_places(table)
    if roles is None and not has_places:
        if "fraction" in table and "vertex" not in table:
            table.require(*_ALONG_EDGE)
        table.require("vertex", otherwise=", or name those for lat and lon")
    point_of = roles and point_reader(table, *roles, crs)
    others = [role for role in ("vertex", *(roles or ())) if role in table]
    is_own = has_places and table.column("fraction") == "place_fraction"

    def is_at_place(row: Row) -> bool:
        outranked = not is_own and any(table.has(row, role) for role in others)
        return not others or (table.has(row, "fraction") and not outranked)

    def read(row: Row) -> Fields:
        if has_places and is_at_place(row):
            return {"place": _place(table, row)}
        if not point_of or table.has(row, "vertex"):
            return {"vertex": table.id(row, "vertex")}
        return dict(zip(("lat", "lon"), point_of(row), strict=True))

    return read


def _place(table: Table, row: Row) -> Place:
    place = Place(table.id(row, "source"), table.id(row, "target"), table.number(row, "fraction"))
    if not 0 <= place.fraction <= 1:
        problem = f"a place's fraction must be from 0 to 1, not {place.fraction:g}"
        raise table.cell_error(row, "fraction", problem)
    return place


def _radius_reader(table: Table, default: object, graph_unit: GraphUnit) -> Callable[[Row], object]:
    """A cell's own unit counts before that in its column's name."""
    named = unit_in_name(table.column("radius")) if "radius" in table else None
    if named and graph_unit() is None:
        note = "%s: the graph has no unit, so its lengths are taken to be in %s, as the radii are."
        log.warning(note, table.path, named)
        named = None

    def read(row: Row) -> object:
        if default is not None and not table.has(row, "radius"):
            return default
        amount, own = table.amount(row, "radius")
        if (unit := own or named) is None:
            return amount
        try:
            wanted = graph_unit()
        except FileError as error:  # The network's file is bad, not this row.
            raise InvalidInputError(str(error)) from None
        try:
            return converted(amount, unit, wanted)
        except InvalidInputError as error:  # The row is fine, so it is no bad row to be skipped.
            raise InvalidInputError(str(table.cell_error(row, "radius", str(error)))) from None

    return read


def _value(table: Table, row: Row, role: str, default: object) -> object:
    if (default is not None or role in _OPTIONAL) and not table.has(row, role):
        return default
    if role == "category":
        return str(table.id(row, role))
    number = table.number(row, role)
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
