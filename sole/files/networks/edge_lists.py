"""A network as a table of edges, with an optional table of its vertices."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sole.checks.ids import Id, quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.networks.measures import Speeds, parse_speed
from sole.files.networks.parsed import tell_unlisted
from sole.files.tables.points import POINT_NAMES, Point, plane_points, point_reader, point_roles
from sole.files.tables.table import Layout, Row, Skipped, Table, TableOptions, open_table
from sole.files.tables.values import is_number
from sole.graph.units import unit_in_name

log = logging.getLogger(__name__)

Coordinates = dict[Id, Point]


def _end_names(*words: str) -> list[str]:
    """Names such as from_node_id come first, since a bare "source" may credit the data."""
    return [word + tail for tail in ("_node_id", "_node", "_vertex", "_id", "") for word in words]


_EDGES = Layout(
    {
        "source": [*_end_names("from", "source", "start"), "u", "src", "origin", "node1", "tail"],
        "target": [*_end_names("to", "target", "end"), "v", "dst", "destination", "node2", "head"],
        "length": [
            *(w + unit for w in ("length", "distance") for unit in ("", "_m", "_km", "_ft", "_mi")),
            *("len", "dist", "weight", "cost"),
            *("metres", "meters", "km", "miles", "minutes", "seconds"),
        ],
        "speed": [],
        "directed": ["directed"],
        "oneway": ["oneway"],
    },
    order=("source", "target", "length"),
    hint=lambda role, column: option(f"{role}_column", column),
)
_NODES = Layout(
    {"vertex": ("vertex", "vertex_id", "node_id", "node", "osmid", "id"), **POINT_NAMES},
    hint=lambda role, column: f"the header {role!r}",
)


class EdgeList(NamedTuple):
    edges: list[tuple[Id, Id, float]]
    directed: bool
    vertices: list[Id]
    coordinates: Coordinates | None
    notes: dict[str, str]
    unit: str | None
    speeds: Speeds | None


def names_its_edges(frame: Any, options: Mapping[str, Any]) -> bool:
    """Whether a pandas frame's columns, or the options for it, make it an edge list."""
    if options.keys() & {"nodes", "source_column", "target_column"}:
        return True
    roles = set(_EDGES.matches([*getattr(frame, "columns", ()), *frame.index.names]))
    has_lengths = "length" in roles or "length_column" in options
    return hasattr(frame, "columns") and {"source", "target"} <= roles and has_lengths


def read_edge_list(
    source: Any,
    *,
    nodes: Any = None,
    directed: bool | None = None,
    crs: str | None = None,
    source_column: str | None = None,
    target_column: str | None = None,
    length_column: str | None = None,
    speed_column: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    skipped: Skipped = None,
) -> EdgeList:
    """Read files or data frames, or a GMNS folder with its link.csv and node.csv.

    Unless `directed` is False, a `directed` column tells which edges run one way.
    """
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        if nodes is None and Path(source, "node.csv").exists():
            nodes = Path(source, "node.csv")
        source = Path(source, "link.csv")

    named = {"source": source_column, "target": target_column, "length": length_column}
    columns = {role: str(name) for role, name in named.items() if name is not None}
    if speed_column is not None:
        columns["speed"] = str(speed_column)
    options = TableOptions(columns, encoding, delimiter, decimal, sheet, header)
    table = open_table(source, _EDGES, options, skipped)
    edges, directed, speeds = _read_edges(table, directed, skipped)
    unit = unit_in_name(table.column("length"))
    notes = {"columns": ", ".join(f"{role} {table.column(role)!r}" for role in named)}
    if nodes is None:
        if crs:
            problem = f"has no coordinates for {option('crs')}; give them with {option('nodes')}"
            raise FileError(table.path, problem)
        return EdgeList(edges, directed, [], None, notes, unit, speeds)
    node_options = TableOptions(encoding=encoding, decimal=decimal)
    node_table = open_table(nodes, _NODES, node_options, skipped)
    vertices, coordinates = _read_nodes(node_table, crs, skipped)
    read = EdgeList(edges, directed, vertices, coordinates, notes, unit, speeds)
    _tell_mismatches(node_table.path, read)
    return read


def _tell_mismatches(nodes_path: str, read: EdgeList) -> None:
    ends = {end for edge in read.edges for end in edge[:2]}
    tell_unlisted(nodes_path, ends.difference(read.vertices))
    # A footnote under the table looks like a vertex whose other cells are empty.
    if read.coordinates and (strays := set(read.vertices).difference(ends, read.coordinates)):
        log.warning(
            "%s gives %d of its vertices no place, and no edge has them, such as %s. "
            "Delete any row that is no vertex.",
            *(nodes_path, len(strays), quote(min(strays, key=str))),
        )


def _read_edges(
    table: Table, directed: bool | None, skipped: Skipped
) -> tuple[list[tuple[Id, Id, float]], bool, Speeds | None]:
    table.require("source", "target", "length")
    by_row = "directed" in table and directed is not False
    if "oneway" in table and directed is None and not by_row:
        # Exports differ in whether a two-way street has one row or two.
        log.warning(
            "%s: the column %s is not read, so every edge runs both ways. "
            "Name it 'directed', or give %s if each row is an arc.",
            table.path,
            quote(table.column("oneway")),
            option("directed", True),
        )

    def read(row: Row) -> tuple[tuple[Id, Id, float], bool | None, float | None]:
        edge = table.id(row, "source"), table.id(row, "target"), table.extent(row, "length")
        one_way = table.flag(row, "directed") if by_row and table.has(row, "directed") else None
        return edge, one_way, _speed(table, row) if table.has(row, "speed") else None

    rows = list(table.read(read, skipped))
    if not rows:
        raise FileError(table.path, "has no edges")
    if by_row and directed is None:
        if unsaid := sum(one_way is None for _, one_way, _ in rows):
            log.warning(
                "%s leaves 'directed' empty in %d rows, which are read as one-way. "
                "Give %s or %s to settle it.",
                table.path,
                unsaid,
                option("directed", True),
                option("directed", False),
            )
        directed = any(one_way is not False for _, one_way, _ in rows)
    if directed:
        rows += [
            ((v, u, n), False, speed) for (u, v, n), one_way, speed in rows if one_way is False
        ]
    speeds = [speed for _, _, speed in rows] if "speed" in table else None
    return [edge for edge, _, _ in rows], bool(directed), speeds


def _speed(table: Table, row: Row) -> float | None:
    text = table.text(row, "speed")
    try:
        return parse_speed(
            table.number(row, "speed") if is_number(text) else text, table.column("speed")
        )
    except FileError:
        raise
    except InvalidInputError as error:
        raise table.cell_error(row, "speed", str(error)) from None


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
    point_of = roles and point_reader(table, *roles, crs)
    points: dict[Id, Point | None] = {}

    def read(row: Row) -> tuple[Id, Point | None]:
        vertex = table.id(row, "vertex")
        placed = any(table.has(row, role) for role in roles or ())
        point = point_of(row) if point_of and placed else None
        if points.get(vertex, point) != point:
            raise table.cell_error(row, "vertex", f"{quote(vertex)} is in another place above")
        return vertex, point

    for vertex, point in table.read(read, skipped):
        points[vertex] = point
    return list(points), {vertex: point for vertex, point in points.items() if point} or None


def _is_projected(table: Table) -> bool:
    """Whether most points are no degrees. A few such are bad rows."""
    beyond = [abs(x) > 180 or abs(y) > 90 for x, y in plane_points(table)]
    return 2 * sum(beyond) > len(beyond)
