"""Where catchments start: at one location, or at the rows of a table."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sole.arrays import Objects
from sole.checks.ids import Id, quote
from sole.errors import option
from sole.files.errors import FileError
from sole.files.radii import RADIUS_NAMES
from sole.files.tables.layout import Layout, Skipped
from sole.files.tables.places import Places
from sole.files.tables.table import Table
from sole.index import Index
from sole.index.point_sets import Located, locate
from sole.places import Location
from sole.study.ends import place_rows, read_ends
from sole.study.inputs import Source, naming_options

log = logging.getLogger("sole.files.study")


class Origins(NamedTuple):
    """Those that could be placed. One that stands in no table has only `at`."""

    at: Located
    table: Table | None = None
    rows: tuple[int, ...] = ()
    ids: tuple[Id, ...] = ()
    unplaced: tuple[FileError, ...] = ()

    def errors(self, problems: Mapping[int, str]) -> list[FileError]:
        """Names the rows of some origins, if they stand in a table."""
        if self.table is None:
            return []
        return [self.table.error(problems[each], self.rows[each]) for each in problems]


def read_origins(source: Source, skipped: Skipped) -> tuple[Places, Objects]:
    """The rows' places and ids."""
    with naming_options("at"):
        places, ids = read_ends(source, skipped)
    if not len(ids):
        raise FileError(places.table.path, "has no rows to use")
    if found := Layout(RADIUS_NAMES).matches(places.table.names):
        note = "%s has a radius column, %s, which a catchment does not use. Each row gets %s."
        column = quote(places.table.names[found["radius"][0]])
        log.warning(note, places.table.path, column, option("radius"))
    return places, ids


def one_origin(index: Index, location: Location) -> Origins:
    return Origins(locate(index, [location]))


def placed_origins(index: Index, places: Places, ids: Objects, max_snap_distance: float) -> Origins:
    with naming_options("at"):
        placed, unplaced = place_rows(index, places, max_snap_distance, at_edge=False)
    rows = np.flatnonzero(placed.is_placed)
    return Origins(placed.at, places.table, tuple(rows.tolist()), tuple(ids[rows]), tuple(unplaced))
