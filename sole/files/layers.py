"""The features of a layer: of GeoJSON, a GeoPandas frame, a table, or a format that GDAL reads.

GeoJSON, whose `crs` may be a link that GDAL would follow, is parsed here.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sole.files.archives import is_archive
from sole.files.decoding import decode
from sole.files.errors import FileError
from sole.files.extras import require
from sole.files.foreign import OGR_ADVICE, refusal, refuse_foreign
from sole.files.gdal import is_for_gdal, read_with_gdal
from sole.files.geodesy import WGS84, crs_of_geojson, example_crs, one_crs
from sole.files.nesting import is_shallow_text
from sole.files.opening import check_cell_count, format_suffix, read_bytes
from sole.files.tables.frames import pandas_columns
from sole.files.tables.geometries import holds_geometries, open_with_geometries, read_geometries
from sole.files.tables.grid import listed
from sole.files.tables.layout import TableOptions
from sole.files.tables.table import DEFAULT_OPTIONS, Table, is_table


class Layer(NamedTuple):
    """`geometries` is an array of shapely's, with None where one is missing or malformed."""

    name: str
    crs: str
    geometries: Any
    columns: Mapping[str, Sequence[Any]]
    ids: tuple[str, list[Any]] | None = None
    """The name and the values of the features' own ids, which are none of their attributes."""
    table: Table | None = None
    """The rows, if it is a table."""

    def error(self, path: str, problem: str, row: int, column: str | None = None) -> FileError:
        """For the feature at this position, from 0. A table's goes by its line."""
        if self.table is None:
            return FileError(path, problem, column=column, item=f"feature {row + 1}")
        return self.table.grid.error(problem, self.table.rows[row], column)


def is_geo_frame(source: object) -> bool:
    """Whether it is a GeoSeries, or a GeoDataFrame that has its geometry."""
    return hasattr(type(source), "to_crs") and hasattr(source, "geometry")


def name_of(source: Any) -> str:
    return "data frame" if is_geo_frame(source) else fspath(source)


def is_layer_format(path: str | PathLike[str]) -> bool:
    """Whether the name's ending is that of a format made for geometry."""
    return is_for_gdal(path) or format_suffix(path) in (".geojson", ".json")


def is_layer(path: str | PathLike[str], options: TableOptions = DEFAULT_OPTIONS) -> bool:
    """Whether `read_layer` reads it: by its ending, or as a table with a column of geometries."""
    return is_layer_format(path) or (is_table(path) and holds_geometries(path, options))


def read_layer(
    source: Any,
    layer: str | None = None,
    crs: str | None = None,
    *,
    kind: str = "",
    encoding: str | None = None,
    options: TableOptions = DEFAULT_OPTIONS,
) -> Layer:
    """Read the layer named, or else the only one whose geometry type has `kind` in its name.

    `crs` overrides the file's own. `encoding` is for text in a file that does not mark its own.
    `options` are for a table.
    """
    options = replace(options, encoding=encoding or options.encoding)
    return read_among_layers(source, layer, crs, kind, options)[0]


def read_among_layers(
    source: Any, layer: str | None, crs: str | None, kind: str, options: TableOptions
) -> tuple[Layer, dict[str, str]]:
    """As `read_layer`, with the geometry type of each layer, in a format that has layers."""
    path = name_of(source)
    types: dict[str, str] = {}
    if is_geo_frame(source):
        found = _from_frame(source)
    elif is_for_gdal(path):
        features, types = read_with_gdal(path, layer, kind, options.encoding)
        found = Layer(*features)
    elif is_table(path):
        found = _from_table(path, crs, options)
    else:
        found = _read_geojson(path, options.encoding)
    if not (crs or found.crs):
        problem = "names no coordinate system"
        if not is_geo_frame(source) and (format_suffix(path) == ".shp" or is_archive(path)):
            problem += " (a shapefile's is in its .prj file)"
        raise FileError(path, f"{problem}; give one like {example_crs()}")
    return found._replace(crs=crs or found.crs), types


def _from_table(path: str, crs: str | None, options: TableOptions) -> Layer:
    table = open_with_geometries(path, options)
    table.require("geometry")
    table.good_rows(table.faults(), None)  # A row with too many cells is not to be trusted.
    geometries, stated = read_geometries(table, crs)
    columns = {
        name: listed(table.cells(position))
        for position, name in enumerate(table.names)
        if position != table.roles["geometry"]
    }
    crs = WGS84 if stated is None else stated
    return Layer(Path(path).stem, crs, geometries, columns, table=table)


def _from_frame(frame: Any) -> Layer:
    columns = {}
    if hasattr(frame, "columns"):
        names, cells = pandas_columns(frame.drop(columns=frame.geometry.name))
        columns = dict(zip(names, map(listed, cells), strict=True))
    crs = frame.crs.to_string() if frame.crs else ""
    return Layer("data frame", crs, frame.geometry.to_numpy(), columns)


def _read_geojson(path: str | PathLike[str], encoding: str | None) -> Layer:
    document = _parse_json(path, encoding)
    match document:
        case {"type": "FeatureCollection", "features": list(features)}:
            pass
        case {"type": "Feature"}:
            features = [document]
        case {"type": str(), "coordinates": _}:
            features = [{"geometry": document}]
        case {"type": "Topology"} | {"features": [{"attributes": _}, *_]}:
            name = "TopoJSON" if "arcs" in document else "Esri JSON"
            raise refusal(path, name, OGR_ADVICE)
        case _:
            raise FileError(path, "is JSON, but not GeoJSON")
    crs = one_crs(path, (_crs_of(each, document) for each in features or [{}]))

    shapely = require("shapely", "geo")
    shapes = np.array(list(map(_geometry_text, features)), dtype=object)
    rows = [_member(each, "properties") for each in features]
    names = dict.fromkeys(name for row in rows for name in row)
    check_cell_count(path, len(rows), len(names))
    columns = {name: [row.get(name) for row in rows] for name in names}
    ids = [each.get("id") if isinstance(each, dict) else None for each in features]
    return Layer(
        Path(path).stem,
        WGS84 if crs is None else crs,
        shapely.from_geojson(shapes, on_invalid="ignore"),
        columns,
        ("id", ids) if ids.count(None) < len(ids) else None,
    )


def _crs_of(feature: object, document: object) -> str | None:
    stated = map(crs_of_geojson, (_member(feature, "geometry"), feature, document))
    return next((crs for crs in stated if crs is not None), None)


def _parse_json(path: str | PathLike[str], encoding: str | None) -> Any:
    data = read_bytes(path)
    refuse_foreign(path, data)
    text = decode(path, data, encoding)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not JSON: {error.msg}", error.lineno, error.colno) from None
    except (RecursionError, ValueError) as error:
        raise FileError(path, f"cannot be read: {error}") from None


def _geometry_text(feature: object) -> str | None:
    try:
        text = json.dumps(_member(feature, "geometry"))
    except RecursionError:
        return None
    return text if is_shallow_text(text) else None


def _member(feature: object, name: str) -> dict[str, Any]:
    value = feature.get(name) if isinstance(feature, dict) else None
    return value if isinstance(value, dict) else {}
