"""What a layer of lines says of each feature: its points, ways, lengths and speeds."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sole.arrays import Floats, Longs
from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.errors import FileError, reject
from sole.files.extras import require
from sole.files.geodesy import crs_name, on_earth, to_degrees
from sole.files.layers import Layer
from sole.files.networks.direction_words import name_key
from sole.files.networks.directions import CellError, Directions
from sole.files.networks.measures import LengthUnits, parse_speed
from sole.files.networks.topology.drawing import Drawing, Flags
from sole.files.tables.values import proven_marks, readings
from sole.graph.units import split_unit

_NO_HEIGHT = 9999
"""A Z this large, of either sign, stands for a missing one."""


class Features(NamedTuple):
    """A row for each feature. The pairs are for the way that it is drawn, and the way back."""

    lines: Any
    """None for a feature that is left out."""
    is_open: Flags
    lengths: Floats
    speeds: Floats
    """NaN where there is none."""
    unit: str | None

    def turned(self, rows: Flags) -> "Features":
        """With the pairs of these rows swapped."""
        pairs = (self.is_open, self.lengths, self.speeds)
        is_open, lengths, speeds = (np.where(rows[:, None], each[:, ::-1], each) for each in pairs)
        return self._replace(is_open=is_open, lengths=lengths, speeds=speeds)


def find_column(path: str, layer: Layer, wanted: str | None) -> str | None:
    if wanted is None or wanted in layer.columns:
        return wanted
    alike = [name for name in layer.columns if name.strip().lower() == wanted.strip().lower()]
    alike = alike or [name for name in layer.columns if name_key(name) == name_key(wanted)]
    if len(alike) != 1:
        raise FileError(path, f"has no column {quote(wanted)}, only {quote(list(layer.columns))}")
    return alike[0]


def read_features(
    path: str,
    layer: Layer,
    directions: Directions,
    speed_column: str | None,
    skipped: list[FileError] | None,
    *,
    bare_unit: str | None,
    decimal: str | None,
) -> Features:
    """`bare_unit` is that of lengths whose cells state none."""
    length_columns = directions.length_columns
    speed_columns = directions.columns_for(speed_column) if speed_column else (None, None)
    names = filter(None, {*length_columns, *speed_columns})
    cells = {name: _with_decimal_points(layer.columns[name], decimal) for name in names}
    stated = (cell for name in length_columns if name for cell in cells[name])
    units = LengthUnits(stated, bare_unit)

    def read(row: int, way: int) -> tuple[float, float | None]:
        try:
            name = length_columns[way]
            length = units.read(cells[name][row]) if name else 0.0
            name = speed_columns[way]
            return length, parse_speed(cells[name][row], name) if name else None
        except InvalidInputError as error:
            raise CellError(str(error), str(name)) from None

    rows: list[int] = []
    open_ways: list[bool] = []
    amounts: list[float | None] = []
    for row, problem in shape_problems(layer.geometries):
        try:
            if problem:
                reject(layer.error(path, problem, row), skipped)
                continue
            ways = directions.ways(row)
            if cells:
                forward = read(row, 0) if ways.forward else (0.0, None)
                amounts += *forward, *(read(row, 1) if ways.backward else (0.0, None))
            rows.append(row)
            open_ways += ways
        except CellError as error:
            reject(layer.error(path, str(error), row, error.column), skipped)

    count, kept = len(layer.geometries), np.array(rows, int)
    lines, is_open = np.full(count, None, dtype=object), np.zeros((count, 2), bool)
    lines[kept], is_open[kept] = layer.geometries[kept], np.reshape(open_ways, (-1, 2))
    lengths, speeds = np.zeros((count, 2)), np.full((count, 2), np.nan)
    if cells:
        lengths[kept], speeds[kept] = np.array(amounts, float).reshape(-1, 2, 2).transpose(2, 0, 1)
    return Features(lines, is_open, lengths, speeds, units.unit if length_columns[0] else "m")


def shape_problems(shapes: Any) -> Iterator[tuple[int, str | None]]:
    """Each row, and why it is no line. Points are passed over: exports often list junctions too."""
    shapely = require("shapely", "geo")
    types, kinds = shapely.get_type_id(shapes), shapely.GeometryType
    is_void = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    problems = np.full(len(shapes), None, dtype=object)
    problems[is_void] = "its geometry is missing or malformed"
    is_point = ~is_void & np.isin(types, (kinds.POINT, kinds.MULTIPOINT))
    is_line = np.isin(types, (kinds.LINESTRING, kinds.MULTILINESTRING))
    for row in np.flatnonzero(~(is_void | is_point | is_line)):
        problems[row] = f"is a {shapes[row].geom_type}, not a line"
    return zip(np.flatnonzero(~is_point).tolist(), problems[~is_point].tolist(), strict=True)


def draw(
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


def layer_notes(layer: Layer, rows: Longs) -> dict[str, str]:
    return {
        "layer": f"{layer.name}, {len(np.unique(rows)):,} line features",
        "coordinate system": crs_name(layer.crs),
    }


def _with_decimal_points(cells: Sequence[Any], decimal: str | None) -> Sequence[Any]:
    """Respell texts such as "1.234,5 m", if the decimal mark is given or the column proves it."""
    parts = {}
    for text in {cell for cell in cells if isinstance(cell, str)}:
        with suppress(InvalidInputError):  # That cell is refused when it is read.
            parts[text] = split_unit(text)
    marks = {decimal} if decimal else proven_marks(number for number, _ in parts.values())
    if len(marks) != 1:
        return cells
    (mark,) = marks
    respelled = {
        text: f"{value!r} {unit or ''}".strip()
        for text, (number, unit) in parts.items()
        if (value := readings(number).get(mark)) is not None
    }
    return [respelled.get(cell, cell) if isinstance(cell, str) else cell for cell in cells]
