"""Where catchments start: at one location, or at the rows of a table."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sole.arrays import Objects
from sole.checks.ids import Id
from sole.files.errors import FileError
from sole.files.tables.layout import Skipped
from sole.files.tables.places import Places
from sole.files.tables.table import Table
from sole.index import Index
from sole.index.point_sets import Located, locate
from sole.places import Location
from sole.study.ends import place_rows, read_ends
from sole.study.inputs import Source, naming_options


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
    return places, ids


def one_origin(index: Index, location: Location) -> Origins:
    return Origins(locate(index, [location]))


def placed_origins(index: Index, places: Places, ids: Objects, max_snap_distance: float) -> Origins:
    with naming_options("at"):
        placed, unplaced = place_rows(index, places, max_snap_distance, at_edge=False)
    rows = np.flatnonzero(placed.is_placed)
    return Origins(placed.at, places.table, tuple(rows.tolist()), tuple(ids[rows]), tuple(unplaced))
