"""What a Parquet file says of its geometry: in GeoParquet's metadata, or in the column's type."""

import json
from typing import Any, NamedTuple

from sole.checks.ids import quote
from sole.files.errors import FileError
from sole.files.geodesy import WGS84, crs_of_code

_TYPE_NAME, _TYPE_NOTES = b"ARROW:extension:name", b"ARROW:extension:metadata"
_NATIVE_TYPES = {
    name.lower(): name
    for single in ("Point", "LineString", "Polygon")
    for name in (single, f"Multi{single}")
}


class Declared(NamedTuple):
    column: str
    crs: str
    """Empty if the file says that it is unknown."""
    native_type: str | None
    """The type of all the geometries, if they are kept as nested lists and not as WKB."""

    def as_geojson(self, cell: Any) -> str:
        return json.dumps({"type": self.native_type, "coordinates": _positions(cell)}, default=str)


def declared_geometry(path: str, schema: Any, column: str | None = None) -> Declared | None:
    """For the column named, or else the primary one. `schema` is Arrow's."""
    try:
        found = _from_metadata(path, schema, column) or _from_types(schema, column)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        if isinstance(error, FileError):
            raise
        raise FileError(path, f"its GeoParquet metadata is malformed: {error!r}") from None
    # A tool that drops a column may keep the metadata.
    return found if found and found.column in schema.names else None


def with_geometry_types(table: Any, types: dict[str, Any], notes: dict[bytes, bytes]) -> Any:
    """Marks the columns of Parquet's own geometry types as GeoArrow does, which Arrow omits.

    `types` has each column's logical type, and `notes` is the file's metadata.
    """
    for position, field in enumerate(table.schema):
        if (about := types.get(field.name, {})).get("Type") in ("Geometry", "Geography"):
            crs = about.get("crs") or WGS84
            if crs.startswith("projjson:"):
                crs = notes.get(crs.partition(":")[2].encode(), b"").decode()
            marks = {_TYPE_NAME: "geoarrow.wkb", _TYPE_NOTES: json.dumps({"crs": crs})}
            table = table.set_column(position, field.with_metadata(marks), table[position])
    return table


def _from_metadata(path: str, schema: Any, column: str | None) -> Declared | None:
    if b"geo" not in (schema.metadata or {}):
        return None
    geo = json.loads(schema.metadata[b"geo"])
    column = column or geo["primary_column"]
    if column not in geo["columns"]:
        return None
    about = geo["columns"][column]
    encoding = about.get("encoding", "WKB").lower()
    if encoding not in ("wkb", "wkt", *_NATIVE_TYPES):
        raise FileError(path, f"its geometry's encoding {quote(encoding)} is unknown; use WKB")
    return Declared(column, _crs_text(about.get("crs", WGS84)), _NATIVE_TYPES.get(encoding))


def _from_types(schema: Any, column: str | None) -> Declared | None:
    """GeoArrow's, as Arrow's own files and frames have them."""
    for field in schema:
        notes = field.metadata or {}
        family, _, kind = notes.get(_TYPE_NAME, b"").decode().partition(".")
        if family == "geoarrow" and column in (None, field.name):
            about = json.loads(notes.get(_TYPE_NOTES) or "{}")
            return Declared(field.name, _crs_text(about.get("crs")), _NATIVE_TYPES.get(kind))
    return None


def _crs_text(crs: object) -> str:
    """PROJJSON, or WKT in the early versions."""
    match crs:
        case {"id": {"authority": "EPSG" | "OGC" as authority, "code": code}}:
            return f"{authority}:{code}"
        case None | str():
            return crs_of_code(crs) or crs or ""
    return json.dumps(crs)


def _positions(cell: Any) -> Any:
    if isinstance(cell, dict):
        return [cell[axis] for axis in "xyz" if axis in cell]
    return list(map(_positions, cell)) if isinstance(cell, list) else cell
