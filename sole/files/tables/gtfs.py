"""The stops of a GTFS feed. Its stops.txt also lists stations, entrances and the like."""

import io
import logging
import os
from pathlib import Path, PurePosixPath

from sole.checks.ids import quote
from sole.errors import option
from sole.files.archives import is_archive, open_archive
from sole.files.errors import FileError
from sole.files.opening import read_bytes
from sole.files.tables.delimited import read_delimited
from sole.files.tables.grid import Grid, listed
from sole.files.tables.layout import Layout, TableOptions
from sole.files.tables.table import Table
from sole.files.tables.values import is_empty

log = logging.getLogger(__name__)

STOPS = "stops.txt"

_COLUMNS = Layout(
    {
        "type": ["location_type", "location_t"],  # A shapefile cuts names short.
        "lat": ["stop_lat"],
        "id": ["stop_id"],
        "name": ["stop_name"],
    }
)
_NO_STOPS = {"1": "a station", "2": "an entrance", "3": "a node", "4": "a boarding area"}


def read_feed(path: str, layer: str | None, layout: Layout, options: TableOptions) -> Grid | None:
    """The stops.txt of a folder or an archive, if it has one. `layer` chooses among several."""
    if os.path.isfile(Path(path, STOPS)):  # noqa: PTH113 (it is False where Path.is_file raises)
        name, data = PurePosixPath(STOPS), read_bytes(Path(path, STOPS))
    elif is_archive(path):
        with open_archive(path) as archive:
            found = [name for name in archive.names if name.name.lower() == STOPS]
            found = [name for name in found if layer in (None, str(name.parent), name.stem)]
            if not found:
                return None
            if len(found) > 1:
                folders = quote([str(name.parent) for name in found])
                raise FileError(path, f"has the feeds {folders}; choose one with {option('layer')}")
            name, data = found[0], archive.read(found[0])
    else:
        return None
    file = io.BufferedReader(io.BytesIO(data))
    return read_delimited(f"{Path(path)}/{name}", file, layout.choosing(options.columns), options)


def keep_stops(table: Table, every_row: bool) -> None:
    """Leave out a feed's other locations. With `every_row` they stay, but have no place."""
    found = _COLUMNS.matches(table.names)
    if "type" not in found or not ("lat" in found or {"id", "name"} <= found.keys()):
        return
    cells = listed(table.cells(found["type"][0]))
    codes = {_code(cell) for cell in cells if not is_empty(cell)}
    if codes.isdisjoint({"0", *_NO_STOPS}) and Path(table.path).name.lower() != STOPS:
        return  # Its types are its own, such as "shelter".
    shapeless, others = table.grid.shapeless, []
    for row, (position, cell) in enumerate(zip(table.rows.tolist(), cells, strict=True)):
        if (code := _code(cell)) in _NO_STOPS:
            shapeless[position] = f"is {_NO_STOPS[code]} (location_type {code}), not a stop"
            others.append(row)
        elif code != "0":
            shapeless[position] = f"location_type must be empty or 0 to 4, not {quote(cell)}"
    if others and not every_row:
        table.leave_out(others)
        note = "%s: rows whose location_type says that they are no stops are left out: %s."
        log.warning(note, table.path, f"{len(others):,}")


def _code(cell: object) -> str:
    return "0" if is_empty(cell) else str(cell).strip().replace(",", ".").removesuffix(".0")
