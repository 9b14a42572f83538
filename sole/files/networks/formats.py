"""Choosing the reader for a network file."""

import dataclasses
import inspect
from collections.abc import Callable
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.foreign import refuse_foreign
from sole.files.layers import is_geo_frame, is_layer, is_layer_format
from sole.files.networks.dimacs import read_gr
from sole.files.networks.edge_columns import names_both_ends
from sole.files.networks.edge_lists import names_its_edges, read_edge_list
from sole.files.networks.graphml import read_graphml
from sole.files.networks.lines import read_lines
from sole.files.networks.osm import read_osm
from sole.files.networks.parsed import Network
from sole.files.networks.travellers import checked_profile, for_traveller
from sole.files.opening import format_suffix
from sole.files.osm import is_overpass_json
from sole.files.tables.geometries import open_with_geometries
from sole.files.tables.layout import TableOptions
from sole.files.tables.table import is_table
from sole.limits import DEFAULT_LIMITS, Limits, checked_limits

Reader = Callable[..., Network]

_EDGE_LIST = ("edge list", read_edge_list)
_FORMATS: dict[str, tuple[str, Reader]] = {
    ".pbf": ("OpenStreetMap PBF", read_osm),
    ".osm": ("OpenStreetMap XML", read_osm),
    ".xml": ("OpenStreetMap XML", read_osm),
    ".graphml": ("GraphML", read_graphml),
    ".gr": ("DIMACS or PACE", read_gr),
    ".geojson": ("GeoJSON", read_lines),
    ".json": ("GeoJSON", read_lines),
    ".shp": ("shapefile", read_lines),
    ".gpkg": ("GeoPackage", read_lines),
    ".fgb": ("FlatGeobuf", read_lines),
    ".gdb": ("file geodatabase", read_lines),
    ".zip": ("zip archive", read_lines),
    ".shz": ("zip archive", read_lines),
}
_LINE_TABLE = ("table of lines", read_lines)
_TABLE_OPTIONS = ("delimiter", "decimal", "sheet", "header")


def read_network(
    source: Any,
    *,
    skipped: list[FileError] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    **options: Any,
) -> Network:
    """Read a file, a GMNS folder or a data frame. An option of None counts as not given."""
    is_path = isinstance(source, str | PathLike)
    given = {key: value for key, value in options.items() if value is not None}
    name, reader = _format_of(source, given) if is_path else _format_of_frame(source, given)
    taken = list(inspect.signature(reader).parameters)[1:]
    if reader is read_lines:
        foreign = ("layer",) if (name, reader) == _LINE_TABLE else _TABLE_OPTIONS
        taken = [key for key in taken if key not in foreign]
    shared = {"skipped": skipped, "limits": checked_limits(limits)}
    for key in given:
        if key not in taken:
            others = ", ".join(option(each) for each in taken if each not in shared)
            raise InvalidInputError(f"{name} input has no option {option(key)}, only {others}")
    given |= {key: value for key, value in shared.items() if key in taken}

    profile = checked_profile(given.get("profile"))
    read = reader(source, **given)
    if not read.edges and not read.vertices:
        cause = f"; the first bad row: {skipped[0]}" if skipped else ""
        cause += "".join(f"; {topic}: {note}" for topic, note in read.notes.items())
        raise FileError(source if is_path else "data frame", f"holds no usable edges{cause}")
    read = for_traveller(read, profile)
    return dataclasses.replace(read, notes={"format": name, **read.notes})


def _format_of_frame(frame: Any, options: dict[str, Any]) -> tuple[str, Reader]:
    if not is_geo_frame(frame):
        return _EDGE_LIST
    return _EDGE_LIST if names_its_edges(frame, options) else ("GeoPandas", read_lines)


def _format_of(path: str | PathLike[str], options: dict[str, Any]) -> tuple[str, Reader]:
    try:
        Path(path).stat()
    except OSError as error:
        raise FileError(path, f"cannot be opened: {error.strerror}") from None
    if Path(path).is_dir():
        return _FORMATS[".gdb"] if is_layer_format(path) else _EDGE_LIST
    if is_table(path):
        return _LINE_TABLE if _is_table_of_lines(path, options) else _EDGE_LIST
    if is_overpass_json(path):
        return "Overpass JSON", read_osm
    refuse_foreign(path)
    if (suffix := format_suffix(path)) in _FORMATS:
        return _FORMATS[suffix]
    known = ", ".join([".csv", ".tsv", ".xlsx", ".parquet", *_FORMATS])
    raise FileError(path, f"its name does not tell its format; known endings are {known}")


def _is_table_of_lines(path: str | PathLike[str], options: dict[str, Any]) -> bool:
    """Whether it has geometries, and no columns for a source and a target."""
    reading = TableOptions(**{k: options[k] for k in ("encoding", *_TABLE_OPTIONS) if k in options})
    if options.keys() & {"nodes", "source_column", "target_column"} or not is_layer(path, reading):
        return False
    return not names_both_ends(open_with_geometries(fspath(path), reading).names)
