"""Tables whose rows stand somewhere on a network, and may have a radius."""

import logging
import os
from collections.abc import Callable
from typing import Any

from sole.errors import InvalidInputError
from sole.files.errors import FileError, reject
from sole.files.layers import is_geo_frame
from sole.files.tables.point_layers import X_COLUMN, Y_COLUMN, is_layer, read_points
from sole.files.tables.points import POINT_NAMES, point_reader, point_roles
from sole.files.tables.table import Layout, Row, Skipped, Table, TableOptions, open_table
from sole.graph.units import GraphUnit, converted, unit_in_name
from sole.places import Place

log = logging.getLogger(__name__)

_ALONG_EDGE = {
    "source": ("place_source", "source", "from", "u"),
    "target": ("place_target", "target", "to", "v"),
    "fraction": ("place_fraction", "fraction"),
}
PLACE_NAMES = {"vertex": ("vertex", "vertex_id", "node", "node_id"), **POINT_NAMES, **_ALONG_EDGE}
_UNITS = ("km", "ft", "mi", "s", "min", "h", "metres", "meters", "miles", "minutes")
RADIUS_NAMES = {
    "radius": ("radius", "radius_m", "reach", "range", *(f"radius_{unit}" for unit in _UNITS))
}


def has_geometry(source: Any) -> bool:
    return is_layer(source) if isinstance(source, str | os.PathLike) else is_geo_frame(source)


def open_located(
    source: Any,
    layout: Layout,
    crs: str | None,
    layer: str | None,
    options: TableOptions,
    skipped: Skipped,
    keep_shapeless: bool = False,
) -> tuple[Table, str | None]:
    """The table, and the system of its x and y.

    With `keep_shapeless`, a feature that is no point stays, and fails only when its place is read.
    """
    if has_geometry(source):
        # The geometry tells the place, whatever the attributes are called.
        names = {role: usual for role, usual in layout.names.items() if role not in PLACE_NAMES}
        layout = Layout(names | {"x": [X_COLUMN], "y": [Y_COLUMN]})
        source, crs = read_points(source, layer, crs, options.encoding)
        if not keep_shapeless:
            for number, problem in source.shapeless.items():
                reject(source.error(problem, number), skipped)
            source.rows = [row for row in source.rows if row[0] not in source.shapeless]
    return open_table(source, layout, options, skipped), crs


def has_places(table: Table) -> bool:
    return all(role in table for role in _ALONG_EDGE)


def place_reader(table: Table, crs: str | None) -> Callable[[Row], dict[str, Any]]:
    """A row's vertex counts before its point, and that before a place along an edge.

    A `place_fraction` counts first, since SOLE's own tables give the nearer vertex beside it.
    """
    roles, along_edges = point_roles(table), has_places(table)
    if roles is None and not along_edges:
        if "fraction" in table and "vertex" not in table:
            table.require(*_ALONG_EDGE)
        table.require("vertex", otherwise=", or name those for lat and lon")
    point_of = roles and point_reader(table, *roles, crs)
    others = [role for role in ("vertex", *(roles or ())) if role in table]
    is_own = along_edges and table.column("fraction") == "place_fraction"

    def is_at_place(row: Row) -> bool:
        outranked = not is_own and any(table.has(row, role) for role in others)
        return not others or (table.has(row, "fraction") and not outranked)

    def read(row: Row) -> dict[str, Any]:
        table.check_geometry(row)
        if along_edges and is_at_place(row):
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


def radius_reader(table: Table, default: object, graph_unit: GraphUnit) -> Callable[[Row], object]:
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
