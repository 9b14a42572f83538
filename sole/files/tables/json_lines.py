"""JSON Lines: an object on each line, whose members are the columns."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from sole.checks.ids import quote
from sole.files.decoding import as_text
from sole.files.errors import FileError, reject
from sole.files.opening import open_binary
from sole.files.tables.grid import Grid, sparse_columns
from sole.files.tables.layout import Skipped


def read_json_lines(path: str, encoding: str | None, skipped: Skipped) -> Grid:
    with open_binary(path) as file, as_text(path, file, encoding) as text:
        objects = dict(_objects(path, text, skipped))
    names, columns = sparse_columns(path, list(objects.values()))
    return Grid(path, names, columns, np.array(list(objects), np.int64))


def _objects(path: str, lines: Any, skipped: Skipped) -> Iterator[tuple[int, dict[str, Any]]]:
    for line, text in enumerate(lines, 1):
        if not (text := text.lstrip("\ufeff")).strip():
            continue
        try:
            value = json.loads(text)
        except json.JSONDecodeError as error:
            reject(FileError(path, f"is not JSON: {error.msg}", line, error.pos + 1), skipped)
        except (ValueError, RecursionError):
            reject(FileError(path, "is nested too deeply, or has a huge number", line), skipped)
        else:
            if isinstance(value, dict):
                yield line, _flat(value)
            else:
                reject(FileError(path, f"{quote(value)} is not a JSON object", line), skipped)


def _flat(fields: dict[str, Any]) -> dict[str, Any]:
    """A line may be a GeoJSON feature, whose properties are then columns too."""
    match fields:
        case {"type": "Feature", "geometry": geometry, "properties": dict(properties)}:
            if "crs" in fields and isinstance(geometry, dict):
                geometry = {"crs": fields.pop("crs")} | geometry
            return fields | properties | {"geometry": geometry}
    return fields
