"""Where catchments start: at one location, or at the rows of a table."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sole.errors import InvalidInputError, option
from sole.files.errors import FileError
from sole.files.tables.columns import Column, table_columns
from sole.files.tables.layout import Skipped
from sole.files.tables.places import Places
from sole.index import Index
from sole.index.point_sets import Located, locate
from sole.places import Location
from sole.study.inputs import Source, _naming_options_of_at, open_rows
from sole.study.placing import place
from sole.study.writing import page_columns

log = logging.getLogger("sole.files.study")


class Origins(NamedTuple):
    """Those that could be placed. One that stands in no table has no `rows` or `labels`."""

    at: Located
    places: Places | None = None
    rows: tuple[int, ...] = ()
    labels: tuple[Column, ...] = ()
    """The row's number, from 1, and the table's columns of ids and names."""
    unplaced: tuple[FileError, ...] = ()

    def errors(self, problems: Mapping[int, str]) -> list[FileError]:
        """Names the rows of some origins, if they stand in a table."""
        if self.places is None:
            return []
        return [self.places.table.error(problems[each], self.rows[each]) for each in problems]


def open_origins(source: Source, skipped: Skipped) -> Places:
    with _naming_options_of_at():
        places = open_rows(source, None, skipped, None)
    if not len(places.table):
        raise FileError(places.table.path, "has no rows to use")
    if "radius" in places.table:
        note = "%s has a radius column, which is not used. Every row gets %s."
        log.warning(note, places.table.path, option("radius"))
    return places


def one_origin(index: Index, location: Location) -> Origins:
    return Origins(locate(index, [location]))


def placed_origins(index: Index, places: Places, max_snap_distance: float) -> Origins:
    table = places.table
    with _naming_options_of_at():
        places.check_against(index.graph)
    placed = place(index, places, np.arange(len(table)), max_snap_distance, {})
    unplaced = tuple(table.error(placed.problems[row], row) for row in sorted(placed.problems))
    rows = np.flatnonzero(placed.is_placed).tolist()
    if not rows:
        raise InvalidInputError(f"no row can be placed. The first: {unplaced[0]}")
    names = page_columns(table, ())
    own = [
        (name, [cells[row] for row in rows])
        for name, cells in table_columns(table, typed=True)
        if name in names
    ]
    labels = (("row", [row + 1 for row in rows]), *own)
    return Origins(placed.at, places, tuple(rows), labels, unplaced)
