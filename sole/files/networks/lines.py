"""Networks drawn as lines. Each point is a vertex, and `topology` says where lines join."""

import logging
from functools import partial
from typing import Any

import numpy as np

from sole.arrays import Floats, Longs
from sole.checks.ids import quote
from sole.checks.numbers import extent
from sole.errors import option
from sole.files.errors import FileError, reject
from sole.files.extras import require
from sole.files.geodesy import crs_name, on_earth, to_degrees
from sole.files.layers import Layer, name_of, read_layer
from sole.files.networks import osmnx_layers
from sole.files.networks.directions import Directions
from sole.files.networks.edge_columns import bare_unit_of
from sole.files.networks.line_features import Features, find_column, read_features, with_other_tags
from sole.files.networks.measures import OSMNX_UNITS
from sole.files.networks.parsed import OSM_CREDIT, LengthSource, Network
from sole.files.networks.topology import (
    Drawing,
    Wiring,
    as_drawn,
    join,
    level_columns,
    number_vertices,
    read_levels,
)
from sole.files.tables.table import TableOptions, is_table
from sole.graph.units import METRES

log = logging.getLogger(__name__)

_OSM_COLUMNS = {"osm_id", "osmid", "@id"}
_NO_HEIGHT = 9999
"""A Z this large, of either sign, stands for a missing one."""


def read_lines(
    source: Any,
    *,
    directed: bool | None = None,
    profile: str | None = None,
    skipped: list[FileError] | None = None,
    layer: str | None = None,
    crs: str | None = None,
    length_column: str | None = None,
    encoding: str | None = None,
    speed_column: str | None = None,
    direction_column: str | None = None,
    tolerance: float = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
) -> Network:
    path, tolerance = name_of(source), extent(tolerance, option("tolerance"))
    if not (length_column or speed_column or direction_column or is_table(path)):
        encoding = encoding or "latin-1"  # It decodes any bytes, and only ASCII is looked for.
    options = TableOptions({}, encoding, delimiter, decimal, sheet, header)
    found = with_other_tags(read_layer(source, layer, crs, kind="Line", options=options))
    ends = osmnx_layers.node_columns(found.columns)
    if ends and length_column is None and "length" in found.columns:
        length_column = "length"
    column, speed_column = (find_column(path, found, n) for n in (length_column, speed_column))
    directions = Directions(
        path,
        found.columns,
        directed=directed,
        direction_column=direction_column,
        length_column=column,
        profile=profile,
    )
    bare_unit = bare_unit_of(column, found.columns) if column else None
    if ends and column in OSMNX_UNITS:
        bare_unit = OSMNX_UNITS[column]
    features = read_features(
        path, found, directions, speed_column, skipped, bare_unit=bare_unit, decimal=decimal
    )
    drawing, rows = _draw(path, found, features.lines, skipped)
    notes = {
        "layer": f"{found.name}, {len(np.unique(rows)):,} line features",
        "coordinate system": crs_name(found.crs),
        "lengths": "metres on the ground" if column is None else f"column {quote(column)}",
        **directions.notes,
    }
    if not len(drawing.segments):
        return Network([], directions.directed, notes=notes)

    is_osm = not _OSM_COLUMNS.isdisjoint(found.columns)
    if ends:
        if tolerance:
            log.warning("%s names its edges' nodes, so %s is not used.", path, option("tolerance"))
        nodes = partial(read_layer, source, "nodes", crs)
        named = found.columns[ends[0]], found.columns[ends[1]]
        storeys, is_turned = osmnx_layers.find_storeys(drawing, rows, named, nodes)
        wiring = as_drawn(drawing, number_vertices(drawing, storeys))
        features = features.turned(is_turned) if directions.directed else features
        notes["junctions"] = f"the nodes in {quote(ends[0])} and {quote(ends[1])}"
    else:
        levels = read_levels(found.columns, drawing, rows)
        wiring, joins, parted = join(drawing, levels, tolerance, is_osm)
        notes |= joins
        if len(parted):
            _tell_parted(path, found, drawing, parted)

    row_of_edge = rows[np.searchsorted(drawing.lines, wiring.lines)]
    if column is None:
        lengths = np.column_stack([wiring.metres, wiring.metres])
    else:
        lengths = _stated_lengths(features, wiring, row_of_edge)
    edges, speeds, vertices = _arcs(features, wiring, row_of_edge, lengths, directions.directed)
    places = map(tuple, wiring.places[vertices].tolist())
    return Network(
        edges,
        directions.directed,
        coordinates=dict(zip(vertices.tolist(), places, strict=True)),
        credit=OSM_CREDIT if is_osm else None,
        notes=notes,
        unit=features.unit,
        speeds=[each or None for each in np.nan_to_num(speeds).tolist()] if speed_column else None,
        length_source=None if column is None else LengthSource(path, column),
    )


