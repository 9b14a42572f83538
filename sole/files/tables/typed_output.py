"""Columns as files whose cells have types. Text is stored as text, whatever it looks like."""

import json
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from sole.arrays import Floats, Objects
from sole.checks.ids import quote
from sole.errors import InvalidInputError, LimitExceededError
from sole.files.extras import pa, require
from sole.files.geodesy import WGS84
from sole.files.shapes import with_points
from sole.files.tables.output import Column, cell_list, unused_name

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 2**20 - 1, 2**14, 2**15 - 1
_EXACT_IN_A_SHEET = 10**15
_EXACT_IN_A_FLOAT = 2**53
_LAYER_TYPES = {  # By Shapely's codes for the geometries in it.
    **dict.fromkeys([(), (0,)], "Point"),
    (1,): "LineString",
    (3,): "Polygon",
    **dict.fromkeys([(4,), (0, 4)], "MultiPoint"),
    **dict.fromkeys([(5,), (1, 5)], "MultiLineString"),
    **dict.fromkeys([(6,), (3, 6)], "MultiPolygon"),
}
_DATE_FORMATS = {date: "yyyy-mm-dd", datetime: "yyyy-mm-dd hh:mm:ss", time: "hh:mm:ss"}


def check_sheet_size(row_count: int, column_count: int = 0) -> None:
    if row_count > _SHEET_ROWS or column_count > _SHEET_COLUMNS:
        raise LimitExceededError(
            f"a sheet holds at most {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns; "
            "write a .csv or a .parquet"
        )


def write_workbook(path: Path, columns: Sequence[Column]) -> None:
    xlsxwriter = require("xlsxwriter", "tables")
    check_sheet_size(len(columns[0][1]), len(columns))
    lists = [cell_list(cells) for _, cells in columns]
    options = {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True}
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        formats = {kind: book.add_format({"num_format": it}) for kind, it in _DATE_FORMATS.items()}
        for position, (name, _) in enumerate(columns):
            sheet.set_column(position, position, min(max(len(name) + 2, 12), 40))
            _write_text(sheet, 0, position, name)
        for row, cells in enumerate(zip(*lists, strict=True), 1):
            for position, cell in enumerate(cells):
                if _is_sheet_date(cell):
                    sheet.write_datetime(row, position, cell, formats[type(cell)])
                else:
                    _write_cell(sheet, row, position, _plain(cell))


def _is_sheet_date(cell: Any) -> bool:
    """A sheet knows no time zones, and nothing before 1900."""
    is_naive = type(cell) in _DATE_FORMATS and not getattr(cell, "tzinfo", None)
    return is_naive and getattr(cell, "year", 1901) > 1900


def _write_cell(sheet: Any, row: int, position: int, cell: object) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, position, cell)
    elif isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < _EXACT_IN_A_SHEET):
        sheet.write_number(row, position, cell)
    elif cell is not None:
        _write_text(sheet, row, position, _text(cell))


