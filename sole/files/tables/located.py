"""Opening any source whose rows stand somewhere on a network, as a table."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from sole.errors import option
from sole.files.errors import FileError, reject
from sole.files.foreign import refuse_foreign
from sole.files.geodesy import WGS84
from sole.files.layers import is_geo_frame, is_layer_format
from sole.files.osm import is_osm
from sole.files.tables.grid import Grid
from sole.files.tables.gtfs import keep_stops, read_feed
from sole.files.tables.layout import Layout, Skipped, TableOptions
from sole.files.tables.places import PLACE_NAMES, settle_roles
from sole.files.tables.point_layers import X_COLUMN, Y_COLUMN, is_from_layer, read_point_layer
from sole.files.tables.sheets import name_sheet
from sole.files.tables.table import Table, open_table
from sole.files.tables.tagged import read_tagged
from sole.files.tables.totals import mark_totals


def open_located(
    source: Any,
    layout: Layout,
    crs: str | None,
    layer: str | None,
    options: TableOptions,
    skipped: Skipped,
    keep_shapeless: bool = False,
    every_row: bool = False,
) -> tuple[Table, str | None]:
    """The table, and the system of its x and y.

    With `keep_shapeless`, a feature with no geometry stays, and fails only when its place is read.
    With `every_row`, so do empty rows, and those of a GTFS feed that are no stops.
    """
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    shapeless = {}
    if options.tag or (path and is_osm(path)):
        source, crs = _read_osm(path, options), WGS84
    elif path and (stops := read_feed(path, layer, layout, options)):
        source = stops
    elif is_layer_format(path) if path else is_geo_frame(source):
        source, crs = read_point_layer(source, layer, crs, options)
        shapeless = {} if keep_shapeless else dict(source.shapeless)
    elif path and Path(path).is_dir():
        raise FileError(path, "is a folder, but no GTFS feed or geodatabase; name a file in it")

    if isinstance(source, Grid) and is_from_layer(source):
        layout = _for_layer(layout, source)
    table = open_table(source, layout, options, skipped, every_row)
    for position, problem in shapeless.items():
        reject(table.grid.error(problem, position), skipped)
    table.leave_out(table.find(shapeless))
    settle_roles(table, crs)
    name_sheet(table, layout, options)
    keep_stops(table, every_row)
    if not is_from_layer(table.grid):
        mark_totals(table)
    return table, crs


def _for_layer(layout: Layout, grid: Grid) -> Layout:
    """The geometry tells the place, whatever the attributes are called."""
    names = {role: usual for role, usual in layout.names.items() if role not in PLACE_NAMES}
    if "facility" in names and grid.numbering:  # The same numbers are in every other layer.
        names["facility"] = [n for n in names["facility"] if n != grid.numbering.casefold()]
    return replace(layout, names=names | {"x": [X_COLUMN], "y": [Y_COLUMN]})


def _read_osm(path: str | None, options: TableOptions) -> Grid:
    if path is not None:
        refuse_foreign(path)
    if path is None or not is_osm(path):
        problem = f"is no OpenStreetMap file, so {option('tag')} cannot choose from it"
        raise FileError(path or "data frame", problem)
    if not options.tag:
        example = option("tag", "amenity=school")
        raise FileError(path, f"is an OpenStreetMap file; say what to take, as in {example}")
    return read_tagged(path, options.tag)
