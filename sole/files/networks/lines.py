"""Networks drawn as lines. Each point is a vertex, so lines join wherever they share one."""

from os import PathLike
from typing import Any

import numpy as np

from sole.arrays import Floats, Longs
from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError, reject
from sole.files.extras import require
from sole.files.geodesy import crs_name, metres_between, on_earth, to_degrees
from sole.files.layers import Layer, name_of, read_layer
from sole.files.networks.measures import parse_speed
from sole.files.networks.parsed import OSM_CREDIT, Network, parse_length
from sole.graph.units import unit_in_name

# About a millimetre, which hides the noise that editing and reprojecting leave in a junction.
_JOIN_DECIMALS = 8
_OSM_COLUMNS = {"osm_id", "osmid", "@id"}


def read_lines(
    source: Any,
    *,
    directed: bool | None = None,
    skipped: list[FileError] | None = None,
    layer: str | None = None,
    crs: str | None = None,
    length_column: str | None = None,
    encoding: str | None = None,
    speed_column: str | None = None,
) -> Network:
    shapely, path = require("shapely", "geo"), name_of(source)
    # Latin-1 decodes any bytes, and no text is used unless a column is named.
    encoding = encoding or (None if length_column or speed_column else "latin-1")
    found = read_layer(source, layer, crs, kind="Line", encoding=encoding)
    column = None if length_column is None else _find_column(path, found, length_column)
    lines, stated = _usable_lines(path, found, column, skipped)
    speeds = None if speed_column is None else _speeds(path, found, speed_column, lines, skipped)

    parts, feature_of_part = shapely.get_parts(lines, return_index=True)
    points, part_of_point = shapely.get_coordinates(parts, return_index=True)
    feature_of_point = feature_of_part[part_of_point]
    places = np.column_stack(to_degrees(path, found.crs, *points.T))
    strays = np.flatnonzero(~on_earth(*places.T))
    features, firsts = np.unique(feature_of_point[strays], return_index=True)
    for feature, point in zip(features, points[strays[firsts]].tolist(), strict=True):
        problem = f"{tuple(point)} is no (x, y) in {crs_name(found.crs)}"
        problem += f"; give the right {option('crs')}"
        reject(FileError(path, problem, item=f"feature {feature + 1}"), skipped)
    kept = ~np.isin(feature_of_point, features)
    places, part_of_point = places[kept], part_of_point[kept]

    vertex_of_point, first_points = _number_places(places)
    starts = np.flatnonzero(part_of_point[:-1] == part_of_point[1:])
    lengths = metres_between(places[starts], places[starts + 1])
    feature_of_edge = feature_of_part[part_of_point[starts]]
    if column is not None:
        lengths = _share_out(stated, lengths, feature_of_edge)
    sources, targets = vertex_of_point[starts].tolist(), vertex_of_point[starts + 1].tolist()
    notes = {
        "layer": f"{found.name}, {np.count_nonzero(~shapely.is_missing(lines)):,} line features",
        "coordinate system": crs_name(found.crs),
        "lengths": "metres on the ground" if column is None else f"column {quote(column)}",
    }
    return Network(
        list(zip(sources, targets, lengths.tolist(), strict=True)),
        bool(directed),
        coordinates=dict(enumerate(map(tuple, places[first_points].tolist()))),
        credit=OSM_CREDIT if _OSM_COLUMNS & found.columns.keys() else None,
        notes=notes,
        unit="m" if column is None else unit_in_name(column),
        speeds=speeds and [speeds[feature] for feature in feature_of_edge.tolist()],
    )


def _find_column(path: str | PathLike[str], layer: Layer, wanted: str) -> str:
    if wanted in layer.columns:
        return wanted
    alike = [name for name in layer.columns if name.strip().lower() == wanted.strip().lower()]
    if len(alike) != 1:
        raise FileError(path, f"has no column {quote(wanted)}, only {quote(list(layer.columns))}")
    return alike[0]


def _usable_lines(
    path: str | PathLike[str], layer: Layer, column: str | None, skipped: list[FileError] | None
) -> tuple[Any, Floats]:
    """Each feature's line or else None, and the length that `column` states for it."""
    lines = np.full(len(layer.geometries), None, dtype=object)
    stated = np.zeros(len(lines))
    for number, shape in enumerate(layer.geometries):
        item = f"feature {number + 1}"
        if shape is None or shape.is_empty:
            reject(FileError(path, "its geometry is missing or malformed", item=item), skipped)
        elif shape.geom_type in ("LineString", "MultiLineString"):
            try:
                stated[number] = parse_length(layer.columns[column][number]) if column else 0
                lines[number] = shape
            except InvalidInputError as error:
                reject(FileError(path, str(error), column=column, item=item), skipped)
        elif shape.geom_type not in ("Point", "MultiPoint"):  # Exports often list junctions too.
            reject(FileError(path, f"is a {shape.geom_type}, not a line", item=item), skipped)
    return lines, stated


def _speeds(
    path: str | PathLike[str], layer: Layer, name: str, lines: Any, skipped: list[FileError] | None
) -> list[float | None]:
    """Each feature's speed. A feature with a bad one is taken out of `lines`."""
    column = _find_column(path, layer, name)
    speeds: list[float | None] = [None] * len(lines)
    for number, cell in enumerate(layer.columns[column]):
        try:
            speeds[number] = None if lines[number] is None else parse_speed(cell, column)
        except InvalidInputError as error:
            lines[number] = None
            reject(
                FileError(path, str(error), column=column, item=f"feature {number + 1}"), skipped
            )
    return speeds


def _number_places(places: Floats) -> tuple[Longs, Longs]:
    """Each point's vertex, numbered in the order of first use, and each vertex's first point."""
    keys = places.round(_JOIN_DECIMALS) @ np.array([1, 1j])
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return np.argsort(order)[groups], firsts[order]


def _share_out(stated: Floats, metres: Floats, features: Longs) -> Floats:
    """Split each feature's stated length among its segments, in proportion to their metres."""
    is_a_dot = np.bincount(features, metres)[features] == 0
    shares = np.where(is_a_dot, 1.0, metres)
    lengths: Floats = stated[features] * (shares / np.bincount(features, shares)[features])
    return lengths