def _write_text(sheet: Any, row: int, position: int, text: str) -> None:
    if len(text) > _CELL_CHARACTERS:
        raise InvalidInputError(
            f"a sheet's cell holds at most {_CELL_CHARACTERS:,} characters, too few for "
            f"{quote(text)}; write a .csv or a .parquet"
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup.
        sheet.write_rich_string(row, position, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, position, text)


def write_parquet(
    path: Path, columns: Sequence[Column], original: Any = None, geometries: Objects | None = None
) -> None:
    """`original` is an Arrow table that the columns are added to.

    With `geometries`, which are Shapely's in WGS 84, the file is GeoParquet.
    """
    arrays = {name: arrow_column(cells) for name, cells in _named_apart(columns).items()}
    table = pa.table(arrays) if original is None else original
    for name, cells in {} if original is None else arrays.items():
        table = table.append_column(name, cells)
    if geometries is not None:
        name = unused_name("geometry", set(map(str.casefold, table.column_names)))
        wkb = pa.array(require("shapely", "geo").to_wkb(geometries), pa.binary())
        about = {name: {"encoding": "WKB", "geometry_types": []}}
        geo = json.dumps({"version": "1.1.0", "primary_column": name, "columns": about})
        notes = (table.schema.metadata or {}) | {b"geo": geo}
        table = table.append_column(name, wkb).replace_schema_metadata(notes)
    with path.open("wb") as file:
        require("pyarrow.parquet", "tables").write_table(table, file)


def arrow_column(cells: Any) -> Any:
    if not isinstance(cells, list | np.ndarray):
        return cells
    if isinstance(cells, list):
        with suppress(pa.ArrowException, OverflowError):  # The cells may differ in type.
            return pa.array(cells)
    column = _of_one_type(cells)
    kind = pa.string() if column.dtype == object else None
    return pa.array(column.data, kind, mask=np.ma.getmaskarray(column))


def write_geopackage(
    path: Path,
    columns: Sequence[Column],
    degrees: Floats,
    layer: str,
    credit: str | None,
    shapes: Objects | None = None,
) -> None:
    """A feature is its Shapely geometry in `shapes`, or else its `(lat, lon)`, if not NaN."""
    pyogrio, shapely = require("pyogrio", "geo"), require("shapely", "geo")
    fields = {name: _of_one_type(cells) for name, cells in _named_apart(columns).items()}
    taken = set(map(str.casefold, fields))
    shapes = with_points(np.full(len(degrees), None) if shapes is None else shapes, degrees)
    kind = _LAYER_TYPES.get(tuple(np.setdiff1d(shapely.get_type_id(shapes), -1)), "Unknown")
    options = {"FID": unused_name("fid", taken), "GEOMETRY_NAME": unused_name("geom", taken)}
    try:
        pyogrio.raw.write(
            path.absolute(),
            shapely.to_wkb(shapes),
            [each.data for each in fields.values()],
            list(fields),
            field_mask=list(map(np.ma.getmaskarray, fields.values())),
            layer=layer,
            driver="GPKG",
            geometry_type=kind,
            promote_to_multi=kind.startswith("Multi"),
            crs=WGS84,
            layer_options=options | ({"DESCRIPTION": credit} if credit else {}),
        )
    except RuntimeError as error:  # pyogrio's own are RuntimeErrors.
        raise OSError(str(error)) from None


def write_geojson(
    path: Path,
    columns: Sequence[Column],
    degrees: Floats,
    credit: str | None,
    shapes: Objects | None = None,
) -> None:
    """The features are as in `write_geopackage`."""
    named = plain_columns(columns)
    geometries = map(
        _geojson_geometry, degrees.tolist(), repeat(None) if shapes is None else shapes
    )
    rows = (dict(zip(named, cells, strict=True)) for cells in zip(*named.values(), strict=True))
    write_features(path, zip(geometries, rows, strict=True), credit)


def _geojson_geometry(point: list[float], shape: Any) -> object:
    if shape is not None:  # GeoJSON's outer rings run anticlockwise.
        return require("shapely.ops", "geo").orient(shape).__geo_interface__
    return None if math.isnan(point[0]) else {"type": "Point", "coordinates": point[::-1]}


def write_features(
    path: Path, features: Iterable[tuple[object, dict[str, Any]]], credit: str | None
) -> None:
    attribution = f'"attribution": {json.dumps(credit)}, ' if credit else ""
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{"type": "FeatureCollection", {attribution}"features": [')
        for number, (geometry, properties) in enumerate(features):
            feature = {"type": "Feature", "geometry": geometry, "properties": properties}
            file.write(("," if number else "") + "\n" + json.dumps(feature, default=str))
        file.write("\n]}\n")


def plain_columns(columns: Sequence[Column]) -> dict[str, list[Any]]:
    """Under names that differ, with only such cells as JSON can hold."""
    named = _named_apart(columns)
    return {name: list(map(_plain, cell_list(cells))) for name, cells in named.items()}


def _named_apart(columns: Sequence[Column]) -> dict[str, Any]:
    """A blank or repeated name gives way to every name that is neither."""
    taken = {name.casefold() for name, _ in columns}
    seen, named = {""}, {}
    for number, (name, cells) in enumerate(columns, 1):
        is_usable = name.casefold() not in seen
        seen.add(name.casefold())
        named[name if is_usable else unused_name(name or f"column_{number}", taken)] = cells
    return named


def _of_one_type(cells: Any) -> Any:
    """A masked array of flags, whole numbers, floats or, failing those, text."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return np.ma.asarray(cells)
    plain = list(map(_plain, cell_list(cells)))
    mask, kinds = [cell is None for cell in plain], set(map(type, plain)) - {type(None)}
    largest = max((abs(cell) for cell in plain if type(cell) is int), default=0)
    if kinds == {bool} or (kinds == {int} and largest < 2**63):
        return np.ma.array([cell or 0 for cell in plain], mask=mask, dtype=kinds.pop())
    if float in kinds and kinds <= {int, float} and largest < _EXACT_IN_A_FLOAT:
        return np.ma.array([cell or 0 for cell in plain], mask=mask, dtype=float)
    texts = [None if cell is None else _text(cell) for cell in plain]
    return np.ma.array(np.array(texts, object), mask=mask)


def _plain(cell: object) -> Any:
    if isinstance(cell, Decimal) and Decimal(repr(float(cell))) == cell:
        cell = float(cell)
    if isinstance(cell, float) and not math.isfinite(cell):
        return None if math.isnan(cell) else str(cell)
    if cell is None or isinstance(cell, str | int | float | list | dict):
        return cell
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def _text(cell: object) -> str:
    is_nested = isinstance(cell, list | dict)
    return json.dumps(cell, ensure_ascii=False, default=str) if is_nested else str(cell)