def _draw(
    path: str, layer: Layer, lines: Any, skipped: list[FileError] | None
) -> tuple[Drawing, Longs]:
    """The lines that are on the Earth, and each point's row in the layer."""
    shapely = require("shapely", "geo")
    parts, row_of_part = shapely.get_parts(lines, return_index=True)
    xyz, part_of_point = shapely.get_coordinates(parts, include_z=True, return_index=True)
    points, rows = xyz[:, :2], row_of_part[part_of_point]
    places = np.column_stack(to_degrees(path, layer.crs, *points.T))
    strays = np.flatnonzero(~on_earth(*places.T))
    bad_rows, firsts = np.unique(rows[strays], return_index=True)
    for row, point in zip(bad_rows.tolist(), points[strays[firsts]].tolist(), strict=True):
        problem = f"{tuple(point)} is no (x, y) in {crs_name(layer.crs)}"
        problem += f"; give the right {option('crs')}"
        reject(layer.error(path, problem, row), skipped)
    kept = ~np.isin(rows, bad_rows)
    heights = np.where(np.abs(xyz[:, 2]) < _NO_HEIGHT, xyz[:, 2], np.nan)
    drawing = Drawing(layer.crs, points[kept], places[kept], heights[kept], part_of_point[kept])
    return drawing, rows[kept]


def _tell_parted(path: str, layer: Layer, drawing: Drawing, points: Longs) -> None:
    """A column called level or layer may hold a road's class, and a Z of 0 may be a missing one."""
    causes = [f"the column {quote(name)}" for name in level_columns(layer.columns)]
    if not np.isnan(drawing.heights).all():
        causes.append("the Z coordinates")
    log.warning(
        "%s: lines do not join in %d of the places where they touch, such as (%.6f, %.6f), since "
        "they are on different levels by %s. Remove what does not mean a level.",
        *(path, len(points), *drawing.places[points[0]], " or ".join(causes)),
    )


def _stated_lengths(features: Features, wiring: Wiring, rows: Longs) -> Floats:
    """Split each feature's lengths among its edges, in proportion to their metres.

    A link is as long as its gap, or else costs what that many metres usually do in the layer.
    """
    count, is_drawn = len(features.lines), ~wiring.is_link
    metres = np.bincount(rows, wiring.metres * is_drawn, count).astype(float)
    shares = np.where(metres[rows] == 0, 1.0, wiring.metres) * is_drawn
    lengths: Floats = features.lengths[rows] * (shares / np.bincount(rows, shares)[rows])[:, None]

    stated = np.where(features.is_open[:, 0], features.lengths[:, 0], features.lengths[:, 1])
    if features.unit in METRES:
        per_metre = 1 / float(METRES[features.unit])
    else:
        known = (metres > 0) & features.is_open.any(axis=1)
        per_metre = float(np.median(stated[known] / metres[known])) if known.any() else 0
    lengths[wiring.is_link] = per_metre * wiring.metres[wiring.is_link, None]
    return lengths


def _arcs(
    features: Features, wiring: Wiring, rows: Longs, lengths: Floats, directed: bool
) -> tuple[list[tuple[int, int, float]], Floats, Longs]:
    """An edge and a speed for each open way, and the vertices in use. Links run both ways."""
    is_open, speeds, links = features.is_open[rows], features.speeds[rows], wiring.is_link
    is_open[links] = is_open[links].any(axis=1, keepdims=True) & np.array([True, directed])
    speeds[links] = np.fmin(*speeds[links].T)[:, None]
    ends = np.column_stack([wiring.sources, wiring.targets])
    sources, targets = ends[is_open], ends[:, ::-1][is_open]
    edges = list(zip(sources.tolist(), targets.tolist(), lengths[is_open].tolist(), strict=True))
    return edges, speeds[is_open], np.flatnonzero(np.bincount(np.append(sources, targets)))
