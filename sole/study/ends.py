"""Reads and places a table whose rows are where trips start or end."""

import logging
from typing import NamedTuple

import numpy as np

from sole.arrays import Objects
from sole.errors import InvalidInputError
from sole.files.entrances import find_entrances
from sole.files.errors import FileError
from sole.files.facility_ids import ID_NAMES
from sole.files.tables.layout import Layout, Skipped
from sole.files.tables.located import open_located
from sole.files.tables.places import PLACE_NAMES, Places, read_places
from sole.index import Index
from sole.study.ids import unique_ids
from sole.study.inputs import Source
from sole.study.placing import Placed, place

log = logging.getLogger("sole.files.study")

_LAYOUT = Layout({**PLACE_NAMES, "id": ("facility", "facility_id", *ID_NAMES)}, order=["vertex"])


class Ends(NamedTuple):
    """The ids are those of the placed rows."""

    ids: Objects
    placed: Placed


def read_ends(source: Source, skipped: Skipped) -> tuple[Places, Objects]:
    """The rows' places and ids."""
    how = source.crs, source.layer, source.options, skipped
    table, crs = open_located(source.data, _LAYOUT, *how, keep_shapeless=True)
    return read_places(table, crs), unique_ids(table, source.data)


def place_ends(index: Index, places: Places, ids: Objects, farthest: float, at_edge: bool) -> Ends:
    """As `place_rows`, with a warning of the rows that are left out."""
    placed, unplaced = place_rows(index, places, farthest, at_edge)
    if unplaced:
        share = f"{len(unplaced):,} of {len(ids):,} rows"
        log.warning("Left out %s that could not be placed. The first: %s", share, unplaced[0])
    return Ends(ids[placed.is_placed], placed)


def place_rows(
    index: Index, places: Places, farthest: float, at_edge: bool
) -> tuple[Placed, list[FileError]]:
    """And why some cannot be placed. With `at_edge`, a shape is reached at its entrances."""
    places.check_against(index.graph)
    if not len(table := places.table):
        raise InvalidInputError(f"{table.path} has no rows to use")
    entrances = find_entrances(places, index.graph, farthest) if at_edge else {}
    placed = place(index, places, np.arange(len(table)), farthest, entrances)
    unplaced = [table.error(problem, row) for row, problem in sorted(placed.problems.items())]
    if not placed.is_placed.any():
        raise InvalidInputError(f"no row can be placed. The first: {unplaced[0]}")
    return placed, unplaced
