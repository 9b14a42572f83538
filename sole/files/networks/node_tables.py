"""The table of an edge list's vertices."""

import logging
from collections.abc import Set
from typing import Any

import numpy as np

from sole.checks.ids import Id, quote
from sole.errors import option
from sole.files.networks.parsed import tell_unlisted
from sole.files.tables.layout import Layout, Skipped, TableOptions
from sole.files.tables.points import POINT_NAMES, point_roles, read_points, stated_crs
from sole.files.tables.table import Faults, Table, open_table
from sole.graph.coordinates import Point

log = logging.getLogger(__name__)

Coordinates = dict[Id, Point]

_NODES = Layout(
    {"vertex": ("vertex", "vertex_id", "node_id", "node", "osmid", "id"), **POINT_NAMES},
    hint=lambda role, column: f"the header {role!r}",
)


def read_node_table(
    source: Any,
    ends: Set[Id],
    crs: str | None,
    options: TableOptions,
    skipped: Skipped,
    declared_crs: str | None,
) -> tuple[list[Id], Coordinates | None]:
    """The vertices and their places. `ends` are the vertices that the edges have."""
    table = open_table(source, _NODES, options, skipped)
    if point_roles(table) == ("y", "x"):
        crs = crs or declared_crs or stated_crs(table)
    vertices, coordinates = _read_nodes(table, crs, skipped)
    tell_unlisted(table.path, ends - set(vertices))
    # A footnote under the table looks like a vertex whose other cells are empty.
    if coordinates and (strays := set(vertices).difference(ends, coordinates)):
        log.warning(
            "%s gives %d of its vertices no place, and no edge has them, such as %s. "
            "Delete any row that is no vertex.",
            *(table.path, len(strays), quote(min(strays, key=str))),
        )
    return vertices, coordinates


def _read_nodes(
    table: Table, crs: str | None, skipped: Skipped
) -> tuple[list[Id], Coordinates | None]:
    table.require("vertex")
    roles = point_roles(table)
    if roles is None and (crs or any(role in table for role in POINT_NAMES)):
        table.require(*(("x", "y") if crs or "x" in table or "y" in table else ("lat", "lon")))
    if roles == ("y", "x") and not crs and _is_projected(table):
        note = "%s: x and y are not degrees, so they are left out. Give %s."
        log.warning(note, table.path, option("crs"))
        roles = None
    faults = table.faults()
    vertices, degrees = table.ids("vertex", faults), np.full((len(table), 2), np.nan)
    if roles:
        found = Faults()
        degrees = read_points(table, found, crs)
        faults.adopt(found, np.any([*map(table.has, roles)], axis=0))
    points: dict[Id, Point | None] = {}
    for row, (vertex, (lat, lon)) in enumerate(zip(vertices, degrees.tolist(), strict=True)):
        point = (lat, lon) if lat == lat else None
        if row not in faults and points.setdefault(vertex, point) != point:
            table.blame(faults, "vertex", {row: f"{quote(vertex)} is in another place above"})
    table.good_rows(faults, skipped)
    return list(points), {vertex: point for vertex, point in points.items() if point} or None


def _is_projected(table: Table) -> bool:
    """Whether most points are no degrees. A few such are bad rows."""
    xs, ys = (np.abs(table.fractions(role, Faults())) for role in "xy")
    return bool(2 * np.sum((xs > 180) | (ys > 90)) > np.sum(xs + ys >= 0))
