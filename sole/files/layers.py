"""The features of a GeoJSON file, a shapefile, a GeoPackage or a GeoPandas frame.

GDAL picks its driver by a file's content, and some drivers open whatever other files and addresses
the content names. So it gets only files that start like a shapefile or a GeoPackage. GeoJSON, whose
`crs` may be a link, is parsed here.
"""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sole.checks.ids import quote
from sole.errors import option
from sole.files.decoding import decode
from sole.files.errors import FileError
from sole.files.extras import require
from sole.files.geodesy import WGS84, example_crs
from sole.files.opening import format_suffix, open_binary, read_bytes, unpacked_path
from sole.files.tables.typed import pandas_columns

_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0"}


class Layer(NamedTuple):
    """`geometries` is an array of shapely's, with None where one is missing or malformed."""

    name: str
    crs: str
    geometries: Any
    columns: Mapping[str, Sequence[Any]]


def is_geo_frame(source: object) -> bool:
    """Whether it is a GeoSeries, or a GeoDataFrame that has its geometry."""
    return hasattr(type(source), "to_crs") and hasattr(source, "geometry")


def name_of(source: Any) -> str:
    return "data frame" if is_geo_frame(source) else fspath(source)


def read_layer(
    source: Any,
    layer: str | None = None,
    crs: str | None = None,
    *,
    kind: str = "",
    encoding: str | None = None,
) -> Layer:
    """Read the layer named, or else the only one whose geometry type has `kind` in its name.

    `crs` overrides the file's own. `encoding` is for text in a file that does not mark its own.
    """
    path = name_of(source)
    if is_geo_frame(source):
        found = _from_frame(source)
    elif format_suffix(path) in _SIGNATURES:
        found = _read_with_gdal(path, layer, kind, encoding)
    else:
        found = _read_geojson(path, encoding)
    if not (crs or found.crs):
        problem = "names no coordinate system"
        if not is_geo_frame(source):
            problem += " (a shapefile's is in its .prj file)"
        raise FileError(path, f"{problem}; give one like {example_crs()}")
    return found._replace(crs=crs or found.crs)


def _from_frame(frame: Any) -> Layer:
    columns = dict(zip(*pandas_columns(frame), strict=True)) if hasattr(frame, "columns") else {}
    columns.pop(str(frame.geometry.name), None)
    crs = frame.crs.to_string() if frame.crs else ""
    return Layer("data frame", crs, frame.geometry.to_numpy(), columns)


def _read_with_gdal(
    path: str | PathLike[str], layer: str | None, kind: str, encoding: str | None
) -> Layer:
    pyogrio, shapely = require("pyogrio", "geo"), require("shapely", "geo")
    suffix = format_suffix(path)
    with open_binary(path) as file:
        if not file.read(16).startswith(_SIGNATURES[suffix]):
            raise FileError(path, f"does not start like a {suffix} file")
    if suffix == ".shp" and not any(Path(path).with_suffix(s).exists() for s in (".shx", ".SHX")):
        raise FileError(path, "needs its .shx, .dbf and .prj files beside it, all unpacked")
    with unpacked_path(path) as plain, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")  # M values are dropped, as heights are.
        try:
            name = _choose_layer(path, dict(pyogrio.list_layers(plain)), layer, kind)
            about, _, shapes, values = pyogrio.raw.read(
                plain, layer=name, force_2d=True, encoding=encoding if suffix == ".shp" else None
            )
        except (RuntimeError, UnicodeError) as error:  # pyogrio's own are RuntimeErrors.
            raise FileError(path, f"cannot be read: {error}") from None
    columns = dict(zip(about["fields"], map(_cells, values, about["dtypes"]), strict=True))
    with np.errstate(invalid="ignore"):
        geometries = shapely.from_wkb(shapes, on_invalid="ignore")
    return Layer(name, about["crs"] or "", geometries, columns)


def _cells(values: Any, declared: str) -> list[Any]:
    """pyogrio gives NaN for a null, and so floats for whole numbers or flags that have one."""
    cells: list[Any] = values.tolist()
    if values.dtype.kind != "f":
        return cells
    is_exact = not (np.abs(values) >= 2**53).any()
    kind = bool if declared == "bool" else int if "int" in declared and is_exact else float
    return [None if math.isnan(cell) else kind(cell) for cell in cells]


def _choose_layer(
    path: str | PathLike[str], types: dict[str, str | None], wanted: str | None, kind: str
) -> str:
    spatial = {name: type_ for name, type_ in types.items() if type_}
    if wanted is not None:
        fitting = [name for name in spatial if name == wanted]
    else:
        fitting = [name for name, type_ in spatial.items() if kind in type_] or list(spatial)
    if len(fitting) != 1:
        listed = ", ".join(f"{quote(name)} ({type_})" for name, type_ in spatial.items())
        raise FileError(path, f"choose a layer with {option('layer')}; it has {listed or 'none'}")
    return fitting[0]


def _read_geojson(path: str | PathLike[str], encoding: str | None) -> Layer:
    document = _parse_json(path, encoding)
    match document:
        case {"type": "FeatureCollection", "features": list(features)}:
            pass
        case {"type": "Feature"}:
            features = [document]
        case {"type": str(), "coordinates": _}:
            features = [{"geometry": document}]
        case _:
            raise FileError(path, "is JSON, but not GeoJSON")
    match document.get("crs"):
        case None:
            crs = WGS84
        case {"properties": {"name": str(crs)}}:
            pass
        case _:
            crs = ""

    shapely = require("shapely", "geo")
    shapes = np.array([json.dumps(_member(each, "geometry")) for each in features], dtype=object)
    rows = [_member(each, "properties") for each in features]
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    return Layer(Path(path).stem, crs, shapely.from_geojson(shapes, on_invalid="ignore"), columns)


def _parse_json(path: str | PathLike[str], encoding: str | None) -> Any:
    text = decode(path, read_bytes(path), encoding)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not JSON: {error.msg}", error.lineno, error.colno) from None
    except (RecursionError, ValueError) as error:
        raise FileError(path, f"cannot be read: {error}") from None


def _member(feature: object, name: str) -> dict[str, Any]:
    value = feature.get(name) if isinstance(feature, dict) else None
    return value if isinstance(value, dict) else {}
