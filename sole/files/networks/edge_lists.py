"""A network as a table of edges, with an optional table of its vertices."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sole.errors import option
from sole.files.errors import FileError
from sole.files.networks.directions import Directions
from sole.files.networks.edge_columns import (
    EDGES,
    GmnsConfig,
    TableColumns,
    name_of_role,
    open_edges,
    read_gmns_config,
)
from sole.files.networks.edge_geometry import read_shapes, vertex_places
from sole.files.networks.edge_rows import end_cells, read_edge_rows
from sole.files.networks.node_tables import read_node_table
from sole.files.networks.osm_layers import with_private_streets
from sole.files.networks.parsed import LengthSource, Network
from sole.files.networks.street_labels import row_labels, street_rows
from sole.files.tables.layout import Skipped, TableOptions


def names_its_edges(frame: Any, options: Mapping[str, Any]) -> bool:
    """Whether a pandas frame's columns, or the options for it, make it an edge list.

    A GeoDataFrame with no lengths is read as lines, which keeps their bends.
    """
    if options.keys() & {"nodes", "source_column", "target_column"}:
        return True
    roles = set(EDGES.matches([*getattr(frame, "columns", ()), *frame.index.names]))
    has_lengths = "length" in roles or "length_column" in options
    return hasattr(frame, "columns") and {"source", "target"} <= roles and has_lengths


def read_edge_list(
    source: Any,
    *,
    nodes: Any = None,
    directed: bool | None = None,
    profile: str | None = None,
    crs: str | None = None,
    source_column: str | None = None,
    target_column: str | None = None,
    length_column: str | None = None,
    direction_column: str | None = None,
    speed_column: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    skipped: Skipped = None,
) -> Network:
    """Read files or data frames, or a GMNS folder with its link.csv, node.csv and config.csv.

    Unless `directed` or `profile` says otherwise, a `directed` column tells the one-way edges.
    """
    config = GmnsConfig()
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        if nodes is None and Path(source, "node.csv").exists():
            nodes = Path(source, "node.csv")
        config = read_gmns_config(Path(source), encoding)
        source = Path(source, "link.csv")

    named = {"source": source_column, "target": target_column, "length": length_column}
    given = {**named, "speed": speed_column}
    chosen = {role: str(name) for role, name in given.items() if name is not None}
    options = TableOptions(chosen, encoding, delimiter, decimal, sheet, header)
    table = open_edges(source, options, skipped)
    columns = TableColumns(table)
    needs_shapes = nodes is None or "length" not in table
    shapes = read_shapes(source, table, columns, crs or config.crs) if needs_shapes else None
    if shapes is None or shapes.metres is None:
        table.require("length")
    if crs and nodes is None and shapes is None:
        problem = f"has no coordinates for {option('crs')}; give them with {option('nodes')}"
        raise FileError(table.path, problem)

    directions = Directions(
        table.path,
        columns,
        directed=directed,
        direction_column=direction_column,
        length_column=name_of_role(table, "length") if "length" in table else None,
        ends=end_cells(table),
        profile=profile,
        uses=config.uses,
    )
    rows = read_edge_rows(table, directions, shapes, config, skipped)
    if not rows.edges:
        raise FileError(table.path, "has only closed edges" if rows.closed_ends else "has no edges")
    vertices = list(rows.closed_ends)
    coordinates = None
    if nodes is not None:
        ends = {end for edge in rows.edges for end in edge[:2]}.union(rows.closed_ends)
        node_options = TableOptions(encoding=encoding, decimal=decimal)
        listed, coordinates = read_node_table(nodes, ends, crs, node_options, skipped, config.crs)
        vertices += listed
    elif shapes is not None:
        coordinates = vertex_places(table, rows.drawn_ends, shapes)

    used = [f"{role} {table.column(role)!r}" for role in named if role in table]
    notes = {"columns": ", ".join(used), **directions.notes}
    length_source = None
    if "length" in table:
        length_source = LengthSource(table.path, table.column("length"), rows.bare)
    else:
        notes["lengths"] = "metres on the ground"
    labels = row_labels(columns, [table.column(role) for role in given if role in table])
    network = Network(
        rows.edges,
        directions.directed,
        list(dict.fromkeys(vertices)),
        coordinates,
        notes=notes,
        unit=rows.unit,
        speeds=rows.speeds,
        streets=street_rows(rows.edges, labels and [labels[at] for at in rows.positions.tolist()]),
        length_source=length_source,
    )
    return with_private_streets(network, columns, rows.positions, profile) if profile else network
