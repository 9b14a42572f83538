"""The distance from each row of one table to each row of another, placed as in a study."""

import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sole.arrays import Floats, Ints, Objects
from sole.checks.ids import quote
from sole.errors import InvalidInputError, option
from sole.files.entrances import find_entrances
from sole.files.extras import pa
from sole.files.facility_ids import ID_NAMES, repeated_ids
from sole.files.tables.layout import Layout, Skipped
from sole.files.tables.located import open_located
from sole.files.tables.places import PLACE_NAMES, Places, read_places
from sole.files.tables.table import Faults, Table
from sole.files.tables.typed_output import arrow_column
from sole.index import Index, trips
from sole.index.index import state_of
from sole.limits import check_memory
from sole.study.inputs import Source
from sole.study.placing import Placed, place
from sole.study.writing import write_table

log = logging.getLogger("sole.files.study")

_LAYOUT = Layout({**PLACE_NAMES, "id": ("facility", "facility_id", *ID_NAMES)}, order=["vertex"])
_PAIRS_AT_ONCE = 2**22
_BYTES_PER_PAIR = 64  # while it is written


class Ends(NamedTuple):
    """Where the trips start, or where they end. The ids are those of the placed rows."""

    ids: Objects
    placed: Placed


class Pairs(NamedTuple):
    """By source and then by target, each as its number among the placed rows."""

    sources: Ints
    targets: Ints
    distances: Floats


def read_ends(source: Source, skipped: Skipped) -> tuple[Places, Objects]:
    """The rows' places and ids."""
    how = source.crs, source.layer, source.options, skipped
    table, crs = open_located(source.data, _LAYOUT, *how, keep_shapeless=True)
    places = read_places(table, crs)
    return places, _ids(table)


def _ids(table: Table) -> Objects:
    """A pair must say which rows it joins, so ids with a gap or a repeat are of no use."""
    role, reason = "id" if "id" in table else "vertex", "has no id column"
    if role in table:
        ids = table.ids(role, faults := Faults())
        repeats = {row: f"{quote(ids[row])} is there already" for row in repeated_ids(ids)}
        table.blame(faults, role, repeats)
        if not faults:
            return ids
        if "id" in table.options.columns:
            raise faults[min(faults)]
        reason = f"has no usable ids ({faults[min(faults)].problem})"
    note = "%s %s, so its rows are numbered from 1. To name a column, give %s."
    log.warning(note, table.path, reason, option("columns", {"id": "COLUMN"}))
    return (table.rows + 1).astype(object)


def place_ends(index: Index, places: Places, ids: Objects, farthest: float, at_edge: bool) -> Ends:
    """With `at_edge`, a shape is reached at its entrances."""
    places.check_against(index.graph)
    table, entrances = (
        places.table,
        find_entrances(places, index.graph, farthest) if at_edge else {},
    )
    placed = place(index, places, np.arange(len(table)), farthest, entrances)
    if not len(table):
        raise InvalidInputError(f"{table.path} has no rows to use")
    if problems := placed.problems:
        first = table.error(problems[min(problems)], min(problems))
        if not placed.is_placed.any():
            raise InvalidInputError(f"no row of {table.path} can be placed. The first: {first}")
        share = f"{len(problems):,} of {len(table):,} rows"
        log.warning("Left out %s that could not be placed. The first: %s", share, first)
    return Ends(ids[placed.is_placed], placed)


def find_pairs(
    index: Index, sources: Ends, targets: Ends, limit: float, advance: Callable[[int], None]
) -> Pairs:
    """Those with a path within the limit. Only they take memory."""
    state, starts, ends = state_of(index), sources.placed.at, targets.placed.at
    first_entrances = np.searchsorted(targets.placed.owners, np.arange(len(targets.ids)))
    blocks, count, size = [], 0, math.ceil(_PAIRS_AT_ONCE / len(ends))
    for first in range(0, len(starts), size):
        sides = [(each["spot"], each["metres"]) for each in (starts[first : first + size], ends)]
        block = trips.distance_matrix(state, sides[0], sides[1], limit)
        if len(ends) > len(first_entrances):
            block = np.minimum.reduceat(block, first_entrances, axis=1)
        rows, columns = np.nonzero(block < math.inf)
        blocks.append(
            ((rows + first).astype(np.int32), columns.astype(np.int32), block[rows, columns])
        )
        count += len(rows)
        what = f"a matrix of over {count:,} pairs, which {option('limit')} can make fewer,"
        check_memory(what, count * _BYTES_PER_PAIR, index.limits.memory_bytes)
        advance(len(block))
    return Pairs(*map(np.concatenate, zip(*blocks, strict=True)))


def write_pairs(pairs: Pairs, sources: Ends, targets: Ends, path: Path) -> None:
    starts = pa.chunked_array([arrow_column(sources.ids)]).take(pairs.sources)
    ends = pa.chunked_array([arrow_column(targets.ids)]).take(pairs.targets)
    write_table(path, [("from", starts), ("to", ends), ("distance", pairs.distances)])
